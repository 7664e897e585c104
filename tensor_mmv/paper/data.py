"""What Algorithm 1 reads from the data: M̂₂, and the directions that stand above the noise."""

from dataclasses import dataclass
from functools import cached_property, partial
from operator import add

import numpy as np
from scipy import sparse

from ..data.blocks import Block, Rows
from ..mmv.problem import Problem, rounding_level
from ..moments import moment_matrix
from ..moments.factored import Factored, factored
from ..moments.sums import Deviations, check_sums, quiet, require_matrices
from ..subspace.spectrum import ROUNDING, split

# With mean zero, N‖x̄‖² over the total variance is a weighted mean of χ²₁ variables. Its tail is
# heaviest for a single one, which exceeds this with probability 0.001.
_UNCENTRED = 10.83
_CONSTANT_SUM = 1e-6  # Of the range of a generic projection: the rounding of single precision.
_CLIFF, _BY_CHANCE = 10.0, 1e-3
_MOST_SCORES = 100_000


@dataclass(frozen=True, eq=False)
class Data:
    """A matrix, with each summary computed once. Wide data never form a matrix of F by F."""

    rows: Rows

    @quiet
    def problem(self, center: bool = False) -> Problem:
        """Eq. (NMF_MMV).

        Where all samples have the same sum, the paper's s = t = e would make the centred M̂₂ zero,
        so a generic direction takes its place.
        """
        n, f = self.rows.shape
        if f <= n:
            require_matrices(6, f)
        s = _generic(f) if center and self._sums_are_constant else np.ones(f)
        if f <= n:
            return Problem.from_matrix(moment_matrix(self.rows, center, s, s))
        small = Problem.from_eigenpairs(*np.linalg.eigh(self._factored.core(center, s)))
        return Problem(small.sigma, self._factored.in_features(small.basis), small.rounding)

    @property
    def mean_square(self) -> float:
        """The mean of ‖v‖²."""
        return self._totals.squares / self.rows.shape[0]

    @property
    def is_centred(self) -> bool:
        """Whether the samples could have come from a model of mean zero."""
        n, offset = self.rows.shape[0], float(self._mean @ self._mean)
        is_far = n * offset > _UNCENTRED * (self.mean_square - offset)
        return not (offset > 0 and (self._totals.least >= 0 or is_far))

    @property
    def dimensions(self) -> int:
        """How many directions noise would fill."""
        return min(self._free_shape)

    @cached_property
    def detectable(self) -> int:
        """How many principal directions stand above white noise, or above a cliff."""
        (n, f), values = self._free_shape, self._principal[0][: self.dimensions]
        if not len(values) or values[0] <= rounding_level(1) ** 2 * self._totals.squares:
            return 0
        values = np.maximum(values / values[0], ROUNDING)
        rank = split(values, values.sum(), (n, f), (np.ones(1), np.ones(1))).rank
        # A block of noise of a by b is c times smaller than usual with a chance of c ** (-ab / 2).
        k = np.arange(1, len(values))
        fall = np.maximum(_CLIFF, _BY_CHANCE ** (-2 / ((n - k) * (f - k))))
        return int(k[values[:-1] > fall * values[1:]].max(initial=rank))

    @property
    def has_offset(self) -> bool:
        """Whether the mean lies outside the ``detectable`` directions, beyond their error."""
        n, values, above = self.rows.shape[0], self._principal[0], self.detectable
        axes, mean = self.axes(above), self._mean
        inside = mean @ axes
        noise = max(values[above:].sum(), ROUNDING * n * values[0]) / n
        error = noise * (1 / n + np.sum(inside**2 / values[:above]))
        return bool(np.sum((mean - axes @ inside) ** 2) > _UNCENTRED * error)

    @property
    def rank(self) -> int:
        """How many directions vary beyond rounding."""
        values = self._principal[0][: self.dimensions]
        return int(np.count_nonzero(values > ROUNDING * values[:1]))

    def axes(self, count: int) -> np.ndarray:
        """The first principal axes, one a column."""
        (n, f), axes = self.rows.shape, self._principal[1][:, :count]
        return self._factored.in_features(axes)[:] if f > n else axes

    def whitened(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The first principal scores, of variance 1, and their loadings: X − x̄ ≈ scores loadingsᵀ.

        Of very many samples, the scores are those of an evenly spaced part.
        """
        n, axes = self.rows.shape[0], self.axes(count)
        scores = self.rows.reduce(partial(_scores, self._mean, axes, -(-n // _MOST_SCORES)), add)
        stacked = np.vstack(scores)
        white, root = np.linalg.qr(stacked - stacked.mean(axis=0))
        return white * np.sqrt(len(white)), axes @ root.T / np.sqrt(len(white))

    @cached_property
    def _principal(self) -> tuple[np.ndarray, np.ndarray]:
        """Eigenpairs of the centred samples' scatter, falling; in the basis Q for wide data."""
        n, f = self.rows.shape
        if f > n:
            vectors, singular, _ = np.linalg.svd(self._factored.coordinates(center=True))
            return singular**2, vectors
        values, vectors = np.linalg.eigh(self.rows.reduce(partial(_scatter, self._mean), add))
        return values[::-1], vectors[:, ::-1]

    @cached_property
    def _free_shape(self) -> tuple[int, int]:
        """The shape less the mean, copies, constant features and a constant sum."""
        keys = self._feature_keys
        f = _distinct(np.abs(keys[keys != 0])) - self._sums_are_constant
        return _distinct(self._totals.sample_keys) - 1, f

    @cached_property
    def _factored(self) -> Factored:
        return factored(self.rows)

    @cached_property
    def _totals(self) -> "_Totals":
        return self.rows.reduce(_totals, add)

    @property
    def _mean(self) -> np.ndarray:
        return self._totals.values / self.rows.shape[0]

    @property
    def _feature_keys(self) -> np.ndarray:
        """A number for each feature: the same for its copies, and 0 if it is constant."""
        totals, n = self._totals, self.rows.shape[0]
        offset = self._mean * totals.probe
        keys = totals.feature_keys - offset
        return np.where(np.abs(keys) > rounding_level(n) * np.abs(offset), keys, 0.0)

    @property
    def _sums_are_constant(self) -> bool:
        low, high = self._totals.sum_range
        return bool(high - low <= _CONSTANT_SUM * np.ptp(self._totals.sample_keys))


@dataclass(frozen=True)
class _Totals:
    values: np.ndarray
    squares: float
    least: float
    sum_range: tuple[float, float]
    sample_keys: np.ndarray
    """Generic projections of the samples."""
    feature_keys: np.ndarray
    """Generic projections of the features, with weights that add up to ``probe``."""
    probe: float

    def __add__(self, other: "_Totals") -> "_Totals":
        ends = (*self.sum_range, *other.sum_range)
        return _Totals(
            self.values + other.values,
            self.squares + other.squares,
            min(self.least, other.least),
            (min(ends), max(ends)),
            np.append(self.sample_keys, other.sample_keys),
            self.feature_keys + other.feature_keys,
            self.probe + other.probe,
        )


@quiet
def _totals(block: Block, start: int) -> _Totals:
    (n, f), V = block.shape, Deviations(block)
    stored = block.data[None] if sparse.issparse(block) else block
    squares = float(np.einsum("ij,ij->", stored, stored))
    check_sums(squares * squares, block, start)
    (sums, keys), probe = V.project(np.ones(f), _generic(f)), _generic(n, start)
    least, ends = float(stored.min(initial=0.0)), (float(sums.min()), float(sums.max()))
    return _Totals(V.sum(), squares, least, ends, keys, V.sum(probe), float(probe.sum()))


def _scatter(mean: np.ndarray, block: Block, start: int) -> np.ndarray:
    return Deviations(block, mean).gram(np.ones(block.shape[0]))


def _scores(
    mean: np.ndarray, axes: np.ndarray, step: int, block: Block, start: int
) -> list[np.ndarray]:
    return [block[-start % step :: step] @ axes - mean @ axes]


def _generic(size: int, start: int = 0) -> np.ndarray:
    """Fixed numbers from 0 to 1 with no pattern that data would share."""
    return np.cos(np.arange(start + 1.0, start + size + 1) ** 2) ** 2


def _distinct(keys: np.ndarray) -> int:
    """How many of ``keys`` differ by more than rounding."""
    keys = np.sort(keys)
    return int(np.count_nonzero(np.diff(keys) > rounding_level(1) * np.abs(keys[1:]))) + 1
