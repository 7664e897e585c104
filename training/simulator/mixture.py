"""Planted components, and how large a flaw may be beside the weakest of them."""

import numpy as np

from .chance import Chance

Drawn = tuple[np.ndarray, int]
"""Samples by features, and their K."""
_BURIED = 0.12  # Of the draws: studies whose design has components that the flaws bury.


class Unusable(Exception):
    """No one would publish this draw as having K components: draw again."""


class Mixture:
    """The clean product HW. ``X`` starts as that, and gathers the flaws."""

    def __init__(
        self,
        rng: Chance,
        H: np.ndarray,
        W: np.ndarray,
        faintest: float = 1e-3,
        typical: float = 0.55,
        unequal: float = 0.0,
    ) -> None:
        """The weakest component must hold a share ``faintest`` of the amplitude. No flaw will be
        much stronger than ``typical`` times that component. With the chance ``unequal``, the
        profiles are first given sizes that differ by orders of magnitude."""
        if len(W) > 1 and rng.maybe(unequal):
            sizes = rng.sizes(len(W))
            W, faintest = W * (sizes / sizes.mean())[:, None], faintest * sizes.min() / sizes.max()
        self.rng, self.H, self.W, self.k = rng, H, W, len(W)
        self.clean = self.X = H @ W
        rng.planted = H * W.sum(axis=1)
        if not self.clean.mean() > 0:
            raise Unusable
        power = rng.choice(
            [0, 0.5, 0.5]
        )  # Strength is judged in raw units, or by the chi-square metric.
        rows, columns = (self.clean.mean(axis=a) + 0.03 * self.clean.mean() for a in (1, 0))
        self._rows, self._columns = rows[:, None] ** -power, columns**-power
        (self._left, A), (self._right, B) = map(
            np.linalg.qr, (H * self._rows, (W * self._columns).T)
        )
        strengths = np.linalg.svd(A @ B.T, compute_uv=False)
        self._total, self._weakest = np.linalg.norm(strengths), strengths[-1]
        if len(strengths) < self.k or not self._weakest > faintest * self._total:
            raise Unusable
        self.has_straggler = self.k > 1 and strengths[-2] > 2 * self._weakest
        """Whether the weakest is far behind the rest. Drowned, it would leave no sign of itself."""
        self._ceiling = min(rng.lognormal(np.log(typical), 0.7), 2.5)
        if rng.maybe(_BURIED):
            self._ceiling *= 3
        self._crowded = rng.maybe(0.35)

    def amount(self, flaw: np.ndarray, level: float, ceiling: float | None = None) -> float:
        """The factor that makes ``flaw`` a share ``level`` of the data.

        It is lowered where the flaw's strongest new direction would pass ``ceiling`` times the
        weakest component. In crowded draws it is raised to come near that.
        """
        scaled = flaw * self._rows * self._columns
        natural = level * self._total / (np.linalg.norm(scaled) + 1e-300)
        most = (ceiling or self._ceiling) / self._rivalry(scaled)
        if self._crowded and ceiling is None:
            natural *= 4
        return float(min(natural, most * self.rng.uniform(0.5, 1)))

    def require_visible(self, X: np.ndarray) -> None:
        """Give up most draws whose flaws, in ``X``, are stronger than the weakest component."""
        rivalry = self._rivalry((X - self.clean) * self._rows * self._columns)
        if rivalry > self.rng.lognormal(0, 0.45) and not self.rng.maybe(_BURIED):
            raise Unusable

    def _rivalry(self, scaled: np.ndarray) -> float:
        """A flaw's strongest new direction, over the weakest component."""
        vector, top = self.rng.standard_normal(scaled.shape[1]), 0.0
        for _ in range(3):
            image = scaled @ vector
            image -= self._left @ (self._left.T @ image)
            vector = image @ scaled / (np.linalg.norm(image) + 1e-100)
            vector -= self._right @ (self._right.T @ vector)
            top = float(np.linalg.norm(vector))
        return (top + 1e-100) / self._weakest

    def add(self, flaw: np.ndarray, level: float, ceiling: float | None = None) -> None:
        self.X = self.X + flaw * self.amount(flaw, level, ceiling)

    def multiply(self, logs: np.ndarray, level: float, ceiling: float | None = None) -> None:
        factor = self.amount(self.clean * logs, level, ceiling)
        self.X = self.X * np.exp((factor * logs).clip(-3, 3))

    def own_variation(self, modes: np.ndarray, scores: np.ndarray) -> np.ndarray:
        """Each component times its own ``modes`` (k, q, f), in amounts ``scores`` (n, k, q)."""
        n, f = self.X.shape
        return (self.H[:, :, None] * scores).reshape(n, -1) @ (modes * self.W[:, None]).reshape(
            -1, f
        )

    def depth(self, wanted: float, noise_ceiling: float = 1.0) -> np.ndarray:
        """``X`` as rates of mean ``wanted``, or more if the weakest component would drown."""
        rates = self.X.clip(0) / self.X.clip(0).mean()
        noise = np.sqrt(rates) * self.rng.standard_normal(rates.shape, dtype=np.float32)
        bearable = (
            self.amount(noise, 1e3, noise_ceiling * self.rng.scale(0.6, 1.8)) / self.clean.mean()
        )
        return rates * min(max(wanted, bearable**-2), 1e7)
