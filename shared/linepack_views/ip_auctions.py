"""The auctions at interconnection points, as their public results tell them, and what Users have in each."""

from collections.abc import Sequence
from datetime import date, datetime
from decimal import Decimal
from itertools import groupby
from typing import Any, Literal

from pydantic import BaseModel

from linepack_contracts.interconnection import CLOCK_PRODUCTS, IP_PRODUCTS, WITHIN_DAY
from linepack_contracts.interconnection_results import IpAuctionPublished, IpRoundClosed, IpRoundOpened, PlainDecimal
from linepack_contracts.states import IpPoint, LiveIpBid, LiveIpDemand, LiveIpPlan
from linepack_domain.money import in_one_currency
from linepack_views.book import IpBook, read_ip_bids
from linepack_views.ip_calendar import IpWindow, next_round, windows_to_come
from linepack_views.parameters import Id, Name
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
# What became of an auction's bids. Offers to surrender are for its period, and are settled when its last auction ends.
_OUTCOMES = """month = $1
    AND (type LIKE 'ip_bid.%' AND position = $2 AND coalesce(data::json ->> 'bundled_with', '') = $3
        OR type = 'ip_surrender.accepted' AND position >= $2)
    AND (place, kind, gas_day) = ($4, $5, $6) AND ($7::text IS NULL OR "user" = $7)
    ORDER BY type, "user", reference"""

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


class IpAuctionPage(BaseModel):
    """`published` is a clock auction's first notice, and `ending` its public result or its discontinuance.

    `live` is what stands in it while it is under way, and `outcomes` what each bid and offer got. `demands` has each
    User's demand in each closed round, for the console alone.
    """

    now: datetime
    auction: IpAuction
    published: Result | None
    rounds: list[IpRound]
    demands: dict[int, dict[str, int]]
    ending: Result | None
    live: IpBook
    outcomes: Page


class IpOverview(BaseModel):
    """`to_come` is the same at every point, and is empty while none is registered."""

    now: datetime
    points: list[IpPoint]
    under_way: list[IpAuction]
    to_come: list[IpWindow]


def _standing(views: Views, results: Sequence[Result]) -> IpAuction | None:
    """From one auction's results, in order. None if its first is not stored yet."""
    latest = {result.type: result for result in results}
    notice = latest.get(IpAuctionPublished.type)
    published = notice and IpAuctionPublished.model_validate(notice.data)
    if result := latest.get(IpRoundOpened.type):
        opened = IpRoundOpened.model_validate(result.data)
        fields: dict[str, Any] = vars(opened) | {"opens": result.time, "starting_price": opened.price - opened.premium}
        is_closed = (closed := latest.get(IpRoundClosed.type)) and closed.data["round"] >= opened.round
        state = "between_rounds" if is_closed else "closing" if opened.closes < views.now else "open"
    elif published:
        adjacent = published.adjacent_reserve_price or Decimal(0), published.adjacent_currency
        price = in_one_currency([(published.nts_reserve_price, "GBP"), adjacent], published.gbp_per_eur)
        fields = vars(published) | {"starting_price": price, "round": 0, "premium": 0, "closes": None}
        state = "published"
    else:
        return None
    if results[-1].type in IP_ENDINGS:
        state = "cleared" if results[-1].type == IP_ENDINGS[0] else "discontinued"
    elif published and state in ("published", "between_rounds"):
        window = next_round(views, published.opens, fields["closes"])
        fields["opens"], fields["closes"] = window if window and window.opens < published.clears_by else (None, None)
    fields |= {"state": state, "clears_by": published and published.clears_by}
    return IpAuction(**fields, result_id=results[-1].id)


def _name(result: Result) -> tuple[int, str, str, str]:
    data = result.data
    return -IP_PRODUCTS.index(data["product"]), data["first_day"], data["point"], data.get("bundled_with", "")


async def auctions_under_way(views: Views) -> list[IpAuction]:
    """Those that are open or published: the shortest product first, and then by period, point and bundling."""
    results = sorted(await views.select(_UNDER_WAY, views.at_points.day_of(views.now)), key=_name)
    return [auction for _, its in groupby(results, _name) if (auction := _standing(views, list(its)))]


async def read_ip_overview(views: Views) -> IpOverview:
    """The interconnection points, the auctions that are open or published there, and each product's next window."""
    points = await views.held(IpPoint)
    to_come = windows_to_come(views) if points else []
    return IpOverview(now=views.now, points=points, under_way=await auctions_under_way(views), to_come=to_come)


async def read_ip_results(views: Views) -> Page:
    """How the auctions at those points ended, the latest first, but for uniform-price ones that allocated nothing."""
    return await views.paged("ip_auction_events WHERE is_eventful", "sequence DESC")


async def _live_in(views: Views, auction: IpAuction, user: str | None) -> IpBook:
    """One User's bids, demand and plan in an auction that is under way, or with no `user` everyone's."""

    def is_in_it(live: LiveIpBid | LiveIpDemand | LiveIpPlan) -> bool:
        product = WITHIN_DAY if isinstance(live, LiveIpBid) and live.carried else live.product
        return (product, live.bundled_with) == (auction.product, auction.bundled_with)

    book = await read_ip_bids(views, user, auction.point, auction.first_day)
    return IpBook(**{name: list(filter(is_in_it, live)) for name, live in book if name != "offers"})


async def read_ip_auction(views: Views, result_id: Id, name: Name = None) -> IpAuctionPage:
    """The auction that has this public result: its rounds, and its live bids or what each got."""
    results = await views.select(_SAME_AUCTION, (await views.one(result_id)).id)
    if not (auction := _standing(views, results)):
        raise NotFound("No auction at an interconnection point has a result with that id.")
    found = []
    if ending := results[-1] if results[-1].type in IP_ENDINGS else None:
        which = auction.bundled_with or "", auction.point, auction.product, auction.first_day
        found = await views.select(f"{_OUTCOMES} {views.window}", ending.month, ending.entry, *which, name)
    closed = [one for one in results if one.type == IpRoundClosed.type]
    figures = [(one.data["round"], step["figures"]) for one in closed for step in one.data["basis"]]
    return IpAuctionPage(
        now=views.now,
        auction=auction,
        published=results[0] if results[0].type == IpAuctionPublished.type else None,
        rounds=[IpRound(**one.data, result_id=one.id) for one in closed],
        demands={number: given["demands"] for number, given in figures if "demands" in given},
        ending=ending,
        live=IpBook() if ending else await _live_in(views, auction, name),
        outcomes=Page.starting(found, views),
    )
