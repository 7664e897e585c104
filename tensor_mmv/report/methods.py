"""The paragraph for a methods section. It says what the program did, and nothing of the user."""

import numpy as np

from .. import __version__
from ..decomposition import Decomposition
from ..decomposition.model import Inputs
from ..result import Estimate, in_brief
from .wording import probability


def methods(d: Decomposition, unexplained: str) -> str:
    inputs, known = d.inputs, int(np.sum(d.known_rows >= 0))
    new = int(np.sum((d.library_rows < 0) & (d.known_rows < 0)))
    if inputs.is_projected:
        sentences = [
            _data(inputs),
            f"It was projected onto {d.k} components that had been fitted to "
            f"{d.estimate.n_samples} other samples by {d.method}.",
        ]
    elif inputs.n_library:
        sentences = [
            _data(inputs),
            f"It was fitted by {d.method}, which kept {np.sum(d.library_rows >= 0)} of the "
            f"library's {inputs.n_library} profiles"
            + f" and added {new} component{'s' * (new > 1)} from the data" * (new > 0)
            + ".",
        ]
        if inputs.k_range:
            span = " to ".join(map(str, sorted(set(inputs.k_range))))
            sentences.append(f"The number of components was limited to {span}.")
    else:
        sentences = [
            estimation(inputs, d.estimate),
            f"Nonnegative matrix factorization with K = {d.k} was fitted by {d.method}.",
            "Each component was compared with refits to halves of the data, with fits that differ "
            "in rotation and weighting"
            + f", and with the fit at K = {d.finest_k}" * (d.finest_k > d.k)
            + f"; the program rated {d.reliable.sum()} of {d.k} reliable.",
        ]
    if known:
        sentences.append(f"{known} known profile{'s were' if known > 1 else ' was'} held fixed.")
    if inputs.closure:
        sentences.append("Each sample's weights were made to sum to 1.")
    doubt = "a bootstrap of the profiles"
    if inputs.is_projected:
        doubt = "any doubt in the profiles that the earlier fit recorded"
    median = "median " * (len(d.weights) > 1)
    return " ".join(
        [
            *sentences,
            f"The fit left {unexplained} of the {median}sample's sum of squares.",
            "The 95% intervals on the weights rest on each sample's noise"
            + f" and on {doubt}" * (new > 0)
            + ".",
        ]
    )


def estimation(inputs: Inputs, estimate: Estimate) -> str:
    """The part of that paragraph that is the same for every K."""
    if estimate.n_samples == 1:
        return _data(inputs)
    method = "Its default method"
    if estimate.method == "paper":
        method = "Algorithm 1 of Liu (support union recovery)"
    if inputs.k_range:
        method += ", limited to K from {} to {},".format(*inputs.k_range)
    text = f"{method} estimated the number of components as K = {estimate.k}"
    if estimate.probabilities:
        text += f" (probability {probability(estimate.probabilities[estimate.k])})"
    if estimate.alternatives:
        text += f", with K = {in_brief(estimate.alternatives)} also plausible"
    return f"{_data(inputs)} {text}."


def _data(inputs: Inputs) -> str:
    n, f = inputs.shape
    stated = ", with an uncertainty for each value," * inputs.has_uncertainty
    text = (
        f"The matrix of {n} sample{'s' * (n > 1)} by {f} feature{'s' * (f > 1)}{stated} was "
        f"analysed with tensor_mmv {__version__}."
    )
    return " ".join([text, *inputs.repairs])
