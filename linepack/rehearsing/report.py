"""Reading a table of bids or plans, running it, and saying how it came out. Nothing here prints or exits."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from decimal import Decimal
from typing import Any, Literal

from pydantic import BaseModel

from linepack.errors import BadInput
from linepack.rehearsing.market import OneAuction
from linepack.results import Published
from linepack_contracts.base import Inbound, Step
from linepack_contracts.envelope import ContractError, read_data
from linepack_contracts.interconnection import (
    DAY_AHEAD,
    MONTHLY,
    IpBidSubmitted,
    IpPlanSubmitted,
    PlanStep,
    PositiveKwh,
    Unit,
)
from linepack_contracts.interconnection_results import EightPlaces
from linepack_contracts.values import FinePrice, Name
from linepack_domain.narration import plain_number
from linepack_files.faults import BadFile
from linepack_files.layout import Layout
from linepack_files.sources import Source
from linepack_files.tables import Row, TableRows
from linepack_files.tables.reading import Reading
from linepack_files.tables.wanted import Wanted

_ARGUMENTS = {"technical": "quantity"}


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


class Line(BaseModel):
    """How one bid, or one User's plan, fared. `why` is the reason that it was rejected or got nothing."""

    user: str
    row: int | None = None
    quantity: int | None = None
    premium: EightPlaces | None = None
    allocated: int = 0
    rejected: bool = False
    why: str | None = None
    basis: list[Step] = []


class Rehearsal(BaseModel):
    """`premium` and `price` are None if the auction did not clear. `allocations` has each User that got anything."""

    kind: Literal["uniform", "clock"]
    quantity: int
    unit: str
    premium: EightPlaces | None
    price: EightPlaces | None
    allocated: int
    allocations: list[Allocation]
    rounds: list[Round]
    lines: list[Line]
    basis: list[Step]
    notes: list[str]
    receipt: list[str]


def _read(table: Source, layout: Layout, unit: str, *, is_clock: bool) -> TableRows:
    """A table of the other kind is named as such, since a layout that made it fit would give a wrong answer."""
    bids, plans = Wanted(Bid, {"unit": unit}, all_count=True), Wanted(Plan, {"unit": unit})
    try:
        reading = Reading(plans if is_clock else bids, [(table, layout)])
        return TableRows([Row(one.sheet.place(at), at, data) for one, at, data, _ in reading], reading.receipt())
    except BadFile as fault:
        with suppress(BadFile):
            other = Reading(bids if is_clock else plans, [(table, layout)])
            if fault.field in ("premium", "up_to_premium") and list(other):
                cause = "is for plans, and this is a table of bids" if is_clock else "is needed for a table of plans"
                raise BadInput(f"large_step: {cause}", "large_step") from None
        raise


def _converted(fields: dict[str, Any], row: Row, unit: str) -> dict[str, Any]:
    """A bid or a step in the auction's unit. EID B1.3.3: 1 kWh/h is 24 kWh/Day."""
    for name in (name for name in ("quantity", "minimum") if fields.get(name) and row.data.unit != unit):
        fields[name], rest = divmod(fields[name], 24) if unit == "kWh/h" else (fields[name] * 24, 0)
        if rest:
            raise BadFile.at(row.place, f"its {name} is not a whole number of {unit}.", field=name)
    return fields


def _messages(auction: OneAuction, rows: list[Row], unit: str) -> Iterator[tuple[Inbound, Line]]:
    for number, row in enumerate(rows):
        fields: dict[str, Any] = _converted(row.data.model_dump(), row, unit) | auction.naming
        try:
            if isinstance(row.data, Bid):
                line = Line(user=row.data.user, row=row.number, quantity=fields["quantity"], premium=row.data.premium)
                yield read_data(IpBidSubmitted, fields | {"bid_id": str(number)}), line
            else:
                steps = [_converted(step, row, unit) for step in fields["steps"]]
                yield read_data(IpPlanSubmitted, fields | {"steps": steps}), Line(user=row.data.user)
        except ContractError as error:
            where = "" if isinstance(row.data, Bid) else "in this User's plan, from its lowest premium up, "
            raise BadFile.at(row.place, f"{where}{str(error).removeprefix('data: ')}.") from None


def _submit(auction: OneAuction, sent: Iterator[tuple[Inbound, Line]]) -> dict[tuple[str, str | None], Line]:
    """Each line by its User and its bid's id."""
    lines = {}
    for message, line in sent:
        auction.send("user.registered", user=line.user)
        (answer,) = (one["data"] for one in auction.apply(message))
        if "reason" in answer:
            line.rejected = True
            line.why = answer["reason"]
            line.basis = answer["basis"]
        lines[line.user, answer.get("bid_id")] = line
    return lines


def _of(results: list[Published], *types: str) -> list[dict[str, Any]]:
    return [one["data"] for one in results if one["type"] in types]


def _open(quantity: object, reserve_price: object, large_step: object, small_steps: object, unit: str) -> OneAuction:
    tariff = {"reserve_price": reserve_price, "large_step": 1 if large_step is None else large_step}
    try:
        product = DAY_AHEAD if large_step is None else MONTHLY
        auction = OneAuction(product, quantity, unit, tariff | {"small_steps": small_steps})
    except ContractError as error:
        argument = _ARGUMENTS.get(error.field or "", error.field)
        raise BadInput(f"{argument}: {error.problem}", argument) from None
    if not auction.opening:
        raise BadInput("quantity: must be at least 1, as an auction of nothing is not held", "quantity")
    if large_step is None and small_steps is not None:
        raise BadInput("small_steps: is only for a clock auction, which needs a large step", "small_steps")
    return auction


def rehearse(
    table: Source,
    quantity: int,
    reserve_price: Decimal | str | int,
    large_step: Decimal | str | int | None = None,
    *,
    small_steps: int | None = None,
    unit: Unit = "kWh/d",
    layout: Layout | None = None,
) -> Rehearsal:
    """Runs a uniform-price auction of a table's bids or, given a `large_step`, a clock auction of its plans.

    Rows are taken in order of receipt. A bad argument is raised as BadInput, and a bad table as BadFile.
    """
    auction = _open(quantity, reserve_price, large_step, small_steps, unit)
    is_clock = large_step is not None
    rows, receipt = _read(table, layout or Layout(), unit, is_clock=is_clock)
    lines = _submit(auction, _messages(auction, rows, unit))
    results = auction.run()
    totals = Counter[str]()
    for data in _of(results, "ip_bid.allocated", "ip_bid.unsuccessful"):
        line = lines[data["user"], data.get("bid_id")]
        line.allocated = data.get("quantity", 0)
        line.why = data.get("why")
        line.basis = data["basis"]
        totals[line.user] += line.allocated
    (end,) = _of(results, "ip_auction.closed", "ip_auction.discontinued")
    rounds = [Round(**data, why=data["basis"][-1]["text"]) for data in _of(results, "ip_round.closed")]
    notes = []
    if rejected := sum(line.rejected for line in lines.values()):
        notes.append(f"{rejected:,} of the {len(lines):,} bids would be rejected, and took no part.")
    if "premium" not in end:
        notes.append(f"It had not cleared after {len(rounds):,} rounds. Try a larger step.")
    elif (used := Decimal(end["price"]) - Decimal(end["premium"])) != Decimal(reserve_price):
        notes.append(f"The transporter's reserve price has 4 decimal places, so it was taken as {used:.4f}.")
    return Rehearsal(
        kind="clock" if is_clock else "uniform",
        quantity=quantity,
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


def verdict(found: Rehearsal) -> str:
    if found.premium is None or found.price is None:
        return "The auction was discontinued, and allocated nothing."
    return (
        f"{found.allocated:,} of {found.quantity:,} {found.unit} is allocated at a premium of "
        f"{plain_number(found.premium)}, which makes the price {plain_number(found.price)}."
    )


def account(line: Line) -> str:
    """Why a line fared as it did, without the step that prices it."""
    if line.why == "discontinued":
        return "The auction did not clear."
    steps = [one for one in line.basis if one.get("privacy") == "own" and "share" not in one["figures"]]
    return ("Rejected: " if line.rejected else "") + " ".join(one["text"] for one in steps or line.basis)
