"""The one descent for the profiles: W and H in turn, each pushed on along its last step."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from ..subspace.linalg import energy
from .counts import Counts
from .noise import Noise, measured
from .prepared import Prepared
from .weights import row_sizes, settled

ROUND = 10  # Iterations between two looks at the error.
_MOMENTUM = 0.9
_REPEATS = 2  # EM updates of one factor in a turn.
_LIFT = 0.02  # Of a component's mean: what an EM start gives to entries that would be 0.
_SMALL = 0.01
_REWEIGHINGS = 3
_EASY = 1e4  # The range of precisions that a descent takes at once.
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Descent:
    """Where it ended. W is in the units of ``Prepared.X``."""

    W: np.ndarray
    H: np.ndarray
    noise: Noise
    n_iter: int
    settled: bool
    """Whether it stopped before ``max_iter`` forced it to."""
    rows: np.ndarray | None = None
    """What each sample was divided by."""


def fit_profiles(
    data: Prepared,
    W: np.ndarray,
    H: np.ndarray,
    noise: Noise,
    tol: float,
    max_iter: int,
    *,
    fixed: np.ndarray | None = None,
    rows: np.ndarray | None = None,
    closure: bool = False,
) -> Descent:
    """Lower the misfit from W and H, until ten iterations gain less than ``tol`` of its root.

    H keeps the entries of ``fixed`` that are not NaN, in any units. Each sample is divided by its
    ``rows``. Under ``closure``, each row of W keeps its sum. A noise with a law is measured anew as
    the fit improves, and needs the data dense.
    """
    held = (np.zeros(H.shape, dtype=bool) if fixed is None else ~np.isnan(fixed))[:, noise.used]
    H = pinned(H, fixed)
    if not (W.any() and H.any()):
        return Descent(W, H, noise, 0, True)
    view, size = noise.view(data, rows), 1 if rows is None else rows[:, None]
    sizes = row_sizes(B := noise.scaled(H))
    A, B, total = W * sizes / size, B / sizes[:, None], 1 / sizes if closure else None
    n_iter, done = 0, True
    if noise.law:
        view, most = view.densified(), -(-max_iter // _REWEIGHINGS)
        for _ in range(_REWEIGHINGS):
            noise = measured(view, A, B, noise)
            stated = replace(view, precision=noise.precision(view, A, B))
            A, B, more, done = _descend(stated, A, B, Noise(), held, total, tol, most)
            n_iter += more
    else:
        for stage in _tempered(view):
            A, B, more, done = _descend(stage, A, B, noise, held, total, tol, max_iter - n_iter)
            n_iter += more
    found = H.copy()
    found[:, noise.used] = B * sizes[:, None] * (1 if noise.columns is None else noise.columns)
    return Descent(A * size / sizes, pinned(found, fixed), noise, n_iter, done, rows)


def pinned(values: np.ndarray, fixed: np.ndarray | None) -> np.ndarray:
    """``fixed``, with ``values`` where that is NaN."""
    return values if fixed is None else np.where(np.isnan(fixed), values, fixed)


def _tempered(data: Prepared) -> list[Prepared]:
    """``data``, after versions in which the surest entries count less.

    Entries far surer than the rest of their row and column pin W to H, so that neither can move.
    """
    if data.precision is None or not (seen := data.precision > 0).any():
        return [data]
    logs = np.log(np.where(seen, data.precision, 1))
    excess = logs - (logs.sum(axis=0) / np.maximum(seen.sum(axis=0), 1))
    excess = (excess - (excess * seen).sum(axis=1, keepdims=True) / seen.shape[1]) * seen
    limits = np.arange(0, excess.max() - np.log(_EASY) / 2, np.log(_EASY) / 4)
    eased = [data.precision * np.exp(np.minimum(limit - excess, 0)) for limit in limits]
    return [*(replace(data, precision=precision) for precision in eased), data]


class _Side:
    """The samples, or the features, and the step that improves their factor."""

    def __init__(
        self, data: Prepared, noise: Noise, held: np.ndarray, closure: np.ndarray | None = None
    ) -> None:
        self.noise, self.held, self.closure = noise, held, closure
        self.free, self.is_fixed = ~held if held.any() else True, held.all()
        self.counts = Counts(data, held.shape[1]) if noise.counting and closure is None else None
        shared = data.gaps is None and data.precision is None and not noise.counting
        self.blocks = (
            [(slice(None), data)] if shared or self.counts else noise.blocks(data, held.shape[1])
        )

    def improved(self, W: np.ndarray, H: np.ndarray) -> np.ndarray:
        if self.counts:
            return self.counts.updated(W, H, self.held, _REPEATS)
        if self.is_fixed:
            return W
        parts = []
        for part, block in self.blocks:
            if self.closure is None:
                parts.append(
                    self.noise.quadratic(block, W[part], H).swept(W[part], self.held[part])
                )
            else:
                totals = np.maximum(W[part] @ self.closure, 1e-300)
                block, start = block.scaled(totals, None), W[part] / totals[:, None]
                parts.append(
                    settled(block, H, self.noise, start, self.closure, 1) * totals[:, None]
                )
        return parts[0] if len(parts) == 1 else np.vstack(parts)

    def ahead(self, old: np.ndarray, new: np.ndarray, share: float) -> np.ndarray:
        """Go on past ``new`` by ``share`` of the step, but never down by more than half."""
        pushed = new - old
        pushed *= share
        pushed += new
        np.maximum(pushed, new / 2, out=pushed, where=self.free)
        if self.closure is not None:
            pushed *= (new @ self.closure / np.maximum(pushed @ self.closure, 1e-300))[:, None]
        return pushed


def _descend(
    data: Prepared,
    W: np.ndarray,
    H: np.ndarray,
    noise: Noise,
    held: np.ndarray,
    closure: np.ndarray | None,
    tol: float,
    max_iter: int,
) -> tuple[np.ndarray, np.ndarray, int, bool]:
    """A round that ends worse is dropped, and the momentum builds up again, to less than before.

    scikit-learn's test is relative to the first step, so the better the start, the later it stops.
    """
    noise, V = Noise(noise.counting), H.T
    samples = _Side(data, noise, np.zeros(W.shape, dtype=bool), closure)
    features = _Side(data.turned(), noise, held.T)
    if noise.counting:
        W = samples.ahead(W, np.maximum(W, _LIFT * W.mean(axis=0)), 0) if closure is None else W
        V = np.where(held.T, V, np.maximum(V, _LIFT * V.mean(axis=1, keepdims=True)))
    floor = _small_error(data, noise, len(H))
    best, last_W, last_V = (W, V), W, V
    error, n_iter, run, most = np.inf, 0, 0, _MOMENTUM
    while n_iter < max_iter:
        _log.info("fitting NMF with K = %d: iteration %d", len(H), n_iter)
        ahead_V = V
        for _ in range(min(ROUND, max_iter - n_iter)):
            momentum = min(run / (run + 3), most)
            W, last_W = samples.improved(samples.ahead(last_W, W, momentum), ahead_V.T), W
            V, last_V = features.improved(ahead_V, W.T), V
            ahead_V = features.ahead(last_V, V, momentum)
            n_iter, run = n_iter + 1, run + 1
        new_error = float(np.sqrt(noise.misfit(data, W, V.T).sum()))
        gain = error - new_error
        if gain >= 0:
            best, error = (W, V), new_error
        else:
            (W, V), run, most = best, 0, most**2
        if abs(gain) <= tol * max(error, floor):
            return best[0], best[1].T, n_iter, True
    return best[0], best[1].T, n_iter, False


def _small_error(data: Prepared, noise: Noise, k: int) -> float:
    """The error below which a gain is held against this.

    Without noise the error falls for ever, by the same share each round. The ``k`` largest rows or
    columns do not count, since a huge one would make all the others look fitted. Stated
    uncertainties give the error a unit of its own.
    """
    if data.precision is not None:
        return _SMALL * np.sqrt(np.count_nonzero(data.precision))
    sums = (np.sort(data.X.sum(axis=a) if noise.counting else energy(data.X, a)) for a in (0, 1))
    return float(_SMALL * np.sqrt(min(s[: len(s) - min(k, len(s) // 2)].sum() for s in sums)))
