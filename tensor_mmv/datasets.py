"""The paper's two data sets, generated on demand."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

__all__ = ["SWIMMER_SHAPE", "Planted", "paper_model", "swimmer"]

SWIMMER_SHAPE = (20, 11)
"""Height and width of a swimmer image: ``row.reshape(SWIMMER_SHAPE, order="F")``."""

# "#" is the torso. Each letter is one position of one limb.
_SWIMMER = """
...........
...........
.a..g.i..k.
..a.g.i.k..
...ag.ik...
.bbb###lll.
...c.#.m...
..c..#..m..
.c...#...m.
.....#.....
.....#.....
.d...#...n.
..d..#..n..
...d.#.n...
.eee###ooo.
...fh.jp...
..f.h.j.p..
.f..h.j..p.
...........
...........
"""
_LIMBS = ("gabc", "iklm", "hfed", "jpon")  # In the order of the published images.
_BERNOULLI_P = 0.2
_WEIGHTS = {
    "exponential": lambda rng, size: rng.exponential(size=size) - 1.0,
    "bernoulli": lambda rng, size: (rng.random(size) < _BERNOULLI_P) * 1.0,
    "centred-bernoulli": lambda rng, size: (rng.random(size) < _BERNOULLI_P) - _BERNOULLI_P,
    "uniform": lambda rng, size: rng.uniform(-(3**0.5), 3**0.5, size),
    "gaussian": lambda rng, size: rng.normal(size=size),
}
_INTERFERENCE_LOADING = 0.5


@dataclass(frozen=True, eq=False)
class Planted:
    """Data with known factors: ``X = H @ W.T + noise``, where the noise is Gaussian."""

    X: np.ndarray
    """Samples by features."""
    W: np.ndarray
    """Features by components."""
    H: np.ndarray
    """Samples by components."""


def swimmer() -> np.ndarray:
    """256 binary images of 220 pixels: four limbs, each in one of four positions.

    The matrix has rank 13 and nonnegative rank 16. Images are flattened column by column.

    Returns
    -------
    numpy.ndarray
        Images by pixels, of zeros and ones.

    Examples
    --------
    >>> import tensor_mmv as tm
    >>> tm.datasets.swimmer().shape
    (256, 220)
    """
    pixels = np.array([list(line) for line in _SWIMMER.split()]).ravel(order="F")
    return np.array([np.isin(pixels, ["#", *pose]) for pose in product(*_LIMBS)], dtype=np.float64)


def paper_model(
    n_samples: int,
    n_features: int = 20,
    k: int = 10,
    *,
    seed: int | np.random.Generator = 0,
    distribution: str = "exponential",
    noise: float = 0.01,
    gamma: float = 0.1,
    interference: int = 0,
    W: Any = None,
) -> Planted:
    """Draw the paper's synthetic data, whose anchors are the first ``k`` features.

    W = [I; τ W_c] with W_c uniform on (0, 1). The paper asks only that ‖W₂W₁⁻¹‖∞ = τ‖W_c‖∞ be
    below 1; here it is 1 − ``gamma``. ``noise`` is the standard deviation of the Gaussian noise.

    The entries of H are ``"exponential"`` with rate 1, minus 1; ``"bernoulli"`` with p = 0.2, which
    the paper does not centre; ``"centred-bernoulli"``, the same minus p; or ``"uniform"`` or
    ``"gaussian"``, with mean 0 and variance 1.

    ``interference`` adds that many Gaussian sources of variance 1, whose loading on each feature is
    Gaussian with a standard deviation of 0.5. A ``W`` of your own, features by components, takes
    the place of ``n_features``, ``k`` and ``gamma``.

    Returns
    -------
    Planted
        The data ``X`` and its factors ``W`` and ``H``.

    Examples
    --------
    >>> import tensor_mmv as tm
    >>> data = tm.datasets.paper_model(500, n_features=8, k=3)
    >>> data.X.shape, data.W.shape, data.H.shape
    ((500, 8), (8, 3), (500, 3))
    """
    if W is not None:
        W = np.asarray(W)
        if W.ndim != 2 or W.dtype.kind not in "biuf" or not np.isfinite(W).all():
            raise ValueError("W must be a matrix of finite real numbers, features by components.")
        W, (n_features, k) = W.astype(np.float64), W.shape
    if n_samples < 1 or not 1 <= k <= n_features:
        raise ValueError(
            f"Need n_samples ≥ 1 and 1 ≤ k ≤ n_features, not n_samples={n_samples}, k={k} "
            f"and n_features={n_features}." + " W is features by components." * (W is not None)
        )
    if not 0 <= noise < np.inf:
        raise ValueError(f"noise must be a finite standard deviation, not {noise}.")
    if not -np.inf < gamma <= 1:
        raise ValueError(f"gamma must be finite and at most 1, not {gamma}.")
    if not isinstance(interference, int | np.integer) or interference < 0:
        raise ValueError(f"interference must be a number of sources, not {interference!r}.")
    if distribution not in _WEIGHTS:
        raise ValueError(f"Unknown distribution {distribution!r}: use {', '.join(_WEIGHTS)}.")
    rng = np.random.default_rng(seed)
    if W is None:
        mixed = rng.random((n_features - k, k))
        if mixed.size:
            mixed *= (1 - gamma) / mixed.sum(axis=1).max()
        W = np.vstack([np.eye(k), mixed])
    H = _WEIGHTS[distribution](rng, (n_samples, k))
    X = rng.normal(scale=noise, size=(n_samples, n_features))
    X += H @ W.T
    if interference:
        loadings = rng.normal(scale=_INTERFERENCE_LOADING, size=(interference, n_features))
        X += rng.normal(size=(n_samples, interference)) @ loadings
    return Planted(X, W, H)
