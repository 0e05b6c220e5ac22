"""The downloads of National Gas, the Office for National Statistics and the Bank of England: a layout for each."""

import re
from collections.abc import Iterable
from itertools import groupby
from typing import Any

from linepack_contracts.market import BaseRatePublished, PricesPublished
from linepack_files.layout import Layout
from linepack_files.sheets.cells import bare
from linepack_files.sheets.sheet import Sheet
from linepack_files.tables.table import Header, Record
from linepack_files.tables.wanted import Wanted

PUBLISHERS_OWN_SHEETS = ("Cover", "Contents", "Notes", "*Monthly*", "FAME Persistence", "Raw Data")
_ITEMS = {"sap": "SAP", "smp_buy": "SMP Buy", "smp_sell": "SMP Sell"}
_GAPS = ("", "N/A", "[x]")
_Settings = dict[str, Any]


def _find(header: Header, pattern: str) -> list[int]:
    return [at for at, title in enumerate(header.titles) if title[:1].isalpha() and re.fullmatch(pattern, bare(title))]


def _portal(sheet: Sheet, header: Header, _: Header | None) -> _Settings | None:
    """National Gas: a row for each item and Day. Where a price was published again, the latest issue stands."""
    days, items, values = (
        [sheet.address(at) for at in _find(header, pattern)]
        for pattern in ("applicablefor", "dataitem|publication(object)?name", "value.*")
    )
    if not (days and items and values):
        return None
    names = {field: [f"{item}, Actual Day", f"{item} Actual Day"] for field, item in _ITEMS.items()}
    prices = {field: {"column": values[0], "where": {items[0]: names[field]}} for field in _ITEMS}
    stamps = (*_find(header, "applicableat"), *_find(header, "generatedtime(stamp)?"))
    return {
        "columns": {"gas_day": days[0], **prices},
        "keep": {items[0]: [name for field in _ITEMS for name in names[field]]},
        "drop": {values[0]: _GAPS},
        "ignore": ["Quality*Indicator", "Substituted", "Created*Date", "publicationId"],
        "latest_by": [sheet.address(at) for at in stamps],
    }


def _ons(sheet: Sheet, header: Header, below: Header | None) -> _Settings | None:
    """SAP beside its rolling average. In older editions their names are above the header. Notes follow the table."""
    if not (saps := _find(header, "sapactualday.*")) or not (averages := _find(header, "sap.*rollingaverage.*")):
        return None
    for row in filter(None, (header, below)):
        if days := _find(row, "date|applicablefor|gasday"):
            return {
                "header_row": row.number,
                "columns": {"gas_day": sheet.address(days[0]), "sap": sheet.address(saps[0])},
                "drop": {sheet.address(saps[0]): _GAPS},
                "ignore": [sheet.address(at) for at in averages],
            }
    return None


def _bank(sheet: Sheet, header: Header, _: Header | None) -> _Settings | None:
    days, rates = _find(header, "date(changed)?"), _find(header, "rate|(official)?bankrate|iudbedr|official.*iudbedr")
    columns = {"from_day": list(map(sheet.address, days)), "percent": list(map(sheet.address, rates))}
    return {"columns": columns} if days and rates else None


_PUBLISHERS = {PricesPublished.type: (_portal, _ons), BaseRatePublished.type: (_bank,)}


def publishers_layout(sheet: Sheet, headers: list[Header], wanted: Wanted, layout: Layout) -> Layout | None:
    """The user's layout with a publisher's added, unless it names columns of its own."""
    for find in () if layout.columns else _PUBLISHERS.get(wanted.model.type, ()):
        for header, below in zip(headers, [*headers[1:], None], strict=False):
            if settings := find(sheet, header, below):
                return layout.settled((), **{"header_row": header.number} | settings)
    return None


def as_published(records: Iterable[Record], wanted: Wanted) -> list[Record]:
    """A download comes out oldest first. Of Bank Rate on every day, only the changes are kept."""
    ordered = sorted(records, key=lambda record: str(record.fields.get(wanted.key[0])))
    return [next(run) for _, run in groupby(ordered, lambda record: record.fields.get("percent", id(record)))]
