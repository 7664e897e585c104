"""The number of spherical Gaussian clusters.

K linearly independent means span K − 1 directions about their centre, and the noise is equal in
all others. Counting about the centre makes the answer independent of the origin.
"""

import numpy as np

from ..data.blocks import Rows
from ..result import Estimate
from ..subspace.anchors import select_anchors
from ._common import MAX_DIRECTIONS, NEAR_EDGE, Count, conclude, widest_gaps
from .microclusters import Microclusters
from .mixture_spectrum import MixtureSpectrum, NoiseBoundary
from .scatter import Scatter

_FIRST_AXES = 24
# Nearest centres leave two clusters together only if parting them gains less than halving another
# cluster does, which is at most 2/π of the noise variance.
_WITHIN_GROUPS = 1 + 2 / np.pi


def estimate_gmm(rows: Rows) -> Estimate:
    """The number of spherical Gaussian clusters in ``rows``, samples by features."""
    scatter = Scatter(rows)
    strongest = np.abs(scatter.mean).argmax(keepdims=True)
    if not scatter.varying.any():
        count = Count(1, 0, np.empty(0), notes=["All samples are the same point."])
        return conclude(rows, "gmm", count, strongest, {"noise_sd": 0.0})

    for limit in (_FIRST_AXES, MAX_DIRECTIONS):
        spectrum = MixtureSpectrum(scatter, limit)
        boundary = spectrum.first_boundary()
        if boundary.rank < limit or spectrum.complete:
            break
    if len(spectrum.values) < rows.shape[1] and spectrum.is_noiseless():
        rank = len(spectrum.values)
        count = Count(rank + 1, rank, spectrum.values / spectrum.values[-1])
        count.notes.append(f"The samples are copies of {count.k} points, with no noise.")
        means = (
            spectrum.axes.vectors @ _microclusters(spectrum, np.arange(rank)).merge(count.k)[0].T
        )
    else:
        boundary = _deepen(spectrum, boundary)
        rank, count = boundary.rank, _read_spectrum(spectrum, boundary)
        means = _check_microclusters(spectrum, boundary, count) if count.k > 1 else np.empty(0)

    if constant := np.count_nonzero(~scatter.varying):
        count.notes.append(f"Constant features, left out: {constant}.")
    noise = np.sqrt(spectrum.noise_variance(rank))
    support = strongest if count.k == 1 else _anchors(means, count.k, noise, rows.shape[0])
    return conclude(rows, "gmm", count, support, {"noise_sd": scatter.unit * noise})


def _deepen(spectrum: MixtureSpectrum, boundary: NoiseBoundary) -> NoiseBoundary:
    """Equal signal in nearly all directions looks like noise from above, but not from below."""
    if boundary.flat:
        return boundary
    deeper = spectrum.first_boundary(boundary.rank + 1, flat=True)
    if not len(signal := spectrum.signal(deeper.rank)):
        return boundary
    cells = _microclusters(spectrum, signal)
    real = cells.leave_only(cells.merge(len(signal) + 1)[0], _within(spectrum, deeper))
    return deeper if real else boundary


def _read_spectrum(spectrum: MixtureSpectrum, boundary: NoiseBoundary) -> Count:
    """One cluster more than there are directions above the noise, and the reasons for doubt."""
    values, signal = spectrum.values, spectrum.signal(boundary.rank)
    k = len(signal) + 1
    count = Count(k, k - 1, values / boundary.middle, boundary.threshold / boundary.middle)
    if lone := boundary.rank - len(signal):
        count.doubt(f"Lone samples far from all others, not counted as clusters: {lone}.", k + lone)
    if boundary.rank == len(values):
        count.doubt(f"Counting stopped at {k}, before the spectrum reached a flat noise floor.")
        return count
    if boundary.size == 1:
        count.doubt(
            f"The {'features' if spectrum.f <= spectrum.n else 'samples'} are too few to show more "
            f"than {k} cluster{'s' * (k > 1)}. Either there are at least that many, or the noise "
            "is not equal in all directions, as the model assumes.",
            k + 1,
        )
        return count

    if not boundary.flat:
        count.doubt("The noise is not equal in all directions, as the model assumes.")
    if boundary.size == 2 or spectrum.is_sub_gaussian(boundary.rank):
        count.doubt(
            f"The {boundary.size} directions taken for noise are too few to be sure of, or not "
            "Gaussian. They may hold more clusters than the features can show.",
            k + 1,
        )
    count.next_is_close = bool(values[boundary.rank] > boundary.edge + NEAR_EDGE * boundary.scale)
    if k > 1:
        count.margin = float(
            (values[signal[-1]] - boundary.middle) / (boundary.threshold - boundary.middle)
        )
    elif spectrum.f > spectrum.n:  # Two equal clusters 2σ apart, just bimodal, would be missed.
        count.doubt("With more features than samples, clusters that are close look like one.", 2)
    return count


def _check_microclusters(
    spectrum: MixtureSpectrum, boundary: NoiseBoundary, count: Count
) -> np.ndarray:
    """Correct ``count`` by what the cells show. Returns the clusters' means, features by K."""
    signal, axes = spectrum.signal(boundary.rank), spectrum.axes
    cells, k = _microclusters(spectrum, signal), count.k
    has_floor = boundary.flat and boundary.size > 1 and boundary.rank < len(spectrum.values)
    if has_floor and spectrum.complete and spectrum.f <= spectrum.n:
        # Stein's identity bounds the effect of an axis's error by the noise's Fisher information.
        strengths = np.maximum(spectrum.values[signal] / boundary.middle - 1, 1e-6)
        information = np.mean(1 / np.maximum(spectrum.noise_bulk(boundary.rank).variances, 1e-6))
        inflation = (information * (1 + strengths) - 1) / strengths**2
        k += min(
            cells.hidden_directions(axes.scores[:, boundary.rank :], inflation), boundary.size - 1
        )

    stages, within = cells.merge(k), _within(spectrum, boundary)
    fits = (cells.leave_only(stage, within) for stage in stages[: None if has_floor else 1])
    extra = next((i for i, fit in enumerate(fits) if fit), None)
    if extra is None:
        count.doubt(
            "Spherical clusters leave more than noise here: the features differ in scale, the data "
            "vary continuously, or there are more clusters than the features can show."
        )
        means = _dominant(spectrum, signal, count)
        return axes.vectors[:, signal] @ cells.merge(count.k)[0].T if means is None else means
    if (found := k + extra) > len(axes.vectors):
        count.doubt(f"There may be {found} clusters, more than the features can show.", found)
    else:
        k, stages = found, stages[extra:]
    if k > count.k:
        count.doubt(
            f"The spectrum alone shows {count.k} clusters, but the samples gather about {k} "
            "centres. Their means are nearly dependent, or the clusters are not spherical.",
            *(k + 1, k - 1, count.k),
        )
        count.k = k
    return axes.vectors[:, signal] @ stages[0].T


def _dominant(spectrum: MixtureSpectrum, signal: np.ndarray, count: Count) -> np.ndarray | None:
    """Where the model fails, count to the widest gap, if that many centres account for the gap."""
    values = spectrum.values[signal]
    for rank in widest_gaps(values)[:1]:
        cells, level = _microclusters(spectrum, signal[:rank]), _WITHIN_GROUPS * values[rank]
        centres = cells.merge(rank + 1)[0]
        telling = (1 - 2 / np.pi) * values[rank - 1] > level  # A halved Gaussian would not pass.
        if telling and cells.leave_only(centres, level / spectrum.total_weight):
            count.doubt(f"K counts the {rank + 1} dominant clusters, before the widest gap.")
            count.rivals, count.k = [count.k], rank + 1
            count.margin, count.next_is_close = np.inf, False
            return spectrum.axes.vectors[:, signal[:rank]] @ centres.T
    return None


def _microclusters(spectrum: MixtureSpectrum, signal: np.ndarray) -> Microclusters:
    return Microclusters(spectrum.axes.scores[:, signal], spectrum.axes.weights)


def _within(spectrum: MixtureSpectrum, boundary: NoiseBoundary) -> float:
    """The most variance that the right number of centres leaves in any direction."""
    return _WITHIN_GROUPS * boundary.threshold / spectrum.total_weight


def _anchors(means: np.ndarray, k: int, noise: float, n_samples: int) -> np.ndarray:
    """Features that are raised in one cluster each, above their lowest cluster mean."""
    raised = means - means.min(axis=1, keepdims=True)
    error = max(noise * np.sqrt(k / n_samples), 1e-6 * raised.max())
    return np.sort(select_anchors(raised + error, k, error)[0])
