"""A shipper's files: its flows, the prices, what it was billed and its security."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from functools import cached_property
from itertools import cycle, groupby
from os import PathLike
from pathlib import Path
from typing import Any

from linepack.errors import BadInput
from linepack_contracts.base import Inbound
from linepack_contracts.envelope import ContractError, read_data
from linepack_contracts.market import PricesPublished
from linepack_contracts.payments import SecurityLodged
from linepack_contracts.quantities import FlowsReported
from linepack_contracts.values import FIRST_YEAR, LAST_YEAR, Day, Name, SignedGbp, SignedPrice
from linepack_domain.calendar import DAY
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
# The days from a month's end until it is paid for: the default, and the bounds.
PAID_AFTER_DAYS = 45
SOONEST_PAID, LATEST_PAID = 20, 3660
# A User and a Day.
Key = tuple[str, date]
Sources = Sequence[Source]
Layouts = Sequence[Layout]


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


@dataclass
class Inputs:
    flows: dict[Key, FlowsReported]
    # Each Day's prices, by field.
    prices: dict[date, dict[str, Decimal]]
    billed_rows: dict[Key, list[Decimal]] | None = None
    security: dict[str, Decimal] = field(default_factory=dict)
    # What was read from the files.
    receipt: list[str] = field(default_factory=list)

    @property
    def users(self) -> list[str]:
        return sorted({user for user, _ in self.flows})

    @cached_property
    def billed(self) -> dict[Key, Decimal]:
        """The rows for one Day add up, as an invoice and its adjustments do."""
        return {key: sum(amounts, NO_GBP) for key, amounts in (self.billed_rows or {}).items()}


def spans(listed: list[date]) -> str:
    """Days in order, with each run of them as its ends."""
    runs = [[day for _, day in run] for _, run in groupby(enumerate(listed), lambda at: at[1] - at[0] * DAY)]
    return ", ".join(f"{run[0]}" if len(run) == 1 else f"{run[0]} to {run[-1]}" for run in runs)


def _paired(about: str, sources: Sources, layouts: Layouts) -> list[tuple[Source, Layout]]:
    if not sources or len(layouts) not in (1, len(sources)):
        counts = f"there are {len(sources)} files and {len(layouts)} layouts"
        advice = "Give at least one file, and one layout for them all or one for each."
        raise BadInput(f"{about}: {counts}. {advice}", about)
    return list(zip(sources, cycle(layouts)))


def _require_distinct(about: str, files: list[tuple[Source, Layout]]) -> None:
    """Rows that add up would count twice."""
    found = [(Path(one).resolve() if isinstance(one, str | PathLike) else one, layout) for one, layout in files]
    for at, file in enumerate(found):
        if file in found[:at]:
            raise BadInput(f"{about}: {name_of(files[at][0])} is given twice.", about)


def _pounds(given: str) -> Decimal | None:
    if not (number := read_number(given.strip(), DecimalMark.point)):
        if not Path(given).exists():
            cause = f"{given!r} is neither an amount in pounds, such as 250000, nor a file."
            raise BadInput(f"security: {cause}", "security")
        return None
    try:
        if not (scale := (number.unit or Unit()).scale("gbp")):
            raise ValueError(f"{given!r} is not in pounds")
        amount = number.value.scaleb(scale.power, WIDE)
        read_data(SecurityLodged, {"user": UNNAMED, "secured_limit_gbp": amount})
    except ValueError as error:
        cause = error.problem if isinstance(error, ContractError) else str(error)
        raise BadInput(f"security: {cause}", "security") from None
    return amount + NO_GBP


class Files:
    """Reads each input, and gathers their receipts."""

    def __init__(self) -> None:
        self.receipt: list[str] = []

    def _read(self, about: str, files: list[tuple[Source, Layout]]) -> list[Any]:
        _require_distinct(about, files)
        if about != "billed" and any(layout.repeats == "keep" for _, layout in files):
            raise BadInput(
                f'{about}: only one row can be used for each Day or User, so repeats cannot be "keep".', about
            )
        try:
            reading = Reading(WANTED[about](), files)
            rows = [data for _, _, data, _ in reading]
        except BadFile as fault:
            fault.about = about
            raise
        self.receipt += reading.receipt()
        return rows

    def flows(self, sources: Sources, layouts: Layouts) -> dict[Key, FlowsReported]:
        rows: list[OwnFlows] = self._read("flows", files := _paired("flows", sources, layouts))
        names = ", ".join(name_of(source) for source, _ in files)
        first, last = min(row.gas_day for row in rows), max(row.gas_day for row in rows)
        if last.year - first.year >= MAX_YEARS or not FIRST_YEAR < first.year <= last.year < LAST_YEAR:
            most = f"{MAX_YEARS} years, between {FIRST_YEAR + 1} and {LAST_YEAR - 1}"
            raise BadInput(f"{names}: its Days run from {first} to {last}, and the most is {most}. Is a year mistyped?")
        if len({"user" in row.model_fields_set for row in rows}) > 1:
            raise BadFile.at(names, "some rows name their User, and some do not.", 'constants.user = "?"')
        return {(row.user, row.gas_day): row for row in rows}

    def prices(self, sources: Sources, layouts: Layouts) -> dict[date, dict[str, Decimal]]:
        rows: list[AnyPrices] = self._read("prices", _paired("prices", sources, layouts))
        prices = {row.gas_day: row.model_dump(exclude={"gas_day"}, exclude_none=True) for row in rows}
        if not any(prices.values()):
            advice = "Give the portal's export, or sap, smp_buy and smp_sell."
            raise BadInput(f"{', '.join(map(name_of, sources))}: it has no prices. {advice}")
        return prices

    def billed(self, sources: Sources, layouts: Layouts, users: list[str]) -> dict[Key, list[Decimal]]:
        rows: list[Billed] = self._read("billed", files := _paired("billed", sources, layouts))
        named = {row.user for row in rows}
        if None in named and len(users) > 1:
            names = ", ".join(name_of(source) for source, _ in files)
            raise BadInput(f"{names}: the flows are of several Users, so each row that was billed needs its user.")
        is_one_shipper = users == [UNNAMED] and len(named - {None}) == 1
        billed: dict[Key, list[Decimal]] = defaultdict(list)
        for row in rows:
            billed[users[0] if row.user is None or is_one_shipper else row.user, row.gas_day].append(row.amount_gbp)
        return dict(billed)

    def security(self, sources: Sources, layouts: Layouts, users: list[str]) -> dict[str, Decimal]:
        """One amount in pounds for each User, or tables of them."""
        for amount in (_pounds(source) for source in sources if isinstance(source, str)):
            if amount is not None and len(sources) > 1:
                raise BadInput("security: give one amount, or else files.", "security")
            if amount is not None:
                return dict.fromkeys(users, amount)
        lodged: list[SecurityLodged] = self._read("security", _paired("security", sources, layouts))
        if missing := set(users) - {row.user for row in lodged}:
            raise BadInput(f"{', '.join(map(name_of, sources))}: there is no secured limit for {min(missing)!r}.")
        return {row.user: row.secured_limit_gbp for row in lodged if row.user in users}
