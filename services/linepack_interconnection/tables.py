"""What the service stores. An empty `operator` is the transporter, and an empty `bundled_with` is unbundled.

Every period lies within one Gas Year, so figures that go by the Day are held a Gas Year at a time.
"""

from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

from linepack_machine.state import Table


class Point(NamedTuple):
    """It is `in_use` once a User's bid, demand, plan, offer, transfer or nomination has been taken there."""

    point: str
    direction: str
    unit: str
    technical: int
    in_use: bool = False


class Operator(NamedTuple):
    point: str
    operator: str
    currency: str
    nts_share: Decimal


class Tariff(NamedTuple):
    """One product's part of a tariff. `reserve_price` has had its multiplier."""

    point: str
    operator: str
    product: str
    from_day: date
    reserve_price: Decimal
    large_step: Decimal
    small_steps: int


class ExchangeRate(NamedTuple):
    rate_date: date
    gbp_per_eur: Decimal


class AdjacentDay(NamedTuple):
    point: str
    gas_year: int
    operator: str
    gas_day: date
    available: int
    sold: int


class DayQuantity(NamedTuple):
    point: str
    gas_year: int
    gas_day: date
    quantity: int


class RegisteredHolding(NamedTuple):
    point: str
    user: str
    holding_id: str
    first_day: date
    last_day: date
    quantity: int


class Used(NamedTuple):
    """The latest window or sitting in which a product has been offered for a period."""

    point: str
    product: str
    first_day: date
    occasion: str


class Auction(NamedTuple):
    """An auction that is under way, with the figures that were fixed for it.

    `shared_quantity` is what it shares with the other bundled auction while the two are linked. `round` is the latest
    to have opened, and `closes` the end of its window. `large_steps` and `small_step` give the premium of the open
    round, or else of the next.
    """

    point: str
    product: str
    first_day: date
    bundled_with: str
    last_day: date
    runs_from: datetime
    runs_until: datetime
    unit: str
    quantity: int
    shared_quantity: int | None
    currency: str
    nts_share: Decimal
    nts_reserve_price: Decimal
    nts_large_step: Decimal
    small_steps: int
    adjacent_currency: str | None
    adjacent_reserve_price: Decimal
    adjacent_large_step: Decimal
    gbp_per_eur: Decimal | None = None
    round: int = 0
    closes: datetime | None = None
    is_open: bool = False
    large_steps: int = 0
    small_step: int = 0

    @property
    def name(self) -> tuple[str, str, date, str]:
        return self.point, self.product, self.first_day, self.bundled_with


class ClockPeriod(NamedTuple):
    """What the clock auctions of one period have in common, until the last of them ends."""

    point: str
    product: str
    first_day: date
    sitting: date
    auction_date: date
    deadline: datetime
    eligible: int


class Cleared(NamedTuple):
    """A clock auction that has cleared, while another of its period may go on."""

    point: str
    product: str
    first_day: date
    bundled_with: str
    allocated: int
    nts_price: Decimal
    nts_premium: Decimal


class Bidder(NamedTuple):
    """A User that has sent a demand or a plan in a clock auction.

    `submitted` is its demand for the open round. `out_since` is the round from which its demand has been nothing.
    """

    point: str
    product: str
    first_day: date
    bundled_with: str
    user: str
    ceiling: int
    undersell_demand: int = 0
    submitted: int | None = None
    out_since: int | None = None


class Plan(NamedTuple):
    point: str
    product: str
    first_day: date
    bundled_with: str
    user: str
    premiums: tuple[Decimal, ...]
    quantities: tuple[int, ...]


class Bid(NamedTuple):
    """A live bid in a uniform-price auction. `carried_price` is its whole price, once it has been carried forward."""

    point: str
    gas_day: date
    user: str
    bid_id: str
    product: str
    bundled_with: str
    position: int
    quantity: int
    minimum: int
    premium: Decimal
    carry_forward: bool
    carried_price: Decimal | None = None


class UsedBidId(NamedTuple):
    point: str
    gas_day: date
    user: str
    bid_id: str


class Offer(NamedTuple):
    """An offer to surrender that is still live. It is `in_auction` from publication."""

    point: str
    user: str
    offer_id: str
    product: str
    first_day: date
    sitting: date
    position: int
    quantity: int
    in_auction: bool = False


class UsedOfferId(NamedTuple):
    point: str
    user: str
    offer_id: str


class DailySale(NamedTuple):
    """What a uniform-price bid got. `minutes` is how long it runs for."""

    point: str
    month: str
    gas_day: date
    user: str
    bid_id: str
    product: str
    quantity: int
    nts_premium: Decimal
    minutes: int


class TermSale(NamedTuple):
    """What a User got in a clock auction, or surrendered in one.

    `reference` is the operator that it is bundled with, or the offer's id.
    """

    point: str
    gas_year: int
    user: str
    position: int
    product: str
    first_day: date
    is_surrender: bool
    reference: str
    quantity: int
    nts_premium: Decimal


class TopPremium(NamedTuple):
    """The highest public premium, in pence, at which a product has been sold for a period."""

    point: str
    gas_year: int
    product: str
    first_day: date
    premium: Decimal


class Transferred(NamedTuple):
    """A User's side of a confirmed transfer, once for each Gas Year that it touches. What it gave is negative."""

    point: str
    gas_year: int
    user: str
    transferor: str
    transfer_id: str
    first_day: date
    last_day: date
    quantity: int


class Flow(NamedTuple):
    """A User's Day with one counterparty.

    `latest_kwh` is its latest nomination, and `nominated_kwh` the latest that a cycle has taken, each with any
    document. `flowed` is exactly what will have flowed by `since`, such as `5/3`. The rest of what is confirmed
    flows evenly from then.
    """

    point: str
    gas_day: date
    user: str
    counterparty: str
    latest_kwh: int | None = None
    nominated_kwh: int | None = None
    adjacent_kwh: int | None = None
    confirmed_kwh: int = 0
    flowed: str = "0"
    since: datetime | None = None
    latest_document: str | None = None
    document: str | None = None
    version: int | None = None


class WaitingNomination(NamedTuple):
    """The last nomination before a deadline whose cycle has not run."""

    point: str
    gas_day: date
    deadline: datetime
    user: str
    counterparty: str
    nominated_kwh: int
    document: str | None
    version: int | None


class OpenDay(NamedTuple):
    """A Day that has nominations, and the deadline of its next cycle."""

    point: str
    gas_day: date
    deadline: datetime


class Allocation(NamedTuple):
    point: str
    gas_day: date
    user: str
    quantity_kwh: int


class SuppliedDay(NamedTuple):
    """A Day that had figures before its point was in use, which are forgotten if the point starts afresh."""

    point: str
    gas_day: date


_DAY = ("point", "gas_day")
_PERIOD = ("product", "first_day")
_AUCTION = ("point", *_PERIOD, "bundled_with")
_YEAR = ("point", "gas_year")

POINTS = Table("points", Point, key=("point",))
OPERATORS = Table("operators", Operator, scope=("point",), key=("operator",))
TARIFFS = Table(
    "tariffs", Tariff, scope=("point",), key=("operator", "product", "from_day"), group=("operator", "product")
)
EXCHANGE_RATE = Table("exchange_rate", ExchangeRate)
ADJACENT_DAYS = Table("adjacent_days", AdjacentDay, scope=_YEAR, key=("operator", "gas_day"))
INTERRUPTIBLE_DAYS = Table("interruptible_days", DayQuantity, scope=_YEAR, key=("gas_day",))
SOLD_DAYS = Table("sold_days", DayQuantity, scope=_YEAR, key=("gas_day",))
REGISTERED = Table(
    "registered_holdings", RegisteredHolding, scope=("point",), key=("user", "holding_id"), group=("user",)
)
USED = Table("used_occasions", Used, scope=("point",), key=_PERIOD)
AUCTIONS = Table("auctions", Auction, scope=("point",), key=(*_PERIOD, "bundled_with"), group=_PERIOD)
CLOCK_PERIODS = Table("clock_periods", ClockPeriod, scope=("point",), key=_PERIOD)
CLEARED = Table("cleared_auctions", Cleared, scope=("point",), key=(*_PERIOD, "bundled_with"), group=_PERIOD)
BIDDERS = Table("bidders", Bidder, scope=_AUCTION, key=("user",))
PLANS = Table("plans", Plan, scope=_AUCTION, key=("user",))
BIDS = Table(
    "live_bids", Bid, scope=("point", "gas_day"), key=("user", "bid_id"), group=("product", "bundled_with", "user")
)
CARRIED = Table("carried_bids", Bid, scope=("point",), key=("gas_day", "user", "bid_id"), group=("gas_day",))
USED_BID_IDS = Table("used_bid_ids", UsedBidId, scope=("point", "gas_day"), key=("user", "bid_id"))
OFFERS = Table("offers", Offer, scope=("point",), key=("user", "offer_id"), group=("user",))
USED_OFFER_IDS = Table("used_offer_ids", UsedOfferId, scope=("point", "user", "offer_id"))
DAILY_SALES = Table(
    "daily_sales", DailySale, scope=("point", "month"), key=("gas_day", "user", "bid_id"), group=("user",)
)
TERM_SALES = Table(
    "term_sales",
    TermSale,
    scope=_YEAR,
    key=("user", "position", *_PERIOD, "is_surrender", "reference"),
    group=("user",),
)
TOP_PREMIUMS = Table("top_premiums", TopPremium, scope=_YEAR, key=_PERIOD)
TRANSFERRED = Table("transferred", Transferred, scope=_YEAR, key=("user", "transferor", "transfer_id"), group=("user",))
FLOWS = Table("flows", Flow, scope=_DAY, key=("user", "counterparty"), group=("user",))
WAITING = Table("waiting_nominations", WaitingNomination, scope=_DAY, key=("deadline", "user", "counterparty"))
OPEN_DAYS = Table("open_days", OpenDay, scope=("point",), key=("gas_day",))
ALLOCATIONS = Table("allocations", Allocation, scope=_DAY, key=("user",))
SUPPLIED_DAYS = Table("supplied_days", SuppliedDay, scope=("point",), key=("gas_day",))
