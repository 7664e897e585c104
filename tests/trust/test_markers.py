"""What sets a component apart: its features, and the annotations that it follows."""

import anndata
import numpy as np
import pandas as pd
import pytest

import tensor_mmv as tm


@pytest.fixture(scope="module")
def cells():
    """Three types in two batches. Only the last type responds to the second batch."""
    rng, (kind, batch) = np.random.default_rng(0), np.divmod(np.arange(240) % 6, 2)
    H, state = rng.lognormal(0, 1, (4, 120)), kind + (kind == 2) * batch
    obs = pd.DataFrame({"batch": np.array(["control", "treated"])[batch]}).rename(index=str)
    obs["plate"] = pd.Categorical(rng.integers(4, size=240))
    return state, tm.decompose(anndata.AnnData(rng.poisson(3 * H[state]) * 1.0, obs), 4)


def test_a_batch_that_only_one_type_shows_is_tracked(cells):
    state, d = cells
    main = [d.weights[state == s].sum(axis=0).argmax() for s in range(4)]
    tracks = d.summary()["tracks"].iloc[main].tolist()
    assert tracks == ["", "", "batch = control", "batch = treated"]


def test_top_features_are_disjoint_and_ranked_by_their_scores(cells):
    d = cells[1]
    top, scores = d.top_features(120), pd.DataFrame(d.feature_scores, d.names, d.feature_names)
    listed = [list(top[name].dropna()) for name in d.names]
    assert sum(map(len, listed)) == len(set().union(*listed)) > 60
    for name, features in zip(d.names, listed, strict=True):
        own = scores.loc[name].sort_values(ascending=False)
        assert features == list(own.index[own > 0])


def test_a_component_holds_its_top_features_also_where_they_differ_by_decades():
    rng = np.random.default_rng(0)
    H = rng.gamma(0.4, size=(5, 14)) * np.geomspace(1, 1e-4, 14)
    means = rng.gamma(1, size=(150, 5)) @ H
    U = 0.1 * means + 0.05 * means.mean(axis=0)
    d = tm.decompose(rng.normal(means, U), 5, uncertainty=U)
    held, top = d.feature_summary(), d.top_features(3)
    parts = [held.loc[feature, name] for name in d.names for feature in top[name].dropna()]
    assert len(parts) >= 5 and min(parts) > 0.1
