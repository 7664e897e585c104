"""The cumulant test, against SciPy's moments and simulated Gaussian data."""

import numpy as np
import pytest
from scipy import stats

from tensor_mmv.selection import gaussian


@pytest.mark.parametrize(("order", "moment"), [(3, stats.skew), (4, stats.kurtosis)])
def test_departures_are_squared_skewness_and_kurtosis(order, moment):
    rng = np.random.default_rng(0)
    sources = stats.zscore(np.c_[rng.exponential(size=200_000), rng.normal(size=(200_000, 2))])
    rotation = np.linalg.qr(rng.standard_normal((3, 3)))[0]
    values, vectors = gaussian.departures(sources @ rotation, order)
    assert values[0] == pytest.approx(moment(sources[:, 0]) ** 2, rel=0.01)
    assert abs(vectors[:, 0] @ rotation[0]) > 0.999


@pytest.mark.parametrize(("order", "m"), [(3, 1), (3, 4), (3, 12), (4, 3)])
def test_gaussian_data_stay_under_the_threshold_but_near_it(order, m):
    rng, n, tops = np.random.default_rng(0), 2000, []
    for _ in range(200):
        Z = rng.standard_normal((n, m))
        white = np.linalg.qr(Z - Z.mean(axis=0))[0] * np.sqrt(n)
        tops.append(gaussian.departures(white, order)[0][0] / gaussian.threshold(n, m, order))
    assert 0.4 < np.quantile(tops, 0.97) < 1
