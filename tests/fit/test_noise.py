"""The noise that is measured from residuals, against the noise that was drawn."""

import numpy as np
import pytest

from tensor_mmv.fit import prepare
from tensor_mmv.fit.noise import measured

KINDS = {
    "even": (lambda rng, mean: rng.normal(mean, 2), lambda mean: 4 + 0 * mean),
    "counts": (lambda rng, mean: rng.poisson(mean), lambda mean: mean),
    "count-like": (lambda rng, mean: 0.37 * rng.poisson(mean / 0.37), lambda mean: 0.37 * mean),
    "proportional": (lambda rng, mean: rng.gamma(100, mean / 100), lambda mean: mean**2 / 100),
    "counts, overdispersed": (
        lambda rng, mean: rng.poisson(rng.gamma(5, mean / 5)),
        lambda mean: mean + mean**2 / 5,
    ),
}


def measure(draw):
    """The noise, the means, and the variances that it gives them."""
    rng = np.random.default_rng(0)
    W, H = rng.dirichlet(np.ones(2), 100), rng.lognormal(4, 1, (2, 80))
    data = prepare(draw(rng, W @ H).astype(float)).in_full()
    noise = measured(data, W / data.unit, H)
    shot, extra, factors = noise.variances(data, W / data.unit, H)
    return noise, W @ H, (shot + factors[:, None] * extra) * data.unit**2


@pytest.mark.parametrize("kind", KINDS)
def test_the_kind_and_the_variance_come_back(kind):
    draw, variance = KINDS[kind]
    noise, mean, found = measure(draw)
    assert f"({kind.partition(',')[0]})" in noise.in_words()
    for third in np.array_split(np.argsort(mean, axis=None), 3):
        assert 2 / 3 < np.median((found / variance(mean)).flat[third]) < 3 / 2


def test_heavy_tails_are_seen():
    assert measure(lambda rng, mean: mean + rng.standard_t(3, mean.shape))[0].heavy


def test_rounding_is_not_taken_for_counting():
    assert not measure(lambda rng, mean: np.rint(rng.normal(mean, 0.5)))[0].counting
