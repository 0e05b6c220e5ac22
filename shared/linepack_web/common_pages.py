"""The pages that both sites have. The portal shows a User its own, and the console shows any User's, or everyone's."""

from datetime import date, datetime
from typing import Annotated

from starlette.exceptions import HTTPException

from linepack_contracts.interconnection import IP_PRODUCTS
from linepack_contracts.products import PRODUCTS, ProductName
from linepack_contracts.values import Day, Month
from linepack_domain.calendar import first_of, last_of, month_of
from linepack_views import credit, ip_pages, transfers
from linepack_views.holdings import Holdings, holdings
from linepack_views.ip_auctions import auctions_ended
from linepack_views.ip_points import IpHolding, ip_holdings
from linepack_views.tolerance import Tolerance, tolerance
from linepack_views.views import PAGE_SIZE, Explanation, MonthPage, Page, Statement, UserMonth
from linepack_web.book import WholeBook, whole_book
from linepack_web.pages import Pages
from linepack_web.parameters import Id, Limit, PageNumber, Text, one_of
from linepack_web.site import Visit

AnyProduct = Annotated[str, one_of(lambda: (*PRODUCTS, *IP_PRODUCTS))]

pages = Pages()


class Position(Holdings):
    """`items` are at ASEPs. `at_points` and, for one User, `tolerance` are all on the first page."""

    at_points: list[IpHolding]
    tolerance: list[Tolerance]


async def or_this_month(visit: Visit, month: str | None) -> str:
    return month or month_of((await visit.market.terms()).today)


async def days_asked_for(visit: Visit, gas_day: date | None, month: str | None) -> tuple[date, date]:
    """By default today, for a User's program or for every User. One User's page shows this month."""
    if gas_day and month:
        raise HTTPException(422, "Give gas_day or month, and not both")
    is_for_month = not visit.is_api if visit.site.for_users else "name" in visit.request.query_params
    if month or (is_for_month and not gas_day):
        month = await or_this_month(visit, month)
        return first_of(month), last_of(month)
    day = gas_day or (await visit.market.terms()).today
    return day, day


@pages("/book", "book")
async def read_bids(
    visit: Visit,
    name: Text | None = None,
    product: AnyProduct | None = None,
    gas_day: Day | None = None,
    asep: Text | None = None,
    page: PageNumber = 1,
    limit: Limit = PAGE_SIZE,
) -> WholeBook:
    """All that is live, in every product. Bids are by Day, product and place, and then best price first."""
    return await whole_book(visit.views, visit.market, name, product, gas_day, asep, page, limit)


@pages("/holdings", "holdings")
async def read_holdings(
    visit: Visit,
    name: Text | None = None,
    gas_day: Day | None = None,
    month: Month | None = None,
    asep: Text | None = None,
    page: PageNumber = 1,
    limit: Limit = PAGE_SIZE,
) -> Position:
    """Capacity and entitlement at ASEPs, capacity at interconnection points, and tolerance, on a Day or in a month."""
    first, last = await days_asked_for(visit, gas_day, month)
    at_aseps = await holdings(visit.views, first, last, name, page, limit, asep)
    is_whole = page == 1 and not asep
    return Position(
        **dict(at_aseps),
        at_points=await ip_holdings(visit.views, name, first, last) if is_whole else [],
        tolerance=await tolerance(visit.views, name, first, last) if is_whole and name else [],
    )


@pages("/transfers", "transfers")
async def read_transfers(
    visit: Visit,
    name: Text | None = None,
    awaiting: transfers.Awaited | None = None,
    party: Text | None = None,
    page: PageNumber = 1,
    limit: Limit = PAGE_SIZE,
) -> transfers.Transfers:
    """Transfers of capacity and of tolerance, the latest first. Those `awaiting` a User come by their deadlines."""
    return await transfers.transfers(visit.views, (await visit.market.terms()).now, name, page, limit, party, awaiting)


class UserPage(UserMonth):
    """`credit` is as it stands now, whatever the month."""

    now: datetime
    credit: credit.Standing


@pages("/user", "user")
async def read_user(visit: Visit, name: Text, month: Month | None = None) -> UserPage:
    """A User's month: holdings, imbalances, assessments, cash calls and totals of charges."""
    terms = await visit.market.terms()
    of_month = await visit.views.user(name, month, month_of(terms.today))
    return UserPage(**dict(of_month), now=terms.now, credit=await credit.standing(visit.views, name))


@pages("/statement", "statement")
async def read_charges(
    visit: Visit,
    name: Text,
    month: Month | None = None,
    kind: Text | None = None,
    page: PageNumber = 1,
    limit: Limit = PAGE_SIZE,
) -> Statement:
    """A User's charges for a month, by default this one, of one kind or of all."""
    return await visit.views.statement(name, await or_this_month(visit, month), kind, page, limit)


@pages("/bids", "bids")
async def read_outcomes(visit: Visit, name: Text, month: Month | None = None, page: PageNumber = 1) -> MonthPage:
    """What a User's bids and offers for a month got, in every product, the latest first."""
    return await visit.views.bids(name, await or_this_month(visit, month), page)


@pages("/auctions", "auctions")
async def read_auctions(visit: Visit, product: ProductName | None = None, page: PageNumber = 1) -> Page:
    """The public results of the runs in which anyone took part, the latest first."""
    return await visit.views.auctions(product, page)


@pages("/interconnection", "interconnection")
async def read_ip_overview(visit: Visit) -> ip_pages.IpOverview:
    """The interconnection points, the auctions that are open or published there, and each product's next window."""
    return await ip_pages.overview(visit.views, await visit.market.terms())


@pages("/interconnection/results", "ip_results")
async def read_ip_results(visit: Visit, page: PageNumber = 1) -> Page:
    """How the auctions at those points ended, the latest first, but for uniform-price ones that allocated nothing."""
    return await auctions_ended(visit.views, page)


@pages("/interconnection/auctions/{result_id}", "ip_auction")
async def read_ip_auction(
    visit: Visit, result_id: Id, name: Text | None = None, page: PageNumber = 1
) -> ip_pages.IpAuctionPage:
    """The auction that has this public result: its rounds, and its live bids or what each got."""
    return await ip_pages.auction_page(visit.views, await visit.market.terms(), result_id, name, page)


@pages("/explain/{result_id}", "explain")
async def read_explanation(visit: Visit, result_id: Id, page: PageNumber = 1) -> Explanation:
    """A result with its basis, and the results that belong with it."""
    return await visit.views.explanation(result_id, page)
