"""A CSV file or a workbook, as rows of cells."""

import csv
import io
import re
import unicodedata
import warnings
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

from linepack_files.faults import BadFile
from linepack_files.text import decode, read_bytes

SEPARATORS = ",;\t|"
_EXCEL_HINT = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f")) | dict.fromkeys(map(ord, "\xa0\u202f\u2009"), " ")


class Percentage(Decimal):
    """A workbook's number that is shown with a per cent sign, and so stands for a hundred times its value."""


class Unreadable(NamedTuple):
    why: str


class Line(NamedTuple):
    """A row that is not empty. A cell is text, or in a workbook a Decimal, a datetime or a bool. An empty one is ""."""

    number: int
    cells: list[Any]

    def cell(self, column: int) -> Any:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass
class Grid:
    """One sheet, or a text file as it reads with one separator. `fault` is what stopped the reading."""

    path: Path
    lines: list[Line]
    sheet: str | None = None
    separator: str | None = None
    fault: BadFile | None = None

    def error(self, row: int, column: str | None, cause: str) -> BadFile:
        places = [str(self.path), self.sheet and f"sheet {self.sheet}", f"row {row}", column and f"column {column}"]
        return BadFile(f"{', '.join(filter(None, places))}: {cause}")


def heading(cell: object) -> str:
    """A column's name without its case, spaces and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", str(cell)).casefold()))


def _tidy(text: str) -> str:
    return unicodedata.normalize("NFC", text.translate(_INVISIBLE).strip())


def _text_grid(path: Path, text: str, separator: str) -> Grid:
    grid = Grid(path, [], separator=separator)
    number = 0
    try:
        for number, row in enumerate(
            csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True), 1
        ):
            if any(cells := [_tidy(cell) for cell in row]):
                grid.lines.append(Line(number, cells))
    except csv.Error as error:
        grid.fault = grid.error(number + 1, None, f"its quotation marks do not pair up ({error})")
    return grid


def _workbook_cell(cell: Any, formula: Any) -> Any:
    value = cell.value
    if value is None:
        unsaved = formula.data_type == "f" and cell.data_type not in ("s", "str")
        return (
            Unreadable("holds a formula whose result was not saved: open the workbook and save it") if unsaved else ""
        )
    if cell.data_type == "e":
        return Unreadable(f"holds the spreadsheet error {value}")
    if type(value) in (int, float):
        # A workbook keeps 15 significant digits, and what follows is binary noise.
        number = Decimal(value) if isinstance(value, int) else Decimal(format(value, ".15g"))
        return Percentage(number) if "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format) else number
    return _tidy(value) if isinstance(value, str) else value


def _workbook_grids(path: Path, raw: bytes) -> list[Grid]:
    import openpyxl  # slow to load

    grids = []
    try:
        with warnings.catch_warnings(action="ignore"):
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=only) for only in (True, False)
            )
            for sheet, twin in zip(values.worksheets, formulas.worksheets, strict=True):
                # Some writers record a size that is too small, which would cut rows off.
                sheet.reset_dimensions()
                twin.reset_dimensions()
                rows = enumerate(zip(sheet.iter_rows(), twin.iter_rows(), strict=True), 1)
                lines = [Line(number, list(map(_workbook_cell, *row))) for number, row in rows]
                grids.append(Grid(path, [line for line in lines if any(c != "" for c in line.cells)], sheet.title))
    except Exception as error:  # openpyxl lets through whatever the zip and XML libraries raise
        raise BadFile(f"{path}: not an xlsx workbook that can be read ({error}). Save it as xlsx or CSV.") from None
    return grids


def read_grids(path: Path, encoding: str | None, sheet: str | None) -> list[Grid]:
    """The file's form is told from its content, not its name."""
    raw = read_bytes(path)
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise BadFile(f"{path}: this is an old .xls workbook, or one with a password. Save it as xlsx or CSV.")
    if raw.startswith(b"PK\3\4"):
        grids = _workbook_grids(path, raw)
        if sheet and sheet not in (names := [str(grid.sheet) for grid in grids]):
            raise BadFile(f"{path}: there is no sheet {sheet!r}. Its sheets are: {', '.join(names)}.")
        return [grid for grid in grids if sheet in (None, grid.sheet)]
    text = decode(path, raw, encoding)
    if hint := _EXCEL_HINT.match(text):
        return [_text_grid(path, "\n" + text[hint.end() :], hint[1])]
    return [_text_grid(path, text, separator) for separator in SEPARATORS]
