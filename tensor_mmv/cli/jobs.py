"""What the command does with each file: read, estimate, report, and write the outputs."""

import json
import logging
import re
import shlex
import textwrap
from argparse import Namespace
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from numpy.linalg import LinAlgError

from ..errors import SolverError
from ..estimate import estimate_k
from ..io import Matrix, read_matrix
from ..report.drafts import check_targets
from ..result import FORMAT_VERSION, Estimate
from . import outputs
from .console import BAD_INPUT, FAILURE, PROGRAM, Console, one_line
from .flags import READING, for_one_file

_log = logging.getLogger(__name__)


@dataclass
class _Job:
    path: str | None
    """None for the demo."""
    plot: Path | None
    report: Path | None
    factors: Path | None
    estimate: Estimate | None = None
    read: dict[str, Any] | None = None
    error: str | None = None
    status: int = 0

    @property
    def name(self) -> str:
        return "standard input" if self.path == "-" else self.path or "swimmer"

    @property
    def targets(self) -> list[Path]:
        tables = [self.factors / name for name in outputs.FACTOR_FILES] if self.factors else []
        return [path for path in (self.plot, self.report, *tables) if path]


def run(args: Namespace, console: Console) -> int:
    """Carry out the parsed command line, and return the exit status."""
    jobs = _plan(args)
    several = len(jobs) > 1
    with ExitStack() as stack:
        try:
            check_targets([path for job in jobs for path in job.targets], args.files)
            if args.scheduler:
                from .cluster import connect

                stack.enter_context(connect(args.scheduler))
        except ValueError as error:
            console.say(f"error: {error}")
            return BAD_INPUT
        for job in jobs:
            console.subject = f"{job.name}: " if several else ""
            _process(job, args, console, show=not (several or args.json))
    if several:
        console.print(_as_json([_record(job) for job in jobs]) if args.json else _summary(jobs))
    elif args.json and jobs[0].estimate:  # Only now, so that it can name an output that failed.
        console.print(_as_json(_record(jobs[0])))
    statuses = {job.status for job in jobs}
    return FAILURE if FAILURE in statuses else max(statuses)


def _plan(args: Namespace) -> list[_Job]:
    """With several files, each one's outputs carry its name."""
    if len(args.files) <= 1:
        return [_Job(args.files[0] if args.files else None, args.plot, args.report, args.factors)]
    return [
        _Job(
            path,
            args.plot and args.plot.with_stem(f"{args.plot.stem}-{tag}"),
            args.report and args.report.with_stem(f"{args.report.stem}-{tag}"),
            args.factors and args.factors / tag,
        )
        for path, tag in zip(args.files, outputs.tags(args.files), strict=True)
    ]


def _process(job: _Job, args: Namespace, console: Console, show: bool) -> None:
    def attempt(step: Callable[[], Any], prefix: str) -> Any:
        try:
            return step()
        except (Exception, SystemExit) as error:  # One bad file must not stop the rest.
            message, status = _explain(error)
            message = one_line(prefix + message)
            job.status = min(job.status or status, status)
            job.error = f"{job.error} {message}" if job.error else message
            console.say(f"error: {message}")
            return None

    prefix = f"{job.name}: "
    if (matrix := attempt(lambda: _read(job, args), "")) is None:
        return
    job.estimate = estimate = attempt(lambda: _estimate(matrix, args), prefix)
    if estimate is None:
        return
    if show:
        console.print(str(estimate))
    if plot := job.plot:
        attempt(lambda: outputs.write_plot(estimate, plot), prefix)
    if page := job.report:
        attempt(lambda: _write_report(matrix, estimate, page, job, args), prefix)
    if job.factors and not (args.k or estimate.k):
        old = any((job.factors / name).exists() for name in outputs.FACTOR_FILES)
        stale = f" Those in {job.factors} are from an earlier run." * old
        console.say(f"warning: {prefix}K is 0, so there are no factors to write.{stale}")
    elif folder := job.factors:
        attempt(lambda: _write_factors(matrix, estimate, folder, args), prefix)


def _read(job: _Job, args: Namespace) -> Matrix:
    if job.path is None:
        from ..datasets import swimmer

        values = swimmer()
        note = f"The swimmer demo: {len(values)} images (rows) of {values.shape[1]} pixels."
        matrix = Matrix(values, None, None, [note], "demo", args.demo, "rows", 0, [])
    else:
        _log.info("reading")
        options = {name: getattr(args, name) for name in READING}
        matrix = read_matrix(job.path, **options, lazy=True if args.scheduler else None)
        check_targets(job.targets, matrix.files)
    job.read = {
        "format": matrix.format,
        "key": matrix.key,
        "samples": matrix.samples,
        "n_missing": matrix.n_missing,
    }
    return matrix


def _estimate(matrix: Matrix, args: Namespace) -> Estimate:
    if args.scheduler:
        from .cluster import as_dask

        matrix = replace(matrix, values=as_dask(matrix.values))
    _log.info("estimating K from %d samples × %d features", *matrix.shape)
    estimate = estimate_k(
        matrix,
        method=args.method,
        model=args.model,
        k_range=args.k_range,
        lam=args.lam,
        eps=args.eps,
        solver=args.solver,
        allow_large=args.allow_large,
    )
    own = [note for note in estimate.notes if note not in matrix.notes]
    return replace(estimate, notes=[*matrix.notes, *own])


def _write_report(
    matrix: Matrix, estimate: Estimate, target: Path, job: _Job, args: Namespace
) -> None:
    from ..datasets import SWIMMER_SHAPE
    from ..report.page import write_page
    from ..report.views import Image

    again = shlex.join(for_one_file(args, job.path)).replace("{", "{{").replace("}", "}}")
    commands = shlex.join([PROGRAM, *args.argv]), again + " --k {k} --loss {loss} --factors out"
    image = Image(SWIMMER_SHAPE, "F") if job.path is None else None
    title = Path(job.name).name or job.name
    write_page(matrix, target, estimate, args.k, args.loss, image, title=title, commands=commands)


def _write_factors(matrix: Matrix, estimate: Estimate, folder: Path, args: Namespace) -> None:
    from ..nmf.factors import factorize

    _log.info("fitting NMF with K = %d", args.k or estimate.k)
    weights, components = factorize(matrix, estimate, args.k, args.loss)
    outputs.write_factors(folder, weights, components, matrix.sample_names, matrix.feature_names)


def _explain(error: BaseException) -> tuple[str, int]:
    if isinstance(error, MemoryError):
        return "the memory ran out.", BAD_INPUT
    if isinstance(error, LinAlgError) or not isinstance(error, ValueError | SolverError):
        return f"unexpected {type(error).__name__}: {error}", FAILURE
    message = str(error).replace("allow_large=True", "--allow-large")
    message = re.sub(r"\bk_range( \(--k-range\))?", "--k-range", message)
    message = re.sub(r"""\b(method|model|solver)=["'](\w+)["']""", r"--\1 \2", message)
    return message, FAILURE if isinstance(error, SolverError) else BAD_INPUT


def _record(job: _Job) -> dict[str, Any]:
    record: dict[str, Any] = {"format_version": FORMAT_VERSION}
    record |= job.estimate.to_dict() if job.estimate else {}
    record["input"] = {"path": job.path, **(job.read or {})}
    return record | ({"error": job.error} if job.error else {})


def _as_json(value: Any) -> str:
    return json.dumps(value, indent=2, allow_nan=False)


def _summary(jobs: list[_Job]) -> str:
    """One row per file, and then each file's notes."""
    table = [["file", "K", "verdict", "also plausible", "samples", "features"]]
    notes = []
    for job in jobs:
        name, estimate = one_line(job.name), job.estimate
        if estimate is None:
            table.append([name, "-", "failed", "-", "-", "-"])
        else:
            verdict = "confident" if estimate.confident else "uncertain"
            rivals = ", ".join(map(str, estimate.alternatives)) or "-"
            shape = str(estimate.n_samples), str(estimate.n_features)
            table.append([name, str(estimate.k), verdict, rivals, *shape])
            notes += ["", name]
            notes += [
                textwrap.fill(note, 100, initial_indent="- ", subsequent_indent="  ")
                for note in [f"Error: {job.error}"] * bool(job.error) + estimate.notes
            ]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    rows = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in table]
    return "\n".join(rows + notes)
