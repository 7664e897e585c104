"""What the first directions that a fit leaves out look like.

The residual is taken off the spans of W and H, so that errors in the factors themselves do not
show. Its leading singular vectors are then held against the same residual with random signs, which
has the noise of every entry and no pattern, and against the shapes that common flaws would have.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import orth
from scipy.ndimage import uniform_filter1d

from ..subspace.linalg import cosines, dense, krylov_eigenpairs, padded
from ..subspace.spectrum import noise_edge
from .series import Stage
from .yardstick import Yardstick

FAINT = 1.15
"""Below this strength, a direction barely stands above the noise."""

_DIRECTIONS = 2
_MOST_ENTRIES, _FEWEST_ROWS = 2**20, 64
_EXACT = 1e-4  # Of ‖X‖: the fits are no more precise than this.
_MARGIN = 1.05  # Random signs give the noise's level only roughly.
_FLOOR = 0.2  # Of an entry's mean if all samples had one profile.
_MOSTLY_INSIDE = 0.5
_CLEAR = 1.6  # A strength that uneven noise does not give.
_UNEVEN = 2  # Times the share of even noise, where that of a few lines may hide a pattern.
_HELD = 0.1  # A shape with less than this of its norm outside the components.
_ROOM = 3  # Spare rows and columns, without which nothing can be told.
_ROOM_FOR_SHAPES = 12
_ALONE = 0.7  # Of a direction's squares, in one sample or feature.
_FEW = 5
_ODD = 4  # Times the usual sum of squares.
_MATCH = 0.8  # Of a direction's squares, in a flaw's shape.
_CLOSE_MATCH = 0.95  # For a bow, which would pass for many smooth shapes.


@dataclass(frozen=True)
class Direction:
    kind: str
    """exact, untestable, inside, noise, sample, feature, values, saturation, baseline, shift or
    pattern."""
    share: float = 0.0
    """Of the residual's sum of squares."""
    strength: float = 0.0
    """Its singular value, over the most that the noise would give."""
    along: np.ndarray | None = None
    """Its shape along the features."""
    index: int | None = None
    """The odd sample or feature, or the feature at which a shifting peak stands."""
    component: int | None = None
    dispersion: float | None = None
    """Of noise: its variance over that of Poisson counts, or over the stated one."""
    is_stated: bool = False

    @property
    def by_noise(self) -> float:
        """The share that noise of the residual's size, entry by entry, would give."""
        return self.share / (_MARGIN * self.strength) ** 2


@dataclass(frozen=True)
class Leftover:
    directions: list[Direction]
    n_rows: int
    """How many samples were looked at."""


def examine(yardstick: Yardstick, stage: Stage, has_axis: bool) -> Leftover:
    """Describe the directions after ``stage``, up to the first that is noise."""
    data = yardstick.data
    rows = _some_rows(stage.misfit, data.X.shape[1])
    row_scale, column_scale = yardstick.scales
    fitted = stage.W[rows] @ stage.H
    R = dense(data.X[rows]) - fitted
    if data.negative.nnz:
        R += dense(data.negative[rows])
    if data.gaps is not None:
        R *= 1 - dense(data.gaps[rows])
    if np.linalg.norm(R) <= _EXACT * np.linalg.norm(fitted):
        return Leftover([Direction("exact")], len(rows))
    noise: np.ndarray | float = 1.0
    observed = np.ones(R.shape, bool) if data.gaps is None else dense(data.gaps[rows]) == 0
    dispersion = None
    if data.precision is not None:
        R /= (noise := 1 / np.sqrt(np.where(observed, data.precision[rows], 1e-300)))
        dispersion = float(np.mean(R[observed] ** 2))
    elif data.is_counts and (expected := observed & (fitted * data.unit >= 1)).any():
        dispersion = float(np.mean(R[expected] ** 2 / fitted[expected]) * data.unit)
    if yardstick.is_deviance:  # Pearson's residuals, with a floor under the smallest means.
        floor = np.outer(row_scale[rows] ** 2, column_scale**2)
        floor *= _FLOOR * fitted.mean() / floor.mean() or 1
        R /= (noise := np.sqrt(fitted + floor))
    total = np.linalg.norm(R)
    left, right = orth(stage.W[rows] / row_scale[rows, None]), orth((stage.H / column_scale).T)
    directions = []
    if (outside := (np.linalg.norm(_take_off(R, left, right)) / total) ** 2) < _MOSTLY_INSIDE:
        directions.append(Direction("inside", float(1 - outside)))
    while len(directions) < _DIRECTIONS:
        room = len(left) - left.shape[1], len(right) - right.shape[1]
        if min(room) < _ROOM or np.linalg.norm(R) <= _EXACT * total:
            break
        u, value, v = _leading(R)
        strength = _strength(R, value, left, right)
        odd_row = _odd_line(R, u, fitted, noise, left)
        odd_column = _odd_line(R.T, v, fitted.T, np.transpose(noise), right)
        has_shape = room[1] >= _ROOM_FOR_SHAPES
        index = component = None
        if strength <= 1 and odd_row is None and odd_column is None:
            kind = "noise"
            seen = Direction(kind, (value / _norm(R)) ** 2, strength)
            if seen.by_noise > _UNEVEN * (noise_share(room, 0) or 1):
                even = _leading_when_even(R, left, right)
                if even[0] > FAINT:
                    kind, (strength, u, value, v) = "pattern", even
        elif has_shape and _saturates(fitted, noise, u, v, left, right):
            kind = "saturation"
        elif odd_row is not None:
            kind, index = "sample", int(rows[odd_row])
        elif odd_column is not None:
            kind, index = "feature", odd_column
        elif has_shape and has_axis and _is_baseline(v, column_scale, right):
            kind = "baseline"
        elif has_shape and has_axis and (peak := _shifting_peak(v, stage.H, column_scale, right)):
            kind, (component, index) = "shift", peak
        elif strength < _CLEAR and _leading_when_even(R, left, right)[0] <= 1:
            kind = "noise"
        else:
            kind = "pattern"
        if kind in ("noise", "pattern") and strength < _CLEAR and _in_few(u) * _in_few(v) > _ALONE:
            kind = "values"  # With random signs, a few large values would be as strong.
        along = v if np.sum(u**3) >= 0 else -v  # As in the samples that hold most of it.
        directions.append(
            Direction(kind, float(value / total) ** 2, strength, along, index, component)
        )
        if kind == "noise":
            if len(directions) == 1:  # Later, the variance would count what came before.
                is_stated = data.precision is not None
                directions[0] = replace(directions[0], dispersion=dispersion, is_stated=is_stated)
            break
        R -= np.outer(value * u, v)
        left, right = np.c_[left, u], np.c_[right, v]
    return Leftover(directions or [Direction("untestable")], len(rows))


def noise_share(shape: tuple[int, int], k: int) -> float | None:
    """The share of the misfit after ``k`` components that one more would take from even noise."""
    n, f = shape[0] - k, shape[1] - k
    return (
        float((np.sqrt(n - 0.5) + np.sqrt(f - 0.5)) ** 2 / (n * f)) if min(n, f) > _ROOM else None
    )


def _some_rows(misfit: np.ndarray, width: int) -> np.ndarray:
    """All samples, or a seeded draw of them with the two worst."""
    n, most = len(misfit), max(_FEWEST_ROWS, _MOST_ENTRIES // width)
    if n <= most:
        return np.arange(n)
    drawn = np.random.default_rng(0).choice(n, most, replace=False)
    return np.union1d(drawn, np.argpartition(misfit, -_DIRECTIONS)[-_DIRECTIONS:])


def _take_off(R: np.ndarray, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Project the two spans out of ``R``, in place."""
    down, across = left.T @ R, R @ right
    R -= np.c_[left, across - left @ (down @ right)] @ np.r_[down, right.T]
    return R


def _outside(vectors: np.ndarray, basis: np.ndarray) -> np.ndarray:
    return vectors - basis @ (basis.T @ vectors)


def _leading(R: np.ndarray) -> tuple[np.ndarray, float, np.ndarray]:
    """The first singular value, between its vectors."""
    if len(R) > R.shape[1]:
        v, value, u = _leading(R.T)
        return u, value, v
    if len(R) <= 64:
        u = np.linalg.eigh(R @ R.T)[1][:, -1]
    else:
        start = padded(np.empty((len(R), 0)), 1)
        u = krylov_eigenpairs(lambda block: R @ (R.T @ block), start, 16)[1][:, 0]
    v = u @ R
    value = float(np.linalg.norm(v))
    return u, value, v / (value or 1)


def _strength(R: np.ndarray, value: float, left: np.ndarray, right: np.ndarray) -> float:
    """``value`` over the most that ``R`` with random signs would give, in the same room."""
    signs = 2 * np.random.default_rng(1).integers(2, size=R.shape, dtype=np.int8) - 1
    flipped = _take_off(R * signs, left, right)
    level = _leading(flipped)[1] * np.linalg.norm(R) / _norm(flipped)
    room = len(left) - left.shape[1], len(right) - right.shape[1]
    return float(value / (_MARGIN * level * np.sqrt(noise_edge(*room)) / np.sqrt(room).sum()))


def _leading_when_even(
    R: np.ndarray, left: np.ndarray, right: np.ndarray
) -> tuple[float, np.ndarray, float, np.ndarray]:
    """The first direction with all lines scaled to one size: its strength, and its part of ``R``.

    Where noise is very uneven, the fit spreads that of the largest entries into a faint pattern,
    and the noisiest lines hide a true one.
    """
    even, down, across, sizes = R.copy(), left, right, np.ones(len(R))
    for _ in range(2):
        rows = np.linalg.norm(even, axis=1, keepdims=True)
        even /= (rows := rows + 0.01 * rows.mean())
        sizes *= rows[:, 0]
        columns = np.linalg.norm(even, axis=0)
        even /= (columns := columns + 0.01 * columns.mean())
        down, across = orth(down / rows), orth(across / columns[:, None])
        _take_off(even, down, across)
    u, value, _ = _leading(even)
    u = _outside(u * sizes, left)
    v = (u := u / _norm(u)) @ R
    return _strength(even, value, down, across), u, _norm(v), v / _norm(v)


def _odd_line(
    R: np.ndarray, u: np.ndarray, fitted: np.ndarray, noise: np.ndarray | float, basis: np.ndarray
) -> int | None:
    """The row that makes the direction ``u``, if one does and not merely by being large."""
    i = int(np.abs(u).argmax())
    spare = 1 - np.einsum("ij,ij->i", basis, basis)
    if u[i] ** 2 < _ALONE * spare[i] or len(u) - basis.shape[1] < 2 * _ROOM:
        return None
    errors = np.einsum("ij,ij->i", R, R) / np.maximum(spare, 1e-3)
    sizes = np.linalg.norm(fitted / noise, axis=1)
    error, size = (np.quantile(np.delete(values, i), 0.9) for values in (errors, sizes))
    usual = error * max(1, sizes[i] / (size or 1)) ** 2
    return i if errors[i] > _ODD * usual else None


def _saturates(
    fitted: np.ndarray,
    noise: np.ndarray | float,
    u: np.ndarray,
    v: np.ndarray,
    left: np.ndarray,
    right: np.ndarray,
) -> bool:
    """Whether the direction is what a response that flattens at high values would leave."""
    power = fitted / (fitted.max() or 1)
    for _ in range(4):  # From a gentle bend to a ceiling.
        power *= power
        lost = power if np.isscalar(noise) else power / noise
        across, along = _outside(lost @ v, left), _outside(u @ lost, right)
        if min(-u @ across / _norm(across), -v @ along / _norm(along)) > np.sqrt(_MATCH):
            return True
    return False


def _in_few(vector: np.ndarray) -> float:
    """The share of a unit vector's squares in a few entries; 0 where those are much of it."""
    return float(np.sort(vector**2)[-_FEW:].sum()) * (len(vector) >= 10 * _FEW)


def _norm(vector: np.ndarray) -> float:
    return float(np.linalg.norm(vector)) + 1e-300


def _is_baseline(v: np.ndarray, scale: np.ndarray, right: np.ndarray) -> bool:
    """Whether an offset and a slope, or else a bow too, make up the direction.

    What is left of a shape that the components all but hold says nothing of that shape.
    """
    shapes = np.vander(np.linspace(-1, 1, len(v)), 3, increasing=True) / scale[:, None]
    basis = np.linalg.qr(shapes)[0]
    for terms, least in ((2, _MATCH), (3, _CLOSE_MATCH)):
        rest, sizes, _ = np.linalg.svd(_outside(basis[:, :terms], right), full_matrices=False)
        if np.sum((v @ rest[:, sizes > _HELD]) ** 2) > least:
            return True
    return False


def _shifting_peak(
    v: np.ndarray, H: np.ndarray, scale: np.ndarray, right: np.ndarray
) -> tuple[int, int] | None:
    """The component, and the top of its peak, whose slope the direction is.

    The slope is tried for the whole component, and for its one peak nearest the direction's own.
    """
    slopes = np.gradient(H, axis=1) / scale
    smooth = uniform_filter1d(H, 3, axis=1)
    tops, shapes = [], []
    for profile, slope in zip(smooth, slopes, strict=True):
        start, top, end = _peak_at(profile, int(np.abs(v).argmax()))
        one = np.zeros_like(slope)
        one[start:end] = slope[start:end] * (0 < top < len(v) - 1)
        tops += [int(profile.argmax()), top]
        shapes += [slope, one]
    matches = cosines(_outside(np.transpose(shapes), right).T, v[None])[:, 0] ** 2
    best = int(matches.argmax())
    return (best // 2, tops[best]) if matches[best] > _MATCH else None


def _peak_at(profile: np.ndarray, at: int) -> tuple[int, int, int]:
    """The start, top and end of the peak on which ``at`` lies."""
    inner = profile[1:-1]
    valleys = np.flatnonzero((inner <= profile[:-2]) & (inner <= profile[2:])) + 1
    start = int(valleys[valleys < at].max(initial=0))
    end = int(valleys[valleys >= at].min(initial=len(profile) - 1)) + 1
    return start, start + int(profile[start:end].argmax()), end
