"""What cleaning can find. Each finding acts on any block of samples, and can say what it is."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from ..data.blocks import Block, dense
from ..subspace.linalg import stored

_BLANKED = {
    "code": "are {:g}, far from all others, and were taken for a code for missing",
    "zeros": "are zeros that fall at random among values far from zero, taken for unobserved",
    "saturation": "equal the greatest, {:g}, as when a detector saturates. They count as missing",
}


class Finding:
    """A flaw in the data, and its repair."""

    kind: str
    changes_scale: ClassVar[bool] = False
    """Whether the repair changes values, where others only set some to NaN."""

    def apply(self, block: Block) -> Block:
        """A repaired copy of ``block``."""
        raise NotImplementedError

    def revert(self, values: np.ndarray) -> np.ndarray:
        """Repaired ``values`` on the scale of those that were given."""
        return values

    def note(self) -> str:
        raise NotImplementedError

    def to_dict(self) -> dict[str, Any]:
        """Its kind and its numbers, as JSON values."""
        numbers = {name: v for name, v in vars(self).items() if isinstance(v, int | float)}
        return {"kind": self.kind, **numbers}


@dataclass(frozen=True)
class Blanked(Finding):
    """One value that is no measurement, wherever it stands."""

    kind: str
    value: float
    count: int
    share: float
    """Of the sample that was examined."""

    def apply(self, block: Block) -> Block:
        block = block.toarray() if sparse.issparse(block) and self.value == 0 else block.copy()
        stored(block)[stored(block) == self.value] = np.nan
        return block

    def note(self) -> str:
        what = _BLANKED[self.kind].format(self.value)
        return f"{self.count} values ({100 * self.share:.2g}%) {what}."


@dataclass(frozen=True)
class Offset(Finding):
    value: float
    kind, changes_scale = "offset", True

    def apply(self, block: Block) -> Block:
        return dense(block) - self.value

    def revert(self, values: np.ndarray) -> np.ndarray:
        return values + self.value

    def note(self) -> str:
        return (
            f"All values lie near {self.value:.6g}, which was taken off as an offset. The count "
            "and the components are of what is left."
        )


class Transform(Finding):
    """A scale on which components do not add up."""

    changes_scale = True

    def log_slope(self, values: np.ndarray) -> np.ndarray:
        """The log of the derivative of :meth:`apply`."""
        raise NotImplementedError

    def _note(self, linear: str) -> str:
        return (
            f"The values look like {self.kind}, in which components do not add up. The count and "
            f"the components are of {linear}."
        )


@dataclass(frozen=True)
class Logarithms(Transform):
    base: float
    added: float
    """To each value before its logarithm was taken."""
    kind = "logarithms"

    def apply(self, block: Block) -> Block:
        return self.base ** np.minimum(dense(block), 100) - self.added

    def revert(self, values: np.ndarray) -> np.ndarray:
        return np.log(np.maximum(values + self.added, 1e-300)) / np.log(self.base)

    def log_slope(self, values: np.ndarray) -> np.ndarray:
        return values * np.log(self.base) + np.log(np.log(self.base))

    def note(self) -> str:
        base = f"{self.base:g}" if self.base.is_integer() else "e"
        return self._note(f"the linear scale, {base} ** X" + " - 1" * int(self.added))


@dataclass(frozen=True)
class Transmittances(Transform):
    full: float
    """The value at which nothing is absorbed."""
    kind = "transmittances"

    def apply(self, block: Block) -> Block:
        values = dense(block)
        return -np.log10(np.where(values > 0, values / self.full, np.nan))

    def revert(self, values: np.ndarray) -> np.ndarray:
        return self.full * 10.0**-values

    def log_slope(self, values: np.ndarray) -> np.ndarray:
        return -np.log(values * np.log(10))

    def note(self) -> str:
        return self._note(f"the absorbances, -log10(X / {self.full:g})")


@dataclass(frozen=True)
class Cleaning:
    """The findings on one matrix, in the order in which they are applied."""

    findings: tuple[Finding, ...] = ()

    def apply(self, block: Block) -> Block:
        """``block`` repaired. NaN masks what is no measurement. ``block`` is not changed."""
        for finding in self.findings:
            block = finding.apply(block)
        return block

    def revert(self, values: np.ndarray) -> np.ndarray:
        """Fitted ``values`` on the scale of the data as they were given."""
        for finding in reversed(self.findings):
            values = finding.revert(values)
        return values

    def notes(self) -> list[str]:
        return [finding.note() for finding in self.findings]
