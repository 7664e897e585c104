"""Spectra: mixtures in the laboratory, scenes, and dyes seen through a few channels."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from . import profiles, weights
from .chance import Chance
from .mixture import Drawn, Mixture


def laboratory(rng: Chance) -> Drawn:
    k = rng.components(22, 1.6)
    n = rng.size(k + 2, 120) if rng.maybe(0.7) else rng.size(60, 700)
    f = min(rng.size(max(40, 8 * k), 1800), 90_000 // n)
    style = rng.pick(
        broad=3, sharp=3, similar=2, resonance=1, diffraction=1.2, edge=0.6, masses=0.6
    )
    W = _substances(rng, style, k, f)
    odds = {"simplex": 3, "uniform": 2, "levels": 2, "few": 2, "pure": 0.8, "titration": 0.7}
    H, preparation = weights.experiment(rng, n, k, skewed=0.7, dilution=0.6, **odds)
    if rng.maybe(0.28) and n > 4 * k:
        H, preparation = weights.design(rng, n, k, elution=1, kinetics=1.2), np.arange(n)
    elif style in ("similar", "edge") and rng.maybe(0.8):
        H = H / H.sum(axis=1, keepdims=True)
    elif k > 2 and rng.maybe(0.16):  # A solvent that was not taken off.
        H[:, 0] = H.mean() * rng.scale(1, 100) * rng.normal(1, 0.02, n)
    mixture = Mixture(rng, H, W, 5e-4, unequal=0.22)
    severity = rng.scale(0.004, 0.12) * rng.maybe(0.76)
    if severity:
        _instrument_flaws(mixture, style, preparation, severity)
    elif rng.maybe(0.35):
        _drift(mixture, np.arange(n), rng.scale(0.01, 0.2))
    if rng.maybe(0.5):
        mixture.X = mixture.X * rng.lognormal(0, rng.scale(0.01, 0.5), (n, 1))
    X = np.array(_detector(mixture, severity, counting=style in ("diffraction", "masses")))
    if rng.maybe(0.06):  # Cosmic rays of any height.
        for _ in range(rng.size(1, n)):
            i, j = rng.integers(n), rng.integers(X.shape[1])
            X[i, j : j + rng.size(1, 4)] += X.std() * rng.scale(0.02, 5)
    if rng.maybe(0.08):
        X = X - X.min(axis=1, keepdims=True)
    elif rng.maybe(0.03):  # Too much of a baseline was taken off.
        X = X - X.mean(axis=1, keepdims=True) * rng.uniform(0.1, 1)
    if rng.maybe(0.1):
        X = X / (np.abs(X).max(axis=1, keepdims=True) + 1e-300)
    return X, k


def _substances(rng: Chance, style: str, k: int, f: int) -> np.ndarray:
    name = {
        "broad": "fluorophore_emission",
        "similar": "usgs_reflectance",
        "resonance": "nmr_metabolites",
        "diffraction": "rockjock_xrd",
    }.get(style)
    if name and rng.maybe(0.4) and (W := profiles.measured(rng, name, k, f)) is not None:
        return profiles.uneven(rng, W)
    if style == "broad":
        W = profiles.peaks(rng, k, f, rng.scale(0.03, 0.2), rng.size(1, 5))
    elif style == "masses":
        W = rng.gamma(rng.scale(0.03, 0.3), size=(k, f)) * rng.lognormal(0, 1, f) + 1e-9
    elif style in ("similar", "edge"):
        own = profiles.peaks(rng, k, f, rng.scale(0.01, 0.1), rng.size(3, 12))
        axis = np.linspace(0, 1, f)
        common = profiles.peaks(rng, 1, f, 0.1, 4) + rng.uniform(0, 2) * axis
        if style == "edge":
            common = 1 / (1 + np.exp((rng.uniform(0.1, 0.4, (k, 1)) / 5 + 0.2 - axis) * 60))
            own = own * common
        return own / own.mean() + rng.scale(0.3, 12) * common / common.mean()
    else:
        width = rng.scale(0.002, 0.025) if style == "sharp" else rng.scale(0.0007, 0.005)
        W = profiles.peaks(rng, k, f, width, rng.size(3, 25))
        if style != "resonance" and rng.maybe(0.6):
            W = W + rng.scale(0.05, 3) * W.mean() * np.exp(0.5 * rng.curves(k, f, 0.25))
    return profiles.uneven(rng, W)


def _scores(rng: Chance, preparation: np.ndarray, count: int) -> np.ndarray:
    """Amounts of minor flaws, which replicates may share."""
    n, shared = len(preparation), rng.choice([0, 0.7, 0.97])
    return shared * rng.scores(n, count)[preparation] + (1 - shared) * rng.scores(n, count)


def _instrument_flaws(
    mixture: Mixture, style: str, preparation: np.ndarray, severity: float
) -> None:
    rng, H, W, clean = mixture.rng, mixture.H, mixture.W, mixture.clean
    (n, f), k = clean.shape, mixture.k

    def level() -> float:
        return severity * rng.scale(0.15, 1.5)

    if rng.maybe(0.7):  # Many causes, each too small to name.
        q = rng.size(8, 40)
        ripples = np.vstack([rng.curves(q // 3 + 1, f, width) for width in (0.1, 0.03, 0.01)])[:q]
        tail = _scores(rng, preparation, q) * rng.fading(q) @ ripples
        mixture.add(tail * np.abs(clean) ** rng.choice([0, 0.5, 1]), level() * rng.scale(0.1, 1))
    if rng.maybe(0.75):  # Baselines.
        q = rng.size(1, 10)
        curves = rng.curves(q, f, rng.scale(0.05, 0.5))
        if rng.maybe(0.5):
            curves = np.polynomial.legendre.legvander(np.linspace(-1, 1, f), q - 1).T
        amounts = _scores(rng, preparation, q) + rng.choice([0, 0, 2])
        mixture.add(amounts * rng.fading(q) @ curves, level())
    if style != "masses" and rng.maybe(0.6):
        _drift(mixture, preparation, 1.5 * level())
    if rng.maybe(0.55):  # Each substance's bands vary in height, as by texture or temperature.
        q, width = rng.size(1, 6), rng.scale(0.01, 0.2)
        modes = rng.curves(k * q, f, width).reshape(k, q, f)
        amounts = _scores(rng, preparation, k * q).reshape(n, k, q) * rng.fading(q)
        amounts *= rng.lognormal(0, 0.6, (k, 1))
        mixture.add(mixture.own_variation(modes, amounts), level() * (1 + (style == "diffraction")))
    if rng.maybe(0.4):  # Scatter and gain that depend on the wavelength.
        q = rng.size(1, 8)
        curves = rng.curves(q, f, rng.scale(0.03, 0.4))
        mixture.multiply(_scores(rng, preparation, q) * rng.fading(q) @ curves, level())
    if rng.maybe(0.45):  # The response bends.
        mixture.add(-(clean ** rng.uniform(1.3, 3)), 1.5 * level())
    if rng.maybe(0.4):  # Substances act on each other's bands.
        a, b = rng.integers(k, size=(2, min(2 * k, 12)))
        change = np.gradient(W[a], axis=1) if rng.maybe(0.6) else W[a] * rng.curves(len(a), f, 0.05)
        mixture.add(H[:, a] * H[:, b] * rng.fading(len(a)) @ change, 1.5 * level())
    if rng.maybe(0.3):  # Vapour, a blank that was imperfectly taken off, or a trace of something.
        q = rng.size(1, 3)
        bands = profiles.peaks(rng, q, f, rng.scale(0.002, 0.1), rng.size(1, 10))
        mixture.add((_scores(rng, preparation, q) + rng.choice([0, 1])) @ bands, 0.7 * level())
    if rng.maybe(0.25):  # Odd samples.
        odd, q = np.zeros((n, f)), rng.size(1, 3)
        odd[rng.choice(n, q, replace=False)] = rng.curves(q, f, rng.scale(0.01, 0.3))
        mixture.add(odd * (clean if rng.maybe(0.5) else 1), level())
    if rng.maybe(0.1):  # A ridge that moves with the sample, as scatter does in fluorescence.
        place = (np.arange(n) * rng.size(1, 6) / n % 1)[:, None] * rng.uniform(0.2, 0.8)
        mixture.add(1 / (1 + ((np.linspace(0, 1, f) - place) / 0.01) ** 4), level())


def _drift(mixture: Mixture, preparation: np.ndarray, level: float) -> None:
    """Peaks move and widen: all together, by substance, or each region in its own way."""
    rng, H, W = mixture.rng, mixture.H, mixture.W
    (n, f), k = mixture.X.shape, mixture.k
    kind, slopes = rng.pick(together=3, substance=2, region=1.5), np.gradient(W, axis=1)
    moves = _scores(rng, preparation, k if kind == "substance" else 1) * np.ones(k)
    stretch = 1 + rng.maybe(0.3) * np.linspace(-0.9, 0.9, f)
    if kind == "region":
        stretch = _scores(rng, preparation, 8) * rng.fading(8) @ rng.curves(8, f, 0.03)
        moves = np.ones((n, k))
    stretch = stretch * mixture.amount((H * moves) @ slopes * stretch, level)
    # A series in the shift, kept within the width of the peaks, stands for moving them.
    width = np.linalg.norm(slopes) / (np.linalg.norm(np.gradient(slopes, axis=1)) + 1e-300)
    stretch = stretch * min(1, 1.2 * width / (np.abs(moves).max() * np.abs(stretch).max() + 1e-300))
    term = W
    for order in range(1, 5):
        term = np.gradient(term, axis=1) / order
        mixture.X = mixture.X + (H * moves**order) @ term * stretch**order
    if rng.maybe(0.3):
        widths = _scores(rng, preparation, 1)
        mixture.add((H * widths) @ np.gradient(slopes, axis=1), level * rng.scale(0.1, 1))


def _detector(mixture: Mixture, severity: float, *, counting: bool) -> np.ndarray:
    """Add noise. It is mostly well below the flaws, whose level is ``severity``."""
    rng, (n, f) = mixture.rng, mixture.X.shape
    if rng.maybe(0.6 if counting else 0.08):
        return rng.counts(mixture.depth(rng.scale(5, 5000)))
    size = np.abs(mixture.X) + rng.scale(0.01, 1) * np.abs(mixture.X).mean()
    noise = rng.standard_normal((n, f)) * size ** rng.choice([0, 0, 0.5, 0.5, 1])
    if rng.maybe(0.45):
        noise *= np.exp(rng.uniform(0.2, 1.2) * rng.curves(1, f, rng.scale(0.03, 0.3)))
    if rng.maybe(0.3):
        noise *= rng.lognormal(0, 0.3, (n, 1))
    if rng.maybe(0.45):
        noise = gaussian_filter1d(noise, rng.scale(0.5, 5), axis=1)
    level = rng.scale(2e-4, 0.15) if rng.maybe(0.95) else rng.scale(1e-7, 1e-4)
    if severity and rng.maybe(0.7):
        mixture.add(noise, severity * rng.scale(0.01, 0.7), rng.scale(0.02, 0.4))
    else:
        mixture.add(noise, level, rng.scale(0.15, 1.1))
    return mixture.X.clip(0) if rng.maybe(0.15) else mixture.X


def scene(rng: Chance) -> Drawn:
    """A spectral image: from the air, from a microscope, or mixed by computer."""
    k, n = rng.components(18, 1.3), rng.size(300, 4000)
    f = min(rng.size(max(30, 5 * k), 220), 160_000 // n)
    W = profiles.measured(rng, "usgs_reflectance", k, f) if rng.maybe(0.4) else None
    if W is None and rng.maybe(0.55):
        W = np.exp(rng.uniform(0.3, 1) * rng.curves(k, f, rng.scale(0.04, 0.25)))
        W = W * np.exp(0.5 * rng.curves(1, f, 0.1)) * rng.lognormal(0, 0.5, (k, 1))
    elif W is None:
        W = _substances(rng, rng.pick(sharp=2, edge=1, broad=1, masses=0.5), k, f)
    f, W = W.shape[1], W / W.mean()
    if rng.maybe(0.25):
        W[0] *= rng.scale(0.08, 0.5)  # Water or shadow.
    H = rng.dirichlet(rng.scale(0.05, 1.2) * rng.lognormal(0, 0.5, k), n)
    mixture = Mixture(rng, H, W, 2e-3, unequal=0.1)
    q, severity = 8, rng.scale(0.015, 0.15) * rng.maybe(0.65)
    if severity:
        widths = np.geomspace(0.3, 0.02, q)
        modes = np.stack([rng.curves(k, f, width) for width in widths], axis=1)
        amounts = rng.scores(n, k * q).reshape(n, k, q) * rng.fading(q)
        if rng.maybe(0.5):  # The variation comes in patches of ground.
            amounts = amounts[rng.integers(rng.size(5, 60), size=n)] + 0.3 * amounts
        mixture.add(mixture.own_variation(modes, amounts * rng.lognormal(0, 0.6, (k, 1))), severity)
        if rng.maybe(0.5):  # Materials too rare to be listed.
            q = rng.size(1, 8)
            rare = rng.exponential(size=(n, q)) * (rng.random((n, q)) < rng.scale(0.003, 0.05))
            others = np.exp(0.5 * rng.curves(q, f, 0.1))
            mixture.add(rare * rng.fading(q) @ others, severity * rng.scale(0.1, 0.7))
        if rng.maybe(0.4):
            mixture.add(mixture.clean**2 - H @ W**2, severity * rng.scale(0.1, 1))
        if rng.maybe(0.4):
            _drift(mixture, np.arange(n), severity * rng.scale(0.05, 0.5))
    elif rng.maybe(0.3):
        _drift(mixture, np.arange(n), rng.scale(0.005, 0.1))
    if rng.maybe(0.7):
        mixture.X = mixture.X * rng.lognormal(0, rng.scale(0.05, 0.5), (n, 1))
    if rng.maybe(0.2):
        return rng.counts(mixture.depth(rng.scale(0.3, 200))), k
    return _detector(mixture, severity, counting=False), k


def dyes(rng: Chance) -> Drawn:
    """Cells or pixels in a few channels, with bright and dim dyes whose spectra vary a little."""
    k, n = rng.components(32, 0.9), rng.size(800, 5000)
    f = min(k + rng.size(1, 50), 64)
    W = profiles.measured(rng, "fluorophore_emission", k, f) if k < 8 and rng.maybe(0.4) else None
    if W is None:
        centre = (rng.permutation(k) + rng.uniform(0.1, 0.9, k))[:, None] / k
        z = (np.linspace(0, 1, f) - centre) * k / rng.uniform(0.25, 1.1)
        W = np.exp(-(np.where(z > 0, z / 1.8, z) ** 2) / 2) + 1e-4
        if rng.maybe(0.6):  # Several lasers excite each dye.
            for lag in rng.integers(2, f, 2):
                W = W + np.roll(W, lag, axis=1) * rng.random((k, 1)) ** 2 * 0.7
    H = weights.design(rng, n, k, pure=1, skewed=1, few=1)
    if rng.maybe(0.35):
        types = rng.size(3, 4 * k + 3)
        H = (rng.random((types, k)) < 0.35)[rng.integers(types, size=n)] + rng.scale(0.005, 0.1)
    H = H * rng.lognormal(0, rng.uniform(0.2, 1), (n, k))
    mixture = Mixture(rng, H, profiles.uneven(rng, W, 1.0), 2e-3, unequal=0.35)
    if rng.maybe(0.8):
        amounts = rng.scores(n, 2 * k).reshape(n, k, 2) * rng.lognormal(0, 0.7, (k, 2))
        modes = rng.curves(2 * k, f, rng.scale(0.02, 0.2)).reshape(k, 2, f)
        mixture.add(mixture.own_variation(modes, amounts), rng.scale(0.005, 0.1))
    if rng.maybe(0.4):
        glow = rng.lognormal(0, 0.5, (n, 2)) @ np.exp(rng.curves(2, f, 0.15))
        mixture.add(glow, rng.scale(0.003, 0.08))
    rates = mixture.depth(rng.scale(1, 3000))
    X = rng.counts(rates)
    if rng.maybe(0.6):
        X = (
            X + rng.normal(0, rng.scale(0.02, 0.7) * rates.mean() ** 0.5, X.shape)
        ) * rng.lognormal(0, 0.3, f)
    return (np.minimum(X, np.quantile(X, 1 - rng.scale(1e-4, 0.01))) if rng.maybe(0.25) else X), k
