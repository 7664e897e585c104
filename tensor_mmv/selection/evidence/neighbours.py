"""Is the next direction news, or does it follow from the first K?

A bent response makes a direction that is a smooth function of the earlier ones. Noise makes one in
which near samples differ as much as far ones. Classes make tight groups.
"""

import numpy as np

from ..case import Case
from ..sketch import spread

LABEL = "bends and groups"
_MOST_POINTS = 160
_MOST_BENT = 7  # Beyond this the products outnumber most data's samples.


def measure(case: Case) -> dict[str, np.ndarray | float]:
    view = case.views["shares"]
    points = spread(view.U * view.size, _MOST_POINTS)[:, : case.detailed + 1]
    first = np.abs(points[:, :1])
    points = points / (first + 0.2 * np.median(first) + 1e-100)
    n, count = points.shape
    centred = points - points.mean(axis=0)
    variance = (centred**2).mean(axis=0) + 1e-12
    distance, rows = np.diag(np.full(n, np.inf)), np.arange(n)
    surprise, tightness = np.zeros(count), np.zeros(count)
    nearest = np.roll(rows, 1)
    for k, column in enumerate(centred.T):
        surprise[k] = np.mean((column - column[nearest]) ** 2) / (2 * variance[k])
        if k:
            distance += np.square(column[:, None] - column)
            nearest = distance.argmin(axis=1)
            tightness[k] = np.median(distance[rows, nearest]) / variance[1 : k + 1].sum()
    surprise[:2] = 1
    curves = {
        "surprise": np.log(surprise + 0.003),
        "tightness": np.log(tightness + 1e-4),
        "bend": _bend(centred / np.sqrt(variance)),
    }
    found: dict[str, np.ndarray | float] = {}
    for name, curve in curves.items():
        found |= {name: case.detail(curve), f"{name}_next": case.detail(curve, 1)}
    return found


def _bend(points: np.ndarray) -> np.ndarray:
    """The log of what a quadratic in the earlier directions leaves of each, by its freedom."""
    n, count = points.shape
    terms, places = [np.ones(n)], []
    for k in range(1, min(count, _MOST_BENT + 1)):
        if len(terms) + 3 > n:
            break
        places.append(len(terms))
        terms += [points[:, k], *(points[:, k] * points[:, j] for j in range(1, k + 1))]
    left = np.full(count, np.nan)
    if places:
        design = np.array(terms[: places[-1] + 1]).T
        R = np.linalg.qr(np.r_[design, 1e-4 * np.eye(design.shape[1])], mode="r")
        left[1 : len(places) + 1] = np.diagonal(R)[places] ** 2 / (n - np.array(places))
    return np.log(left + 0.002)
