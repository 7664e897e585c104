"""The ``tensor-mmv`` command. :mod:`.flags` reads its arguments, and :mod:`.jobs` does the work."""

import signal
from collections.abc import Sequence

from .console import Console
from .flags import parse

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    with Console() as console:
        try:
            args = parse(argv)
            from .jobs import run  # Only now: --help and --version need no numerical library.

            status = run(args, console)
        except SystemExit as stop:
            status = int(stop.code or 0)
        except KeyboardInterrupt:
            console.say("interrupted")
            return 128 + signal.SIGINT
        console.print("", end="")
        return status or (141 if console.closed else 0)
