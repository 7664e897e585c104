"""Names pair the samples and features of everything that meets a fit."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import tensor_mmv as tm

rng = np.random.default_rng(0)
H = pd.DataFrame(rng.gamma(0.4, 5, (3, 40)), ["B", "T", "NK"]).add_prefix("gene")
X = pd.DataFrame(rng.poisson(rng.gamma(1, 5, (60, 3)) @ H) * 1.0, columns=H.columns)
X = X.rename(index="cell{}".format)
ROWS, COLUMNS = rng.permutation(60), rng.permutation(40)


@pytest.fixture(scope="module")
def fit():
    return tm.decompose(X, 3)


@pytest.fixture
def annotated():
    return pytest.importorskip("anndata").AnnData


def test_annotate_follows_the_names_in_any_order_and_case(fit, annotated):
    fit.annotate(data := annotated(X.iloc[ROWS, COLUMNS].rename(str.upper, axis=1)))
    assert_array_equal(data.obsm["X_nmf"], fit.weights[ROWS])
    assert_array_equal(data.varm["nmf"], fit.components.T[COLUMNS])
    fit.annotate(data := annotated(X.to_numpy()))
    assert_allclose(data.obsm["X_nmf"], fit.weights, atol=1e-6)


@pytest.mark.filterwarnings("ignore:.*names are not unique")
def test_annotate_projects_other_cells_and_refuses_repeated_ones(fit, annotated):
    fit.annotate(data := annotated(X.rename(index="other {}".format).iloc[ROWS]))
    assert_allclose(data.obsm["X_nmf"], fit.weights[ROWS], atol=1e-6)
    with pytest.raises(ValueError, match="'cell0' is repeated"):
        fit.annotate(annotated(X.rename(index={"cell9": "cell0"}).iloc[ROWS]))


def test_transform_speaks_of_absent_features_and_turns_its_input(fit):
    with pytest.warns(UserWarning, match="only 12 of the fit's 40 features"):
        fit.transform(X.iloc[:, :12])
    assert_allclose(fit.transform(X.T), fit.transform(X))


@pytest.mark.parametrize("what", ["library", "known"])
def test_profiles_settle_that_the_samples_are_in_columns(annotated, what):
    data = annotated(X.T, obs=pd.DataFrame({"kind": [*"ab"] * 20}, X.columns))
    turned, straight = (tm.decompose(given, **{what: H}) for given in (data, X))
    assert_allclose(turned.weights, straight.weights)
    assert "columns were taken as the samples" in str(turned).replace("\n  ", " ")


def test_raw_counts_and_a_column_of_lists(annotated):
    data = annotated(X)
    data.obs["guides"], data.raw = [["g"] * (i % 3) for i in range(60)], data
    for given in (data, data.raw):
        assert len(tm.decompose(given, 3).summary()) == 3


def test_a_repeated_name_is_a_top_feature_only_once():
    rng = np.random.default_rng(0)
    H = np.kron(np.eye(2), np.ones(4)) + 0.01
    frame = pd.DataFrame(rng.poisson(rng.gamma(0.7, 50, (60, 2)) @ H), columns=[*"aabcddef"])
    top = tm.decompose(frame, 2).top_features(4)
    assert sorted(sorted(top[name].dropna()) for name in top) == [[*"abc"], [*"def"]]
