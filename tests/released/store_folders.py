"""Store a release's folders for ``test_folders.py``: python tests/released/store_folders.py FOLDER

Run it with that release first on the path.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import tensor_mmv as tm


def main(folder: Path) -> None:
    rng, features = np.random.default_rng(0), ["-OH", "é", *(f"band {c}" for c in "abcdefghijklmn")]
    H = pd.DataFrame(rng.dirichlet(np.full(16, 0.5), 5), ["=P", *"QRST"], features)
    means = 3000 * rng.dirichlet(np.full(2, 0.6), 44) @ H[:2]
    counts = pd.DataFrame(rng.poisson(means), columns=features).rename(index="s{}".format)
    cases = {
        "counts": (counts, {"loss": "kl"}),
        "closure": (counts, {"loss": "frobenius", "closure": True}),
        "logarithms": (np.log2(1 + means * rng.lognormal(0, 0.01, means.shape)), {}),
        "library": (counts, {"library": H}),
    }
    for name, (X, options) in cases.items():
        d = tm.decompose(X[4:], 2, **options)
        d.save(folder / name)
        for picture in ("report.html", "components.pdf"):
            (folder / name / picture).unlink()
        X[:4].to_csv(folder / name / "new_samples.csv")
        np.savetxt(folder / name / "new_weights.txt", d.transform(X[:4]))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
