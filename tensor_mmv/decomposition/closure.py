"""Weights that sum to 1: the scales of the profiles that allow it, and the fit under it."""

from dataclasses import replace

import numpy as np

from ..fit import Noise, Prepared, fit_profiles, solve_weights
from ..fit.quadratic import least_squares
from ..subspace.linalg import spread, unit_sums

_OTHER_UNITS = 2.0  # Given profiles whose weights sum to more than this, or less than its inverse.
_WORSE, _NOTICEABLE = 1.5, 0.01  # Times the free fit's residual; and as a share of the data.
_DARK = 0.1  # Of the usual profile.
_MOST_SAMPLES = 20_000
_DESCENT = 1e-3, 300  # Its ``tol`` and ``max_iter``.


def closed(
    data: Prepared, H: np.ndarray, noise: Noise, given: np.ndarray
) -> tuple[np.ndarray, list[str]]:
    """The profiles under closure, and notes. Those that are ``given`` keep their shape."""
    data = data.take(spread(np.arange(data.X.shape[0]), _MOST_SAMPLES))
    notes: list[str] = []
    W = solve_weights(data, H, noise)
    free = _residual(data, W, H, noise)
    if not (W := W[W.any(axis=1)]).size:
        return H, notes
    ones, scales = np.ones(len(W)), np.ones(len(H))
    if given.any():
        common = _scales(np.c_[W[:, given].sum(axis=1), W[:, ~given]], ones)[0]
        # A dark profile can make up any sum that is too small.
        if common < 1 / _OTHER_UNITS or (common > _OTHER_UNITS and H.any(axis=1).all()):
            scales[given] = common
            notes.append(
                f"The given profiles are in other units than the data. For closure, all were "
                f"multiplied by {1 / common:.4g}."
            )
    scales[~given] = _scales(W[:, ~given], ones - W[:, given] @ scales[given])
    H = H / scales[:, None]
    W = solve_weights(data, H, noise, closure=True)
    if not given.all():
        fixed = np.where(given[:, None], H, np.nan)
        steady = noise if not (noise.law and data.is_mostly_zero) else replace(noise, law=None)
        H = fit_profiles(data, W / data.unit, H, steady, *_DESCENT, fixed=fixed, closure=True).H
        W = solve_weights(data, H, noise, closure=True)
    if (bound := _residual(data, W, H, noise)) > max(_WORSE * free, _NOTICEABLE):
        notes.append(
            f"Weights that sum to 1 do not fit these data: the residual is {100 * bound:.2g}% of "
            f"them with closure, and {100 * free:.2g}% without. If the samples differ in size, "
            "leave closure out, and divide each sample's weights by their sum."
        )
    return H, notes


def shade(data: Prepared, H: np.ndarray, noise: Noise, library: np.ndarray) -> int | None:
    """The library's row that is dark, if closure needs it. Without closure nothing shows one."""
    sizes = np.abs(library).sum(axis=1)
    if sizes.min() > _DARK * np.median(sizes):
        return None
    data = data.take(spread(np.arange(data.X.shape[0]), _MOST_SAMPLES))
    without, with_it = (
        _residual(data, solve_weights(data, M, noise, closure=True), M, noise)
        for M in (H, np.vstack([H, library[sizes.argmin()]]))
    )
    return int(sizes.argmin()) if without > _WORSE * with_it else None


def _scales(W: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """A factor for each column of ``W`` that brings the rows' sums nearest to ``totals``."""
    if not W.any():
        return np.ones(W.shape[1])
    factors = least_squares(totals[None], unit_sums(W.T))[0] / np.maximum(W.sum(axis=0), 1e-300)
    # A component that the sums cannot place is given the size of the others.
    return np.where(factors > 0, factors, np.median(factors[factors > 0]) if factors.any() else 1)


def _residual(data: Prepared, W: np.ndarray, H: np.ndarray, noise: Noise) -> float:
    """Its norm as a share of the data's, on the features that are fitted."""
    plain = Noise(signed=True, features=noise.features)
    left, whole = (plain.misfit(data, M, H).sum() for M in (W / data.unit, 0 * W))
    return float(np.sqrt(left / whole)) if whole else 0.0
