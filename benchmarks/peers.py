"""The usual ways to choose K. Each takes a float matrix, samples by features, and returns K."""

import warnings
from contextlib import suppress

import numpy as np
from scipy.optimize import linear_sum_assignment
from sklearn.decomposition import NMF, PCA

MOST = 25
"""The largest K that the sweeps and the ratio rule consider."""


def _singular_values(X):
    return np.linalg.svd(X, compute_uv=False)


def largest_ratio(X):
    """The largest ratio of successive singular values, skipping the first."""
    s = _singular_values(X)
    s = np.maximum(s, 1e-14 * s[0])[: min(MOST + 1, len(s) - 1)]
    return int(np.argmax(s[1:-1] / s[2:])) + 2


def malinowski(X):
    """The minimum of Malinowski's indicator function."""
    n, f = max(X.shape), min(X.shape)
    k = np.arange(1, f)
    left = np.cumsum(_singular_values(X)[::-1] ** 2)[::-1][1:]
    return int(k[np.argmin(np.sqrt(left / (n * (f - k))) / (f - k) ** 2)])


def gavish_donoho(X):
    """Gavish and Donoho's hard threshold for an unknown noise level."""
    s, b = _singular_values(X), min(X.shape) / max(X.shape)
    return int(np.sum(s > (0.56 * b**3 - 0.95 * b**2 + 1.82 * b + 1.43) * np.median(s)))


def minka(X):
    """scikit-learn's ``PCA("mle")``, on the transpose if X is wide.

    None where it fails, as on tied eigenvalues, or would take minutes.
    """
    X = X if len(X) >= X.shape[1] else X.T
    if X.shape[1] > 400:
        return None
    with warnings.catch_warnings(action="ignore"), suppress(ValueError):
        return int(PCA("mle", svd_solver="full").fit(X).n_components_)
    return None


def hysime(X):
    """Bioucas-Dias and Nascimento's HySime, with the shorter side as the bands."""
    X = X if len(X) >= X.shape[1] else X.T
    n, f = X.shape
    moment = X.T @ X
    inverse = np.linalg.inv(moment + 1e-12 * np.trace(moment) / f * np.eye(f))
    noise = X @ inverse / np.diag(inverse)  # What is left of each band, regressed on the others.
    signal = (X - noise).T @ (X - noise) / n
    variance = np.mean(noise**2, axis=0) + np.trace(signal) / f / 1e5
    axes = np.linalg.eigh(signal)[1]
    return int(np.sum(np.sum(axes * (moment @ axes), axis=0) / n > 2 * variance @ axes**2))


def parallel_analysis(X, draws=10):
    """Horn's rule: singular values above those of the centred data with each column shuffled."""
    rng, centred = np.random.default_rng(0), X - X.mean(axis=0)
    null = np.max([_singular_values(rng.permuted(centred, axis=0)) for _ in range(draws)], axis=0)
    return int(np.argmin(np.r_[_singular_values(centred) > null, False]))


def fit_nmf(X, k, start=None, **options):
    """The factors of scikit-learn's NMF, which often stops at its limit of iterations."""
    model = NMF(k, **options)
    with warnings.catch_warnings(action="ignore"):
        weights = model.fit_transform(np.maximum(X, 0), **(start or {}))
    return weights, model.components_


def _candidates(X):
    return range(2, min(MOST, min(X.shape) // 2) + 1)


def stability_sweep(X, runs=6, agreement=0.9):
    """The largest K whose components all repeat across fits from random starts, as in NMFk.

    Each fit sees the data times noise of ±3%. Repeating means a mean cosine of 0.9 once matched.
    """
    rng, best = np.random.default_rng(0), 1
    for k in _candidates(X):
        fits = []
        for run in range(runs):
            perturbed = X * rng.uniform(0.97, 1.03, X.shape)
            H = fit_nmf(perturbed, k, init="random", random_state=run)[1]
            fits.append(H / np.maximum(np.linalg.norm(H, axis=1, keepdims=True), 1e-300))
        cosines = [fits[0] @ other.T for other in fits[1:]]
        matched = [c[linear_sum_assignment(c, maximize=True)] for c in cosines]
        if np.mean(matched, axis=0).min() >= agreement:
            best = k
    return best


def cross_validation(X, rounds=15):
    """The K with the least error on a tenth of the entries, held out and imputed by the fit."""
    held = np.random.default_rng(0).random(X.shape) < 0.1
    errors = {}
    for k in _candidates(X):
        filled = np.where(held, X.mean(axis=0), X)
        W, H = fit_nmf(filled, k, init="nndsvda", max_iter=10, random_state=0)
        for _ in range(rounds):
            filled = np.where(held, W @ H, X)
            W, H = fit_nmf(filled, k, {"W": W, "H": H}, init="custom", max_iter=30, tol=0)
        errors[k] = np.mean((W @ H - X)[held] ** 2)
    return min(errors, key=errors.get)


SPECTRAL = {
    "Ratio": largest_ratio,
    "Malinowski": malinowski,
    "Gavish-Donoho": gavish_donoho,
    "Minka": minka,
    "HySime": hysime,
    "Parallel": parallel_analysis,
}
SWEEPS = {"Stability": stability_sweep, "Held-out": cross_validation}
