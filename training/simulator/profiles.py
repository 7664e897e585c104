"""Pure profiles: made up, or drawn from libraries of real ones where those are present."""

from functools import cache
from pathlib import Path

import numpy as np

from .chance import Chance

LIBRARIES = Path(__file__).resolve().parents[3] / "shared" / "libraries"
ALLOWED = ("usgs_reflectance", "rockjock_xrd", "nmr_metabolites", "fluorophore_emission")
"""The others there have non-commercial terms, and must not shape the shipped weights."""


@cache
def library(name: str) -> np.ndarray | None:
    path = LIBRARIES / f"{name}.npz"
    return np.load(path)["X"].astype(float) if name in ALLOWED and path.exists() else None


def absent() -> list[str]:
    """The libraries that are not there. Without them the same seeds give other draws."""
    return [name for name in ALLOWED if library(name) is None]


def measured(rng: Chance, name: str, k: int, f: int) -> np.ndarray | None:
    """``k`` real profiles, binned to at most ``f`` features; None without the library."""
    profiles = library(name)
    if profiles is None:
        return None
    W = profiles[rng.choice(len(profiles), k, replace=False)]
    f = min(f, W.shape[1])
    return (
        np.add.reduceat(W, np.arange(f) * W.shape[1] // f, axis=1)
        / np.diff(np.arange(f + 1) * W.shape[1] // f)
        + 1e-9 * W.max()
    )


def peaks(rng: Chance, k: int, f: int, width: float, count: int) -> np.ndarray:
    """Sums of ``count`` peaks. Related substances may have theirs at nearly the same places."""
    width = max(width, 0.7 / f)
    centre = rng.uniform(0, 1, (k, count, 1))
    if rng.maybe(0.35):
        shared = centre[:1] + rng.normal(0, width * rng.uniform(0.3, 2), centre.shape)
        centre = np.where(rng.random(centre.shape) < 0.7, shared, centre)
    z = (np.linspace(0, 1, f) - centre) / (width * rng.lognormal(0, 0.4, centre.shape))
    shape = np.exp(-np.minimum(z * z / 2, 40)) if rng.maybe(0.55) else 1 / (1 + z * z)
    return (shape * rng.lognormal(0, rng.uniform(0.4, 1.2), centre.shape)).sum(axis=1)


def related(rng: Chance, k: int, f: int, share: float = 1.0) -> np.ndarray:
    """Log differences of ``k`` relatives on a random tree, each branch touching ``share`` of f."""
    heavy, tree, uneven = rng.maybe(0.5), rng.choice([0, 0.5, 1.0, 2.0]), rng.uniform(0, 0.7)

    def branch() -> np.ndarray:
        change = rng.laplace(0, 0.7, f) if heavy else rng.standard_normal(f)
        return change * (rng.random(f) < share) * rng.lognormal(0, uneven)

    nodes = [np.zeros(f)]
    while len(nodes) < k:
        parent = nodes.pop(rng.integers(len(nodes)))
        nodes += [parent + tree * branch(), parent + tree * branch()]
    logs = np.array([node + branch() for node in nodes])
    return (logs - logs.mean(axis=0)) / np.sqrt(1 + tree**2 * np.log2(k + 1))


def expression(rng: Chance, k: int, f: int) -> np.ndarray:
    """Abundances over orders of magnitude, with fold changes and markers."""
    base = rng.normal(0, rng.uniform(0.8, 2.3), f)
    logs = rng.scale(0.4, 2) * related(rng, k, f, rng.scale(0.08, 1))
    if rng.maybe(0.6):
        markers = rng.random((k, f)) < rng.scale(0.003, 0.06)
        logs = logs + markers * rng.exponential(rng.uniform(1, 2.5), (k, f))
    logs = base + logs.clip(-6, 6)
    W = np.exp(np.minimum(logs, np.quantile(logs, 0.995) + 1.5))
    return W / W.mean(axis=1, keepdims=True)


def uneven(rng: Chance, W: np.ndarray, most: float = 0.8) -> np.ndarray:
    """``W`` with components of differing size."""
    size = W.mean(axis=1, keepdims=True) if rng.maybe(0.5) else W.max(axis=1, keepdims=True)
    W = W / (size + 1e-300) * rng.lognormal(0, rng.uniform(0, most), (len(W), 1))
    return W / (W.mean() + 1e-300)
