"""One verdict on each component: reliable, unstable, a possible blend, or a few samples' work."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..subspace.linalg import unit_sums
from ..subspace.pairing import shares

RELIABLE = 0.98
"""The stability from which a component can be reliable."""

_FEW, _MOSTLY = 5, 0.8  # At most so many samples, which hold this much of the squared shares.
_APART = 2  # The next sample holds less by this factor.
_SAMPLES_EACH = 4  # With fewer samples for each component, all are the work of a few.
_HELD = 0.15  # The share of a profile that must be another's, to call it a blend.
_MIXED = 0.4  # The same, where an equally good rotation shows the other to be in it.
_PLATEAU, _LEVEL = (0.03, 0.35), 1.25


@dataclass(frozen=True)
class Verdict:
    kind: Literal["reliable", "unstable", "blend", "few samples", "twin", "unmatched", "shade"]
    of: tuple[int, ...] = ()
    """The components that a blend may hold, the few samples, or the twins' rows of the library."""

    def words(self, names: Sequence[str]) -> str:
        """``names`` are those of ``of``."""
        listed = ", ".join(names[:-1]) + " and " * (len(names) > 1) + "".join(names[-1:])
        samples = "a few samples" if len(names) > 1 else "one sample"
        return {
            "blend": f"a possible blend with {listed}",
            "few samples": f"the work of {samples}: {listed}",
            "twin": f"cannot be told from {listed}",
            "unmatched": "not in the library",
            "shade": "dark: it only makes up the sum",
        }.get(self.kind, self.kind)


def verdicts(
    amounts: np.ndarray,
    H: np.ndarray,
    stability: np.ndarray,
    given: np.ndarray,
    rotations: Sequence[np.ndarray],
    columns: np.ndarray,
) -> list[Verdict]:
    """A profile that was ``given`` is no blend, and needs no samples to vouch for it.

    ``rotations`` are the paired profiles of the fits that differ only by a rotation, and
    ``columns`` is what the features were divided by.
    """
    H, found = unit_sums(H), []
    mixes = [H / columns @ np.linalg.pinv(unit_sums(G) / columns, 1e-6) for G in rotations]
    mixed = np.max([np.zeros((len(H), len(H))), *mixes], axis=0) * (1 - np.eye(len(H))) >= _MIXED
    for c, column in enumerate(shares(amounts).T):
        if not given[c] and (few := _few_samples(column, len(H))):
            found.append(Verdict("few samples", few))
        elif not given[c] and (held := _held(H, c) or tuple(np.flatnonzero(mixed[c])[:3].tolist())):
            found.append(Verdict("blend", held))
        else:
            found.append(Verdict("reliable" if stability[c] >= RELIABLE else "unstable"))
    return found


def _few_samples(column: np.ndarray, k: int) -> tuple[int, ...]:
    most = min(_FEW, len(column) // (_SAMPLES_EACH * max(k, 3)))
    top = np.argsort(-column, kind="stable")[: most + 1]
    mostly = np.cumsum(column[top[:-1]] ** 2) > _MOSTLY * column @ column
    ends = np.flatnonzero(mostly & (column[top[1:]] < column[top[:-1]] / _APART))
    return tuple(top[: ends[0] + 1].tolist()) if len(ends) else ()


def _held(H: np.ndarray, c: int) -> tuple[int, ...]:
    """The other profiles that lie whole inside profile ``c``, the largest part first.

    Any positive profile holds some multiple of any other. It takes a blend for their ratio to stay
    at its least over a good part of the other profile, as over a whole peak.
    """
    parts = np.zeros(len(H))
    for other in np.flatnonzero(H.any(axis=1) & (np.arange(len(H)) != c)):
        used = H[other] > 1e-3 / H.shape[1]
        ratio = H[c, used] / H[other, used]
        least, usual = np.quantile(ratio, _PLATEAU, weights=H[other, used], method="inverted_cdf")
        parts[other] = least * (usual < _LEVEL * least)
    return tuple(int(i) for i in np.argsort(-parts, kind="stable")[:3] if parts[i] >= _HELD)
