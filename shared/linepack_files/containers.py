"""Opening a source of any form as grids. A file's form is told from its content, not its name."""

import csv
import io
import json
import re
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from itertools import chain
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from linepack_files.faults import BadFile, Warn, too_large
from linepack_files.floats import shortest
from linepack_files.forms import other_text
from linepack_files.grids import Figure, Grid, Line, Unreadable, visible
from linepack_files.limits import Limits
from linepack_files.sources import Rows, Source, Upload, name_of
from linepack_files.text import XLS, XLSX, decode, read_bytes, require_within

SEPARATORS = ",;\t|"
_EXCEL_HINT = re.compile(r'"?sep=([^\n"])"?[,;\t]*\n', re.IGNORECASE)
_JSON = re.compile(r'\s*(\[\s*[{\]]|\{\s*")')
_MISSING = ("None", "nan", "NaN", "NaT", "<NA>")
_LARGEST_POWER = 100


def _text_grid(name: str, utf8: bytes, separator: str) -> Grid:
    """It is parsed again at each reading, so that its rows are never all in memory."""

    def lines() -> Iterator[Line]:
        text = io.TextIOWrapper(io.BytesIO(utf8), "utf-8", "surrogatepass", newline="\n")
        number = 0
        try:
            for number, row in enumerate(csv.reader(text, delimiter=separator, skipinitialspace=True, strict=True), 1):
                if any(cells := list(map(str.strip, row))):
                    yield tuple.__new__(Line, (number, cells, ()))  # a third of the cost of calling Line
        except csv.Error as error:
            raise grid.error(number + 1, None, f"its quotation marks do not pair up ({error})") from None

    grid = Grid(name, lines, utf8.count(b"\n"), separator=separator, text=utf8)
    return grid


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return visible(value).strip()
    if isinstance(value, bool):
        return value
    if isinstance(value, int) and value.bit_length() > 64:
        value = Decimal(value)
    # As text, a whole number is read sooner, and a long id is not taken for one that a spreadsheet has cut short.
    if isinstance(value, Integral):
        return str(value)
    if (text := str(value)) in _MISSING:
        return ""
    if isinstance(value, Real | Decimal) and "/" not in text:
        try:
            number = value if isinstance(value, Decimal) else shortest(value)
        except ValueError as error:
            return Unreadable(str(error))
        in_range = number.is_finite() and abs(number.adjusted()) <= _LARGEST_POWER
        return Figure(number) if in_range else Unreadable("holds a number that is out of range")
    return value.isoformat() if isinstance(value, date) else text


def _memory_grid(table: Rows, limits: Limits) -> Grid:
    lines = []
    cells_so_far = 0
    for number, row in enumerate(chain([table.headings], table.rows)):
        cells = list(map(_cell, row))
        cells_so_far += len(cells)
        if number > limits.rows or cells_so_far > limits.cells:
            raise too_large(table.name, limits)
        if any(cell != "" for cell in cells):
            lines.append(Line(number, cells))
    return Grid(table.name, lines.__iter__, len(lines))


def _records(value: Any, outer: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Each innermost object, with the values of those around it. An object that only wraps a list is that list."""
    for item in value if isinstance(value, list) else [value]:
        inner = [cell for cell in item.values() if isinstance(cell, list | dict)]
        record = outer | {name: cell for name, cell in item.items() if not isinstance(cell, list | dict)}
        if len(inner) > 1 or (inner and isinstance(inner[0], dict) and list(map(type, inner[0].values())) != [list]):
            raise ValueError
        yield from _records(inner[0], record) if inner else [record]


def _json_rows(name: str, text: str) -> Rows:
    try:
        records = list(_records(json.loads(text, parse_float=Decimal, parse_int=Decimal, parse_constant=str), {}))
    except (ValueError, ArithmeticError, AttributeError, RecursionError):
        cause = "this is JSON, but not one list of rows. If it is messages already, publish or replay it as it is."
        raise BadFile(f"{name}: {cause}") from None
    headings = list(dict.fromkeys(heading for record in records for heading in record))
    return Rows(name, headings, ([record.get(heading) for heading in headings] for record in records))


def read_grids(source: Source, encoding: str | None, limits: Limits, warn: Warn) -> list[Grid]:
    """A workbook's sheets, or a text file once for each separator that it may have."""
    if isinstance(source, Rows):
        return [_memory_grid(source, limits)]
    name = name_of(source)
    raw = source.content if isinstance(source, Upload) else read_bytes(Path(source), limits.file_bytes)
    require_within(name, len(raw), limits.file_bytes)
    if raw.startswith((XLS, XLSX)):
        from linepack_files.workbooks import read_workbook  # slow to load

        return read_workbook(name, raw, limits)
    text = visible(decode(name, raw, encoding, warn))
    if _JSON.match(text):
        return [_memory_grid(_json_rows(name, text), limits)]
    if form := other_text(text):
        raise BadFile(f"{name}: this is {form}")
    if text.count("\n") > limits.rows:
        raise BadFile(f"{name}: it has more than {limits.rows:,} rows, which is the limit. Split it.")
    if hint := _EXCEL_HINT.match(text):
        text = "\n" + text[hint.end() :]
    utf8 = text.encode(errors="surrogatepass")
    return [_text_grid(name, utf8, separator) for separator in (hint[1] if hint else SEPARATORS)]


def transposed(grid: Grid, limits: Limits) -> Grid:
    """With its columns as rows, for a table that has its Days across the top."""
    lines = []
    width = 0
    for line in grid.lines():
        lines.append(line)
        width = max(width, len(line.cells))
        if width > limits.rows or width * line.number > limits.cells:
            raise too_large(grid.name, limits)
    # The headings of rows in memory are row 0.
    first = min(1, lines[0].number) if lines else 1
    columns: list[list[Any]] = [[""] * (lines[-1].number + 1 - first) for _ in range(width)]
    for number, cells, _ in lines:
        for column, cell in zip(columns, cells, strict=False):
            # What was a sum down a column is now a sum along a row, and so no total.
            column[number - first] = cell._replace(sums=False) if isinstance(cell, Figure) else cell
    turned = [Line(number, cells) for number, cells in enumerate(columns, 1) if any(cell != "" for cell in cells)]
    return Grid(
        grid.name,
        turned.__iter__,
        len(turned),
        grid.sheet,
        hidden=grid.hidden,
        hidden_columns={number - 1 for number in grid.doubtful_rows},
        doubtful_rows={at + 1: "is hidden" for at in grid.hidden_columns},
        transposed=True,
    )
