"""How far each direction stands above the noise, once that is equal in every row and column."""

import numpy as np

from ...subspace.scaled import Signal
from ..case import DETAILED, Case
from .spectra import concentration, gap_numbers

LABEL = "height above the noise"


def measure(case: Case) -> dict[str, np.ndarray | float]:
    signal, noise, k, rank = case.signal, case.analysis.noise, case.candidates, case.rank
    spectrum = signal.spectrum
    height = np.arcsinh(3 * np.log(spectrum.values / spectrum.edge))
    known = max(rank + 4, 4)
    exact = case.analysis.exact_rank
    found: dict[str, np.ndarray | float] = {
        "is_rank": k == rank,
        "past_rank": np.arcsinh(k - rank),
        "rank": np.log1p(min(rank, 60)),
        "rank_share": rank / case.side,
        "last_height": height[max(rank - 1, 0)],
        "noiseless": noise is None,
        "is_exact_rank": k == exact if exact else 0.0,
        "exact_share": exact / case.side if exact else 1.0,
        "height": case.at(height[:known]),
        "height_next": case.at(height[:known], 1),
        "dispersion": _dispersion(case),
        "mean_count": -np.log(case.sketch.count_unit),
    }
    for name, size in (("even", spectrum.excess()[: rank + 1]), ("mass", _by_mass(signal))):
        found |= {f"{name}.{key}": case.at(v, 1) for key, v in gap_numbers(size).items()}
    kept = max(rank, 1)
    for name, basis, scale, law in (
        ("samples", signal.scores, signal.row_scale, noise and noise.row_law),
        ("features", signal.axes, signal.column_scale, noise and noise.column_law),
    ):
        curve = concentration(basis[:, : min(kept, DETAILED + 1)])
        found[f"on_{name}"], found[f"on_{name}_next"] = case.at(curve), case.at(curve, 1)
        found[f"{name}_slope"] = np.clip(law.slope, -0.5, 1.5) if law else np.nan
        found[f"{name}_spread"] = np.log(np.log(scale).std() + 0.05) if law else np.nan
    found["constant"] = case.at(np.arcsinh(np.log(signal.least_variation(min(kept, DETAILED)))))
    return found


def _by_mass(signal: Signal) -> np.ndarray:
    """The signal's strengths, without its noise, under the scaling of correspondence analysis."""
    k = max(signal.spectrum.rank, 1)
    scores = signal.scores[:, :k]
    A = scores * (signal.spectrum.excess()[:k] / np.linalg.norm(scores, axis=0))
    A = A * (signal.row_scale / signal.row_scale.max())[:, None]
    B = signal.axes[:, :k] * (signal.column_scale / signal.column_scale.max())[:, None]
    grams = A.T @ A, B.T @ B
    roots = []
    for own, other in ((A, grams[1]), (B, grams[0])):
        mass = np.sqrt(np.maximum(np.einsum("ij,ij->i", own @ other, own), 0))
        own = own / np.sqrt(mass + 0.1 * np.median(mass) + 1e-100)[:, None]
        values, vectors = np.linalg.eigh(own.T @ own)
        roots.append(vectors * np.sqrt(np.maximum(values, 0)))
    size = np.linalg.svd(roots[0].T @ roots[1], compute_uv=False)
    return np.maximum(size, 1e-6 * size[0] + 1e-100)


def _dispersion(case: Case) -> np.ndarray:
    """What K directions leave of counts, over what Poisson noise would."""
    view, sketch = case.views["mass"], case.sketch
    poisson = sketch.count_unit * (1 / sketch.row_mass.ravel()) @ np.abs(sketch.X)
    total, used = view.row_energy.sum(), np.arange(len(view.size) + 1)
    left = np.maximum(total - np.r_[0, np.cumsum(view.size**2)], 1e-10 * total)
    room = np.maximum((1 - used / len(view.U)) * (1 - used / len(view.V)), 1e-3)
    return case.detail(
        np.arcsinh(2 * np.log(left / room / (poisson @ (1 / sketch.column_mass)))), 1
    )
