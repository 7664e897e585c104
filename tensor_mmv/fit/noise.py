"""The one model of the noise: how much each entry counts, given what is fitted there."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.special import betaln

from ..compiled import over_rows
from ..compiled.products import stored_product
from ..data.blocks import Block
from ..subspace.linalg import overlaps, residual_energy, stored, times
from . import kernels
from .prepared import Prepared
from .quadratic import Quadratic

_FLOOR = 0.1  # Of a sample's level: what lies below is background, and no surer.
_LEAST_COUNT = 0.02  # Expected where a profile says none: a stray count proves nothing.
_FINEST = 1e-5  # Of a sample's level: no measurement or profile is trusted to more digits.
_TAILS = 8  # Student's degrees of freedom.
_SPREAD = 4.0  # The prior variance of the logarithm of a sample's own factor.
_BRAKE = 1e-8  # Of the curvature: a pull to the present weights, which moves no minimum.
_MOST_ENTRIES = 10_000  # Enough for three parameters.


@dataclass(frozen=True)
class Noise:
    """The variance of an entry whose mean is μ, once its feature is divided by ``columns``.

    Without a ``law`` it is even, or μ if ``counting``: least squares, or the KL divergence. With
    one it is μ if ``counting``, plus s m² (a + bt + ct²). There m is the sample's mean, s a factor
    of its own, and t = μ / m, plus 0.1 unless ``counting``. Uncertainties that the data state
    replace the even variance.
    """

    counting: bool = False
    law: tuple[float, float, float] | None = None
    """a, b and c: the even, the count-like and the proportional part."""
    heavy: bool = False
    """Whether the errors follow Student's t, so that an entry far from the fit counts little."""
    columns: np.ndarray | None = None
    signed: bool = False
    """Whether negative values are fitted as they are, and not as 0."""
    features: np.ndarray | None = None
    """The mask of those that are fitted, if not all are."""

    @property
    def loss(self) -> str:
        return "kl" if self.counting else "frobenius"

    @property
    def is_poisson(self) -> bool:
        return self.counting and self.law is None

    @property
    def used(self) -> np.ndarray | slice:
        """What picks the fitted features out of all."""
        return slice(None) if self.features is None else self.features

    def in_words(self) -> str:
        if self.law is None:
            return "the Kullback-Leibler divergence" if self.counting else "least squares"
        kind = (
            "counts"
            if self.counting
            else ("even", "count-like", "proportional")[np.argmax(self.law)]
        )
        return f"regression under the measured noise ({kind}{', with heavy tails' * self.heavy})"

    def stated(self, data: Prepared) -> "Noise":
        """The noise that ``data`` state, on the same features; this one if they state none."""
        if not data.is_stated:
            return self
        columns = None if data.errors is None else data.errors[self.used]
        return Noise(columns=columns, signed=self.signed, features=self.features)

    def view(self, data: Prepared, rows: np.ndarray | None = None) -> Prepared:
        """``data`` as the other methods take them, with each sample divided by its ``rows``."""
        data = data if self.features is None else data.take(slice(None), self.features)
        return (data.signed() if self.signed else data).scaled(rows, self.columns)

    def scaled(self, H: np.ndarray) -> np.ndarray:
        """Profiles as the other methods take them."""
        H = H[:, self.used]
        H = np.maximum(H, 0) if self.is_poisson else H  # A measured profile may dip below 0.
        return H if self.columns is None else H / self.columns

    def blocks(self, data: Prepared, k: int) -> list[tuple[slice, Prepared]]:
        """``data`` in pieces whose normal equations take little memory."""
        n, f = data.X.shape
        width = 4 * f if self.law else stored(data.X).size // n
        return list(data.blocks(width + k * k))

    def precision(self, data: Prepared, W: np.ndarray, H: np.ndarray) -> np.ndarray:
        """The weight of each entry's squared error, for dense ``data``. It is 0 in the gaps."""
        if self.law is None:
            return data.seen * 1.0 if data.precision is None else data.precision
        return _Residuals(data, W, H, self.counting).weighed(self)[1]

    def variances(
        self, data: Prepared, W: np.ndarray, H: np.ndarray, factors: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """By the law: the variance of counting, the rest, and each sample's factor on the rest."""
        residuals, unit = _Residuals(data, W, H, self.counting), data.levels**2
        factors = residuals.weighed(self)[0] if factors is None else factors
        return residuals.shot * unit, residuals.extra(self) * unit, factors

    def quadratic(self, data: Prepared, W: np.ndarray, H: np.ndarray) -> Quadratic:
        """Each sample's misfit as a function of its weights, near ``W``."""
        if self.is_poisson:  # Newton's, for which the zeros need not be visited.
            mean = np.maximum(_fitted(data.X, W, H), 1e-100)
            ratio = stored(data.X) / mean
            sums, gram = observed_sums(H, data.gaps), overlaps(_like(data.X, ratio / mean), H)
            # A sample with fewer counts than profiles has directions without curvature.
            diagonal = np.einsum("iaa->ia", gram)
            brake = _BRAKE * (diagonal + sums**2 / (data.X.sum(axis=1)[:, None] + 1e-100))
            diagonal += brake
            return Quadratic(gram, 2 * times(_like(data.X, ratio), H.T) - sums + brake * W)
        if self.law or data.precision is not None or isinstance(data.gaps, np.ndarray):
            data = data.densified()
            precision = self.precision(data, W, H)
            weighted = precision * data.X if self.law else data.weighted
            return Quadratic(overlaps(precision, H), weighted @ H.T)
        gram = (H @ H.T)[None]
        if data.gaps is not None:  # The ridge holds a weight at 0 if none of its profile was seen.
            gram = gram * (1 + 1e-12 * np.eye(len(H))) - overlaps(data.gaps, H)
        return Quadratic(gram, times(data.X, H.T))

    def misfit(self, data: Prepared, W: np.ndarray, H: np.ndarray) -> np.ndarray:
        """Each sample's deviance if ``counting``, and else its sum of squares or its Q."""
        data, H, result = self.view(data), self.scaled(H), np.empty(len(W))
        for part, block in self.blocks(data, len(H)):
            result[part] = (_deviances if self.counting else _squares)(block, W[part], H)
        return np.maximum(result, 0)


EVEN, POISSON = Noise(), Noise(counting=True)
UNMEASURED = Noise(law=(0.0, 0.01, 0.0), signed=True)
"""A first guess, between even and proportional noise."""


def measured(data: Prepared, W: np.ndarray, H: np.ndarray, last: Noise = UNMEASURED) -> Noise:
    """The noise that the residuals of dense, signed ``data`` show, unless the data state it."""
    if data.precision is not None:
        return Noise(signed=True)
    mean = W @ H
    # Whole numbers with under half of Poisson's variance are only rounded.
    squares = np.sum((data.X - mean) ** 2 / (np.abs(mean) + 1 / data.unit), where=data.seen)
    expected = np.sum(np.abs(mean) / (np.abs(mean) + 1 / data.unit), where=data.seen)
    left = 1 - min(np.count_nonzero(W) / max(data.seen.sum(), 1), 0.9)
    counting = data.is_counts and bool(squares * data.unit > left * expected / 2)
    residuals = _Residuals(data, W, H, counting)
    noise = replace(last if last.law else UNMEASURED, counting=counting)
    return residuals.refitted(noise if last is not UNMEASURED else residuals.refitted(noise))


class _Residuals:
    """Those of a fit, in units of each sample's level."""

    def __init__(self, data: Prepared, W: np.ndarray, H: np.ndarray, counting: bool) -> None:
        self.data, mean = data, W @ H / data.levels
        self.values = (data.X / data.levels - mean) * data.seen
        np.maximum(mean, 0, out=mean)
        self.mean, one = mean, 1 / (data.unit * data.levels)
        self.t = mean if counting else mean + _FLOOR  # Counts have a floor of their own.
        # A zero may be censored, and a count of less than one says little of the variance.
        telling = data.seen & (mean >= one if counting else data.X != 0)
        used = (W > 0).sum(axis=1) / np.maximum(telling.sum(axis=1), 1)
        self.freedom = telling * np.maximum(1 - used, 0)[:, None]
        self.shot = (mean + _LEAST_COUNT * one) * one if counting else np.zeros(mean.shape)
        self.shot += _FINEST**2
        self.grains = one[:, 0] * counting

    def extra(self, noise: Noise) -> np.ndarray:
        a, b, c = noise.law or (0, 0, 0)
        return np.asarray(a + self.t * (b + c * self.t))

    def weighed(self, noise: Noise) -> tuple[np.ndarray, np.ndarray]:
        """Each sample's factor, and each entry's precision in the units of the data."""
        extra = self.extra(noise)
        factors, precision = np.empty(len(extra)), np.empty(extra.shape)
        parts = map(
            np.ascontiguousarray, (self.values, self.shot, extra, self.freedom, self.grains)
        )
        arguments = *parts, noise.heavy / _TAILS, _SPREAD, factors, precision
        over_rows(kernels.student_precisions, len(extra), 40 * extra.size, *arguments)
        # Its mean is then the information in an entry, which standard errors rest on.
        information = (_TAILS + 1) / (_TAILS + 3) if noise.heavy else 1
        precision *= self.data.seen * (information / self.data.levels**2)
        return factors, precision

    def refitted(self, noise: Noise) -> Noise:
        """The law by Fisher's scoring, with the tails under which the residuals are likelier."""
        entries = np.flatnonzero(self.freedom)
        if not len(entries):
            return noise
        if len(entries) > _MOST_ENTRIES:
            entries = np.random.default_rng(0).choice(entries, _MOST_ENTRIES, replace=False)
        factors, precision = self.weighed(noise)
        # An entry that sets its sample's size is fitted closely, however noisy it is.
        leverage = precision * self.mean**2
        leverage = (
            leverage.flat[entries] / (leverage.sum(axis=1) + 1e-300)[entries // len(self.t.T)]
        )
        rows, t, shot = entries // self.t.shape[1], self.t.flat[entries], self.shot.flat[entries]
        squares = self.values.flat[entries] ** 2 / (self.freedom.flat[entries] * (1.01 - leverage))
        terms = np.array([np.ones(len(t)), t, t * t]) * factors[rows]
        fits = []
        for tails in (0, 1 / _TAILS):
            law = np.array(noise.law)
            for _ in range(4):
                variance = shot + law @ terms
                shrunk = squares * (1 + tails) / (1 + tails * squares / variance)
                scoring = Quadratic.of((shrunk - shot)[None], variance[None] ** -2, terms)
                law = (law + 3 * scoring.minimum()[0]) / 4
            z = squares / (variance := shot + law @ terms)
            cost = z + np.log(2 * np.pi)
            if tails:
                cost = (_TAILS + 1) * np.log1p(tails * z) + np.log(_TAILS)
                cost += 2 * betaln(0.5, _TAILS / 2)
            elif noise.counting:
                cost = self._negative_binomial(entries, variance) - np.log(variance)
            fits.append((np.mean(cost + np.log(variance)), bool(tails), law))
        _, heavy, law = min(fits, key=lambda fit: fit[0])
        a, b, c = (law * np.exp(np.log(factors[rows]).mean()) + 1e-30).tolist()
        return replace(noise, law=(a, b, c), heavy=heavy)

    def _negative_binomial(self, entries: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """−2 log density. Counts are skewed by nature, which must not pass for a heavy tail."""
        one = self.grains[entries // self.t.shape[1]]
        mean = self.mean.flat[entries] / one
        x = np.rint(mean + self.values.flat[entries] / one)
        excess = np.maximum(variance / one**2 / mean - 1, 1e-3)
        size = mean / excess
        logs = x * np.log(excess) - (size + x) * np.log1p(excess) - betaln(size, x + 1)
        return np.asarray(-2 * (logs - np.log((size + x) * one)))


def observed_sums(H: np.ndarray, gaps: Block | None) -> np.ndarray:
    """The sums of the rows of H over the entries that each row of ``gaps`` does not mark."""
    sums = (H @ np.ones(H.shape[1]))[None]
    return sums if gaps is None else np.maximum(sums - gaps @ H.T, 1e-12 * sums)


def _fitted(X: Block, W: np.ndarray, H: np.ndarray) -> np.ndarray:
    """WH at the entries that ``X`` stores."""
    return stored_product(X, W, H.T) if sparse.issparse(X) else W @ H


def _like(X: Block, values: np.ndarray) -> Block:
    """``values`` in the places of those that ``X`` stores."""
    if not sparse.issparse(X):
        return values
    return sparse.csr_array((values, X.indices, X.indptr), X.shape)


def _deviances(data: Prepared, W: np.ndarray, H: np.ndarray) -> np.ndarray:
    values = stored(data.X)
    logs = np.log(np.maximum(values / np.maximum(_fitted(data.X, W, H), 1e-100), 1e-100))
    expected = (W * observed_sums(H, data.gaps)).sum(axis=1)
    return np.asarray(2 * (_like(data.X, values * (logs - 1)).sum(axis=1) + expected))


def _squares(data: Prepared, W: np.ndarray, H: np.ndarray) -> np.ndarray:
    if data.precision is not None or isinstance(data.gaps, np.ndarray):
        return np.asarray((EVEN.precision(data, W, H) * (data.X - W @ H) ** 2).sum(axis=1))
    errors = residual_energy(data.X, W, H.T)
    if data.gaps is not None:
        errors -= _like(data.gaps, _fitted(data.gaps, W, H) ** 2).sum(axis=1)
    return errors
