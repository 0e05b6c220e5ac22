"""The sheets of an xlsx or xls workbook, with their formats, merges, and what is hidden or was never worked out."""

import io
import re
import warnings
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from datetime import datetime
from decimal import Decimal
from operator import attrgetter
from typing import IO, Any
from zipfile import ZipFile

import xlrd
from openpyxl.utils import get_column_letter
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel
from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

from linepack_files.faults import BadFile, too_large
from linepack_files.formats import Format, read_format
from linepack_files.forms import other_archive
from linepack_files.grids import Figure, Grid, Line, Merged, Moment, Unreadable, visible
from linepack_files.limits import MAX_PACKING_RATIO, MB, Limits
from linepack_files.progress import waiting
from linepack_files.text import XLSX
from linepack_files.xlsx import Package, Style

_PLAIN = Style()
_SUM = re.compile(r"(?:SUM\(|SUBTOTAL\([0-9]+,)(?:\$?([A-Z]+)\$?[0-9]+:\$?\1\$?[0-9]+|\w*\[[^\[\]@]+\])\)")
_UNSAVED = Unreadable("holds a formula whose result was not saved: open the workbook, recalculate it and save it")
_LAST_COLUMN = 16_384


class _Sheets:
    """Gathers a workbook's grids, within the limits."""

    def __init__(self, name: str, limits: Limits) -> None:
        self.name = name
        self.limits = limits
        self.grids: list[Grid] = []
        self._lines: list[Line] = []
        self._rows = self._cells = 0

    def start(self, name: str, *, hidden: bool) -> Grid:
        self._lines = []
        self.grids.append(Grid(self.name, self._lines.__iter__, 0, name, hidden=hidden))
        return self.grids[-1]

    def _spend(self, cells: int) -> None:
        self._cells += cells
        if self._cells > self.limits.cells or self._rows > self.limits.rows:
            raise too_large(self.name, self.limits)

    def add(self, number: int, cells: dict[int, Any], *, hidden: bool, struck: bool) -> None:
        if filled := [column for column, cell in cells.items() if cell != ""]:
            self._rows += 1
            self._spend(width := max(filled) + 1)
            self._lines.append(Line(number, [cells.get(column, "") for column in range(width)]))
            self.grids[-1].size += 1
            if hidden or struck:
                self.grids[-1].doubtful_rows[number] = "is hidden" if hidden else "is struck out"

    def merge(self, ranges: Iterable[tuple[int, int, int]]) -> None:
        """Each is a first row, a last row and a column."""
        number = attrgetter("number")
        self._lines.sort(key=number)
        for first, last, column in ranges:
            lines = self._lines[
                bisect_left(self._lines, first, key=number) : bisect_right(self._lines, last, key=number)
            ]
            self._spend(len(lines) * (column + 1))
            if lines and lines[0].number == first and (value := lines[0].cell(column)) != "":
                for line in lines[1:]:
                    line.cells.extend([""] * (column + 1 - len(line.cells)))
                    line.cells[column] = value if isinstance(value, Merged) else Merged(value)


def _number(value: float, shown_as: Format, epoch: datetime, *, sums: bool = False) -> Figure | Moment | Unreadable:
    if not abs(value) < 1e30:
        return Unreadable("holds a number that is out of range")
    if not shown_as.is_date:
        # A workbook keeps 15 significant digits, and what follows is binary noise.
        return Figure(Decimal(value if isinstance(value, int) else format(value, ".15g")), shown_as, sums)
    try:
        return Moment(from_excel(value, epoch), shown_as)
    except (OverflowError, ValueError):
        return Unreadable(f"is formatted as a date, but holds {value}")


class _Parser(WorkSheetParser):
    """openpyxl's own streaming parser, since its public reader drops merges and hidden rows, or holds every cell."""

    def parse_cell(self, element: Any) -> Any:
        formula = element.find(FORMULA_TAG)
        return {**super().parse_cell(element), "formula": None if formula is None else formula.text or ""}


def _sums_its_column(formula: str, column: int) -> bool:
    """By its letter, or as the totals row of one of Excel's own tables does."""
    found = _SUM.fullmatch(formula)
    return bool(found and (found[1] == get_column_letter(column) if found[1] else formula.startswith("SUBTOTAL")))


def _xlsx_cell(cell: dict[str, Any], shown_as: Format, epoch: datetime, *, calculated: bool) -> Any:
    value = cell["value"]
    formula = cell["formula"]
    if formula is not None and not value and (not calculated or (value is None and cell["data_type"] != "str")):
        return _UNSAVED
    if cell["data_type"] == "e":
        return Unreadable(f"holds the spreadsheet error {value}")
    if type(value) in (int, float):
        return _number(value, shown_as, epoch, sums=_sums_its_column(formula or "", cell["column"]))
    if cell["data_type"] == "d" and value is not None:
        return Moment(value, shown_as) if isinstance(value, datetime) and shown_as.is_date else str(value)
    return visible(value).strip() if isinstance(value, str) else "" if value is None else value


def _is_hidden(attributes: dict[str, str], size: str) -> bool:
    return attributes.get("hidden") in ("1", "true") or float(attributes.get(size, 1)) == 0


def _read_xlsx_sheet(sheets: _Sheets, grid: Grid, package: Package, xml: IO[bytes]) -> None:
    parser: Any = _Parser(xml, package.strings, data_only=True)
    for number, row in parser.parse():
        cells = {}
        struck = False
        for cell in row:
            style = package.styles.get(cell["style_id"] or 0, _PLAIN)
            value = _xlsx_cell(cell, style.format, package.epoch, calculated=package.calculated)
            cells[cell["column"] - 1] = value
            struck |= style.struck and value != ""
        hidden = _is_hidden(parser.row_dimensions.pop(str(number), {}), "ht")
        sheets.add(number, cells, hidden=hidden, struck=struck)
    for columns in parser.column_dimensions.values():
        if _is_hidden(columns, "width"):
            grid.hidden_columns.update(range(int(columns["min"]) - 1, min(int(columns["max"]), _LAST_COLUMN)))
    merges = parser.merged_cells.mergeCell if parser.merged_cells else ()
    sheets.merge((one.min_row, one.max_row, one.min_col - 1) for one in merges)


def _vet_archive(name: str, archive: ZipFile, limits: Limits) -> None:
    """zipfile gives no more of a part than its stated size, so a false one gains nothing."""
    parts = archive.infolist()
    if (unpacked := sum(part.file_size for part in parts)) > limits.unpacked_bytes:
        cause = f"it unpacks to {unpacked:,} bytes, and the limit is {limits.unpacked_bytes:,}"
        raise BadFile(f"{name}: {cause}. Save the sheet as CSV.")
    padded = (part for part in parts if part.file_size > MAX_PACKING_RATIO * part.compress_size)
    if sum(part.file_size for part in padded) > limits.padded_bytes:
        raise BadFile(f"{name}: it unpacks to {unpacked:,} bytes, much of it padding. Save the sheet as CSV.")
    if form := other_archive(archive.namelist()):
        raise BadFile(f"{name}: this is {form}")


def _read_xlsx(sheets: _Sheets, raw: bytes) -> None:
    with ZipFile(io.BytesIO(raw)) as archive:
        _vet_archive(sheets.name, archive, sheets.limits)
    package = Package(raw)
    for name, hidden, xml in package.sheets():
        _read_xlsx_sheet(sheets, sheets.start(name, hidden=hidden), package, xml)


def _xls_cells(book: Any, row: list[Any]) -> Iterator[Any]:
    for cell in row:
        if cell.ctype in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
            pattern = book.format_map[book.xf_list[cell.xf_index].format_key].format_str
            yield _number(cell.value, read_format(pattern or ""), MAC_EPOCH if book.datemode else WINDOWS_EPOCH)
        elif cell.ctype == xlrd.XL_CELL_ERROR:
            yield Unreadable(f"holds the spreadsheet error {xlrd.error_text_from_code[cell.value]}")
        else:
            yield bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else visible(cell.value).strip()


def _read_xls(sheets: _Sheets, raw: bytes) -> None:
    book = xlrd.open_workbook(file_contents=raw, formatting_info=True, ragged_rows=True, logfile=io.StringIO())
    for sheet in book.sheets():
        grid = sheets.start(sheet.name, hidden=bool(sheet.visibility))
        grid.hidden_columns = {index for index, one in sheet.colinfo_map.items() if one.hidden or not one.width}
        for index, row in enumerate(sheet.get_rows()):
            hidden = index in sheet.rowinfo_map and bool(sheet.rowinfo_map[index].hidden)
            fonts = (book.font_list[book.xf_list[cell.xf_index].font_index] for cell in row if cell.value != "")
            cells = dict(enumerate(_xls_cells(book, row)))
            sheets.add(index + 1, cells, hidden=hidden, struck=any(font.struck_out for font in fonts))
        sheets.merge((top + 1, bottom, left) for top, bottom, left, _ in sheet.merged_cells)


def read_workbook(name: str, raw: bytes, limits: Limits) -> list[Grid]:
    sheets = _Sheets(name, limits)
    form, read = ("xlsx", _read_xlsx) if raw.startswith(XLSX) else ("xls", _read_xls)
    try:
        with warnings.catch_warnings(action="ignore"), waiting(f"Opening {name}", shown=len(raw) > MB):
            read(sheets, raw)
    except BadFile:
        raise
    except Exception:  # both libraries let through whatever their own parts raise
        # A workbook with a password is kept in the container that xls uses, whatever its name.
        cause = "it is damaged" if form == "xlsx" else "it has a password, or is damaged"
        advice = "Open it in a spreadsheet, and save it again as xlsx or CSV."
        raise BadFile(f"{name}: not an {form} workbook that can be read: {cause}. {advice}") from None
    return sheets.grids
