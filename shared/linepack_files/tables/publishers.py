"""The downloads of National Gas, the Office for National Statistics and the Bank of England, as they come."""

import re
from collections.abc import Callable, Iterator
from datetime import date, datetime
from functools import partial
from itertools import groupby
from typing import Any

from linepack_files.dates import read_date, read_stamp
from linepack_files.grids import Grid, Line, heading, quoted
from linepack_files.layout import Layout
from linepack_files.tables.columns import Column, Table, require_no_strays, rows_under, width_of
from linepack_files.tables.headers import ignored, titles_above
from linepack_files.tables.headings import aliased_columns, named_columns
from linepack_files.tables.unread import UNIT_HEADINGS, are_units, vet_unread
from linepack_files.tables.values import NOTHING
from linepack_files.tables.wanted import Wanted
from linepack_files.units import read_unit, squashed

_PRICES = {"sapactualday": "sap", "smpbuyactualday": "smp_buy", "smpsellactualday": "smp_sell"}
_ITEM = "dataitem|publicationname|publicationobjectname"
_PORTAL = ("applicablefor", _ITEM, "value.*")
_ISSUED = ("applicableat", "generatedtime(stamp)?")
_RATE = "rate|(official)?bankrate|.*iudbedr|minlendingrate|minband1dealingrate|reporate"
_NOTE = re.compile(r"\[[^\]]*\]")


def _find(line: Line, pattern: str) -> list[int]:
    titles = ((at, cell) for at, cell in enumerate(line.cells) if isinstance(cell, str))
    return [at for at, title in titles if re.fullmatch(pattern, heading(_NOTE.sub("", title[:500])))]


def _header(grid: Grid, *patterns: str) -> Line | None:
    return next((line for line in grid.head if all(_find(line, pattern) for pattern in patterns)), None)


def _rows(grid: Grid, header: Line, layout: Layout) -> Iterator[Line]:
    width = width_of(header)
    for line in rows_under(grid, header, layout):
        require_no_strays(grid, header, width, line)
        yield line


def _without_gaps(table: Table, lines: list[Line], sap_at: int) -> list[Line]:
    """A Day with N/A or [x] for its SAP can be no message."""
    gaps = [line for line in lines if _NOTE.fullmatch(sap := str(line.cell(sap_at))) or NOTHING.fullmatch(sap)]
    for line in gaps:
        table.leave_out(line.number, f"has {quoted(line.cell(sap_at))} for its price")
    numbers = {line.number for line in gaps}
    return [line for line in lines if line.number not in numbers]


def _read(grid: Grid, header: Line, line: Line, at: int, read: Callable[[Any], Any]) -> Any:
    try:
        return read(line.cell(at))
    except ValueError as error:
        raise grid.error(line.number, str(header.cell(at)), str(error), *getattr(error, "settings", ())) from None


def _price_column(grid: Grid, header: Line, at: int, name: str, field: str) -> Column:
    """What follows the name in a heading is its unit."""
    title = str(header.cell(at))
    if not (unit := read_unit(squashed(_NOTE.sub("", title)).removeprefix(name))):
        raise grid.error(header.number, title, "is not in a unit that is known, such as p/kWh")
    return Column(at, title, field, unit._replace(text=title) if unit.is_stated else None)


def _latest_issues(grid: Grid, header: Line, layout: Layout) -> dict[date, dict[str, Line]]:
    """Each Day's row for each price."""
    day_at, item_at, value_at = (_find(header, pattern)[0] for pattern in _PORTAL)
    stamps = [at for pattern in _ISSUED for at in _find(header, pattern)]
    issues: dict[date, dict[str, tuple[list[datetime], Line]]] = {}
    for line in _rows(grid, header, layout):
        if not (field := _PRICES.get(heading(line.cell(item_at)))):
            continue
        issued = [_read(grid, header, line, at, partial(read_stamp, style=layout.date_style)) for at in stamps]
        prices = issues.setdefault(_read(grid, header, line, day_at, partial(read_date, style=layout.date_style)), {})
        first_issued, first = prices.setdefault(field, (issued, line))
        if issued == first_issued and line.cell(value_at) != first.cell(value_at):
            cause = f"differs from row {first.number}, which was issued at the same time"
            raise grid.error(line.number, "Value", cause)
        if issued > first_issued:
            prices[field] = (issued, line)
    return {day: {field: line for field, (_, line) in prices.items()} for day, prices in sorted(issues.items())}


def portal_export(grid: Grid, wanted: Wanted[Any], layout: Layout) -> Table | None:
    """National Gas: a row for each item and Day. Where a price was published again, the latest issue stands."""
    if not (header := _header(grid, *_PORTAL)):
        return None
    _, item_at, value_at = (_find(header, pattern)[0] for pattern in _PORTAL)
    days = _latest_issues(grid, header, layout)
    items = dict.fromkeys(quoted(line.cell(item_at)) for line in grid.head if line.number > header.number)
    if items and wanted.lacking({"gas_day", *(field for prices in days.values() for field in prices)}):
        cause = f'the export has no "SAP, Actual Day" item, only others such as {", ".join(list(items)[:3])}'
        raise grid.error(None, None, f"{cause}. Choose it in the portal.")
    given = [line for prices in days.values() for line in prices.values()]
    units_at = [
        at
        for at, title in enumerate(header.cells)
        if at not in (value_at, *ignored(header, layout))
        and (heading(title) in UNIT_HEADINGS or are_units([line.cell(at) for line in given[:100] if line.cell(at)]))
    ]
    # A Day's row is its date, and then for each price its value and the cells that give its unit.
    taken = [value_at, *units_at]
    lines = []
    for day, prices in days.items():
        first = min(line.number for line in prices.values())
        cells = [(prices.get(field, Line(first, [])), at) for field in _PRICES.values() for at in taken]
        origins = (first, *(line.number for line, _ in cells))
        lines.append(Line(first, [day.isoformat(), *(line.cell(at) for line, at in cells)], origins))
    value = _price_column(grid, header, value_at, "value", "")
    columns = [Column(0, "Applicable For", "gas_day")]
    for at, field in zip(range(1, 3 * len(taken) + 1, len(taken)), _PRICES.values(), strict=True):
        columns.append(value._replace(at=at, field=field, units_at=tuple(range(at + 1, at + len(taken)))))
    titles = header._replace(cells=["Applicable For", *[header.cell(at) for at in taken] * len(_PRICES)])
    table = Table(grid, wanted, layout, titles, columns, lines.__iter__, True, titles_above(grid, header))
    if "sap" in wanted.required:
        table.rows = _without_gaps(table, lines, 1).__iter__
    return table


def ons_workbook(grid: Grid, wanted: Wanted[Any], layout: Layout) -> Table | None:
    """The item's name is in the header or, in older editions, above it. Notes follow the table, and [x] is a gap."""
    if not (items := _header(grid, "sapactualday.*")):
        return None
    top = grid.head.index(items)
    days = "date|applicablefor|gasday"
    if not (header := next((line for line in grid.head[top : top + 2] if _find(line, days)), None)):
        return None
    day_at = _find(header, days)[0]
    lines = list(_rows(grid, header, layout))
    while lines and [str(cell)[:1].isalpha() for cell in lines[-1].cells if cell != ""] == [True]:
        lines.pop()
    # Any other prices are beside it, under the portal's names or their own.
    columns = {
        field: _price_column(grid, header, at, name if header is items else "value", field)
        for name, field in _PRICES.items()
        for at in _find(items, f"{name}.*")[:1]
    }
    for column in (*named_columns(wanted, header), *aliased_columns(wanted, header, set())):
        if column.field in _PRICES.values():
            columns.setdefault(column.field, column)
    day = Column(day_at, str(header.cell(day_at)), "gas_day")
    table = Table(
        grid, wanted, layout, header, [day, *columns.values()], lines.__iter__, True, titles_above(grid, items)
    )
    table.rows = _without_gaps(table, lines, columns["sap"].at).__iter__
    vet_unread(table, {*_find(items, ".*average.*"), *ignored(header, layout)})
    return table


def bank_of_england(grid: Grid, wanted: Wanted[Any], layout: Layout) -> Table | None:
    """Bank Rate, under any of the names that it has had, oldest first. Of a daily series only the changes are kept."""
    if not (header := _header(grid, "date(changed)?", _RATE)):
        return None
    day_at = _find(header, "date(changed)?")[0]
    rates_at = _find(header, _RATE)
    lines = []
    for line in _rows(grid, header, layout):
        rates = list(dict.fromkeys(rate for at in rates_at if (rate := line.cell(at)) != ""))
        if len(rates) > 1:
            raise grid.error(line.number, None, f"has two rates, {rates[0]} and {rates[1]}. Keep one column of rates.")
        # The Bank's daily sheet shows only the month of each date that it holds.
        day = _read(grid, header, line, day_at, lambda cell: read_date(str(cell), layout.date_style))
        if rates or len(rates_at) == 1:
            lines.append(Line(line.number, [day.isoformat(), *rates]))
    lines.sort(key=lambda line: line.cells[0])
    if _find(header, "date"):
        lines = [next(run) for _, run in groupby(lines, key=lambda line: line.cell(1))]
    columns = [Column(0, str(header.cell(day_at)), "from_day"), Column(1, str(header.cell(rates_at[0])), "percent")]
    return Table(grid, wanted, layout, header, columns, lines.__iter__, published=True)


PUBLISHERS: dict[str, tuple[Callable[[Grid, Wanted[Any], Layout], Table | None], ...]] = {
    "prices.published": (portal_export, ons_workbook),
    "base_rate.published": (bank_of_england,),
}
