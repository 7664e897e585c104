"""A second look at a mixture: its samples cut into many small clusters, along the signal axes.

These microclusters, or cells, see clusters that are far apart although their means are nearly
dependent, as is common when F is close to K. K grows if the cells' means differ in the directions
taken for noise, or if K centres leave more than noise.
"""

import numpy as np
from scipy import sparse

from ..subspace.noise_bulk import NoiseBulk
from ..subspace.spectrum import TRACY_WIDOM_QUANTILE

_LLOYD_STEPS = 2


class Microclusters:
    """``points`` (samples by signal axes) cut into a few cells for each cluster."""

    def __init__(self, points: np.ndarray, weights: np.ndarray) -> None:
        self._affine = np.ones((len(points), points.shape[1] + 1))
        self._affine[:, :-1] = points
        self._weights = weights / weights.sum()
        self._covariance = (points.T * self._weights) @ points
        self._centres = _spread(points, min(len(points), 3 * (points.shape[1] + 5)))
        for _ in range(_LLOYD_STEPS):
            self._members = self._assign(self._centres)
            self._centres, self._shares = self._means(self._members)

    def hidden_directions(self, rest: np.ndarray, inflation: np.ndarray) -> int:
        """In how many of the directions ``rest`` the cells' means differ by more than noise.

        Noise has mean zero in every cell, so the cells' standardised sums are a Gaussian matrix.
        Error in the signal axes adds at most ``inflation`` to the variance of one row for each.
        """
        members, linear, w = self._members, self._affine, self._weights
        # Take out of each cell what is linear in the points: that is already in the signal axes.
        weighted = linear.T * w
        fit = np.linalg.solve(weighted @ linear, (members @ linear).T).T
        noise = np.einsum("ij,ij->i", rest, rest) / rest.shape[1]
        noisy = (weighted * noise).T
        cross = members @ noisy @ fit.T
        covariance = np.diag(members @ (w * noise)) - cross - cross.T
        variances, axes = np.linalg.eigh(covariance + fit @ (weighted @ noisy) @ fit.T)
        free = len(variances) - linear.shape[1]
        if free < 1 or variances[-free] <= 1e-12 * variances[-1]:
            return 0
        sums = members @ rest - fit @ (weighted @ rest)
        sums = (axes[:, -free:] / np.sqrt(variances[-free:])).T @ sums
        rows = 1 + np.append(np.sort(inflation)[::-1], np.zeros(free))[:free]
        strengths = np.linalg.svd(sums, compute_uv=False) ** 2
        for found, strength in enumerate(strengths):
            edge, scale = NoiseBulk(rows, np.ones(free), rest.shape[1] - found).upper()
            if strength <= edge + TRACY_WIDOM_QUANTILE * scale:
                return found
        return len(strengths)

    def merge(self, k: int) -> list[np.ndarray]:
        """The centres of k, k + 1, ... groups of cells, by Ward's rule."""
        stages, shares = [self._centres], self._shares
        while len(shares) > k:
            centres, shares = _merge_closest(stages[-1], shares)
            stages.append(centres)
        return stages[::-1]

    def leave_only(self, centres: np.ndarray, variance: float) -> bool:
        """Whether the points vary about ``centres`` by at most ``variance`` in every direction."""
        for _ in range(_LLOYD_STEPS):
            centres, shares = self._means(self._assign(centres))
            within = self._covariance - (centres.T * shares) @ centres
            if np.linalg.eigvalsh(within)[-1] <= variance:
                return True
        return False

    def _assign(self, centres: np.ndarray) -> sparse.csc_array:
        """Centres by samples: each sample's weight, at its nearest centre. None is left empty."""
        offsets = np.einsum("ij,ij->i", centres, centres) / -2
        labels = (self._affine @ np.vstack([centres.T, offsets])).argmax(axis=1)
        labels = (np.cumsum(np.bincount(labels) > 0) - 1)[labels]
        shape = (labels.max() + 1, len(labels))
        return sparse.csc_array((self._weights, labels, np.arange(len(labels) + 1)), shape)

    def _means(self, members: sparse.csc_array) -> tuple[np.ndarray, np.ndarray]:
        sums = members @ self._affine
        return sums[:, :-1] / sums[:, -1:], sums[:, -1]


def _spread(points: np.ndarray, count: int) -> np.ndarray:
    """Each point in turn that is farthest from those before it."""
    points = np.asfortranarray(points)
    norms = np.einsum("ij,ij->i", points, points)
    chosen, distances = [int(norms.argmax())], np.full(len(points), np.inf)
    while len(chosen) < count:
        last = chosen[-1]
        np.minimum(distances, norms - points @ (2 * points[last]) + norms[last], out=distances)
        chosen.append(int(distances.argmax()))
    return points[chosen]


def _merge_closest(centres: np.ndarray, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    products = centres @ centres.T
    norms = products.diagonal()
    cost = (norms + norms[:, None] - 2 * products) / (1 / shares + 1 / shares[:, None])
    cost.flat[:: len(cost) + 1] = np.inf
    i, j = sorted(divmod(int(cost.argmin()), len(cost)))
    centres, shares = centres.copy(), shares.copy()
    centres[i] = (shares[i] * centres[i] + shares[j] * centres[j]) / (shares[i] + shares[j])
    shares[i] += shares[j]
    centres[j], shares[j] = centres[-1], shares[-1]
    return centres[:-1], shares[:-1]
