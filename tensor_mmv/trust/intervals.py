"""95% intervals on the weights: from each sample's noise, and from the doubt in the profiles."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from ..fit import Noise, Prepared, Prior
from ..fit.prior import Posterior
from ..fit.quadratic import Quadratic
from ..fit.weights import row_sizes, settled
from ..subspace.linalg import overlaps
from .residuals import Entries

_LEVEL = 0.975
_FEWEST_DRAWS = 8
_PRIOR_FREEDOM = 6  # What the other samples tell of one sample's variance is worth so many entries.
_MOST_SMOOTH = 0.9  # The correlation between neighbouring residuals.


def mixings(amounts: np.ndarray, others: Sequence[np.ndarray]) -> np.ndarray:
    """For each of the ``others``, the K × K matrix M with ``other − amounts ≈ amounts @ M``.

    To first order, other profiles change all samples' weights in this one way.
    """
    sizes = np.abs(amounts).sum(axis=1, keepdims=True) + 1e-300
    norms = np.linalg.norm(amounts / sizes, axis=0) + 1e-300
    inverse = np.linalg.pinv(amounts / sizes / norms, 1e-6) / norms[:, None]
    found = [inverse @ ((other - amounts) / sizes) for other in others]
    return np.reshape(found, (len(others), len(norms), len(norms)))


def intervals(
    data: Prepared,
    W: np.ndarray,
    H: np.ndarray,
    noise: Noise,
    prior: Prior | None,
    entries: Entries,
    doubts: np.ndarray,
    closure: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """For dense ``data``, the weights ``W`` in their units, and the ``noise`` of the fit.

    Each of ``doubts`` is a matrix like those of :func:`mixings`, for weights. The squares of the
    changes that they make add up to the square of the half-width that the profiles account for.
    """
    freedom = entries.expected.sum(axis=1, keepdims=True) + _PRIOR_FREEDOM
    variance = entries.own * _inflation(entries, freedom)
    precision = 1 / variance
    if not (noise.law or data.is_stated):
        mean = np.maximum(entries.mean, 0) + 0.01 * data.levels if noise.counting else 1
        precision = (
            1 / mean / (1 if noise.columns is None else noise.columns ** (2 - noise.counting))
        )
    precision = precision * data.seen
    gram = overlaps(precision, H)
    # The covariance of the normal equations' right side. It differs where the fit's noise does.
    scatter = gram if noise.law or data.is_stated else overlaps(precision**2 * variance, H)
    own = _deviations(gram, scatter, W, closure)
    if prior:  # A weight that it takes for absent keeps the limit that the data alone set.
        own = np.where(W > 0, _under(prior, data, W, H, noise, gram, closure), own)
    own *= stdtrit(freedom, _LEVEL)
    shared = sum(((W @ doubt) ** 2 for doubt in doubts), np.zeros(W.shape))
    # Wilson's correction: where no count was seen, about four may be expected.
    few = 2 * entries.grain / np.maximum(np.abs(H).sum(axis=1), 1e-300) * (not closure)
    half = np.sqrt(own**2 + shared + few**2)
    low, high = W + few - half, W + few + half
    unseen = (np.einsum("iaa->ia", gram) == 0) & (not closure)
    return np.maximum(low, 0), np.where(unseen, np.inf, high)


def _under(
    prior: Prior,
    data: Prepared,
    W: np.ndarray,
    H: np.ndarray,
    noise: Noise,
    gram: np.ndarray,
    closure: bool,
) -> np.ndarray:
    """The standard deviations, once the prior has had its say."""
    sizes, noise = row_sizes(H), replace(noise.stated(data), features=None)
    G, total = H / sizes[:, None], data.unit / sizes if closure else None
    best, eye = settled(data, G, noise, W * sizes, total), np.eye(len(H))
    sites = Posterior(data, best, G, noise, prior, total).settle() * sizes**2
    gram = gram + sites[:, None] * eye
    if closure or not prior.allocates:
        return _deviations(gram, gram, W, closure)
    # The counts are shared out, so only the doubt in their shares remains, and that of counting.
    shown = eye - W[:, :, None] * overlaps(data.seen / (np.abs(W @ H) + 1e-100), H) / sizes[:, None]
    counting = W / sizes / data.unit * (1 + np.einsum("iaa->ia", shown).clip(0))
    return np.asarray(np.sqrt(_deviations(gram, gram, W, closure, shown) ** 2 + counting))


def _inflation(entries: Entries, freedom: np.ndarray) -> np.ndarray:
    """Of each sample's variance: for misfit beyond it, and for neighbours that err together."""
    misfit = entries.misfit(entries.own)
    excess = (misfit.sum(axis=1, keepdims=True) + _PRIOR_FREEDOM) / freedom
    z = np.sqrt(misfit) * np.sign(entries.residual)
    together = (z[:, 1:] * z[:, :-1]).sum(axis=1) / (misfit.sum(axis=1) + 1e-300)
    together = np.clip(together[:, None] - 2 / np.sqrt(freedom), 0, _MOST_SMOOTH)
    return np.asarray(np.maximum(excess, 1) * (1 + together) / (1 - together))


def _deviations(
    gram: np.ndarray,
    scatter: np.ndarray,
    W: np.ndarray,
    closure: bool,
    shown: np.ndarray | None = None,
) -> np.ndarray:
    """Each weight's standard deviation, when the noise is drawn anew and all stay nonnegative.

    The draws are the same for all samples. A bound hides the spread on its side, so the wider of
    the two sides counts. ``shown`` turns each sample's changes into those that are reported.
    """
    k = W.shape[1]
    sizes = np.sqrt(np.einsum("iaa->ia", scatter)) + 1e-150
    root = np.linalg.cholesky(scatter / sizes[:, None] / sizes[:, :, None] + 1e-9 * np.eye(k))
    count = max(k, _FEWEST_DRAWS)
    draws = np.linalg.qr(np.random.default_rng(0).normal(size=(count, k)))[0] * np.sqrt(count)
    fitted, squares = np.einsum("iab,ib->ia", gram, W), np.zeros((2, *W.shape))
    for draw in np.vstack([draws, -draws]):
        equations = Quadratic(gram, fitted + sizes * (root @ draw))
        change = equations.minimum(W, closure=np.ones(k) if closure else None) - W
        change = change if shown is None else np.einsum("iab,ib->ia", shown, change)
        squares += np.array([np.maximum(change, 0), np.minimum(change, 0)]) ** 2
    return np.asarray(np.sqrt(squares.max(axis=0) / count))
