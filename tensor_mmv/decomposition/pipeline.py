"""Check the arguments, then clean, count, fit and assess, each once."""

import sys
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from ..blind.problem import MOST_ROWS, UNUSUAL
from ..counting import Counted
from ..data.blocks import Rows
from ..data.checks import check_count
from ..data.inputs import annotations_of, as_rows
from ..data.matching import Profiles, as_profiles, facing
from ..data.uncertainty import as_uncertainty
from ..errors import require_memory
from ..estimate import check_switch, checked_range
from ..progress import progress_bar
from ..subspace.linalg import cosines
from .found import chosen_k, factorize
from .model import Inputs, Model
from .named import name_from_library
from .result import Decomposition
from .samples import Repair, Samples, kept
from .scale import on_the_scale_of
from .sources import Fitted

_MOST_ENTRIES, _FEWEST_ROWS = 2**26, 4000  # Of the samples that the profiles are found on.
_BYTES_EACH = 40
_MOST_KNOWN = 500  # The work for each sample grows as their square.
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
        return decomposition_of(model, X, k)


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
    """The first half of :func:`decompose`: check, clean and draw. ``k`` is only checked."""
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
    given = known is not None or library is not None
    rows, notes = as_rows(X, min_samples=1 if given else 2), list[str]()
    if given:
        what = "known" if library is None else "library"
        rows, notes = facing(rows, inputs[what], what)
    known, library = (
        None if profiles is None else as_profiles(profiles, rows.feature_names, rows.shape[1], what)
        for profiles, what in ((known, "known"), (library, "library"))
    )
    notes += [note for profiles in (known, library) if profiles for note in profiles.notes]
    if known:
        _check_known(known)
    most = k_range[1] if k_range else k
    if known and isinstance(most, Integral) and most < len(known.values):
        raise ValueError(f"k is at most {most}, but {len(known.values)} profiles are known.")
    U = None if uncertainty is None else kept(as_uncertainty(uncertainty, rows))
    size = _drawn_size(rows, loss, U)
    rows, profiles = kept(rows), np.vstack([p.values for p in (known, library) if p] or [[]])
    counted = Counted.of(rows, None if library else k_range, clean, U, profiles if given else None)
    if known and clean and not library and U is None:
        counted = on_the_scale_of(known.values, counted)
    samples = Samples.of(rows, Repair(counted.cleaned.cleaning), U)
    drawn, data = samples.drawn(size, UNUSUAL)
    about = Inputs(
        rows.shape,
        rows.sample_names,
        rows.feature_names,
        loss=loss,
        clean=bool(clean),
        closure=bool(closure),
        k_range=k_range,
        random_state=int(seed),
        has_uncertainty=U is not None,
        n_known=len(known.values) if known else 0,
        n_library=len(library.values) if library else 0,
        are_counts=data.is_counts,
        repairs=counted.cleaned.cleaning.notes(),
    ).read_from(X, notes, [uncertainty, inputs["known"], inputs["library"]])
    return Model(about, samples, drawn, data, counted, known, library)


def decomposition_of(model: Model, X: Any, k: int | None = None) -> Decomposition:
    """The second half. ``X`` gives the annotations of its samples."""
    inputs = model.inputs
    if model.library:
        inputs = replace(inputs, k_range=(int(k), int(k))) if k else inputs
        solved, assess = name_from_library(model, inputs.k_range)
    else:
        solved, assess = factorize(model, chosen_k(model, k, inputs.k_range))
    source = Fitted(solved, model.samples, annotations_of(X, inputs.shape[0]), model, assess)
    return Decomposition(inputs, solved, source)


def decomposition_or_reason(
    model: Model, X: Any, k: int | None
) -> tuple[Decomposition | None, str]:
    """For doors that still have the count to show where NMF cannot fit the data."""
    try:
        if not model.library:
            model.data.check_sign()
    except ValueError as error:
        return None, str(error)
    return decomposition_of(model, X, k), ""


def _drawn_size(rows: Rows, loss: str, uncertainty: Rows | None) -> int:
    """How many samples find the profiles. What cannot be held is refused before any long work."""
    width = rows.width if uncertainty is None or uncertainty.shape[0] == 1 else rows.shape[1]
    most = int(np.clip(_MOST_ENTRIES / width, _FEWEST_ROWS, MOST_ROWS))
    if loss != "auto" or uncertainty is not None:  # A loss that was asked for is met closely.
        most = max(most, int(_MOST_ENTRIES / 4 / width))
    size = min(most, rows.shape[0])
    what = f"NMF's working copy of {size} samples × {rows.shape[1]} features"
    require_memory(_BYTES_EACH * size * width, what, "Keep fewer features.")
    return most


def _check_known(known: Profiles) -> None:
    """All are fitted together. No data can share out an amount between two copies of a profile."""
    if len(known.values) > _MOST_KNOWN:
        raise ValueError(
            f"{len(known.values)} profiles are given as known, and at most {_MOST_KNOWN} can be. "
            "Give them as a library (--library), from which those that are present are chosen."
        )
    values = np.nan_to_num(known.values)
    if len(copies := np.argwhere(np.triu(cosines(values, values) > 1 - 1e-12, 1))):
        one, other = (repr(known.names[i]) if known.names else i for i in copies[0])
        raise ValueError(f"The known profiles {one} and {other} are the same. Give only one.")
