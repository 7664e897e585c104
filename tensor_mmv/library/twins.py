"""Library profiles that could stand in for one that was chosen."""

import numpy as np

from .evidence import allowances, gains
from .search import Model, outside

_UNDECIDED = 9.0  # A rise in χ² below this, three standard errors, does not tell two apart.
_MOST_LOST = 0.25  # Of the chosen profile's gain. A poorer stand-in is no twin, however weak both.
_MOST_TRIED = 8


def find_twins(model: Model) -> tuple[list[list[int]], np.ndarray]:
    """For each chosen row: its twins, and its share of the likelihood among them."""
    fit, others = model.fit, np.setdiff1d(np.arange(len(model.library)), model.rows)
    scale = fit.samples.scales[1]
    twins: list[list[int]] = [[] for _ in model.rows]
    odds, gain, limits = np.ones(len(model.rows)), gains(fit), _UNDECIDED + allowances(fit)
    for j, row in enumerate(model.rows):
        parts = outside(model.library[np.r_[row, others]] * scale, np.delete(fit.H, j, 0) * scale)
        parts /= np.maximum(np.linalg.norm(parts, axis=1, keepdims=True), 1e-300)
        expected = gain[j] * (1 - np.maximum(parts[1:] @ parts[0], 0) ** 2)
        limit, nearest = min(limits[j], _MOST_LOST * gain[j]), np.argsort(expected)[:_MOST_TRIED]
        for other in others[nearest[expected[nearest] <= 3 * limit]]:
            swapped = model.using(np.where(model.rows == row, other, model.rows), model.new)
            loss = swapped.fit.chi_square - fit.chi_square
            if loss <= limit:
                twins[j].append(int(other))
                odds[j] += np.exp(-max(loss, 0) / 2 * _UNDECIDED / limits[j])
    return twins, 1 / odds
