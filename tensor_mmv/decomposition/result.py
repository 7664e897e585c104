"""The one result type of :func:`tensor_mmv.decompose`. Pages, figures and files are views of it."""

import os
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from ..data.checks import check_count
from ..data.inputs import annotations_of, as_rows
from ..result import FORMAT_VERSION, Estimate, json_value
from ..subspace.linalg import unit_sums
from ..text import bullets, table
from ..trust import Verdict
from . import text
from .annotation import feature_places, weights_of
from .factors import weigh
from .model import Inputs, Solved
from .projection import for_new_samples, matched
from .samples import kept
from .sources import Fitted, Projected, Source, of_components

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

T = TypeVar("T")

_FEATURES_SHOWN = 3


@dataclass(frozen=True, eq=False, repr=False)
class Decomposition:
    """X ≈ ``weights @ components``, largest component first, and how far each is trusted.

    The count, the verdicts, the intervals and the residuals are worked out when first read.
    """

    inputs: Inputs
    """What it was given, apart from the values."""
    _solved: Solved
    _source: Source

    @property
    def weights(self) -> np.ndarray:
        """Samples by K."""
        return self._solved.fit.weights

    @property
    def components(self) -> np.ndarray:
        """K by features. One that was found sums to 1, unless ``closure`` sets its scale."""
        return self._solved.fit.factors.H

    @property
    def k(self) -> int:
        return len(self.components)

    @property
    def names(self) -> list[str]:
        """A given profile has its own name, and no two are alike."""
        return self._solved.names

    @cached_property
    def sample_names(self) -> list[str]:
        return list(map(self.inputs.sample_name, range(len(self.weights))))

    @cached_property
    def feature_names(self) -> list[str]:
        names = self.inputs.feature_names
        return list(names or (f"feature_{j}" for j in range(self.inputs.shape[1])))

    @property
    def shares(self) -> np.ndarray:
        """Each component's part of the total that is fitted."""
        amounts = self.weights.sum(axis=0) * self.components.sum(axis=1)
        return np.asarray(amounts / (amounts.sum() or 1))

    @property
    def library_rows(self) -> np.ndarray:
        """Each component's row of the library, or else of the known profiles; −1 if it is new."""
        return self._solved.library_rows if self.inputs.n_library else self.known_rows

    @property
    def known_rows(self) -> np.ndarray:
        return self._solved.known_rows

    @property
    def loss(self) -> str:
        """``"frobenius"`` or ``"kl"``: what was minimised, after any scaling in ``method``."""
        return self._solved.fit.factors.noise.loss

    @property
    def method(self) -> str:
        """How the fit was made, as the end of a sentence."""
        return self._solved.method

    @property
    def q(self) -> float | None:
        """Σ((X − WH) / U)², if uncertainties U were stated."""
        return None if self.q_expected is None else self._solved.fit.misfit

    @property
    def q_expected(self) -> int | None:
        """The values less the parameters: what Q would be if U were right and K enough."""
        return self._solved.fit.freedom

    @property
    def unobserved(self) -> tuple[np.ndarray, np.ndarray]:
        """The masks of the samples, and of the features, whose values are all missing."""
        return self._solved.fit.unobserved

    @property
    def estimate(self) -> Estimate:
        """The count, made without any given profiles."""
        return self._source.estimate

    @property
    def finest_k(self) -> int:
        """The most components that reproduce in two halves of the data; at least the estimate."""
        return self._source.finest_k

    @property
    def notes(self) -> list[str]:
        """Sentences that a user should read: on the data, the count and the fit."""
        return [*self.inputs.notes, *self._source.notes, *self._solved.fit.notes]

    @property
    def stability(self) -> np.ndarray:
        """From 0 to 1: how well each comes back in resampled data; a match's confidence."""
        return self._source.trust.stability

    @property
    def agreement(self) -> np.ndarray:
        """From 0 to 1: how alike each is under other rotations and weightings; NaN for a match."""
        return self._source.trust.agreement

    @property
    def judgements(self) -> list[Verdict]:
        """The verdicts in full: each one's ``kind``, ``words``, ``reason`` and ``next_step``."""
        return self._source.trust.verdicts

    @property
    def verdicts(self) -> list[str]:
        """For each component, in plain words."""
        return [verdict.words for verdict in self.judgements]

    @property
    def reliable(self) -> np.ndarray:
        """For each component: can it be published?"""
        return np.array([verdict.is_reliable for verdict in self.judgements], dtype=bool)

    @property
    def bands(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest profiles that fit about as well, each like ``components``."""
        return self._source.trust.bands

    @property
    def intervals(self) -> tuple[np.ndarray, np.ndarray]:
        """The ends of a 95% interval on each weight, each like ``weights``."""
        return _needed(self._source.intervals, "The intervals need")

    @property
    def feature_scores(self) -> np.ndarray:
        """Like ``components``: the log ratio by which each feature sets each one apart."""
        return _needed(self._source.scores, "The features' scores need")

    def summary(self) -> "pd.DataFrame":
        """A row for each component: its share, its verdict with the evidence, and its best match.

        The match is the nearest given profile, with its ``cosine``. Where the samples have
        annotations, ``tracks`` names those that explain the component, or that confine it.
        """
        import pandas as pd

        columns: dict[str, Any] = {
            "share": self.shares,
            "stability": self.stability,
            "verdict": self.verdicts,
            "best_match": [""] * self.k,
        }
        if matches := self._source.matches:
            columns["best_match"], columns["cosine"] = matches
        if tracks := self._source.tracks:
            columns["tracks"] = tracks
        if not np.isnan(self.agreement).any():
            columns["agreement"] = self.agreement
        for name in ("reason", "next_step"):
            columns[name] = [getattr(verdict, name) for verdict in self.judgements]
        return pd.DataFrame(columns, index=pd.Index(self.names, name="component"))

    def sample_summary(self) -> "pd.DataFrame":
        """A row for each sample: its ``cosine`` with its fit, its ``misfit`` over what is expected,
        the ``unexplained`` share of its sum of squares, and whether it is ``flagged``."""
        import pandas as pd

        left = _needed(self._source.residuals, "The residuals need")
        columns = {"cosine": left.cosine, "misfit": left.sample_misfit}
        columns |= {"unexplained": left.unexplained}
        columns["flagged"] = _needed(self._source.scatter, "The residuals need").flagged(left)
        return pd.DataFrame(columns, pd.Index(self.sample_names, name="sample"))

    def feature_summary(self) -> "pd.DataFrame":
        """A row for each feature: the ``r2`` of its observed and fitted values, its ``misfit`` over
        what is expected, and under each component's name that one's part of it."""
        import pandas as pd

        left = _needed(self._source.residuals, "The residuals need")
        values = np.full((self.inputs.shape[1], 2), np.nan)
        values[self._solved.fit.factors.noise.used] = np.c_[left.r2, left.feature_misfit]
        parts = unit_sums(np.maximum(self.components.T, 0) * self.weights.sum(axis=0))
        index = pd.Index(self.feature_names, name="feature")
        return pd.DataFrame(np.c_[values, parts], index, ["r2", "misfit", *self.names])

    def top_features(self, n: int = 10) -> "pd.DataFrame":
        """A column for each component: the ``n`` features of highest score.

        Only a score above 0 counts, so no feature is listed twice, and a column may end in gaps.
        """
        import pandas as pd

        check_count(n, "n")
        if (best := self._source.top) is None:
            scores, names = self.feature_scores, pd.Index(self.feature_names)
            if names.has_duplicates:  # Of those that share a name, the highest stands for all.
                highest = pd.Series(scores.max(axis=0)).groupby(names).idxmax()
                scores = scores * np.isin(np.arange(len(names)), highest)
            best = np.argsort(-scores, axis=1, kind="stable")[:, :n]
            best[np.take_along_axis(scores, best, axis=1) <= 0] = -1
        top = np.array([*self.feature_names, None], dtype=object)[best.T[:n]]
        return pd.DataFrame(top, pd.RangeIndex(1, len(top) + 1, name="rank"), self.names)

    @property
    def can_refit(self) -> bool:
        """Whether it has the data that :meth:`at` needs. A loaded or projected result has not."""
        return isinstance(self._source, Fitted)

    def at(self, k: int) -> "Decomposition":
        """The decomposition with ``k`` components. The data are not cleaned or counted again."""
        check_count(k, "k")
        if k < self.inputs.n_known:
            raise ValueError(f"k is {k}, but {self.inputs.n_known} profiles are known.")
        if k == self.k:
            return self
        if not isinstance(self._source, Fitted):
            raise ValueError(
                "Another K needs the data that were fitted, which a loaded or projected result "
                f"does not hold. Call decompose(X, {k})."
            )
        source = self._source.at(k)
        inputs = replace(self.inputs, k_range=(k, k)) if self.inputs.n_library else self.inputs
        return Decomposition(inputs, source.solved, source)

    def transform(self, X: Any, uncertainty: Any = None) -> np.ndarray:
        """The weights of new samples. Features are matched by name, and absent ones are missing.

        ``uncertainty`` is as for :func:`decompose`. The fitted samples get ``weights``.
        """
        factors = self._solved.fit.factors
        samples, _ = matched(X, uncertainty, factors, self.inputs.feature_names)
        return weigh(samples, factors).weights

    def project(self, X: Any, uncertainty: Any = None) -> "Decomposition":
        """As :meth:`transform`, but with the new samples' intervals and residuals too.

        The components keep their order, names and verdicts.
        """
        factors, parent = self._solved.fit.factors, of_components(self._source)
        rows = kept(as_rows(X, min_samples=1))
        samples, notes = matched(rows, uncertainty, factors, self.inputs.feature_names)
        solved, n = replace(self._solved, fit=weigh(samples, factors)), samples.rows.shape[0]
        inputs = replace(self.inputs, shape=(n, self.inputs.shape[1]), is_projected=True)
        rescaled = [f.note() for f in factors.cleaning.findings if f.changes_scale]
        inputs = replace(inputs, sample_names=samples.rows.sample_names, repairs=rescaled)
        note = (
            f"The components and their verdicts are those of a fit to {self.estimate.n_samples} "
            f"samples, by {self.method}."
        )
        parent = for_new_samples(replace(parent, notes=[*rescaled, note]), samples, solved.fit)
        source = Projected(solved, samples, annotations_of(X, n), parent)
        return Decomposition(inputs.read_from(X, notes, [uncertainty]), solved, source)

    def annotate(self, adata: Any, key_added: str = "nmf") -> None:
        """Store the result in an AnnData, as scanpy's tools do. New cells are projected.

        It fills ``obsm["X_nmf"]`` with the weights, ``varm["nmf"]`` with the components and
        ``varm["nmf_scores"]`` with the features' scores (both 0 for features that were not fitted),
        and ``uns["nmf"]`` with the names, verdicts and notes.
        """
        if not all(hasattr(adata, name) for name in ("obsm", "varm", "uns", "obs_names")):
            raise ValueError(f"annotate takes an AnnData, not a {type(adata).__name__}.")
        features = feature_places(adata, self.inputs)
        adata.obsm[f"X_{key_added}"] = weights_of(adata, self.inputs, self.weights, self.transform)
        for suffix, values in (("", self.components), ("_scores", self._source.scores)):
            if values is not None:
                adata.varm[key_added + suffix] = values.T[features] * (features >= 0)[:, None]
        summary = self.summary()
        texts = {"names": self.names, "verdicts": self.verdicts, "notes": self.notes}
        texts |= {"reasons": summary["reason"], "next_steps": summary["next_step"]}
        adata.uns[key_added] = {
            "format_version": FORMAT_VERSION,
            "params": {"k": self.k, "loss": self.loss, "closure": self.inputs.closure},
            "share": self.shares,
            "stability": self.stability,
            "reliable": self.reliable,
            "finest_k": self.finest_k,
        } | {name: np.array(words, dtype=object) for name, words in texts.items()}

    def to_dict(self) -> dict[str, Any]:
        """The estimate's JSON values, and under ``"decomposition"`` those of the components."""
        components = self.summary().reset_index(names="name").to_dict("records")
        for record, reliable, row in zip(components, self.reliable, self.library_rows, strict=True):
            record |= {"reliable": reliable, "library_row": row}
        fit = {"k": self.k, "finest_k": self.finest_k, "loss": self.loss, "method": self.method}
        fit |= {"closure": self.inputs.closure, "q": self.q, "q_expected": self.q_expected}
        whole = {"n_samples": len(self.weights), "notes": self.notes}
        whole["decomposition"] = json_value(fit | {"components": components})
        return self.estimate.to_dict() | whole

    def plot(self) -> "Figure":
        """Draw the stacked weights, and each component with its band, intervals and verdict."""
        from ..report.figure import plot_components

        return plot_components(self)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the page, the tables, the figure and what :func:`load` opens: all, or none."""
        from ..report.folder import save

        save(self, folder)

    def __repr__(self) -> str:
        return f"Decomposition(k={self.k}, reliable={self.reliable.sum()}, loss={self.loss!r})"

    def table(self) -> str:
        """The components as lines of text, and what each kind of verdict means."""
        summary, top = self.summary(), self.top_features(_FEATURES_SHOWN)
        rows = [["component", "share", "stability", "verdict", "top features"]]
        for name, row in summary.iterrows():
            verdict = row["verdict"] + (f"; tracks {row['tracks']}" if row.get("tracks") else "")
            numbers = f"{row['share']:.1%}", text.floored(row["stability"])
            rows.append([name, *numbers, verdict, ", ".join(top[name].dropna())])
        return f"{table(rows)}\n\n{text.advice(self.judgements)}"

    def __str__(self) -> str:
        named = int(np.sum(self.library_rows >= 0))
        first = text.headline(self.inputs, lambda: self.estimate, self.k, named)
        return "\n".join([first, "", self.table(), "", *bullets(self.notes)])


def _needed(value: T | None, what: str) -> T:
    if value is None:
        raise ValueError(
            f"{what} the data, and release 0.3 saved none of that. Decompose the data again."
        )
    return value
