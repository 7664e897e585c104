"""The front of the room: from the screen to the profiles that are present, and their prior."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..data.checks import as_indices
from ..data.inputs import as_rows
from ..data.matching import as_profiles
from ..data.uncertainty import as_uncertainty, usable
from ..fit import Noise, Prepared, Prior, prepare, solve_weights
from ..fit.prior import Posterior
from ..fit.weights import row_sizes
from ..subspace.linalg import unit_sums
from .confidence import confidences
from .draw import completed, drawn
from .regression import Regression
from .screen import SelectionProblem, screen
from .search import Choice, search, with_best
from .suitability import is_unrelated, scale_notes
from .unexplained import extend, refine, with_new

_POOR_FIT = 0.25  # The residual's norm as a share of the data's, for samples too few to compare.
_COUNTED = 0.1  # The share of the variance from which the counting itself limits the fit.


@dataclass(frozen=True)
class Selection:
    """The components are ``library[rows]`` and then ``new``."""

    rows: np.ndarray
    new: np.ndarray
    """The profiles of unnamed components, each summing to 1."""
    noise: Noise
    prior: Prior | None
    confidence: np.ndarray
    """For each of ``rows``, from 0 to 1."""
    twins: list[list[int]]
    """For each of ``rows``, the library's other rows that fit about as well in its place."""
    notes: list[str]
    is_unrelated: bool
    """Whether the names fit poorly, and no better than any others would."""


def select(
    data: Prepared, library: np.ndarray, certain: np.ndarray, k: tuple[int, int] | None = None
) -> Selection:
    """Find the rows of ``library`` that the samples hold, beside those that are ``certain``.

    ``k`` is the least and the greatest number of components. A feature is left out if a chosen
    profile is NaN there.
    """
    features = ~np.isnan(library).all(axis=0)
    sample = drawn(data, features)
    choice = _chosen(sample, library, features, certain)
    if (complete := ~np.isnan(library[choice.rows]).any(axis=0)).sum() < features.sum():
        choice = _chosen(sample, library, features := complete, certain)
    choice = extend(choice)
    choice = choice if k is None else _within(choice, *k)
    prior, used = _prior(choice.fit)
    if k is None and (idle := choice.optional & ~used).any():
        choice = choice.without(np.flatnonzero(idle))
        prior = _prior(choice.fit)[0]
    fit, named = choice.fit, len(choice.rows)
    confidence, twins = confidences(choice)
    confidence[np.isin(choice.rows, certain)] = 1
    new = np.zeros((len(choice.new), len(features)))
    new[:, features] = choice.new
    if len(new) and not features.all():  # Beyond the library, by regression on all the weights.
        rest = sample.take(slice(None), ~features).turned()
        new[:, ~features] = solve_weights(rest, fit.W.T, Noise()).T[named:] / data.unit
    noise = replace(fit.noise, features=None if features.all() else features)
    scale = scale_notes(fit.data, completed(library[:, features])) if _is_poor(fit) else []
    unrelated = not (len(new) or scale) and fit.is_rough and is_unrelated(choice)
    notes = scale + _notes(fit, named, k)
    return Selection(choice.rows, unit_sums(new), noise, prior, confidence, twins, notes, unrelated)


def selection_problem(
    X: Any, library: Any, *, certain: Sequence[int] = (), uncertainty: Any = None
) -> SelectionProblem:
    """The convex problem that screens ``library`` for ``X``, for any solver.

    ``certain`` are rows of the library that are present whatever the data say.
    """
    rows = as_rows(X, min_samples=1)
    values, X = (
        as_profiles(library, rows.feature_names, rows.shape[1], "library").values,
        rows.load(),
    )
    U = None if uncertainty is None else as_uncertainty(uncertainty, rows)
    stated = None if U is None else usable(U.load_dense("The uncertainties"))
    sure = as_indices(certain, len(values), "certain") if len(certain) else np.zeros(0, dtype=int)
    features = ~np.isnan(values).all(axis=0)
    sample = drawn(prepare(X, stated), features).take(slice(None), features)
    return SelectionProblem.of(sample, completed(values[:, features]), sure)


def _chosen(
    sample: Prepared, library: np.ndarray, features: np.ndarray, certain: np.ndarray
) -> Choice:
    sample, library = sample.take(slice(None), features), completed(library[:, features])
    library /= row_sizes(library)[:, None]
    passed = screen(SelectionProblem.of(sample, library, certain))
    rows = certain if len(certain) else np.r_[passed, 0][:1]
    return search(
        Choice(library, passed, certain, rows, Regression.of(sample, library[rows])).reweighted()
    )


def _within(choice: Choice, least: int, greatest: int) -> Choice:
    """Drop the least useful components, or add the most useful, to reach the range."""
    while len(choice.fit.H) > max(greatest, len(choice.certain)):
        free = np.flatnonzero(choice.optional | (np.arange(len(choice.fit.H)) >= len(choice.rows)))
        choice = refine(choice.without(free[[choice.fit.gains[free].argmin()]]).reweighted())
    while len(choice.fit.H) < min(least, choice.library.shape[1]):
        choice = with_best(choice) or with_new(choice)
    return choice


def _prior(fit: Regression) -> tuple[Prior | None, np.ndarray]:
    """What the samples teach, and for each profile whether any of them probably holds it.

    Where misfit and not counting limits a fit, a small weight is no sign of absence: no prior.
    """
    shot = fit.precision * (fit.W @ fit.H) / fit.data.unit
    counted = fit.noise.counting and np.median(shot[fit.data.seen]) > _COUNTED
    if fit.is_rough and not counted:
        return None, np.ones(len(fit.H), dtype=bool)
    posterior = Posterior(fit.data, fit.W, fit.H, fit.noise, Prior.vague(len(fit.H)))
    posterior.learn(fit.is_rough)
    allocates = fit.noise.counting and not fit.is_rough  # Misfit is nobody's to claim.
    return replace(posterior.prior, allocates=allocates), posterior.is_used()


def _is_poor(fit: Regression) -> bool:
    return fit.is_rough or (len(fit.W) < 3 and fit.relative_misfit > _POOR_FIT)


def _notes(fit: Regression, named: int, k: tuple[int, int] | None) -> list[str]:
    notes = []
    if len(fit.H) > named:
        share = fit.W[:, named:].sum() / fit.W.sum()
        notes.append(
            f"The library does not explain {share:.0%} of the data, which is left unnamed."
        )
    if _is_poor(fit):
        notes.append(
            "The profiles fit the data only roughly: the weighted residual is "
            f"{100 * fit.relative_misfit:.2g}% of the signal. Minor components may be missed, and "
            "a name may be that of a similar profile."
        )
    if len(fit.H) >= fit.H.shape[1]:
        notes.append("There are too few features to test the profiles: others may fit as well.")
    if k is not None and not k[0] <= len(fit.H) <= k[1]:
        cause = "are certain" if len(fit.H) > k[1] else "can be told apart with so few features"
        notes.append(f"The number of components asked for cannot be met: {len(fit.H)} {cause}.")
    return notes
