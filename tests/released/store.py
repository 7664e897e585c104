"""Store a release's objects for ``test_released.py``: python tests/released/store.py FOLDER

Run it with that release first on the path.
"""

import pickle
import sys
from pathlib import Path

import numpy as np

import tensor_mmv as tm


def main(folder: Path) -> None:
    rng = np.random.default_rng(0)
    X = rng.poisson(rng.gamma(0.7, 40, (80, 3)) @ rng.random((3, 16)) ** 2).astype(float)
    model = tm.AutoNMF()
    estimates = [tm.estimate_k(X, **c) for c in ({}, {"method": "paper"}, {"model": "lda"})]
    stored = {
        "X": X,
        "weights": model.fit_transform(X),
        "model": model,
        "estimates": [(e, e.to_dict(), e.evidence.spectrum.tolist()) for e in estimates],
        "first_half": {c: tm.MomentAccumulator(center=c).update(X[:40]) for c in (False, True)},
    }
    if hasattr(tm, "decompose"):
        cases = ("kl", X), ("auto", X + rng.random(X.shape)), ("frobenius", np.log2(1 + X))
        fits = [(tm.AutoNMF(3, loss=loss).fit(Y), Y[:5]) for loss, Y in cases]
        stored["others"] = [(other, Y, other.transform(Y)) for other, Y in fits]
    folder.mkdir(exist_ok=True)
    (folder / "objects.pickle").write_bytes(pickle.dumps(stored, protocol=4))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
