"""The scikit-learn transformer that chooses K and then fits NMF."""

import threading
import warnings
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linear_sum_assignment
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from ..cleaning import Cleaning
from ..data.blocks import Rows
from ..data.inputs import as_rows
from ..estimate import Counted, check_switch, count
from .factors import MAX_ITER, TOL, ONLY_NOISE, Fit, Problem, check_count, check_loss
from .objective import Objective
from .prepared import prepare

# scikit-learn's checks swap the process's warning filters, which two threads would leave changed.
_CHECKING = threading.Lock()
_KL_NOTE = (
    'The values are counts. loss="kl" (--loss kl) weighs them as Poisson counts, so that the '
    "largest do not rule the fit."
)


class AutoNMF(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """NMF that chooses its number of components with :func:`tensor_mmv.estimate_k`.

    It takes what ``estimate_k`` takes, never changes it, and keeps sparse data sparse. Small
    negative values count as 0, and missing ones are left out of the loss. Where K is 0, it warns
    and fits one component. The same data always give the same factors.

    Parameters
    ----------
    n_components
        The K to fit in place of the estimate, such as one of ``estimate_.alternatives``.
    loss
        ``"frobenius"`` minimises ‖X − WH‖. ``"kl"`` minimises the Kullback-Leibler divergence
        D = Σ X log(X / WH) − X + WH, which is the Poisson likelihood and suits counts.
        ``"auto"`` chooses how to weigh the entries, as :func:`tensor_mmv.decompose` does.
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
        ‖X − WH‖, or √(2D), over the observed values after clipping; and the iterations used.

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

    # What pickles from earlier versions lack. Those of 0.2.0 hold ``_fitted_loss``.
    loss = _fitted_loss = "frobenius"
    clean, _cleaning = True, Cleaning()
    _objective: Objective | None = None

    def __init__(
        self,
        n_components: int | None = None,
        *,
        loss: str = "frobenius",
        tol: float = TOL,
        max_iter: int = MAX_ITER,
        clean: bool = True,
    ) -> None:
        self.n_components = n_components
        self.loss = loss
        self.tol = tol
        self.max_iter = max_iter
        self.clean = clean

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
        counted = count(self._rows(X, reset=True), clean=self.clean)
        loss = None if self.loss == "frobenius" else self.loss  # The default may be an oversight.
        fit, notes = factorize(counted, self.n_components, loss, self.tol, self.max_iter)
        for finding in counted.cleaning.findings:
            if finding.changes_scale:
                warnings.warn(f"{finding.note()} clean=False leaves them alone.", stacklevel=2)
        self.estimate_ = replace(counted.estimate, notes=[*counted.estimate.notes, *notes])
        self.components_, self._objective = fit.components, fit.objective
        self._cleaning = counted.cleaning
        self.n_components_ = self._n_features_out = len(fit.components)
        self.reconstruction_err_, self.n_iter_ = fit.error, fit.n_iter
        return fit.weights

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
        data = prepare(self._rows(X, reset=False), self._cleaning)
        return (self._objective or Objective(self._fitted_loss)).weights(data, self.components_)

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
        return self._cleaning.revert(weights @ self.components_)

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
        check_loss(self.loss)
        check_switch(self.clean, "clean")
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


def factorize(
    counted: Counted, k: int | None, loss: str | None, tol: float = TOL, max_iter: int = MAX_ITER
) -> tuple[Fit, list[str]]:
    """AutoNMF's fit, in the order of the anchors if there is one for each; and notes on it.

    Without a ``loss`` it is the Frobenius norm. That suggests ``"kl"`` for counts.
    """
    estimate = counted.estimate
    data = prepare(counted.rows, counted.cleaning, counted.uncertainty)
    problem = Problem(data, estimate, int(k or max(estimate.k, 1)))
    if k is None and estimate.k == 0:
        warnings.warn(ONLY_NOISE, stacklevel=3)
    fit = problem.fit(loss or "frobenius", tol, max_iter)
    if len(estimate.support) == problem.k:
        held = fit.components[:, estimate.support].T * fit.weights.sum(axis=0)
        held /= np.maximum(held.sum(axis=1, keepdims=True), 1e-300)
        fit = fit.reordered(linear_sum_assignment(held, maximize=True)[1])
    return fit, [_KL_NOTE] * (data.is_counts and loss is None) + data.notes(fit.objective.signed)
