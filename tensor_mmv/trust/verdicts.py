"""One verdict on each component, from three questions that are asked apart.

Does it come back in resampled data? Could another rotation or weighting fit as well? Does it split
at a finer K? Resampling alone would not do: every resample takes the same rotation, and a merged
component is very stable.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..subspace.linalg import unit_sums
from ..subspace.pairing import shares

STABLE, AGREED = 0.9, 0.95
"""The stability, and the agreement with other fits, from which a component can be reliable."""

_FEW, _MOSTLY = 5, 0.8  # At most so many samples, with half of its shares, this of their squares.
_APART = 2  # The next sample holds less by this factor.
_SAMPLES_EACH = 4  # With fewer samples for each component, all are the work of a few.
_HELD = 0.15  # The share of a profile that must be another's, to call it a blend.
_MIXED = 0.4  # The same, where an equally good rotation shows the other to be in it.
_PLATEAU, _LEVEL = (0.03, 0.35), 1.25

# For each kind: its words, its reason, and the next step.
_KINDS = {
    "reliable": (
        "reliable",
        "It comes back in resampled data and in other fits, and stays whole.",
        "Report it, with its intervals.",
    ),
    "noise": (
        "noise",
        "The samples differ in no way that stands above their noise.",
        "Do not interpret it.",
    ),
    "excess": (
        "perhaps noise",
        "K is more than the data can show, and this is among the least stable components.",
        "Try a lower K.",
    ),
    "few samples": (
        "the work of {}",
        "Those samples hold most of it.",
        "Check them, or fit without them.",
    ),
    "unstable": (
        "unstable",
        "Resampled data give a different component.",
        "Try another K, or add samples.",
    ),
    "group": (
        "a group of {}",
        "It divides among several components at a finer K, which the data also support.",
        "Report it as a group, or fit that K.",
    ),
    "blend": (
        "a possible blend with {}",
        "Part of its profile could belong to those others, and the fit would be as good.",
        "Report their sum, or add pure samples or known profiles.",
    ),
    "ambiguous": (
        "ambiguous",
        "Another rotation or weighting fits the data too, and gives a different component.",
        "Report it with its bands, or add pure samples or known profiles.",
    ),
    "match": (
        "reliable",
        "Neither other profiles of the library nor its flaws can take its place.",
        "Report it, with its intervals.",
    ),
    "doubtful": (
        "a doubtful match",
        "Noise, flaws in the library or other profiles could account for it.",
        "Report it as tentative, or shorten the library to what is plausible.",
    ),
    "twin": (
        "cannot be told from {}",
        "Those profiles fit as well in its place.",
        "Report them as one.",
    ),
    "unmatched": (
        "not in the library",
        "The library's profiles leave it unexplained.",
        "Look for its profile in another library.",
    ),
    "shade": (
        "dark: it only makes up the sum",
        "Only closure gives a dark profile any weight.",
        "Read it as shade, and not as a substance.",
    ),
}


@dataclass(frozen=True)
class Verdict:
    kind: str
    of: tuple[int, ...] = ()
    """The components of a blend or, in the finer fit, of a group; the few samples; or the twins."""
    words: str = ""

    def naming(self, names: Sequence[str], after: str = "") -> "Verdict":
        """With its ``words``. ``names`` are those of ``of``."""
        listed = ", ".join(names[:-1]) + " and " * (len(names) > 1) + "".join(names[-1:])
        if self.kind == "few samples":
            listed = f"{'a few samples' if len(names) > 1 else 'one sample'}: {listed}"
        return Verdict(self.kind, self.of, _KINDS[self.kind][0].format(listed + after))

    @property
    def is_reliable(self) -> bool:
        return self.kind in ("reliable", "match")

    @property
    def title(self) -> str:
        """Its words without the names."""
        others = "a few samples" if self.kind == "few samples" else "others"
        return _KINDS[self.kind][0].format(others)

    @property
    def reason(self) -> str:
        return _KINDS[self.kind][1]

    @property
    def next_step(self) -> str:
        return _KINDS[self.kind][2]


def verdicts(
    amounts: np.ndarray,
    H: np.ndarray,
    given: np.ndarray,
    stability: np.ndarray,
    agreement: np.ndarray,
    parts: Sequence[tuple[int, ...]],
    rotations: Sequence[np.ndarray],
    shown: int,
) -> list[Verdict]:
    """A profile that was ``given`` is no blend or group, and needs no samples to vouch for it.

    ``parts`` are each component's in a finer fit. ``rotations`` hold, for each fit that differs
    only by a rotation, the share of each of its profiles in each of these. The data show ``shown``
    components. Each one beyond those splits another in two, along a direction of the noise.
    """
    H, found = unit_sums(H), []
    mixed = np.max([np.zeros((len(H), len(H))), *rotations], axis=0) * (1 - np.eye(len(H)))
    least_stable = np.argsort(np.where(given, np.inf, stability))[: 2 * max(len(H) - shown, 0)]
    for c, column in enumerate(shares(amounts).T):
        turned = tuple(np.flatnonzero(mixed[c] >= _MIXED)[:3].tolist())
        if not (given[c] or shown):
            found.append(Verdict("noise"))
        elif not given[c] and (few := _few_samples(column, len(H))):
            found.append(Verdict("few samples", few))
        elif stability[c] < STABLE:
            found.append(Verdict("unstable"))
        elif not given[c] and c in least_stable:
            found.append(Verdict("excess"))
        elif not given[c] and len(parts[c]) > 1:
            found.append(Verdict("group", parts[c]))
        elif not given[c] and (held := _held(H, c) or turned):
            found.append(Verdict("blend", held))
        else:
            found.append(Verdict("reliable" if agreement[c] >= AGREED else "ambiguous"))
    return found


def _few_samples(column: np.ndarray, k: int) -> tuple[int, ...]:
    most = min(_FEW, len(column) // (_SAMPLES_EACH * max(k, 3)))
    top = np.argsort(-column, kind="stable")[: most + 1]
    held = np.cumsum(column[top[:-1]])
    mostly = (held > column.sum() / 2) & (
        np.cumsum(column[top[:-1]] ** 2) > _MOSTLY * column @ column
    )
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
