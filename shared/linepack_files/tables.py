"""Tables as messages. Any fault stops the whole file, and is named by row, column and cause."""

from datetime import date
from decimal import Decimal
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

from linepack_contracts.base import Inbound
from linepack_contracts.envelope import ContractError, Event, model_for, read_data
from linepack_contracts.values import read_instant
from linepack_files import layouts
from linepack_files.dates import read_date, read_month
from linepack_files.faults import BadFile
from linepack_files.grids import Grid, Percentage, Unreadable, heading, read_grids
from linepack_files.layouts import Entry
from linepack_files.messages import file_source
from linepack_files.numbers import DecimalMark, Written, decimal_mark, read_number, was_rounded

Row = TypeVar("Row", bound=Inbound)
_FLAGS = dict.fromkeys(("true", "yes", "y", "1"), True) | dict.fromkeys(("false", "no", "n", "0"), False)
_KEYWORDS = ("product", "direction", "kind", "deviation")


@cache
def _kinds(model: type[Inbound]) -> dict[str, Any]:
    """Each field's type, without its limits or its being optional."""
    hints = get_type_hints(model)
    kinds = {
        name: get_args(hints[name])[0] if type(None) in get_args(hints[name]) else hints[name]
        for name in model.model_fields
    }
    return {name: get_origin(kind) or kind for name, kind in kinds.items()}


def _flat_model(message_type: str) -> type[Inbound]:
    try:
        model = model_for(message_type)
    except ContractError as error:
        raise BadFile(str(error)) from None
    for name in layouts.required(model):
        if _kinds(model)[name] in (list, tuple):
            raise BadFile(f"{message_type} has a list in {name}, so it does not fit a table. Write it as JSON Lines.")
    return model


def _find_table(path: Path, model: type[Inbound], grids: list[Grid]) -> tuple[Grid, list[Entry]]:
    found = []
    for grid in grids:
        readers: tuple[layouts.Layout, ...] = (
            partial(layouts.by_field_names, model),
            *layouts.PUBLISHERS.get(model.type, ()),
        )
        entries = next((entries for read in readers if (entries := read(grid)) is not None), None)
        if entries is not None:
            found.append((grid, entries))
            if grid.separator:
                break
    if len(found) > 1:
        sheets = ", ".join(str(grid.sheet) for grid, _ in found)
        raise BadFile(f"{path}: several sheets hold {model.type} ({sheets}). Choose one with --sheet.")
    if not found:
        raise _no_header(path, model, grids)
    grid, entries = found[0]
    if grid.fault:
        raise grid.fault
    if not entries:
        raise BadFile(f"{path}: there is a header, but no row of {model.type} under it.")
    return grid, entries


def _no_header(path: Path, model: type[Inbound], grids: list[Grid]) -> BadFile:
    needed = layouts.required(model)
    rows = [
        (set(layouts.named_columns(model, line).values()), grid, line) for grid in grids for line in grid.lines[:100]
    ]
    if not rows:
        return next((grid.fault for grid in grids if grid.fault), BadFile(f"{path}: the file is empty."))
    named, grid, line = max(rows, key=lambda row: len(row[0]))
    if not named:
        return grid.fault or BadFile(f"{path}: no row names the columns of {model.type}: {', '.join(needed)}.")
    missing = ", ".join(name for name in needed if name not in named)
    return grid.error(line.number, missing, f"the header has no such column, and {model.type} needs it")


def _number(field: str, cell: Any, mark: DecimalMark) -> Decimal:
    if isinstance(cell, Decimal):
        return cell * 100 if isinstance(cell, Percentage) and field == "percent" else Decimal(cell)
    number = read_number(cell, field, mark) if isinstance(cell, str) else None
    if number is None:
        raise ValueError(f"{str(cell)!r} is not a number")
    if was_rounded(cell, number):
        raise ValueError(f"{cell!r} has been rounded by a spreadsheet: format the column to show every digit")
    return number


def _value(field: str, kind: Any, cell: Any, mark: DecimalMark) -> object:
    if isinstance(cell, Unreadable):
        raise ValueError(cell.why)
    if field == layouts.TIME:
        return read_instant(cell)
    if field == "month":
        return read_month(cell)
    if field in _KEYWORDS:
        return "_".join(str(cell).casefold().split())
    if kind is date:
        return read_date(cell)
    if kind is bool:
        return _FLAGS.get(heading(cell), cell)
    if kind in (int, Decimal):
        number = _number(field, cell, mark)
        if kind is int and number != number.to_integral_value():
            raise ValueError(f"{str(cell)!r} is not a whole number")
        return kind(number)
    return format(cell, "f") if isinstance(cell, Decimal) else cell


def _event(grid: Grid, model: type[Inbound], entry: Entry, mark: DecimalMark, ordinal: int) -> Event:
    fields: dict[str, Any] = {}
    for field, cell in entry.cells.items():
        try:
            fields[field] = _value(field, _kinds(model).get(field), cell.value, mark)
        except ValueError as error:
            raise grid.error(cell.row, cell.column, str(error)) from None
    time = fields.pop(layouts.TIME, None)
    try:
        return Event("", str(ordinal), read_data(model, fields), time)
    except ContractError as error:
        row, column, _ = entry.cells.get(error.field or "", (entry.row, error.field, None))
        raise grid.error(row, column, error.problem.removeprefix("data: ")) from None


def read_table(
    path: Path,
    message_type: str,
    encoding: str | None = None,
    mark: DecimalMark | None = None,
    sheet: str | None = None,
) -> list[Event]:
    """The source is a hash of the messages and each id an ordinal, so the same table twice has one effect."""
    return _read(path, _flat_model(message_type), encoding, mark, sheet)


def read_rows(path: Path, model: type[Row]) -> list[Row]:
    return [event.data for event in _read(path, model, None, None, None) if isinstance(event.data, model)]


def _read(
    path: Path, model: type[Inbound], encoding: str | None, mark: DecimalMark | None, sheet: str | None
) -> list[Event]:
    grid, entries = _find_table(path, model, read_grids(path, encoding, sheet))
    written = (
        Written(cell.row, cell.column, field, cell.value)
        for entry in entries
        for field, cell in entry.cells.items()
        if isinstance(cell.value, str) and _kinds(model).get(field) in (int, Decimal)
    )
    mark = mark or decimal_mark(grid, written)
    events = [_event(grid, model, entry, mark, ordinal) for ordinal, entry in enumerate(entries, start=1)]
    source = file_source(events)
    return [event._replace(source=source) for event in events]
