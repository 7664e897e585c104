"""The corrected theorem and lemmas hold on instances that meet their conditions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import tensor_mmv as tm
from tensor_mmv import theory

EXPONENTIAL = [0, 1, 2, 9, 44, 265, 1854, 14833]
seeds = st.integers(0, 2**32)


def mixing(rng, f=7, k=3, gamma=0.3):
    inside = (1 - gamma) * rng.dirichlet(np.ones(k), f - k)
    return rng.permutation(np.vstack([np.eye(k), inside]) @ (np.eye(k) + 0.2 * rng.random((k, k))))


def dictionary(rng):
    """Columns that meet the margin condition for the support returned, and leave its span."""
    k, rest = rng.integers(1, 5, 2)
    basis = np.linalg.qr(rng.normal(size=(9, 9)))[0]
    A_S = basis[:, :k] @ (np.eye(k) + 0.1 * rng.normal(size=(k, k)))
    R = rng.normal(size=(k, rest))
    R *= rng.uniform(0.05, 0.95) / np.abs(R).sum(axis=0)
    A = np.hstack([A_S, A_S @ R + basis[:, k:] @ rng.normal(size=(9 - k, rest))])
    order = rng.permutation(k + rest)
    return A[:, order], np.flatnonzero(order < k)


def barely(check):
    """``check(size)`` at nearly the largest size of noise that its conditions allow."""
    reports = (check(size) for size in 10 * 0.6 ** np.arange(60))
    assert not next(reports).applies
    return next(report for report in reports if report.applies)


def assert_concludes(report, count):
    assert [statement.holds for statement in report.conclusions] == [True] * count, report


@given(seeds)
def test_quantities_match_their_definitions(seed):
    W = mixing(np.random.default_rng(seed))
    model = theory.Model(W, EXPONENTIAL, 0.1)
    inside, outside = W[model.indices], np.delete(W, model.indices, axis=0)
    alpha = np.diag(6 * W.sum(axis=0) ** 2)
    W1, W2 = (part @ alpha @ W.T @ W @ alpha @ inside.T for part in (inside, outside))
    np.testing.assert_allclose(model.W1, W1)
    np.testing.assert_allclose(model.W2, W2)
    np.testing.assert_allclose(W2 @ np.linalg.inv(W1), model.R.T, atol=1e-10)
    np.testing.assert_allclose(model.M2 @ model.X_star, model.M2)
    assert model.gamma == pytest.approx(0.3)
    assert model.C_min == pytest.approx(np.linalg.eigvalsh(W1)[0])
    assert model.D_max == pytest.approx(np.linalg.norm(np.linalg.inv(W1), np.inf))
    lengths = np.linalg.norm(model.X_star[model.indices], axis=1)
    assert np.hypot(1, [model.r_min, model.r_max]) == pytest.approx([min(lengths), max(lengths)])


def test_constants_match_the_formulas():
    m = theory.Model(3 * mixing(np.random.default_rng(0)), EXPONENTIAL, 2.0)
    M = 14833 + 265 + 44 * 2 + 9 * 9 + 9 + 2 * 2 + 1
    norm, D, g, W_max = np.linalg.norm(m.M2, 1), m.D_max, m.gamma, m.W.max()
    low, high = np.hypot(1, m.r_min), 1 + np.sqrt(7 * (1 + m.r_max**2))
    D_star = D + 6 * norm**2 * D**2
    root = np.sqrt(70 * M) * W_max**4 * 3**4 * 2**4 * 7**3 / np.sqrt(0.1 * 500)
    pairs = [
        (m.zeta1, g / (6 * np.sqrt(7) * norm * D * (1 + 8 * norm**2 * D))),
        (m.zeta2, g * low / (4 * (4 + g) * norm * high * D_star)),
        (m.error_bound(500, 0.1), 117 * root),
        (m.lambda_interval(500, 0.1)[0], 936 * root * norm * high / g),
        (m.u_lambda, 2 * low / ((4 + g) * D_star)),
        (m.required_samples(0.1), 958230 * M * W_max**8 * 3**8 * 2**8 * 7**6 / 0.1 / m.zeta**2),
    ]
    np.testing.assert_allclose(*np.transpose(pairs))


def test_a_distribution_stands_for_its_central_moments():
    model = theory.Model(np.eye(2), stats.expon())
    np.testing.assert_allclose(model.moments, EXPONENTIAL, rtol=1e-6)


def test_moment_matrix_tends_to_the_population_value():
    data = tm.datasets.paper_model(400_000, 5, 2, noise=0.3)
    M2 = theory.Model(data.W, EXPONENTIAL, 0.3).M2
    assert np.linalg.norm(tm.moment_matrix(data.X) - M2) < 0.1 * np.linalg.norm(M2)


@given(seeds, st.floats(-4, 2), st.floats(-3, 2))
def test_error_bound(seed, log_scale, log_sigma):
    rng = np.random.default_rng(seed)
    model = theory.Model(10**log_scale * rng.random((2, 1)), [0, 1] * 4, 10**log_sigma)
    X = rng.choice([-1, 1], (50, 1)) @ model.W.T + model.sigma * rng.normal(size=(50, 2))
    assert np.linalg.norm(tm.moment_matrix(X) - model.M2) < model.error_bound(50, 0.5)


@given(seeds, st.floats(-2, 2), st.floats(0.01, 0.99))
def test_zeta_is_zeta2_and_the_required_n_is_where_the_interval_opens(seed, log_scale, gamma):
    W = 10**log_scale * mixing(np.random.default_rng(seed), gamma=gamma)
    model = theory.Model(W, EXPONENTIAL, 0.1)
    assert model.zeta == model.zeta2 <= model.zeta1 / 2
    least, greatest = model.lambda_interval(model.required_samples())
    assert least / greatest == pytest.approx(1)


@given(seeds, st.floats(0.05, 1), st.floats(0, 1))
def test_main_theorem_for_any_error_within_zeta(seed, share, position):
    """The theorem's N cannot be drawn, but all that it buys is ‖E‖ ≤ ζ."""
    rng = np.random.default_rng(seed)
    model = theory.Model(mixing(rng), EXPONENTIAL)
    n = model.required_samples() / share**2
    lam = np.interp(position, [0, 1], model.lambda_interval(n))
    E = rng.normal(size=(7, 7))
    E = (E + E.T) * model.error_bound(n) / np.linalg.norm(E + E.T)
    solution = tm.solve_mmv(model.M2 + E, lam)
    assert solution.support.tolist() == model.indices.tolist()
    error = np.linalg.norm(solution.coef - model.X_star, axis=1).max()
    assert error <= np.hypot(1, model.r_min) / 2
    assert theory.check_perturbation(model.M2, E, model.indices).applies
    assert theory.check_recovery(model.M2 + E, model.X_star, E - E @ model.X_star, lam).applies


@given(seeds)
def test_recovery_and_its_witness(seed):
    rng = np.random.default_rng(seed)
    A, S = dictionary(rng)
    B = np.zeros((A.shape[1], 3))
    B[S] = rng.choice([-1, 1], (len(S), 3)) * rng.uniform(1, 2, (len(S), 3))
    L, lam = rng.normal(size=(9, 3)), rng.uniform(0.01, 0.2)
    report = barely(lambda size: theory.check_recovery(A, B, size * L, lam))
    assert_concludes(report, 2)

    witness = barely(lambda size: theory.check_witness(A, A @ B + size * L, S, lam * 1e-2))
    assert_concludes(witness, 2)
    rows = witness.values["B"][S]
    directions = rows / np.linalg.norm(rows, axis=1, keepdims=True)
    np.testing.assert_allclose(witness.values["Z"][S], directions, atol=1e-6)


def test_witness_rejects_a_support_too_small_or_too_large():
    Y = np.diag([3.0, 2.0, 0.5])
    for support, right in [([0], False), ([0, 1], True), ([0, 1, 2], False)]:
        report = theory.check_witness(np.eye(3), Y, support, 1.0)
        assert report.applies == report.conclusions[0].holds == right


@given(seeds, st.integers(1, 5))
def test_inverse(seed, n):
    A, L = np.random.default_rng(seed).normal(size=(2, n, n))
    L *= np.linalg.norm(A, np.inf) / np.linalg.norm(L, np.inf)
    assert_concludes(barely(lambda size: theory.check_inverse(A, size * L)), 2)


@given(seeds)
def test_perturbation(seed):
    rng = np.random.default_rng(seed)
    Y, S = dictionary(rng)
    L = rng.normal(size=Y.shape)
    assert_concludes(barely(lambda size: theory.check_perturbation(Y, size * L, S)), 3)


def test_dependent_columns_fail_the_first_condition():
    ones = np.ones((2, 2))
    assert not theory.check_witness(ones, ones, [0, 1], 1).applies
    assert not theory.check_recovery(ones, ones, ones, 1).applies
    assert not theory.check_inverse(ones, ones).applies
    assert not theory.check_perturbation(ones, ones, [0, 1]).applies


def test_report_applies_only_inside_the_theorem():
    W = mixing(np.random.default_rng(0))
    model = theory.Model(W, EXPONENTIAL, 0.1)
    n, lam = 100 * model.required_samples(), model.u_lambda / 2
    for factors, failing in [
        ((1, 1), []),
        ((1, 3), ["λ ≤ u_λ"]),
        ((1, 0.1), ["l_λ ≤ λ"]),
        ((1e-3, 1), ["required N ≤ N", "l_λ ≤ λ"]),
    ]:
        report = theory.check_theorem(
            W, EXPONENTIAL, 0.1, n_samples=n * factors[0], lam=lam * factors[1]
        )
        assert [c.text for c in report.conditions if not c.holds] == failing
        assert report.applies == ("FAILS" not in str(report)) == (not failing)


@pytest.mark.parametrize(
    ("W", "moments", "indices", "failure"),
    [
        (np.eye(2), stats.norm(3, 2), None, "h is not Gaussian"),
        (np.eye(2), [1, 2, 6, 24, 120, 720, 5040, 40320], None, "h is centred"),
        (np.ones((3, 2)), EXPONENTIAL, None, "W has rank K"),
        ([[2, 0], [-1, 0], [-1, 1]], EXPONENTIAL, None, "no column"),
        ([[1, 0], [0, 1], [0.8, 0.8]], EXPONENTIAL, None, "‖W₂W₁⁻¹‖∞"),
        ([[1, 0], [0, 1], [0.2, 0.2]], EXPONENTIAL, [0, 2], "‖W₂W₁⁻¹‖∞"),
    ],
)
def test_report_names_what_fails(W, moments, indices, failure):
    report = theory.check_theorem(W, moments, n_samples=100, lam=1, indices=indices)
    assert not report.applies
    assert f"FAILS  {failure}" in str(report)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"moments": [0, 1, 0, 3]}, "eight"),
        ({"moments": [0, 0] * 4}, "positive"),
        ({"moments": [0, 1, 0, 0.5, 0, 1, 0, 1]}, "No distribution"),
        ({"sigma": -1}, "sigma"),
        ({"delta": 1}, "delta"),
        ({"n_samples": 0}, "n_samples"),
        ({"lam": np.nan}, "lam"),
        ({"indices": [0, 0]}, "distinct"),
        ({"indices": [0]}, "K = 2"),
        ({"indices": [0, 2]}, "dependent"),
        ({"W": 1e50 * np.eye(2)}, "Rescale"),
    ],
)
def test_bad_input(change, cause):
    arguments = {"W": [[1, 0], [0, 1], [0.5, 0]], "moments": EXPONENTIAL} | change
    with pytest.raises(ValueError, match=cause):
        theory.check_theorem(**arguments)
