"""Genotypes of populations that drifted apart."""

import numpy as np

from . import weights
from .chance import Chance
from .mixture import Drawn, Mixture


def genotypes(rng: Chance) -> Drawn:
    """Allele counts, with admixture, clines, linkage and a few kin."""
    k = rng.components(26, 1.2)
    if rng.maybe(0.3):
        return _microsatellites(rng, k)
    n = rng.size(max(30, 8 * k), 500)
    f = min(rng.size(200, 8000), rng.size(60_000, 350_000) // n)
    drift = max(rng.scale(0.01, 0.25), rng.scale(1.5, 6) * k / np.sqrt(n * f))
    H = weights.design(rng, n, k, pure=3, simplex=1.5, few=1)
    H = H / H.sum(axis=1, keepdims=True)
    mixture = Mixture(rng, H, 2 * _frequencies(rng, k, f, drift) + 1e-6)
    chance = (mixture.clean / 2).clip(0, 1)
    if rng.maybe(0.4):  # Clines and villages within the populations.
        q = rng.size(1, 8)
        amounts = rng.scores(n, q) * rng.fading(q) * H[:, rng.integers(k, size=q)]
        change = amounts @ rng.standard_normal((q, f)) * np.sqrt(chance * (1 - chance))
        chance = (chance + change * mixture.amount(2 * change, 0.3) * rng.scale(0.3, 1)).clip(0, 1)
    draws = _linked(rng, n, f) if rng.maybe(0.55) else rng.random((2, n, f), dtype=np.float32)
    if rng.maybe(0.3):
        child, parent = rng.integers(n, size=(2, rng.size(1, n // 5)))
        draws[0, child], chance[child] = draws[0, parent], chance[parent]
    alleles = draws < chance
    X = 1.0 * alleles.sum(axis=0) if rng.maybe(0.88) else 2.0 * alleles[0]
    mixture.require_visible(X)
    if rng.maybe(0.4):
        X = X[:, np.minimum(X.mean(axis=0), 2 - X.mean(axis=0)) > rng.scale(0.01, 0.1)]
    return (np.c_[X[:, ::2], 2 - X[:, ::2]] if rng.maybe(0.1) else X), k


def _microsatellites(rng: Chance, k: int) -> Drawn:
    """A few loci of many alleles each, with a column for every allele."""
    n, loci, alleles = rng.size(max(60, 15 * k), 900), rng.size(8, 60), rng.size(3, 14)
    shares = _frequencies(rng, k, loci * alleles, rng.scale(0.03, 0.4)).reshape(k, loci, alleles)
    shares = (shares + 1e-4) / (shares + 1e-4).sum(axis=2, keepdims=True)
    label = weights.classes(rng, n, k)
    X = rng.multinomial(2, shares[label]).reshape(n, -1).astype(float)
    Mixture(rng, np.eye(k)[label], 2 * shares.reshape(k, -1)).require_visible(X)
    return X, k


def _frequencies(rng: Chance, k: int, f: int, drift: float) -> np.ndarray:
    """Balding and Nichols' model, along a star, a tree or a chain, with uneven branches."""
    common, uneven = rng.scale(0.25, 3), rng.uniform(0.1, 1.1)
    nodes = [rng.beta(common, common if rng.maybe(0.5) else rng.scale(1.2, 5), f).clip(0.01, 0.99)]

    def child(parent: np.ndarray, length: float) -> np.ndarray:
        size = 1 / min(length * rng.lognormal(0, uneven), 0.7) - 1
        return rng.beta(parent * size + 1e-3, (1 - parent) * size + 1e-3)

    inner = drift * (rng.scale(0.3, 3) if rng.maybe(0.7) else 1e-3)
    chain = rng.maybe(0.2)
    while len(nodes) < k:
        parent = nodes.pop(-2 % len(nodes) if chain else rng.integers(len(nodes)))
        nodes += [child(parent, inner), parent]
    return np.array([child(node, drift) for node in nodes])


def _linked(rng: Chance, n: int, f: int) -> np.ndarray:
    """Uniform draws for two haplotypes, which neighbouring loci tend to share."""
    starts = rng.random((2, n, f), dtype=np.float32) < rng.scale(0.002, 0.1)
    starts |= rng.random(f) < rng.scale(0.02, 0.6)
    source = np.maximum.accumulate(starts * np.arange(f), axis=2)
    draws = np.take_along_axis(rng.random((2, n, f), dtype=np.float32), source, axis=2)
    return np.asarray((draws + rng.choice(np.arange(4) / 4, f)) % 1)
