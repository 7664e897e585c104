"""The descent for profiles, from a start that is plainly wrong."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import kl_div

from tensor_mmv.fit import EVEN, POISSON, fit_profiles, prepare

RNG = np.random.default_rng(0)
W, H = RNG.dirichlet(np.full(3, 0.5), 60), 500 * RNG.dirichlet(np.full(25, 0.5), 3)
X = RNG.poisson(W @ H).astype(float)
DATA = prepare(X)
START = np.full(W.shape, 1 / 3 / DATA.unit), H + 30 * RNG.random(H.shape)
LOSSES = [(EVEN, lambda mean: np.sum((X - mean) ** 2)), (POISSON, lambda m: kl_div(X, m).sum())]


@pytest.mark.parametrize(("noise", "loss"), LOSSES)
@pytest.mark.parametrize("closure", [False, True])
def test_it_ends_below_the_truth_and_keeps_what_is_fixed(noise, loss, closure):
    fixed = np.full(H.shape, np.nan)
    fixed[0, :20] = H[0, :20]
    fit = fit_profiles(DATA, *START, noise, 1e-5, 2000, fixed=fixed, closure=closure)
    assert fit.settled and min(fit.W.min(), fit.H.min()) >= 0
    assert loss(DATA.unit * fit.W @ fit.H) < loss(W @ H)
    assert_array_equal(fit.H[0, :20], H[0, :20])
    if closure:
        assert_allclose(DATA.unit * fit.W.sum(axis=1), 1)


def test_it_says_when_it_was_cut_short():
    fit = fit_profiles(DATA, *START, EVEN, 0, 7)
    assert (fit.settled, fit.n_iter) == (False, 7)
