"""How much of each component the samples hold."""

from itertools import pairwise

import numpy as np

from .chance import Chance


def classes(rng: Chance, n: int, k: int) -> np.ndarray:
    """Each sample's class; every class occurs."""
    shares = rng.dirichlet(np.full(k, rng.scale(1.5, 60)))
    least = max(1, min(n // (3 * k), 8))
    return np.r_[np.repeat(np.arange(k), least), rng.choice(k, n, p=shares)][:n]


def pure(rng: Chance, n: int, k: int) -> np.ndarray:
    H = np.eye(k)[classes(rng, n, k)]
    return H + rng.maybe(0.5) * rng.scale(0.003, 0.15) * rng.dirichlet(np.full(k, 0.3), n)


def simplex(rng: Chance, n: int, k: int) -> np.ndarray:
    return rng.dirichlet(rng.scale(0.15, 4) * rng.lognormal(0, rng.uniform(0, 0.6), k), n)


def uniform(rng: Chance, n: int, k: int) -> np.ndarray:
    return rng.random((n, k)) + rng.choice([0, 0, 0.3])


def skewed(rng: Chance, n: int, k: int) -> np.ndarray:
    if rng.maybe(0.3):
        return rng.lognormal(0, rng.uniform(0.3, 1.3), (n, k))
    return rng.gamma(rng.scale(0.3, 4), size=(n, k))


def few(rng: Chance, n: int, k: int) -> np.ndarray:
    """A few components in each sample."""
    present = rng.random((n, k)) < rng.uniform(0.3, 2.5) / (k + 1)
    present[np.arange(n), np.arange(n) % k] = True
    H = present * rng.gamma(rng.scale(1.5, 10), size=(n, k))
    return H / H.sum(axis=1, keepdims=True) if rng.maybe(0.6) else H


def levels(rng: Chance, n: int, k: int) -> np.ndarray:
    """A designed experiment: a few levels of each component, free or adding up to one."""
    steps = int(rng.integers(2, 7))
    if rng.maybe(0.5):
        return rng.multinomial(steps, rng.dirichlet(np.ones(k), n)) / steps
    H = rng.integers(0, steps + 1, (n, k)) + rng.choice([0, 0, 1.0])
    H[H.sum(axis=1) == 0] = 1
    return H


def titration(rng: Chance, n: int, k: int) -> np.ndarray:
    """Pairs of components in a series of ratios, or spikes into a constant background."""
    steps = int(rng.integers(3, 10))
    series = np.linspace(0, 1, steps) if rng.maybe(0.5) else np.r_[0, 0.5 ** np.arange(steps - 1)]
    share, first, H = rng.choice(series, n), np.arange(n) % k, np.zeros((n, k))
    if rng.maybe(0.3):
        H[np.arange(n), 1 + np.arange(n) % max(k - 1, 1) if k > 1 else 0] = share
        H[:, 0] = 1
        return H
    H[np.arange(n), first] = share
    H[np.arange(n), (first + 1) % k] += 1 - share
    return H


def dilution(rng: Chance, n: int, k: int) -> np.ndarray:
    """Each component alone at a series of levels, and perhaps some blends."""
    H = np.eye(k)[np.arange(n) % k] * (1 + np.arange(n) // k)[:, None] * k / n
    blends = rng.random(n) < rng.maybe(0.4) * rng.uniform(0.1, 0.5)
    return np.where(blends[:, None], few(rng, n, k), H)


def elution(rng: Chance, n: int, k: int) -> np.ndarray:
    """Overlapping peaks in time, in one run or several."""
    runs = int(rng.choice([1, 1, 2, 4]))
    time = (np.arange(n) * runs / n % 1)[:, None]
    centre = 0.15 + 0.7 * (np.arange(k) + rng.uniform(0.1, 0.9, k)) / k
    z = (time - centre) / (rng.uniform(0.15, 0.7) / k * rng.lognormal(0, 0.2, k))
    z = np.where(z > 0, z / rng.uniform(1, 2), z)
    return np.exp(-z * z / 2) * rng.lognormal(0, 0.5, (runs, k))[np.arange(n) * runs // n] + 1e-9


def kinetics(rng: Chance, n: int, k: int) -> np.ndarray:
    """A chain of first-order reactions, or decays side by side."""
    rates = np.cumprod(np.r_[1, rng.uniform(1.5, 5, k - 1)])[::-1]
    time = np.linspace(0, 1, n) ** rng.choice([1, 2, 3]) * rng.uniform(1, 4)
    if rng.maybe(0.4):
        return np.exp(-np.outer(time, rates))
    rates = np.r_[rates[1:], 0]
    made = np.zeros((k, k))
    made[0, 0] = 1
    for a, b in pairwise(range(k)):
        made[:b, b] = made[:b, a] * rates[a] / (rates[b] - rates[:b])
        made[b, b] = -made[:b, b].sum()
    return (np.exp(-np.outer(time, rates)) @ made).clip(1e-9)


_DESIGNS = {
    f.__name__: f
    for f in (pure, simplex, uniform, skewed, few, levels, titration, dilution, elution, kinetics)
}


def design(rng: Chance, n: int, k: int, **odds: float) -> np.ndarray:
    """One of the designs above, by its ``odds``."""
    if k > 5:
        odds.pop("kinetics", None)
    return _DESIGNS[rng.pick(**odds)](rng, n, k)


def experiment(rng: Chance, n: int, k: int, **odds: float) -> tuple[np.ndarray, np.ndarray]:
    """A design, perhaps with pure standards and replicates; and each sample's preparation."""
    distinct = (
        min(n, max(k + int(rng.integers(0, 4)), n // rng.size(2, 12))) if rng.maybe(0.4) else n
    )
    H = design(rng, distinct, k, **odds)
    if rng.maybe(0.35):
        H[:k] = np.eye(k) * H.sum(axis=1).mean()
    preparation = np.arange(n) % distinct
    return H[preparation], preparation
