"""The options that say what a table means."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Option

from linepack.errors import BadInput
from linepack_cli.terminal.options import Encoding
from linepack_files.layout import Layout
from linepack_files.numbers import DecimalMark

Sheets = Annotated[list[str] | None, Option(metavar="NAME", help="A workbook's sheet, where several fit. Repeatable.")]
Layouts = Annotated[list[Path] | None, Option(metavar="FILE", help="A TOML file that says what the table means.")]
Lines = Annotated[list[str] | None, Option(metavar="NAME=VALUE", help="A line of a layout, such as units=MWh.")]


@dataclass
class TableOptions:
    encoding: Encoding = None
    decimal: Annotated[DecimalMark | None, Option(help="The decimal mark, where the numbers leave it in doubt.")] = None
    sheet: Sheets = None
    layout: Layouts = None
    set: Lines = None

    def _added_to(self, layout: Layout) -> Layout:
        """An encoding or a mark holds only where the layout gives none of its own."""
        encoding, mark = layout.encoding or self.encoding, layout.decimal or self.decimal
        layout = layout.settled(sheets=tuple(self.sheet or ()), encoding=encoding, decimal=mark)
        return layout.with_lines(self.set or ())

    def layouts(self) -> list[Layout]:
        return list(map(self._added_to, [*map(Layout.read, self.layout or ())] or [Layout()]))

    def only_layout(self) -> Layout:
        if len(layouts := self.layouts()) > 1:
            raise BadInput("--layout is given more than once, and there is one file to read.")
        return layouts[0]
