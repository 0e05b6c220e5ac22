"""Printing a table, or an Edig@s NOMINT, as messages."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from linepack.errors import BadInput
from linepack_cli.terminal.layouts import LayoutFiles, Mark, Settings, Sheets, layouts_from, messages_in
from linepack_cli.terminal.nominations import Acknow, DayStart, EdigasTable, nomint_in, reply
from linepack_cli.terminal.options import Encoding
from linepack_cli.terminal.output import print_lines


def command(
    message_type: Annotated[str, Argument(metavar="TYPE", help="Such as bid.submitted or prices.published.")],
    file: Annotated[Path, Argument(help="CSV, a workbook or an Edig@s NOMINT.")],
    encoding: Encoding = None,
    decimal: Mark = None,
    sheet: Sheets = None,
    layout: LayoutFiles = None,
    settings: Settings = None,
    edigas_table: EdigasTable = None,
    day_start: DayStart = None,
    acknow: Acknow = None,
) -> None:
    """Print a table as messages, one to a line."""
    if nomint := nomint_in(file, message_type, edigas_table, day_start, acknow):
        if layout or settings:
            raise BadInput(f"A layout is for a table, and {file} is a NOMINT.")
        reply(nomint, acknow)
        print_lines(event.encode() for event in nomint.events)
    else:
        print_lines(messages_in(file, message_type, layouts_from(layout, settings, sheet, encoding, decimal)).encoded())
