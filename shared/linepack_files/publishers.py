"""The downloads of National Gas, the Office for National Statistics and the Bank of England, as they come."""

import re
from collections.abc import Callable, Iterator
from datetime import date, datetime
from itertools import groupby
from typing import Any

from linepack_files.dates import read_date, read_stamp
from linepack_files.grids import Grid, Line, heading, quoted
from linepack_files.layouts import Column, Table, rows_under
from linepack_files.units import read_unit, squashed

_PRICES = {"sapactualday": "sap", "smpbuyactualday": "smp_buy", "smpsellactualday": "smp_sell"}
_ITEM = "dataitem|publicationname|publicationobjectname"
_ISSUED = ("applicableat", "generatedtime(stamp)?")
_RATE = "rate|(official)?bankrate|.*iudbedr|minlendingrate|minband1dealingrate|reporate"
_NOTE = re.compile(r"\[[^\]]*\]")


def _find(line: Line, pattern: str) -> list[int]:
    titles = ((at, cell) for at, cell in enumerate(line.cells) if isinstance(cell, str))
    return [at for at, title in titles if re.fullmatch(pattern, heading(_NOTE.sub("", title[:500])))]


def _header(grid: Grid, *patterns: str) -> Line | None:
    return next((line for line in grid.head if all(_find(line, pattern) for pattern in patterns)), None)


def _read(grid: Grid, header: Line, line: Line, at: int, read: Callable[[Any], Any]) -> Any:
    try:
        return read(line.cell(at))
    except ValueError as error:
        raise grid.error(line.number, str(header.cell(at)), str(error)) from None


def _price_column(grid: Grid, header: Line, at: int, name: str, field: str) -> Column:
    """What follows the name in a heading is its unit."""
    title = str(header.cell(at))
    if not (unit := read_unit(squashed(_NOTE.sub("", title)).removeprefix(name))):
        raise grid.error(header.number, title, "is not in a unit that is known, such as p/kWh")
    return Column(at, title, field, unit._replace(text=title) if unit.is_stated else None)


def portal_export(grid: Grid) -> Table | None:
    """National Gas: a row for each item and Day. Where a price was published again, the latest issue stands."""
    patterns = ("applicablefor", _ITEM, "value.*")
    if not (header := _header(grid, *patterns)):
        return None
    day_at, item_at, value_at = (_find(header, pattern)[0] for pattern in patterns)
    stamps = [at for pattern in _ISSUED for at in _find(header, pattern)]
    issues: dict[date, dict[str, tuple[list[datetime], Line]]] = {}
    others: dict[str, None] = {}
    for line in rows_under(grid, header):
        if not (field := _PRICES.get(heading(line.cell(item_at)))):
            others[quoted(line.cell(item_at))] = None
            continue
        issued = [_read(grid, header, line, at, read_stamp) for at in stamps]
        prices = issues.setdefault(_read(grid, header, line, day_at, read_date), {})
        first_issued, first = prices.setdefault(field, (issued, line))
        if issued == first_issued and line.cell(value_at) != first.cell(value_at):
            raise grid.error(
                line.number, "Value", f"differs from row {first.number}, which was issued at the same time"
            )
        if issued > first_issued:
            prices[field] = (issued, line)
    if (others or issues) and not any("sap" in prices for prices in issues.values()):
        has = f", only others such as {', '.join(list(others)[:3])}" if others else ""
        raise grid.error(None, None, f'the export has no "SAP, Actual Day" item{has}. Choose it in the portal.')

    def rows() -> Iterator[Line]:
        for day, prices in sorted(issues.items()):
            first = min(line.number for _, line in prices.values())
            lines = [prices[field][1] if field in prices else Line(first, []) for field in _PRICES.values()]
            cells = [day.isoformat(), *(line.cell(value_at) for line in lines)]
            yield Line(first, cells, (first, *(line.number for line in lines)))

    value = _price_column(grid, header, value_at, "value", "")
    prices_at = [value._replace(at=at, field=field) for at, field in enumerate(_PRICES.values(), 1)]
    return Table(grid, [Column(0, "Applicable For", "gas_day"), *prices_at], rows, published=True)


def ons_workbook(grid: Grid) -> Table | None:
    """The item's name is in the header or, in older editions, above it. Notes follow the table, and [x] is a gap."""
    if not (items := _header(grid, "sapactualday.*")):
        return None
    top, sap_at = grid.head.index(items), _find(items, "sapactualday.*")[0]
    days = "date|applicablefor|gasday"
    if not (header := next((line for line in grid.head[top : top + 2] if _find(line, days)), None)):
        return None
    day_at, lines = _find(header, days)[0], list(rows_under(grid, header))
    while lines and [str(cell)[:1].isalpha() for cell in lines[-1].cells if cell != ""] == [True]:
        lines.pop()
    given = []
    for line in lines:
        if _NOTE.fullmatch(str(line.cell(sap_at))):
            grid.warn("gap", line.number, None, f"has {quoted(line.cell(sap_at))} for its price, so is left out.")
        else:
            given.append(line)
    sap = _price_column(grid, header, sap_at, "sapactualday" if header is items else "value", "sap")
    # Any other prices are beside it under the portal's names.
    smps = [
        _price_column(grid, header, at, name if header is items else "value", field)
        for name, field in list(_PRICES.items())[1:]
        for at in _find(items, f"{name}.*")[:1]
    ]
    columns = [Column(day_at, str(header.cell(day_at)), "gas_day"), sap, *smps]
    return Table(grid, columns, given.__iter__, grid.head[:top], published=True)


def bank_of_england(grid: Grid) -> Table | None:
    """Bank Rate, under any of the names that it has had, oldest first. Of a daily series only the changes are kept."""
    if not (header := _header(grid, "date(changed)?", _RATE)):
        return None
    day_at, rates_at = _find(header, "date(changed)?")[0], _find(header, _RATE)
    lines = []
    for line in rows_under(grid, header):
        rates = list(dict.fromkeys(rate for at in rates_at if (rate := line.cell(at)) != ""))
        if len(rates) > 1:
            raise grid.error(line.number, None, f"has two rates, {rates[0]} and {rates[1]}. Keep one column of rates.")
        # The Bank's daily sheet shows only the month of each date that it holds.
        day = _read(grid, header, line, day_at, lambda cell: read_date(str(cell)))
        if rates or len(rates_at) == 1:
            lines.append(Line(line.number, [day.isoformat(), *rates]))
    lines.sort(key=lambda line: line.cells[0])
    if _find(header, "date"):
        lines = [next(run) for _, run in groupby(lines, key=lambda line: line.cell(1))]
    columns = [Column(0, str(header.cell(day_at)), "from_day"), Column(1, str(header.cell(rates_at[0])), "percent")]
    return Table(grid, columns, lines.__iter__, published=True)


PUBLISHERS: dict[str, tuple[Callable[[Grid], Table | None], ...]] = {
    "prices.published": (portal_export, ons_workbook),
    "base_rate.published": (bank_of_england,),
}
