"""The paragraph for a methods section. It says what the program did, and nothing of the user."""

import numpy as np

from .. import __version__
from ..decomposition import Decomposition
from ..decomposition.model import Model
from ..result import in_brief
from .wording import probability


def methods(d: Decomposition, explained: str) -> str:
    model, known = d.model, int(np.sum(d.solved.known_rows >= 0))
    if model.library:
        matches = int(np.sum(d.library_rows >= 0))
        new = d.k - matches - known
        sentences = [
            _data(model),
            f"It was fitted by {d.solved.method}, which kept {matches} of the library's "
            f"{len(model.library.values)} profiles"
            + f" and added {new} component{'s' * (new > 1)} from the data" * (new > 0)
            + ".",
        ]
        if limits := d.solved.k_range:
            span = " to ".join(map(str, sorted(set(limits))))
            sentences.append(f"The number of components was limited to {span}.")
    else:
        sentences = [
            estimation(model),
            f"Nonnegative matrix factorization with K = {d.k} was fitted by {d.solved.method}.",
        ]
    if known:
        sentences.append(f"{known} known profile{'s were' if known > 1 else ' was'} held fixed.")
    if model.closure:
        sentences.append("Each sample's weights were made to sum to 1.")
    sentences.append(f"The fit explained {explained}.")
    if not model.library:
        sentences.append(
            "Each component was compared with fits that differ in weighting and start, and with "
            f"fits to two halves of the data; the program rated {d.reliable.sum()} of {d.k} "
            "reliable."
        )
    return " ".join(sentences)


def estimation(model: Model) -> str:
    """The part of that paragraph that is the same for every K."""
    estimate = model.counted.estimate
    if estimate.n_samples == 1:
        return _data(model)
    method = "Its default method"
    if estimate.method == "paper":
        method = "Algorithm 1 of Liu (support union recovery)"
    if model.k_range:
        method += ", limited to K from {} to {},".format(*model.k_range)
    text = f"{_data(model)} {method} estimated the number of components as K = {estimate.k}"
    if estimate.probabilities:
        text += f" (probability {probability(estimate.probabilities[estimate.k])})"
    if estimate.alternatives:
        text += f", with K = {in_brief(estimate.alternatives)} also plausible"
    return text + "."


def _data(model: Model) -> str:
    n, f = model.counted.rows.shape
    stated = ", with an uncertainty for each value," * (model.counted.uncertainty is not None)
    text = (
        f"The matrix of {n} sample{'s' * (n > 1)} by {f} feature{'s' * (f > 1)}{stated} was "
        f"analysed with tensor_mmv {__version__}."
    )
    return " ".join([text, *model.counted.cleaning.notes()])
