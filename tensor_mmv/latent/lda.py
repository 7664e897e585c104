"""The number of topics in a matrix of word counts.

A document with counts c, length L and word probabilities p = Aθ has E[ccᵀ − Diag(c)] = L(L − 1)ppᵀ.
So any weighted sum of those pair counts has expectation A (Σ w L(L − 1) θθᵀ) Aᵀ, of rank K whatever
the distribution of θ: the Dirichlet concentration is not needed.

Rare words and short documents give sparse noise, whose eigenvalues pass the usual edge. The weights
of :func:`_balance` mend that, with each count as the estimate of its own variance. This null is an
approximation, checked by simulation. An anchor is a word both frequent and particular to one topic.
"""

import logging
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from .. import errors
from ..data.blocks import Block, Rows
from ..data.inputs import check_finite
from ..errors import require_memory
from ..result import Estimate
from ..subspace.anchors import select_anchors
from ..subspace.spectrum import TRACY_WIDOM_QUANTILE
from ._common import (
    MAX_DIRECTIONS,
    NEAR_EDGE,
    NORMAL_QUANTILE,
    Count,
    conclude,
    gather,
    widest_gaps,
)

_log = logging.getLogger(__name__)

_DENSE_WORDS = 2 * MAX_DIRECTIONS  # Up to here Lanczos would span the whole space anyway.
_POWER_STEPS = 20
_BYTES_EACH = 64.0  # The working memory for a nonzero count, and for a document or a word.
_FAINT = 0.05  # The χ² variation of two disjoint topics mixed at concentration 9.5.


@dataclass(frozen=True, eq=False)
class PairMoment:
    """Diag(s) Σₙ wₙ (cₙcₙᵀ − Diag(cₙ)) Diag(s), as an operator: it has words² entries."""

    counts: sparse.csr_array
    weights: np.ndarray
    """w, one for each document."""
    scales: np.ndarray
    """s, one for each word."""

    def __matmul__(self, vectors: np.ndarray) -> np.ndarray:
        scaled = (vectors.T * self.scales).T
        pairs = self.counts.T @ ((self.counts @ scaled).T * self.weights).T
        return ((pairs.T - scaled.T * self.repeats) * self.scales).T

    def toarray(self) -> np.ndarray:
        pairs = (self.counts.T @ (sparse.diags_array(self.weights) @ self.counts)).toarray()
        return (pairs - np.diag(self.repeats)) * self.scales * self.scales[:, None]

    @cached_property
    def repeats(self) -> np.ndarray:
        """Σₙ wₙcₙ: the pairs of a word with itself at the same place."""
        return self.weights @ self.counts


def estimate_lda(rows: Rows) -> Estimate:
    """The number of topics of latent Dirichlet allocation in ``rows``, documents by words."""
    counts, words, notes = _usable_counts(rows)
    n, f = counts.shape
    details = {"documents_used": n, "words_used": f}
    if min(n, f) < 2:
        count = Count(1, 0, np.empty(0), notes=notes)
        count.doubt("Too few words recur across documents to tell topics apart.", 2)
        return conclude(rows, "lda", count, words[:1], details)

    moment, aspect, fluctuation = _balance(counts)
    edge = 1 + TRACY_WIDOM_QUANTILE * fluctuation
    values, vectors = _leading(moment, edge)
    detectable = int(np.count_nonzero(values > edge))
    k = max(detectable, 1)
    middle = aspect / (2 + aspect)
    heights = (values - middle) / (edge - middle)

    count = Count(k, detectable, values, edge, notes=notes)
    if k >= min(n, f):
        limit = "words" if f <= n else "documents"
        count.doubt(f"{k} {limit} cannot show more than {k} topics; there may be more.", k + 1)
    elif k == len(values) or (k > 1 and _is_bursty(moment, values[:k], fluctuation)):
        k, *rivals = [rank + 1 for rank in widest_gaps(values[1 : k + 1])] or [k]
        count.k = k
        count.doubt(
            f"At least {detectable} directions stand above the noise. Words that repeat in bursts, "
            "as in most real text, do that, and the model does not allow for them. K counts the "
            "dominant topics, before the widest gap.",
            *rivals,
        )
    else:
        count.next_is_close = bool(values[k] > 1 + NEAR_EDGE * fluctuation)
        if k > 1:
            count.margin = float(heights[k - 1])
        elif heights[0] * _FAINT < 1:  # The first direction is the mean, which sets the scale.
            count.doubt("The corpus is so small that topics which overlap would look like one.", 2)

    loadings = vectors[:, :k] * np.sqrt(np.abs(values[:k]))
    error = np.sqrt(np.max(moment.repeats * moment.scales**2) / n)
    support = np.sort(words[select_anchors(loadings, k, error)[0]])
    return conclude(rows, "lda", count, support, details)


def _balance(counts: sparse.csr_array) -> tuple[PairMoment, float, float]:
    """The pair moment with weights that put the edge of its noise at 1.

    They are those of the Bethe Hessian of the graph that joins each document to its words. With
    them come √(F/N) and the Tracy-Widom scale of the edge, for the effective sizes F and N.
    """
    lengths, totals = counts.sum(axis=1), counts.sum(axis=0)
    a, b = 1 / (lengths + lengths.mean()), 1 / (totals + totals.mean())
    # A count estimates its own variance, so the scaled counts have the variances a·c·b. Bring the
    # largest singular value of that matrix to 1.
    v = np.ones(len(b))
    for _ in range(_POWER_STEPS):
        u = a * (counts @ (b * v))
        u /= np.linalg.norm(u)
        v = b * ((a * u) @ counts)
        size = np.linalg.norm(v)
        v /= size
    a /= size

    echo = counts.copy()  # What an edge of variance g adds at both its ends: h, with h + h² = g.
    g = np.repeat(a, np.diff(counts.indptr)) * b[counts.indices]
    echo.data *= 2 * g / (1 + np.sqrt(1 + 4 * g))
    weights = a / (1 + echo.sum(axis=1))
    scales = np.sqrt(b / (1 + echo.sum(axis=0) - b * (weights @ counts)))

    n, f = 1 / np.sum(u**4), 1 / np.sum(v**4)
    aspect = np.sqrt(f / n)
    fluctuation = (n**-0.5 + f**-0.5) ** (1 / 3) * f**-0.5 * (1 + aspect) / (2 + aspect)
    return PairMoment(counts, weights, scales), float(aspect), float(fluctuation)


def _is_bursty(moment: PairMoment, topics: np.ndarray, fluctuation: float) -> bool:
    """Whether words repeat within documents more than ``topics`` explain, enough to move the edge.

    The trace counts those repeats, and under the model the topics' eigenvalues account for it.
    """
    repeats = moment.counts.copy()
    repeats.data *= repeats.data - 1
    w, s = moment.weights, moment.scales**2
    excess = w @ repeats @ s - topics.sum()
    error = np.sqrt(2 * w**2 @ repeats @ s**2)
    return bool(excess > max(NORMAL_QUANTILE * error, fluctuation * len(s)))


def _leading(moment: PairMoment, edge: float) -> tuple[np.ndarray, np.ndarray]:
    """Eigenpairs, falling, until one lies below ``edge`` or there are ``MAX_DIRECTIONS``."""
    f = len(moment.scales)
    if f <= _DENSE_WORDS:
        values, vectors = np.linalg.eigh(moment.toarray())
        return values[::-1], vectors[:, ::-1]

    from scipy.sparse.linalg import LinearOperator, eigsh

    operator = LinearOperator((f, f), moment.__matmul__, dtype=np.float64)
    start = np.random.default_rng(0).normal(size=f)
    for size in (16, 48, MAX_DIRECTIONS):
        _log.info("finding %d directions among %d words", size, f)
        require_memory(32.0 * size * f, f"{size} directions of {f} words", "Drop the rarest words.")
        values, vectors = eigsh(operator, size, which="LA", v0=start, tol=1e-6)
        if values[0] <= edge:
            break
    return values[::-1], vectors[:, ::-1]


def _usable_counts(rows: Rows) -> tuple[sparse.csr_array, np.ndarray, list[str]]:
    """The documents that hold a pair and the words that recur, with those words' columns."""
    n, f = rows.shape
    require_memory(
        _BYTES_EACH * (n + f), f"Counting topics in {n} documents of {f} words", "Use fewer."
    )
    if sparse.issparse(rows.values):
        _require_counts(int(np.count_nonzero(rows.values.data)))
    most = errors.available_memory() / _BYTES_EACH
    stored = rows.reduce(_check_counts, partial(_add_up_to, most))
    if not stored:
        raise ValueError("X holds no words: every count is zero.")
    _require_counts(stored)
    counts = gather(rows, _as_sparse)
    paired = counts.sum(axis=1) >= 2
    if not paired.any():
        raise ValueError(
            "No document in X has two words, and topics show only in words that occur together. "
            "Documents are rows."
        )
    counts = counts[np.flatnonzero(paired)]
    words = np.flatnonzero(np.bincount(counts.indices, minlength=counts.shape[1]) >= 2)
    if not len(words):
        words = np.array([counts.sum(axis=0).argmax()])
    counts = counts[:, words]
    counts = counts[np.flatnonzero(counts.sum(axis=1) >= 2)]

    notes = []
    if left := rows.shape[1] - len(words):
        notes.append(f"Words left out, as they occur in fewer than two documents: {left}.")
    if left := rows.shape[0] - counts.shape[0]:
        notes.append(f"Documents left out, as they hold fewer than two usable words: {left}.")
    return counts, words, notes


def _require_counts(stored: int) -> None:
    require_memory(_BYTES_EACH * stored, f"Holding {stored} nonzero counts", "Use fewer documents.")


def _add_up_to(most: float, a: int, b: int) -> int:
    """End the pass as soon as the counts so far cannot fit in the caller's memory."""
    if a + b > most:
        raise errors.TooLargeError(
            f"X has more than {most:,.0f} nonzero counts, which is all that the "
            f"{most * _BYTES_EACH / 1e9:,.1f} GB of free memory can hold. Use fewer documents."
        )
    return a + b


def _check_counts(block: Block, start: int) -> int:
    """The number of nonzero entries, all of which must be counts."""
    check_finite(block, start)
    data = block.data if sparse.issparse(block) else block
    for what, is_bad in (
        ("a negative value", lambda x: x < 0),
        ("a fraction", lambda x: x != np.floor(x)),
        ("a value too large to be a count", lambda x: x > 2**53),
    ):
        if is_bad(data).any():
            entries = sparse.coo_array(block)
            first = np.argmax(is_bad(entries.data))
            raise ValueError(
                f"X holds {what}, {entries.data[first]}, at row {start + entries.row[first]}, "
                f'column {entries.col[first]} (from 0). model="lda" (--model lda) needs raw word '
                'counts, not frequencies or TF-IDF; model="nmf" (--model nmf) takes those.'
            )
    return int(np.count_nonzero(data))


def _as_sparse(block: Block, start: int) -> sparse.csr_array:
    counts = sparse.csr_array(block, copy=True)
    counts.eliminate_zeros()
    return counts
