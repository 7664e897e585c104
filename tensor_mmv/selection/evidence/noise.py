"""How far each direction stands above the noise, once that is equal in every row and column."""

import numpy as np

from ...subspace.scaled import Signal
from ..diagnostics import DETAILED, Diagnostics
from .spectra import concentration, gap_numbers

LABEL = "height above the noise"
_CLEAR, _STRONG = 1.5, 4  # A spectrum that fades into the noise crowds down to a strength of 1.


def measure(diagnostics: Diagnostics) -> dict[str, np.ndarray | float]:
    signal, noise, k, rank = (
        diagnostics.signal,
        diagnostics.analysis.noise,
        diagnostics.candidates,
        diagnostics.rank,
    )
    spectrum = signal.spectrum
    height = np.arcsinh(3 * np.log(spectrum.values / spectrum.edge))
    known = max(rank + 4, 4)
    exact = diagnostics.analysis.exact_rank
    found: dict[str, np.ndarray | float] = {
        "is_rank": k == rank,
        "past_rank": np.arcsinh(k - rank),
        "unsampled": np.log1p(diagnostics.analysis.unsampled),
        "past_clear": np.arcsinh(k - np.sum(spectrum.strengths()[:rank] > _CLEAR)),
        "past_strong": np.arcsinh(k - np.sum(spectrum.strengths()[:rank] > _STRONG)),
        "rank": np.log1p(min(rank, 60)),
        "rank_share": rank / diagnostics.side,
        "last_height": height[max(rank - 1, 0)],
        "noiseless": noise is None,
        "is_exact_rank": k == exact if exact else 0.0,
        "exact_share": exact / diagnostics.side if exact else 1.0,
        "height": diagnostics.at(height[:known]),
        "height_next": diagnostics.at(height[:known], 1),
        "dispersion": _dispersion(diagnostics),
        "mean_count": -np.log(diagnostics.sketch.count_unit),
    }
    for name, size in (("even", spectrum.excess()[: rank + 1]), ("chi", _by_chi(signal))):
        found |= {f"{name}.{key}": diagnostics.at(v, 1) for key, v in gap_numbers(size).items()}
    kept = max(rank, 1)
    for name, basis, scale, law in (
        ("samples", signal.scores, signal.row_scale, noise and noise.row_law),
        ("features", signal.axes, signal.column_scale, noise and noise.column_law),
    ):
        curve = concentration(basis[:, : min(kept, DETAILED + 1)])
        found |= diagnostics.with_next(f"on_{name}", curve)
        found[f"{name}_slope"] = np.clip(law.slope, -0.5, 1.5) if law else np.nan
        found[f"{name}_spread"] = np.log(np.log(scale).std() + 0.05) if law else np.nan
    found["constant"] = diagnostics.at(
        np.arcsinh(np.log(signal.least_variation(min(kept, DETAILED))))
    )
    # Along the first direction, which is known, far less variation shows than the edge asks for.
    ratio = signal.unscaled_scores(1).var() / spectrum.variance
    found["sizes_vary"] = np.arcsinh(np.log(ratio + 1e-3) * np.sqrt(len(signal.scores)))
    return found


def _by_chi(signal: Signal) -> np.ndarray:
    """The signal's strengths, without its noise, under the scaling of correspondence analysis."""
    k = max(signal.spectrum.rank, 1)
    scores = signal.scores[:, :k]
    A = scores * (signal.spectrum.excess()[:k] / np.linalg.norm(scores, axis=0))
    A = A * (signal.row_scale / signal.row_scale.max())[:, None]
    B = signal.axes[:, :k] * (signal.column_scale / signal.column_scale.max())[:, None]
    grams = A.T @ A, B.T @ B
    roots = []
    for own, other in ((A, grams[1]), (B, grams[0])):
        size = np.sqrt(np.maximum(np.einsum("ij,ij->i", own @ other, own), 0))
        own = own / np.sqrt(size + 0.1 * np.median(size) + 1e-100)[:, None]
        values, vectors = np.linalg.eigh(own.T @ own)
        roots.append(vectors * np.sqrt(np.maximum(values, 0)))
    size = np.linalg.svd(roots[0].T @ roots[1], compute_uv=False)
    return np.maximum(size, 1e-6 * size[0] + 1e-100)


def _dispersion(diagnostics: Diagnostics) -> np.ndarray:
    """What K directions leave of counts, over what Poisson noise would."""
    view, sketch = diagnostics.views["chi"], diagnostics.sketch
    poisson = sketch.count_unit * (1 / sketch.row_size.ravel()) @ np.abs(sketch.X)
    total, used = view.row_energy.sum(), np.arange(len(view.size) + 1)
    left = np.maximum(total - np.r_[0, np.cumsum(view.size**2)], 1e-10 * total)
    room = np.maximum((1 - used / len(view.U)) * (1 - used / len(view.V)), 1e-3)
    return diagnostics.detail(
        np.arcsinh(2 * np.log(left / room / (poisson @ (1 / sketch.column_size)))), 1
    )
