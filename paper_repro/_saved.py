"""A script's numbers as a JSON file, which a rerun that finds the same leaves as it is."""

import json
import math
from pathlib import Path
from typing import Any, TypeAlias

from tensor_mmv.result import json_value

FORMAT_VERSION = 1
Numbers: TypeAlias = dict[str, Any]

# Another BLAS changes the last digits of a result, and every digit of a gap far below 1e-8.
_RELATIVE, _ABSOLUTE = 1e-6, 1e-9
_INCIDENTAL = {"seconds", "version"}


def load(path: Path) -> Numbers:
    """The numbers that a script saved."""
    numbers: Numbers = json.loads(path.read_text(encoding="utf-8"))
    if not isinstance(numbers, dict) or numbers.get("format_version") != FORMAT_VERSION:
        raise ValueError(f"{path} is not in format version {FORMAT_VERSION}. Run the script again.")
    return numbers


def save(path: Path, numbers: Numbers) -> None:
    """One line for each entry, and for each record of a list of them."""
    lines = []
    for key, value in json_value(numbers).items():
        text = json.dumps(value)
        if isinstance(value, list) and value and isinstance(value[0], dict):
            text = "[\n  " + ",\n  ".join(map(json.dumps, value)) + "\n ]"
        lines.append(f" {json.dumps(key)}: {text}")
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def holds(path: Path, numbers: Numbers) -> bool:
    """Whether ``path`` has these ``numbers`` already, but for rounding, times and version."""
    try:
        return _same(load(path), json_value(numbers))
    except (OSError, ValueError):
        return False


def _same(old: Any, new: Any) -> bool:
    if isinstance(old, dict) and isinstance(new, dict):
        return old.keys() == new.keys() and all(
            _same(old[key], new[key]) for key in old.keys() - _INCIDENTAL
        )
    if isinstance(old, list) and isinstance(new, list):
        return len(old) == len(new) and all(map(_same, old, new))
    if isinstance(old, float) and isinstance(new, float):
        return math.isclose(old, new, rel_tol=_RELATIVE, abs_tol=_ABSOLUTE)
    return bool(old == new)
