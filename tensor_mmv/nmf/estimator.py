"""The scikit-learn transformer that chooses K and then fits NMF."""

import threading
import warnings
from dataclasses import replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from ..blind.problem import MAX_ITER, TOL
from ..data.blocks import Rows
from ..data.checks import check_count
from ..data.inputs import as_rows
from ..decomposition.factors import weigh
from ..decomposition.found import chosen_k, find
from ..decomposition.pipeline import build_model
from ..decomposition.samples import Repair, Samples
from ..result import Estimate
from .objective import migrated

# scikit-learn's checks swap the process's warning filters, which two threads would leave changed.
_CHECKING = threading.Lock()


class AutoNMF(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """The fit of :func:`tensor_mmv.decompose` as a scikit-learn transformer, without its verdicts.

    Where K is 0, it warns and fits one component.

    Parameters
    ----------
    n_components
        The K to fit in place of the estimate, such as one of ``estimate_.alternatives``.
    loss, random_state
        As for ``decompose``.
    clean
        Whether to repair codes for missing, spikes, saturation and transforms, in new data too.
    tol
        The fit stops when ten iterations lower the error by less than this share of it.
    max_iter
        The most iterations. Reaching it gives a ``ConvergenceWarning``.

    Attributes
    ----------
    estimate_
        The :class:`Estimate`. Its last notes say what the fit did with the data.
    n_components_, components_
        K, and the K by features matrix H, whose rows sum to 1.
    reconstruction_err_, n_iter_
        ‖X − WH‖ or √(2D), as ``loss`` weighs the entries; and the iterations used.

    Examples
    --------
    >>> import tensor_mmv as tm
    >>> X = tm.datasets.swimmer()
    >>> model = tm.AutoNMF(loss="kl")
    >>> weights = model.fit_transform(X)
    >>> weights.shape, model.components_.shape
    ((256, 16), (16, 220))
    >>> bool(abs(model.inverse_transform(model.transform(X)) - X).max() < 0.1)
    True
    """

    def __init__(
        self,
        n_components: int | None = None,
        *,
        loss: str = "auto",
        tol: float = TOL,
        max_iter: int = MAX_ITER,
        clean: bool = True,
        random_state: int = 0,
    ) -> None:
        self.n_components = n_components
        self.loss = loss
        self.tol = tol
        self.max_iter = max_iter
        self.clean = clean
        self.random_state = random_state

    def __getstate__(self) -> dict[str, Any]:
        if hasattr(self, "_uncounted"):  # A pickle holds the count, and never the data.
            self._count()
        return dict(super().__getstate__())

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(migrated(state))

    def fit(self, X: Any, y: Any = None) -> "AutoNMF":
        """Choose K and find the components of ``X`` (samples by features).

        Returns
        -------
        AutoNMF
            This estimator, fitted.

        Examples
        --------
        >>> import tensor_mmv as tm
        >>> tm.AutoNMF().fit(tm.datasets.swimmer()).n_components_
        16
        """
        self.fit_transform(X)
        return self

    def fit_transform(self, X: Any, y: Any = None) -> np.ndarray:
        """Fit to ``X``, and give its samples' weights.

        Returns
        -------
        numpy.ndarray
            W, samples by K.

        Examples
        --------
        >>> import tensor_mmv as tm
        >>> tm.AutoNMF(4).fit_transform(tm.datasets.swimmer()).shape
        (256, 4)
        """
        self._check_arguments()
        rows, k = self._rows(X, reset=True), self.n_components
        model = build_model(rows, loss=self.loss, clean=self.clean, seed=self.random_state)
        found = find(model, chosen_k(model, k, None), self.tol, self.max_iter)
        fit = found.solved.fit
        for finding in fit.factors.cleaning.findings:
            if finding.changes_scale:
                warnings.warn(f"{finding.note()} clean=False leaves them alone.", stacklevel=2)
        self.__dict__.pop("estimate_", None)
        self._uncounted = model, fit.notes
        self._factors, self.components_ = fit.factors, fit.factors.H
        self.n_components_ = self._n_features_out = len(self.components_)
        self.reconstruction_err_, self.n_iter_ = float(np.sqrt(fit.misfit)), found.descent.n_iter
        if k is None:
            self._count()
        return fit.weights

    @cached_property
    def estimate_(self) -> Estimate:
        """With ``n_components`` given, the data are kept and counted when this is first read."""
        return self._count()

    def _count(self) -> Estimate:
        model, notes = self._uncounted
        self.estimate_ = replace(model.estimate, notes=[*model.estimate.notes, *notes])
        del self._uncounted
        return self.estimate_

    def transform(self, X: Any) -> np.ndarray:
        """The weights that minimise the fitted loss on each sample's observed values.

        Returns
        -------
        numpy.ndarray
            A row of K weights for each sample.

        Examples
        --------
        >>> import tensor_mmv as tm
        >>> X = tm.datasets.swimmer()
        >>> tm.AutoNMF(4).fit(X).transform(X[:3]).shape
        (3, 4)
        """
        check_is_fitted(self)
        factors = replace(self._factors, H=self.components_)
        return weigh(Samples(self._rows(X, reset=False), Repair(factors.cleaning)), factors).weights

    def inverse_transform(self, X: Any) -> np.ndarray:
        """The samples that the weights ``X`` stand for.

        Returns
        -------
        numpy.ndarray
            WH, samples by features. A transform that cleaning undid is made again.

        Examples
        --------
        >>> import tensor_mmv as tm
        >>> tm.AutoNMF(2).fit(tm.datasets.swimmer()).inverse_transform([[1, 0]]).shape
        (1, 220)
        """
        check_is_fitted(self)
        with _CHECKING:
            weights = check_array(X, accept_sparse=True)
        if weights.shape[1] != self.n_components_:
            raise ValueError(
                f"X has {weights.shape[1]} columns, but there are {self.n_components_} components."
            )
        return self._factors.cleaning.revert(weights @ self.components_)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "components_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.input_tags.allow_nan = tags.input_tags.positive_only = True
        return tags

    def _check_arguments(self) -> None:
        check_count(self.max_iter, "max_iter")
        if self.n_components is not None:
            check_count(self.n_components, "n_components")
        if not (isinstance(self.tol, Real) and self.tol >= 0):
            raise ValueError(f"tol must be a number from 0 up, not {self.tol!r}.")

    def _rows(self, X: Any, reset: bool) -> Rows:
        """``X`` checked, with its features recorded or compared as scikit-learn does."""
        if type(X) in (np.ndarray, list) or sparse.issparse(X):
            with _CHECKING:
                X = check_array(
                    X, accept_sparse="csr", ensure_all_finite="allow-nan", estimator=self
                )
        rows = as_rows(X, min_samples=2 if reset else 1)
        names = rows.feature_names
        named = np.empty((0, rows.shape[1]))
        by_position = hasattr(X, "iloc") and not all(isinstance(name, str) for name in X.columns)
        if names is not None and len(set(names)) == len(names) and not by_position:
            import pandas as pd

            named = pd.DataFrame(named, columns=list(names))
        validate_data(self, named, reset=reset, skip_check_array=True)
        return rows
