"""Fits to two halves of the data, which share no noise."""

from dataclasses import replace

import numpy as np

from ..data.blocks import Block
from ..fit import Noise, Prepared, fit_profiles
from ..fit.quadratic import least_squares
from ..subspace.linalg import divided, floored
from .starts import quick_fits

_SETTLING = 0.0, 30  # The ``tol`` and ``max_iter`` in which a fit leaves the other half's noise.


def refitted_halves(
    data: Prepared, W: np.ndarray, H: np.ndarray, noise: Noise, rows: np.ndarray | None
) -> list[np.ndarray]:
    """The relative weights in every sample, after the fit WH has settled on each half alone.

    What was fitted to noise then moves away, and differently in each.
    """
    found = []
    for samples, features in _halves(data.X):
        half = fit_profiles(
            data.take(samples, features),
            W[samples],
            H[:, features],
            noise if noise.columns is None else replace(noise, columns=noise.columns[features]),
            *_SETTLING,
            rows=None if rows is None else rows[samples],
        )
        weights = half.W
        if len(weights) < len(W):
            weights = fit_profiles(data, W, half.H, noise, *_SETTLING, fixed=half.H, rows=rows).W
        found.append(_relative(weights, data.X))
    return found


def fresh_halves(X: Block, k: int) -> list[np.ndarray]:
    """The relative weights in every sample of ``k`` components that each half finds for itself."""
    found = []
    for samples, features in _halves(X):
        fit = quick_fits(X[samples][:, features], k, "chi-square", ["sparse"])[0]
        columns, W = fit.scales[1], fit.W
        if len(W) < X.shape[0]:
            W = least_squares(divided(X, None, columns), fit.H / columns)
        found.append(_relative(W, X))
    return found


def _halves(X: Block) -> list[tuple[np.ndarray | slice, np.ndarray | slice]]:
    """The samples and the features of each half. The longer side is the one that is split."""
    parts = map(np.sort, np.array_split(np.random.default_rng(0).permutation(max(X.shape)), 2))
    tall = X.shape[0] >= X.shape[1]
    return [(part, slice(None)) if tall else (slice(None), part) for part in parts]


def _relative(W: np.ndarray, X: Block) -> np.ndarray:
    """Over each sample's size, which all components share whether or not they are real."""
    return W / floored(abs(X).sum(axis=1))[:, None] if W.shape[1] > 1 else W
