"""The paper's swimmer experiment: the estimated K and the relative error against λ.

The images are fixed, so the seed changes nothing.
"""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from tensor_mmv import moment_matrix, solve_mmv
from tensor_mmv.datasets import SWIMMER_SHAPE, swimmer

from ._script import Numbers, Options, panels, progress, run

TRUE_K = 16


def compute(options: Options) -> Numbers:
    X = swimmer()
    M = moment_matrix(X)
    lams = np.logspace(-5, 9, 15 if options.quick else 57)
    path = [solve_mmv(M, lam, options.solver) for lam in progress(lams, "swimmer")]
    records = [
        {
            "lam": solution.lam,
            "k_hat": len(solution.support),
            "relative_error": solution.relative_error,
            "gap": solution.gap,
            "unique": solution.unique,
        }
        for solution in path
    ]
    return {
        "lam_max": path[0].lam_max,
        "moment_rank": np.linalg.matrix_rank(M),
        "moment_norm": np.linalg.norm(M),
        "centred_moment_norm": np.linalg.norm(moment_matrix(X, center=True)),
        "support": path[len(path) // 2].support,
        "example_image": X[27].astype(int),
        "mean_image": X.mean(axis=0),
        "records": records,
    }


def plot(numbers: Numbers) -> dict[str, Figure]:
    return {"swimmer-path": _plot_path(numbers), "swimmer-pixels": _plot_pixels(numbers)}


def _plot_path(numbers: Numbers) -> Figure:
    lams, counts, errors = (
        [record[key] for record in numbers["records"]] for key in ("lam", "k_hat", "relative_error")
    )
    figure, (left, right) = panels(2, sharex=True)
    left.axhline(TRUE_K, color="0.6", linestyle="--", label=f"true K = {TRUE_K}")
    left.semilogx(lams, counts, ".-", label=r"$\hat K$")
    left.set(ylabel=r"Estimated $\hat K$", yticks=range(0, 19, 2))
    right.semilogx(lams, errors, ".-")
    right.set_ylabel(r"$\|\hat M_2 - \hat M_2 \hat X\|_F \,/\, \|\hat M_2\|_F$")
    for ax in (left, right):
        ax.axvline(numbers["lam_max"], color="C3", linestyle=":", label=r"$\lambda_{\max}$")
        ax.set_xlabel("λ")
    left.legend(loc="lower left")
    figure.suptitle("The swimmer's regularization path")
    return figure


def _plot_pixels(numbers: Numbers) -> Figure:
    kept = np.zeros(len(numbers["mean_image"]))
    kept[numbers["support"]] = 1
    images = {
        "One image": numbers["example_image"],
        "The mean image": numbers["mean_image"],
        f"The {len(numbers['support'])} rows kept": kept,
    }
    figure, axes = panels(len(images))
    figure.set_figwidth(6.5)
    for ax, (title, pixels) in zip(axes, images.items(), strict=True):
        colours = "Reds" if pixels is kept else "Greys"
        ax.imshow(np.reshape(pixels, SWIMMER_SHAPE, order="F"), cmap=colours, vmin=0, vmax=1)
        ax.set(title=title, xticks=[], yticks=[])
    return figure


def main(argv: Sequence[str] | None = None) -> None:
    run("swimmer", __doc__, compute, plot, argv)


if __name__ == "__main__":
    main()
