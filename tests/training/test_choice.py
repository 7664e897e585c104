"""The penalties that choose a fit, and the measure that they are fitted to."""

import numpy as np
import pytest
from sklearn.datasets import load_wine

import tensor_mmv as tm
from tensor_mmv.blind.score import PENALTIES
from training.choice import fitted, trial
from training.recovery import recovery


def test_the_penalties_are_found_again_from_the_choices_that_they_make():
    rng, true = np.random.default_rng(0), np.array([2.0, 0.0, -1.0])
    tables = rng.normal(size=(300, 8, 3))
    found = fitted([(terms, 1.0 * (terms @ true == min(terms @ true))) for terms in tables])
    np.testing.assert_allclose(2 * found / found[0], true, atol=0.15)


def test_simulated_trials_keep_their_true_weights():
    trials = [found for seed in range(10) if (found := trial(seed))]
    assert {terms.shape for terms, _ in trials} == {(5, len(PENALTIES))}
    best = [found.max() for _, found in trials]
    assert min(best) > 0.4 and max(best) > 0.99


def test_recovery_ignores_order_and_scale_and_counts_a_lost_component_as_zero():
    W, H = np.random.default_rng(0).random((50, 3)), np.ones((3, 4))
    assert recovery(W, 7 * W[:, ::-1], H) == pytest.approx(1)
    assert recovery(W, W[:, :2], H[:2]) == pytest.approx(2 / 3)


def test_features_in_large_units_do_not_take_the_components():
    X, cultivar = load_wine(return_X_y=True)
    d = tm.decompose(X, 3)
    assert recovery(np.eye(3)[cultivar], d.weights, d.components) > 0.75
