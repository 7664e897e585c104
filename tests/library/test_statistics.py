"""Each approximation, against a slow and plain way to the same number."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import nnls

from tensor_mmv.fit import Prior, prepare, solve_weights
from tensor_mmv.library.evidence import log_bayes_factors, misfits
from tensor_mmv.library.regression import Regression


def small_fit(n=30, f=25, m=3):
    rng = np.random.default_rng(0)
    H, sd = rng.dirichlet([0.5] * f, m), rng.uniform(0.01, 0.03, (n, f))
    X = rng.normal(rng.dirichlet([0.4] * m, n) @ H, sd)
    return Regression.measured(prepare(X, sd).in_full(), H), X / sd, H[None] / sd[:, None]


def test_weights_and_scores_agree_with_refitting():
    fit, Y, A = small_fit()
    for y, a, w, z in zip(Y, A, fit.W * fit.data.unit, fit.scores[0], strict=True):
        expected, norm = nnls(a.T, y)
        assert_allclose(w, expected, atol=1e-8)
        for j in np.flatnonzero(w):
            rise = nnls(np.delete(a, j, axis=0).T, y)[1] ** 2 - norm**2
            assert z[j] ** 2 == pytest.approx(rise, rel=0.05)


def test_noise_alone_gives_neither_evidence_nor_misfit():
    rng = np.random.default_rng(0)
    z = rng.normal(size=(100, 200))
    assert np.mean(log_bayes_factors(z) > 1) < 0.02
    assert np.mean(log_bayes_factors(3 * z) > 1) < 0.1  # The noise model was too small.
    assert (log_bayes_factors(z + 8 * (np.arange(100) == 0)[:, None]) > 3).all()
    assert np.mean(misfits(z, rng.random((100, 50))) > 0) < 0.05
    repeated, _ = misfits(z + rng.choice([-1, 1], 200), np.ones((100, 1)))
    assert repeated == pytest.approx(2e4, rel=0.05)


def test_expectation_propagation_agrees_with_importance_sampling():
    fit, Y, A = small_fit(n=12)
    prior = replace(Prior.vague(3), spread=np.full(3, 0.8))
    found = solve_weights(fit.data, fit.H, fit.noise, prior)
    rng = np.random.default_rng(0)
    logs = stats.t(8, prior.centre, prior.spread).rvs((200_000, 3), rng)
    draws = np.exp(logs) * (rng.random(logs.shape) < 0.5)
    for y, a, w, size in zip(Y, A, found, fit.W.sum(axis=1) * fit.data.unit, strict=True):
        W = draws * size
        cost = np.einsum("ia,ia->i", W @ (a @ a.T), W) / 2 - W @ (a @ y)
        mass = np.exp(cost.min() - cost)
        present = mass @ (W > 0) / mass.sum()
        assert ((w > 0) == (present > 0.5))[np.abs(present - 0.5) > 0.2].all()
        mass *= ((W > 0) == (w > 0)).all(axis=1)
        assert_allclose(w, mass @ W / mass.sum(), atol=0.02)
