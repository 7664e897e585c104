"""Lemmas 3, 4, 6 and 7 as checks that measure conditions and conclusions on one instance."""

from typing import Any

import numpy as np

from ..data.checks import as_indices, positive, real_matrix
from ..mmv.newton import Newton
from ..mmv.problem import Problem
from .report import Report, Statement

_TOLERANCE = 1e-12  # Of the solver's duality gap.
_ROUNDING = 1e-6  # A gap of 1e-12 leaves the optimum known to about its square root.


def check_witness(A: Any, Y: Any, support: Any, lam: float) -> Report:
    """Lemma 3: the primal-dual witness for min ½‖Y − AB‖² + λ Σᵢ‖Bᵢ‖ and the rows ``support``.

    B̂ is the optimum with all other rows held at zero, and Ẑ = Aᵀ(Y − AB̂)/λ. Both are in
    ``values``. The conclusions compare B̂ with the optimum over all rows.

    Returns
    -------
    Report
        The conditions and the conclusions, measured on this instance.

    Examples
    --------
    >>> import tensor_mmv as tm
    >>> tm.theory.check_witness([[1, 0], [0, 1]], [[3], [0.5]], support=[0], lam=1).applies
    True
    """
    A, Y = _pair(A, Y, "Y")
    S = as_indices(support, A.shape[1], "support")
    positive(lam, "lam")
    title, conditions = "Lemma 3 (primal-dual witness)", [_independent(A[:, S], "A_S")]
    if not conditions[0].holds:
        return Report(title, conditions)
    B = np.zeros((A.shape[1], Y.shape[1]))
    B[S] = _optimum(A[:, S], Y, lam)
    Z = A.T @ (Y - A @ B) / lam
    conditions += [
        Statement("no row of B̂_S is zero", np.linalg.norm(B[S], axis=1).min(), ">", 0),
        Statement("‖Ẑ_Sᶜ‖∞,₂ < 1", _largest_row(np.delete(Z, S, axis=0)), "<", 1),
    ]
    optimum = _optimum(A, Y, lam)
    distance = _largest_row(optimum - B)
    same = Statement("B̂ is the optimum", distance, "≤", 0, _ROUNDING * _largest_row(B))
    return Report(title, conditions, [_has_support(optimum, S), same], {"B": B, "Z": Z})


def check_recovery(A: Any, B: Any, L: Any, lam: float) -> Report:
    """Lemma 4: the group lasso on Y = AB + L recovers S, the nonzero rows of ``B``.

    The last condition is ‖A_Sᶜᵀ Π L‖∞,₂ ≤ λγ/2, where Π projects away from the columns of A_S.
    The paper's ‖A_Sᶜ‖₁‖L‖∞,₂ does not bound it, and the lemma is false with that in its place.

    Returns
    -------
    Report
        The conditions and the conclusions, measured on this instance.

    Examples
    --------
    >>> import tensor_mmv as tm
    >>> A, B, L = [[1, 0], [0, 1]], [[3], [0]], [[0.01], [0.01]]
    >>> tm.theory.check_recovery(A, B, L, lam=0.5).applies
    True
    """
    A, L = _pair(A, L, "L")
    B = real_matrix(B, "B")
    if B.shape != (A.shape[1], L.shape[1]):
        raise ValueError(f"B must have shape {(A.shape[1], L.shape[1])}, not {B.shape}.")
    if not (S := np.flatnonzero(B.any(axis=1))).size:
        raise ValueError("B is zero, so there is no support to recover.")
    positive(lam, "lam")
    A_S, A_rest = A[:, S], np.delete(A, S, axis=1)
    title, conditions = "Lemma 4 (support recovery)", [_independent(A_S, "A_S")]
    if not conditions[0].holds:
        return Report(title, conditions)

    gamma, D_max = _margin_and_inverse_norm(A, S)
    b_min = np.linalg.norm(B[S], axis=1).min()
    bound = D_max * (lam + np.linalg.norm(A_S, 1) * _largest_row(L))
    leak = _largest_row(A_rest.T @ (L - A_S @ np.linalg.lstsq(A_S, L)[0]))
    conditions += [
        Statement("‖A_SᶜᵀA_S(A_SᵀA_S)⁻¹‖∞ < 1", 1 - gamma, "<", 1),
        Statement("D_max(λ + ‖A_S‖₁‖L‖∞,₂) ≤ b_min/2", bound, "≤", b_min / 2),
        Statement("‖A_SᶜᵀΠL‖∞,₂ ≤ λγ/2", leak, "≤", lam * gamma / 2),
    ]
    optimum = _optimum(A, A @ B + L, lam)
    error = _largest_row(optimum - B)
    conclusions = [
        _has_support(optimum, S),
        Statement("‖B̂ − B‖∞,₂ ≤ D_max(λ + ‖A_S‖₁‖L‖∞,₂)", error, "≤", bound, _ROUNDING * b_min),
    ]
    values = {"gamma": gamma, "D_max": D_max, "b_min": b_min, "B": optimum}
    return Report(title, conditions, conclusions, values)


def check_inverse(A: Any, L: Any) -> Report:
    """Lemma 6: how far (A + L)⁻¹ lies from A⁻¹.

    Returns
    -------
    Report
        The conditions and the conclusions, measured on this instance.

    Examples
    --------
    >>> import tensor_mmv as tm
    >>> tm.theory.check_inverse([[2, 0], [0, 2]], [[0, 0.1], [0.1, 0]]).applies
    True
    """
    A, L = _pair(A, L, "L")
    if not A.shape == A.T.shape == L.shape:
        raise ValueError(f"A and L must be square and alike, not {A.shape} and {L.shape}.")
    title, conditions = "Lemma 6 (perturbed inverse)", [_independent(A, "A")]
    if not conditions[0].holds:
        return Report(title, conditions)
    inverse = np.linalg.inv(A)
    r = _norm(inverse @ L)
    conditions.append(Statement("r = ‖A⁻¹L‖∞ < 1", r, "<", 1))
    conclusions = [_independent(A + L, "A + L")]
    if r < 1 and conclusions[0].holds:
        distance = _norm(np.linalg.solve(A + L, L @ inverse))
        bound = _norm(L) * _norm(inverse) ** 2 / (1 - r)
        text = "‖(A + L)⁻¹ − A⁻¹‖∞ ≤ ‖L‖∞‖A⁻¹‖∞²/(1 − r)"
        conclusions.append(Statement(text, distance, "≤", bound, _ROUNDING * bound))
    return Report(title, conditions, conclusions, {"r": r})


def check_perturbation(Y_bar: Any, L: Any, support: Any) -> Report:
    """Lemma 7: Y = Ȳ + L keeps half of the margin γ that the columns ``support`` have in Ȳ.

    Here η = ‖(Ȳ_SᵀȲ_S)⁻¹(Y_SᵀY_S − Ȳ_SᵀȲ_S)‖∞. The paper expands that difference wrongly.

    Returns
    -------
    Report
        The conditions and the conclusions, measured on this instance.

    Examples
    --------
    >>> import tensor_mmv as tm
    >>> tm.theory.check_perturbation([[1, 0.2], [0, 0]], [[0.01, 0], [0, 0.01]], [0]).applies
    True
    """
    Y_bar, L = real_matrix(Y_bar, "Y_bar"), real_matrix(L, "L")
    if Y_bar.shape != L.shape:
        raise ValueError(f"Y_bar and L must have one shape, not {Y_bar.shape} and {L.shape}.")
    S = as_indices(support, L.shape[1], "support")
    Y, clean, noise = Y_bar + L, Y_bar[:, S], L[:, S]
    title, conditions = "Lemma 7 (perturbed dictionary)", [_independent(clean, "Ȳ_S")]
    if not conditions[0].holds:
        return Report(title, conditions)

    gamma, D_max = _margin_and_inverse_norm(Y_bar, S)
    C_min = float(np.linalg.norm(clean, -2)) ** 2
    U_L, U_Y = (max(_norm(matrix), _norm(matrix.T)) for matrix in (L, Y_bar))
    change = noise.T @ clean + clean.T @ noise + noise.T @ noise
    eta = _norm(np.linalg.solve(clean.T @ clean, change))
    growth = 1 / (1 - eta) if eta < 1 else np.inf
    step = D_max * U_L * (2 * U_Y + U_L)
    loss = step * (1 + (U_Y + U_L) ** 2 * D_max * growth)
    D_star = D_max * (1 + step * growth)
    conditions += [
        Statement("‖Ȳ_SᶜᵀȲ_S(Ȳ_SᵀȲ_S)⁻¹‖∞ < 1", 1 - gamma, "<", 1),
        Statement("‖L_S‖₂ ≤ √C_min/2", float(np.linalg.norm(noise, 2)), "≤", C_min**0.5 / 2),
        Statement("η < 1", eta, "<", 1),
        Statement(
            "D_max U_L(2U_Ȳ + U_L)[1 + (U_Ȳ + U_L)²D_max/(1 − η)] ≤ γ/2", loss, "≤", gamma / 2
        ),
    ]
    conclusions = [_independent(Y[:, S], "Y_S")]
    if conclusions[0].holds:
        margin, D = _margin_and_inverse_norm(Y, S)
        conclusions += [
            Statement("‖Y_SᶜᵀY_S(Y_SᵀY_S)⁻¹‖∞ ≤ 1 − γ/2", 1 - margin, "≤", 1 - gamma / 2),
            Statement("‖(Y_SᵀY_S)⁻¹‖∞ ≤ D*_max", D, "≤", D_star, _ROUNDING * D_max),
        ]
    values = {"gamma": gamma, "C_min": C_min, "D_max": D_max, "eta": eta, "D_star": D_star}
    return Report(title, conditions, conclusions, values)


def _pair(A: Any, other: Any, name: str) -> tuple[np.ndarray, np.ndarray]:
    A, other = real_matrix(A, "A"), real_matrix(other, name)
    if len(A) != len(other):
        raise ValueError(f"A has {len(A)} rows, but {name} has {len(other)}.")
    return A, other


def _optimum(A: np.ndarray, Y: np.ndarray, lam: float) -> np.ndarray:
    """The B that minimizes ½‖Y − AB‖² + λ Σᵢ‖Bᵢ‖."""
    B = np.zeros((A.shape[1], Y.shape[1]))
    problem = Problem.from_pair(A, Y)
    if lam < problem.lam_max:
        rows, values = problem.share(*Newton(problem, _TOLERANCE).solve(lam)[:2])
        B[rows] = values
    return B


def _margin_and_inverse_norm(A: np.ndarray, S: np.ndarray) -> tuple[float, float]:
    """γ = 1 − ‖A_SᶜᵀA_S(A_SᵀA_S)⁻¹‖∞, and ‖(A_SᵀA_S)⁻¹‖∞."""
    inverse = np.linalg.pinv(A[:, S])
    return 1 - _norm((inverse @ np.delete(A, S, axis=1)).T), _norm(inverse @ inverse.T)


def _independent(matrix: np.ndarray, name: str) -> Statement:
    rank = np.linalg.matrix_rank(matrix)
    return Statement(f"{name} has independent columns", rank, "=", matrix.shape[1])


def _has_support(B: np.ndarray, S: np.ndarray) -> Statement:
    wrong = len(np.setxor1d(np.flatnonzero(B.any(axis=1)), S))
    return Statement("the optimum's support differs from S in no row", wrong, "=", 0)


def _norm(matrix: np.ndarray) -> float:
    """‖·‖∞: the largest absolute row sum."""
    return float(np.abs(matrix).sum(axis=1).max(initial=0))


def _largest_row(matrix: np.ndarray) -> float:
    """‖·‖∞,₂: the largest Euclidean norm of a row."""
    return float(np.linalg.norm(matrix, axis=1).max(initial=0))
