"""The scikit-learn transformer that chooses K and then fits NMF."""

from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from ..data.blocks import Rows
from ..data.inputs import as_rows
from ..estimate import estimate_k
from ..subspace.linalg import stored
from .factors import MAX_ITER, TOL, fit_factors, fit_weights, own_copy


class AutoNMF(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """NMF that chooses its number of components with :func:`tensor_mmv.estimate_k`.

    It takes what ``estimate_k`` takes, never changes it, and keeps sparse data sparse. Small
    negative values count as 0, and missing ones are filled from the fit. Where K is 0, it warns and
    fits one component. The same data always give the same factors.

    Parameters
    ----------
    n_components
        The K to fit in place of the estimate, such as one of ``estimate_.alternatives``.
    tol
        The fit stops when ten iterations lower the error by less than this share of it.
    max_iter
        The most iterations of coordinate descent. Reaching it gives a ``ConvergenceWarning``.

    Attributes
    ----------
    estimate_
        The :class:`Estimate`. Its last notes say what the fit did with the data.
    n_components_, components_
        K, and the K by features matrix H, whose rows sum to 1.
    reconstruction_err_, n_iter_
        ‖X − WH‖ over the observed values, after clipping; and the iterations used.
    """

    def __init__(
        self, n_components: int | None = None, *, tol: float = TOL, max_iter: int = MAX_ITER
    ) -> None:
        self.n_components = n_components
        self.tol = tol
        self.max_iter = max_iter

    def fit(self, X: Any, y: Any = None) -> "AutoNMF":
        """Choose K and find the components of ``X`` (samples by features)."""
        self.fit_transform(X)
        return self

    def fit_transform(self, X: Any, y: Any = None) -> np.ndarray:
        """Fit, and return the weights: samples by K."""
        self._check_arguments()
        rows = self._rows(X, reset=True)
        estimate = estimate_k(rows)
        fit = fit_factors(rows, estimate, self.n_components, self.tol, self.max_iter)
        self.estimate_ = replace(estimate, notes=[*estimate.notes, *fit.notes])
        self.components_ = fit.components
        self.n_components_ = self._n_features_out = len(fit.components)
        self.reconstruction_err_, self.n_iter_ = fit.error, fit.n_iter
        return fit.weights

    def transform(self, X: Any) -> np.ndarray:
        """Each sample's weights, by nonnegative least squares on its observed values."""
        check_is_fitted(self)
        values = own_copy(self._rows(X, reset=False))
        np.maximum(stored(values), 0, out=stored(values))
        return fit_weights(values, self.components_)

    def inverse_transform(self, X: Any) -> np.ndarray:
        """The samples that the weights ``X`` stand for."""
        check_is_fitted(self)
        weights = check_array(X, accept_sparse=True)
        if weights.shape[1] != self.n_components_:
            raise ValueError(
                f"X has {weights.shape[1]} columns, but there are {self.n_components_} components."
            )
        return weights @ self.components_

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "components_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.input_tags.allow_nan = tags.input_tags.positive_only = True
        return tags

    def _check_arguments(self) -> None:
        chosen = {} if self.n_components is None else {"n_components": self.n_components}
        for name, value in {"max_iter": self.max_iter, **chosen}.items():
            if isinstance(value, bool) or not isinstance(value, Integral) or value < 1:
                raise ValueError(f"{name} must be a whole number from 1 up, not {value!r}.")
        if not (isinstance(self.tol, Real) and self.tol >= 0):
            raise ValueError(f"tol must be a number from 0 up, not {self.tol!r}.")

    def _rows(self, X: Any, reset: bool) -> Rows:
        """``X`` checked, with its features recorded or compared as scikit-learn does."""
        if type(X) in (np.ndarray, list) or sparse.issparse(X):
            X = check_array(X, accept_sparse="csr", ensure_all_finite="allow-nan", estimator=self)
        rows = as_rows(X, min_samples=2 if reset else 1)
        names = rows.feature_names
        if not hasattr(X, "columns"):
            X = np.empty((0, rows.shape[1]))
            if names is not None and len(set(names)) == len(names):
                import pandas as pd

                X = pd.DataFrame(X, columns=list(names))
        validate_data(self, X, reset=reset, skip_check_array=True)
        return rows
