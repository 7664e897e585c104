"""What a check of a lemma or of the theorem returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

_RELATIONS = {"<": np.less, "≤": np.less_equal, ">": np.greater, "=": np.equal, "≠": np.not_equal}


@dataclass(frozen=True)
class Statement:
    """``left relation right``, evaluated on an instance."""

    text: str
    left: float
    relation: str
    right: float
    rounding: float = 0.0
    """How far ``left`` may exceed ``right`` through rounding alone."""

    @property
    def holds(self) -> bool:
        return bool(_RELATIONS[self.relation](self.left, self.right + self.rounding))

    def __str__(self) -> str:
        verdict = "holds" if self.holds else "FAILS"
        return f"{verdict}  {self.text}  ({self.left:.4g} {self.relation} {self.right:.4g})"


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    """The conditions of a result and its conclusions, each measured on one instance. Print it."""

    title: str
    conditions: list[Statement]
    conclusions: list[Statement] = field(default_factory=list)
    values: dict[str, Any] = field(default_factory=dict)
    """The quantities computed on the way, by name."""
    notes: list[str] = field(default_factory=list)

    @property
    def applies(self) -> bool:
        """Whether every condition holds."""
        return all(statement.holds for statement in self.conditions)

    def __repr__(self) -> str:
        lines = [f"{self.title}: {'applies' if self.applies else 'does not apply'}"]
        numbers = [f"{name} = {x:.4g}" for name, x in self.values.items() if np.ndim(x) == 0]
        for heading, entries in (
            ("Conditions", self.conditions),
            ("Conclusions", self.conclusions),
            ("Values", [", ".join(numbers[i : i + 4]) for i in range(0, len(numbers), 4)]),
        ):
            if entries:
                lines += [heading, *(f"  {entry}" for entry in entries)]
        return "\n".join(lines + self.notes)
