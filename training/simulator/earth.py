"""Sediments, rocks and air: distributions of size or age, and tables of a few constituents."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from . import weights
from .chance import Chance
from .mixture import Drawn, Mixture


def distributions(rng: Chance) -> Drawn:
    """Histograms that sum to one, mixed from end members of one mode or a few."""
    k, f = rng.components(9, 1.3), rng.size(25, 130)
    n, axis = rng.size(k + 5, 600), np.linspace(0, 1, f)
    modes = rng.size(1, 3)
    centre = (np.arange(k) + rng.uniform(0.1, 0.9, k))[:, None, None] / k * 0.6 + 0.2
    centre = centre + (modes > 1) * rng.normal(0, 0.15, (k, modes, 1))
    z = (axis - centre) / (rng.scale(0.02, 0.14) * rng.lognormal(0, 0.3, (k, modes, 1)))
    z = np.where(z < 0, z / rng.uniform(1, 2.2, (k, modes, 1)), z)
    W = (np.exp(-np.minimum(z * z / 2, 40)) * rng.lognormal(0, 1, (k, modes, 1))).sum(axis=1)
    W /= W.sum(axis=1, keepdims=True)
    H = weights.design(rng, n, k, simplex=3, uniform=2, skewed=1, few=0.7)
    mixture = Mixture(rng, H / H.sum(axis=1, keepdims=True), W, 1e-3)
    if rng.maybe(0.5):  # Each end member is sorted a little differently in each sample.
        slopes = np.gradient(W, axis=1)
        forms = np.stack([slopes, np.gradient(slopes, axis=1) * f / 20], axis=1) / W[:, None]
        amounts = rng.scores(n, 2 * k).reshape(n, k, 2)
        mixture.add(mixture.own_variation(forms, amounts), rng.scale(0.005, 0.15))
    noise = rng.standard_normal((n, f)) * np.abs(mixture.X) ** rng.choice([0.5, 1])
    if rng.maybe(0.5):  # A density estimate, or an inversion that smooths.
        noise = gaussian_filter1d(noise, f * rng.scale(0.005, 0.04), axis=1)
    mixture.add(noise, rng.scale(1e-4, 0.2), rng.scale(0.05, 1.2))
    X = mixture.X.clip(0)
    X = 100 * X / (X.sum(axis=1, keepdims=True) + 1e-300)
    return (X.round(rng.integers(2, 6)) if rng.maybe(0.4) else X), k


def constituents(rng: Chance) -> Drawn:
    """Hardly more features than sources, in units far apart, with errors in proportion."""
    k = rng.components(12, 0.9)
    n, f = rng.size(3 * k + 8, 1500), k + rng.size(1, 30)
    W = rng.lognormal(0, rng.uniform(0.5, 2), (k, f)) * rng.lognormal(0, rng.uniform(0, 2.5), f)
    H = weights.design(rng, n, k, simplex=2, skewed=3, few=1)
    mixture = Mixture(rng, H, W / W.sum(axis=1, keepdims=True), 1e-4, unequal=0.2)
    noise = rng.standard_normal((n, f)) * rng.lognormal(0, rng.uniform(0, 0.8), f)
    mixture.multiply(noise, rng.scale(0.003, 0.25), rng.scale(0.2, 1.5))
    X = mixture.X
    return (X / X.sum(axis=1, keepdims=True) if rng.maybe(0.3) else X), k
