"""The auctions at interconnection points, as their public results tell them. No User's message is read."""

from collections.abc import Sequence
from datetime import date, datetime
from decimal import Decimal
from itertools import groupby
from typing import Literal

from pydantic import BaseModel

from linepack_contracts.interconnection import CLOCK_PRODUCTS, IP_PRODUCTS
from linepack_contracts.interconnection_results import IpAuctionPublished, IpRoundClosed, IpRoundOpened, PlainDecimal
from linepack_domain.auction_calendar import auction_calendar
from linepack_domain.money import in_one_currency
from linepack_views.ip_calendar import next_round
from linepack_views.market_state import Terms
from linepack_views.projections import IP_ENDINGS
from linepack_views.views import NotFound, Page, Result, Views

# An auction is under way if nothing has ended it. Its state needs only the latest result of each type.
_UNDER_WAY = f"""id = ANY (ARRAY(
    SELECT DISTINCT ON (auction, type) id FROM (
        SELECT *, max(sequence) FILTER (WHERE type IN {IP_ENDINGS}) OVER (PARTITION BY auction) ended
        FROM ip_auction_events WHERE first_day >= $1) e
    WHERE sequence > coalesce(ended, '') ORDER BY auction, type, sequence DESC)) ORDER BY sequence"""
# All the results of the auction that has this one: those between two ends of auctions with its name.
_SAME_AUCTION = f"""id = ANY (ARRAY(
    SELECT e.id FROM ip_auction_events this, LATERAL (
        SELECT max(sequence) FILTER (WHERE sequence < this.sequence) after,
            min(sequence) FILTER (WHERE sequence >= this.sequence) until
        FROM ip_auction_events WHERE auction = this.auction AND type IN {IP_ENDINGS}) ends, ip_auction_events e
    WHERE this.id = $1 AND e.auction = this.auction
    AND e.sequence > coalesce(ends.after, '') AND e.sequence <= coalesce(ends.until, e.sequence))) ORDER BY sequence"""

State = Literal["published", "open", "closing", "between_rounds", "cleared", "discontinued"]


class IpAuction(BaseModel):
    """An auction as it stands. Prices are in pence or cents of its `currency`, for one kWh/Day for one Day.

    `round` is the one that is open, or else the last, and 0 before the first. It is `closing` from its window's end
    until a tick closes it. `opens` and `closes` are those of the open round, or else of the next. `starting_price` is
    both sides' reserve prices together. Until the first round opens, it is at the published rate, which can change.
    `runtime` is what a price is multiplied by, for one unit over the whole run. `result_id` is its latest notice.
    """

    point: str
    product: str
    first_day: date
    last_day: date
    bundled_with: str | None
    direction: str
    unit: str
    quantity: int
    state: State
    round: int
    opens: datetime | None
    closes: datetime | None
    clears_by: datetime | None
    currency: str
    gbp_per_eur: PlainDecimal | None
    nts_reserve_price: PlainDecimal
    starting_price: PlainDecimal
    premium: PlainDecimal
    runtime: PlainDecimal
    result_id: str

    @property
    def is_clock(self) -> bool:
        return self.product in CLOCK_PRODUCTS


class IpRound(BaseModel):
    """A round of a clock auction that has closed."""

    round: int
    premium: PlainDecimal
    demand: int
    quantity: int
    outcome: str
    result_id: str


class IpAuctionHistory(BaseModel):
    """`published` is a clock auction's first notice, and `ending` its public result or its discontinuance."""

    auction: IpAuction
    published: Result | None
    rounds: list[IpRound]
    ending: Result | None


def _standing(results: Sequence[Result]) -> IpAuction | None:
    """From one auction's results, in order. It takes no account of the time. None if its first is not stored yet."""
    latest = {result.type: result for result in results}
    if result := latest.get(IpRoundOpened.type):
        opened = IpRoundOpened.model_validate(result.data)
        fields = vars(opened) | {"opens": result.time, "starting_price": opened.price - opened.premium}
        closed = latest.get(IpRoundClosed.type)
        fields["state"] = "between_rounds" if closed and closed.data["round"] >= opened.round else "open"
    elif result := latest.get(IpAuctionPublished.type):
        published = IpAuctionPublished.model_validate(result.data)
        adjacent = published.adjacent_reserve_price or Decimal(0), published.adjacent_currency
        price = in_one_currency([(published.nts_reserve_price, "GBP"), adjacent], published.gbp_per_eur)
        fields = vars(published) | {"starting_price": price, "state": "published"}
        fields |= {"round": 0, "premium": 0, "closes": None}
    else:
        return None
    if results[-1].type in IP_ENDINGS:
        fields["state"] = "cleared" if results[-1].type == IP_ENDINGS[0] else "discontinued"
    first = latest.get(IpAuctionPublished.type)
    return IpAuction(**fields | {"clears_by": first and first.data["clears_by"], "result_id": results[-1].id})


def _as_of(terms: Terms, results: Sequence[Result]) -> IpAuction | None:
    if not (auction := _standing(results)):
        return None
    published = next((result for result in results if result.type == IpAuctionPublished.type), None)
    if auction.state == "open" and auction.closes and auction.closes < terms.now:
        auction.state = "closing"
    elif published and auction.state in ("published", "between_rounds"):
        window = next_round(terms, datetime.fromisoformat(published.data["opens"]), auction.closes)
        is_held = window and auction.clears_by and window.opens < auction.clears_by
        auction.opens, auction.closes = (window.opens, window.closes) if window and is_held else (None, None)
    return auction


def _name(result: Result) -> tuple[int, str, str, str]:
    data = result.data
    return -IP_PRODUCTS.index(data["product"]), data["first_day"], data["point"], data.get("bundled_with", "")


async def auctions_under_way(views: Views, terms: Terms) -> list[IpAuction]:
    """Those that are open or published: the shortest product first, and then by period, point and bundling."""
    today = auction_calendar(terms.parameters).day_of(terms.now)
    results = sorted(await views.select(_UNDER_WAY, today), key=_name)
    return [auction for _, its in groupby(results, _name) if (auction := _as_of(terms, list(its)))]


async def auction_history(views: Views, terms: Terms, result_id: str) -> IpAuctionHistory:
    """The auction that has this public result, round by round."""
    results = await views.select(_SAME_AUCTION, result_id)
    if not (auction := _as_of(terms, results)):
        raise NotFound("No auction at an interconnection point has a result with that id.")
    return IpAuctionHistory(
        auction=auction,
        published=results[0] if results[0].type == IpAuctionPublished.type else None,
        rounds=[IpRound(**one.data, result_id=one.id) for one in results if one.type == IpRoundClosed.type],
        ending=results[-1] if results[-1].type in IP_ENDINGS else None,
    )


async def auctions_ended(views: Views, page: int) -> Page:
    """Their last results, latest first. A uniform-price auction that allocated nothing is left out."""
    return await views.paged("ip_auction_events WHERE is_eventful", "sequence DESC", page)
