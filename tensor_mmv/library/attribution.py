"""The front of the room: checks, the choice of profiles, and each sample's weights."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import expit

from ..data.blocks import Block, as_block, slices
from ..data.checks import as_indices
from ..data.inputs import check_finite
from ..subspace.linalg import dense
from .evidence import STRUCTURED, log_odds
from .noise import Noise, are_counts
from .regression import Fit, Samples
from .selection import select
from .sieve import SelectionProblem
from .twins import find_twins
from .weights import Posterior, Prior, allocate

_MOST_SAMPLES = 1000  # These choose the profiles and teach the prior. All get weights.
_MOST_ENTRIES = 2_000_000  # Of those samples, which are held dense.
_POOR_FIT = 0.25  # The residual's norm, as a share of the data's.


@dataclass(frozen=True)
class _Weigher:
    """What gives a sample its weights. ``H`` is over the covered features, each row of one size."""

    covered: np.ndarray
    H: np.ndarray
    units: np.ndarray
    noise: Noise
    prior: Prior
    allocates: bool

    def __call__(self, X: Block, uncertainty: np.ndarray | None) -> np.ndarray:
        W = np.zeros((X.shape[0], len(self.H)))
        for part in slices(len(W), 4 * X.shape[1] + len(self.H) * (len(self.H) + 80)):
            samples = _samples(X, uncertainty, part, self.covered)
            fit = Fit.of(samples, self.H).reweighted(self.noise).reweighted(self.noise)
            W[part] = Posterior(fit, self.noise, self.prior).weights()
            if self.allocates:
                W[part] = allocate(samples, W[part], self.H)
        return W * self.units


@dataclass(frozen=True)
class Attribution:
    """Which profiles are present, and how much: X ≈ ``weights @ vstack([library[rows], new])``."""

    rows: np.ndarray
    """The library's rows that are present, rising."""
    new: np.ndarray
    """The profiles of unnamed components, each summing to 1."""
    weights: np.ndarray
    """Samples by ``len(rows) + len(new)``, exactly zero for what a sample lacks."""
    confidence: np.ndarray
    """For each of ``rows``, from 0 to 1: that it is present, and not one of its twins."""
    twins: list[list[int]]
    """For each of ``rows``, the library's other rows that fit about as well in its place."""
    notes: list[str]
    _weigher: _Weigher = field(repr=False)

    def transform(self, X: Any, uncertainty: Any = None) -> np.ndarray:
        """Weights for new samples over the same features, under the fitted noise and prior."""
        return self._weigher(*_checked(X, len(self._weigher.covered), uncertainty))


def attribute(
    X: Any,
    library: Any,
    *,
    certain: Sequence[int] = (),
    uncertainty: Any = None,
    k: tuple[int, int] | None = None,
) -> Attribution:
    """Find which rows of ``library`` the samples of ``X`` hold, and how much of each.

    Parameters
    ----------
    X
        Samples by features, dense or sparse. NaN is a missing value.
    library
        Profiles by the same features. A feature that is NaN in any profile is left out.
    certain
        Rows of ``library`` that are present whatever the data say.
    uncertainty
        A standard deviation for each entry of ``X``, in place of the fitted noise.
    k
        The least and the greatest number of components, new ones included.
    """
    X, uncertainty, covered, profiles, sizes, sure = _prepared(X, library, certain, uncertainty)
    if k is not None and not 1 <= k[0] <= k[1]:
        raise ValueError(f"k must be (least, greatest), with 1 ≤ least ≤ greatest, not {k!r}.")
    chosen = _representatives(X, covered)
    model = select(_samples(X, uncertainty, chosen, covered), profiles, sure, k)
    model = model.using(np.sort(model.rows), model.new)
    posterior = _posterior(model.fit)
    if k is None and (idle := model.optional & ~posterior.is_used()).any():
        model = model.without(np.flatnonzero(idle))
        posterior = _posterior(model.fit)
    fit, rows = model.fit, model.rows

    twins, shares = find_twins(model)
    confidence = expit(log_odds(fit, len(profiles)))[: len(rows)] * shares
    confidence[np.isin(rows, sure)] = 1
    new = _over_all_features(model.new, fit.W, X, chosen, covered)
    totals = new.sum(axis=1)
    counts = uncertainty is None and are_counts(fit.samples.X) and (fit.H >= 0).all()
    allocates = bool(counts and fit.structure <= STRUCTURED)  # Misfit is nobody's to claim.
    units = np.r_[1 / sizes[rows], totals]
    weigher = _Weigher(covered, fit.H, units, fit.noise, posterior.prior, allocates)
    weights, notes = weigher(X, uncertainty), _notes(fit, len(rows), k)
    return Attribution(rows, new / totals[:, None], weights, confidence, twins, notes, weigher)


def _posterior(fit: Fit) -> Posterior:
    posterior = Posterior(fit, fit.noise, Prior.vague(len(fit.H)))
    posterior.learn()
    return posterior


def selection_problem(
    X: Any, library: Any, *, certain: Sequence[int] = (), uncertainty: Any = None
) -> SelectionProblem:
    """The convex problem from which :func:`attribute` starts, for any solver."""
    X, uncertainty, covered, profiles, _, sure = _prepared(X, library, certain, uncertainty)
    samples = _samples(X, uncertainty, _representatives(X, covered), covered)
    return SelectionProblem.of(samples, profiles, sure)


def _prepared(X: Any, library: Any, certain: Sequence[int], uncertainty: Any) -> tuple[Any, ...]:
    library = np.asarray(library, dtype=np.float64)
    if library.ndim != 2 or not library.size:
        raise ValueError(f"library must be profiles by features, but its shape is {library.shape}.")
    if np.isinf(library).any():
        raise ValueError("library holds infinity.")
    X, uncertainty = _checked(X, library.shape[1], uncertainty)
    covered = ~np.isnan(library).any(axis=0)
    if not (library[:, covered] > 0).any():
        raise ValueError("library has no positive value on a feature that all its profiles cover.")
    sizes = np.abs(library[:, covered]).sum(axis=1)
    sizes[sizes == 0] = 1
    sure = as_indices(certain, len(library), "certain") if len(certain) else np.zeros(0, dtype=int)
    return X, uncertainty, covered, library[:, covered] / sizes[:, None], sizes, sure.astype(int)


def _checked(X: Any, n_features: int, uncertainty: Any) -> tuple[Block, np.ndarray | None]:
    X = as_block(X)
    if X.ndim != 2 or X.shape[1] != n_features:
        raise ValueError(f"X must be samples by {n_features} features, but its shape is {X.shape}.")
    check_finite(X, allow_nan=True)
    if uncertainty is None:
        return X, None
    uncertainty = dense(as_block(uncertainty))
    if uncertainty.shape != X.shape:
        raise ValueError(f"uncertainty has shape {uncertainty.shape}, but X has shape {X.shape}.")
    if (uncertainty <= 0).any():
        raise ValueError("uncertainty must be positive: it is a standard deviation.")
    return X, uncertainty


def _samples(X: Block, uncertainty: np.ndarray | None, rows: Any, covered: np.ndarray) -> Samples:
    given = None if uncertainty is None else uncertainty[rows][:, covered]
    return Samples.of(dense(X[rows][:, covered]), given)


def _representatives(X: Block, covered: np.ndarray) -> np.ndarray:
    """All samples that hold anything, or a seeded draw of them and the most unusual."""
    n = X.shape[0]
    parts = list(slices(n, X.shape[1]))

    def roots(rows: Any) -> np.ndarray:
        return np.sqrt(np.fmax(dense(X[rows][:, covered]), 0))

    filled = np.flatnonzero(np.concatenate([roots(part).any(axis=1) for part in parts]))
    if not len(filled):
        raise ValueError("X has no positive value on the features that the library covers.")
    most = int(np.clip(_MOST_ENTRIES // covered.sum(), _MOST_SAMPLES // 10, _MOST_SAMPLES))
    if len(filled) <= most:
        return filled
    # A rare profile shows as leverage: a direction of the data that few samples share.
    chosen = np.random.default_rng(0).choice(filled, 4 * most // 5, replace=False)
    drawn = roots(chosen)
    drawn /= np.linalg.norm(drawn, axis=1, keepdims=True)
    _, values, axes = np.linalg.svd(drawn, full_matrices=False)
    variances, leverage = values**2 + 1e-4 * values[0] ** 2, np.zeros(n)
    for part in parts:
        rows = roots(part)
        along, total = (rows @ axes.T) ** 2, (rows**2).sum(axis=1)
        beyond = np.maximum(total - along.sum(axis=1), 0) / variances[-1]
        leverage[part] = (along @ (1 / variances) + beyond) / np.maximum(total, 1e-300) ** 0.5
    leverage[chosen] = -1
    return np.union1d(chosen, np.argsort(-leverage)[: most // 5])


def _over_all_features(
    new: np.ndarray, W: np.ndarray, X: Block, chosen: np.ndarray, covered: np.ndarray
) -> np.ndarray:
    """``new``, continued beyond the library by regressing the other features on all weights."""
    full = np.zeros((len(new), len(covered)))
    full[:, covered] = new
    if len(new):
        rest = np.flatnonzero(~covered)
        for part in slices(len(rest), len(W) + W.shape[1] ** 2):
            columns = dense(X[chosen][:, rest[part]]).T
            features = Samples.of(columns, np.ones(columns.shape))
            full[:, rest[part]] = Fit.of(features, W.T).W.T[-len(new) :]
    return full


def _notes(fit: Fit, named: int, k: tuple[int, int] | None) -> list[str]:
    notes = []
    if len(fit.H) > named:
        share = fit.W[:, named:].sum() / fit.W.sum()
        notes.append(
            f"The library does not explain {share:.0%} of the data, which is left unnamed."
        )
    left = np.sqrt(fit.chi_square / fit.signal)
    if fit.structure > STRUCTURED or (len(fit.W) < 3 and left > _POOR_FIT):
        notes.append(
            f"The profiles fit the data only roughly: the weighted residual is {left:.0%} of the "
            "signal. Minor components may be missed, and a name may be that of a similar profile."
        )
    if not fit.freedom.any():
        notes.append("There are too few features to test the profiles: others may fit as well.")
    if k is not None and not k[0] <= len(fit.H) <= k[1]:
        cause = "are certain" if len(fit.H) > k[1] else "can be told apart with so few features"
        notes.append(f"The number of components asked for cannot be met: {len(fit.H)} {cause}.")
    return notes
