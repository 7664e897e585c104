"""A result as one file of arrays and JSON, and back. Nothing in it is ever run."""

import json
import os
import zipfile
from dataclasses import fields, is_dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..cleaning.findings import Blanked, Cleaning, Logarithms, Offset, Transmittances
from ..cleaning.spikes import Spikes
from ..fit import Noise, Prior
from ..result import Estimate, Evidence
from ..trust import Residuals, Scatter, Verdict
from .factors import Factors, Fit
from .first_format import opened
from .model import Inputs, Solved, Trust
from .result import Decomposition
from .sources import Saved, of_components

FIT_FILE = "fit.npz"
VERSION = 2
"""Of the folder. The names of these classes and of their fields are part of it."""
_DAMAGE = OSError, EOFError, ValueError, LookupError, TypeError, AttributeError, zipfile.BadZipFile
_CLASSES = {
    kind.__name__: kind
    for kind in (
        *(Inputs, Solved, Saved, Fit, Factors, Noise, Prior, Estimate, Evidence),
        *(Trust, Verdict, Scatter, Residuals),
        *(Cleaning, Blanked, Offset, Logarithms, Transmittances, Spikes),
    )
}


def write_fit(d: Decomposition, path: Path) -> None:
    source, arrays = d._source, list[np.ndarray]()
    own = {name: getattr(source, name) for name in ("tracks", "residuals", "intervals")}
    parts = replace(d.inputs, files=[]), d._solved, replace(of_components(source), **own)
    record = json.dumps({"format_version": VERSION, "parts": _encoded(parts, arrays)})
    with path.open("wb") as stream:
        np.savez(stream, *arrays, record=np.frombuffer(record.encode(), np.uint8))


def load(folder: str | os.PathLike[str]) -> Decomposition:
    """Open a folder that ``save`` or ``--out`` wrote, with this release or an earlier one.

    Returns
    -------
    Decomposition
        It transforms and projects new samples. It lacks the data, so it cannot fit another K.

    Raises
    ------
    ValueError
        For a folder that holds no result, a damaged one, or one from a later release.

    Examples
    --------
    >>> import tensor_mmv as tm
    >>> X = tm.datasets.swimmer()
    >>> tm.decompose(X, 4).save("result")
    >>> tm.load("result").transform(X[:3]).shape
    (3, 4)
    """
    if not isinstance(folder, str | os.PathLike):
        raise ValueError(f"load takes the name of a folder, not a {type(folder).__name__}.")
    path = Path(folder).expanduser()
    if not path.is_dir():
        raise ValueError(f"{path} is no folder. Give the one that save or --out wrote.")
    try:
        if not (path / FIT_FILE).exists():
            return Decomposition(*opened(path))
        with (path / FIT_FILE).open("rb") as stream, np.load(stream, allow_pickle=False) as arrays:
            record = json.loads(arrays["record"].tobytes())
            if record["format_version"] == VERSION:
                return Decomposition(*_decoded(record["parts"], arrays))
    except FileNotFoundError as error:
        raise ValueError(
            f"{path} holds no whole result: {Path(error.filename).name} is not there. Only save "
            "and --out write one."
        ) from error
    except _DAMAGE as error:
        raise ValueError(f"The result in {path} is damaged: {error}") from error
    raise ValueError(
        f"{path} has format version {record['format_version']}, and this release reads up to "
        f"{VERSION}. Upgrade tensor_mmv."
    )


def _encoded(value: Any, arrays: list[np.ndarray]) -> Any:
    """JSON values. Arrays are added to ``arrays``, and stand by their place there."""
    if isinstance(value, np.ndarray):
        arrays.append(value)
        return {"array": len(arrays) - 1}
    if is_dataclass(value):
        parts = {f.name: _encoded(getattr(value, f.name), arrays) for f in fields(value)}
        return {type(value).__name__: parts}
    if isinstance(value, dict):
        return {"dict": [_encoded(list(item), arrays) for item in value.items()]}
    if isinstance(value, list | tuple):
        items = [_encoded(item, arrays) for item in value]
        return items if isinstance(value, list) else {"tuple": items}
    return value.item() if isinstance(value, np.generic) else value


def _decoded(value: Any, arrays: Any) -> Any:
    if isinstance(value, list):
        return [_decoded(item, arrays) for item in value]
    if not isinstance(value, dict):
        return value
    ((kind, content),) = value.items()
    if kind == "array":
        return arrays[f"arr_{content}"]
    if kind in ("dict", "tuple"):
        return (dict if kind == "dict" else tuple)(_decoded(content, arrays))
    return _CLASSES[kind](**{name: _decoded(part, arrays) for name, part in content.items()})
