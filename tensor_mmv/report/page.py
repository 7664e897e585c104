"""One self-contained page on which to see what each plausible K would mean."""

import base64
import hashlib
import json
import os
import sys
import warnings
from collections.abc import Sequence
from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any, Literal

from .. import __version__
from ..data.inputs import as_rows
from ..estimate import estimate_k
from ..nmf.factors import check_count, check_loss
from ..nmf.prepared import prepare
from ..result import Estimate
from . import wording
from .content import gather, suited_loss
from .drafts import check_targets, whole
from .overview import overview
from ..progress import progress_bar
from .views import Image

_LONGEST_NOTE = 2000


def write_report(
    X: Any,
    path: str | os.PathLike[str],
    *,
    estimate: Estimate | None = None,
    k: int | None = None,
    loss: str | None = None,
    image_shape: tuple[int, int] | None = None,
    image_order: Literal["C", "F"] = "C",
) -> Estimate:
    """Write one HTML page that shows the components at each plausible K. It works offline.

    Parameters
    ----------
    X
        Samples by features, as for :func:`estimate_k`. What :func:`read_matrix` returns brings its
        names, its notes and its image's shape to the page.
    path
        The file to write. It appears only when it is complete.
    estimate
        An estimate of ``X`` in hand, such as one made with ``k_range``.
    k
        A K to show besides the plausible ones. The page opens on it.
    loss
        ``"frobenius"`` or ``"kl"``, as for :class:`AutoNMF`. The default is ``"kl"`` for counts.
    image_shape
        The rows and columns of the image whose pixels are the samples, or else the features.
    image_order
        As in ``numpy.reshape``: ``"F"`` where the pixels run column after column, as from MATLAB.

    Returns
    -------
    Estimate
        The estimate that the page shows.

    Raises
    ------
    ValueError
        For bad input, or a file that cannot be written, naming the cause.

    Examples
    --------
    >>> import tensor_mmv as tm
    >>> X = tm.datasets.swimmer()
    >>> tm.write_report(X, "k.html", image_shape=tm.datasets.SWIMMER_SHAPE, image_order="F").k
    16
    """
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"path must be the name of a file, not a {type(path).__name__}.")
    target, inputs = Path(path).expanduser(), _about(X, "files") or []
    check_targets([target], inputs)
    if k is not None:
        check_count(k, "k")
    if loss is not None:
        check_loss(loss)
    rows = as_rows(X)
    image = _checked_image(image_shape, image_order, rows.shape)
    given: dict[str, Any] = {"k": k and int(k), "loss": loss, "image_shape": image and image.shape}
    given["image_order"] = image_order * (image_order != "C")
    call = ["X", repr(target.name), *(f"{name}={v!r}" for name, v in given.items() if v)]
    call += ["estimate=estimate"] * (estimate is not None)
    with progress_bar(sys.stderr):
        estimate = estimate_k(rows) if estimate is None else _checked(estimate, rows.shape)
        title = Path(inputs[0]).name if inputs else ""
        command = f"tensor_mmv.write_report({', '.join(call)})"
        refit = 'tensor_mmv.AutoNMF({k}, loss="{loss}").fit_transform(X)'
        write_page(X, target, estimate, k, loss, image, title=title, commands=(command, refit))
    return estimate


def write_page(
    X: Any,
    target: Path,
    estimate: Estimate,
    k: int | None,
    loss: str | None,
    image: Image | None,
    *,
    title: str,
    commands: tuple[str, str],
) -> None:
    """:func:`write_report` for checked arguments.

    ``commands`` are what wrote the page, and what gives its factors: the latter is a format string
    with the fields ``k`` and ``loss``.
    """
    rows = as_rows(X)
    data = prepare(rows)
    loss = loss or suited_loss(data, estimate)
    read = _about(X, "notes") or [f"{rows.shape[0]} samples (rows) × {rows.shape[1]} features."]
    found = [note for note in estimate.notes if note not in read]
    content: dict[str, Any] = {"fits": []}
    try:
        data.check_sign()
    except ValueError as error:
        problem = f"No components are shown. {error}"
        warnings.warn(problem, stacklevel=3)
    else:
        problem = ""
        if image is None and (shape := _about(X, "image_shape")):
            image = Image(shape)
        content = gather(rows, data, estimate, k, loss, image)
        read = [*read, *(note for note in data.notes() if note not in found)]
    for fit in content["fits"]:
        fit["refit"] = commands[1].format(k=fit["k"], loss=loss)
    content |= {"best": estimate.k, "loss": loss}
    texts = {
        "title": title,
        "tab": f"{title}: K = {estimate.k}".lstrip(": "),
        "k": str(estimate.k),
        "noun": "component" if estimate.k == 1 else "components",
        "verdict": wording.verdict(estimate),
        "problem": problem,
        "methods": wording.estimation(estimate),
        "command": commands[0],
        "version": __version__,
    }
    markup = {
        "table": overview(estimate, content["fits"], loss),
        "read": _items(read),
        "found": _items(found),
    }
    page = _fill(texts, markup, content)
    with whole([target]) as (draft,):
        draft.write_bytes(page.encode("utf-8", "replace"))


def _about(X: Any, name: str) -> Any:
    """A field of what ``read_matrix`` returns. A frame's column of that name is not one."""
    return vars(X).get(name) if hasattr(type(X), "__dataclass_fields__") else None


def _checked_image(image: Any, order: Any, shape: tuple[int, int]) -> Image | None:
    if not isinstance(order, str) or order not in ("C", "F"):
        raise ValueError(f"image_order must be 'C' or 'F', not {order!r}.")
    if image is None:
        return None
    if not isinstance(image, Sequence) or len(image) != 2:
        raise ValueError(f"image_shape must be (rows, columns), not {image!r}.")
    for side in image:
        check_count(side, "Each side of image_shape")
    if image[0] * image[1] not in shape:
        raise ValueError(
            f"image_shape has {image[0] * image[1]} pixels, but X has {shape[0]} samples and "
            f"{shape[1]} features."
        )
    return Image((int(image[0]), int(image[1])), "F" if order == "F" else "C")


def _checked(estimate: Any, shape: tuple[int, int]) -> Estimate:
    if not isinstance(estimate, Estimate):
        raise ValueError(f"estimate must come from estimate_k, not be {estimate!r}. K goes in k=.")
    if estimate.model != "nmf":
        raise ValueError(f"The report shows NMF, but the estimate is of model={estimate.model!r}.")
    if (estimate.n_samples, estimate.n_features) != shape:
        raise ValueError(
            f"The estimate is of {estimate.n_samples} × {estimate.n_features}, but X is "
            f"{shape[0]} × {shape[1]}."
        )
    return estimate


def _items(notes: Sequence[str]) -> str:
    cut = (note[:_LONGEST_NOTE] + "…" * (len(note) > _LONGEST_NOTE) for note in notes)
    return "".join(f"<li>{escape(note)}</li>" for note in cut)


def _fill(texts: dict[str, str], markup: dict[str, str], content: dict[str, Any]) -> str:
    """The page's policy lets only its own script and style run, and lets it load nothing."""

    def asset(name: str) -> str:
        return files(__package__).joinpath(name).read_text(encoding="utf-8")

    def digest(text: str) -> str:
        return base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()

    style, script = asset("page.css"), asset("charts.js") + asset("page.js")
    return Template(asset("page.html")).substitute(
        {name: escape(text) for name, text in texts.items()},
        **markup,
        style=style,
        script=script,
        style_hash=digest(style),
        script_hash=digest(script),
        content=json.dumps(content, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
    )
