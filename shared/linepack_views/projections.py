"""The tables that pages read. Each is a projection: typed rows made from single journal entries or results.

Rows are only ever added, so events can be stored in any order and more than once. To add a projection, declare it here,
list it in `PROJECTIONS`, and create its table in a migration. It is then filled from the start of the topics.
"""

from collections import Counter
from collections.abc import Collection
from datetime import date, datetime
from decimal import Decimal
from typing import Any, ClassVar, Self

from msgspec import Struct, convert

from linepack_contracts import topics
from linepack_contracts.catalogue import INBOUND
from linepack_contracts.interconnection import CLOCK_PRODUCTS
from linepack_contracts.results import ChargeRaised
from linepack_domain.narration import day_of
from linepack_machine.records import fingerprint, identity_of

# An event's data, and what `linepack_views.store` adds from its envelope.
Fields = dict[str, Any]

EVERY_ENTRY = "every entry"
EVERY_RESULT = "every result"
ANSWERS = ("instruction.accepted", "instruction.applied", "instruction.rejected")
IP_ENDINGS = ("ip_auction.closed", "ip_auction.discontinued")
# SQL conditions on a row `e` that has a journal position. Edition 1 answers the transporter only to reject a message.
_VERDICT = "(SELECT verdict FROM answers WHERE position = e.position)"
ACCEPTED = f"{_VERDICT} = 'accepted'"
APPLIED = f"{_VERDICT} = 'applied'"
NOT_REJECTED = f"{_VERDICT} IS DISTINCT FROM 'rejected'"


class Projection(Struct, gc=False):
    """A row of `table`, made from an event of one of the `types`. Each column takes the field of the same name."""

    table: ClassVar[str]
    types: ClassVar[Collection[str]]
    on_conflict: ClassVar[str] = "DO NOTHING"

    @classmethod
    def rows(cls, event: Fields) -> list[Self]:
        return [cls.row(event)]

    @classmethod
    def row(cls, event: Fields, **derived: object) -> Self:
        return convert(event | derived, cls)


def identity(message_type: str, source: str, message_id: str) -> str:
    """What the sequencer tells messages apart by."""
    return identity_of(INBOUND[message_type].topic if message_type in INBOUND else "", source, message_id)


def _billing_month(event: Fields) -> str | None:
    if "gas_year" in event:
        return ChargeRaised.model_validate(event).billing_month
    return event.get("month") or event.get("gas_day", "")[:7] or None


class Entry(Projection):
    """A journal entry. `user` is the transferor of a transfer, and `sender` the User in whose name it was sent.

    `authid` names the key or token that it was sent with.
    """

    table = "entries"
    types = (EVERY_ENTRY,)

    position: int
    identity: str
    type: str
    time: datetime
    source: str
    id: str
    data: str
    user: str | None
    sender: str | None
    place: str | None
    reference: str | None
    product: str | None = None
    first_day: date | None = None
    last_day: date | None = None
    quantity_kwh: int | None = None
    price: Decimal | None = None
    authid: str | None = None

    @classmethod
    def rows(cls, event: Fields) -> list[Self]:
        model = INBOUND.get(event["type"])
        from_user = model and (model.topic in topics.INSTRUCTIONS or model.type == "nomination.submitted")
        sender = event[getattr(model, "sender", "user")] if from_user else None
        key = identity(event["type"], event["source"], event["id"])
        return [cls.row(event, identity=key, user=event.get("user") or event.get("transferor"), sender=sender)]


class StoredResult(Projection):
    """Any result, with the columns by which it is looked up. `kind` is its product, or its kind of charge."""

    table = "results"
    types = (EVERY_RESULT,)

    id: str
    sequence: str
    position: int
    type: str
    time: datetime
    cause: str
    data: str
    kind: str | None
    month: str | None
    place: str | None
    reference: str | None
    user: str | None = None
    gas_day: date | None = None
    price: Decimal | None = None
    amount_gbp: Decimal | None = None

    @classmethod
    def rows(cls, event: Fields) -> list[Self]:
        day = day_of(event)
        month = _billing_month(event) or (day and day[:7])
        return [cls.row(event, kind=event.get("product") or event.get("kind"), gas_day=day, month=month)]


class ActiveMonth(Projection):
    """A month for which a User has a result. Rejections do not count, as one may name a User that does not exist."""

    table = "user_months"
    types = (EVERY_RESULT,)

    user: str
    month: str

    @classmethod
    def rows(cls, event: Fields) -> list[Self]:
        month = event.get("user") and event["type"] != "instruction.rejected" and _billing_month(event)
        return [cls.row(event, month=month)] if month else []


class Verdict(Projection):
    """The verdict on the entry at `position`. `confirm_by` is the deadline that a notice of a transfer was given."""

    table = "answers"
    types = ANSWERS

    position: int
    id: str
    verdict: str
    confirm_by: datetime | None
    user: str | None = None

    @classmethod
    def rows(cls, event: Fields) -> list[Self]:
        deadline = event["basis"][0]["figures"].get("confirm_by") if "transfer_id" in event else None
        return [cls.row(event, verdict=event["type"].removeprefix("instruction."), confirm_by=deadline)]


class BidEvent(Projection):
    """A bid was `submitted` or `rejected`, `amended`, or ended: `withdrawn`, `allocated` or `lapsed`.

    `last_day` ends its Day or month. The terms of the first three are in the entry at `position`.
    """

    table = "bid_events"
    types = ("instruction.accepted", "instruction.rejected", "bid.allocated", "bid.unsuccessful")

    user: str
    last_day: date
    product: str
    bid_id: str
    position: int
    status: str
    place: str | None
    quantity_kwh: int | None = None

    @classmethod
    def rows(cls, event: Fields) -> list[Self]:
        match event["type"], event.get("instruction"):
            case "instruction.accepted", "bid.submitted" | "bid.amended" | "bid.withdrawn" as instruction:
                return [cls.row(event, status=instruction.removeprefix("bid."))]
            case "instruction.rejected", "bid.submitted":
                return [cls.row(event, status="rejected")]
            case "bid.allocated", _:
                return [cls.row(event, status="allocated")]
        return [cls.row(event, status="lapsed")] if event.get("lapsed") else []


class Run(Projection):
    """The public result of a run."""

    table = "runs"
    types = ("allocation.completed",)

    id: str
    position: int
    sequence: str
    product: str
    last_day: date
    bidders: int
    gas_day: date | None = None
    month: str | None = None
    round: int | None = None


class MonthlyHolding(Projection):
    """A User's firm monthly capacity at an ASEP, as it stood after the entry at `position`."""

    table = "monthly_holdings"
    types = ("holding.changed",)

    month: str
    user: str
    asep: str
    position: int
    id: str
    quantity_kwh: int


class Constraint(Projection):
    """A User's quantity in a declaration of a constraint, accepted or not."""

    table = "constraints"
    types = ("constraint.declared",)

    gas_day: date
    user: str
    asep: str
    position: int
    quantity_kwh: int

    @classmethod
    def rows(cls, event: Fields) -> list[Self]:
        quantities = Counter[str]()
        for line in event["users"]:
            quantities[line["user"]] += line["quantity_kwh"]
        return [cls.row(event, user=user, quantity_kwh=kwh) for user, kwh in quantities.items()]


class TransferMessage(Projection):
    """A notice, confirmation or election, accepted or not, once for each `party`. Capacity has an `asep`."""

    table = "transfer_messages"
    types = (
        *("transfer.notified", "transfer.confirmed", "transfer.elected"),
        *("capacity_transfer.notified", "capacity_transfer.confirmed"),
    )

    party: str
    position: int
    step: str
    transferor: str
    transferee: str
    transfer_id: str
    quantity_kwh: int
    first_day: date
    last_day: date
    asep: str | None = None
    direction: str | None = None

    @classmethod
    def rows(cls, event: Fields) -> list[Self]:
        step = event["type"].rpartition(".")[2]
        return [cls.row(event, party=event[party], step=step) for party in ("transferor", "transferee")]


class EndedNotice(Projection):
    """A party was told that a transfer will never be confirmed."""

    table = "ended_notices"
    types = ("transfer.updated",)

    user: str
    transferor: str
    transfer_id: str
    of_capacity: bool

    @classmethod
    def rows(cls, event: Fields) -> list[Self]:
        has_ended = event["stage"] in ("cancelled", "expired")
        return [cls.row(event, of_capacity=event.get("asep") is not None)] if has_ended else []


def ip_auction_key(point: str, product: str, first_day: date | str, bundled_with: str | None) -> str:
    """An auction's name. Auctions that are held one after another can have the same."""
    return fingerprint("auction", point, product, str(first_day), bundled_with or "")


def _ip_auction_of(event: Fields) -> str:
    return ip_auction_key(event["point"], event["product"], event["first_day"], event.get("bundled_with"))


class IpAuctionEvent(Projection):
    """A public result of an auction at an interconnection point.

    Most end with no bid. `is_eventful` marks the end of one that had a clock, allocated something or was called off.
    """

    table = "ip_auction_events"
    types = ("ip_auction.published", "ip_round.opened", "ip_round.closed", *IP_ENDINGS)

    id: str
    auction: str
    sequence: str
    position: int
    type: str
    first_day: date
    is_eventful: bool

    @classmethod
    def rows(cls, event: Fields) -> list[Self]:
        is_eventful = event["type"] in IP_ENDINGS and (
            event["product"] in CLOCK_PRODUCTS or event.get("allocated") != 0
        )
        return [cls.row(event, auction=_ip_auction_of(event), is_eventful=is_eventful)]


class IpBidEvent(Projection):
    """A User's message that was accepted at an interconnection point, by its own `type`, or a result of one.

    The `subject` is a bid, an offer, or else the clock auction that a demand or plan is for.
    """

    table = "ip_bid_events"
    types = (
        *("instruction.accepted", "ip_bid.allocated", "ip_bid.carried", "ip_bid.unsuccessful"),
        *("ip_surrender.accepted", "ip_surrender.lapsed"),
    )

    id: str
    user: str
    subject: str
    position: int
    type: str
    point: str
    product: str | None = None
    first_day: date | None = None
    last_day: date | None = None
    bundled_with: str = ""
    quantity: int | None = None

    @classmethod
    def rows(cls, event: Fields) -> list[Self]:
        if "point" not in event:
            return []
        if "offer_id" in event:
            subject = fingerprint("offer", event["point"], event["offer_id"])
        elif "bid_id" in event:
            subject = fingerprint("bid", event["point"], event["first_day"], event["bid_id"])
        else:
            subject = _ip_auction_of(event)
        return [cls.row(event, subject=subject, type=event.get("instruction", event["type"]))]


PROJECTIONS = (
    *(Entry, StoredResult, ActiveMonth, Verdict, BidEvent, Run, MonthlyHolding, Constraint, TransferMessage),
    *(EndedNotice, IpAuctionEvent, IpBidEvent),
)
