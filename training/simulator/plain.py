"""The textbook model, a product of random factors, under every kind of noise; and noise alone."""

import numpy as np
from scipy.signal import lfilter

from tensor_mmv.subspace.flatness import sphericity

from . import profiles, weights
from .chance import Chance
from .mixture import Drawn, Mixture, Unusable


def _factors(rng: Chance, n: int, k: int, f: int) -> tuple[np.ndarray, np.ndarray]:
    H = weights.design(rng, n, k, skewed=4, uniform=2.5, simplex=2.5, few=1, pure=0.5)
    kind = rng.pick(usual=8, switches=1, bell=0.5)
    if kind == "switches":
        H = 1.0 * (rng.random((n, k)) < rng.uniform(0.1, 0.5))
    elif kind == "bell":
        H = rng.gamma(rng.scale(8, 50), size=(n, k))
    W = rng.random((k, f)) ** rng.choice([1, 1, 2, 2, 4])
    kind = rng.pick(dense=6, sparse=1, spiky=1.5, anchored=1, smooth=1)
    if kind == "sparse":
        W *= rng.random((k, f)) < rng.uniform(0.2, 0.6)
    elif kind == "spiky":
        W = rng.gamma(rng.scale(0.1, 1), size=(k, f))
    elif kind == "anchored":
        W = np.c_[np.eye(k), (W / W.sum(axis=0) * rng.uniform(0.3, 1))[:, k:]]
    elif kind == "smooth":
        W = profiles.peaks(rng, k, f, rng.scale(0.01, 0.1), rng.size(1, 6))
    if rng.maybe(0.25):
        W = W * np.geomspace(1, rng.scale(0.015, 0.5), k)[:, None]
    elif rng.maybe(0.2):
        W[-1] *= rng.scale(0.03, 0.4)
    return H, W


def _shape(rng: Chance, k: int) -> tuple[int, int]:
    short = k + rng.size(2, 110)
    long = rng.size(max(short, 15), min(8000, 170_000 // short))
    return (long, short) if rng.maybe(0.6) else (short, long)


def _small_shape(rng: Chance) -> tuple[int, int]:
    """Half are nearly square, where noise is hardest to tell from many components."""
    short = rng.size(5, 80)
    long = rng.size(short, rng.choice([2, 30]) * short)
    return (long, short) if rng.maybe(0.7) else (short, long)


def _correlated(rng: Chance, n: int, f: int) -> np.ndarray:
    white = rng.normal(size=(n, f + 20))
    return np.asarray(lfilter([1], [1, -rng.uniform(0.3, 0.9)], white)[:, 20:])


def _noise(rng: Chance, clean: np.ndarray) -> np.ndarray:
    shape = n, f = clean.shape
    law = rng.pick(normal=8, heavy=1, positive=0.7, wild=0.5, correlated=1.5 * (f > 20))
    noise = rng.standard_t(rng.uniform(2.3, 6), shape) if law == "heavy" else rng.normal(size=shape)
    if law == "positive":
        noise = rng.random(shape) if rng.maybe(0.5) else np.abs(noise)
    elif law == "wild":
        noise += (rng.random(shape) < rng.scale(0.001, 0.02)) * rng.uniform(10, 100, shape)
    elif law == "correlated":
        noise = _correlated(rng, n, f)
    if rng.maybe(0.25):
        noise *= rng.lognormal(0, rng.uniform(0.2, 1), f)
    if rng.maybe(0.12):
        noise *= rng.lognormal(0, rng.uniform(0.2, 1), (n, 1))
    if rng.maybe(0.08):  # A few loud channels, or samples, among equal ones.
        lines = noise.T if rng.maybe(0.7) else noise
        lines[: rng.size(1, min(4, len(lines) // 5))] *= rng.scale(2, 30)
    return noise * np.abs(clean) ** rng.choice([0, 0, 0, 0, 0, 0.5, 1])


def _shallow(mixture: Mixture, mean: float) -> np.ndarray:
    """Rates of this mean, however many components of like strength that drowns."""
    if mixture.has_straggler:
        return mixture.depth(mean, 0.6)
    return np.asarray(mixture.X * mean / mixture.X.mean())


def noisy(rng: Chance) -> Drawn:
    k = rng.components(25, 0.8) if rng.maybe(0.93) else rng.size(25, 110)
    k = 1 if rng.maybe(0.04) else k
    n, f = _shape(rng, k)
    mixture = Mixture(rng, *_factors(rng, n, k, f), 1e-4, unequal=0.2)
    if rng.maybe(0.25):
        wanted = rng.scale(1, 1000)
        rates = mixture.depth(wanted, 0.7) if rng.maybe(0.6) else _shallow(mixture, wanted)
        return rng.counts(rates, rng.maybe(0.25) * rng.scale(0.01, 0.2)), k
    level = rng.scale(0.005, 0.6) if rng.maybe(0.88) else rng.scale(1e-8, 0.005)
    mixture.add(_noise(rng, mixture.clean), level, rng.scale(0.3, 1.3) if rng.maybe(0.93) else 4)
    return _altered(rng, mixture.X, mixture.H), k


def _altered(rng: Chance, X: np.ndarray, H: np.ndarray) -> np.ndarray:
    """What people do to a matrix without meaning to change its K."""
    n, f = X.shape
    change = rng.pick(
        none=22, units=1.5, rows=1, closed=1, centred=2.5, offset=1.5, clipped=1.5, total=0.7,
        stretched=0.7, wild=0.7, minmax=0.7,
    )  # fmt: skip
    if change == "units":
        return X * rng.lognormal(0, rng.scale(0.5, 12), f)
    if change == "rows":
        return X * rng.lognormal(0, rng.scale(0.5, 5), (n, 1))
    if change == "closed":
        return X / (np.abs(X).sum(axis=1, keepdims=True) + 1e-300)
    if change == "centred" and _survives_centring(H):
        return (X - X.mean(axis=0)) / (X.std(axis=0) + 1e-300) ** rng.integers(2)
    if change == "offset":
        return X + X.mean() * (rng.scale(0.1, 1000) if rng.maybe(0.75) else -rng.scale(0.1, 2))
    if change == "minmax":
        axis = int(rng.integers(2))
        return (X - X.min(axis, keepdims=True)) / (np.ptp(X, axis, keepdims=True) + 1e-300)
    if change == "clipped":
        return X.clip(0)
    if change == "total":
        return np.c_[X, X.sum(axis=1)]
    if change == "stretched" and f < 100:
        place = np.linspace(0, f - 1, int(f * rng.uniform(1.3, 3)))
        return X @ np.maximum(1 - np.abs(np.arange(f)[:, None] - place), 0)
    if change == "wild" and n > 30:
        return np.r_[X, rng.normal(0, X.std() * rng.scale(1, 20), (rng.size(1, 3), f))]
    return X


def _survives_centring(H: np.ndarray) -> bool:
    """Weights with a constant mix, as those that sum to one, lose a direction to centring."""
    return bool(np.std(H @ np.linalg.lstsq(H, np.ones(len(H)))[0]) > 0.05)


def exact(rng: Chance) -> Drawn:
    """No noise at all, and any rank below the shorter side."""
    short = rng.size(4, 130)
    k = int(rng.integers(1, short)) if rng.maybe(0.6) else min(rng.components(25, 1), short - 1)
    shape = rng.size(short, 60_000 // short), short
    n, f = shape if rng.maybe(0.6) else shape[::-1]
    H, W = _factors(rng, n, k, f)
    if rng.maybe(0.08):
        W = np.repeat(np.eye(k), rng.size(2, 6), axis=1)
    elif rng.maybe(0.12):  # Blocks: every sample of a class is the same.
        k = rng.components(32, 0.8) if rng.maybe(0.8) else rng.size(32, 100)
        H = np.eye(k)[weights.classes(rng, rng.size(3 * k, 500), k)]
        W = np.eye(k)[:, weights.classes(rng, rng.size(3 * k, 300), k)]
        W = W * rng.uniform(1, rng.choice([1, 100]), (k, 1)) + rng.maybe(0.2) * rng.scale(0.01, 1)
    elif rng.maybe(0.12):  # A few blocks that may overlap, and leave rows and columns empty.
        k = rng.size(1, min(4, short // 3))
        H, W = (rng.random(shape) < rng.uniform(0.15, 0.8) for shape in ((n, k), (k, f)))
        H, W = 1.0 * H, W * rng.random((k, f)) ** rng.integers(2)
    elif rng.maybe(0.12):
        H, W = (M * (rng.random(M.shape) < rng.uniform(0.25, 0.6)) for M in (H, W))
    X = Mixture(rng, H, W, 2e-5, unequal=0.3).clean
    return (X.astype(np.float32).astype(float) if rng.maybe(0.3) else X), k


def precise(rng: Chance) -> Drawn:
    """From faint noise down to a last rounded digit. Most weights have no skew to show them."""
    k = rng.components(20, 0.5)
    f = rng.size(k + 8, 300)
    n = rng.size(40, min(5000, 100_000 // f))
    H, W = _factors(rng, n, k, f)
    if rng.maybe(0.75):
        H = rng.random((n, k)) if rng.maybe(0.75) else abs(rng.normal(rng.scale(1, 5), 1, (n, k)))
        W = rng.random((k, f)) if rng.maybe(0.7) else W
    mixture = Mixture(rng, H, W, 1e-4, unequal=0.1)
    law = rng.pick(normal=4, positive=2, rounded=1.5, proportional=1, counts=1)
    noise = rng.random((n, f)) if law in ("positive", "rounded") else rng.normal(size=(n, f))
    noise *= mixture.clean ** {"proportional": 1, "counts": 0.5}.get(law, 0)
    size = mixture.amount(noise, rng.scale(1e-4 if rng.maybe(0.7) else 1e-8, 0.03), 0.4)
    return (np.round(mixture.X / size) if law == "rounded" else mixture.X + size * noise), k


def crowded(rng: Chance) -> Drawn:
    """Components that fill the shorter side, or would overfill it: it is then the most to find."""
    short = rng.size(2, 30) if rng.maybe(0.55) else rng.size(10, 128 if rng.maybe(0.7) else 400)
    k = short - 1 if short > 2 and rng.maybe(0.2) else short
    k = rng.size(short, 3 * short) if rng.maybe(0.45) else k
    n = rng.size(max(30, 2 * k), 2000) if rng.maybe(0.6) else rng.size(short, 2 * short)
    H = weights.design(rng, n, k, skewed=4, uniform=3, simplex=1.5, few=1)
    X = H @ rng.random((k, short)) ** rng.choice([1, 2, 4])
    X += rng.maybe(0.6) * rng.normal(0, X.std() * rng.scale(0.001, 0.05), X.shape)
    if short > 2:  # Unless its weak directions are steeper than noise, it is like any faint matrix.
        excess, deviation = sphericity(np.linalg.svd(X, compute_uv=False)[1:] ** 2, n - 1)
        if (excess / deviation)[short // 5] < 4:
            raise Unusable
    return (X if rng.maybe(0.7) else X.T), min(k, short)


def faint(rng: Chance) -> Drawn:
    """A few components of like strength in a small matrix, which the noise mostly drowns."""
    n, f = _small_shape(rng)
    k = rng.components(min(n // 2, f // 2, 12), 0.8)
    H = weights.design(rng, n, k, skewed=2, uniform=3, simplex=0.5)
    X = H @ rng.random((k, f)) ** rng.choice([1, 1, 2])
    if rng.maybe(0.3):
        return rng.counts(X / X.mean() * rng.scale(1, 30)), k
    return X + rng.normal(0, X.std() * rng.scale(0.1, 1), X.shape), k


def alike(rng: Chance) -> Drawn:
    """Components that share most of their profile, so that only the greater differences show."""
    n, f = _shape(rng, 8) if rng.maybe(0.3) else _small_shape(rng)
    k = rng.components(min(n // 2, f // 2, 12), 0.8)
    X = rng.uniform(rng.uniform(0, 0.7), 1, (n, k)) @ rng.uniform(rng.uniform(0, 0.6), 1, (k, f))
    weakest = np.linalg.svd(X, compute_uv=False)[k - 1]
    noise = weakest / (n * f) ** 0.25 / rng.scale(0.4, 4)
    if rng.maybe(0.5):
        return rng.counts(X * X.mean() / noise**2), k
    return X + rng.normal(0, noise, X.shape), k


def balanced(rng: Chance) -> Drawn:
    """Independent components of like strength in white noise, as papers on sources draw them.

    The weights may be signed, and a component may lie mostly on one feature. All pass the edge.
    """
    k = rng.size(2, 28)
    f = k + rng.size(4, 150)
    n = rng.size(max(60, 6 * k), min(10_000, 200_000 // f))
    law = rng.pick(exponential=3, switches=2, uniform=2, bell=1)
    if law == "switches":
        H = 1.0 * (rng.random((n, k)) < rng.uniform(0.1, 0.5))
    else:
        H = (
            rng.random((n, k))
            if law == "uniform"
            else rng.gamma(1 + 50 * (law == "bell"), 1, (n, k))
        )
    H -= rng.maybe(0.6) * H.mean()
    W, shape = rng.random((k, f)), rng.pick(anchored=5, disjoint=1, sparse=1, dense=1.5)
    if shape == "anchored":
        W = np.c_[np.eye(k), W[:, k:] * rng.scale(0.4, 2) / W[:, k:].sum(axis=0).max()]
    elif shape == "disjoint":
        W = np.eye(k)[:, np.arange(f) % k] * (0.5 + W) ** rng.integers(2)
    elif shape == "sparse":
        W *= rng.random((k, f)) < rng.uniform(0.1, 0.4)
    X = Mixture(rng, H, W, 1e-3).clean if H.min() >= 0 else H @ W
    weakest = np.linalg.svd(X, compute_uv=False)[k - 1]
    if weakest < 1e-3 * np.linalg.norm(X):
        raise Unusable
    strength = rng.scale(2, 20) if rng.maybe(0.65) else rng.scale(20, 2000)
    if law != "bell" and f > k + 8 and n > 40 * k and rng.maybe(0.2):
        sources = rng.size(1, 5)
        size = weakest * rng.scale(0.5, 6) / np.sqrt(n * f)
        X = X + rng.standard_normal((n, sources)) @ rng.normal(0, size, (sources, f))
    return X + rng.normal(0, weakest / (n * f) ** 0.25 / strength, (n, f)), k


def coarse(rng: Chance) -> Drawn:
    """Classes that answer a few questions, by yes or no or on a short scale. Rows repeat."""
    f, levels = rng.size(6, 40), 2 if rng.maybe(0.7) else rng.size(3, 5)
    k = rng.components(f // 3, 0.8)
    n = rng.size(20 * k, 5000)
    H, W = np.eye(k)[weights.classes(rng, n, k)], rng.integers(levels, size=(k, f))
    X = Mixture(rng, H, W, 0.1).clean
    return np.where(
        rng.random(X.shape) < rng.scale(0.02, 0.3), rng.integers(levels, size=X.shape), X
    ), k


def _many_samples(rng: Chance, most: int) -> tuple[np.ndarray, np.ndarray]:
    """Factors as people make them up to try a method."""
    k, n = 1 if rng.maybe(0.05) else rng.components(most, 0.5), rng.size(60, 10_000)
    f = min(rng.size(k + 12, 150), 250_000 // n)
    H = weights.design(rng, n, k, skewed=4, few=0.7, uniform=1.5, simplex=1.5)
    if rng.maybe(0.12):
        H = 1.0 * (rng.random((n, k)) < rng.uniform(0.1, 0.5))
    elif rng.maybe(0.1):
        H = rng.dirichlet(np.full(k, rng.scale(0.3, 3)), n)
    return H, rng.random((k, f)) ** rng.choice([1, 2, 2, 4])


def textbook(rng: Chance) -> Drawn:
    """White or counting noise and nothing else, so that every direction above it is a component."""
    H, W = _many_samples(rng, 15)
    if rng.maybe(0.3):
        W[-1] *= rng.scale(0.03, 0.5)
    elif rng.maybe(0.15):
        W *= np.geomspace(1, rng.scale(0.02, 0.5), len(W))[:, None]
    if rng.maybe(0.25):
        mixture = Mixture(rng, H[: rng.size(60, len(H))], W, 1e-4)
        return rng.counts(_shallow(mixture, rng.scale(1, 200))), len(W)
    if rng.maybe(0.1):
        rates = Mixture(rng, H[: rng.size(60, len(H))], W, 1e-2).depth(rng.scale(3, 200), 0.5)
        return rng.counts(rates, rng.scale(0.01, 0.2)), len(W)
    mixture = Mixture(rng, H, W, 1e-4, unequal=0.12)
    mixture.add(rng.standard_normal(mixture.X.shape), rng.scale(0.005, 0.5), 1.2)
    centre = rng.maybe(0.08) and _survives_centring(H)
    return mixture.X - centre * mixture.X.mean(axis=0), len(W)


def tall(rng: Chance) -> Drawn:
    """More rows than are sampled, with components that may be faint or rare."""
    k, n = rng.components(8, 0.5), rng.size(12_000, 120_000)
    f = min(rng.size(k + 8, 120), 2_000_000 // n)
    H = weights.design(rng, n, k, skewed=4, uniform=1, simplex=1)
    W, noise = rng.random((k, f)) ** 2, rng.scale(0.01, 1)
    if k > 1 and rng.maybe(0.25):
        H[rng.size(8, 300) :, -1] = 0
        H[:, -1] *= rng.scale(5, 50)
    elif k > 1 and rng.maybe(0.8):  # From just above what all the rows can show.
        alone = H[:, -1].std() * np.linalg.norm(W[-1] - W[-1].mean())
        W[-1] *= min(1, rng.scale(1.5, 5) * noise * (f / n) ** 0.25 / alone)
    return H @ W + noise * rng.standard_normal((n, f)), k


def interfered(rng: Chance) -> Drawn:
    """The textbook's components beside Gaussian sources of mean zero, which are not counted."""
    H, W = _many_samples(rng, 10)
    X, sources = Mixture(rng, H, W, 1e-4).clean, rng.size(1, 5)
    (n, f), size = X.shape, X.std(axis=0).mean()
    patterns = rng.normal(0, size * rng.scale(0.2, 1.2), (sources, f))
    noise = rng.normal(0, size * rng.scale(0.01 if rng.maybe(0.7) else 1e-5, 0.3), (n, f))
    return X + rng.standard_normal((n, sources)) @ patterns + noise, len(W)


def nothing(rng: Chance) -> Drawn:
    """Noise about zero or about one constant profile."""
    n, f = _shape(rng, 2) if rng.maybe(0.55) else _small_shape(rng)
    kind = rng.pick(signed=2.5, constant=2.5, counts=1.5, skewed=3, cauchy=0.3, correlated=f > 20)
    if kind == "correlated":
        return _correlated(rng, n, f), 0
    if kind == "counts":
        return rng.counts(
            np.ones((n, f)) * rng.scale(0.2, 50) * rng.lognormal(0, rng.random(), f)
        ), 0
    if kind == "skewed":
        X = rng.lognormal(0, 1, (n, f)) if rng.maybe(0.35) else rng.random((n, f))
        return (np.floor(X * rng.uniform(1.2, 5)) if rng.maybe(0.2) else X), 0
    if kind == "cauchy":
        return rng.standard_cauchy((n, f)), 0
    profile = (kind == "constant") * rng.scale(1, 100) * rng.random(f) ** rng.integers(2)
    noise = _noise(rng, np.ones((n, f)))
    if noise.min() >= 0:  # Samples of uneven size would make its mean a component.
        noise = np.abs(rng.standard_normal((n, f))) * noise.mean(axis=0)
    return noise + profile, 0
