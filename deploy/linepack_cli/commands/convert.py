"""Printing a table as messages."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from linepack_cli.options import Encoding, Mark, Sheet
from linepack_cli.terminal import print_lines
from linepack_files.tables import read_table


def command(
    message_type: Annotated[str, Argument(metavar="TYPE", help="Such as bid.submitted or prices.published.")],
    file: Annotated[Path, Argument(help="CSV or xlsx, with columns named as the type's fields are.")],
    encoding: Encoding = None,
    decimal: Mark = None,
    sheet: Sheet = None,
) -> None:
    """Print a table as messages, one to a line."""
    print_lines(event.encode() for event in read_table(file, message_type, encoding, decimal, sheet))
