from fractions import Fraction
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from tensor_mmv.theory import find_index_set


def exact_margin(W, chosen):
    """γ of the rows ``chosen`` in rational arithmetic, or None where they are dependent."""
    table = np.array([[Fraction(x) for x in column] for column in W.T.tolist()])
    for step, column in enumerate(chosen):
        nonzero = step + np.flatnonzero(table[step:, column] != 0)
        if not len(nonzero):
            return None
        table[[step, nonzero[0]]] = table[[nonzero[0], step]]
        pivot = table[step] / table[step, column]
        table = table - np.outer(table[:, column], pivot)
        table[step] = pivot
    return 1 - max(np.delete(abs(table).sum(axis=0), chosen), default=0)


def exhaustive(W):
    margins = {rows: exact_margin(W, rows) for rows in combinations(range(len(W)), W.shape[1])}
    return {rows: gamma for rows, gamma in margins.items() if gamma is not None and gamma > 0}


def planted(rng, f, k, gamma):
    R = rng.normal(size=(f - k, k))
    R *= (1 - gamma) / np.abs(R).sum(axis=1, keepdims=True)
    order = rng.permutation(f)
    return (np.vstack([np.eye(k), R]) @ rng.normal(size=(k, k)))[order], np.flatnonzero(order < k)


@pytest.mark.parametrize("kind", ["small integers", "signed integers", "real"])
def test_agrees_with_exhaustive_search(kind):
    """Small integers are full of ties, copies, zero rows and rows exactly on the boundary."""
    rng = np.random.default_rng(0)
    outcomes = []
    for _ in range(200):
        k = rng.integers(1, 4)
        shape = (rng.integers(k, k + 4), k)
        if kind == "real":
            W = rng.random(shape) ** 3
        else:
            W = rng.integers(-2 * (kind == "signed integers"), 3, shape)
            W = W * rng.choice([0, 1, 1, 2, 3], (shape[0], 1))
        truth, found = exhaustive(W), find_index_set(W)
        assert len(truth) <= 1
        assert truth.keys() == (set() if found is None else {tuple(found.indices)})
        if found:
            assert found.gamma == pytest.approx(float(*truth.values()))
        outcomes.append(found is None)
    assert 0.1 < np.mean(outcomes) < 0.9


@given(st.integers(0, 2**32), st.integers(1, 12), st.sampled_from([0.9, 0.1, 1e-4, 1e-8]))
def test_finds_planted_rows_in_any_units(seed, k, gamma):
    rng = np.random.default_rng(seed)
    W, truth = planted(rng, 5 * k, k, gamma)
    found = find_index_set(W * 10.0 ** rng.integers(-150, 150, k))
    assert found.indices.tolist() == truth.tolist()
    assert found.gamma == pytest.approx(gamma, rel=1e-3)


@given(st.integers(0, 2**32), st.integers(1, 12), st.sampled_from(["copy", "negative", "face"]))
def test_one_row_on_the_boundary_leaves_none(seed, k, kind):
    rng = np.random.default_rng(seed)
    W, truth = planted(rng, 3 * k, k, 0.5)
    weights = {"copy": np.eye(k)[0], "negative": -np.eye(k)[0], "face": rng.dirichlet(np.ones(k))}
    extra = weights[kind] @ W[truth]
    assert find_index_set(rng.permutation(np.vstack([W, extra]))) is None
    assert find_index_set(np.vstack([extra * (1 - 1e-8), W])).gamma == pytest.approx(1e-8, rel=1e-2)


def test_zero_rows_and_copies_inside_do_no_harm():
    W = [[0, 0], [1, 1], [4, 0], [1, 1], [0, 4]]
    for given_as in (W, sparse.csr_array(W)):
        found = find_index_set(given_as)
        assert (found.indices.tolist(), found.gamma) == ([2, 4], 0.5)


def test_square_matrix_has_the_full_margin_whatever_its_row_lengths():
    assert find_index_set([[1, 2], [3e-30, 1e-30]]).gamma == 1


@given(st.integers(0, 2**32), st.integers(2, 8), st.integers(-1, 5))
def test_rank_below_k_leaves_none(seed, k, spare):
    rng = np.random.default_rng(seed)
    assert find_index_set(rng.random((k + spare, k - 1)) @ rng.random((k - 1, k))) is None


def test_large_matrix():
    W, truth = planted(np.random.default_rng(0), 20000, 150, 1e-3)
    assert find_index_set(W).indices.tolist() == truth.tolist()


@pytest.mark.parametrize(
    ("W", "cause"),
    [([[np.nan]], "NaN"), ([1.0], "shape"), (np.empty((0, 2)), "shape"), ([[1j]], "real")],
)
def test_bad_input(W, cause):
    with pytest.raises(ValueError, match=cause):
        find_index_set(W)
