"""What the console's and the portal's pages on interconnection points show."""

from datetime import datetime

from pydantic import BaseModel

from linepack_contracts.interconnection import WITHIN_DAY
from linepack_views.ip_auctions import IpAuction, IpAuctionHistory, auction_history, auctions_under_way
from linepack_views.ip_book import IpBook, LiveIpBid, LiveIpDemand, LiveIpPlan, ip_book_of_period
from linepack_views.ip_calendar import IpWindow, windows_to_come
from linepack_views.ip_points import IpPoint, ip_points
from linepack_views.market_state import Terms
from linepack_views.views import PAGE_SIZE, Page, Views

_OUTCOMES = f"""id = ANY (ARRAY(
    SELECT id FROM ip_bid_events WHERE position = $1 AND ($2::text IS NULL OR "user" = $2) AND type LIKE 'ip_bid.%'
    AND (point, product, first_day, bundled_with) = ($3, $4, $5, $6)))
    ORDER BY type, "user", reference OFFSET $7 LIMIT {PAGE_SIZE + 1}"""


class IpOverview(BaseModel):
    """`to_come` is the same at every point, and is empty while none is registered."""

    now: datetime
    points: list[IpPoint]
    under_way: list[IpAuction]
    to_come: list[IpWindow]


class IpAuctionPage(IpAuctionHistory):
    """`live` is what stands in the auction while it is under way, and `outcomes` what each bid was told at its end."""

    now: datetime
    live: IpBook
    outcomes: Page


async def overview(views: Views, terms: Terms) -> IpOverview:
    points = await ip_points(views)
    to_come = windows_to_come(terms) if points else []
    return IpOverview(now=terms.now, points=points, under_way=await auctions_under_way(views, terms), to_come=to_come)


async def live_in(views: Views, terms: Terms, auction: IpAuction, user: str | None) -> IpBook:
    """One User's bids, demand and plan in an auction that is under way, or with no `user` everyone's."""

    def is_in_it(live: LiveIpBid | LiveIpDemand | LiveIpPlan) -> bool:
        product = WITHIN_DAY if isinstance(live, LiveIpBid) and live.carried else live.product
        return (product, live.bundled_with) == (auction.product, auction.bundled_with)

    book = await ip_book_of_period(views, terms, auction.point, auction.first_day, user)
    return IpBook(
        bids=[one for one in book.bids if is_in_it(one)],
        demands=[one for one in book.demands if is_in_it(one)],
        plans=[one for one in book.plans if is_in_it(one)],
    )


async def auction_page(views: Views, terms: Terms, result_id: str, user: str | None, page: int) -> IpAuctionPage:
    """With no `user` it has everyone's bids, which is for the console alone."""
    history = await auction_history(views, terms, result_id)
    auction = history.auction
    live = IpBook()
    found = []
    if history.ending:
        name = auction.point, auction.product, auction.first_day, auction.bundled_with or ""
        found = await views.select(_OUTCOMES, history.ending.position, user, *name, (page - 1) * PAGE_SIZE)
    else:
        live = await live_in(views, terms, auction, user)
    outcomes = Page(items=found[:PAGE_SIZE], page=page, more=len(found) > PAGE_SIZE)
    return IpAuctionPage(**dict(history), now=terms.now, live=live, outcomes=outcomes)
