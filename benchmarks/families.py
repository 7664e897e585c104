"""Generated matrices whose K is known. ``draw(name, seed)`` returns one, with its K.

Unless a family says otherwise: 2000 samples, 60 features, K from 2 to 12, entries of W the square
of a uniform, weights Exp(1), and Gaussian noise given as a share of the mean standard deviation of
the clean features.
"""

import zlib

import numpy as np

from tensor_mmv.datasets import paper_model


def draw(name, seed):
    return FAMILIES[name](np.random.default_rng([zlib.crc32(name.encode()), seed]))


def _factors(rng, n=2000, f=60, low=2, high=12):
    k = int(rng.integers(low, high + 1))
    return rng.exponential(size=(n, k)), rng.random((k, f)) ** 2, k


def _noisy(rng, clean, share, noise=None):
    noise = rng.standard_normal(clean.shape) if noise is None else noise
    return clean + share * clean.std(axis=0).mean() * noise


def _plain(share, **size):
    def family(rng):
        H, W, k = _factors(rng, **size)
        return _noisy(rng, H @ W, share), k

    return family


def _with_noise(share, noise, **size):
    def family(rng):
        H, W, k = _factors(rng, **size)
        return _noisy(rng, H @ W, share, noise(rng, (len(H), W.shape[1]))), k

    return family


def _with_weights(share, weights, **size):
    def family(rng):
        H, W, k = _factors(rng, **size)
        return _noisy(rng, weights(rng, *H.shape) @ W, share), k

    return family


def _log_uniform(rng, ratio, size):
    return ratio ** rng.uniform(-1, 1, size)


def _autoregressive(rng, shape):
    lags = np.abs(np.subtract.outer(np.arange(shape[1]), np.arange(shape[1])))
    return rng.standard_normal(shape) @ np.linalg.cholesky(0.8**lags).T


def _peaks(rng, k, f, count=3, width=(0.02, 0.08)):
    """A function of a shift that gives k smooth spectra, each a sum of Gaussian peaks."""
    where, height = rng.uniform(0.05, 0.95, (k, count, 1)), rng.uniform(0.3, 1, (k, count, 1))
    spread, axis = rng.uniform(*width, (k, count, 1)), np.linspace(0, 1, f)
    return lambda shift=0.0: (height * np.exp(-0.5 * ((axis - where - shift) / spread) ** 2)).sum(1)


def paper(rng):
    return paper_model(6000, seed=int(rng.integers(2**31))).X, 10


def interference(rng):
    H, W, k = _factors(rng, n=10000, high=8)
    sources = rng.standard_normal((len(H), 3)) @ rng.normal(0, 0.3, (3, 60))
    return _noisy(rng, H @ W, 0.05) + sources, k


def _rates(rng):
    k = int(rng.integers(2, 13))
    H = rng.gamma(0.7, size=(500, k)) * rng.lognormal(5, 1, (500, 1))
    return H @ rng.dirichlet(np.full(96, 0.3), k), k


def counts(rng):
    rates, k = _rates(rng)
    return rng.poisson(rates).astype(float), k


def unequal(rng):
    H, W, k = _factors(rng, low=3, high=10)
    return _noisy(rng, H * np.geomspace(1, 0.03, k) @ W, 0.02), k


def noise_only(rng):
    return rng.standard_normal((1000, 60)) * _log_uniform(rng, 2, 60), 0


def overdispersed(rng):
    """The counts family with a negative binomial of size 10."""
    rates, k = _rates(rng)
    return rng.poisson(rates * rng.gamma(10, 0.1, rates.shape)).astype(float), k


def sparse_counts(rng):
    """Documents or cells: 800 by 1500, about 100 counts a sample, features of Zipf frequency."""
    k = int(rng.integers(2, 13))
    W = rng.gamma(0.3, size=(k, 1500)) / np.arange(10, 1510)
    H = rng.dirichlet(np.full(k, 0.2), 800) * rng.lognormal(4.5, 0.5, (800, 1))
    return rng.poisson(H @ (W / W.sum(axis=1, keepdims=True))).astype(float), k


def multiplicative(rng):
    H, W, k = _factors(rng, n=300, f=200)
    W = W * rng.lognormal(0, 1.5, 200)
    return H @ W * rng.lognormal(0, 0.2, (300, 200)), k


def rounded(rng):
    rates, k = _rates(rng)
    return np.round(10 * rates), k


def wild_entries(rng):
    """Noise 10%, and 1% of the entries raised by 5 to 50 standard deviations of the data."""
    X, k = _plain(0.1, n=500, f=150)(rng)
    return X + (rng.random(X.shape) < 0.01) * rng.uniform(5, 50, X.shape) * X.std(), k


def missing(rng):
    """Noise 5%; 5% of the values are missing at random, and 10 features in a third of the rows."""
    X, k = _plain(0.05, n=600)(rng)
    X[rng.random(X.shape) < 0.05] = np.nan
    X[:200, :10] = np.nan
    return X, k


def repeated(rng):
    """Noise 10%; three samples occur 40 times each, and five features twice."""
    X, k = _plain(0.1, n=300)(rng)
    X = np.vstack([X, np.tile(X[:3], (39, 1))])
    return np.hstack([X, X[:, :5]]), k


def units(rng):
    X, k = _plain(0.1)(rng)
    return X * _log_uniform(rng, 1000, 60), k


def centred(rng):
    X, k = _plain(0.1)(rng)
    return X - X.mean(axis=0), k


def clipped(rng):
    H, W, k = _factors(rng)
    return np.maximum(_noisy(rng, H @ (W * (rng.random(W.shape) < 0.4)), 0.15), 0), k


def _one_hot_groups(rng, n):
    groups, size = int(rng.integers(2, 5)), int(rng.integers(3, 5))
    return np.hstack([np.eye(size)[rng.integers(size, size=n)] for _ in range(groups)])


def exclusive_parts(rng):
    """Like the swimmer: one part from each group, each part on features of its own."""
    H = _one_hot_groups(rng, 600)
    k = H.shape[1]
    W = np.eye(k)[:, rng.permutation(96) % k] * rng.uniform(0.5, 1.5, 96)
    return _noisy(rng, H @ W, 0.2), k


def exclusive_dense(rng):
    H = _one_hot_groups(rng, 1000)
    return _noisy(rng, H @ rng.random((H.shape[1], 60)) ** 2, 0.05), H.shape[1]


def smooth_spectra(rng):
    k = int(rng.integers(2, 7))
    return _noisy(rng, rng.random((80, k)) @ _peaks(rng, k, 300)(), 0.03), k


def faint(rng):
    """Noise 30%, and a last component of one tenth the strength of the others."""
    H, W, k = _factors(rng, low=3, high=8)
    W[-1] *= 0.1
    return _noisy(rng, H @ W, 0.3), k


def shifting_peaks(rng):
    """No noise floor: each sample's peaks are shifted a little, as an instrument drifts."""
    k = int(rng.integers(2, 7))
    spectra = _peaks(rng, k, 200, count=4, width=(0.01, 0.04))
    clean = [rng.exponential(size=k) @ spectra(rng.normal(0, 0.002, (k, 1, 1))) for _ in range(150)]
    return _noisy(rng, np.array(clean), 0.003), k


def scene(rng):
    """No noise floor: nearly pure pixels, shading, and spectra that vary from pixel to pixel."""
    k, n, f = int(rng.integers(3, 7)), 3000, 120
    W = _peaks(rng, k, f, count=4, width=(0.05, 0.25))() + 0.05
    H = rng.dirichlet(np.full(k, 0.3), n) * rng.lognormal(0, 0.2, (n, 1))
    order = np.arange(1, 21)[:, None]
    clean = np.zeros((n, f))
    for h, w in zip(H.T, W, strict=True):
        modes = np.cos(np.pi * order * np.linspace(0, 1, f) + rng.uniform(0, 7, (20, 1)))
        clean += h[:, None] * w * np.exp(rng.laplace(0, 0.03, (n, 20)) @ (modes / order**1.5))
    return _noisy(rng, clean, 0.005), k


def expression(rng):
    """No noise floor: mixed tissues, with many minor sources of variation on the log scale."""
    k, n, f = int(rng.integers(2, 7)), 48, 4000
    W = rng.lognormal(0, 1.5, f) * rng.lognormal(0, 1, (k, f)) ** (rng.random((k, f)) < 0.5)
    minor = rng.standard_normal((n, 20)) * (0.04 / np.arange(1, 21)) @ rng.standard_normal((20, f))
    return rng.dirichlet(np.ones(k), n) @ W * np.exp(minor + rng.normal(0, 0.08, (n, f))), k


CORE = {
    "paper": paper,
    "dense": _plain(0.05),
    "noisy": _plain(0.7),
    "uneven noise": _with_noise(0.15, lambda r, s: r.standard_normal(s) * _log_uniform(r, 4, s[1])),
    "correlated noise": _with_noise(0.25, _autoregressive, n=5000, high=8),
    "interference": interference,
    "counts": counts,
    "simplex": _with_weights(0.1, lambda r, n, k: r.dirichlet(np.ones(k), n), high=10),
    "wide": _plain(0.3, n=60, f=3000, high=8),
    "on/off": _with_weights(0.1, lambda r, n, k: 1.0 * (r.random((n, k)) < 0.2), n=1000),
    "unequal": unequal,
    "noise only": noise_only,
}
FURTHER = {
    "no noise": _plain(0.0),
    "rounded": rounded,
    "uneven samples": _with_noise(
        0.15, lambda r, s: r.standard_normal(s) * _log_uniform(r, 4, (s[0], 1))
    ),
    "heavy tails": _with_noise(0.15, lambda r, s: r.standard_t(2.5, s)),
    "wild entries": wild_entries,
    "positive noise": _with_noise(0.3, lambda r, s: r.random(s)),
    "missing values": missing,
    "repeated lines": repeated,
    "overdispersed": overdispersed,
    "sparse counts": sparse_counts,
    "multiplicative": multiplicative,
    "clipped at zero": clipped,
    "units": units,
    "centred": centred,
    "twenty samples": _plain(0.1, n=20, f=100, high=5),
    "twelve features": _plain(0.05, f=12, high=6),
    "uniform weights": _with_weights(0.1, lambda r, n, k: r.random((n, k))),
    "bell-shaped weights": _with_weights(0.1, lambda r, n, k: r.gamma(30, size=(n, k))),
    "one component": _plain(0.2, low=1, high=1),
    "faint component": faint,
    "exclusive parts": exclusive_parts,
    "exclusive, dense": exclusive_dense,
    "smooth spectra": smooth_spectra,
    "correlated noise only": lambda rng: (_autoregressive(rng, (2000, 60)), 0),
    "shifting peaks": shifting_peaks,
    "scene": scene,
    "expression": expression,
}
FAMILIES = CORE | FURTHER
