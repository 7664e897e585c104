"""The population quantities of v = Wh + z, and the paper's main theorem about them."""

from functools import cached_property
from math import comb
from typing import Any

import numpy as np

from ..data.checks import as_indices, positive, real_matrix
from .index_set import IndexSet, pivot_rows
from .report import Report, Statement

_ROUNDING = 1e-12  # Relative error allowed in moments that the user computed.


class Model:
    """v = Wh + z, with independent, identically distributed h_k and z ~ N(0, σ²I).

    Attributes carry the paper's names, with the corrections listed in docs/theory.md. Those that
    need an invertible W₁ raise a ``ValueError`` where there is none.

    Parameters
    ----------
    W : F by K
    moments : E h, E h², ..., E h⁸, or a frozen ``scipy.stats`` distribution, which is centred
    sigma : the standard deviation of the noise
    indices : the index set 𝒦. By default, the only rows of W that can have γ > 0.

    Examples
    --------
    >>> import tensor_mmv as tm
    >>> from scipy import stats
    >>> model = tm.theory.Model(tm.datasets.paper_model(1).W, stats.expon(), sigma=0.01)
    >>> print(f"{model.gamma:.1f} {model.required_samples(0.05):.1e}")
    0.1 1.5e+36
    """

    def __init__(self, W: Any, moments: Any, sigma: float = 0.0, indices: Any = None) -> None:
        self.W = real_matrix(W, "W")
        self.moments = _as_moments(moments)
        if not 0 <= sigma < np.inf:
            raise ValueError(f"sigma must be finite and not negative, not {sigma}.")
        self.sigma = float(sigma)
        self.F, self.K = self.W.shape
        self._given = None if indices is None else as_indices(indices, self.F, "indices")
        if self._given is not None and len(self._given) != self.K:
            raise ValueError(f"indices must name K = {self.K} rows, not {len(self._given)}.")
        if self._given is not None and pivot_rows(self.W[self._given]) is None:
            raise ValueError("The rows of W named by indices are linearly dependent.")

    @property
    def kappa(self) -> float:
        """The fourth cumulant of h: E h⁴ − 3(E h²)²."""
        m2, m4 = self.moments[[1, 3]]
        return 0.0 if abs(m4 - 3 * m2**2) <= _ROUNDING * m4 else float(m4 - 3 * m2**2)

    @property
    def alpha(self) -> np.ndarray:
        """α_k = κ (eᵀw_k)²."""
        return self.kappa * self.W.sum(axis=0) ** 2

    @cached_property
    def M2(self) -> np.ndarray:
        """Eq. (M2_form1): W Diag(α) Wᵀ."""
        return (self.W * self.alpha) @ self.W.T

    @cached_property
    def _pivots(self) -> IndexSet | None:
        return pivot_rows(self.W)

    @property
    def indices(self) -> np.ndarray:
        """The index set 𝒦."""
        if self._given is not None:
            return self._given
        if self._pivots is None:
            raise ValueError(f"The rank of W is below K = {self.K}, so it has no index set.")
        return self._pivots.indices

    @property
    def _others(self) -> np.ndarray:
        return np.setdiff1d(np.arange(self.F), self.indices)

    @cached_property
    def R(self) -> np.ndarray:
        """K by F − K: the other rows of W are Rᵀ times the rows in 𝒦."""
        return np.linalg.solve(self.W[self.indices].T, self.W[self._others].T)

    @property
    def X_star(self) -> np.ndarray:
        """X* = Πᵀ [I R; 0 0] Π, for which M₂ = M₂X*."""
        X = np.zeros((self.F, self.F))
        X[self.indices, self.indices] = 1
        X[np.ix_(self.indices, self._others)] = self.R
        return X

    @property
    def W1(self) -> np.ndarray:
        """The Gram matrix of the columns of M₂ in 𝒦."""
        return self.M2[self.indices] @ self.M2[:, self.indices]

    @property
    def W2(self) -> np.ndarray:
        """The products of the other columns of M₂ with those in 𝒦."""
        return self.M2[self._others] @ self.M2[:, self.indices]

    @property
    def gamma(self) -> float:
        """1 − ‖W₂W₁⁻¹‖∞ = 1 − ‖Rᵀ‖∞. The theorem needs it to be positive."""
        if self._pivots is not None and set(self.indices) == set(self._pivots.indices):
            return self._pivots.gamma
        return min(0.0, float(1 - np.abs(self.R).sum(axis=0).max(initial=0)))

    @cached_property
    def _W1_eigen(self) -> tuple[np.ndarray, np.ndarray]:
        """From the columns of M₂, since forming W₁ would square their condition number."""
        if not self.alpha.all():
            raise ValueError("W₁ is singular: h has κ = 0, or a column of W sums to zero.")
        _, singular_values, vectors = np.linalg.svd(self.M2[:, self.indices], full_matrices=False)
        if not 1e-150 < singular_values[-1] <= singular_values[0] < 1e150:
            raise ValueError("W₁ is beyond the range of floating point. Rescale W or h.")
        return singular_values**2, vectors.T

    @property
    def C_min(self) -> float:
        """The least eigenvalue of W₁."""
        return float(self._W1_eigen[0][-1])

    @property
    def D_max(self) -> float:
        """‖W₁⁻¹‖∞."""
        values, vectors = self._W1_eigen
        return float(np.linalg.norm((vectors / values) @ vectors.T, np.inf))

    @property
    def r_min(self) -> float:
        """The least Euclidean norm of a row of R."""
        return float(np.linalg.norm(self.R, axis=1).min())

    @property
    def r_max(self) -> float:
        """The greatest Euclidean norm of a row of R."""
        return float(np.linalg.norm(self.R, axis=1).max())

    @property
    def W_max(self) -> float:
        return float(np.abs(self.W).max())

    @property
    def M(self) -> float:
        """max(M₈, M₄²), where M_p sums the products of moments over the partitions of p."""
        sums = np.eye(9)[0]
        for order, moment in enumerate(self.moments, start=1):
            for p in range(order, 9):
                sums[p] += moment * sums[p - order]
        return float(max(sums[8], sums[4] ** 2))

    @property
    def Delta(self) -> float:
        """max(1, σ, σ / (K W_max M^⅛)). The paper lacks the third, which covers a weak signal."""
        if self.W_max == 0:
            raise ValueError("W is zero.")
        return max(1.0, self.sigma, self.sigma / (self.K * self.W_max * self.M**0.125))

    @property
    def _M2_norm(self) -> float:
        return float(np.linalg.norm(self.M2, 1))

    @property
    def _lambda_per_error(self) -> float:
        """l_λ over the bound on ‖E‖."""
        if self.gamma <= 0:
            return np.inf
        return 8 * self._M2_norm * (1 + (self.F * (1 + self.r_max**2)) ** 0.5) / self.gamma

    @property
    def u_lambda(self) -> float:
        """The greatest λ that the theorem allows."""
        D = self.D_max * (1 + 6 * self._M2_norm**2 * self.D_max)
        return 2 * (1 + self.r_min**2) ** 0.5 / ((4 + max(self.gamma, 0)) * D)

    @property
    def zeta1(self) -> float:
        """The ‖E‖_F up to which M̂₂ keeps half of the margin γ."""
        norm, D = self._M2_norm, self.D_max
        return max(self.gamma, 0) / (6 * self.F**0.5 * norm * D * (1 + 8 * norm**2 * D))

    @property
    def zeta2(self) -> float:
        """The ‖E‖_F up to which some λ is allowed."""
        return self.u_lambda / self._lambda_per_error

    @property
    def zeta(self) -> float:
        """The ‖E‖_F that the theorem tolerates."""
        return min(self.C_min**0.5 / 2, self._M2_norm / self.F**0.5, self.zeta1, self.zeta2)

    def error_bound(self, n_samples: float, delta: float = 0.05) -> float:
        """Lemma 2: ‖M̂₂ − M₂‖_F is below this with probability at least 1 − δ."""
        positive(n_samples, "n_samples")
        if not 0 < delta < 1:
            raise ValueError(f"delta must lie strictly between 0 and 1, not {delta}.")
        size = (self.W_max * self.K * self.Delta) ** 4 * self.F**3
        return 117 * (70 * self.M) ** 0.5 * size / (delta * n_samples) ** 0.5

    def required_samples(self, delta: float = 0.05) -> float:
        """958230 M W_max⁸ K⁸ Δ⁸ F⁶ / (δζ²): the N at which the bound on ‖E‖ falls to ζ."""
        ratio = self.error_bound(1, delta) / self.zeta if self.zeta > 0 else np.inf
        return ratio * ratio

    def lambda_interval(self, n_samples: float, delta: float = 0.05) -> tuple[float, float]:
        """(l_λ, u_λ). The first exceeds the second where there are too few samples."""
        return self._lambda_per_error * self.error_bound(n_samples, delta), self.u_lambda


def check_theorem(
    W: Any,
    moments: Any,
    sigma: float = 0.0,
    *,
    n_samples: float | None = None,
    lam: float | None = None,
    delta: float = 0.05,
    indices: Any = None,
) -> Report:
    """Which conditions of the main theorem hold for ``Model(W, moments, sigma, indices)``.

    Those on N and λ are checked where ``n_samples`` and ``lam`` are given. When all hold,
    Eq. (NMF_MMV) has a unique optimum, with support 𝒦, with probability at least 1 − ``delta``.

    Returns
    -------
    Report
        Each condition, with its two sides, and the constants of the theorem.

    Examples
    --------
    >>> import tensor_mmv as tm
    >>> from scipy import stats
    >>> W = tm.datasets.paper_model(1).W
    >>> tm.theory.check_theorem(W, stats.expon(), sigma=0.01, n_samples=6000, lam=10).applies
    False
    """
    model = Model(W, moments, sigma, indices)
    title = f"Main theorem (F = {model.F}, K = {model.K}, δ = {delta:g})"
    for value, name in ((n_samples, "n_samples"), (lam, "lam")):
        if value is not None:
            positive(value, name)
    rank = model.K if model._pivots else min(np.linalg.matrix_rank(model.W), model.K - 1)
    conditions = [
        Statement("h is centred: E h = 0", model.moments[0], "=", 0),
        Statement("h is not Gaussian: κ ≠ 0", model.kappa, "≠", 0),
        Statement("W has rank K", rank, "=", model.K),
        Statement("no column of W sums to 0", np.abs(model.W.sum(axis=0)).min(), ">", 0),
    ]
    if not all(condition.holds for condition in conditions):
        return Report(title, conditions, notes=["The other conditions rest on these."])

    conditions.append(Statement("‖W₂W₁⁻¹‖∞ < 1", 1 - model.gamma, "<", 1))
    names = "gamma", "C_min", "D_max", "r_min", "r_max", "zeta", "zeta1", "zeta2", "u_lambda"
    values = {name: getattr(model, name) for name in ("indices", *names)}
    values["required_samples"] = needed = model.required_samples(delta)
    if n_samples is not None:
        values["error_bound"] = model.error_bound(n_samples, delta)
        values["l_lambda"] = least = model.lambda_interval(n_samples, delta)[0]
        conditions.append(Statement("required N ≤ N", needed, "≤", n_samples))
        if lam is not None:
            conditions.append(Statement("l_λ ≤ λ", least, "≤", lam))
    if lam is not None:
        conditions.append(Statement("λ ≤ u_λ", lam, "≤", model.u_lambda))

    if model.gamma > 0 or indices is not None:
        notes = [f"The index set is rows {model.indices.tolist()} of W."]
    else:
        notes = ["No K rows of W meet ‖W₂W₁⁻¹‖∞ < 1, so no N is enough."]
    if unset := [name for name, x in (("n_samples", n_samples), ("lam", lam)) if x is None]:
        notes.append(f"Not given, so not checked: {', '.join(unset)}.")
    return Report(title, conditions, values=values, notes=notes)


def _as_moments(moments: Any) -> np.ndarray:
    if hasattr(moments, "moment"):
        raw = [1.0, *(float(moments.moment(p)) for p in range(1, 9))]
        moments = [
            sum(comb(p, j) * raw[j] * (-raw[1]) ** (p - j) for j in range(p + 1))
            for p in range(1, 9)
        ]
    m = np.array(moments)
    if m.shape != (8,) or m.dtype.kind not in "iuf" or not np.isfinite(m).all():
        raise ValueError("moments must be the eight finite numbers E h, E h², ..., E h⁸.")
    m = m.astype(np.float64)
    if m[1] <= 0:
        raise ValueError(f"E h² must be positive, not {m[1]}.")
    standard = np.append(1, m / m[1] ** (np.arange(1, 9) / 2))
    hankel = standard[np.add.outer(np.arange(5), np.arange(5))]
    if np.linalg.eigvalsh(hankel)[0] < -1e-3 * np.abs(hankel).max():  # Allows rounded figures.
        raise ValueError("No distribution has these moments. Give E h, E h², ..., E h⁸ in order.")
    if abs(standard[1]) <= _ROUNDING:
        m[0] = 0
    return m
