"""Finding the table in a grid: one whose columns are named as fields are, or a download from a known publisher."""

import sys
from collections.abc import Callable
from datetime import date, datetime
from difflib import get_close_matches
from itertools import pairwise
from typing import Any, NamedTuple

from linepack_contracts.base import Inbound
from linepack_files.dates import read_date
from linepack_files.grids import Grid, Line, heading
from linepack_files.numbers import unit_of

TIME = "time"
_PORTAL_ITEMS = {"sapactualday": "sap", "smpbuyactualday": "smp_buy", "smpsellactualday": "smp_sell"}


class Cell(NamedTuple):
    row: int
    column: str
    value: Any


class Entry(NamedTuple):
    """The cells that make one message, by field. Empty cells are left out."""

    row: int
    cells: dict[str, Cell]


Layout = Callable[[Grid], list[Entry] | None]


def required(model: type[Inbound]) -> list[str]:
    return [name for name, field in model.model_fields.items() if field.is_required()]


def named_columns(model: type[Inbound], line: Line) -> dict[int, str]:
    """The field that each cell of a row names. A price's heading may give its unit."""
    names = {heading(name): name for name in (*model.model_fields, TIME)}
    names |= {f"{key}pkwh": name for key, name in names.items() if unit_of(name) == "price"}
    return {index: names[key] for index, cell in enumerate(line.cells) if (key := heading(cell)) in names}


def _entry(line: Line, header: Line, columns: dict[int, str]) -> Entry:
    cells = {field: Cell(line.number, str(header.cell(index)), line.cell(index)) for index, field in columns.items()}
    return Entry(line.number, {field: cell for field, cell in cells.items() if cell.value != ""})


def _rows_under(grid: Grid, header: Line) -> list[Line]:
    """A separator too many, as in an unquoted 1,000, moves every later value into the wrong column."""
    lines = [line for line in grid.lines if line.number > header.number and line.cells != header.cells]
    last = max(index for index, cell in enumerate(header.cells) if cell != "")
    for line in lines:
        stray = [
            index for index, cell in enumerate(line.cells) if cell != "" and header.cell(index) == "" and index > last
        ]
        if stray or (grid.separator and len(line.cells) > len(header.cells) and line.cell(last) != ""):
            cause = "has more values than the header has columns"
            advice = f". Put quotation marks round a value that contains {grid.separator!r}" if grid.separator else ""
            raise grid.error(line.number, str((stray or [len(header.cells)])[0] + 1), cause + advice)
    return lines


def _vet_header(grid: Grid, model: type[Inbound], header: Line, columns: dict[int, str]) -> None:
    fields = list(columns.values())
    absent = {heading(name): name for name in model.model_fields if name not in fields}
    for index, cell in enumerate(header.cells):
        if index in columns:
            if fields.count(columns[index]) > 1:
                raise grid.error(header.number, str(cell), f"two columns are both {columns[index]}")
        elif key := heading(cell):
            alike = get_close_matches(key, absent, 1, 0.7) or [
                k for k in absent if len(key) > 2 and (key in k or k in key)
            ]
            if alike:
                cause = f"is not a field of {model.type}, but looks like {absent[alike[0]]}. Rename or remove it."
                raise grid.error(header.number, str(cell), cause)
            print(
                f"{grid.path}: ignoring the column {str(cell)!r}, which is no field of {model.type}.", file=sys.stderr
            )


def by_field_names(model: type[Inbound], grid: Grid) -> list[Entry] | None:
    for header in grid.lines:
        columns = named_columns(model, header)
        if columns and set(required(model)) <= set(columns.values()):
            _vet_header(grid, model, header, columns)
            return [_entry(line, header, columns) for line in _rows_under(grid, header)]
    return None


def _find_header(grid: Grid, *keys: str) -> tuple[Line, dict[str, int]] | None:
    for line in grid.lines:
        columns = {heading(cell): index for index, cell in enumerate(line.cells)}
        if all(key in columns for key in keys):
            return line, columns
    return None


def _day_in(grid: Grid, cell: Cell) -> date:
    try:
        return read_date(cell.value)
    except ValueError as error:
        raise grid.error(cell.row, cell.column, str(error)) from None


def _issued(value: Any) -> str:
    """A portal time stamp, in a form that sorts."""
    day, _, clock = str(value).partition(" ")
    return value.isoformat() if isinstance(value, datetime) else f"{read_date(day)}T{clock}" if day else ""


def portal_export(grid: Grid) -> list[Entry] | None:
    """National Gas: a row for each item and Day. Where a price was published again, the latest issue stands."""
    if not (found := _find_header(grid, "applicablefor", "dataitem", "value")):
        return None
    header, columns = found
    issues: dict[date, dict[str, tuple[list[str], Cell]]] = {}
    for line in _rows_under(grid, header):
        if not (field := _PORTAL_ITEMS.get(heading(line.cell(columns["dataitem"])))):
            continue
        day = _day_in(grid, Cell(line.number, "Applicable For", line.cell(columns["applicablefor"])))
        try:
            issued = [_issued(line.cell(columns[key])) for key in ("applicableat", "generatedtime") if key in columns]
        except ValueError as error:
            raise grid.error(line.number, "Applicable At or Generated Time", str(error)) from None
        price = Cell(line.number, "Value", line.cell(columns["value"]))
        earlier_issue, earlier = issues.setdefault(day, {}).setdefault(field, (issued, price))
        if issued == earlier_issue and price.value != earlier.value:
            raise grid.error(line.number, "Value", f"differs from row {earlier.row}, which was issued at the same time")
        if issued > earlier_issue:
            issues[day][field] = (issued, price)
    entries = []
    for day, prices in sorted(issues.items()):
        cells = {field: cell for field, (_, cell) in prices.items()}
        row = min(cell.row for cell in cells.values())
        entries.append(Entry(row, {"gas_day": Cell(row, "Applicable For", day), **cells}))
    return entries


def ons_workbook(grid: Grid) -> list[Entry] | None:
    """The Office for National Statistics: item names above the headings, and a note of the source below the table."""
    for above, header in pairwise(grid.lines):
        items, headings = list(map(heading, above.cells)), list(map(heading, header.cells))
        if "sapactualday" in items and "applicablefor" in headings:
            columns = {headings.index("applicablefor"): "gas_day", items.index("sapactualday"): "sap"}
            entries = [_entry(line, header, columns) for line in _rows_under(grid, header)]
            while entries and [str(cell.value)[:1].isalpha() for cell in entries[-1].cells.values()] == [True]:
                entries.pop()
            return entries
    return None


def bank_of_england(grid: Grid) -> list[Entry] | None:
    """The history of Bank Rate, which comes newest first."""
    if not (found := _find_header(grid, "datechanged", "rate")):
        return None
    header, columns = found
    fields = {columns["datechanged"]: "from_day", columns["rate"]: "percent"}
    entries = [_entry(line, header, fields) for line in _rows_under(grid, header)]
    return sorted(entries, key=lambda one: _day_in(grid, one.cells.get("from_day", Cell(one.row, "Date Changed", ""))))


PUBLISHERS: dict[str, tuple[Layout, ...]] = {
    "prices.published": (portal_export, ons_workbook),
    "base_rate.published": (bank_of_england,),
}
