"""Check the arguments, then clean, count, fit and assess, each once."""

import sys
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from ..cleaning import Cleaning
from ..data.blocks import Rows
from ..data.checks import check_count
from ..data.inputs import annotations_of, as_rows
from ..data.matching import Profiles, as_profiles, facing
from ..data.uncertainty import as_uncertainty
from ..estimate import Counted, check_switch, checked_range, count
from ..fit import prepare
from ..io import Matrix
from ..progress import progress_bar
from ..result import Estimate
from ..subspace.linalg import cosines, dense
from .found import chosen_k, factorize
from .model import Model
from .named import name_from_library
from .result import Decomposition

_LOSSES = ("auto", "frobenius", "kl")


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
    random_state: int = 0,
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
        that: ‖X − WH‖, or the Kullback-Leibler divergence Σ X log(X / WH) − X + WH.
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
    random_state
        Any other number than 0 tries other starts. The same number gives the same result.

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
        model = build_model(
            X, k_range, loss, clean, uncertainty, known, library, closure, k=k, seed=random_state
        )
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
    seed: Any = 0,
) -> Model:
    """The first half of :func:`decompose`: check, clean and count. ``k`` is only checked."""
    if not isinstance(loss, str) or loss not in _LOSSES:
        raise ValueError(f"loss must be 'auto', 'frobenius' or 'kl', not {loss!r}.")
    check_count(seed, "random_state", least=0)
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
    if known:
        _check_distinct(known)
    most = k_range[1] if k_range else k
    if known and isinstance(most, Integral) and most < len(known.values):
        raise ValueError(f"k is at most {most}, but {len(known.values)} profiles are known.")
    if rows.shape[0] == 1:
        counted = _one_sample(rows, uncertainty)
    else:
        profiles = np.vstack([p.values for p in (known, library) if p]) if given else None
        counted = count(rows, None if library else k_range, clean, uncertainty, profiles=profiles)
    data = prepare(counted.cleaning.apply(rows.load()), counted.uncertainty, rows.feature_names)
    return Model(counted, data, loss, known, library, closure, clean, k_range, int(seed), read)


def decomposition_of(
    model: Model, X: Any, k: int | None = None, k_range: tuple[int, int] | None = None
) -> Decomposition:
    """The second half. ``X`` gives the annotations of its samples."""
    if model.library:
        solved = name_from_library(model, (k, k) if k else k_range)
    else:
        solved = factorize(model, chosen_k(model, k, k_range))
    n = model.counted.rows.shape[0]  # The annotations of turned data describe their features.
    annotations = {name: values for name, values in annotations_of(X).items() if len(values) == n}
    return Decomposition(model, solved, annotations)


def _check_distinct(known: Profiles) -> None:
    """No data can share out an amount between two copies of a profile."""
    values = np.nan_to_num(known.values)
    if len(copies := np.argwhere(np.triu(cosines(values, values) > 1 - 1e-12, 1))):
        one, other = (repr(known.names[i]) if known.names else i for i in copies[0])
        raise ValueError(f"The known profiles {one} and {other} are the same. Give only one.")


def _one_sample(rows: Rows, uncertainty: Any) -> Counted:
    U = None if uncertainty is None else as_uncertainty(uncertainty, rows, dense(rows.load()))
    note = "One sample is too few to count components without the given profiles."
    estimate = Estimate(0, [], False, np.empty(0, dtype=np.intp), [note], *rows.shape)
    return Counted(rows, Cleaning(), U, estimate)
