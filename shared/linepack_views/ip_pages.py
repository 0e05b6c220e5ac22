"""What the console's and the portal's pages on interconnection points show."""

from datetime import datetime

from pydantic import BaseModel

from linepack_contracts.interconnection import WITHIN_DAY
from linepack_contracts.states import IpPoint, LiveIpBid, LiveIpDemand, LiveIpPlan
from linepack_views.ip_auctions import IpAuction, IpAuctionHistory, auction_history, auctions_under_way
from linepack_views.ip_book import IpBook, ip_book
from linepack_views.ip_calendar import IpWindow, windows_to_come
from linepack_views.market_state import Terms
from linepack_views.views import PAGE_SIZE, Page, Views

# What became of an auction's bids. Offers to surrender are for its period, and are settled when its last auction ends.
_OUTCOMES = f"""month = $1
    AND (type LIKE 'ip_bid.%' AND position = $2 AND coalesce(data::json ->> 'bundled_with', '') = $3
        OR type = 'ip_surrender.accepted' AND position >= $2)
    AND (place, kind, gas_day) = ($4, $5, $6) AND ($7::text IS NULL OR "user" = $7)
    ORDER BY type, "user", reference OFFSET $8 LIMIT {PAGE_SIZE + 1}"""


class IpOverview(BaseModel):
    """`to_come` is the same at every point, and is empty while none is registered."""

    now: datetime
    points: list[IpPoint]
    under_way: list[IpAuction]
    to_come: list[IpWindow]


class IpAuctionPage(IpAuctionHistory):
    """`live` is what stands in the auction while it is under way, and `outcomes` what each bid and offer got.

    `demands` has each User's demand in each closed round, for the console alone.
    """

    now: datetime
    demands: dict[int, dict[str, int]]
    live: IpBook
    outcomes: Page


async def overview(views: Views, terms: Terms) -> IpOverview:
    points = await views.held(IpPoint)
    to_come = windows_to_come(terms) if points else []
    return IpOverview(now=terms.now, points=points, under_way=await auctions_under_way(views, terms), to_come=to_come)


async def _live_in(views: Views, auction: IpAuction, user: str | None) -> IpBook:
    """One User's bids, demand and plan in an auction that is under way, or with no `user` everyone's."""

    def is_in_it(live: LiveIpBid | LiveIpDemand | LiveIpPlan) -> bool:
        product = WITHIN_DAY if isinstance(live, LiveIpBid) and live.carried else live.product
        return (product, live.bundled_with) == (auction.product, auction.bundled_with)

    book = await ip_book(views, user, auction.point, auction.first_day)
    return IpBook(
        bids=[one for one in book.bids if is_in_it(one)],
        demands=[one for one in book.demands if is_in_it(one)],
        plans=[one for one in book.plans if is_in_it(one)],
    )


async def auction_page(views: Views, terms: Terms, result_id: str, user: str | None, page: int) -> IpAuctionPage:
    """With no `user` it has everyone's bids, which is for the console alone."""
    history = await auction_history(views, terms, (await views.one(result_id)).id)
    auction = history.auction
    live = IpBook()
    found = []
    if history.ending:
        name = auction.bundled_with or "", auction.point, auction.product, auction.first_day
        ending = history.ending
        found = await views.select(_OUTCOMES, ending.month, ending.entry, *name, user, (page - 1) * PAGE_SIZE)
    else:
        live = await _live_in(views, auction, user)
    outcomes = Page.starting(found, page)
    closed = await views.select("id = ANY ($1)", [one.result_id for one in history.rounds])
    figures = [(one.data["round"], step["figures"]) for one in closed for step in one.data["basis"]]
    demands = {number: given["demands"] for number, given in figures if "demands" in given}
    return IpAuctionPage(**dict(history), now=terms.now, demands=demands, live=live, outcomes=outcomes)
