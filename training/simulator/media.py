"""Text, networks and pictures."""

import numpy as np
from scipy.ndimage import gaussian_filter, gaussian_filter1d

from . import profiles, weights
from .chance import Chance
from .mixture import Drawn, Mixture


def text(rng: Chance) -> Drawn:
    """Word counts of documents in classes, which have stories of their own and bursty words."""
    k = rng.components(24, 1.2)
    n = rng.size(max(80, 25 * k), 900)
    f = min(rng.size(400, 2500), 220_000 // n)
    zipf = (np.arange(f) + rng.scale(10, 150)) ** -rng.uniform(0.7, 1.1)
    spread = rng.uniform(1, 2.4) * rng.uniform(0.2, 1.2, f)
    logs = spread * profiles.related(rng, k, f, rng.scale(0.4, 1))
    label, dispersion = weights.classes(rng, n, k), 0.0

    def words(logs: np.ndarray) -> np.ndarray:
        share = np.exp(logs.clip(-6, 6))
        rates = zipf * share / share.mean(axis=0)
        return rates / rates.sum(axis=1, keepdims=True)

    if rng.maybe(0.2):
        H = rng.dirichlet(np.full(k, rng.scale(0.05, 1)), n)
        rates = H @ (W := words(logs))
    else:
        q = rng.size(2, 9)
        stories = np.repeat(logs, q, axis=0)
        stories += rng.uniform(1, 2.4) * rng.laplace(0, 0.7, (k * q, f))
        within = rng.dirichlet(rng.scale(0.05, 0.6) * rng.fading(q) + 0.02, n)
        H = np.eye(k)[label]
        told = (H[:, :, None] * within[:, None]).reshape(n, -1)
        told = told + rng.scale(0.03, 0.6) * rng.dirichlet(np.full(k * q, 0.1), n)
        rates = told / told.sum(axis=1, keepdims=True) @ words(stories)
        rates = rates * np.exp(rng.scores(n, 2) @ rng.normal(0, rng.scale(0.03, 0.3), (2, f)))
        W = H.T @ rates / H.sum(axis=0)[:, None]
        dispersion = rng.scale(0.15, 2.5) * rng.lognormal(0, 0.6, f) * (zipf / zipf.mean()) ** -0.4
    length = rng.scale(40, 300) * max(1, k / 6) * rng.lognormal(0, rng.uniform(0.2, 0.8), (n, 1))
    X = rng.counts(rates * length, dispersion)
    Mixture(rng, H * length, W).require_visible(X)
    form = rng.pick(counts=7, weighted=2, present=1)
    if form == "weighted":
        X = X * np.log(n / (1 + (X > 0).sum(axis=0)) + 1)
        X /= np.linalg.norm(X, axis=1, keepdims=True) + 1e-9
    return (1.0 * (X > 0) if form == "present" else X), k


def network(rng: Chance) -> Drawn:
    """Contacts in communities, which pair up into larger ones and hold cliques."""
    k = rng.components(22, 0.8)
    n = rng.size(max(34, 12 * k), 280)
    label = weights.classes(rng, n, k)
    family = rng.integers(max(1, k // 2), size=k)[label]
    rates = rng.scale(0.02, 0.4) / k * (1 + rng.scale(0.1, 5) * (family[:, None] == family))
    place = rng.standard_normal((n, 3))
    near = np.exp(-rng.scale(0.02, 0.7) * ((place[:, None] - place) ** 2).sum(axis=2))
    rates = rates * near.mean() + (label[:, None] == label) * near
    activity = rng.lognormal(0, rng.uniform(0.1, 0.8), n)
    rates = rates * np.outer(activity, activity)
    binary = rng.maybe(0.5)
    rates *= (rng.scale(8, 40) if binary else rng.scale(20, 600)) / rates.sum(axis=1).mean()
    X = np.triu(rng.counts(rates, 0.0 if binary else rng.scale(0.1, 2)), 1)
    X, H = 1.0 * (X + X.T > 0) if binary else X + X.T, np.eye(k)[label] * activity[:, None]
    fit = np.linalg.pinv(H)
    Mixture(rng, H, fit @ X @ fit.T @ H.T).require_visible(X)
    return X, k


def _bars(rng: Chance, n: int) -> tuple[np.ndarray, np.ndarray]:
    side, thick = int(rng.integers(3, 9)), int(rng.integers(1, 3))
    unit, ones = np.repeat(np.eye(side), thick, axis=1), np.ones(side * thick)
    H = 1.0 * (rng.random((n, 2 * side)) < rng.uniform(1, 2.5) / (2 * side))
    return H, np.vstack([np.kron(unit, ones), np.kron(ones, unit)])


def overlaid(rng: Chance) -> Drawn:
    """Presence and absence, a noisy Boolean product: where two parts overlap, they do not add."""
    n = rng.size(100, 1000)
    if rng.maybe(0.25):
        H, W = _bars(rng, n)
    else:
        k = rng.components(20, 0.8)
        shapes = (n, k), (k, rng.size(8 * k + 10, 100_000 // n))
        H, W = (1.0 * (rng.random(s) < rng.uniform(0.2, 0.7) / np.sqrt(k)) for s in shapes)
    chance = np.where(H @ W, 1 - rng.scale(0.01, 0.4), rng.scale(0.002, 0.05))
    X = 1.0 * (rng.random(chance.shape) < chance)
    Mixture(rng, H, W).require_visible(X)
    return X, len(W)


def parts(rng: Chance) -> Drawn:
    """Pictures of parts that exclude each other, or of crossing bars: K exceeds the rank."""
    n = rng.size(150, 1200)
    if rng.maybe(0.35):
        H, W = _bars(rng, n)
        H = rng.dirichlet(np.full(len(W), rng.scale(0.1, 0.7)), n) if rng.maybe(0.5) else H
    else:
        sizes = np.broadcast_to(rng.integers(2, 6, rng.choice([1, 5])), 5)[: rng.integers(2, 6)]
        H = np.hstack([np.eye(size)[rng.integers(size, size=n)] for size in sizes])
        if rng.maybe(0.3) and 60 < sizes.prod() < 1300:
            grid = np.indices(tuple(sizes)).reshape(len(sizes), -1)
            H = np.hstack([np.eye(size)[i] for size, i in zip(sizes, grid, strict=True)])
        k = H.shape[1]
        f = k * rng.size(3, 10)
        W = np.eye(k)[:, np.arange(f) % k] * (rng.uniform(0.5, 1.5, f) if rng.maybe(0.5) else 1)
        if rng.maybe(0.25):
            W = rng.random((k, f)) ** rng.choice([2, 4])
        elif rng.maybe(0.6):  # A body that is always there, and an empty margin.
            body = np.ones((k, rng.size(3, 20))) / len(sizes)
            W = np.hstack([W, body, np.zeros((k, rng.size(10, 100_000 // len(H))))])
    X, noise = H @ W, rng.pick(none=1, normal=3, positive=1.5, counts=1.5)
    if noise == "counts":
        return rng.counts((X + rng.scale(0.002, 0.2)) * rng.scale(3, 60)), len(W)
    errors = rng.normal(0, X.std() * rng.scale(0.01, 0.7), X.shape) * (noise != "none")
    return X + (np.abs(errors) if noise == "positive" else errors), len(W)


def pictures(rng: Chance) -> Drawn:
    """Small images: shapes of K classes that bend and move, or K spots that flash in a film."""
    k, side = rng.components(32, 0.8), rng.size(8, 22)
    n, f = min(rng.size(8 * k + 15, 1200), 130_000 // side**2), side**2
    if rng.maybe(0.45):
        y, x = np.indices((side, side)).reshape(2, 1, f) - rng.uniform(1, side - 1, (2, k, 1))
        W = np.exp(-(x * x + y * y) / 2 / (side * rng.uniform(0.04, 0.12, (k, 1))) ** 2)
        spikes = rng.exponential(size=(n, k)) * (rng.random((n, k)) < rng.scale(0.02, 0.2))
        H = gaussian_filter1d(spikes, rng.uniform(0.5, 3), axis=0) + 1e-4
        if k > 2 and rng.maybe(0.5):
            W[0], H[:, 0] = np.exp(0.3 * rng.curves(1, f, 0.2)), H.std() * rng.normal(1, 0.05, n)
        mixture = Mixture(rng, H, W)
    else:
        fields = gaussian_filter(rng.standard_normal((k + 1, side, side)), (0, side / 9, side / 9))
        fields = (fields[1:] + rng.uniform(0, 1.2) * fields[0]) / fields.std()
        W = np.logaddexp(0, 3 * fields).reshape(k, f)
        mixture = Mixture(rng, weights.pure(rng, n, k), W, typical=1.3)
        slopes = np.gradient(W.reshape(k, side, side), axis=(1, 2))
        bends = gaussian_filter(rng.standard_normal((2, 12, side, side)), side / 5, axes=(2, 3))
        modes = np.einsum("dkxy,dqxy->kqxy", slopes, bends).reshape(k, 12, f)
        amounts = rng.standard_normal((n, 1, 12)) * np.sqrt(rng.fading(12))
        bent = mixture.own_variation(modes / (W[:, None] + 1e-9), amounts)
        mixture.add(bent, rng.scale(0.2, 1))
    mixture.add(rng.standard_normal((n, f)), rng.scale(0.02, 1), 0.8)
    return (mixture.X.clip(0) if rng.maybe(0.6) else mixture.X), k
