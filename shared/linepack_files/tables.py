"""Tables as messages. Any fault stops the whole file, and is named by row, column and cause."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from linepack_contracts.base import Inbound
from linepack_contracts.envelope import ContractError, encode_data, model_for, read_data
from linepack_contracts.market import PricesPublished
from linepack_files import layouts
from linepack_files.containers import read_grids
from linepack_files.faults import BadFile, warn
from linepack_files.grids import Grid, Line
from linepack_files.layouts import Table
from linepack_files.messages import Messages
from linepack_files.numbers import DecimalMark, Written, decimal_mark
from linepack_files.progress import progress
from linepack_files.publishers import PUBLISHERS
from linepack_files.replacements import Repeats, erasure, lacks_smp
from linepack_files.rows import Shifts, Totals
from linepack_files.values import ColumnReader

Row = TypeVar("Row", bound=Inbound)


class Options(NamedTuple):
    """What settles a doubt that a file leaves."""

    encoding: str | None = None
    mark: DecimalMark | None = None
    sheet: str | None = None


def _flat_model(message_type: str) -> type[Inbound]:
    try:
        model = model_for(message_type)
    except ContractError as error:
        raise BadFile(str(error)) from None
    for name in layouts.required(model):
        if layouts.kinds(model)[name] in (list, tuple):
            raise BadFile(f"{message_type} has a list in {name}, so it does not fit a table. Write it as JSON Lines.")
    return model


def _tables(model: type[Inbound], grids: list[Grid]) -> Iterator[Table]:
    readers: tuple[Callable[[Grid], Table | None], ...] = (
        partial(layouts.by_field_names, model),
        *PUBLISHERS.get(model.type, ()),
    )
    for grid in grids:
        if table := next(filter(None, (read(grid) for read in readers)), None):
            yield table
            if grid.separator:
                return


def _names(grids: list[Grid]) -> str:
    return ", ".join(f"{grid.sheet!r}{' (hidden)' * grid.hidden}" for grid in grids)


def _no_header(path: Path, model: type[Inbound], grids: list[Grid]) -> BadFile:
    needed = layouts.required(model)
    rows = [
        ({column.field for column in layouts.named_columns(model, line)}, grid, line)
        for grid in grids
        for line in grid.head[:100]
    ]
    if not rows:
        return next((grid.fault for grid in grids if grid.fault), BadFile(f"{path}: the file is empty."))
    named, grid, line = max(rows, key=lambda row: len(row[0]))
    if not named:
        return grid.fault or grid.error(None, None, f"no row names the columns of {model.type}: {', '.join(needed)}.")
    missing = ", ".join(name for name in needed if name not in named)
    return grid.error(line.number, missing, f"the header has no such column, and {model.type} needs it")


def _find_table(path: Path, model: type[Inbound], grids: list[Grid], sheet: str | None) -> Table:
    """A hidden sheet is read only when it is asked for, and none with anything in it is passed over in silence."""
    if sheet and any(grid.sheet for grid in grids):
        if sheet not in (grid.sheet for grid in grids):
            raise BadFile(f"{path}: there is no sheet {sheet!r}. Its sheets are {_names(grids)}.")
        grids = [grid for grid in grids if grid.sheet == sheet]
    shown = [grid for grid in grids if sheet or not grid.hidden]
    found = list(_tables(model, shown))
    if len(found) > 1:
        sheets = _names([table.grid for table in found])
        raise BadFile(f"{path}: several sheets hold {model.type} ({sheets}). Choose one with --sheet.")
    others = [grid for grid in grids if grid.sheet and grid.size and not (found and grid is found[0].grid)]
    if not found:
        fault, hidden = _no_header(path, model, shown), [grid for grid in others if grid not in shown]
        raise BadFile(f"{str(fault).rstrip('.')}. To read {_names(hidden)}, name it with --sheet.") if hidden else fault
    if others:
        found[0].grid.warn("sheets", None, None, f"this is the only sheet that is read, and not {_names(others)}.")
    return found[0]


def _written(table: Table, readers: list[ColumnReader]) -> Iterator[Written]:
    figures = [
        (reader.column, None if reader.power > 0 and reader.measure != "price" else reader.measure in ("kwh", "gbp"))
        for reader in readers
        if reader.numeric
    ]
    for line in table.rows():
        for column, whole in figures:
            if isinstance(text := line.cell(column.at), str) and ("." in text or "," in text):
                yield Written(line.origins[column.at] if line.origins else line.number, column.title, text, whole)


def _readers(table: Table, model: type[Inbound], mark: DecimalMark | None) -> list[ColumnReader]:
    readers: list[ColumnReader] = []

    @cache
    def find_mark() -> DecimalMark:
        """This takes a reading of its own, which a file of whole numbers never needs."""
        # A mark given for a shipper's own files need not be that of a download that is read with them.
        if mark and not table.published:
            return mark
        try:
            return decimal_mark(table.grid, _written(table, readers))
        except BadFile:
            if mark:
                return mark
            raise

    for column in table.columns:
        try:
            readers.append(ColumnReader(table, column, layouts.kinds(model)[column.field], find_mark))
        except ValueError as error:
            raise table.grid.error(None, column.title, str(error)) from None
    return readers


def _fault(table: Table, line: Line, field: str | None, cause: str) -> BadFile:
    for column in table.columns:
        if column.field == field and line.cell(column.at) != "":
            return table.grid.error(line.origins[column.at] if line.origins else line.number, column.title, cause)
    return table.grid.error(line.number, field, cause)


def _fields(table: Table, model: type[Inbound], mark: DecimalMark | None) -> Iterator[tuple[Line, dict[str, Any]]]:
    """Empty cells are left out."""
    grid, readers = table.grid, _readers(table, model, mark)
    totals = Totals(table, readers, layouts.required(model))
    shifts = Shifts(table, readers) if grid.separator == "," and not table.published else None
    plan = [(one.column.at, one.column.field, one.takes_digits, one.known, one.read) for one in readers]
    for line in progress(table.rows(), "Reading", grid.size):
        if totals.leaves_out(line):
            continue
        if shifts:
            shifts.check(line)
        if line.number in grid.doubtful_rows:
            grid.warn("doubtful", line.number, None, f"{grid.doubtful_rows[line.number]}, and is read all the same.")
        fields, cells = {}, line.cells
        for at, field, takes_digits, known, read in plan:
            if at >= len(cells) or (cell := cells[at]) == "":
                continue
            try:
                if type(cell) is not str:
                    fields[field] = read(cell, line)
                elif takes_digits and cell.isdecimal() and len(cell) < 20:
                    fields[field] = int(cell)
                else:
                    fields[field] = known[cell] if cell in known else read(cell, line)
            except ValueError as error:
                raise _fault(table, line, field, str(error)) from None
        totals.count(fields)
        yield line, fields
    if shifts:
        shifts.finish()


def _rows(path: Path, model: type[Inbound], options: Options) -> Iterator[tuple[Inbound, bytes, Any]]:
    """Each row's data, that encoded, and its time. The warnings are given once the whole file has been read."""
    table = _find_table(path, model, read_grids(path, options.encoding), options.sheet)
    layouts.vet_titles(table)
    grid, empty = table.grid, True
    repeats = Repeats(model, lambda row, text: grid.warn("repeat", row, None, text))
    for line, fields in _fields(table, model, options.mark):
        time, empty = fields.pop(layouts.TIME, None), False
        try:
            data = read_data(model, fields)
        except ContractError as error:
            raise _fault(table, line, error.field, error.problem.removeprefix("data: ")) from None
        repeats.check(line.number, data, encoded := encode_data(data), time)
        yield data, encoded, time
    if empty:
        raise BadFile(f"{path}: there is a header, but no row of {model.type} under it.")
    grid.warnings.say()


def read_rows(path: Path, model: type[Row], options: Options = Options()) -> list[Row]:  # noqa: B008
    """For a table that is not to be sent."""
    return [data for data, _, _ in _rows(path, model, options) if isinstance(data, model)]


def read_table(
    path: Path,
    message_type: str,
    encoding: str | None = None,
    mark: DecimalMark | None = None,
    sheet: str | None = None,
) -> Messages:
    """The source is a hash of the messages and each id an ordinal, so the same table twice has one effect."""
    model = _flat_model(message_type)
    messages = Messages(_rows(path, model, Options(encoding, mark, sheet)))
    if model is PricesPublished and (days := [day for event in messages if (day := lacks_smp(event.data))]):
        warn(f"{path}: {erasure(days)}")
    return messages
