"""The tables that pages read. Each is a projection: typed rows made from single journal entries or results.

To add one, declare it here, list it in `PROJECTIONS`, and create its table in a migration.
"""

from collections.abc import Collection
from datetime import date, datetime
from decimal import Decimal
from typing import Any, ClassVar, Self

from msgspec import Struct, convert

from linepack_contracts.catalogue import INBOUND, SENDER_FIELDS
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
# SQL conditions on a row `e` that has a journal position. The market's own entries are answered only if rejected.
_VERDICT = "(SELECT verdict FROM answers WHERE position = e.position)"
ACCEPTED = f"{_VERDICT} = 'accepted'"
NOT_REJECTED = f"{_VERDICT} IS DISTINCT FROM 'rejected'"
# A row of `states` that is older than the last time that its whole kind was told is of something that has since gone.
PRESENT = """data IS NOT NULL AND position >= coalesce(
    (SELECT position FROM states whole WHERE (whole.kind, whole.subject) = (states.kind, '')), 0)"""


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
    price: Decimal | None = None
    authid: str | None = None

    @classmethod
    def rows(cls, event: Fields) -> list[Self]:
        sender = event.get(SENDER_FIELDS.get(event["type"], ""))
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
    """The verdict on the entry at `position`."""

    table = "answers"
    types = ANSWERS

    position: int
    id: str
    verdict: str
    user: str | None = None

    @classmethod
    def rows(cls, event: Fields) -> list[Self]:
        return [cls.row(event, verdict=event["type"].removeprefix("instruction."))]


class BidEvent(Projection):
    """A bid was `submitted`, `amended`, or ended: `withdrawn`, `allocated` or `lapsed`.

    `last_day` ends its Day or month. The terms of the first three are in the entry at `position`.
    """

    table = "bid_events"
    types = ("instruction.accepted", "bid.allocated", "bid.unsuccessful")

    user: str
    last_day: date
    product: str
    bid_id: str
    position: int
    status: str

    @classmethod
    def rows(cls, event: Fields) -> list[Self]:
        match event["type"], event.get("instruction"):
            case "instruction.accepted", "bid.submitted" | "bid.amended" | "bid.withdrawn" as instruction:
                return [cls.row(event, status=instruction.removeprefix("bid."))]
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


def ip_auction_key(point: str, product: str, first_day: date | str, bundled_with: str | None) -> str:
    """An auction's name. Auctions that are held one after another can have the same."""
    return fingerprint("auction", point, product, str(first_day), bundled_with or "")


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
        auction = ip_auction_key(event["point"], event["product"], event["first_day"], event.get("bundled_with"))
        is_notable = event["product"] in CLOCK_PRODUCTS or event.get("allocated") != 0
        return [cls.row(event, auction=auction, is_eventful=event["type"] in IP_ENDINGS and is_notable)]


class State(Projection):
    """The latest that a service has said of one subject. It has no `data` if that is no longer held.

    `open_until` is the last time at which a transfer can be confirmed or elected.
    """

    table = "states"
    types = ()
    on_conflict = """(kind, subject) DO UPDATE SET (position, data, "user", place, first_day, last_day, open_until)
        = (excluded.position, excluded.data, excluded."user", excluded.place, excluded.first_day, excluded.last_day,
        excluded.open_until) WHERE states.position <= excluded.position"""

    kind: str
    subject: str
    position: int
    data: str | None = None
    user: str | None = None
    place: str | None = None
    first_day: date | None = None
    last_day: date | None = None
    open_until: datetime | None = None


PROJECTIONS = (Entry, StoredResult, ActiveMonth, Verdict, BidEvent, Run, IpAuctionEvent)
