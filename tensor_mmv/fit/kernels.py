"""The engine's hot loops, compiled by numba. Each treats the rows of a matrix one by one.

They release the GIL and are spread over plain threads: numba's own ``parallel=True`` is not safe
under other threads, such as Dask's, or after a fork.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Any

import numba
import numpy as np

FAINTEST = 1e-15
"""Of its greatest: the least that a factor can be in an EM update. From 0 it could never grow."""

_WORTH_A_THREAD = 2e6  # Multiplications.
_THREADS: int = vars(numba.config)["NUMBA_NUM_THREADS"]  # The cores, unless that variable is set.
_RIDGE = 1e-13  # Keeps a profile and its copy apart.
_FAST = {"reassoc", "contract", "arcp", "nsz"}  # NaN and infinity keep their meaning.


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    options: dict[str, Any] = {"nogil": True, "fastmath": _FAST, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # No folder is writable.
        return numba.njit(**options)(function)


def over_rows(kernel: Callable[..., None], rows: int, work: float, *arguments: Any) -> None:
    """Call ``kernel(first, last, *arguments)`` on all ``rows``, which take ``work`` products."""
    threads = int(min(_THREADS, work / _WORTH_A_THREAD))
    if threads < 2:
        kernel(0, rows, *arguments)
        return
    ends = [rows * i // threads for i in range(threads + 1)]
    in_threads(lambda span: kernel(*span, *arguments), list(pairwise(ends)))


def in_threads(work: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    """``work`` on each of ``items``, in their order."""
    if min(_THREADS, len(items)) < 2:
        return list(map(work, items))
    with ThreadPoolExecutor(_THREADS) as pool:
        return list(pool.map(work, items))


def pattern(X: Any) -> tuple[np.ndarray, np.ndarray]:
    """The pointers and columns of a CSR matrix, in the one pair of types that is compiled for."""
    return X.indptr.astype(np.int64), X.indices.astype(np.int32)


@compiled
def coordinate_sweep(
    first: int, last: int, gram: np.ndarray, target: np.ndarray, V: np.ndarray, held: np.ndarray
) -> None:
    """Lower ½vᵀGv − tᵀv by the best change to each entry in turn, for the columns v of ``V``.

    All share ``gram``. Entries that ``held`` marks stay.
    """
    k, least = len(V), 1e-300
    for a in range(k):
        least = max(least, 1e-30 * gram[a, a])  # A component that has died must not blow up.
    slope = np.empty(256)
    for start in range(first, last, len(slope)):
        end = min(start + len(slope), last)
        for a in range(k):
            wanted, own = target[a, start:end], V[a, start:end]
            for i in range(len(own)):
                slope[i] = wanted[i]
            for b in range(k):
                overlap, other = gram[a, b], V[b, start:end]
                for i in range(len(own)):
                    slope[i] -= overlap * other[i]
            step, stays = 1 / max(gram[a, a], least), held[a, start:end]
            for i in range(len(own)):
                own[i] = own[i] if stays[i] else max(own[i] + step * slope[i], 0.0)


@compiled
def active_set(
    first: int,
    last: int,
    gram: np.ndarray,
    target: np.ndarray,
    W: np.ndarray,
    held: np.ndarray,
    closure: np.ndarray,
) -> None:
    """Minimise ½wᵀGw − tᵀw over w ≥ 0 exactly, from each row w of ``W`` (Lawson and Hanson).

    ``gram`` has a matrix for each row, or one for all. Entries that ``held`` marks stay. Unless
    ``closure`` is empty, its product with w stays too.
    """
    k = W.shape[1]
    lower, solved, size = np.empty((k, k)), np.empty((2, k)), np.empty(k)
    free, barred, slope = np.empty(k, np.intp), np.empty(k, np.bool_), np.empty(k)
    for i in range(first, last):
        G, w, n, price, newest = gram[i if len(gram) > 1 else 0], W[i], 0, 0.0, -1
        for a in range(k):
            size[a], barred[a] = np.sqrt(G[a, a]), held[i, a]
            if not barred[a] and size[a] < 1e-150:
                w[a], barred[a] = 0.0, True
            if not barred[a] and w[a] > 0:
                free[n], n = a, n + 1
        factored, settled = 0, n == 0
        for _ in range(20 * k + 20):
            scale = 0.0
            for a in range(k):
                slope[a] = target[i, a]
                if not barred[a]:
                    scale = max(scale, abs(target[i, a]) / size[a])
            for b in range(k):
                if w[b] != 0:
                    for a in range(k):
                        slope[a] -= G[b, a] * w[b]
            if settled:
                newest, best = -1, 1e-13 * scale
                for a in range(k):
                    if w[a] == 0 and not barred[a]:
                        pull = (slope[a] - (price * closure[a] if len(closure) else 0.0)) / size[a]
                        if pull > best:
                            newest, best = a, pull
                if newest < 0:
                    break
                free[n], n = newest, n + 1
            _extend_cholesky(G, size, free, factored, n, lower)
            for p in range(n):
                solved[0, p] = slope[free[p]] / size[free[p]]
            _substitute(lower, n, solved[0])
            if len(closure):
                for p in range(n):
                    solved[1, p] = closure[free[p]] / size[free[p]]
                _substitute(lower, n, solved[1])
                off, reach = 0.0, 1e-300
                for p in range(n):
                    off += solved[0, p] * closure[free[p]] / size[free[p]]
                    reach += solved[1, p] * closure[free[p]] / size[free[p]]
                price = off / reach
                for p in range(n):
                    solved[0, p] -= price * solved[1, p]
            share, blocking = 1.0, -1
            for p in range(n):
                solved[0, p] /= size[free[p]]
                if w[free[p]] + share * solved[0, p] <= 0:
                    share, blocking = w[free[p]] / max(-solved[0, p], 1e-300), p
            factored, kept = n, 0
            for p in range(n):
                a = free[p]
                w[a] = 0.0 if p == blocking else max(w[a] + share * solved[0, p], 0.0)
                if w[a] > 0 or (share == 0 and p != blocking):
                    free[kept], kept = a, kept + 1
                else:
                    factored = min(factored, p)
                    barred[a] = a == newest and share == 0  # Only rounding drew it in.
            n, settled = kept, blocking < 0 or kept == 0


@compiled
def _extend_cholesky(
    G: np.ndarray, size: np.ndarray, free: np.ndarray, done: int, n: int, lower: np.ndarray
) -> None:
    """Rows ``done`` to ``n`` of the factor of G on the ``free`` entries, with a diagonal of 1."""
    for p in range(done, n):
        for q in range(p + 1):
            total = G[free[p], free[q]] / (size[free[p]] * size[free[q]])
            for r in range(q):
                total -= lower[p, r] * lower[q, r]
            lower[p, q] = total / lower[q, q] if q < p else np.sqrt(max(total, _RIDGE))


@compiled
def _substitute(lower: np.ndarray, n: int, v: np.ndarray) -> None:
    for p in range(n):
        total = v[p]
        for q in range(p):
            total -= lower[p, q] * v[q]
        v[p] = total / lower[p, p]
    for p in range(n - 1, -1, -1):
        v[p] /= lower[p, p]
        for q in range(p):
            v[q] -= lower[p, q] * v[p]


@compiled
def stored_products(
    first: int,
    last: int,
    pointers: np.ndarray,
    columns: np.ndarray,
    A: np.ndarray,
    B: np.ndarray,
    products: np.ndarray,
) -> None:
    """ABᵀ at the entries of a CSR matrix."""
    for i in range(first, last):
        for p in range(pointers[i], pointers[i + 1]):
            total, j = 0.0, columns[p]
            for a in range(A.shape[1]):
                total += A[i, a] * B[j, a]
            products[p] = total


@compiled
def expectation_steps(
    first: int,
    last: int,
    pointers: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
    A: np.ndarray,
    B: np.ndarray,
    sums: np.ndarray,
    held: np.ndarray,
    repeats: int,
) -> None:
    """EM updates of each row of ``A``, for Poisson ``values`` of mean ABᵀ in a CSR matrix.

    A row's part of ``B``, in single precision, is gathered once and serves all ``repeats`` while it
    is in the cache. Without ``columns``, every row is full. ``sums`` are those of B over each row's
    observed entries, or one for all.
    """
    k, widest = A.shape[1], 0
    for i in range(first, last):
        widest = max(widest, pointers[i + 1] - pointers[i])
    part, work = np.empty((k, widest), np.float32), np.empty((2, widest), np.float32)
    x, ratio = work[0], work[1]
    for i in range(first, last):
        row, size = values[pointers[i] : pointers[i + 1]], 1e-300
        n = len(row)
        if len(columns) or i == first:
            for p in range(n):
                profiles = B[columns[pointers[i] + p] if len(columns) else p]
                for a in range(k):
                    part[a, p] = profiles[a]
        for p in range(n):
            size += row[p]
        for p in range(n):
            x[p] = row[p] / size
        for _ in range(repeats):
            for p in range(n):
                ratio[p] = 0
            for a in range(k):
                weight = np.float32(max(A[i, a] / size, FAINTEST))
                for p in range(n):
                    ratio[p] += weight * part[a, p]
            for p in range(n):
                ratio[p] = x[p] / ratio[p]
            for a in range(k):
                total = np.float32(0)
                for p in range(n):
                    total += ratio[p] * part[a, p]
                if not held[i, a]:
                    gain = total / sums[i if len(sums) > 1 else 0, a]
                    A[i, a] = max(A[i, a], FAINTEST * size) * gain


@compiled
def student_precisions(
    first: int,
    last: int,
    residual: np.ndarray,
    shot: np.ndarray,
    extra: np.ndarray,
    freedom: np.ndarray,
    grains: np.ndarray,
    tails: float,
    spread: float,
    factors: np.ndarray,
    precision: np.ndarray,
) -> None:
    """Each entry's weight, under Student's t errors of variance ``shot`` + factor · ``extra``.

    Each row's factor is the most probable under a log-normal prior of variance ``spread``.
    ``freedom`` is the share of an entry's noise that its residual holds, and 0 if it tells nothing.
    ``tails`` is one over the degrees of freedom. ``grains`` is the size of one count in each row,
    or 0: a few counts where none was expected are Poisson's own tail, and no outlier.
    """
    for i in range(first, last):
        r, own, more, free, log = residual[i], shot[i], extra[i], freedom[i], 0.0
        for _ in range(30):
            factor, seen, expected, information = np.exp(log), 0.0, 0.0, 0.0
            for j in range(len(r)):
                inverse = 1 / (own[j] + factor * more[j])
                share, z = factor * more[j] * inverse, r[j] * r[j] * inverse
                surprise = z / (1 + grains[i] * abs(r[j]) * inverse)
                seen += share * (free[j] > 0) * z * (1 + tails) / (1 + tails * surprise)
                expected += share * free[j]
                information += share * share * free[j]
            slope = (seen - expected) / 2 - log / spread
            step = slope / (information / (2 + 6 * tails) + 1 / spread)
            log += np.log1p(step) if step > 0 else max(step, -2.0)
            if abs(step) < 1e-6:
                break
        factors[i] = np.exp(log)
        for j in range(len(r)):
            variance = own[j] + factors[i] * more[j]
            surprise = r[j] * r[j] / (variance + grains[i] * abs(r[j]))
            precision[i, j] = (1 + tails) / (variance * (1 + tails * surprise))
