"""Answers, allocations, money and credit. `deadline` is when the Code wants a result published by."""

from datetime import date, datetime
from decimal import Decimal
from typing import Literal

from linepack_contracts import topics
from linepack_contracts.base import Open, Result

Reason = Literal[
    "unknown_user",
    "user_terminated",
    "user_sanctioned",
    "unknown_asep",
    "unknown_bid",
    "unknown_transfer",
    "unknown_invoice",
    "duplicate_id",
    "outside_window",
    "period_current",
    "not_invited",
    "not_amendable",
    "auction_closed",
    "below_minimum",
    "not_a_multiple",
    "below_reserve",
    "too_many_bids",
    "duplicate_price",
    "exceeds_available",
    "exceeds_holding",
    "details_differ",
    "bad_dates",
    "missing_data",
    "already_done",
    "internal_error",
    "bad_announcement",
    "same_party",
    "over_limit",
    "superseded",
    "old_edition",
    "unknown_point",
    "unknown_operator",
    "wrong_unit",
    "bad_prices",
]
Why = Literal[
    "outbid",
    "rate_test",
    "below_minimum",
    "below_reserve",
    "no_room",
    "nothing_available",
    "not_covered",
    "void",
    "day_ended",
    "cancelled",
    "not_met",
    "user_sanctioned",
    "exceeds_available",
    "no_demand",
    "not_held",
    "not_needed",
    "discontinued",
]


class Answer(Result):
    """Names the type of the message that it answers, and repeats the fields that identify that message."""

    topic = topics.ANSWERS

    instruction: str
    user: str | None = None
    product: str | None = None
    bid_id: str | None = None
    transfer_id: str | None = None
    gas_day: date | None = None
    month: str | None = None
    point: str | None = None
    first_day: date | None = None
    bundled_with: str | None = None
    offer_id: str | None = None
    counterparty: str | None = None


class InstructionAccepted(Answer):
    """A message on `bid.submitted` or `transfer.notified` was accepted."""

    type = "instruction.accepted"
    headline = "{instruction} from {who} was accepted"


class InstructionApplied(Answer):
    """A message on one of the other three topics was taken. Edition 1 does not send this."""

    type = "instruction.applied"
    headline = "{instruction} was applied"


class InstructionRejected(Answer):
    """A rule turned a message down, and nothing changed."""

    type = "instruction.rejected"
    headline = "{instruction} was rejected: {reason}"

    reason: str
    paragraph: str
    detail: str


class OfRun(Result):
    topic = topics.ALLOCATIONS

    product: str
    gas_day: date | None = None
    month: str | None = None
    round: int | None = None


class OfBid(OfRun):
    identity = ("product", "user", "bid_id")

    user: str
    bid_id: str
    asep: str | None = None
    direction: str | None = None
    price: Decimal
    requested_kwh: int
    deadline: datetime | None = None


class BidAllocated(OfBid):
    """What a bid or offer got in a run. Private to its User."""

    type = "bid.allocated"
    headline = "{user}'s {noun} {bid_id} ({product}, {place}, {period}) got {quantity_kwh} at {price}"

    quantity_kwh: int
    effective_from: datetime | None = None


class BidUnsuccessful(OfBid):
    """A bid or offer got nothing. If it has `lapsed`, it is out of the book for good.

    Otherwise it stays in the book, and is told again if `why` changes.
    """

    type = "bid.unsuccessful"
    headline = "{user}'s {noun} {bid_id} ({product}, {place}, {period}) got nothing: {why}. It {fate}"

    why: str
    lapsed: bool


class OfAuction(OfRun):
    identity = ("product", "aseps", "direction")

    aseps: list[str] | None = None
    direction: str | None = None


class AllocationCompleted(OfAuction):
    """The public result of a run. For `daily_surrender`, `available_kwh` is the Shortfall."""

    type = "allocation.completed"
    headline = "The run of {product} ({place}, {period}) allocated {allocated_kwh}"
    public = True

    available_kwh: int | None = None
    registered_kwh: int | None = None
    allocated_kwh: int
    highest_price: Decimal | None
    lowest_price: Decimal | None
    average_price: Decimal | None
    bidders: int
    successful_bidders: int
    unsuccessful_bidders: int
    deadline: datetime | None = None


class Rung(Open):
    price: Decimal
    requested_kwh: int
    allocated_kwh: int


class AuctionStacked(OfAuction):
    """A run's bids by price, best first. In a long stack a rung covers several prices, and gives its last."""

    type = "auction.stacked"

    rungs: list[Rung]


class AsepPosition(Open):
    asep: str
    firm_kwh: int
    interruptible_kwh: int
    nominated_kwh: int


class OfPool(Result):
    topic = topics.ALLOCATIONS
    identity = ("aseps",)

    gas_day: date
    aseps: list[str]


class PoolFigures(Open):
    gas_day: date
    aseps: list[str]
    capability_kwh: int
    firm_kwh: int
    estimate_kwh: int
    available_kwh: int
    shortfall_kwh: int
    positions: list[AsepPosition]


class PoolMeasured(PoolFigures, OfPool):
    """Where a pool stands, after each declaration of capability and each run."""

    type = "pool.measured"
    headline = "{place} on {period}: {available_kwh} available, and a Shortfall of {shortfall_kwh}"


class PoolWithdrawn(OfPool):
    """A pool's declaration of capability was taken back, so no run will sell there until it is declared again."""

    type = "pool.withdrawn"
    headline = "The capability of {place} on {period} is withdrawn"


class OfHolding(Result):
    topic = topics.ALLOCATIONS
    identity = ("user", "asep")

    user: str
    asep: str
    month: str


class HoldingChanged(OfHolding):
    """A User's firm monthly capacity at an ASEP, trade results included. Private to the User."""

    type = "holding.changed"
    headline = "{user} holds {quantity_kwh} a Day at {place} for {period}"

    quantity_kwh: int


class CapacityCurtailed(OfPool):
    """The share of their interruptible capacity that holders may use. A factor of 1 restores it."""

    type = "capacity.curtailed"
    headline = "Holders may use {percent}% of their interruptible capacity at {place} on {period}"
    public = True

    factor: Decimal
    effective_from: datetime


class OfTrader(OfHolding):
    round: int
    deadline: datetime


class CapacitySurrendered(OfTrader):
    """Monthly capacity that a User gave up in a round of a trade. Private to the User."""

    type = "capacity.surrendered"
    headline = "{user} surrendered {quantity_kwh} at {place} for {period}"

    quantity_kwh: int


class TradeResultNotified(OfTrader):
    """A round's result at an ASEP for a User that bid or gave a surrender notice there, even if it is nothing."""

    type = "trade.result_notified"
    headline = "{user} got {allocated_kwh} and surrendered {surrendered_kwh} at {place} for {period}"

    allocated_kwh: int
    surrendered_kwh: int


class Flow(Open):
    """Capacity drawn from one ASEP for bids at another, or at the same one."""

    donor_asep: str
    recipient_asep: str
    source: Literal["unsold", "surrendered"]
    rate: str
    donor_kwh: int


class TradeCleared(Result):
    """Where the capacity allocated in a round of a trade came from."""

    type = "trade.cleared"
    topic = topics.ALLOCATIONS

    month: str
    round: int
    flows: list[Flow]


class ImbalanceSettled(Result):
    """A User's whole figures for a Day. A later revision replaces an earlier one.

    `neutrality_gbp` is there once the Day has a balancing report.
    """

    type = "imbalance.settled"
    headline = "{user} on {period}: imbalance {imbalance_kwh}, cleared at {amount_gbp}, revision {revision}"
    topic = topics.IMBALANCES
    identity = ("user",)

    user: str
    gas_day: date
    revision: int
    imbalance_kwh: int
    tolerance_kwh: int
    excess_kwh: int
    amount_gbp: Decimal
    shortfall_kwh: int
    shortfall_gbp: Decimal
    throughput_kwh: int
    neutrality_gbp: Decimal | None = None


def billing_month(gas_day: date | None, month: str | None, gas_year: int | None) -> str:
    """The month that a charge is for. A Gas Year's charges belong to the September that ends it."""
    return f"{gas_year + 1}-09" if gas_year else month or str(gas_day)[:7]


class ChargeRaised(Result):
    """A sum to bill, or to pay if negative. `reference` is the bid, transfer, ASEP, point, revision or performance."""

    type = "charge.raised"
    headline = "{user} {direction_of_money} for {kind} ({period}, {reference})"
    topic = topics.CHARGES
    identity = ("user", "kind", "month", "reference")

    user: str
    kind: str
    amount_gbp: Decimal
    gas_day: date | None = None
    month: str | None = None
    gas_year: int | None = None
    point: str | None = None
    reference: str
    quantity_kwh: int | None = None
    price: Decimal | None = None
    days: int | None = None

    @property
    def billing_month(self) -> str:
        return billing_month(self.gas_day, self.month, self.gas_year)


class CreditAssessed(Result):
    """A User's Outstanding Relevant Balancing Indebtedness, and what it is made of.

    `unsettled_days` have flows of the User's and should have been settled by now, so their charges are missing here.
    """

    type = "credit.assessed"
    headline = "{user}'s indebtedness on {period} is {indebtedness_gbp}; its limit is {cash_call_limit_gbp}"
    topic = topics.CREDIT
    identity = ("user",)

    user: str
    gas_day: date
    anticipated_gbp: Decimal
    uninvoiced_gbp: Decimal
    unpaid_invoices_gbp: Decimal
    cash_held_gbp: Decimal
    allowance_gbp: Decimal
    indebtedness_gbp: Decimal
    cash_call_limit_gbp: Decimal
    unsettled_days: list[date] | None = None


class OfCashCall(Result):
    topic = topics.CREDIT
    identity = ("user", "number")

    user: str
    number: int
    gas_day: date
    amount_gbp: Decimal
    due: datetime


class CashCallIssued(OfCashCall):
    """A demand for cash. `number` counts the User's calls."""

    type = "cash_call.issued"
    headline = "{user} is called for {amount_gbp} on {period}"


class CashCallOverdue(OfCashCall):
    """A call is past its due time. `amount_gbp` is what is unpaid, and `gas_day` the Day of issue."""

    type = "cash_call.overdue"
    headline = "{amount_gbp} of {user}'s cash call of {period} is overdue"
