"""Logs and transmittances are not sums of components, but what they were made from is.

The bend of such a transform adds directions. It is recognised where undoing it leaves fewer, and
describes the same numbers more briefly.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from .analysis import analyse
from .case import Case
from .sketch import spread

_TRIED_ROWS, _TRIED_COLUMNS = 150, 100
_LARGEST_LOG = 40


@dataclass(frozen=True)
class Inverse:
    apply: Callable[[np.ndarray], np.ndarray]
    log_slope: Callable[[np.ndarray], np.ndarray]
    cause: str
    cure: str


def undo_transform(case: Case) -> tuple[np.ndarray, Inverse] | None:
    """The sketch as it was before a transform, if it clearly had one."""
    if case.rank < 2 or case.analysis.noise is None or min(case.sketch.X.shape) < 8:
        return None
    X = case.sketch.in_data_units()
    small = spread(spread(X, _TRIED_ROWS).T, _TRIED_COLUMNS).T
    plain = None
    for family in _suspects(X):
        plain = plain or _description(small.copy())
        better = []
        for inverse in family:
            rank, length = _description(inverse.apply(small))
            length -= inverse.log_slope(small).mean()
            if length > plain[1]:
                break
            if 0 < rank <= 0.8 * plain[0]:
                better.append((rank, inverse))
        if better:
            best = min(better, key=lambda trial: trial[0])[1]
            return best.apply(X), best
    return None


def _suspects(X: np.ndarray) -> Iterator[list[Inverse]]:
    """Families of transforms that the values' range allows, each from the mildest up."""
    low, high = X.min(), X.max()
    if not high > low:
        return
    z = (X - low) / (high - low)
    skew = np.mean((z - z.mean()) ** 3) / z.std() ** 3
    if low > 0 and skew < 0.5:
        yield [
            Inverse(
                lambda x: -np.log(x / high),
                lambda x: -np.log(x),
                "transmittances",
                "absorbances, -log10(X / 100) for percent",
            )
        ]
    if max(high, -low) < _LARGEST_LOG and high - low > 1 and skew < 1:
        yield [_power(base, name, low == 0) for base, name in ((2, "2"), (np.e, "e"), (10, "10"))]


def _power(base: float, name: str, one_added: bool) -> Inverse:
    return Inverse(
        lambda x: base**x - one_added,
        lambda x: x * np.log(base) + np.log(np.log(base)),
        "logarithms",
        f"the linear scale, {name} ** X" + " - 1" * int(one_added),
    )


def _description(X: np.ndarray) -> tuple[int, float]:
    """The rank of the signal, and the nats per entry that it takes to state signal and noise."""
    analysis = analyse(X)
    if analysis is None:
        return 0, np.inf
    signal = analysis.signal
    spectrum, n, f = signal.spectrum, len(signal.scores), len(signal.axes)
    noise = np.log(signal.row_scale).mean() + np.log(signal.column_scale).mean()
    noise += np.log(analysis.tidy.units.max()) + np.log(spectrum.variance) / 2
    heights = np.log(spectrum.values[: spectrum.rank] / spectrum.edge) / 2 + 0.5
    return spectrum.rank, float(noise + heights.sum() * (n + f) / (n * f))
