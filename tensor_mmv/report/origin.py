"""Where a decomposition came from: its file, its image, and the command that gives it again."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .labels import Image

if TYPE_CHECKING:
    from ..decomposition import Decomposition
    from ..decomposition.model import Inputs


@dataclass(frozen=True)
class Origin:
    title: str
    command: Callable[["Decomposition | None"], str]
    """What gives this fit again or, without one, the estimate."""
    image: Image | None = None
    input: dict[str, Any] | None = None
    """The JSON's key of that name."""


def origin_of(inputs: "Inputs") -> Origin:
    """For a call from Python."""
    return Origin(
        Path(inputs.record["path"]).name.removeprefix("-") if inputs.record else "",
        lambda d: _call(d.inputs if d else inputs, d),
        Image(inputs.image_shape) if inputs.image_shape else None,
        inputs.record,
    )


def _call(inputs: "Inputs", d: "Decomposition | None") -> str:
    stated = ["uncertainty=uncertainty"] * inputs.has_uncertainty
    if inputs.is_projected:
        return f"earlier.project({', '.join(['X', *stated])})"
    words = ["X", *["clean=False"] * (not inputs.clean), *stated]
    if d is None:
        words += [f"k_range={inputs.k_range}"] * bool(inputs.k_range)
        return f"tensor_mmv.estimate_k({', '.join(words)})"
    k = inputs.k_range if inputs.n_library else inputs.k_range or d.k
    words[1:1] = [f"k={k}"] * bool(k) + [f"loss={inputs.loss!r}"] * (inputs.loss != "auto")
    words += ["known=known"] * bool(inputs.n_known) + ["library=library"] * bool(inputs.n_library)
    words += ["closure=True"] * bool(inputs.closure)
    words += [f"random_state={inputs.random_state}"] * bool(inputs.random_state)
    then = f".at({d.k})" * bool(inputs.k_range and not inputs.n_library)
    return f"tensor_mmv.decompose({', '.join(words)}){then}"
