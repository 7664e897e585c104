"""What the steps after the cleaning start from, and what they give."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from .. import trust
from ..blind.halves import fresh_halves
from ..blind.problem import Problem
from ..counting import Counted
from ..data.matching import Profiles
from ..fit import Noise, Prepared, Prior
from ..io import Matrix
from ..result import Estimate
from .closure import closed
from .factors import Factors, Fit, weigh
from .samples import Samples

_FINER = (4, 10)  # How many more components than the estimate the halves are given.


@dataclass(frozen=True)
class Inputs:
    """What a decomposition was given, apart from the values."""

    shape: tuple[int, int]
    sample_names: tuple[str, ...] | None
    feature_names: tuple[str, ...] | None
    loss: str = "auto"
    clean: bool = True
    closure: bool = False
    k_range: tuple[int, int] | None = None
    """The limits on K. With a library, one K that was asked for is both."""
    random_state: int = 0
    has_uncertainty: bool = False
    n_known: int = 0
    n_library: int = 0
    are_counts: bool = False
    is_projected: bool = False
    """Whether the samples had no part in the components."""
    notes: list[str] = field(default_factory=list)
    """On what was read, and on how features were matched."""
    repairs: list[str] = field(default_factory=list)
    """What cleaning did."""
    record: dict[str, Any] | None = None
    """The JSON's ``input``, if the data came from ``read_matrix``."""
    files: list[str] = field(default_factory=list)
    image_shape: tuple[int, int] | None = None

    def read_from(self, X: Any, notes: list[str], others: list[Any]) -> "Inputs":
        """With ``notes``, and what ``read_matrix`` told of ``X`` and of the ``others``."""
        files = [str(path) for M in (X, *others) if isinstance(M, Matrix) for path in M.files]
        notes = notes + [
            f"In {M.files[0].name}: {note}"
            for M in others
            if isinstance(M, Matrix) and M.files
            for note in M.notes
            if note.startswith("Left out")
        ]
        if not isinstance(X, Matrix):
            return replace(self, notes=notes, files=files, record=None, image_shape=None)
        record = X.record(str(X.files[0]) if X.files else "-")
        image = X.image_shape if X.shape[0] == self.shape[0] else None
        return replace(self, notes=X.notes + notes, files=files, record=record, image_shape=image)

    def sample_name(self, i: int) -> str:
        return self.sample_names[i] if self.sample_names else f"sample_{i}"


@dataclass(frozen=True)
class Solved:
    """One fit, largest component first."""

    fit: Fit
    names: list[str]
    known_rows: np.ndarray
    library_rows: np.ndarray
    """Each component's row of the known profiles, and of the library; −1 if it has none."""
    method: str
    """How the fit was made, as the end of a sentence."""

    @property
    def amounts(self) -> np.ndarray:
        return np.asarray(self.fit.weights * self.fit.factors.H.sum(axis=1))

    @property
    def found(self) -> np.ndarray:
        return np.asarray((self.known_rows < 0) & (self.library_rows < 0))


@dataclass(frozen=True)
class Trust:
    """What is known of each component of a fit."""

    stability: np.ndarray
    agreement: np.ndarray
    bands: tuple[np.ndarray, np.ndarray]
    verdicts: list[trust.Verdict]
    doubts: np.ndarray
    """In the profiles, as :func:`tensor_mmv.trust.intervals` takes them."""


Assessable = tuple[Solved, Callable[[], Trust]]
"""A fit, and the work that judges it. That is done only if the verdicts are read."""


@dataclass(frozen=True)
class Model:
    """The cleaned data and the user's choices, from which any K can be fitted."""

    inputs: Inputs
    samples: Samples
    drawn: np.ndarray
    data: Prepared
    """The samples that are ``drawn``, in memory. The profiles are found on them."""
    counted: Counted
    known: Profiles | None
    library: Profiles | None
    other_estimate: Estimate | None = None
    """One to use in place of the default method's."""
    finer: dict[int, Assessable] = field(default_factory=dict)
    """The fit at ``finest_k``, once it is made. The verdicts at every lower K need it."""

    @cached_property
    def estimate(self) -> Estimate:
        if self.other_estimate is None and len(self.drawn) < self.inputs.shape[0]:
            self.samples.check()  # The count reads them again.
        return self.other_estimate or self.counted.estimate

    def problem(self, k: int, known: int = 0) -> Problem:
        past_the_rank = self.counted.may_exceed_the_rank(k) and k == self.estimate.k
        seed = self.inputs.random_state
        if not (past_the_rank and k > (self.estimate.detectable or k)):
            return Problem(self.data, k, seed, known)
        are_parts = self.estimate.details.get("decided_by") == "parts"
        return Problem(self.data, k, seed, known, self.estimate.support, are_parts)

    def fit(
        self, H: np.ndarray, noise: Noise, given: np.ndarray, prior: Prior | None = None
    ) -> tuple[Fit, np.ndarray]:
        """The last step of every fit: from profiles, some of them ``given``, to the weights.

        The components are put in order of size, which is returned too.
        """
        notes: list[str] = []
        repair, closure = self.samples.repair, self.inputs.closure
        H = H / np.where(given, 1, np.maximum(H.sum(axis=1), np.finfo(float).tiny))[:, None]
        if closure:
            H, notes = closed(self.data, H, noise.stated(self.data), given)
        factors = Factors(H, noise, prior, closure, repair.cleaning, repair.uncertainty)
        if self.data.precision is not None:
            stated = self.data.unit / np.sqrt(np.ma.masked_equal(self.data.precision, 0))
            usual = np.ma.median(stated, axis=0, keepdims=True).filled(np.inf)
            varies = bool((stated != usual).any())
            factors = replace(factors, uncertainty=usual, uncertainty_varies=varies)
        fit = weigh(self.samples, factors, int(np.sum(~given)))
        order = np.argsort(-fit.weights.sum(axis=0) * H.sum(axis=1), kind="stable")
        return replace(fit, notes=fit.notes + notes).reordered(order), order

    def name(self, what: str, row: int) -> str:
        """Of a row of the ``"library"``, or of the ``"known"`` profiles."""
        names = getattr(self, what).names
        return str(names[row]) if names else f"{what}_{row}"

    def names(self, known_rows: np.ndarray, library_rows: np.ndarray) -> list[str]:
        """A given profile has its own name, and no two are alike."""
        given = [
            self.name("library", row) if row >= 0 else self.name("known", own) if own >= 0 else ""
            for row, own in zip(library_rows, known_rows, strict=True)
        ]
        names: list[str] = []
        for c, own in enumerate(given):
            name, number = own or f"component_{c + 1}", 1
            while name in names or (not own and name in given):
                name, number = f"{own or f'component_{c + 1}'}_{number + 1}", number + 1
            names.append(name)
        return names

    @cached_property
    def finest_k(self) -> int:
        """Fit too many components to two halves of the data, and count those that they share."""
        estimate = self.estimate
        most = min(estimate.detectable or 0, max(self.data.X.shape) // 2)
        finest = estimate.k
        if not 0 < estimate.k < most or self.data.is_signed:
            return finest
        X = self.problem(estimate.k).X
        for k in sorted({min(estimate.k + more, most) for more in _FINER}):
            finest = max(finest, trust.reproduced(fresh_halves(X, k)))
        return finest
