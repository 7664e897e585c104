"""Where a decomposition came from: its files, its image, and the command that gives it again."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..io import Matrix
from .labels import Image

if TYPE_CHECKING:
    from ..decomposition import Decomposition
    from ..decomposition.model import Model


@dataclass(frozen=True)
class Origin:
    title: str
    command: Callable[["Decomposition | None"], str]
    """What gives this fit again or, without one, the estimate."""
    image: Image | None = None
    input: dict[str, Any] | None = None
    """The JSON's key of that name."""


def origin_of(model: "Model") -> Origin:
    """For a call from Python."""
    matrix = model.read.get("X")
    path = matrix.files[0] if matrix and matrix.files else None
    return Origin(
        path.name if path else "",
        lambda d: _call(model, d),
        Image(matrix.image_shape) if matrix and matrix.image_shape else None,
        input_record(str(path) if path else "-", matrix) if matrix else None,
    )


def input_record(path: str | None, matrix: Matrix | None = None) -> dict[str, Any]:
    fields = ("format", "key", "samples", "n_missing") if matrix else ()
    return {"path": path} | {name: getattr(matrix, name) for name in fields}


def input_files(model: "Model") -> list[Path]:
    return [path for matrix in model.read.values() for path in matrix.files]


def _call(model: "Model", d: "Decomposition | None") -> str:
    words = ["X"] + ["clean=False"] * (not model.clean)
    words += ["uncertainty=uncertainty"] * (model.counted.uncertainty is not None)
    if d is None:
        words += [f"k_range={model.k_range}"] * bool(model.k_range)
        return f"tensor_mmv.estimate_k({', '.join(words)})"
    k = d.solved.k_range if model.library else model.k_range or d.k
    words[1:1] = [f"k={k}"] * bool(k) + [f"loss={model.loss!r}"] * (model.loss != "auto")
    words += [f"{name}={name}" for name in ("known", "library") if getattr(model, name)]
    words += ["closure=True"] * bool(model.closure)
    words += [f"random_state={model.seed}"] * bool(model.seed)
    then = f".at({d.k})" * bool(model.k_range and not model.library)
    return f"tensor_mmv.decompose({', '.join(words)}){then}"
