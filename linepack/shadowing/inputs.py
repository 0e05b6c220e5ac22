"""A shipper's files: its flows, the prices, what it was billed and its security."""

from collections.abc import Callable
from datetime import date
from decimal import Decimal
from itertools import cycle
from numbers import Number
from os import PathLike
from pathlib import Path
from typing import Any

from linepack.api.values import as_json, as_layout, as_source, public_call
from linepack.errors import BadInput
from linepack_contracts.base import Inbound
from linepack_contracts.envelope import read_data
from linepack_contracts.market import PricesPublished
from linepack_contracts.payments import SecurityLodged
from linepack_contracts.quantities import FlowsReported
from linepack_contracts.values import FIRST_YEAR, LAST_YEAR, Day, Name, SignedGbp, SignedPrice
from linepack_domain.money import NO_GBP
from linepack_files.faults import BadFile
from linepack_files.layout import Layout
from linepack_files.numbers import WIDE, DecimalMark, read_number
from linepack_files.sources import Source, name_of
from linepack_files.tables.reading import Reading
from linepack_files.tables.wanted import Wanted
from linepack_files.units import Unit

UNNAMED = "shipper"
MAX_YEARS = 40
# A User and a Day.
Key = tuple[str, date]
Files = list[tuple[Source, Layout]]


class OwnFlows(FlowsReported):
    user: Name = UNNAMED


class AnyPrices(Inbound):
    """A Day that lacks a price is named in the report, and does not stop it."""

    type = PricesPublished.type

    gas_day: Day
    sap: SignedPrice | None = None
    smp_buy: SignedPrice | None = None
    smp_sell: SignedPrice | None = None


class Billed(Inbound):
    type = "a table of what was billed"

    user: Name | None = None
    gas_day: Day
    amount_gbp: SignedGbp


WANTED: dict[str, Callable[[], Wanted]] = {
    "flows": lambda: Wanted(OwnFlows, {}),
    "prices": lambda: Wanted(AnyPrices, {}, one_of=("sap", "smp_buy", "smp_sell")),
    "billed": lambda: Wanted(Billed, {}, all_count=True),
    "security": lambda: Wanted(SecurityLodged, {}),
}


def _files(about: str, tables: object, layouts: object) -> Files:
    """Each table with its layout. One that is given twice is refused, as rows that add up would count twice."""
    several = tables if isinstance(tables, list | tuple) else [tables]
    given = [as_layout(one, f"{about}_layout") for one in (layouts if isinstance(layouts, list | tuple) else [layouts])]
    if not several or len(given) not in (1, len(several)):
        advice = "Give at least one file, and one layout for them all or one for each."
        raise BadInput(f"{about}: there are {len(several)} files and {len(given)} layouts. {advice}", about)
    if len(set(map(id, several))) < len(several):
        raise BadInput(f"{about}: the same table is given twice.", about)
    if about != "billed" and any(layout.repeats == "keep" for layout in given):
        raise BadInput(f'{about}: only one row can be used for each Day or User, so repeats cannot be "keep".', about)
    sources = [as_source(one, about, at if several is tables else None) for at, one in enumerate(several)]
    files = list(zip(sources, cycle(given)))
    found = [(Path(one).resolve() if isinstance(one, str | PathLike) else one, layout) for one, layout in files]
    for at, file in enumerate(found):
        if file in found[:at]:
            raise BadInput(f"{about}: {name_of(sources[at])} is given twice.", about)
    return files


def _pounds(given: str) -> Decimal | None:
    """None if it names a file."""
    try:
        if not (number := read_number(given.strip(), DecimalMark.point)):
            if Path(given).exists():
                return None
            raise ValueError(f"{given!r} is neither an amount in pounds, such as 250000, nor a file.")
        if not (scale := (number.unit or Unit()).scale("gbp")):
            raise ValueError(f"{given!r} is not in pounds")
        amount = number.value.scaleb(scale.power, WIDE)
        read_data(SecurityLodged, {"user": UNNAMED, "secured_limit_gbp": amount})
    except ValueError as error:
        raise BadInput(f"security: {getattr(error, 'problem', error)}", "security") from None
    return amount + NO_GBP


class Inputs:
    """Read the flows first, as they name the Users. Each `read_` method takes tables and layouts as `shadow` does."""

    def __init__(self) -> None:
        self.users: list[str] = []
        self.flows: dict[Key, FlowsReported] = {}
        # Each Day's prices, by field.
        self.prices: dict[date, dict[str, Decimal]] = {}
        # The amount in each row of the bill. Those for one Day add up, as an invoice and its adjustments do.
        self.billed: dict[Key, list[Decimal]] = {}
        self.security: dict[str, Decimal] = {}
        self.receipt: list[str] = []

    def _read(self, about: str, tables: object, layouts: object) -> tuple[list[Any], str]:
        """The rows, and the names of their files."""
        files = _files(about, tables, layouts)
        with public_call(about):
            reading = Reading(WANTED[about](), files)
            rows = [data for _, _, data, _ in reading]
        self.receipt += reading.receipt()
        return rows, ", ".join(name_of(source) for source, _ in files)

    def read_flows(self, tables: object, layouts: object) -> None:
        rows, names = self._read("flows", tables, layouts)
        first, last = min(row.gas_day for row in rows), max(row.gas_day for row in rows)
        if last.year - first.year >= MAX_YEARS or not FIRST_YEAR < first.year <= last.year < LAST_YEAR:
            most = f"{MAX_YEARS} years, between {FIRST_YEAR + 1} and {LAST_YEAR - 1}"
            raise BadInput(f"{names}: its Days run from {first} to {last}, and the most is {most}. Is a year mistyped?")
        if len({"user" in row.model_fields_set for row in rows}) > 1:
            raise BadFile.at(names, "some rows name their User, and some do not.", 'constants.user = "?"')
        self.flows = {(row.user, row.gas_day): row for row in rows}
        self.users = sorted({row.user for row in rows})

    def read_prices(self, tables: object, layouts: object) -> None:
        rows, names = self._read("prices", tables, layouts)
        self.prices = {row.gas_day: row.model_dump(exclude={"gas_day"}, exclude_none=True) for row in rows}
        if not any(self.prices.values()):
            raise BadInput(f"{names}: it has no prices. Give the portal's export, or sap, smp_buy and smp_sell.")

    def read_billed(self, tables: object, layouts: object) -> None:
        rows, names = self._read("billed", tables, layouts)
        named = {row.user for row in rows}
        if None in named and len(self.users) > 1:
            raise BadInput(f"{names}: the flows are of several Users, so each row that was billed needs its user.")
        is_one_shipper = self.users == [UNNAMED] and len(named - {None}) == 1
        for row in rows:
            user = self.users[0] if row.user is None or is_one_shipper else row.user
            self.billed.setdefault((user, row.gas_day), []).append(row.amount_gbp)

    def read_security(self, given: object, layouts: object) -> None:
        """One amount in pounds for each User, or tables of them."""
        given = str(as_json(given, "security")) if isinstance(given, Number) else given
        several = given if isinstance(given, list | tuple) else [given]
        if amounts := [gbp for one in several if isinstance(one, str) and (gbp := _pounds(one)) is not None]:
            if len(several) > 1:
                raise BadInput("security: give one amount, or else files.", "security")
            self.security = dict.fromkeys(self.users, amounts[0])
            return
        rows, names = self._read("security", given, layouts)
        self.security = {row.user: row.secured_limit_gbp for row in rows if row.user in self.users}
        if missing := set(self.users) - self.security.keys():
            raise BadInput(f"{names}: there is no secured limit for {min(missing)!r}.")
