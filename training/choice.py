"""Fit the penalties by which ``loss="auto"`` chooses a fit, to simulated matrices alone.

python -m training.choice
"""

import argparse
import warnings
from multiprocessing import Pool

import numpy as np
from scipy.optimize import minimize
from scipy.special import softmax
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from tensor_mmv.blind.problem import Problem
from tensor_mmv.blind.score import PENALTIES
from tensor_mmv.data.inputs import as_rows
from tensor_mmv.fit import prepare

from .recovery import recovery
from .simulator import KINDS
from .simulator.chance import Chance
from .simulator.mixture import Unusable

_MOST_COMPONENTS, _MOST_ENTRIES = 12, 200_000
_EVENER = 0.6  # The power of each kind's share: the rare kinds are the hard ones.
_RIDGE = 3e-4

Trial = tuple[np.ndarray, np.ndarray]
"""The terms of each candidate fit, and its recovery."""


def trial(seed: int) -> Trial | None:
    """None where the draw has no true weights to recover, or is large."""
    rng = Chance(seed)
    kind = rng.pick(
        **{name: kind.share**_EVENER for name, kind in KINDS.items() if not kind.is_large}
    )
    try:
        X, k = KINDS[kind].make(rng)
    except Unusable:
        return None
    truth = rng.planted
    if truth is None or truth.shape != (len(X), k) or X.size > _MOST_ENTRIES:
        return None
    if (data := prepare(as_rows(X).load())).is_signed or not 1 < k <= _MOST_COMPONENTS:
        return None
    problem = Problem(data, k)
    with warnings.catch_warnings(action="ignore"):
        finalists, terms = problem.finalists()
    return terms, np.array([recovery(truth, start.W, start.H) for start in finalists])


def fitted(trials: list[Trial]) -> np.ndarray:
    """The penalties whose softmax over the candidates has the best mean recovery."""
    centred = [terms - terms.mean(axis=0) for terms, _ in trials]
    spread = np.concatenate(centred).std(axis=0)

    def loss(w: np.ndarray) -> tuple[float, np.ndarray]:
        value, slope = _RIDGE * w @ w, 2 * _RIDGE * w
        for terms, (_, found) in zip(centred, trials, strict=True):
            chances = softmax(-terms @ (w / spread))
            value -= (expected := chances @ found) / len(trials)
            slope = slope + chances * (found - expected) @ terms / spread / len(trials)
        return 100 * value, 100 * slope

    return np.asarray(minimize(loss, np.zeros(len(spread)), jac=True, method="L-BFGS-B").x / spread)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m training.choice", description=__doc__)
    parser.add_argument("--draws", type=int, default=2000, help="matrices to simulate")
    draws = parser.parse_args().draws
    with Pool(initializer=threadpool_limits, initargs=(1,)) as pool:
        trials = [t for t in tqdm(pool.imap(trial, range(draws), 10), total=draws) if t]
    penalties = fitted(trials)
    print(dict(zip(PENALTIES, penalties.round(1).tolist(), strict=True)))
    for name, w in (("these", penalties), ("the shipped ones", list(PENALTIES.values()))):
        mean = np.mean([found[np.argmin(terms @ w)] for terms, found in trials])
        print(f"Under {name}, the mean recovery of {len(trials)} matrices is {mean:.3f}.")


if __name__ == "__main__":
    main()
