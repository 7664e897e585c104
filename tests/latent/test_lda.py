import json
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import tensor_mmv as tm
from benchmarks.latent_data import corpus
from tensor_mmv import errors
from tensor_mmv.data import blocks
from tensor_mmv.latent.lda import PairMoment


def estimate(X):
    return tm.estimate_k(X, model="lda")


def draw(k, seed=0, **options):
    return corpus(np.random.default_rng(seed), k, **options)


def says(result, words):
    return any(words in note for note in result.notes)


def test_moment_counts_pairs_of_positions():
    documents, weights, scales = [[0, 0, 2], [1], [], [2, 1, 2, 2]], [1, 5, 7, 3.0], [1, 2, 0.5]
    pairs = np.zeros((3, 3))
    for words, weight in zip(documents, weights, strict=True):
        for i, j in np.argwhere(~np.eye(len(words), dtype=bool)):
            pairs[words[i], words[j]] += weight * scales[words[i]] * scales[words[j]]
    counts = sparse.csr_array([[words.count(word) for word in range(3)] for words in documents])
    moment = PairMoment(counts, np.array(weights), np.array(scales))
    np.testing.assert_allclose(moment @ np.eye(3), pairs)
    np.testing.assert_allclose(moment.toarray(), pairs)


def test_moment_tends_to_its_population_value():
    rng = np.random.default_rng(0)
    n, alpha, topics = 200_000, np.array([0.2, 0.5, 1.3]), rng.dirichlet(np.full(8, 0.3), 3)
    lengths = rng.integers(2, 12, n)
    counts = sparse.csr_array(rng.multinomial(lengths, rng.dirichlet(alpha, n) @ topics))
    moment = PairMoment(counts, 1 / (n * lengths * (lengths - 1)), np.ones(8))
    second = (np.outer(alpha, alpha) + np.diag(alpha)) / (alpha.sum() * (alpha.sum() + 1))
    np.testing.assert_allclose(moment.toarray(), topics.T @ second @ topics, atol=1e-3)


@pytest.mark.parametrize(
    "options",
    [
        {"f": 200},
        {"n": 400, "f": 3000, "zipf": 1, "spread": 1.5},
        {"n": 2000, "f": 250, "length": 4},
    ],
    ids=str,
)
def test_noise_comes_close_to_the_edge_and_stays_below(options):
    for seed in range(8):
        evidence = estimate(draw(1, seed, **options)).evidence
        assert 0.65 * evidence.noise_level < evidence.spectrum[1] < evidence.noise_level


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"alpha": 0.05, "f": 100},
        {"alpha": 3, "length": 500, "f": 200},
        {"alpha_ratio": 10},
        {"alpha": 0.1, "n": 5000, "length": 8},
        {"spread": 2},
        {"n": 60, "f": 3000, "length": 3000, "alpha": 0.1},
        {"f": 20000, "zipf": 1, "length": 200, "alpha": 0.1},
    ],
    ids=str,
)
def test_count(options):
    for k in (1, 2, 7, 15):
        result = estimate(draw(k, k, **options))
        assert len(set(result.support)) == result.k == k


def test_confidence_falls_before_accuracy_does():
    results = [estimate(draw(10, n=n, f=250, alpha=1, length=40)) for n in (100, 200, 400, 3000)]
    assert results[0].k < results[-1].k == 10
    assert results[-1].confident
    for result in results:
        assert result.k == 10 if result.confident else result.k + 1 in result.alternatives


def test_anchors_are_words_of_one_topic():
    rng = np.random.default_rng(0)
    topics = np.hstack([np.zeros((5, 3)), 0.05 * np.eye(5), 0.95 * rng.dirichlet(np.ones(60), 5)])
    X = rng.multinomial(100, rng.dirichlet(np.full(5, 0.3), 1000) @ topics)
    assert estimate(X).support.tolist() == [3, 4, 5, 6, 7]


def test_empty_and_one_word_documents_and_unused_words_change_nothing():
    X = draw(4, n=300, f=100)
    extra = sparse.vstack([sparse.eye_array(100), sparse.csr_array((30, 100))])
    padded = sparse.hstack([sparse.csr_array((430, 50)), sparse.vstack([extra, X])])
    plain, result = estimate(X), estimate(padded)
    assert result.details == pytest.approx(plain.details)
    assert result.support.tolist() == (plain.support + 50).tolist()
    assert says(result, "usable words: 130")


@settings(max_examples=12)
@given(st.integers(0, 2**32), st.integers(1, 10), st.sampled_from([60, 1500]))
def test_order_does_not_matter(seed, k, f):
    rng = np.random.default_rng(seed)
    X, columns = corpus(rng, k, n=300, f=f, alpha=rng.uniform(0.1, 2)), rng.permutation(f)
    first, second = estimate(X), estimate(X[rng.permutation(300)][:, columns])
    assert (first.k, first.confident) == (second.k, second.confident)
    assert sorted(columns[second.support]) == first.support.tolist()


def test_every_kind_of_input_gives_one_answer(tmp_path, monkeypatch):
    dask_array = pytest.importorskip("dask.array")
    X = draw(5, n=300)
    expected = estimate(X).to_dict()
    np.save(tmp_path / "X.npy", X.toarray().astype(np.uint8))
    monkeypatch.setattr(blocks, "BLOCK_ENTRIES", 2000)
    for other in (
        X.tocoo(),
        np.load(tmp_path / "X.npy", mmap_mode="r"),
        dask_array.from_array(X.toarray(), chunks=(70, 200)),
    ):
        assert estimate(other).to_dict() == expected


def test_a_large_vocabulary_is_never_made_dense():
    X = draw(3, n=1500, f=50000)
    tracemalloc.start()
    k = estimate(X).k
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert k == 3
    assert peak < 40e6  # The dense counts take 600 MB.


def test_many_topics():
    assert estimate(draw(30, alpha=0.05)).k == 30


def test_words_in_bursts_give_the_dominant_count():
    X = draw(5)
    X.data += np.random.default_rng(0).negative_binomial(X.data, 0.8)
    result = estimate(X)
    assert (result.k, result.confident) == (5, False)
    assert says(result, "bursts")


def test_more_topics_than_words_can_show():
    rng = np.random.default_rng(0)
    result = estimate(rng.multinomial(500, rng.dirichlet(np.ones(4), 8)[rng.integers(0, 8, 500)]))
    assert (result.k, result.confident) == (4, False)
    assert says(result, "cannot show more")


@given(st.integers(0, 2**32), st.integers(2, 6), st.integers(1, 6))
def test_tiny_matrices_get_an_uncertain_answer(seed, n, f):
    X = np.random.default_rng(seed).poisson(1, (n, f))
    X[0, 0] += 2
    result = estimate(X)
    assert len(result.support) == result.k >= 1
    assert not result.confident
    json.dumps(result.to_dict(), allow_nan=False)


@pytest.mark.parametrize("kind", [np.array, sparse.csr_array])
@pytest.mark.parametrize(
    ("X", "cause"),
    [
        ([[1, 2], [0, -1]], "negative value, -1.0, at row 1, column 1"),
        ([[1, 0.5], [0, 1]], "fraction, 0.5, at row 0, column 1"),
        ([[1, 2], [np.nan, 1]], "NaN"),
        ([[1, 2], [1e300, 1]], "too large"),
        ([[0, 0], [0, 0]], "no words"),
        ([[1, 0], [0, 1]], "two words"),
    ],
)
def test_bad_input(kind, X, cause):
    with pytest.raises(ValueError, match=cause):
        estimate(kind(X))


class Ones:
    """A stored matrix of ones that counts the rows that are read."""

    dtype, read = np.dtype(float), 0

    def __init__(self, *shape):
        self.shape = shape

    def __getitem__(self, rows):
        self.read += (n := len(range(self.shape[0])[rows]))
        return np.ones((n, self.shape[1]))


@pytest.mark.parametrize(("shape", "most_read"), [((10**9, 50), 0), ((10**6, 1000), 10**4)])
def test_too_many_counts_are_refused_without_reading_them_all(shape, most_read, monkeypatch):
    monkeypatch.setattr(errors, "available_memory", lambda: 2 * 10**8)
    X = Ones(*shape)
    with pytest.raises(errors.TooLargeError, match=r"0\.2 GB"):
        tm.estimate_k(X, model="lda")
    assert X.read <= most_read
