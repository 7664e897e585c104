"""Each approximation, against a slow and plain way to the same number."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats
from scipy.optimize import nnls

from tensor_mmv.library.evidence import log_bayes_factors, misfit
from tensor_mmv.library.noise import NoiseLaw
from tensor_mmv.library.regression import Fit, Samples
from tensor_mmv.library.weights import Posterior, Prior


def small_fit(n=30, f=25, m=3):
    rng = np.random.default_rng(0)
    H, sd = rng.dirichlet([0.5] * f, m), rng.uniform(0.01, 0.03, (n, f))
    X = rng.normal(rng.dirichlet([0.4] * m, n) @ H, sd)
    return Fit.of(Samples.of(X, sd), H), X / sd, H[None] / sd[:, None]


def test_weights_and_scores_agree_with_refitting():
    fit, Y, A = small_fit()
    for y, a, w, z in zip(Y, A, fit.W, fit.scores.z, strict=True):
        expected, norm = nnls(a.T, y)
        assert_allclose(w, expected, atol=1e-8)
        for j in np.flatnonzero(w):
            rise = nnls(np.delete(a, j, axis=0).T, y)[1] ** 2 - norm**2
            assert z[j] ** 2 == pytest.approx(rise, rel=0.05)


@pytest.mark.parametrize(
    ("draw", "variance"),
    [
        (lambda rng, mu: rng.normal(mu, 2), lambda mu: 4 + 0 * mu),
        (lambda rng, mu: rng.poisson(mu) * 1.0, lambda mu: mu),
        (lambda rng, mu: rng.gamma(100, mu / 100), lambda mu: mu**2 / 100),
        (lambda rng, mu: rng.poisson(rng.gamma(2, mu / 2)) * 1.0, lambda mu: mu + mu**2 / 2),
    ],
)
def test_the_noise_law_is_recovered(draw, variance):
    rng, at = np.random.default_rng(0), np.array([3.0, 30, 100])
    mean = rng.lognormal(3, 1, (100, 80))
    law = NoiseLaw.fit(draw(rng, mean), mean, np.ones(mean.shape))
    assert_allclose(law.variance(at), variance(at), rtol=0.15)


def test_the_deviance_is_its_integral():
    law = NoiseLaw(0.3, 1.2, 0.1)
    area = integrate.quad(lambda t: 2 * (t - 5) / law.variance(t), 4, 0.5)[0]
    assert law.deviance(5, 4, 0.5) == pytest.approx(area)


def test_noise_alone_gives_neither_evidence_nor_misfit():
    rng = np.random.default_rng(0)
    z = rng.normal(size=(100, 200))
    assert np.mean(log_bayes_factors(z) > 1) < 0.02
    assert np.mean(log_bayes_factors(3 * z) > 1) < 0.1  # The noise model was too small.
    assert (log_bayes_factors(z + 8 * (np.arange(100) == 0)[:, None]) > 3).all()
    assert np.mean(misfit(z, rng.random((100, 50))) > 0) < 0.05
    assert misfit(z + rng.choice([-1, 1], 200), np.ones((100, 1))) == pytest.approx(2e4, rel=0.05)


def test_expectation_propagation_agrees_with_importance_sampling():
    fit, Y, A = small_fit(n=12)
    prior = replace(Prior.vague(3), spread=np.full(3, 0.8))
    found = Posterior(fit, fit.noise, prior).weights()
    rng = np.random.default_rng(0)
    logs = stats.t(8, prior.centre, prior.spread).rvs((200_000, 3), rng)
    draws = np.exp(logs) * (rng.random(logs.shape) < 0.5)
    for y, a, w, size in zip(Y, A, found, fit.W.sum(axis=1), strict=True):
        W = draws * size
        cost = np.einsum("ia,ia->i", W @ (a @ a.T), W) / 2 - W @ (a @ y)
        mass = np.exp(cost.min() - cost)
        present = mass @ (W > 0) / mass.sum()
        assert ((w > 0) == (present > 0.5))[np.abs(present - 0.5) > 0.2].all()
        mass *= ((W > 0) == (w > 0)).all(axis=1)
        assert_allclose(w, mass @ W / mass.sum(), atol=0.02)
