"""Finding the table in a grid, where its columns are named as the fields of a message are."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from difflib import get_close_matches
from functools import cache
from typing import Any, NamedTuple, get_args, get_origin, get_type_hints

from linepack_contracts.base import Inbound
from linepack_files.grids import Grid, Line, Merged, heading
from linepack_files.units import OWN_UNITS, Unit, measure_of, read_unit, squashed, units_in

TIME = "time"
_UNIT_HEADINGS = ("unit", "units", "uom", "unitofmeasure", "currency", "ccy")


class Column(NamedTuple):
    """`unit` is the one that its heading states."""

    at: int
    title: str
    field: str
    unit: Unit | None = None


@dataclass
class Table:
    """`titles` are the rows above the header. A table that is `published` has not been through anyone's hands."""

    grid: Grid
    columns: list[Column]
    rows: Callable[[], Iterator[Line]]
    titles: list[Line] = field(default_factory=list)
    unit_columns: list[int] = field(default_factory=list)
    published: bool = False


@cache
def kinds(model: type[Inbound]) -> dict[str, Any]:
    """Each field's type, without its limits or its being optional."""
    hints = get_type_hints(model)
    bare = {
        name: get_args(hints[name])[0] if type(None) in get_args(hints[name]) else hints[name]
        for name in model.model_fields
    }
    return {TIME: datetime} | {name: get_origin(kind) or kind for name, kind in bare.items()}


def required(model: type[Inbound]) -> list[str]:
    return [name for name, info in model.model_fields.items() if info.is_required()]


def is_numeric(model: type[Inbound], name: str) -> bool:
    return kinds(model)[name] in (int, Decimal)


def _column(model: type[Inbound], at: int, title: str) -> Column | None:
    """A number's heading may carry a unit, before or after its name, and in place of the `kwh` or `gbp` in it."""
    key, text = heading(title), squashed(title)
    for name in kinds(model):
        if not is_numeric(model, name):
            if key == name.replace("_", ""):
                return Column(at, title, name)
            continue
        whole, measure = name.replace("_", ""), measure_of(name)
        for stem in (whole.removesuffix(measure), whole) if measure in ("kwh", "gbp") else (whole,):
            rest = text.removeprefix(stem) if text.startswith(stem) else text.removesuffix(stem)
            if rest != text and (unit := read_unit(rest.replace("gbp£", "£").replace("£gbp", "£"))):
                return Column(at, title, name, unit._replace(text=title) if unit.is_stated else None)
    return None


def named_columns(model: type[Inbound], line: Line) -> list[Column]:
    titles = ((at, cell.value if isinstance(cell, Merged) else cell) for at, cell in enumerate(line.cells))
    return [column for at, title in titles if isinstance(title, str) and (column := _column(model, at, title))]


def rows_under(grid: Grid, header: Line, after: int = 0) -> Iterator[Line]:
    """A separator too many, as in an unquoted 1,000, moves every later value into the wrong column."""
    start, titles, width = after or header.number, header.cells, len(header.cells)
    last = max(index for index, cell in enumerate(titles) if cell != "")
    for line in grid.lines():
        number, cells, _ = line
        if number <= start or cells == titles:
            continue
        if len(cells) > last + 1:
            stray = [index for index in range(last + 1, len(cells)) if cells[index] != ""]
            if stray or (grid.separator and len(cells) > width and cells[last] != ""):
                cause = "has more values than the header has columns"
                advice = f". Put quotation marks round a value that contains {grid.separator!r}" * bool(grid.separator)
                raise grid.error(number, str((stray or [width])[0] + 1), cause + advice)
        yield line


def _distance(grid: Grid, column: Column) -> tuple[int, bool]:
    """Of two columns for one field, the one in its own unit is read."""
    try:
        units = 1 if column.unit is None else 2 * bool(column.unit.power(measure_of(column.field)))
    except ValueError:
        units = 3
    return units if measure_of(column.field) in ("kwh", "gbp") or units > 1 else 0, column.at in grid.hidden_columns


def _one_for_each_field(grid: Grid, header: Line, columns: list[Column]) -> list[Column]:
    chosen: dict[str, Column] = {}
    for column in sorted(columns, key=lambda column: _distance(grid, column)[::-1]):
        first = chosen.setdefault(column.field, column)
        if first is not column and _distance(grid, first) == _distance(grid, column):
            raise grid.error(header.number, column.title, f"two columns are both {column.field}")
    return sorted(chosen.values())


def _vet_other_columns(table: Table, model: type[Inbound], header: Line) -> None:
    grid, read = table.grid, {column.at: column.field for column in table.columns}
    absent = {heading(name): name for name in model.model_fields if name not in read.values()}
    for at, cell in enumerate(header.cells):
        if at in read:
            if at in grid.hidden_columns:
                grid.warn("hidden column", None, str(cell), "is hidden, and is read all the same.")
        elif (key := heading(cell)) in _UNIT_HEADINGS:
            table.unit_columns.append(at)
        elif alike := key and (
            get_close_matches(key, absent, 1, 0.7) or [k for k in absent if len(key) > 2 and (key in k or k in key)]
        ):
            cause = f"is not a field of {model.type}, but looks like {absent[alike[0]]}. Rename or remove it."
            raise grid.error(header.number, str(cell), cause)
        elif cell != "":
            grid.warn(
                f"column {at}", None, None, f"ignoring the column {str(cell)!r}, which is no field of {model.type}."
            )
        elif any(line.cell(at) != "" for line in grid.head if line.number > header.number):
            grid.warn("no heading", None, str(at + 1), "has values but no heading, so is ignored.")


def _with_units_from(line: Line, model: type[Inbound], columns: list[Column]) -> list[Column] | None:
    """A second row of headings, that holds only units."""
    cells = {column: line.cell(column.at) for column in columns}
    filled = {column: cell for column, cell in cells.items() if cell != "" and not isinstance(cell, Merged)}
    units = {column: read_unit(cell) for column, cell in filled.items() if isinstance(cell, str) and not cell.isdigit()}
    stated = {
        column: unit for column, unit in units.items() if unit and unit.is_stated and is_numeric(model, column.field)
    }
    if not stated or len(stated) < len(filled):
        return None
    return [column._replace(unit=stated.get(column, column.unit)) for column in columns]


def vet_titles(table: Table) -> None:
    """A title such as "All figures in MWh" may be meant for a column whose heading says nothing, or otherwise."""
    for line in table.titles:
        for unit in (unit for cell in line.cells if isinstance(cell, str) for unit in units_in(cell)):
            for column in table.columns:
                measure = measure_of(column.field)
                if measure not in OWN_UNITS or not unit.is_of(measure):
                    continue
                try:
                    agrees = unit.power(measure) == (column.unit.power(measure) if column.unit else 0)
                except ValueError:
                    agrees = False
                cause = f"the title in row {line.number} speaks of {unit.text!r}"
                if not agrees and column.unit is None:
                    raise table.grid.error(None, column.title, f"{cause}. Put this column's unit in its heading.")
                if not agrees:
                    table.grid.warn("title", None, column.title, f"{cause}, but the heading's unit is the one used.")


def _header(model: type[Inbound], grid: Grid) -> tuple[int, list[Column]] | None:
    needed = set(required(model))
    for at, line in enumerate(grid.head):
        columns = named_columns(model, line) if len(line.cells) >= len(needed) else []
        if columns and needed <= {column.field for column in columns}:
            return at, columns
    return None


def by_field_names(model: type[Inbound], grid: Grid) -> Table | None:
    if not (found := _header(model, grid)):
        return None
    at, header = found[0], grid.head[found[0]]
    columns, after = _one_for_each_field(grid, header, found[1]), header.number
    for below in grid.head[at + 1 : at + 2]:
        if with_units := _with_units_from(below, model, columns):
            columns, after = with_units, below.number
    table = Table(grid, columns, lambda: rows_under(grid, header, after), grid.head[:at])
    _vet_other_columns(table, model, header)
    return table
