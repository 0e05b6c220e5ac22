"""Opening a file of any form as grids. The form is told from the content, not the name."""

import csv
import io
import json
import re
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import Any

from linepack_files.faults import BadFile
from linepack_files.grids import Figure, Grid, Line, visible
from linepack_files.limits import MAX_CELLS, MAX_ROWS, MAX_TABLE_BYTES
from linepack_files.text import XLS, XLSX, decode, read_bytes

SEPARATORS = ",;\t|"
_EXCEL_HINT = re.compile(r'"?sep=([^\n"])"?[,;\t]*\n', re.IGNORECASE)
_JSON = re.compile(r'\s*(\[\s*[{\]]|\{\s*")')
_MARKUP = re.compile(r"\s*<(\?xml|!doctype|html|table|[a-z_]+ xmlns)", re.IGNORECASE)


def _text_grid(path: Path, utf8: bytes, separator: str) -> Grid:
    """It is parsed again at each reading, so that its rows are never all in memory."""

    def lines() -> Iterator[Line]:
        text = io.TextIOWrapper(io.BytesIO(utf8), "utf-8", "surrogatepass", newline="\n")
        number = 0
        try:
            for number, row in enumerate(csv.reader(text, delimiter=separator, skipinitialspace=True, strict=True), 1):
                if any(cells := list(map(str.strip, row))):
                    yield Line(number, cells)
        except csv.Error as error:
            raise grid.error(number + 1, None, f"its quotation marks do not pair up ({error})") from None

    grid = Grid(path, lines, utf8.count(b"\n"), separator=separator)
    return grid


def _records(value: Any, outer: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Each innermost object, with the values of those around it."""
    for item in value if isinstance(value, list) else [value]:
        lists = [inner for inner in item.values() if isinstance(inner, list)]
        record = outer | {name: cell for name, cell in item.items() if not isinstance(cell, list)}
        if len(lists) > 1 or any(isinstance(cell, dict) for cell in record.values()):
            raise ValueError
        yield from _records(lists[0], record) if lists else [record]


def _json_cell(value: Any) -> Any:
    return "" if value is None else visible(value).strip() if isinstance(value, str) else value


def _json_grid(path: Path, text: str) -> Grid:
    def figure(number: str) -> Figure:
        if abs((value := Decimal(number)).adjusted()) > 100:
            raise ValueError
        return Figure(value)

    try:
        records = list(_records(json.loads(text, parse_float=figure, parse_int=figure, parse_constant=str), {}))
    except (ValueError, ArithmeticError, AttributeError, RecursionError):
        cause = "this is JSON, but not one list of rows. If it is messages already, publish or replay it as it is."
        raise BadFile(f"{path}: {cause}") from None
    names = list(dict.fromkeys(name for record in records for name in record))
    if len(records) > MAX_ROWS or len(records) * len(names) > MAX_CELLS:
        raise BadFile(f"{path}: this JSON has more than {MAX_ROWS:,} rows or {MAX_CELLS:,} cells, which is the limit.")
    rows = [names, *([_json_cell(record.get(name)) for name in names] for record in records)]
    lines = [Line(number, cells) for number, cells in enumerate(rows) if any(cell != "" for cell in cells)]
    return Grid(path, lines.__iter__, len(lines), sheet="JSON")


def read_grids(path: Path, encoding: str | None) -> list[Grid]:
    raw = read_bytes(path, MAX_TABLE_BYTES)
    if raw.startswith((XLS, XLSX)):
        from linepack_files.workbooks import read_workbook  # slow to load

        return read_workbook(path, raw)
    text = visible(decode(path, raw, encoding))
    if _JSON.match(text):
        return [_json_grid(path, text)]
    if _MARKUP.match(text):
        raise BadFile(f"{path}: this is XML or a web page, not a table. Open it in a spreadsheet, and save it as xlsx.")
    if text.count("\n") > MAX_ROWS:
        raise BadFile(f"{path}: it has more than {MAX_ROWS:,} rows, which is the limit. Split it.")
    if hint := _EXCEL_HINT.match(text):
        text = "\n" + text[hint.end() :]
    utf8 = text.encode(errors="surrogatepass")
    return [_text_grid(path, utf8, separator) for separator in (hint[1] if hint else SEPARATORS)]
