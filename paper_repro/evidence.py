"""The default method's evidence on the swimmer, as ``Estimate.plot`` draws it.

The images are fixed and the method is deterministic, so the seed and the solver change nothing,
and the picture is drawn from a fresh estimate.
"""

from collections.abc import Sequence

from matplotlib.figure import Figure

from tensor_mmv import estimate_k
from tensor_mmv.datasets import swimmer

from ._script import Numbers, Options, run


def compute(options: Options) -> Numbers:
    estimate = estimate_k(swimmer())
    return {"k": estimate.k, "confident": estimate.confident, "support": estimate.support}


def plot(numbers: Numbers) -> dict[str, Figure]:
    return {"evidence": estimate_k(swimmer()).plot()}


def main(argv: Sequence[str] | None = None) -> None:
    run("evidence", __doc__, compute, plot, argv, solvers=["native"])


if __name__ == "__main__":
    main()
