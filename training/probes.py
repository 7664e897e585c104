"""A fingerprint of the evidence, stored with the weights, so that a test sees them part."""

import numpy as np

from .examples import evidence_of


def _probes() -> list[np.ndarray]:
    """Small matrices that between them reach every kind of evidence."""
    rng, axis = np.random.RandomState(0), np.linspace(0, 1, 70)  # A stream that never changes.
    shift = rng.normal(0, 0.004, (50, 1, 1))
    peaks = np.exp(-(((axis - rng.uniform(0.2, 0.8, (3, 1)) - shift) / 0.06) ** 2))
    spectra = np.einsum("ik,ikj->ij", rng.exponential(size=(50, 3)), peaks)
    counts = rng.poisson(40 * rng.gamma(0.6, size=(120, 5)) @ rng.dirichlet(np.full(40, 0.4), 5))
    parts = np.hstack([np.eye(3)[rng.randint(3, size=200)] for _ in range(2)]).repeat(5, axis=1)
    mixed = rng.exponential(size=(1500, 2)) @ rng.random_sample((2, 15))
    mixed += rng.normal(size=(1500, 1)) @ rng.normal(0, 0.3, (1, 15))
    return [counts, *(X + rng.normal(0, 0.02, X.shape) for X in (spectra, parts, mixed))]


def fingerprint() -> np.ndarray:
    """For each probe, the mean of each number over the first candidates."""
    tables = (evidence_of(X) for X in _probes())
    return np.array([np.nan_to_num(found[1][:6]).mean(axis=0) for found in tables if found])
