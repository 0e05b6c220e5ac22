"""Opening CSV, a workbook, JSON or a frame. A file's form is told from its first bytes, and not from its name."""

import csv
import io
import json
import re
from collections.abc import Iterator
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any

from linepack_files.faults import BadFile
from linepack_files.limits import HEADER_ROWS, Limits
from linepack_files.sheets.cells import StoredNumber, visible
from linepack_files.sheets.sheet import Book, Sheet
from linepack_files.sources import XLS, XLSX, Frame, Source, Upload, decode, name_of, read_bytes, require_within

_JSON = re.compile(r'\s*(\[\s*[{\]]|\{\s*")')
_MARKUP = re.compile(r"\s*<[?!A-Za-z]")
_ROWS_AT_ONCE = 10_000


def _separator(text: str) -> str:
    """The one that most lines have, outside quotation marks. Numbers have commas too, so the comma loses a tie."""
    lines = re.sub('"[^"]*"', "", text[:50_000]).splitlines()[: 2 * HEADER_ROWS]
    counts = {separator: sum(separator in line for line in lines) for separator in ";\t|,"}
    return max(counts, key=counts.__getitem__)


def _read_csv(book: Book, text: str, separator: str) -> None:
    sheet = book.sheets[0]
    sheet.separator = separator
    # Empty rows and cells count too, as they take as long to read.
    rows = max(1, text.count("\n"), text.count("\r") // 2)
    book.require_room(rows, 1 + text.count(separator) // rows)
    # A StringIO would take four bytes for each character.
    lines = io.TextIOWrapper(io.BytesIO(text.encode(errors="replace")), "utf-8")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    while True:
        first = len(sheet.lengths)
        batch: list[list[str]] = []
        try:
            batch.extend(islice(reader, _ROWS_AT_ONCE))
        except csv.Error as error:
            raise BadFile.at(sheet.place(first + len(batch)), f"its quotation marks do not pair ({error}).") from None
        if not batch:
            return
        sheet.lengths.extend(map(len, batch))
        book.require_room(len(batch), max(sheet.lengths[first:]))
        # Users and Days come again and again, and one copy of each is enough.
        same: dict[str, str] = {}
        columns = (list(map(str.strip, column)) for column in zip_longest(*batch, fillvalue=""))
        book.add(range(first, len(sheet.lengths)), [list(map(same.setdefault, one, one)) for one in columns])


def _records(value: Any, outer: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Each innermost object, with the values of those around it. An object that only wraps a list is that list."""
    for item in value if isinstance(value, list) else [value]:
        inner = [cell for cell in item.values() if isinstance(cell, list | dict)]
        record = outer | {name: cell for name, cell in item.items() if not isinstance(cell, list | dict)}
        if len(inner) > 1 or (inner and isinstance(inner[0], dict) and list(map(type, inner[0].values())) != [list]):
            raise ValueError
        yield from _records(inner[0], record) if inner else [record]


def _read_json(book: Book, text: str) -> None:
    records = []
    headings: dict[str, Any] = {}
    try:
        for record in _records(json.loads(text, parse_float=StoredNumber, parse_int=str, parse_constant=str), {}):
            records.append(record)
            headings |= record
            book.require_room(len(records), len(headings))
    except (ValueError, AttributeError, RecursionError):
        cause = "this is JSON, but not one list of rows. If it is messages already, publish or replay it as it is."
        raise BadFile.at(book.file, cause) from None
    columns = ([name, *(record.get(name) for record in records)] for name in headings)
    cells = [[one if isinstance(one, str) else "" if one is None else str(one) for one in column] for column in columns]
    book.add(range(len(records) + 1), cells)


def _read_workbook(book: Book, raw: bytes) -> None:
    from linepack_files.sheets.workbooks import read_xls, read_xlsx  # slow to load

    try:
        (read_xlsx if raw.startswith(XLSX) else read_xls)(book, raw)
    except BadFile:
        raise
    except Exception:  # the readers of zip, XML and xls let through whatever their own parts raise
        cause = "not an xlsx or xls workbook that can be read: it is of another kind, has a password, or is damaged"
        raise BadFile.at(book.file, f"{cause}. Open it in a spreadsheet, and save it again as xlsx or CSV.") from None


def _read_file(book: Book, raw: bytes, encoding: str | None, separator: str | None) -> None:
    require_within(book.file, len(raw), book.limits.file_bytes)
    if raw.startswith((XLS, XLSX)):
        return _read_workbook(book, raw)
    book.start()
    if _MARKUP.match(text := visible(decode(book.file, raw, encoding))):
        raise BadFile.at(book.file, "this is a web page or XML. Open it in a spreadsheet, and save it as xlsx or CSV.")
    return _read_json(book, text) if _JSON.match(text) else _read_csv(book, text, separator or _separator(text))


def open_sheets(source: Source, limits: Limits, encoding: str | None, separator: str | None) -> list[Sheet]:
    """Those that have anything in them."""
    book = Book(name_of(source), limits)
    if isinstance(source, Frame):
        book.start()
        book.require_room(rows := max(map(len, source.columns), default=0), len(source.columns))
        book.add(range(rows), source.columns)
    else:
        raw = source.content if isinstance(source, Upload) else read_bytes(Path(source), limits.file_bytes)
        _read_file(book, raw, encoding, separator)
    if not (sheets := [sheet for sheet in book.sheets if sheet.numbers]):
        raise BadFile.at(book.file, "the file is empty.")
    return sheets
