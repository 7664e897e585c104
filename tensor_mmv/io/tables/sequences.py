"""The marks of numbers that were set rather than measured: order, even steps, repeats, grids."""

import numpy as np

# Measurements in random order rise or fall throughout with probability 2 / n!. That is 5e-5 for 8
# of them; equal steps as well are about as rare among 5.
SURELY_ORDERED = 8
SURELY_EVEN = 5


def is_whole(values: np.ndarray) -> bool:
    return bool(np.all(values == np.round(values)))


def are_identifiers(values: np.ndarray) -> bool:
    return is_whole(values) and len(np.unique(values)) == len(values)


def is_ordered(values: np.ndarray) -> bool:
    steps = np.diff(values)
    finite = len(steps) > 0 and np.isfinite(steps).all()
    return bool(finite and ((steps > 0).all() or (steps < 0).all()))


def is_one_way(values: np.ndarray) -> bool:
    """Ordered but for a few steps, as an axis is that was rounded or joined from two detectors."""
    steps = np.diff(values)
    moves = steps[steps != 0]
    enough = len(moves) > 0 and 2 * len(moves) >= len(steps)
    return enough and bool(abs(np.sign(moves).mean()) >= 0.9)


def is_trend(values: np.ndarray) -> bool:
    """Whether the values mainly rise or mainly fall, noise or not."""
    means = [part.mean() for part in np.array_split(values, min(len(values), SURELY_ORDERED))]
    return bool(abs(means[-1] - means[0]) > 0.95 * np.abs(np.diff(means)).sum())


def is_even(values: np.ndarray) -> bool:
    """Equal steps, up to rounding of a hundredth of a step."""
    steps = np.diff(values)
    return len(steps) > 1 and is_ordered(values) and np.ptp(steps) <= 0.02 * abs(steps[0])


def is_regular(values: np.ndarray, *, straight: bool = False) -> bool:
    """Nine steps in ten are equal up to rounding.

    Unless ``straight``, they may be steps in the logs or reciprocals, as those of a decay are too.
    """
    if len(values) < SURELY_ORDERED or not is_one_way(values):
        return False
    digit = last_digit(values)
    if 3 * digit > abs(np.median(np.diff(values))):  # Then any slow rise would pass.
        line = np.linspace(values[0], values[-1], len(values))
        if len(values) >= 3 * SURELY_ORDERED and np.abs(values - line).max() <= digit:
            return True
        digit = 0
    scales = [(values, np.ones(len(values)))]
    if values.min() > 0 and not straight:
        scales += [(np.log(values), 1 / values), (1 / values, values**-2)]
    for scaled, slope in scales:
        steps = np.diff(scaled)
        usual = np.median(steps)
        slack = 0.01 * abs(usual) + digit * np.maximum(slope[1:], slope[:-1])
        if usual and np.mean(np.abs(steps - usual) <= slack) >= 0.9:
            return True
    return False


def is_smooth(values: np.ndarray) -> bool:
    """Whether the steps change as a formula's do, with no noise but that of the last digit."""
    if len(values) < SURELY_ORDERED or not is_one_way(values):
        return False
    steps = np.abs(np.diff(values))[1:-1]
    slack = 0.01 * steps + np.minimum(3 * last_digit(values), steps / 4)
    return is_regular(values) or bool(np.mean(np.abs(np.diff(values, 3)) <= slack) >= 0.8)


def is_counter(values: np.ndarray) -> bool:
    """Even steps that start again, as in 0 1 2 0 1 2, or each last a while, as in 0 0 1 1."""
    steps = np.diff(values)
    moves = np.flatnonzero(steps)
    if len(values) < SURELY_ORDERED or len(moves) < 2:
        return False
    levels = values[np.r_[0, moves + 1]]
    stays = np.diff(np.r_[-1, moves])
    if np.ptp(stays) or len(values) - 1 - moves[-1] > stays[0]:
        return False
    onward = np.abs(steps[moves] / steps[moves[0]] - 1) <= 0.02
    restarts = np.abs(levels[1:] - levels[0]) <= 0.02 * abs(steps[moves[0]])
    if onward.all():
        return bool(stays[0] > 1)
    return bool((onward | restarts).all() and 3 * onward.sum() >= 2 * len(moves))


def is_grid(a: np.ndarray, b: np.ndarray) -> bool:
    """Whether the points (a, b) scan a grid line by line, in any direction and with any gaps."""
    if len(a) < 12:
        return False
    for slow, fast in ((a, b), (b, a)):
        lines, along = np.diff(slow), np.abs(np.diff(fast))
        along = along[lines == 0]
        in_order = len(np.unique(np.sign(lines[lines != 0]))) == 1 and not is_ordered(fast)
        if in_order and 3 * len(along) >= 2 * len(lines) and along.min() > 0:
            return bool(np.mean(along <= 1.05 * along.min()) >= 0.8)
    return False


def raster_shape(a: np.ndarray, b: np.ndarray) -> tuple[int, int] | None:
    """Rows and columns of the image, if the points (a, b) are all its pixels, row after row."""
    for slow, fast in ((a, b), (b, a)):
        width = int(np.argmax(slow != slow[0]))
        if width > 1 and len(slow) % width == 0:
            lines, along = slow.reshape(-1, width), fast.reshape(-1, width)
            is_full = (lines == lines[:, :1]).all() and (along == along[0]).all()
            if is_full and is_ordered(lines[:, 0]) and is_ordered(along[0]):
                return len(lines), width
    return None


def has_twin(values: np.ndarray, others: np.ndarray) -> bool:
    """Whether a row of ``others`` follows the values to within a tenth of their range.

    A smooth decay has such neighbours among the measurements, and an axis has none.
    """
    return bool((np.abs(others - values) < np.ptp(values) / 10).all(axis=1).any())


def last_digit(values: np.ndarray) -> float:
    """The unit that the values were rounded to, such as 0.01; 0 if there seems to be none."""
    for places in range(7):
        scaled = values * 10.0**places
        if (np.abs(scaled - np.round(scaled)) < 1e-6).all():
            return 10.0**-places
    return 0.0


def counts_rows(column: np.ndarray) -> bool:
    counts = len(column) >= SURELY_EVEN and column[0] in (0, 1)
    return counts and bool((np.diff(column) == 1).all())


def is_index(column: np.ndarray) -> bool:
    """Whether a first column without a name could name the rows."""
    return len(column) > 1 and (are_identifiers(column) or is_ordered(column))


def are_curves(rows: np.ndarray) -> bool:
    """Whether most rows are spectra, in which each value is near the one before."""
    steps = np.diff(rows, axis=1).var(axis=1)
    return rows.shape[1] >= 20 and 2 * np.sum(steps < rows.var(axis=1) / 2) > len(rows)
