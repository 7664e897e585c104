"""Any matrix as its own dictionary, and the figure of its path."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tensor_mmv as tm


@given(st.integers(0, 2**32 - 1), st.integers(1, 9), st.integers(1, 9), st.booleans())
def test_a_matrix_of_any_shape_is_its_own_dictionary(seed, n, f, nonneg):
    A = np.random.default_rng(seed).normal(size=(n, f))
    lam = 0.1 * np.linalg.norm(A.T @ A, axis=1).max()
    (solution,) = tm.mmv_path(A, [lam], nonneg=nonneg)
    X = solution.coef
    by_hand = 0.5 * np.sum((A - A @ X) ** 2) + lam * np.linalg.norm(X, axis=1).sum()
    assert by_hand == pytest.approx(tm.mmv.solve_pair(A, A, lam, nonneg=nonneg).objective)
    assert solution.relative_error == pytest.approx(np.linalg.norm(A - A @ X) / np.linalg.norm(A))


def test_the_swimmers_pixels_keep_the_16_limbs_and_the_plot_shows_it():
    X = tm.datasets.swimmer()
    A = np.unique(X[:, X.any(axis=0)], axis=1)
    path = tm.mmv_path(A / A.sum(axis=0))
    assert {tuple(s.support) for s in path[1:]} == {tuple(np.flatnonzero(~A.all(axis=0)))}
    counts, errors = (dict(axes.lines[0].get_xydata()) for axes in path.plot().axes)
    assert counts == {s.lam: len(s.support) for s in path}
    assert errors == {s.lam: s.relative_error for s in path}
