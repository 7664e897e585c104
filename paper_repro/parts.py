"""The swimmer's 16 limb positions, as AutoNMF finds them with nothing to tune.

The images are fixed and the fit is deterministic, so the seed and the solver change nothing.
"""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from tensor_mmv import AutoNMF
from tensor_mmv.datasets import SWIMMER_SHAPE, swimmer

from ._script import Numbers, Options, panels, run

_COLUMNS = 8


def compute(options: Options) -> Numbers:
    X = swimmer()
    model = AutoNMF().fit(X)
    parts = model.components_ / model.components_.max(axis=1, keepdims=True)
    anchors = np.sort(model.estimate_.support)
    owners = parts[:, anchors].argmax(axis=0)
    return {
        "k": model.n_components_,
        "relative_error": model.reconstruction_err_ / np.linalg.norm(X),
        "records": [
            {"anchor": anchor, "pixels": parts[owner].round(3)}
            for anchor, owner in zip(anchors, owners, strict=True)
        ],
    }


def plot(numbers: Numbers) -> dict[str, Figure]:
    records = numbers["records"]
    figure, axes = panels(_COLUMNS, -(-len(records) // _COLUMNS), squeeze=False)
    figure.set_size_inches(_COLUMNS, 1.8 * len(axes) + 0.4)
    for ax in axes.flat:
        ax.set(xticks=[], yticks=[])
    for ax, record in zip(axes.flat, records, strict=False):
        image = np.reshape(record["pixels"], SWIMMER_SHAPE, order="F")
        ax.imshow(image, cmap="Greys", vmin=0, vmax=1)
        ax.plot(*divmod(record["anchor"], SWIMMER_SHAPE[0]), "o", color="C1", markersize=3)
    figure.suptitle(
        f"AutoNMF on the swimmer: {numbers['k']} components, each with its anchor (dot)"
    )
    return {"swimmer-parts": figure}


def main(argv: Sequence[str] | None = None) -> None:
    run("parts", __doc__, compute, plot, argv, solvers=["native"])


if __name__ == "__main__":
    main()
