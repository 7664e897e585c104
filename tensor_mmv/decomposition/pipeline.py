"""Check the arguments, then clean, count, fit and assess, each once."""

import sys
import warnings
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from ..cleaning import Cleaning
from ..data.blocks import Rows
from ..data.inputs import annotations_of, as_rows
from ..data.matching import Profiles, as_profiles, facing
from ..data.uncertainty import as_uncertainty
from ..estimate import Counted, check_switch, checked_range, count
from ..io import Matrix
from ..nmf.factors import ONLY_NOISE, Problem, check_count, check_loss
from ..nmf.prepared import prepare
from ..nmf.scalings import divided, scales
from ..progress import progress_bar
from ..result import Estimate
from ..subspace.linalg import dense
from ..subspace.svd import truncated_svd
from .found import factorize
from .model import Model
from .named import name_from_library
from .result import Decomposition

_OUTSIDE = (
    0.1  # Of a known profile's square: what may lie outside the components that were counted.
)


def decompose(
    X: Any,
    k: int | tuple[int, int] | None = None,
    *,
    loss: str = "auto",
    clean: bool = True,
    uncertainty: Any = None,
    known: Any = None,
    library: Any = None,
    closure: bool = False,
) -> Decomposition:
    """Find what ``X`` is made of: how many components, what they are, and which can be trusted.

    Parameters
    ----------
    X
        Samples by features, as for :func:`estimate_k`. It is never changed.
    k
        The number of components, or the least and the greatest that you hold possible.
    loss
        ``"auto"`` chooses how the entries are weighed. ``"frobenius"`` and ``"kl"`` minimise just
        that, as in :class:`AutoNMF`.
    clean
        Whether to repair codes for missing, spikes, saturation and transforms first.
    uncertainty
        A standard deviation for every entry. The fit then minimises Q = Σ((X − WH) / U)².
    known
        Profiles that are certainly present. They stay fixed, and the rest are counted and found.
    library
        Profiles that may be present. Those that are get their names; one sample is enough.
    closure
        Whether the weights are proportions, which sum to 1 in each sample.

    Returns
    -------
    Decomposition
        X ≈ ``weights @ components``, with a verdict on each component.

    Raises
    ------
    ValueError
        For bad input, naming the cause.

    Examples
    --------
    >>> import tensor_mmv as tm
    >>> d = tm.decompose(tm.datasets.swimmer())
    >>> d.k, d.weights.shape, d.components.shape
    (16, (256, 16), (16, 220))
    """
    k_range = None
    if isinstance(k, tuple | list | np.ndarray):
        k, k_range = None, checked_range(k, "k")
    with progress_bar(sys.stderr):
        model = build_model(X, k_range, loss, clean, uncertainty, known, library, closure, k=k)
        return decomposition_of(model, X, k, k_range)


def build_model(
    X: Any,
    k_range: tuple[int, int] | None = None,
    loss: str = "auto",
    clean: bool = True,
    uncertainty: Any = None,
    known: Any = None,
    library: Any = None,
    closure: bool = False,
    *,
    k: Any = None,
) -> Model:
    """The first half of :func:`decompose`: check, clean and count. ``k`` is only checked."""
    check_loss(loss)
    check_switch(clean, "clean")
    check_switch(closure, "closure")
    if k is not None:
        check_count(k, "k")
    if loss == "kl" and uncertainty is not None:
        raise ValueError("An uncertainty sets the loss to least squares, so it cannot be 'kl'.")
    if loss != "auto" and library is not None:
        raise ValueError(f"With a library the noise is measured, so the loss cannot be {loss!r}.")
    inputs = {"X": X, "uncertainty": uncertainty, "known": known, "library": library}
    read = {name: value for name, value in inputs.items() if isinstance(value, Matrix)}
    given = known is not None or library is not None
    rows = as_rows(X, min_samples=1 if given else 2)
    turning: list[str] = []
    if given:
        what = "known" if library is None else "library"
        rows, turning = facing(rows, inputs[what], what)
    known, library = (
        None if profiles is None else as_profiles(profiles, rows.feature_names, rows.shape[1], what)
        for profiles, what in ((known, "known"), (library, "library"))
    )
    known, library = (p and replace(p, notes=turning + p.notes) for p in (known, library))
    most = k_range[1] if k_range else k
    if known and isinstance(most, Integral) and most < len(known.values):
        raise ValueError(f"k is at most {most}, but {len(known.values)} profiles are known.")
    if rows.shape[0] == 1:
        counted = _one_sample(rows, uncertainty)
    else:
        counted = count(rows, None if library else k_range, clean, uncertainty, rescale=not given)
    data = prepare(rows, counted.cleaning, counted.uncertainty)
    return Model(counted, data, loss, known, library, closure, clean, k_range, read)


def decomposition_of(
    model: Model, X: Any, k: int | None = None, k_range: tuple[int, int] | None = None
) -> Decomposition:
    """The second half. ``X`` gives the annotations of its samples."""
    estimate = model.counted.estimate
    if model.library:
        solved = name_from_library(model, (k, k) if k else k_range)
    else:
        if k is None and model.known:
            k = _count_with(model, model.known)
            k = min(k, k_range[1]) if k_range else k
        if k is None and estimate.k == 0:
            warnings.warn(ONLY_NOISE, stacklevel=3)
        solved = factorize(model, int(k or max(estimate.k, 1)))
    n = model.counted.rows.shape[0]  # The annotations of turned data describe their features.
    annotations = {name: values for name, values in annotations_of(X).items() if len(values) == n}
    return Decomposition(model, solved, annotations)


def _count_with(model: Model, known: Profiles) -> int:
    """The estimate, and one more for each direction of the known profiles that it lacks."""
    estimate = model.counted.estimate
    if (k := estimate.k) == 0:
        return len(known.values)
    X = Problem(model.data, estimate, k).X
    rows, columns = scales(X, "chi-square", k)
    covered = ~np.isnan(known.values).any(axis=0) & (abs(X).sum(axis=0) > 0)
    axes = np.linalg.qr(truncated_svd(divided(X, rows, columns), k).V[covered])[0]
    profiles = (known.values / columns)[:, covered]
    profiles /= np.maximum(np.linalg.norm(profiles, axis=1, keepdims=True), 1e-300)
    outside = np.linalg.svd(profiles - profiles @ axes @ axes.T, compute_uv=False)
    return max(k + int(np.sum(outside**2 > _OUTSIDE)), len(profiles))


def _one_sample(rows: Rows, uncertainty: Any) -> Counted:
    U = None if uncertainty is None else as_uncertainty(uncertainty, rows, dense(rows.load()))
    note = "One sample is too few to count components without the given profiles."
    estimate = Estimate(0, [], False, np.empty(0, dtype=np.intp), [note], *rows.shape)
    return Counted(rows, Cleaning(), U, estimate)
