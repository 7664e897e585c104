"""Molecular biology: bulk mixtures, single cells and mutation catalogues."""

import numpy as np
from scipy.special import expit

from . import profiles, weights
from .chance import Chance
from .mixture import Drawn, Mixture


def bulk(rng: Chance) -> Drawn:
    """Mixed tissues or cell lines: arrays, sequencing, proteins, metabolites or methylation."""
    k = rng.components(18, 1.7)
    n = rng.size(k + 2, 60) if rng.maybe(0.8) else rng.size(40, 220)
    f = min(rng.size(40 + 3 * k, 9000), 100_000 // n)
    assay = rng.pick(array=3, reads=3.5, intensity=2.5, methylation=1.3)
    W = profiles.expression(rng, k, f)
    odds = {"simplex": 4, "pure": 2.2, "titration": 2, "levels": 1, "few": 1.5}
    H, preparation = weights.experiment(rng, n, k, **odds)
    if assay == "methylation":
        state = rng.choice([-2.5, 0, 2], f, p=[0.45, 0.15, 0.4]) + rng.normal(0, 0.7, f)
        W = expit(state + rng.uniform(1, 3) * profiles.related(rng, k, f, rng.scale(0.1, 1)))
        H = H / H.sum(axis=1, keepdims=True)
    elif k > 1 and rng.maybe(0.12):  # A few features spiked into a constant background.
        W[1:] = (rng.random((k - 1, f)) < rng.scale(0.005, 0.08)) * rng.lognormal(1, 1, (k - 1, f))
        H[:, 0] = H.mean() * k * rng.scale(0.3, 2)
    mixture = Mixture(rng, H, W, 4e-3, typical=0.75, unequal=0.15 * (assay != "methylation"))
    if rng.maybe(0.88):
        _biological_flaws(mixture, preparation)
    spread = rng.lognormal(0, rng.uniform(0.1, 0.7), f) * rng.lognormal(
        0, rng.uniform(0, 0.25), (n, 1)
    )
    noise = spread * (rng.standard_t(5, (n, f)) if rng.maybe(0.5) else rng.standard_normal((n, f)))
    if assay == "methylation":
        beta = mixture.X.clip(0.01, 0.99)
        mixture.add(noise * np.sqrt(beta * (1 - beta)), rng.scale(0.015, 0.12), 0.9)
        return mixture.X.clip(0, 1), k
    mixture.multiply(noise, rng.scale(0.01, 0.2) if rng.maybe(0.93) else 1e-4, rng.scale(0.2, 1))
    if assay == "reads":
        depth = rng.lognormal(0, rng.scale(0.05, 0.7), (n, 1))
        X = rng.counts(mixture.depth(rng.scale(10, 5000)) * depth)
        return (X / (X.mean(axis=1, keepdims=True) + 1e-9) if rng.maybe(0.3) else X), k
    X = mixture.X.clip(1e-9)
    if assay == "array":
        X = X + np.median(X) * rng.scale(0.03, 1.5) * rng.lognormal(0, 0.3, f) * rng.lognormal(
            0, rng.scale(0.04, 0.25), (n, f)
        )
        X = (X / (1 + X / (np.quantile(X, 0.995) * rng.scale(1, 30)))) ** rng.uniform(0.7, 1)
        if rng.maybe(0.4):  # Quantile normalisation.
            X = np.sort(X, axis=1).mean(axis=0)[X.argsort(axis=1).argsort(axis=1)]
        return (np.log2(1 + 50 * X / np.median(X)) if rng.maybe(0.08) else X), k
    X = X * rng.lognormal(0, rng.scale(0.02, 0.5), (n, 1))
    if rng.maybe(0.6):  # What is faint is not quantified.
        X = X * (X * rng.lognormal(0, 0.7, (n, f)) > np.quantile(X, rng.uniform(0.02, 0.35)))
    return X, k


def _biological_flaws(mixture: Mixture, preparation: np.ndarray) -> None:
    rng, (n, f), k = mixture.rng, mixture.X.shape, mixture.k
    severity = rng.scale(0.04, 0.45)

    def programmes(count: int) -> np.ndarray:
        return rng.standard_normal((count, f)) * (rng.random((count, f)) < rng.scale(0.05, 1))

    if rng.maybe(0.9):  # Batches, degradation, length and GC bias.
        q = rng.size(4, 30)
        amounts = rng.scores(n, q)[preparation if rng.maybe(0.3) else np.arange(n)]
        mixture.multiply(amounts * rng.fading(q) @ programmes(q), severity * rng.scale(0.3, 1))
    if rng.maybe(0.45):  # Each source differs from donor to donor, or is a blend of subtypes.
        q = rng.size(1, 5)
        amounts = (
            rng.scores(n, k * q).reshape(n, k, q) * rng.fading(q) * rng.lognormal(0, 0.5, (k, 1))
        )
        own = mixture.own_variation(programmes(k * q).reshape(k, q, f), amounts)
        mixture.multiply(own / (mixture.clean + 1e-9), severity * rng.scale(0.3, 1))
    if rng.maybe(0.3):  # The response depends on the intensity, differently in each run.
        logs = np.log(mixture.clean + 0.1 * mixture.clean.mean())
        mixture.multiply(rng.scores(n, 1) * (logs - logs.mean()), severity * rng.scale(0.2, 1))
    if rng.maybe(0.25):  # A background that does not grow with the sample, as from a blank.
        blank = rng.lognormal(0, 1, (n, 1)) * rng.lognormal(0, rng.uniform(0.1, 1), f)
        mixture.add(blank, severity * rng.scale(0.1, 1))
    if rng.maybe(0.2):
        odd, q = np.zeros((n, f)), rng.size(1, 3)
        odd[rng.choice(n, q, replace=False)] = programmes(q) + rng.maybe(0.5) * programmes(1)
        mixture.multiply(odd, severity * rng.scale(0.3, 1))


def cells(rng: Chance) -> Drawn:
    """Single cells of several types, or spots that hold a few cells each."""
    k = rng.components(32, 1.2)
    plates = rng.maybe(0.3)  # Few cells, sequenced deeply after much amplification.
    n = rng.size(max(40, 8 * k), 330) if plates else rng.size(max(60, 14 * k), 1500)
    f = min(rng.size(200, 6000), rng.size(80_000, 400_000) // n)
    H = np.eye(k)[weights.classes(rng, n, k)]
    if k > 2 and rng.maybe(0.08):  # An activity that cells of several types take part in.
        H = np.c_[np.eye(k - 1)[weights.classes(rng, n, k - 1)], rng.uniform(0.1, 2, n)]
        H[:, -1] *= rng.random(n) < rng.uniform(0.1, 0.4)
    elif rng.maybe(0.25):
        size = rng.size(2, 12)
        H = rng.multinomial(size, weights.simplex(rng, n, k)) / size
    elif rng.maybe(0.6):
        doublets = rng.random((n, 1)) < rng.scale(0.01, 0.12)
        H = H + doublets * rng.permutation(H) + rng.scale(0.003, 0.1) * H.mean(axis=0)
    W = profiles.expression(rng, k, f) * rng.lognormal(0, 0.35, (k, 1))
    mixture = Mixture(rng, H, W, 4e-3, typical=0.9)
    if rng.maybe(0.25):  # One name covers two subtypes, as distinct as other types may be.
        second = H[:, rng.integers(k)] * (rng.random(n) < rng.uniform(0.1, 0.5)) / H.sum(axis=1)
        change = rng.normal(0.3, 1, f) * (rng.random(f) < rng.scale(0.05, 0.6))
        mixture.multiply(np.outer(second, change), 1, rng.scale(0.6, 2.5))
    if rng.maybe(0.88):  # The cell cycle, stress and quality; then states within each type.
        q, share = rng.size(4, 25), rng.scale(0.03, 0.7)
        programmes = rng.standard_normal((q, f)) * (rng.random((q, f)) < share)
        mixture.multiply(rng.scores(n, q) * rng.fading(q) @ programmes, rng.scale(0.1, 0.6))
        if rng.maybe(0.75):
            modes = rng.standard_normal((k, 3, f)) * (rng.random((k, 3, f)) < share)
            amounts = rng.scores(n, 3 * k).reshape(n, k, 3) * rng.lognormal(0, 0.6, (k, 3))
            own = mixture.own_variation(modes, amounts)
            mixture.multiply(own / (mixture.clean + 1e-9), rng.scale(0.12, 0.8))
    # Real tables are larger than these, which less noise makes up for.
    rates = mixture.depth(rng.scale(0.2, 40), 0.45) * rng.lognormal(
        0, rng.uniform(0.15, 0.8), (n, 1)
    )
    dispersion = rng.scale(0.005, 0.4) * rng.lognormal(0, rng.uniform(0.2, 0.9), f)
    X = rng.counts(rates, dispersion)
    if plates:  # Each molecule is amplified unevenly, and a poor cell loses more of them.
        X = np.round(X * np.exp(3 + rng.normal(0, 1, X.shape) / np.sqrt(1 + X / 3)))
        found = expit(np.log(X + 1) - 3 + rng.normal(rng.uniform(0.5, 4), 0.6, (n, 1)))
        X *= rng.random(X.shape) < found
    if rng.maybe(0.5 if plates else 0.22):
        X = X / (X.mean(axis=1, keepdims=True) + 1e-9)
        X = np.log1p(X * rng.scale(0.5, 30)) if rng.maybe(0.5) else X
    return X, k


def droplets(rng: Chance) -> Drawn:
    """Counts so many and so shallow that the components show in the whole, and not in a sketch."""
    k, n = max(rng.components(32, 0.3), 2), rng.size(1000, 3500)
    f, shape = rng.size(2_500_000, 9_000_000) // n, rng.scale(0.3, 3)
    H = weights.pure(rng, n, k) if rng.maybe(0.4) else rng.dirichlet([rng.scale(0.1, 1)] * k, n)
    W = rng.gamma(shape, 1 / shape, (k, f)) * rng.lognormal(0, rng.uniform(0.5, 1.3), f)
    rates = (H * rng.lognormal(0, 0.3, (n, 1))).astype(np.float32) @ W.astype(np.float32)
    contrast = np.sqrt(H.var(axis=0).mean() / shape)  # One component's, in the log of the rates.
    strength = rng.scale(1.35, 3.2)
    if rng.maybe(0.3):  # States of the cells, which fade into the noise.
        q, strength = rng.size(10, 40), strength * rng.scale(1.5, 4)
        amounts = rng.scores(n, q) * np.sqrt(rng.fading(q)) * contrast * rng.uniform(0.3, 0.7)
        rates *= np.exp(amounts @ rng.standard_normal((q, f)), dtype=np.float32)
    return rng.counts(rates * (strength / contrast) ** 2 / np.sqrt(n * f) / rates.mean()), k


def mutations(rng: Chance) -> Drawn:
    """Catalogues of tumours: spiky and flat signatures, some in every tumour and some rare."""
    k, f = rng.components(32, 0.7), int(rng.choice([96, 96, 96, 96, 78, 83, 48, 192]))
    n = rng.size(max(10, 2 * k), 300) if rng.maybe(0.4) else rng.size(12 * k + 30, 1500)
    group = np.arange(f) * 6 // f
    W = rng.gamma(np.exp(rng.uniform(np.log(0.15), np.log(3), (k, 1))), size=(k, f))
    W = W * (rng.dirichlet(np.full(6, rng.scale(0.15, 1)), k)[:, group] + rng.scale(0.002, 0.04))
    flat = np.flatnonzero(rng.random(k) < rng.uniform(0, 0.35))
    W[flat] = rng.gamma(3, size=f) * rng.lognormal(0, rng.uniform(0.3, 0.7), (len(flat), f))
    W = W * rng.lognormal(0, rng.choice([0.3, 0.6, 1.2]), f)
    W /= W.sum(axis=1, keepdims=True)
    if rng.maybe(0.25):
        H = weights.design(rng, n, k, simplex=1, skewed=1, few=1)
    else:
        cancers = rng.size(1, 1 + k // 2)
        prevalence = rng.beta(0.9, 1.3, (cancers, k)) * (rng.random((cancers, k)) < 2 / cancers)
        prevalence[:, :2] = rng.uniform(0.85, 1)
        present = rng.random((n, k)) < prevalence[rng.integers(cancers, size=n)]
        present[rng.integers(n, size=(max(2, n // 100), k)), np.arange(k)] = True
        burden = rng.normal(0, rng.uniform(0.4, 1.7), k)
        H = present * rng.lognormal(burden, rng.uniform(0.4, 1.3, k), (n, k))
        H = H[H.any(axis=1)] * rng.lognormal(0, rng.uniform(0, 0.7), (H.any(axis=1).sum(), 1))
    mixture = Mixture(rng, H, W, 1e-4, unequal=0.3)
    noise = rng.pick(rounding=1.8, poisson=3, overdispersed=2, tumours=1.5)
    if noise == "tumours":
        modes, amounts = rng.standard_normal((k, 2, f)), rng.scores(len(H), 2 * k)
        own = mixture.own_variation(modes, amounts.reshape(-1, k, 2))
        mixture.add(own, rng.scale(0.02, 0.2))
    wanted = rng.scale(2, 500)
    rates = mixture.depth(wanted) if rng.maybe(0.6) else mixture.X * wanted / mixture.X.mean()
    if noise == "rounding":
        return np.round(rates), k
    return rng.counts(rates, 0.0 if noise == "poisson" else rng.scale(0.003, 0.12)), k
