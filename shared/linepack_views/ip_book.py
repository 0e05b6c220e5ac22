"""What Users have live at interconnection points: bids, demands, plans and offers to surrender."""

import json
from datetime import date, datetime

from pydantic import BaseModel

from linepack_contracts.interconnection_results import PlainDecimal
from linepack_domain.auction_calendar import auction_calendar
from linepack_views.market_state import Terms
from linepack_views.views import Views

# A message is live until anything later has its subject, but that a bid can be carried, and a plan and a demand stand
# side by side. A demand lasts for one round.
_LIVE = """
    SELECT b.type, e.data, e.time, EXISTS (SELECT FROM ip_bid_events
        WHERE ("user", subject, type) = (b."user", b.subject, 'ip_bid.carried')) carried
    FROM ip_bid_events b, LATERAL (SELECT data, time FROM entries WHERE position = b.position LIMIT 1) e
    WHERE b.type = ANY ($1) AND {} AND NOT EXISTS (
        SELECT FROM ip_bid_events later
        WHERE (later."user", later.subject) = (b."user", b.subject) AND later.position > b.position
        AND (later.type = b.type OR later.type NOT IN ('ip_bid.carried', 'ip_demand.submitted', 'ip_plan.submitted'))
    ) AND NOT (b.type = 'ip_demand.submitted' AND EXISTS (
        SELECT FROM ip_auction_events WHERE auction = b.subject AND type = 'ip_round.closed' AND position > b.position))
    ORDER BY b.first_day, b.point, b.product, b.position"""


class _Live(BaseModel):
    user: str
    point: str
    product: str
    first_day: date
    unit: str
    received_at: datetime


class LiveIpBid(_Live):
    """One that has been `carried` is for the Day's first within-day auction now, at the same whole price."""

    bid_id: str
    bundled_with: str | None = None
    quantity: int
    minimum: int | None = None
    premium: PlainDecimal
    carry_forward: bool = False
    carried: bool


class LiveIpDemand(_Live):
    bundled_with: str | None = None
    round: int
    quantity: int


class IpPlanStep(BaseModel):
    up_to_premium: PlainDecimal
    quantity: int


class LiveIpPlan(_Live):
    bundled_with: str | None = None
    steps: list[IpPlanStep]


class LiveIpOffer(_Live):
    """`withdraw_by` is its auction's deadline for offers."""

    offer_id: str
    quantity: int
    withdraw_by: datetime | None = None


class IpBook(BaseModel):
    """Each list is by period, point and product, and then in order of receipt. An empty plan is left out."""

    bids: list[LiveIpBid] = []
    demands: list[LiveIpDemand] = []
    plans: list[LiveIpPlan] = []
    offers: list[LiveIpOffer] = []


def _withdraw_by(terms: Terms, offer: LiveIpOffer) -> datetime | None:
    sittings = auction_calendar(terms.parameters).sittings_for(offer.product, offer.first_day)
    return next((one.offers_close for one in sittings if offer.received_at <= one.offers_close), None)


async def _book(views: Views, terms: Terms, where: str, *values: object) -> IpBook:
    types = ["ip_bid.submitted", "ip_demand.submitted", "ip_plan.submitted", "ip_surrender.offered"]
    book = IpBook()
    for kind, data, time, carried in await views.pool.fetch(_LIVE.format(where), types, *values):
        fields = json.loads(data) | {"received_at": time}
        if kind == "ip_bid.submitted":
            book.bids.append(LiveIpBid(**fields, carried=carried))
        elif kind == "ip_demand.submitted":
            book.demands.append(LiveIpDemand(**fields))
        elif kind == "ip_surrender.offered":
            offer = LiveIpOffer(**fields)
            book.offers.append(offer.model_copy(update={"withdraw_by": _withdraw_by(terms, offer)}))
        elif fields["steps"]:
            book.plans.append(LiveIpPlan(**fields))
    return book


async def ip_book(views: Views, terms: Terms, user: str | None) -> IpBook:
    """One User's, for today and later. With no `user` it is everyone's, for the console alone."""
    today = auction_calendar(terms.parameters).day_of(terms.now)
    return await _book(views, terms, '($2::text IS NULL OR b."user" = $2) AND b.first_day >= $3', user, today)


async def ip_book_of_period(views: Views, terms: Terms, point: str, first_day: date, user: str | None) -> IpBook:
    """For the periods that start on a Day at a point. With no `user` it is everyone's, for the console alone."""
    where = '($2::text IS NULL OR b."user" = $2) AND b.point = $3 AND b.first_day = $4'
    return await _book(views, terms, where, user, point, first_day)
