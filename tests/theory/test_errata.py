"""Each correction in docs/theory.md, with an instance on which the printed form fails."""

from itertools import product

import numpy as np
import pytest

import tensor_mmv as tm
from tensor_mmv import theory

SIGNS = [0, 1] * 4  # The moments of h = ±1.
W = np.array([[0.2, 0.3], [1.0, 0.0], [0.0, 1.0]])
H = np.array(list(product([-1.0, 1.0], repeat=2)))  # Every value of h once: exact expectations.


def test_kappa_squares_the_variance():
    model = theory.Model(W, [0, 4, 0, 16, 0, 64, 0, 256])
    assert model.kappa == 16 - 3 * 4**2 != 16 - 3 * 4
    np.testing.assert_allclose(tm.moment_matrix(2 * H @ W.T), model.M2, atol=1e-12)


def test_the_moment_needs_centred_data():
    X, M2 = (H + 1) @ W.T, theory.Model(W, SIGNS).M2
    assert np.linalg.norm(tm.moment_matrix(X) - M2) > np.linalg.norm(M2)
    np.testing.assert_allclose(tm.moment_matrix(X, center=True), M2, atol=1e-12)


@pytest.mark.parametrize("n", [2, 3])
def test_the_moment_is_biased(n):
    mean = np.mean([tm.moment_matrix(np.array(h) @ W.T) for h in product(H, repeat=n)], axis=0)
    M2, cov = theory.Model(W, SIGNS).M2, W @ W.T
    T = cov.sum() * cov + 2 * np.outer(cov.sum(axis=0), cov.sum(axis=0))
    np.testing.assert_allclose(mean, M2 - (3 * M2 + 2 * T) / n)
    assert not np.allclose(mean, M2, rtol=0.1)


def test_the_printed_error_bound_fails_for_a_weak_signal():
    rng = np.random.default_rng(0)
    model, n, delta = theory.Model(1e-3 * W, SIGNS, sigma=1.0), 100, 0.05
    printed = 117 * np.sqrt(70 * model.M) * 1e-3**4 * 2**4 * 3**3 / np.sqrt(delta * n)
    for _ in range(20):
        X = rng.choice([-1, 1], (n, 2)) @ model.W.T + rng.normal(size=(n, 3))
        error = np.linalg.norm(tm.moment_matrix(X) - model.M2)
        assert 1000 * printed < error < model.error_bound(n, delta)


def test_x_star_needs_the_transposed_permutation():
    model, P = theory.Model(W, SIGNS), np.eye(3)[[1, 2, 0]]
    core = np.block([[np.eye(2), model.R], [np.zeros((1, 3))]])
    np.testing.assert_array_equal(P.T @ core @ P, model.X_star)
    for either in (P, P.T):
        assert not np.allclose(model.M2 @ either @ core @ either, model.M2)


def test_the_printed_witness_can_have_a_smaller_support():
    A, B_true, L, lam, S = np.eye(2), np.array([[1.0], [0]]), np.array([[-1.0], [0]]), 1.0, [0]
    B = Z = np.zeros((2, 1))  # Conditions 1 and 4 hold, as the paper sets ζ(0) = 0.
    np.testing.assert_array_equal(-lam * Z, A.T @ A @ (B - B_true) - A.T @ L)  # So do 2 and 3.
    report = theory.check_witness(A, A @ B_true + L, S, lam)
    assert not report.conclusions[0].holds
    assert not report.applies


def test_the_margin_condition_needs_a_transpose():
    A_S, A_rest = np.array([[1.0], [1.0], [0.0]]), np.array([[1.0, 0], [0, 0], [1, 1]])
    with pytest.raises(ValueError, match="mismatch"):
        A_rest @ A_S
    report = theory.check_recovery(np.hstack([A_S, A_rest]), [[1], [0], [0]], np.zeros((3, 1)), 0.1)
    assert report.values["gamma"] == pytest.approx(0.5)


def test_the_printed_recovery_lemma_is_false_even_with_the_transpose():
    A = np.column_stack([[1] + [0.2] * 25, np.eye(26)[0]])
    B, L = np.array([[10.0], [0]]), np.array([[0.25]] + [[-0.25]] * 25)
    lam, gamma, D_max = 1.0, 0.5, 0.5
    report = theory.check_recovery(A, B, L, lam)
    assert (report.values["gamma"], report.values["D_max"]) == pytest.approx((gamma, D_max))
    assert D_max * (lam + A[:, 0].sum() * abs(L).max()) <= 10 / 2  # The printed conditions.
    assert A[:, 1].sum() * abs(L).max() <= lam * gamma / 2
    np.testing.assert_allclose(report.values["B"], [[8.75], [0.5]])
    assert not report.applies


def test_eta_takes_the_clean_matrix():
    clean, noise = 1.0, -0.05
    noisy = clean + noise
    eta = theory.check_perturbation([[clean]], [[noise]], [0]).values["eta"]
    assert eta == pytest.approx(abs(noisy**2 - clean**2))
    assert abs(2 * noise * noisy + noise**2) == pytest.approx(eta - 2 * noise**2)


def test_the_printed_d_max_allows_a_penalty_that_keeps_no_row():
    model = theory.Model(W / 2, SIGNS)
    D = np.linalg.norm(model.W1, np.inf)
    D_star = D + 6 * np.linalg.norm(model.M2, 1) ** 2 * D**2
    printed = 2 * np.hypot(1, model.r_min) / ((4 + model.gamma) * D_star)
    assert len(tm.solve_mmv(model.M2, printed).support) == 0  # With no sampling error at all.
    assert tm.solve_mmv(model.M2, model.u_lambda).support.tolist() == [1, 2]


def test_the_printed_n_leaves_no_penalty():
    model = theory.Model(10 * W, SIGNS)
    printed = 958230 * model.M * 10**2 * 2**8 * 3**6 / (0.05 * model.zeta**2)
    least, greatest = model.lambda_interval(printed)
    assert least / greatest == pytest.approx(10**3)


def test_e_star_has_a_minus_sign():
    model, E = theory.Model(W, SIGNS), 0.1 * np.eye(3)
    M, X = model.M2 + E, model.X_star
    np.testing.assert_allclose(M @ X + E - E @ X, M, atol=1e-12)
    assert not np.allclose(M @ X + E + E @ X, M)
