"""One self-contained page on which to see what each plausible K would mean."""

import base64
import hashlib
import json
import os
import sys
import warnings
from collections.abc import Sequence
from dataclasses import replace
from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any, Literal

from .. import __version__
from ..data.checks import check_count
from ..data.inputs import as_rows
from ..decomposition import Decomposition
from ..decomposition.model import Inputs
from ..decomposition.pipeline import build_model, decomposition_or_reason
from ..io import Matrix
from ..progress import progress_bar
from ..result import Estimate
from . import wording
from .content import gather
from .drafts import check_targets, write_whole
from .labels import Image
from .methods import estimation
from .origin import Origin, origin_of
from .overview import overview

_LONGEST_NOTE = 2000
_SCRIPTS = ("nodes.js", "charts.js", "numbers.js", "page.js")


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
        As for :func:`decompose`. The default is ``"auto"``.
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
    target, shape = Path(path).expanduser(), as_rows(X).shape
    check_targets([target], X.files if isinstance(X, Matrix) else [])
    image = _checked_image(image_shape, image_order, shape)
    # The fit sees the data as the count did.
    clean = estimate is None or bool(_checked(estimate, shape).cleaning)
    with progress_bar(sys.stderr):
        model = build_model(X, loss="auto" if loss is None else loss, clean=clean, k=k)
        origin = origin_of(model.inputs)
        origin = replace(origin, image=image or origin.image)
        if estimate is not None:
            model = replace(model, other_estimate=estimate)
            call = f"tensor_mmv.write_report(X, {target.name!r}, estimate=estimate"
            call += f", loss={loss!r}" * (loss is not None)
            origin = replace(origin, command=lambda d: call + (f", k={d.k})" if d else ")"))
        d, problem = decomposition_or_reason(model, X, k)
        write_whole(target, render(model.inputs, model.estimate, d, origin, problem))
    return model.estimate


def render(
    inputs: Inputs, estimate: Estimate, d: Decomposition | None, origin: Origin, problem: str = ""
) -> bytes:
    """The page. Data that NMF cannot fit have no ``d``, and get the count and the ``problem``."""
    content = gather(d, origin) if d else {"fits": []}
    if problem:
        warnings.warn(problem := f"No components are shown. {problem}", stacklevel=3)
    (n, f), s = inputs.shape, "s" * (inputs.shape[0] > 1)
    shape = [f"{n} sample{s} (row{s}) × {f} feature{'s' * (f > 1)}."] * (not inputs.record)
    found = [note for note in (d or estimate).notes if note not in inputs.notes]
    answer, noun, verdict = wording.headline(estimate, d)
    first = next((fit for fit in content["fits"] if d and fit["k"] == d.k), None)
    texts = {
        "title": origin.title,
        "tab": f"{origin.title}: {answer} {noun}".lstrip(": "),
        "answer": answer,
        "noun": noun,
        "verdict": verdict,
        "problem": problem,
        "summary": d.table() if d else "",
        "methods": first["methods"] if first else estimation(inputs, estimate),
        "command": origin.command(d),
        "version": __version__,
    }
    markup = {
        "table": overview(estimate, content),
        "read": _items(shape + inputs.notes),
        "found": _items(found),
    }
    return _fill(texts, markup, content).encode("utf-8", "replace")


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

    style, script = asset("page.css"), "".join(map(asset, _SCRIPTS))
    return Template(asset("page.html")).substitute(
        {name: escape(text) for name, text in texts.items()},
        **markup,
        style=style,
        script=script,
        style_hash=digest(style),
        script_hash=digest(script),
        content=json.dumps(content, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
    )
