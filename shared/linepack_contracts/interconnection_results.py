"""What the auctions at interconnection points publish.

A price is for one kWh/Day for one Day, to 8 places. It is in the result's `currency`, as pence or euro cents, unless
its name starts with `nts_`: those are always in pence. `deadline` is when the Code wants a result published by.
"""

from datetime import date, datetime
from decimal import Decimal
from typing import Annotated, ClassVar, Literal

from pydantic import PlainSerializer

from linepack_contracts import topics
from linepack_contracts.base import Result
from linepack_contracts.values import PLAIN

EightPlaces = Annotated[Decimal, PlainSerializer(lambda number: f"{number:.8f}", return_type=str, when_used="json")]
PlainDecimal = Annotated[Decimal, PLAIN]

RoundOutcome = Literal["cleared", "cleared_on_undersell", "large_step", "undersell", "small_step"]


class OfPeriod(Result):
    """A result about a product at a point, for the Days from `first_day` to `last_day`."""

    topic = topics.ALLOCATIONS

    point: str
    product: str
    first_day: date
    last_day: date
    unit: str


class OfIpAuction(OfPeriod):
    identity: ClassVar[tuple[str, ...]] = ("point", "product", "first_day", "bundled_with")

    bundled_with: str | None = None


class IpNotice(OfIpAuction):
    topic = topics.NOTICES
    public = True


class IpAuctionPublished(IpNotice):
    """A clock auction is to be held, and takes plans from now on.

    Each side's reserve price and steps are in its own currency. `gbp_per_eur` is only the latest rate: the auction
    takes the one in force when its first round opens. It is discontinued if it has not cleared by `clears_by`.
    `runtime` is what a price is multiplied by for one unit over the whole period.
    """

    type = "ip_auction.published"
    headline = "{quantity:,} {unit} will be auctioned ({product} at {place}, {period})"

    direction: str
    capacity_class: str
    quantity: int
    linked: bool
    competing: int | None = None
    non_competing: int | None = None
    opens: datetime
    clears_by: datetime
    currency: str
    gbp_per_eur: PlainDecimal | None = None
    runtime: PlainDecimal
    small_steps: int
    nts_reserve_price: EightPlaces
    nts_large_step: EightPlaces
    nts_small_step: EightPlaces
    adjacent_currency: str | None = None
    adjacent_reserve_price: EightPlaces | None = None
    adjacent_large_step: EightPlaces | None = None
    adjacent_small_step: EightPlaces | None = None


class IpRoundOpened(IpNotice):
    """A round takes bids until it `closes`. A uniform-price auction has one round.

    `runtime` is what a price is multiplied by for one unit over the whole run, and `nts_runtime_price` is the
    transporter's reserve price so multiplied. `adjacent_reserve_price` is in that operator's own currency.
    """

    type = "ip_round.opened"
    headline = "Round {round} offers {quantity:,} {unit} at a premium of {premium} ({product} at {place}, {period})"

    direction: str
    round: int
    quantity: int
    currency: str
    gbp_per_eur: PlainDecimal | None = None
    price: EightPlaces
    premium: EightPlaces
    closes: datetime
    effective_from: datetime
    runtime: PlainDecimal
    nts_runtime_price: EightPlaces
    nts_reserve_price: EightPlaces
    adjacent_currency: str | None = None
    adjacent_reserve_price: EightPlaces | None = None


class IpRoundClosed(IpNotice):
    """The demand of all Users together in a round of a clock auction, and what follows from it."""

    type = "ip_round.closed"
    headline = "Demand in round {round} was {demand:,} for {quantity:,} {unit} ({product} at {place}, {period})"

    round: int
    demand: int
    quantity: int
    currency: str
    premium: EightPlaces
    outcome: str


class IpAuctionDiscontinued(IpNotice):
    """An auction has ended and allocates nothing."""

    type = "ip_auction.discontinued"
    headline = "The auction of {product} at {place}, {period} is discontinued"

    why: str


class IpAuctionClosed(OfIpAuction):
    """The public result of an auction."""

    type = "ip_auction.closed"
    headline = "The auction of {product} at {place}, {period} allocated {allocated:,} {unit} at a premium of {premium}"
    public = True

    quantity: int
    allocated: int
    currency: str
    premium: EightPlaces
    price: EightPlaces
    nts_price: EightPlaces
    deadline: datetime


class OfIpBid(OfIpAuction):
    """Private to its User. In a clock auction there is no `bid_id`: it is about the User's demands and plan."""

    identity = (*OfIpAuction.identity, "user", "bid_id")

    user: str
    bid_id: str | None = None


class IpBidAllocated(OfIpBid):
    """What a bid, or a User in a clock auction, got."""

    type = "ip_bid.allocated"
    headline = "{user}'s {bid} ({product} at {place}, {period}) got {quantity:,} {unit} at a premium of {premium}"

    quantity: int
    currency: str
    premium: EightPlaces
    price: EightPlaces
    nts_price: EightPlaces
    nts_share: PlainDecimal
    effective_from: datetime


class IpBidCarried(OfIpBid):
    """A day-ahead bid got nothing, and waits at its `price` for the Day's first within-day auction."""

    type = "ip_bid.carried"
    headline = "{user}'s {bid} ({product} at {place}, {period}) got nothing, and is carried forward"

    quantity: int
    currency: str
    price: EightPlaces


class IpBidUnsuccessful(OfIpBid):
    """A bid, or a User's demands and plan in a clock auction, has ended and got nothing."""

    type = "ip_bid.unsuccessful"
    headline = "{user}'s {bid} ({product} at {place}, {period}) got nothing: {why}"

    why: str


class OfIpOffer(OfPeriod):
    """Private to its User."""

    identity = ("point", "user", "offer_id")

    user: str
    offer_id: str


class IpSurrenderAccepted(OfIpOffer):
    """Capacity that a User gave up, and its price in pence. Any rest of the offer has lapsed."""

    type = "ip_surrender.accepted"
    headline = "{user}'s offer {offer_id} ({product} at {place}, {period}) gave up {quantity:,} {unit} at {price}"

    quantity: int
    price: EightPlaces


class IpSurrenderLapsed(OfIpOffer):
    """An offer to surrender has ended, and none of it was taken."""

    type = "ip_surrender.lapsed"
    headline = "{user}'s offer {offer_id} ({product} at {place}, {period}) has lapsed: {why}"

    why: str


class IpTransferUpdated(Result):
    """Tells `user`, one of its two parties, that a transfer is notified, confirmed, cancelled or expired."""

    type = "ip_transfer.updated"
    topic = topics.NOTICES
    identity = ("user", "transferor", "transfer_id")
    headline = "{transferor}'s transfer {transfer_id} to {transferee} ({quantity:,} {unit}, {place}): {stage}"

    user: str
    stage: str
    transfer_id: str
    transferor: str
    transferee: str
    point: str
    quantity: int
    unit: str
    first_day: date
    last_day: date
    confirm_by: datetime | None = None


class IpNominationConfirmed(Result):
    """What the cycle with the deadline `cycle` confirmed for a whole Day. Private to its User.

    `adjacent_kwh` is the other operator's figure, if it has given one. `document` and `version` are the nomination's.
    """

    type = "ip_nomination.confirmed"
    topic = topics.ALLOCATIONS
    identity = ("point", "gas_day", "user", "counterparty", "cycle")
    headline = "{confirmed_kwh} of {user}'s {nominated_kwh} with {counterparty} is confirmed ({place}, {period})"

    user: str
    point: str
    gas_day: date
    counterparty: str
    unit: str
    nominated_kwh: int
    adjacent_kwh: int | None = None
    confirmed_kwh: int
    cycle: datetime
    effective_from: datetime
    document: str | None = None
    version: int | None = None
