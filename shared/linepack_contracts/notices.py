"""What the transporter tells the market. `deadline` is when the Code wants a notice published by."""

from datetime import date, datetime
from decimal import Decimal

from linepack_contracts import topics
from linepack_contracts.base import Open, Result


class PublicNotice(Result):
    topic = topics.NOTICES
    public = True


class ShortfallUnmet(PublicNotice):
    """Offers did not cover a pool's Firm Capacity Shortfall."""

    type = "shortfall.unmet"
    headline = "{unmet_kwh} of the Shortfall at {place} on {period} is unmet"
    identity = ("aseps",)

    gas_day: date
    aseps: list[str]
    shortfall_kwh: int
    unmet_kwh: int
    effective_from: datetime


class TradeOpened(PublicNotice):
    """An Available Month, its Recipient ASEPs, and the last times for Users' notices."""

    type = "trade.opened"

    month: str
    recipient_aseps: list[str]
    interest_until: datetime
    surrender_until: datetime
    deadline: datetime


class AsepTerms(Open):
    """`surrender_kwh` is known once bids are invited."""

    asep: str
    recipient: bool
    nodal_maximum_kwh: int | None
    unsold_kwh: int
    reserve_price: Decimal
    surrender_kwh: int | None = None


class RateTerms(Open):
    donor_zone: str
    rate: str
    up_to_kwh: int | None


class ZoneTerms(PublicNotice):
    identity = ("zone",)

    month: str
    zone: str
    maximum_kwh: int
    merit_order: list[str]
    aseps: list[AsepTerms]
    exchange_rates: list[RateTerms]
    deadline: datetime


class TradeTermsPublished(ZoneTerms):
    """The maxima, merit order, exchange rates and unsold capacity of a Relevant or related zone."""

    type = "trade.terms_published"


class TradeOffered(ZoneTerms):
    """The invitation to bid in a Relevant or related zone. `available_kwh` covers both rounds."""

    type = "trade.offered"
    headline = "{zone} offers {available_kwh} for {period}"

    available_kwh: int
    invitation_dates: list[date]


class ToleranceAnnounced(PublicNotice):
    """A month's Aggregate Monthly Imbalance Tolerance, in each direction and over both invitation dates."""

    type = "tolerance.announced"
    headline = "{aggregate_kwh} of tolerance in each direction will be sold for {period}"

    month: str
    aggregate_kwh: int
    deadline: datetime


class ToleranceOffered(PublicNotice):
    """The tolerance on offer: for a Day, or for a month on each of its invitation dates."""

    type = "tolerance.offered"
    headline = "{available_kwh} of {place} tolerance is on offer for {period}"
    identity = ("direction",)

    product: str
    gas_day: date | None = None
    month: str | None = None
    direction: str
    available_kwh: int
    invitation_dates: list[date] | None = None
    deadline: datetime


class ToleranceClosed(PublicNotice):
    """Round one was undersubscribed, so round two takes no bids in this direction."""

    type = "tolerance.closed"
    identity = ("direction",)

    month: str
    direction: str


class AuctionAbandoned(PublicNotice):
    """A month's auction was cancelled. Its bids have lapsed and its notices are forgotten."""

    type = "auction.abandoned"
    headline = "The auction of {product} for {period} is cancelled"

    product: str
    month: str


class TransferTerms(Open):
    user: str
    stage: str
    transfer_id: str
    transferor: str
    transferee: str
    asep: str | None = None
    direction: str | None = None
    quantity_kwh: int
    first_day: date
    last_day: date


class TransferUpdated(TransferTerms, Result):
    """Tells `user`, one of its two parties, of a step in a transfer: of capacity if it has an `asep`, else tolerance.

    `stage` is notified, confirmed, cancelled, expired, lapsed, elected or restored. The quantity and Days are those of
    the step.
    """

    type = "transfer.updated"
    headline = "{transferor}'s transfer {transfer_id} to {transferee} ({quantity_kwh}, {place}): {stage}"
    topic = topics.NOTICES
    identity = ("user", "transferor", "transfer_id")

    confirm_by: datetime | None = None


class TransferLapsed(Result):
    """Tells `user` that a transfer lapses from `from_day`, because the other party was terminated."""

    type = "transfer.lapsed"
    headline = "The transfer {transfer_id} from {transferor} to {transferee} lapses on {from_day}"
    topic = topics.NOTICES
    identity = ("transferor", "transfer_id")

    user: str
    transfer_id: str
    transferor: str
    transferee: str
    direction: str
    quantity_kwh: int
    from_day: date
    last_day: date
    elect_until: datetime | None
    deadline: datetime
