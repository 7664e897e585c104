"""What every kind of evidence is computed from: the signal, the sketch and the candidates."""

from collections.abc import Iterator

import numpy as np

from ..subspace.analysis import Analysis
from ..subspace.anchors import select_anchors
from ..subspace.flatness import STEEP, UNKNOWN, steepness
from .clouds import cloud
from .floors import white_floor
from .gaussian import Split, split_interference
from .nonnegative import Parts, nonnegative_parts
from .sketch import Sketch

DETAILED = 32
"""Every K up to here gets all the evidence. Larger ones are scored by the signal alone."""
PLAIN = 1.15
"""The ratio of singular values down to the noise that makes a plain gap."""

_BEYOND_THE_NOISE = 10  # So many more components than are detectable may still be candidates.
_LARGE_GAPS = 8
_AFTER = 4  # Directions that the evidence looks at after a candidate.
_FLOOR, _CLIFF = 1.4, 2.5  # The gaps, to the noise and to minor directions, worth a fit of parts.


class Diagnostics:
    def __init__(self, analysis: Analysis) -> None:
        self.analysis, self.signal = analysis, analysis.signal
        spectrum = self.signal.spectrum
        self.rank = rank = spectrum.rank
        self.gaps = -np.diff(np.log(spectrum.excess()[: rank + 1]))
        """The log ratio of each direction's height to the next one's."""
        self.split: Split | None = split_interference(self.signal)
        self.parts: Parts | None = None
        self.span = 3 + int(self.gaps[2:].argmax()) if rank > 2 else 0
        """The dimensions in which nonnegative parts were sought."""
        self.misfit = 0.0
        if self.span and self.gaps[self.span - 1] > np.log(_FLOOR if self.span == rank else _CLIFF):
            self._seek_parts()
        self.side = min(analysis.sample.values.shape)
        self.sketch = Sketch(analysis, DETAILED + _AFTER)
        self.white_rank, self.white_gap = white_floor(self.sketch.raw)
        self.steepness = steepness(self.signal) if analysis.noise else UNKNOWN
        self.plain_rank = plain = self.white_rank if self.white_gap > np.log(PLAIN) else 0
        """The directions of the unscaled data, if a plain gap parts them from white noise."""
        self.detailed = min(self.side, max(rank + _BEYOND_THE_NOISE, plain + 1), DETAILED)
        large = DETAILED + 1 + np.argsort(-self.gaps[DETAILED:], kind="stable")[:_LARGE_GAPS]
        counts = analysis.exact_rank or 0, self.parts.k if self.parts else 0, plain
        more = np.r_[large, rank + np.arange(-2, 3), counts, self.side * self.may_be_full]
        more = more[(more > self.detailed) & (more <= self.side)]
        self.candidates = np.union1d(np.arange(self.detailed + 1), more).astype(np.intp)
        self.views = self.sketch.views(self.detailed + _AFTER)
        self.clouds = {
            name: cloud(points[:, : self.detailed + 2]) for name, points in self._points()
        }

    @property
    def may_be_full(self) -> bool:
        """Whether what passes for noise falls too steeply for that, or is too short to tell."""
        excess, deviation = self.steepness
        if self.side - self.rank <= _BEYOND_THE_NOISE:
            return True
        return bool((excess / deviation).take(self.rank, mode="clip") > STEEP)

    def _points(self) -> Iterator[tuple[str, np.ndarray]]:
        """Under each of three scalings; ``even`` is the one that equalises the noise."""
        yield "even.samples", self.signal.scores
        yield "even.features", self.signal.loadings(self.signal.axes.shape[1])
        for name in ("chi", "standard"):
            view = self.views[name]
            yield f"{name}.samples", view.U * view.size
            yield f"{name}.features", view.V * view.size

    def _seek_parts(self) -> None:
        signal, k = self.signal, self.span
        spectrum = signal.spectrum
        # Whatever follows, minor directions included, is the noise that the parts may leave.
        variance = spectrum.variance * max(spectrum.values[k] / spectrum.edge, 1)
        self.parts, self.misfit = nonnegative_parts(
            signal.scores[:, :k], signal.axes[:, :k], anchors_of(signal.loadings(k)), variance
        )

    def at(self, values: np.ndarray, shift: int = 0) -> np.ndarray:
        """For each candidate K, ``values[K - 1 + shift]``: those of direction K + ``shift``.

        Before the first and after the last, the nearest is repeated.
        """
        return values.take(self.candidates + (shift - 1), mode="clip")

    def detail(self, values: np.ndarray, shift: int = 0) -> np.ndarray:
        """As :meth:`at`, but NaN for the candidates that get no detailed evidence."""
        found = self.at(values, shift)
        found[self.detailed + 1 :] = np.nan
        return found

    def with_next(self, name: str, values: np.ndarray) -> dict[str, np.ndarray]:
        """The :meth:`detail` of a number for direction K, and for the one after it."""
        return {name: self.detail(values), f"{name}_next": self.detail(values, 1)}

    def with_change(self, name: str, values: np.ndarray) -> dict[str, np.ndarray]:
        """The :meth:`detail` of a number, and what one more direction would add to it."""
        own = self.detail(values)
        return {name: own, f"{name}_change": self.detail(values, 1) - own}


def anchors_of(loadings: np.ndarray) -> np.ndarray:
    """One anchor feature for each column of ``loadings``."""
    return select_anchors(loadings, loadings.shape[1], 1.0)[0]
