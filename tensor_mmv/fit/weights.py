"""The weights of each sample, given the profiles. No sample's depend on any other."""

import numpy as np

from .counts import Counts
from .noise import Noise
from .prepared import Prepared
from .prior import Posterior, Prior

_MOST_STEPS = 60
_SOLVED = {"newton": 1e-5, "reweighted": 1e-4}  # The last step, as a share of the sample.
_KEPT = 0.1  # Of a weight: what Newton's step leaves at least, so that no count meets a mean of 0.
_WARMING = 10


def solve_weights(
    data: Prepared, H: np.ndarray, noise: Noise, prior: Prior | None = None, closure: bool = False
) -> np.ndarray:
    """W in the units that were given. Under ``closure`` its rows sum to 1, but an empty one is 0.

    With a ``prior``, a weight that is probably absent is exactly 0.
    """
    H = noise.scaled(H)
    sizes = row_sizes(H)
    H, W = H / sizes[:, None], np.zeros((data.X.shape[0], len(H)))
    total = data.unit / sizes if closure else None
    for part, block in noise.blocks(noise.view(data), len(H) + 8 * (prior is not None)):
        block = block.densified() if noise.law or prior else block
        W[part] = settled(block, H, noise, closure=total)
        if prior:
            W[part] = Posterior(block, W[part], H, noise, prior, total).weights()
    if not closure:
        W[1e-12 * W.sum(axis=1, keepdims=True) > W] = 0  # Rounding is no presence.
    return W * (data.unit / sizes)


def row_sizes(H: np.ndarray) -> np.ndarray:
    """What brings profiles in any units to one size."""
    sizes = np.abs(H).sum(axis=1)
    return np.where(sizes > 0, sizes, sizes.max() or 1)


def settled(
    data: Prepared,
    H: np.ndarray,
    noise: Noise,
    start: np.ndarray | None = None,
    closure: np.ndarray | None = None,
    steps: int = _MOST_STEPS,
) -> np.ndarray:
    """The weights that minimise the misfit, with w·``closure`` = 1, for one block of a view.

    Where the noise depends on the fit, each sample's quadratic is made anew until it stays.
    """
    filled = np.asarray(abs(data.X).sum(axis=1) > 0)
    if noise.is_poisson:  # Counts where all profiles are 0 belong to none of them.
        H = np.where(H.any(axis=0), H, 1e-30) * H.any(axis=1, keepdims=True)
    W = _first(data, H, noise, closure) if start is None else start.copy()
    if closure is not None:
        W = np.where(W.any(axis=1, keepdims=True), W, 1.0)
        W /= (W @ closure)[:, None]
    if not (noise.law or noise.counting):
        return noise.quadratic(data, W, H).minimum(W, closure=closure) * filled[:, None]
    rows, solved = np.arange(len(W)), _SOLVED["newton" if noise.is_poisson else "reweighted"]
    for _ in range(steps):
        old = W[rows]
        new = noise.quadratic(data, old, H).minimum(old, closure=closure)
        moving = np.abs(new - old).sum(axis=1) > solved * old.sum(axis=1)
        W[rows] = np.where(moving[:, None], _damped(old, new, noise), new)
        if not (moving := moving & filled[rows]).any():
            break
        if not moving.all():
            rows, data = rows[moving], data.take(moving)
    return W * filled[:, None]


def _damped(old: np.ndarray, new: np.ndarray, noise: Noise) -> np.ndarray:
    if noise.law:  # A whole step can swing between two weightings.
        return (old + 2 * new) / 3
    fall = np.divide(old - new, old, out=np.zeros_like(old), where=old > 0).max(axis=1)
    return np.asarray(old + (new - old) / np.maximum(fall / (1 - _KEPT), 1)[:, None])


def _first(data: Prepared, H: np.ndarray, noise: Noise, closure: np.ndarray | None) -> np.ndarray:
    """Equal weights of the sample's size; a plain fit, where the noise can trap the next ones."""
    W = np.outer(abs(data.X).sum(axis=1), H.any(axis=1)) / len(H)
    if noise.is_poisson:
        return Counts(data, len(H)).updated(W, H, np.zeros(W.shape, dtype=bool), _WARMING)
    return settled(data, H, Noise(), closure=closure) if noise.law else W
