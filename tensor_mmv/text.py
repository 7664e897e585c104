"""Tables and notes, laid out for a terminal."""

import textwrap
from collections.abc import Iterable, Sequence


def table(rows: Sequence[Sequence[str]], widths: Sequence[int | None] | None = None) -> str:
    """In columns, which are wrapped at their ``widths``."""
    from tabulate import tabulate

    cells = [[one_line(cell) for cell in row] for row in rows]
    return str(tabulate(cells, tablefmt="plain", disable_numparse=True, maxcolwidths=widths))


def bullets(notes: Iterable[str]) -> list[str]:
    return [textwrap.fill(n, 100, initial_indent="- ", subsequent_indent="  ") for n in notes]


def one_line(text: str) -> str:
    return "".join(c if c.isprintable() else " " for c in " ".join(text.split()))
