"""Fits to halves of the data: a bootstrap that takes each block of samples twice or not at all."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..data.blocks import Block
from ..fit import Descent, Noise, Prepared, fit_profiles, solve_weights
from ..fit.quadratic import least_squares
from ..subspace.linalg import divided, floored, standardised, stored, unit_sums
from ..threads import in_threads
from .starts import quick_fits

_SETTLING = 0.0, 20  # The ``tol`` and ``max_iter`` in which a fit leaves the other half's noise.
_SPLITS, _WORK = (2, 8), 4e6  # The fewest and the most; each costs K times the stored values.
_SAMPLES_EACH = 4  # With fewer for each component, the features are halved, if they are more.
_FEWEST_BLOCKS = 20


def resampled(data: Prepared, fit: Descent, given: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """All samples' weights under the fit's profiles, and under those refitted to each half.

    Each refit starts from ``fit``, so its components are matched. Its profiles keep their sums,
    and those that are ``given`` stay as they are.
    """
    (n, f), k = data.X.shape, len(fit.H)
    splits = int(np.clip(_WORK / (k * stored(data.X).size + 1), *_SPLITS))
    fixed = np.where(given[:, None], fit.H, np.nan)
    if fit.noise.law:  # Measured once, it then serves as if it had been stated.
        data = data.in_full()
        data = replace(data, precision=fit.noise.precision(data, fit.W, fit.H))
        fit = replace(fit, noise=fit.noise.stated(data))
    noise, size = fit.noise, stored(data.X).size / 2

    def on_features(part: np.ndarray) -> np.ndarray:
        own = replace(noise, columns=None if noise.columns is None else noise.columns[part])
        half, start = data.take(slice(None), part), (fit.W, fit.H[:, part])
        new = fit_profiles(half, *start, own, *_SETTLING, fixed=fixed[:, part], rows=fit.rows)
        return np.asarray(new.W * _growth(new.H, fit.H[:, part]))

    if n < min(_SAMPLES_EACH * k, f):
        return fit.W, np.array(in_threads(on_features, list(_random_halves(f, 1, splits)), size))

    quick = noise
    if noise.counting:  # Least squares with Poisson's usual variances moves as KL does, far sooner.
        columns = floored(data.X.sum(axis=0)) * (1 if noise.columns is None else noise.columns)
        quick = Noise(columns=np.sqrt(columns))

    def on_samples(part: np.ndarray) -> np.ndarray:
        start, rows = (fit.W[part], fit.H), None if fit.rows is None else fit.rows[part]
        new = fit_profiles(data.take(part), *start, noise, *_SETTLING, fixed=fixed, rows=rows)
        return np.asarray(solve_weights(data, new.H, quick) / data.unit * _growth(new.H, fit.H))

    parts = _random_halves(n, _block_length(fit.W * fit.H.sum(axis=1)), splits)
    others = np.array(in_threads(on_samples, list(parts), size))
    return solve_weights(data, fit.H, quick) / data.unit, others


def _growth(new: np.ndarray, old: np.ndarray) -> np.ndarray:
    return np.asarray(new.sum(axis=1) / np.maximum(old.sum(axis=1), 1e-300))


def _block_length(amounts: np.ndarray) -> int:
    """Carlstein's, from the correlation of neighbours. It is 1 unless the samples have an order."""
    Z, n = standardised(unit_sums(amounts)), len(amounts)
    r = np.clip(np.median((Z[1:] * Z[:-1]).sum(axis=0)) - 2 / np.sqrt(n), 0, 0.99)
    return int(max(min((2 * r / (1 - r * r)) ** (2 / 3) * n ** (1 / 3), n / _FEWEST_BLOCKS), 1))


def _random_halves(size: int, block: int, splits: int) -> Iterator[np.ndarray]:
    rng, blocks = np.random.default_rng(0), np.arange(size) // block
    for _ in range(splits):
        first = (rng.permutation(blocks[-1] + 1) % 2 == 0)[blocks]
        yield from (np.flatnonzero(half) for half in (first, ~first) if half.any())


def fresh_halves(X: Block, k: int) -> list[np.ndarray]:
    """The relative weights in every sample of ``k`` components that each half finds for itself."""

    def found(half: tuple[np.ndarray | slice, np.ndarray | slice]) -> np.ndarray:
        fit = quick_fits(X[half[0]][:, half[1]], k, "chi-square", ["sparse"])[0]
        columns, W = fit.scales[1], fit.W
        if len(W) < X.shape[0]:
            W = least_squares(divided(X, None, columns), fit.H / columns)
        return _relative(W, X)

    return in_threads(found, _halves(X), stored(X).size / 2)


def _halves(X: Block) -> list[tuple[np.ndarray | slice, np.ndarray | slice]]:
    """The samples and the features of each half. The longer side is the one that is split."""
    parts = map(np.sort, np.array_split(np.random.default_rng(0).permutation(max(X.shape)), 2))
    tall = X.shape[0] >= X.shape[1]
    return [(part, slice(None)) if tall else (slice(None), part) for part in parts]


def _relative(W: np.ndarray, X: Block) -> np.ndarray:
    """Over each sample's size, which all components share whether or not they are real."""
    return W / floored(abs(X).sum(axis=1))[:, None] if W.shape[1] > 1 else W
