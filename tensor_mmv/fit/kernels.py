"""The hot loops of least squares and of the noise. Each treats a matrix's rows one by one."""

import numpy as np

from ..compiled import compiled

_RIDGE = 1e-13  # Keeps a profile and its copy apart.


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
