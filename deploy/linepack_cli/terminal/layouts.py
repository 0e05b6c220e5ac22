"""The options that say what a table means."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

from typer import Option

from linepack.errors import BadInput
from linepack_cli.terminal.output import waiting, warn
from linepack_files.layout import Layout
from linepack_files.messages import TableMessages
from linepack_files.numbers import DecimalMark
from linepack_files.tables import read_table

SETTING = "NAME=VALUE"
Mark = Annotated[
    DecimalMark | None, Option("--decimal", help="A table's decimal mark, where its numbers leave that in doubt.")
]
Sheets = Annotated[
    list[str] | None, Option("--sheet", metavar="NAME", help="A workbook's sheet, where several fit. May be repeated.")
]
LayoutFiles = Annotated[
    list[Path] | None, Option("--layout", metavar="FILE", help="A TOML file that says what the table means.")
]
Settings = Annotated[
    list[str] | None,
    Option("--set", metavar=SETTING, help="A line of a layout, such as columns.gas_day=Date. May be repeated."),
]


def layouts_from(
    files: Sequence[Path] | None,
    settings: Sequence[str] | None,
    sheets: Sequence[str] | None,
    encoding: str | None,
    mark: DecimalMark | None,
) -> list[Layout]:
    """One for each file, or one in all. An encoding or a mark holds only where a layout gives none of its own."""
    return [
        layout.settled(
            sheets=tuple(sheets or ()), encoding=layout.encoding or encoding, decimal=layout.decimal or mark
        ).with_lines(settings or ())
        for layout in [*map(Layout.read, files or ())] or [Layout()]
    ]


def only(layouts: list[Layout]) -> Layout:
    if len(layouts) > 1:
        raise BadInput("--layout is given more than once, and there is one file to read.")
    return layouts[0]


def messages_in(file: Path, message_type: str, layouts: list[Layout]) -> TableMessages:
    """With its receipt on standard error."""
    with waiting(f"Reading {file}"):
        messages = read_table(file, message_type, only(layouts))
    for line in messages.receipt:
        warn(line)
    return messages
