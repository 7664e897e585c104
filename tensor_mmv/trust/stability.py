"""How well a component's weights come back in other fits.

Fits that differ in weighting and rotation show what the analyst's choices can do. Fits to two
halves of the data show what the noise can. Resampling alone would miss the first: every resample
takes the same rotation.
"""

from collections.abc import Sequence

import numpy as np

from ..subspace.pairing import paired, readings

_REPRODUCED = 0.8  # The correlation between halves above which a component is the same one.


def stability(agreements: Sequence[np.ndarray], halves: Sequence[np.ndarray]) -> np.ndarray:
    """For each component, from 0 to 1: the median of its shares' correlations with rival fits'.

    It is lowered in proportion where the two ``halves`` fall short of reproducing it.
    """
    agreement = np.median(agreements, axis=0)
    first, second = (readings(half)[0] for half in halves)
    between = np.sum(first * second, axis=0)
    return np.asarray(agreement.clip(0, 1) * (between / _REPRODUCED).clip(0, 1))


def reproduced(halves: Sequence[np.ndarray]) -> int:
    """How many components the two halves have in common."""
    first, second = (readings(half)[:1] for half in halves)
    return int(np.sum(paired(first, second)[1] > _REPRODUCED))
