"""The one result type of :func:`tensor_mmv.decompose`. Pages, figures and files are views of it."""

import os
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..data.blocks import Rows
from ..data.checks import check_count
from ..data.inputs import as_rows
from ..data.matching import facing, match_features
from ..data.pairing import places
from ..data.uncertainty import as_uncertainty
from ..result import FORMAT_VERSION, Estimate, json_value
from ..subspace.linalg import cosines, dense
from .describe import distinctiveness, tracked
from .found import factorize
from .model import Model, Solved
from .named import name_from_library

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_FEATURES_SHOWN = 3


@dataclass(frozen=True, eq=False, repr=False)
class Decomposition:
    """X ≈ ``weights @ components``, largest component first, and how far each is trusted."""

    model: Model
    solved: Solved
    annotations: Mapping[str, Any]
    """Of the samples, such as an AnnData's ``obs``."""

    @property
    def weights(self) -> np.ndarray:
        """Samples by K."""
        return self.solved.fit.weights

    @property
    def components(self) -> np.ndarray:
        """K by features. One that was found sums to 1, unless ``closure`` sets its scale."""
        return self.solved.fit.factors.H

    @property
    def k(self) -> int:
        return len(self.components)

    @property
    def estimate(self) -> Estimate:
        """The count, made without any given profiles."""
        return self.model.counted.estimate

    @property
    def finest_k(self) -> int:
        """The most components that reproduce in two halves of the data; at least the estimate."""
        return self.model.finest_k

    @property
    def loss(self) -> str:
        """``"frobenius"`` or ``"kl"``: what was minimised, after any scaling in ``notes``."""
        return self.solved.fit.factors.noise.loss

    @property
    def stability(self) -> np.ndarray:
        """From 0 to 1: how well each component comes back in other fits; a match's confidence."""
        return self.solved.stability

    @property
    def reliable(self) -> np.ndarray:
        """For each component: can it be published?"""
        return np.array(
            [verdict.kind == "reliable" for verdict in self.solved.verdicts], dtype=bool
        )

    @property
    def bands(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest profiles that fit about as well, each like ``components``."""
        return self.solved.bands

    @property
    def library_rows(self) -> np.ndarray:
        """Each component's row of the library, or else of the known profiles; −1 if it is new."""
        return self.solved.library_rows if self.model.library else self.solved.known_rows

    @cached_property
    def sample_names(self) -> list[str]:
        rows = self.model.counted.rows
        return list(rows.sample_names or (f"sample_{i}" for i in range(rows.shape[0])))

    @cached_property
    def feature_names(self) -> list[str]:
        rows = self.model.counted.rows
        return list(rows.feature_names or (f"feature_{j}" for j in range(rows.shape[1])))

    @cached_property
    def names(self) -> list[str]:
        """A given profile has its own name, and no two are alike."""
        rows = zip(self.solved.library_rows, self.solved.known_rows, strict=True)
        given = [
            self._name("library", row)
            if row >= 0
            else self._name("known", known)
            if known >= 0
            else ""
            for row, known in rows
        ]
        names: list[str] = []
        for c, own in enumerate(given):
            name, number = own or f"component_{c + 1}", 1
            while name in names or (not own and name in given):
                name, number = f"{own or f'component_{c + 1}'}_{number + 1}", number + 1
            names.append(name)
        return names

    def _name(self, what: str, row: int) -> str:
        names = getattr(self.model, what).names
        return str(names[row]) if names else f"{what}_{row}"

    @property
    def shares(self) -> np.ndarray:
        """Each component's part of the total that is fitted."""
        amounts = self.weights.sum(axis=0) * self.components.sum(axis=1)
        return np.asarray(amounts / (amounts.sum() or 1))

    @property
    def verdicts(self) -> list[str]:
        """For each component, in plain words."""
        name = {
            "blend": self.names.__getitem__,
            "few samples": lambda i: self.sample_names[i],
            "twin": lambda row: self._name("library", row),
        }
        return [v.words([name[v.kind](i) for i in v.of]) for v in self.solved.verdicts]

    @property
    def notes(self) -> list[str]:
        """Sentences that a user should read: on the count, the given profiles and the fit."""
        given = [note for p in (self.model.known, self.model.library) if p for note in p.notes]
        read = self.model.read["X"].notes if "X" in self.model.read else []
        counted = self.model.counted.cleaning.notes() if self.model.library else self.estimate.notes
        notes = [*read, *counted, *given, f"The fit is by {self.solved.method}."]
        if self.finest_k > self.k and not self.model.library:
            notes.append(
                f"A finer answer holds too: {self.finest_k} components reproduce in two halves of "
                f"the data. See them with k={self.finest_k} (--k {self.finest_k})."
            )
        return notes + self.solved.notes

    def at(self, k: int) -> "Decomposition":
        """The decomposition with ``k`` components. The data are not cleaned or counted again."""
        check_count(k, "k")
        model = self.model
        if model.known and k < len(model.known.values):
            raise ValueError(f"k is {k}, but {len(model.known.values)} profiles are known.")
        if k == self.k:
            return self
        return replace(
            self, solved=name_from_library(model, (k, k)) if model.library else factorize(model, k)
        )

    def summary(self) -> "pd.DataFrame":
        """A row for each component: its share, stability, verdict and best match.

        The match is the nearest given profile, with its ``cosine``. Where the samples have
        annotations, ``tracks`` names one that explains most of the component.
        """
        import pandas as pd

        columns: dict[str, Any] = {
            "share": self.shares,
            "stability": self.stability,
            "verdict": self.verdicts,
            "best_match": [""] * self.k,
        }
        what = "library" if self.model.library else "known"
        if profiles := getattr(self.model, what):
            covered = ~np.isnan(profiles.values).all(axis=0)
            alike = cosines(self.components[:, covered], np.nan_to_num(profiles.values[:, covered]))
            rows = np.where(self.library_rows >= 0, self.library_rows, alike.argmax(axis=1))
            columns["best_match"] = [self._name(what, row) for row in rows]
            columns["cosine"] = alike[np.arange(self.k), rows]
        if len(self.annotations):
            columns["tracks"] = tracked(
                self.weights * self.components.sum(axis=1), self.annotations
            )
        return pd.DataFrame(columns, index=pd.Index(self.names, name="component"))

    def top_features(self, n: int = 10) -> "pd.DataFrame":
        """A column for each component: the ``n`` features that most set it apart."""
        import pandas as pd

        check_count(n, "n")
        best = np.argsort(-self._distinctiveness, axis=1, kind="stable")[:, :n]
        top = np.array(self.feature_names, dtype=object)[best.T]
        return pd.DataFrame(top, pd.RangeIndex(1, len(top) + 1, name="rank"), self.names)

    @cached_property
    def _distinctiveness(self) -> np.ndarray:
        return distinctiveness(self.model.data, self.weights, self.components)

    def transform(self, X: Any, uncertainty: Any = None) -> np.ndarray:
        """The weights of new samples. Features are matched by name, and absent ones are missing.

        ``uncertainty`` is as for :func:`decompose`. The fitted samples get ``weights``.
        """
        new, rows = as_rows(X, min_samples=1), self.model.counted.rows
        new, _ = facing(new, Rows(self.components, rows.feature_names), "the fit")
        features = match_features(
            new.feature_names, new.shape[1], rows.feature_names, rows.shape[1]
        )
        features.check(self.components)
        values, factors, U = new.load(), self.solved.fit.factors, None
        if uncertainty is not None:
            U = features.apply(as_uncertainty(uncertainty, new, dense(values)))
        return factors.weights(factors.prepared(features.apply(values), U))

    def annotate(self, adata: Any, key_added: str = "nmf") -> None:
        """Store the result in an AnnData of the same samples, as scanpy's tools do.

        It fills ``obsm["X_nmf"]`` with the weights, ``varm["nmf"]`` with the components (0 for
        features that were not fitted) and ``uns["nmf"]`` with the names, verdicts and notes.
        """
        if not all(hasattr(adata, name) for name in ("obsm", "varm", "uns", "obs_names")):
            raise ValueError(f"annotate takes an AnnData, not a {type(adata).__name__}.")
        rows = self.model.counted.rows
        (n, f), sides = rows.shape, ("the fit", "the AnnData")
        cells, genes = list(adata.obs_names), list(adata.var_names)
        samples = places(rows.sample_names, n, cells, len(cells), "samples", *sides, complete=False)
        features = places(
            rows.feature_names, f, genes, len(genes), "features", *sides, complete=False
        )
        if (samples < 0).any():
            raise ValueError(
                f"{np.sum(samples < 0)} samples of the AnnData were not decomposed, such as "
                f"{adata.obs_names[samples.argmin()]!r}. Use transform for those."
            )
        adata.obsm[f"X_{key_added}"] = self.weights[samples]
        adata.varm[key_added] = self.components.T[features] * (features >= 0)[:, None]
        adata.uns[key_added] = {
            "format_version": FORMAT_VERSION,
            "params": {"k": self.k, "loss": self.loss, "closure": self.model.closure},
            "names": np.array(self.names, dtype=object),
            "share": self.shares,
            "stability": self.stability,
            "reliable": self.reliable,
            "verdicts": np.array(self.verdicts, dtype=object),
            "finest_k": self.finest_k,
            "notes": np.array(self.notes, dtype=object),
        }

    def to_dict(self) -> dict[str, Any]:
        """The estimate's JSON values, and under ``"decomposition"`` those of the components."""
        components = self.summary().reset_index(names="name").to_dict("records")
        for record, reliable, row in zip(components, self.reliable, self.library_rows, strict=True):
            record |= {"reliable": reliable, "library_row": row}
        fit = {
            "k": self.k,
            "finest_k": self.finest_k,
            "loss": self.loss,
            "method": self.solved.method,
        }
        fit |= {"closure": self.model.closure, "components": components}
        return self.estimate.to_dict() | {"notes": self.notes, "decomposition": json_value(fit)}

    def plot(self) -> "Figure":
        """Draw each component, with its band, its weights and its verdict."""
        from ..report.figure import plot_components

        return plot_components(self)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the page, the tables, the figure and the JSON: all of them, or none."""
        from ..report.folder import save

        save(self, folder)

    def __repr__(self) -> str:
        return f"Decomposition(k={self.k}, reliable={self.reliable.sum()}, loss={self.loss!r})"

    def table(self) -> str:
        """The components as lines of text."""
        summary, top = self.summary(), self.top_features(_FEATURES_SHOWN)
        rows = [["component", "share", "stability", "verdict", "top features"]]
        for name, row in summary.iterrows():
            verdict = row["verdict"] + (f"; tracks {row['tracks']}" if row.get("tracks") else "")
            # Rounded down, so that a stability below the limit never reads as the limit.
            stability = f"{np.floor(100 * row['stability'] + 1e-9) / 100:.2f}"
            rows.append([name, f"{row['share']:.1%}", stability, verdict, ", ".join(top[name])])
        rows = [["".join(c if c.isprintable() else " " for c in cell) for cell in r] for r in rows]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)

    def __str__(self) -> str:
        count = str(replace(self.estimate, notes=[], support=np.empty(0), support_names=None))
        if self.model.library:
            present, size = np.sum(self.library_rows >= 0), len(self.model.library.values)
            verb = "is" if present == 1 else "are"
            count = f"{present} of the library's {size} profile{'s' * (size > 1)} {verb} present"
        elif self.k != self.estimate.k:
            count += f"\nFitted with K = {self.k}"
        notes = [
            textwrap.fill(n, 100, initial_indent="- ", subsequent_indent="  ") for n in self.notes
        ]
        return "\n".join([count, "", self.table(), "", *notes])
