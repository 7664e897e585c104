"""The public data that some benchmarks need. They are other people's, and are not shipped here."""

import importlib.util
import sys
from functools import cache
from pathlib import Path
from types import ModuleType

import numpy as np

SHARED = Path(__file__).resolve().parents[2] / "shared"
NOISES = ("counts", "even", "proportional")


@cache
def module(name: str) -> ModuleType:
    """A script from there, such as ``measure``, which scores."""
    if not SHARED.is_dir():
        sys.exit("../shared is absent: it holds other people's data, which are not shipped here.")
    spec = importlib.util.spec_from_file_location(name, SHARED / f"{name}.py")
    loaded = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(loaded)
    return loaded


def libraries() -> list[np.ndarray]:
    """Real pure profiles, each summing to 1."""
    found = [np.load(path)["X"].astype(float) for path in sorted(SHARED.glob("libraries/*.npz"))]
    return [profiles / profiles.sum(axis=1, keepdims=True) for profiles in found]


def mixed(
    H: np.ndarray, n: int, noise: str, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """``n`` noisy mixtures of ``H``, and their weights. The noise is 1%, 3% or 10% of the mean."""
    W = rng.dirichlet(np.full(len(H), 4.0 if n == 1 else rng.choice([0.3, 1.0])), n)
    W, level = W * rng.lognormal(0, 0.4, (n, 1)), rng.choice([0.01, 0.03, 0.1])
    if noise == "counts":
        W *= H.shape[1] / level**2
        return rng.poisson(np.maximum(W @ H, 0)).astype(float), W
    return rng.normal(mean := W @ H, level * np.abs(mean.mean() if noise == "even" else mean)), W
