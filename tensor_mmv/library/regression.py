"""The samples regressed on a few profiles, and what each profile adds to that."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..fit import Noise, Prepared
from ..fit.noise import UNMEASURED, measured
from ..fit.quadratic import Quadratic
from ..fit.weights import row_sizes, settled
from ..subspace.linalg import krylov_eigenpairs, padded
from ..subspace.spectrum import noise_edge

ALIKE = 0.95
"""The cosine from which two profiles are versions of one, once all others are taken out."""

_RIDGE = 1e-12  # Keeps a profile and its copy apart.
_DOUBTFUL = 1.0, 5.0  # Scores beyond these decide the matter without a finer likelihood.
_CLIP = 4.0  # Standard deviations, so that no single entry makes a direction.
_MARGIN = 1.5  # Over the noise's greatest squared singular value, for heavy tails.


@dataclass(frozen=True)
class Regression:
    """The weights W ≥ 0 that minimise Σ precision · (X − WH)², for dense and signed data."""

    data: Prepared
    noise: Noise
    precision: np.ndarray
    H: np.ndarray
    equations: Quadratic
    W: np.ndarray

    @classmethod
    def of(cls, data: Prepared, H: np.ndarray) -> "Regression":
        """Under a first guess of the noise, which no poor fit has misled."""
        precision = first_precision(data)
        equations = Quadratic.of(data.X, precision, H)
        return cls(data, UNMEASURED, precision, H, equations, equations.minimum())

    @classmethod
    def measured(cls, data: Prepared, H: np.ndarray) -> "Regression":
        """Under the noise that profiles in any units leave."""
        return cls.of(data, H / row_sizes(H)[:, None]).reweighted().reweighted().reweighted()

    def on(self, H: np.ndarray) -> "Regression":
        """With other profiles, and the entries weighed as before."""
        equations = Quadratic.of(self.data.X, self.precision, H)
        return replace(self, H=H, equations=equations, W=equations.minimum())

    def only(self, kept: np.ndarray) -> "Regression":
        equations = self.equations.only(kept)
        W = equations.minimum(self.W[:, kept])
        return replace(self, H=self.H[kept], equations=equations, W=W)

    def reweighted(self) -> "Regression":
        """Under the noise that this one's residuals show."""
        noise = measured(self.data, self.W, self.H, self.noise)
        W = settled(self.data, self.H, noise, self.W, steps=2)
        precision = noise.precision(self.data, W, self.H)
        equations = Quadratic.of(self.data.X, precision, self.H)
        return Regression(self.data, noise, precision, self.H, equations, equations.minimum(W))

    @cached_property
    def roots(self) -> np.ndarray:
        return np.sqrt(self.precision)

    @cached_property
    def residual(self) -> np.ndarray:
        """In units of the noise."""
        return (self.data.X - self.W @ self.H) * self.roots

    @cached_property
    def chi_square(self) -> float:
        return float(np.vdot(self.residual, self.residual))

    @cached_property
    def scale(self) -> np.ndarray:
        """For each feature, the usual root of its precision within a sample."""
        return feature_scale(self.precision)

    @cached_property
    def scores(self) -> tuple[np.ndarray, np.ndarray]:
        """For each sample and profile: z, and the weight's standard error beside the others.

        z² is the rise in χ² if the weight were 0. For a weight that is, z is the negative score
        that it would have without its bound.
        """
        G, used, eye = self.equations.gram, self.W > 0, np.eye(len(self.H))
        size = np.sqrt(np.einsum("iaa->ia", G))
        size[size == 0] = 1
        gram = G / size[:, :, None] / size[:, None, :]
        np.einsum("iaa->ia", gram)[:] = 1 + _RIDGE
        both = used[:, :, None] & used[:, None, :]
        inverse = np.linalg.inv(np.where(both, gram, eye)) * both
        slopes = inverse @ gram
        own = np.maximum(1 - np.einsum("iab,iab->ib", slopes, gram), _RIDGE)
        error = np.sqrt(np.where(used, np.abs(np.einsum("iaa->ia", inverse)), 1 / own))
        pull = np.minimum(self.equations.target - np.einsum("iab,ib->ia", G, self.W), 0) / size
        wald = np.where(used, self.W * size / error, pull * error)
        # What the best unused profile would win back, once a weight is forced to zero.
        slopes *= ~used[:, None, :] / error[:, :, None]
        back = np.maximum(pull[:, None, :] + wald[:, :, None] * slopes, 0) ** 2
        back = (back / (own[:, None, :] + slopes**2)).max(axis=2)
        z = np.where(used, np.sqrt(np.maximum(wald**2 - back, 0)), wald)
        if self.noise.counting:
            z *= np.sqrt(self._deviance_over_chi_square(z, self.W / error**2))
        return z, error / size

    def _deviance_over_chi_square(self, z: np.ndarray, own: np.ndarray) -> np.ndarray:
        """χ² forgets that the noise of counts falls too, as a weight's ``own`` part goes.

        The variance two thirds of the way down gives the deviance closely (Cressie and Read).
        """
        ratios = np.ones(z.shape)
        for j, profile in enumerate(self.H):
            rows = np.flatnonzero((z[:, j] > _DOUBTFUL[0]) & (z[:, j] < _DOUBTFUL[1]))
            precision = self.precision[rows]
            fall = np.outer(own[rows, j] / self.data.unit, profile) * precision
            lowered = precision / (1 - 2 / 3 * fall.clip(0, 1))
            ratios[rows, j] = lowered @ profile**2 / (precision @ profile**2)
        return ratios

    @cached_property
    def gains(self) -> np.ndarray:
        """How far χ² would rise without each profile."""
        return np.asarray((np.maximum(self.scores[0], 0) ** 2).sum(axis=0))

    def varying(self, precision: np.ndarray) -> np.ndarray:
        """The residual under ``precision``, less the bias that all samples share for their size."""
        left, levels = self.data.X - self.W @ self.H, self.data.levels
        bias = levels.T @ (precision * left) / (levels.T**2 @ precision + 1e-300)
        return np.asarray((left - levels * bias) * np.sqrt(precision))

    @cached_property
    def relative_misfit(self) -> float:
        """The residual's norm as a share of the data's, both in units of the noise."""
        return float(np.sqrt(self.chi_square / (np.sum(self.precision * self.data.X**2) + 1e-300)))

    @cached_property
    def is_rough(self) -> bool:
        """Whether the samples share a misfit, beyond their noise."""
        return self.has_structure(self.residual)

    def has_structure(self, residual: np.ndarray) -> bool:
        """Whether its greatest singular value is clearly above the most that noise would give."""
        n, f = residual.shape
        if min(n, f - len(self.H)) < 2:
            return False
        sizes = np.sqrt(np.mean(residual**2, axis=1, keepdims=True))
        residual = np.clip(residual / np.maximum(sizes, 1e-300), -_CLIP, _CLIP)
        top, free = leading_direction(residual)[0], max(f - np.count_nonzero(self.W) / n, 2)
        rest = (np.sum(residual**2) - top) / ((n - 1) * (free - 1))
        # Random signs keep uneven noise as it is, and undo all else (signflip parallel analysis).
        signs = np.random.default_rng(0).integers(2, size=residual.shape) * 2 - 1
        flipped = leading_direction(residual * signs)[0]
        return bool(top > _MARGIN * max(rest * noise_edge(n, free), flipped, 1e-12))


def first_precision(data: Prepared) -> np.ndarray:
    """What is stated; or else, with a variance that grows with the value."""
    if data.precision is not None:
        return data.precision
    return data.seen / (data.levels * (np.abs(data.X) + data.levels))


def feature_scale(precision: np.ndarray) -> np.ndarray:
    seen = precision > 0
    logs = np.log(np.where(seen, precision, 1)) / 2
    logs -= (logs.sum(axis=1) / np.maximum(seen.sum(axis=1), 1))[:, None]
    return np.exp((logs * seen).sum(axis=0) / np.maximum(seen.sum(axis=0), 1)) * seen.any(axis=0)


def leading_direction(residual: np.ndarray) -> tuple[float, np.ndarray]:
    """The greatest squared singular value, and its vector over the samples."""
    start = padded(np.empty((len(residual), 0)), 1)
    values, vectors = krylov_eigenpairs(lambda v: residual @ (residual.T @ v), start, 12)
    return float(values[0]), vectors[:, 0]


def outside(profiles: np.ndarray, H: np.ndarray) -> np.ndarray:
    """The part of each of ``profiles`` that is orthogonal to the rows of ``H``."""
    basis = np.linalg.qr(H.T)[0]
    return np.asarray(profiles - profiles @ basis @ basis.T)
