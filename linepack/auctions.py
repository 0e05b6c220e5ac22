"""Trying a table of bids or plans in one auction at an interconnection point, run by the service itself."""

import json
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime
from decimal import Decimal
from itertools import chain, count
from typing import Any, Literal, SupportsFloat, SupportsIndex

from pydantic import BaseModel

from linepack.api.display import SHOWN, Displayed, Line, View, as_html, frame_of_part
from linepack.api.values import DataFrame, Layout, Table, as_json, as_layout, as_source, public_call
from linepack.errors import BadInput
from linepack_contracts.base import Inbound, Step
from linepack_contracts.envelope import ContractError, model_for, read_data
from linepack_contracts.interconnection import DAY_AHEAD, MONTHLY, IpTicked, PlanStep, PositiveKwh, Unit
from linepack_contracts.interconnection_results import EightPlaces
from linepack_contracts.parameters import ParametersSet
from linepack_contracts.values import FinePrice, Name
from linepack_domain.auction_calendar import auction_calendar, months_after
from linepack_domain.calendar import date_of, days
from linepack_domain.narration import plain_number
from linepack_files.faults import BadFile
from linepack_files.tables.reading import Read, Reading
from linepack_files.tables.wanted import Wanted
from linepack_interconnection.service import SERVICE
from linepack_machine.records import Entry
from linepack_runtime.memory import MemoryMarket

POINT = "the point"
FIRST_DAY = date(2026, 4, 1)
# Rounds of a minute, all day, give a clock some 15,000 rounds in which to clear. No other auction falls in that time.
_MINUTES = dict.fromkeys(("ip_first_round_minutes", "ip_round_minutes", "ip_round_gap_minutes"), 1)
_HOURS = {"ip_rounds_open": "00:00", "ip_rounds_close": "23:59"}
_PARAMETERS = ParametersSet.model_validate({"ip_monthly_monday": 1, **_HOURS, **_MINUTES})
_CALENDAR = auction_calendar(_PARAMETERS)
_SITTING = _CALENDAR.sitting(MONTHLY, months_after(FIRST_DAY, -1))
_WINDOW = next(one for one in _CALENDAR.daily_windows(FIRST_DAY) if one.product == DAY_AHEAD)


class OneAuction:
    """It takes bids or plans as soon as it is made. Each result is its `data`, with its `type` added."""

    def __init__(self, quantity: object, unit: str, tariff: dict[str, Any]) -> None:
        """`tariff` has the fields of `ip.tariff_published`. With no large step, the auction is at a uniform price."""
        self.is_clock = tariff["large_step"] is not None
        self._market = MemoryMarket([SERVICE])
        self._positions = count(1)
        self._product = MONTHLY if self.is_clock else DAY_AHEAD
        self._now = _SITTING.published if self.is_clock else _WINDOW.opens
        self.naming = {"point": POINT, "product": self._product, "first_day": FIRST_DAY, "unit": unit}
        self.apply(_PARAMETERS)
        try:
            self.send("ip.registered", point=POINT, direction="entry", unit=unit, technical=quantity, adjacent=[])
            steps = {} if self.is_clock else {"large_step": 1}
            self.send("ip.tariff_published", point=POINT, from_day=FIRST_DAY, **tariff | steps)
        except ContractError as error:
            argument = "quantity" if error.field == "technical" else error.field
            raise BadInput(f"{argument}: {error.problem}", argument) from None
        if not self._tick(self._now):
            raise BadInput("quantity: must be at least 1, as an auction of nothing is not held", "quantity")
        if not self.is_clock and tariff["small_steps"] is not None:
            raise BadInput("small_steps: is only for a clock auction, which needs a large step", "small_steps")

    def apply(self, message: Inbound) -> list[dict[str, Any]]:
        position = next(self._positions)
        records = self._market.apply(Entry(position, self._now, "auction", str(position), message))
        if self._market.failures:
            raise RuntimeError(self._market.failures[0])
        return [one["data"] | {"type": one["type"]} for one in (json.loads(record.value) for record in records)]

    def send(self, message_type: str, **fields: Any) -> list[dict[str, Any]]:
        return self.apply(read_data(model_for(message_type), fields))

    def _tick(self, time: datetime) -> list[dict[str, Any]]:
        self._now = time
        return [one for one in self.apply(IpTicked()) if one.get("product") == self._product]

    def run(self) -> tuple[list[dict[str, Any]], dict[str, Any]]:
        """The auction's results from now on, and the one of them that ends it."""
        results = []
        first = date_of(_SITTING.first_window.opens)
        windows = (window for day in days(first, FIRST_DAY) for window in _CALENDAR.round_windows(first, day))
        for time in chain.from_iterable(windows) if self.is_clock else [_WINDOW.closes]:
            results += (latest := self._tick(time))
            if ends := [one for one in latest if one["type"] in ("ip_auction.closed", "ip_auction.discontinued")]:
                break
        return results, ends[0]


class Bid(Inbound):
    type = "a bid"

    user: Name
    quantity: PositiveKwh
    unit: Unit
    premium: FinePrice
    minimum: PositiveKwh | None = None


class Plan(Inbound):
    type = "a plan"

    user: Name
    unit: Unit
    steps: list[PlanStep]


class Allocation(BaseModel):
    user: str
    quantity: int


class Round(BaseModel):
    """A round of a clock auction. `outcome` is that of `ip_round.closed`, and `why` says it in words."""

    round: int
    premium: EightPlaces
    demand: int
    quantity: int
    outcome: str
    why: str


class BidLine(BaseModel):
    """How one bid, or one User's plan, fared. `why` is the reason that it was rejected or got nothing."""

    user: str
    row: int | None = None
    quantity: int | None = None
    premium: EightPlaces | None = None
    allocated: int = 0
    rejected: bool = False
    why: str | None = None
    basis: list[Step] = []


class AuctionReport(Displayed, BaseModel):
    """Its fields are the keys of `linepack auction --format json`. It has no `price` if it did not clear."""

    kind: Literal["uniform", "clock"]
    quantity: int
    unit: str
    premium: EightPlaces | None
    price: EightPlaces | None
    allocated: int
    allocations: list[Allocation]
    rounds: list[Round]
    lines: list[BidLine]
    basis: list[Step]
    notes: list[str]
    receipt: list[str]

    def to_frame(self, part: Literal["allocations", "rounds", "lines"] = "allocations", /) -> DataFrame:
        """`allocations` has a row for each User that got anything, and `lines` one for each bid or plan."""
        return frame_of_part(self, part, {"allocations": Allocation, "rounds": Round, "lines": BidLine})

    def to_html(self) -> str:
        """One page with the chart, which needs no other file."""
        bids = [(line.premium, line.quantity, line.allocated) for line in self.lines if not line.rejected]
        return as_html("auction.html", report=self, verdict=verdict(self), tables=grids(self), bids=bids)

    def _view(self) -> View:
        """With the last rounds of a clock auction, and then how each bid or plan fared."""
        rounds = [Line(one.why) for one in self.rounds[-SHOWN // 2 :]]
        shown = self.lines[: SHOWN - len(rounds)]
        fared = [Line(f"{line.user} gets {line.allocated:,}. {_account(line)}", line.basis) for line in shown]
        return View(verdict(self), self.notes, [*rounds, *fared], len(self.rounds) + len(self.lines))


def verdict(report: AuctionReport) -> str:
    if report.premium is None or report.price is None:
        return "The auction was discontinued, and allocated nothing."
    return (
        f"{report.allocated:,} of {report.quantity:,} {report.unit} is allocated at a premium of "
        f"{plain_number(report.premium)}, which makes the price {plain_number(report.price)}."
    )


def _account(line: BidLine) -> str:
    """Why a line fared as it did, without the step that prices it."""
    if line.why == "discontinued":
        return "The auction did not clear."
    steps = [one for one in line.basis if one.get("privacy") == "own" and "share" not in one["figures"]]
    return ("Rejected: " if line.rejected else "") + " ".join(one["text"] for one in steps or line.basis)


def grids(report: AuctionReport) -> list[tuple[str, Sequence[str], Sequence[Sequence[object]]]]:
    """Each table's title, headings and rows. A heading that starts with `>` is of figures."""
    if report.kind == "uniform":
        bids = [(line.row, line.user, f"{line.allocated:,}", _account(line)) for line in report.lines]
        return [("Bids", (">Row", "User", ">Allocated", "Why"), bids)]
    rounds = [(one.round, plain_number(one.premium), f"{one.demand:,}", one.why) for one in report.rounds]
    users = [(line.user, f"{line.allocated:,}", _account(line)) for line in report.lines]
    return [
        ("Rounds", (">Round", ">Premium", ">Demand", "What follows"), rounds),
        ("Users", ("User", ">Allocated", "Why"), users),
    ]


def _read(table: Table, layout: Layout | None, unit: str, *, is_clock: bool) -> tuple[list[Read], list[str]]:
    """A table of the other kind is named as such, since a layout that made it fit would give a wrong answer."""
    files = [(as_source(table, "table"), as_layout(layout))]
    bids, plans = Wanted(Bid, {"unit": unit}, all_count=True), Wanted(Plan, {"unit": unit})
    try:
        reading = Reading(plans if is_clock else bids, files)
        return list(reading), reading.receipt()
    except BadFile as fault:
        with suppress(BadFile):
            if fault.field in ("premium", "up_to_premium") and list(Reading(bids if is_clock else plans, files)):
                cause = "is for plans, and this is a table of bids" if is_clock else "is needed for a table of plans"
                raise BadInput(f"large_step: {cause}", "large_step") from None
        raise


def _convert(fields: dict[str, Any], unit: str, place: str) -> None:
    """Puts a bid's or a plan's quantities into the auction's unit. EID B1.3.3: 1 kWh/h is 24 kWh/Day."""
    for part in fields.get("steps", [fields]) if fields["unit"] != unit else ():
        for name in filter(part.get, ("quantity", "minimum")):
            part[name], rest = divmod(part[name], 24) if unit == "kWh/h" else (part[name] * 24, 0)
            if rest:
                raise BadFile.at(place, f"its {name} is not a whole number of {unit}.", field=name)


def _submit(market: OneAuction, rows: list[Read], unit: str) -> dict[tuple[str, str | None], BidLine]:
    """Gives each line by its User and its bid's id."""
    lines = {}
    for bid_id, (table, number, data, _) in enumerate(rows):
        _convert(fields := data.model_dump(), unit, place := table.sheet.place(number))
        fields |= market.naming
        market.send("user.registered", user=data.user)
        try:
            if market.is_clock:
                (answer,) = market.send("ip_plan.submitted", **fields)
            else:
                (answer,) = market.send("ip_bid.submitted", **fields, bid_id=str(bid_id))
        except ContractError as error:
            where = "in this User's plan, from its lowest premium up, " if market.is_clock else ""
            raise BadFile.at(place, f"{where}{str(error).removeprefix('data: ')}.") from None
        line = lines[data.user, answer.get("bid_id")] = BidLine(**fields, row=None if market.is_clock else number)
        if "reason" in answer:
            line.rejected = True
            line.why = answer["reason"]
            line.basis = answer["basis"]
    return lines


def _decision(closed: dict[str, Any]) -> str:
    """What follows from a round, which is the last step of its basis that every User may see."""
    return next(str(step["text"]) for step in reversed(closed["basis"]) if step.get("privacy") == "public")


def auction(
    table: Table,
    quantity: SupportsIndex,
    reserve_price: SupportsFloat | str,
    large_step: SupportsFloat | str | None = None,
    *,
    small_steps: SupportsIndex | None = None,
    unit: Unit = "kWh/d",
    layout: Layout | None = None,
) -> AuctionReport:
    """Runs a uniform-price auction of a table's bids or, given a `large_step`, a clock auction of its plans.

    A bid has `user`, `quantity`, `premium` and perhaps `minimum`, and rows are taken in order of receipt. A step of a
    plan has `user`, `up_to_premium` and `quantity`.
    """
    with public_call():
        tariff = as_json({"reserve_price": reserve_price, "large_step": large_step, "small_steps": small_steps})
        market = OneAuction(offered := as_json(quantity, "quantity"), unit, tariff)
        rows, receipt = _read(table, layout, unit, is_clock=market.is_clock)
        lines = _submit(market, rows, unit)
        results, end = market.run()
        totals = Counter[str]()
        for result in (one for one in results if one["type"] in ("ip_bid.allocated", "ip_bid.unsuccessful")):
            line = lines[result["user"], result.get("bid_id")]
            line.allocated = result.get("quantity", 0)
            line.why = result.get("why")
            line.basis = result["basis"]
            totals[line.user] += line.allocated
        rounds = [Round(**one, why=_decision(one)) for one in results if one["type"] == "ip_round.closed"]
        notes = []
        if rejected := sum(line.rejected for line in lines.values()):
            notes.append(f"{rejected:,} of the {len(lines):,} bids would be rejected, and took no part.")
        if "premium" not in end:
            notes.append(f"It had not cleared after {len(rounds):,} rounds. Try a larger step.")
        elif (used := Decimal(end["price"]) - Decimal(end["premium"])) != Decimal(tariff["reserve_price"]):
            notes.append(f"The transporter's reserve price has 4 decimal places, so it was taken as {used:.4f}.")
        return AuctionReport(
            kind="clock" if market.is_clock else "uniform",
            quantity=offered,
            unit=unit,
            premium=end.get("premium"),
            price=end.get("price"),
            allocated=end.get("allocated", 0),
            allocations=[Allocation(user=user, quantity=got) for user, got in sorted(totals.items()) if got],
            rounds=rounds,
            lines=list(lines.values()),
            basis=end["basis"] if "premium" in end else [],
            notes=notes,
            receipt=receipt,
        )
