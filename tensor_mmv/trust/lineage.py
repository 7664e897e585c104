"""How the components of a coarse fit relate to those of a finer one."""

from collections.abc import Sequence

import numpy as np

from ..fit.quadratic import least_squares
from ..subspace.linalg import cosines, floored, spread, unit_sums
from ..subspace.pairing import paired, readings

WHOLE = 0.9
"""The share of a component that one finer component must take, or else it has split."""

_REPRODUCED = 0.8  # The correlation between halves above which a component is the same one.
_SAME = 0.25  # The cosine of two components' shares, times the squared one of their profiles.
_MOST_SAMPLES, _MOST_PARTS = 5000, 4


def flows(coarse: np.ndarray, fine: np.ndarray) -> np.ndarray:
    """From two fits' amounts: the share of each coarse component that each fine one takes."""
    coarse, fine = (unit_sums(spread(amounts, _MOST_SAMPLES)) for amounts in (coarse, fine))
    return unit_sums(least_squares(coarse.T, fine.T) * fine.sum(axis=0))


def parts(flow: np.ndarray) -> tuple[int, ...]:
    """The fewest fine components that make up nearly all of one row of :func:`flows`."""
    largest = np.argsort(-flow, kind="stable")[: min(np.count_nonzero(flow), _MOST_PARTS)]
    return tuple(largest[: np.searchsorted(np.cumsum(flow[largest]), WHOLE) + 1].tolist())


def identities(fits: Sequence[tuple[np.ndarray, np.ndarray]]) -> list[np.ndarray]:
    """For fits (W, H) of rising K: a number for each component, which it keeps from fit to fit.

    The most alike pairs come first, so none loses its number to a lesser claim. One that is absent
    from a fit has its number again when it returns.
    """
    scale = np.sqrt(floored(fits[-1][0].sum(axis=0) @ np.abs(fits[-1][1])))
    known: list[tuple[np.ndarray, np.ndarray]] = []
    numbers = []
    for W, H in fits:
        own = unit_sums(spread(W, _MOST_SAMPLES) * H.sum(axis=1)).T, H / scale
        found = np.full(len(H), -1)
        if known:
            weights, profiles = map(np.array, zip(*known, strict=True))
            alike = cosines(own[0], weights) * cosines(own[1], profiles) ** 2
            while alike.max() > _SAME:
                c, number = np.unravel_index(alike.argmax(), alike.shape)
                found[c], alike[c], alike[:, number] = number, 0, 0
        for c, component in enumerate(zip(*own, strict=True)):
            if found[c] < 0:
                found[c] = len(known)
            known[found[c] : found[c] + 1] = [component]
        numbers.append(found)
    return numbers


def reproduced(halves: Sequence[np.ndarray]) -> int:
    """How many components the two halves have in common."""
    first, second = (readings(half)[:1] for half in halves)
    return int(np.sum(paired(first, second)[1] > _REPRODUCED))
