"""The routes for present state at interconnection points."""

from typing import Annotated

from fastapi import APIRouter

from linepack_contracts.interconnection import IpProduct
from linepack_contracts.values import Day
from linepack_gateway.api import openapi, replies
from linepack_gateway.api.parameters import MAX_ITEMS, AsOf, Limit, PageNumber, User, page_of
from linepack_views.ip_book import ip_book
from linepack_views.ip_pages import overview
from linepack_views.ip_points import ip_holdings
from linepack_views.market_state import MarketState
from linepack_views.pages import named
from linepack_views.views import Views

Point = Annotated[str | None, named("Only this interconnection point")]


def routes(market: MarketState) -> APIRouter:
    router = APIRouter(prefix="/v1/interconnection", responses=openapi.STATE)

    @router.get("/openings")
    async def read_ip_openings(
        as_of: AsOf,
        user: User,
        point: Point = None,
        product: IpProduct | None = None,
        page: PageNumber = 1,
        limit: Limit = MAX_ITEMS,
    ) -> replies.IpOpeningList:
        """The auctions that are under way, and each product's next window."""
        whole = await overview(Views(market.pool, user), await market.terms())
        found = [one for one in whole.under_way if point in (None, one.point) and product in (None, one.product)]
        to_come = [one for one in whole.to_come if product in (None, one.product)]
        return replies.IpOpeningList(as_of=as_of, to_come=to_come, **page_of(found, page, limit))

    @router.get("/bids")
    async def read_ip_bids(as_of: AsOf, user: User, point: Point = None) -> replies.IpBidList:
        """All the User's live bids, demands, plans and offers to surrender."""
        book = await ip_book(Views(market.pool, user), await market.terms(), user)
        lists = {name: [one for one in items if point in (None, one.point)] for name, items in book}
        return replies.IpBidList(as_of=as_of, **lists)

    @router.get("/holdings")
    async def read_ip_holdings(
        as_of: AsOf,
        user: User,
        gas_day: Day | None = None,
        point: Point = None,
        page: PageNumber = 1,
        limit: Limit = MAX_ITEMS,
    ) -> replies.IpHoldingList:
        """The User's capacity at each point on a Day, by default today."""
        held = await ip_holdings(Views(market.pool, user), user, gas_day or (await market.terms()).today)
        found = [one for one in held if point in (None, one.point)]
        return replies.IpHoldingList(as_of=as_of, **page_of(found, page, limit))

    return router
