"""The ``tensor-mmv`` command. :mod:`.flags` reads its arguments, and :mod:`.jobs` does the work."""

import atexit
import gc
import io
import signal
from collections.abc import Sequence
from contextlib import redirect_stdout

from .console import Console
from .flags import parse

__all__ = ["main"]

_YOUNG_OBJECTS = 50_000


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command with the arguments ``argv``, or with those of the process.

    Returns
    -------
    int
        The exit status: 0 only if every answer and every output was delivered.

    Examples
    --------
    >>> from tensor_mmv.cli import main
    >>> main(["--demo", "swimmer"])  # doctest: +ELLIPSIS
    K = 16 components ...
    0
    """
    if argv is None:  # The process is ours. Searching for garbage would take a tenth of it.
        gc.set_threshold(_YOUNG_OBJECTS)
        atexit.register(gc.freeze)
    with Console() as console:
        try:
            status = _run(argv, console)
        except KeyboardInterrupt:
            console.say("interrupted")
            return 128 + signal.SIGINT
        console.print("", end="")
        return status or console.status


def _run(argv: Sequence[str] | None, console: Console) -> int:
    try:
        with redirect_stdout(io.StringIO()) as said:  # argparse would hide a failure to write.
            args = parse(argv)
    except SystemExit as stop:
        console.print(said.getvalue(), end="")
        return int(stop.code or 0)
    from .jobs import run  # Only now: --help and --version need no numerical library.

    return run(args, console)
