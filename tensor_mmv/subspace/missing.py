"""Missing entries are filled from a fit to the others, so that they add no component."""

import numpy as np
from scipy import sparse

from ..data.blocks import Block
from .linalg import Entries, energy, product_at, residual_energy, times
from .scaled import SPARE, Scaled
from .spectrum import ROUNDING
from .svd import truncated_svd

_MOST_SWEEPS = 60
_SETTLED = 0.98  # A sweep that leaves this share of the residual is the last.
_REWEIGHINGS, _EVEN_ENOUGH = 4, 0.15
_GRADIENT_STEPS = 4
_MARGIN = 1.2  # Filling amplifies a direction, so one must pass the noise edge by this much.
_DENSE_SHARE = 0.03  # With more entries missing, masking a whole product beats gathering them.


def fill_with_means(Y: Block, missing: Entries) -> None:
    """Set the ``missing`` entries of ``Y`` to the mean of the rest of their column, or else 0."""
    Y[missing] = 0
    present = Y.shape[0] - np.bincount(missing[1], minlength=Y.shape[1])
    Y[missing] = (Y.sum(axis=0) / np.maximum(present, 1))[missing[1]]


def complete(Y: Scaled, missing: Entries) -> None:
    """Fill the ``missing`` entries of ``Y`` from a least-squares fit to the others.

    The fit gains the strongest directions that it leaves above the noise, until there is none.
    Gaps filled with too little look like components themselves, but weaker than those that are
    still lacking, so that look fades before it can enter the fit.
    """
    if not 0 < len(missing[0]) < Y.values.shape[0] * Y.values.shape[1]:
        return
    gaps = _Gaps(missing, Y.values)
    signal, rank, most = Y.signal(SPARE), 0, gaps.most_directions
    while rank < min(most, signal.axes.shape[1]):
        spectrum = signal.spectrum
        values = spectrum.values[rank : min(most, signal.axes.shape[1])]
        more = int(np.sum(values > max(_MARGIN * spectrum.edge, values[0] / 4)))
        if rank and not more:
            break
        rank += max(more, 1)
        Y.discount(gaps.lost[0] + rank * gaps.share, gaps.lost[1] + rank * gaps.share)
        A, B = signal.scores[:, :rank], signal.axes[:, :rank]
        for _ in range(_REWEIGHINGS):
            A, B = _fit(Y.values, A, B, gaps)
            if residual_energy(Y.values, A, B).sum() < 10 * ROUNDING * energy(Y.values, 1).sum():
                return
            if _reweigh(Y, A, B, gaps) < _EVEN_ENOUGH:
                break
        signal = Y.signal(2 * rank + SPARE)


def complete_at_rank(Y: Block, missing: Entries, k: int) -> None:
    """The same with ``k`` directions, the stronger half first, from any first values there."""
    gaps = _Gaps(missing, Y)
    k = min(k, gaps.most_directions)
    for rank in sorted({(k + 1) // 2, k}):
        svd = truncated_svd(Y, rank)
        _fit(Y, svd.U * svd.size, svd.V, gaps)


def _reweigh(Y: Scaled, A: np.ndarray, B: np.ndarray, gaps: "_Gaps") -> float:
    """Divide ``Y`` and the fit by the noise of each row and column. Returns its log spread.

    One that has a direction to itself leaves no residual, which says nothing of its noise. If that
    were believed, its weight would grow each round until the others were lost in its rounding.
    """
    spread = 0.0
    for axis in (1, 0) if len(A) > len(B) else (0, 1):
        view, own, other = (Y.values, A, B) if axis == 0 else (Y.values.T, B, A)
        leverage = energy(np.linalg.qr(own)[0], 1)
        freedom = np.maximum(gaps.seen[axis] - A.shape[1], 0) * np.maximum(1 - leverage, 0)
        left = residual_energy(view, own, other)
        usual = np.median(left / np.maximum(freedom, 1))
        noise = np.sqrt((left / usual + 2) / (freedom + 2))
        Y.divide(*((noise, None) if axis == 0 else (None, noise)))
        own /= noise[:, None]
        spread = max(spread, float(np.log(noise).std()))
    return spread


class _Gaps:
    """Where a matrix is missing, in the form that multiplies fastest."""

    def __init__(self, entries: Entries, Y: Block) -> None:
        self.entries, self.shape = entries, Y.shape
        self.share = len(entries[0]) / (Y.shape[0] * Y.shape[1])
        self.lost = [
            np.bincount(i, minlength=size) for i, size in zip(entries, Y.shape, strict=True)
        ]
        self.seen = [Y.shape[1] - self.lost[0], Y.shape[0] - self.lost[1]]
        self.most_directions = max(1, int(min(seen.mean() for seen in self.seen) * 0.6))
        self._mask = None
        if self.share > _DENSE_SHARE and not sparse.issparse(Y):
            self._mask = np.zeros(Y.shape, dtype=bool)
            self._mask[entries] = True

    def part(self, A: np.ndarray, B: np.ndarray, axis: int) -> np.ndarray:
        """(ABᵀ at the gaps and zero elsewhere) @ B. With ``axis`` 1, A is the columns' factor."""
        if self._mask is not None:
            product = A @ B.T if axis == 0 else (B @ A.T).T
            product *= self._mask if axis == 0 else self._mask.T
            return product @ B
        entries = self.entries[axis], self.entries[1 - axis]
        return sparse.coo_array((product_at(A, B, entries), entries), (len(A), len(B))) @ B


def _fit(Y: Block, A: np.ndarray, B: np.ndarray, gaps: _Gaps) -> tuple[np.ndarray, np.ndarray]:
    """Alternating least squares on the entries that are there; ``Y`` gets the fit at the others.

    A row's coefficients have the prior that all rows together show, which steadies one that is
    mostly missing. So have a column's.
    """
    freedom = max(gaps.seen[0].sum() - A.shape[1] * (len(A) + len(B)), 0.1 * gaps.seen[0].sum())
    Y[gaps.entries] = product_at(A, B, gaps.entries)
    left = residual_energy(Y, A, B).sum()
    for _ in range(_MOST_SWEEPS):
        Y[gaps.entries] = 0
        for axis, view in enumerate((Y, Y.T)):
            basis, root = np.linalg.qr(B)
            U, size, turn = np.linalg.svd(A @ root.T, full_matrices=False)
            A, B = U * size, basis @ turn.T
            ridge = left / freedom * len(A) / (size**2 + 1e-30 * size[0] ** 2)
            # The prior is for the gaps' sake: a full row keeps its plain projection.
            ridge = np.outer(gaps.lost[axis] / len(B), ridge)
            A, B = B, _solve(A, B, times(view, B), ridge, gaps, axis)
        Y[gaps.entries] = product_at(A, B, gaps.entries)
        left, before = residual_energy(Y, A, B).sum(), left
        if left > _SETTLED * before:
            break
    return A, B


def _solve(
    A: np.ndarray, B: np.ndarray, target: np.ndarray, ridge: np.ndarray, gaps: _Gaps, axis: int
) -> np.ndarray:
    """Conjugate gradients on every row's normal equations at once, from A. B is orthonormal."""

    def normal(P: np.ndarray) -> np.ndarray:
        return P * (1 + ridge) - gaps.part(P, B, axis)

    residual = target - normal(A)
    direction, size = residual, energy(residual, 1)
    for _ in range(_GRADIENT_STEPS):
        image = normal(direction)
        curvature = np.einsum("ij,ij->i", direction, image)
        step = size / np.maximum(curvature, 1e-9 * energy(direction, 1) + 1e-300)
        A, residual = A + step[:, None] * direction, residual - step[:, None] * image
        size, before = energy(residual, 1), size
        direction = residual + (size / (before + 1e-300))[:, None] * direction
    return A
