"""What the command does with each file: read, count, fit, print, and write the outputs."""

import json
import logging
import shlex
from argparse import Namespace
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.linalg import LinAlgError

from ..errors import SolverError
from ..io import Matrix
from ..report.drafts import check_targets, write_whole
from ..report.labels import Image
from ..report.origin import Origin
from ..result import FORMAT_VERSION, Estimate, in_brief
from ..text import bullets, one_line, table
from . import analysis, inputs, outputs
from .console import BAD_INPUT, FAILURE, Console
from .flags import decomposes, for_one_file, input_paths

if TYPE_CHECKING:
    from ..decomposition import Decomposition

_log = logging.getLogger(__name__)


@dataclass
class _Job:
    console: Console
    path: str | None
    """None for the demo."""
    plot: Path | None
    report: Path | None
    factors: Path | None
    out: Path | None
    is_shown: bool
    """Whether its result is printed as text, as soon as there is one."""
    estimate: Estimate | None = None
    record: dict[str, Any] = field(default_factory=dict)
    """The result's JSON values. The result itself would hold on to the data."""
    table: str = ""
    input: dict[str, Any] = field(default_factory=dict)
    error: str | None = None
    status: int = 0

    @property
    def name(self) -> str:
        return "standard input" if self.path == "-" else self.path or "swimmer"

    def check(self, files: list[Any]) -> None:
        """Refuse outputs that would replace one of these files, or a user's own in ``out``."""
        check_targets([path for path in (self.plot, self.report) if path], files)
        if self.out or self.factors:
            from ..report.folder import FACTOR_FILES, FILES, check_folder

            for folder, names in ((self.out, FILES), (self.factors, FACTOR_FILES)):
                if not folder:
                    continue
                check_folder(folder, names, files)
                if self.plot and self.plot.resolve() in [(folder / n).resolve() for n in names]:
                    raise ValueError(f"--out writes {self.plot} too. Give --plot another name.")

    def __post_init__(self) -> None:
        if self.out and self.factors and self.out.resolve() == self.factors.resolve():
            self.factors = None  # They are part of the whole result.

    def attempt(self, step: Callable[[], Any], *, named: bool = True) -> Any:
        """What ``step`` gives, or None after an error. One bad file must not stop the rest."""
        try:
            return step()
        except (Exception, SystemExit) as error:
            message, status = _explain(error)
            message = one_line(f"{self.name}: " * named + message)
            self.status = min(self.status or status, status)
            self.error = f"{self.error} {message}" if self.error else message
            self.console.say(f"error: {message}")
            return None

    def answer(self, estimate: Estimate, matrix: Matrix, d: "Decomposition | None" = None) -> None:
        own = [note for note in estimate.notes if note not in matrix.notes]
        estimate = replace(estimate, notes=[*matrix.notes, *own])
        self.record, self.table = (d or estimate).to_dict(), d.table() if d else ""
        self.estimate = estimate
        if self.is_shown:
            self.console.print(str(d or estimate))
        if plot := self.plot:
            self.attempt(lambda: outputs.write_plot(estimate, plot))


def run(args: Namespace, console: Console) -> int:
    """Carry out the parsed command line, and return the exit status."""
    jobs = _plan(args, console)
    several = len(jobs) > 1
    with ExitStack() as stack:
        try:
            for job in jobs:
                job.check(input_paths(args))
            named = (name for name in ("known", "library") if getattr(args, name))
            profiles = {name: inputs.read_profiles(name, args) for name in named}
            earlier = _load(args.project) if args.project else None
            if args.scheduler:
                from .cluster import connect

                stack.enter_context(connect(args.scheduler))
        except ValueError as error:
            console.say(f"error: {error}")
            return BAD_INPUT
        for job in jobs:
            console.subject = f"{job.name}: " if several else ""
            _process(job, profiles, earlier, args)
    if several:
        console.print(_as_json([_record(job) for job in jobs]) if args.json else _summary(jobs))
    elif args.json and jobs[0].estimate:  # Only now, so that it can name an output that failed.
        console.print(_as_json(_record(jobs[0])))
    statuses = {job.status for job in jobs}
    return FAILURE if FAILURE in statuses else max(statuses)


def _plan(args: Namespace, console: Console) -> list[_Job]:
    """With several files, each one's outputs carry its name."""
    if len(args.files) <= 1:
        path = args.files[0] if args.files else None
        return [_Job(console, path, args.plot, args.report, args.factors, args.out, not args.json)]
    return [
        _Job(
            console,
            path,
            args.plot and args.plot.with_stem(f"{args.plot.stem}-{tag}"),
            args.report and args.report.with_stem(f"{args.report.stem}-{tag}"),
            args.factors and args.factors / tag,
            args.out and args.out / tag,
            is_shown=False,
        )
        for path, tag in zip(args.files, outputs.tags(args.files), strict=True)
    ]


def _load(folder: str) -> "Decomposition":
    from ..decomposition import load

    return load(folder)


def _process(
    job: _Job, profiles: Mapping[str, Matrix], earlier: "Decomposition | None", args: Namespace
) -> None:
    if not (read := job.attempt(lambda: _read(job, profiles, args), named=False)):
        return
    if decomposes(args):
        job.attempt(lambda: _decompose(job, read, earlier, args))
    else:
        job.attempt(lambda: job.answer(analysis.estimate_of(read, args), read["X"]))


def _read(job: _Job, profiles: Mapping[str, Matrix], args: Namespace) -> dict[str, Matrix]:
    """The data and what goes with them, under the names that ``decompose`` has for them."""
    _log.info("reading")
    read = {"X": inputs.read_data(job.path, args), **profiles}
    job.input = read["X"].record(job.path)
    if args.uncertainty:
        read["uncertainty"] = inputs.read_uncertainty(read["X"], args)
    job.check([path for matrix in read.values() for path in matrix.files])
    return read


def _decompose(
    job: _Job, read: Mapping[str, Matrix], earlier: "Decomposition | None", args: Namespace
) -> None:
    from ..decomposition.pipeline import decomposition_or_reason
    from ..report.folder import write_factors, write_folder
    from ..report.page import render

    X, origin, problem = read["X"], _origin(job, read["X"], args), ""
    if earlier:
        d: Decomposition | None = earlier.project(analysis.placed(X, args), read.get("uncertainty"))
    else:
        model = analysis.model_of(read, args)
        d, problem = decomposition_or_reason(model, X, args.k)
    about, estimate = (d.inputs, d.estimate) if d else (model.inputs, model.estimate)
    job.answer(estimate, X, d)
    page = cache(lambda: render(about, estimate, d, origin, problem))
    if d and (out := job.out):
        job.attempt(lambda: write_folder(d, out, origin, page()))
    if report := job.report:
        job.attempt(lambda: write_whole(report, page()))
    if d and job.factors:
        write_factors(d, job.factors, origin)
    elif not d and (job.out or job.factors or not job.report):
        raise ValueError(problem)  # Only a page can do without components.


def _origin(job: _Job, matrix: Matrix, args: Namespace) -> Origin:
    from ..datasets import SWIMMER_SHAPE

    words, folder = for_one_file(args, job.path), "refit"
    while any(folder in Path(path).parts for path in input_paths(args)):
        folder += "_again"

    def command(d: "Decomposition | None") -> str:
        k = args.k if args.library or args.project or not d else d.k  # Those need no --k.
        output = ["--out", folder] if d else ["--report", f"{folder}.html"]
        return shlex.join(words + ["--k", str(k)] * bool(k) + output)

    image = Image(matrix.image_shape) if matrix.image_shape else None
    image = Image(SWIMMER_SHAPE, "F") if job.path is None else image
    return Origin(Path(job.name).name or job.name, command, image, job.input)


def _explain(error: BaseException) -> tuple[str, int]:
    if isinstance(error, MemoryError):
        return "the memory ran out.", BAD_INPUT
    if isinstance(error, LinAlgError) or not isinstance(error, ValueError | SolverError):
        return f"unexpected {type(error).__name__}: {error}", FAILURE
    return str(error), FAILURE if isinstance(error, SolverError) else BAD_INPUT


def _record(job: _Job) -> dict[str, Any]:
    record = {"format_version": FORMAT_VERSION, **job.record}
    record["input"] = job.input or {"path": job.path}
    return record | ({"error": job.error} if job.error else {})


def _as_json(value: Any) -> str:
    return json.dumps(value, indent=2, allow_nan=False)


def _summary(jobs: list[_Job]) -> str:
    """One row per file, and then each file's components and notes."""
    rows = [["file", "K", "verdict", "also plausible", "samples", "features"]]
    notes = []
    for job in jobs:
        name, estimate = one_line(job.name), job.estimate
        if estimate is None:
            rows.append([name, "-", "failed", "-", "-", "-"])
        else:
            verdict = "confident" if estimate.confident else "uncertain"
            rivals = in_brief(estimate.alternatives) or "-"
            shape = str(job.record["n_samples"]), str(estimate.n_features)
            rows.append([name, str(estimate.k), verdict, rivals, *shape])
            notes += ["", name, *job.table.splitlines()]
            notes += bullets([f"Error: {job.error}"] * bool(job.error) + job.record["notes"])
    return "\n".join([table(rows), *notes])
