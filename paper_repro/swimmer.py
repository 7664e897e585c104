"""The paper's swimmer experiment: the estimated K and the relative error against λ.

Beside it is the same convex problem on the pixels themselves, which finds all 16 limb positions.
The images are fixed, so the seed changes nothing.
"""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from tensor_mmv import mmv_path, moment_matrix, solve_mmv
from tensor_mmv.datasets import SWIMMER_SHAPE, swimmer
from tensor_mmv.report.plotting import plot_path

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
        "columns": _own_dictionary(X, options),
    }


def _own_dictionary(X: np.ndarray, options: Options) -> Numbers:
    """Eq. (standard_MMV) with A = Y = the distinct pixel columns, each scaled to sum to 1."""
    A = np.unique(X[:, X.any(axis=0)], axis=1)
    A /= A.sum(axis=0)
    lam_max = np.linalg.norm(A.T @ A, axis=1).max()
    ratios = np.r_[2, 1.01, np.geomspace(0.99, 1e-6, 7 if options.quick else 37)]
    path = mmv_path(A, lam_max * ratios, options.solver)
    return {
        "n_columns": A.shape[1],
        "lam_max": lam_max,
        "lam": [solution.lam for solution in path],
        "k_hat": [len(solution.support) for solution in path],
        "relative_error": [solution.relative_error for solution in path],
    }


def plot(numbers: Numbers) -> dict[str, Figure]:
    columns = numbers["columns"]
    own = plot_path(*(columns[key] for key in ("lam", "k_hat", "relative_error", "lam_max")))
    own.set_size_inches(8.8, 3.5)
    own.suptitle(f"The swimmer's {columns['n_columns']} distinct pixels as their own dictionary")
    return {
        "swimmer-path": _plot_path(numbers),
        "swimmer-columns": own,
        "swimmer-pixels": _plot_pixels(numbers),
    }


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
