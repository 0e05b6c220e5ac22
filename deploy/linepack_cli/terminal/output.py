"""Writing to a terminal. Users' text is never read as markup, and its control characters are shown, not obeyed."""

import sys
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from itertools import islice

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from linepack_files.csv_out import csv_bytes
from linepack_files.faults import printable

_LINES_AT_ONCE = 1000
_NARROWEST = 8
stdout = Console(markup=False, highlight=False, emoji=False)
stderr = Console(markup=False, highlight=False, emoji=False, stderr=True, soft_wrap=True)
if not stdout.is_terminal:
    stdout.width = max(stdout.width, 160)


def say(*lines: str) -> None:
    print(*(f"{printable(line)}\n" for line in lines), sep="", end="", flush=True)


def warn(*lines: str) -> None:
    sys.stderr.writelines(f"{printable(line)}\n" for line in lines)


def waiting(doing: str) -> AbstractContextManager[object]:
    """Shows a spinner on a terminal while long work goes on."""
    return stderr.status(Text(printable(doing))) if stderr.is_terminal else nullcontext()


def print_lines(lines: Iterable[bytes]) -> None:
    lines = iter(lines)
    while batch := list(islice(lines, _LINES_AT_ONCE)):
        sys.stdout.buffer.write(b"\n".join(batch) + b"\n")
    sys.stdout.buffer.flush()


def print_table(title: str, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Prints a table. A column whose heading starts with `>` holds figures, which align right and are never folded."""
    caption = Text(printable(title), style="bold")
    table = Table(title=caption, title_justify="left", box=box.SIMPLE_HEAD, min_width=len(title))
    cells = [["" if cell is None else printable(str(cell)) for cell in row] for row in rows]
    for place, heading in enumerate(columns):
        widest = max((len(word) for row in cells for word in row[place].split()), default=0)
        if heading.startswith(">"):
            table.add_column(heading[1:], justify="right", overflow="fold", min_width=widest)
        else:
            table.add_column(heading, overflow="fold", min_width=min(widest, _NARROWEST))
    for row in cells:
        table.add_row(*map(Text, row))
    stdout.print(table, crop=False)


def print_csv(columns: Sequence[str], rows: Iterable[Sequence[object]], *, bom: bool = False) -> None:
    sys.stdout.buffer.write(csv_bytes(columns, rows, bom=bom))
