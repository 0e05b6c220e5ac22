"""The pages that both sites have. The portal shows a User its own, and the console shows any User's, or everyone's."""

from datetime import date, datetime
from typing import Annotated

from fastapi import Response
from starlette.exceptions import HTTPException

from linepack_contracts.interconnection import IP_PRODUCTS
from linepack_contracts.products import PRODUCTS, ProductName
from linepack_contracts.results import ChargeRaised
from linepack_contracts.states import IpPoint
from linepack_contracts.values import Day, Ledger, Month
from linepack_domain.auction_calendar import auction_calendar
from linepack_domain.calendar import date_of, first_of, last_of, month_of
from linepack_views import bills, credit, ip_pages, statements, transfers
from linepack_views.holdings import Holdings, holdings
from linepack_views.ip_auctions import auctions_ended
from linepack_views.ip_points import IpHolding, PointDay, ip_holdings, point_day
from linepack_views.tolerance import Tolerance, tolerance
from linepack_views.views import PAGE_SIZE, Explanation, MonthPage, NotFound, Page, Paged
from linepack_web.book import WholeBook, whole_book
from linepack_web.pages import Pages
from linepack_web.parameters import MAX_ITEMS, Id, Limit, PageNumber, Text, one_of
from linepack_web.site import Visit, download

AnyProduct = Annotated[str, one_of(lambda: (*PRODUCTS, *IP_PRODUCTS))]
WHOLE = 10_000_000
CSV_FIELDS = (
    *("id", "user", "kind", "gas_day", "month", "gas_year", "reference"),
    *("quantity_kwh", "price", "days", "amount_gbp", "point", "bill_id"),
)

pages = Pages()


class Position(Holdings):
    """`items` are at ASEPs. `at_points` and, for one User, `tolerance` are all on the first page."""

    at_points: list[IpHolding]
    tolerance: list[Tolerance]


async def _or_this_month(visit: Visit, month: str | None) -> str:
    return month or month_of((await visit.market.terms()).today)


async def days_asked_for(visit: Visit, gas_day: date | None, month: str | None) -> tuple[date, date]:
    """By default today, for a User's program or for every User. One User's page shows this month."""
    if gas_day and month:
        raise HTTPException(422, "Give gas_day or month, and not both")
    is_for_month = not visit.is_api if visit.site.for_users else "name" in visit.request.query_params
    if month or (is_for_month and not gas_day):
        month = await _or_this_month(visit, month)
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
    """Capacity, nominations and overruns at ASEPs and interconnection points, and tolerance, on a Day or in a month."""
    first, last = await days_asked_for(visit, gas_day, month)
    at_aseps = await holdings(visit.views, first, last, name, page, limit, asep)
    is_whole = page == 1 and not asep
    return Position(
        **dict(at_aseps),
        at_points=await ip_holdings(visit.views, await visit.market.terms(), name, first, last) if is_whole else [],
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
) -> Paged[transfers.Transfer]:
    """Transfers of capacity and of tolerance, the latest first. Those `awaiting` a User come by their deadlines."""
    return await transfers.transfers(visit.views, (await visit.market.terms()).now, name, page, limit, party, awaiting)


class UserPage(statements.UserMonth):
    """`credit` is as it stands now, whatever the month."""

    now: datetime
    credit: credit.Standing


@pages("/user", "user")
async def read_user(visit: Visit, name: Text, month: Month | None = None) -> UserPage:
    """A User's month: holdings, imbalances, assessments, cash calls and totals of charges."""
    terms = await visit.market.terms()
    of_month = await statements.user_month(visit.views, terms.today, name, month)
    return UserPage(**dict(of_month), now=terms.now, credit=await credit.standing(visit.views, name))


@pages("/statement", "statement")
async def read_charges(
    visit: Visit,
    name: Text,
    month: Month | None = None,
    kind: Text | None = None,
    page: PageNumber = 1,
    limit: Limit = PAGE_SIZE,
) -> statements.Statement:
    """A User's charges for a month, by default this one, of one kind or of all, each with its bill. And its gaps."""
    today = (await visit.market.terms()).today
    return await statements.statement(visit.views, today, name, month or month_of(today), kind, page, limit)


def _cells(line: statements.Line) -> list[object]:
    fields = vars(ChargeRaised.model_validate(line.data)) | {"id": line.id, "bill_id": line.bill_id}
    return [fields[name] for name in CSV_FIELDS]


@pages("/statement.csv")
async def statement_csv(visit: Visit, name: Text, month: Month | None = None) -> Response:
    whole = await read_charges(visit, name, month, limit=WHOLE)
    return download(f"statement-{whole.month}.csv", CSV_FIELDS, map(_cells, whole.items))


class Bills(Paged[bills.Bill]):
    today: date


@pages("/bills", "bills")
async def read_bills(
    visit: Visit,
    name: Text | None = None,
    month: Month | None = None,
    ledger: Ledger | None = None,
    unpaid: bool = False,
    page: PageNumber = 1,
    limit: Limit = PAGE_SIZE,
) -> Bills:
    """The bills, the latest first. With `unpaid`, the balancing bills that are not paid in full, the oldest first."""
    found = await bills.bills(visit.views, name, month, ledger, page, limit, only_unpaid=unpaid)
    return Bills(**dict(found), today=date_of((await visit.market.terms()).now))


@pages("/bills/{bill_id}.csv")
async def bill_csv(visit: Visit, bill_id: Text) -> Response:
    whole = await read_bill(visit, bill_id, limit=WHOLE)
    if len(whole.items) != whole.bill.charge_count:
        raise HTTPException(503, "Some of this bill's charges have not been stored here yet. Try again in a moment")
    rows = ([*_cells(line), whole.bill.adjusts(line)] for line in whole.items)
    return download(f"{bill_id}.csv", (*CSV_FIELDS, "is_adjustment"), rows)


@pages("/bills/{bill_id}", "bill")
async def read_bill(
    visit: Visit, bill_id: Text, page: PageNumber = 1, limit: Limit = MAX_ITEMS
) -> bills.BillWithCharges:
    """One bill, with its totals by kind and month, and its charges."""
    return await bills.bill(visit.views, bill_id, page, limit)


@pages("/bids", "bids")
async def read_outcomes(visit: Visit, name: Text, month: Month | None = None, page: PageNumber = 1) -> MonthPage:
    """What a User's bids and offers for a month got, in every product, the latest first."""
    return await visit.views.bids(name, await _or_this_month(visit, month), page)


@pages("/auctions", "auctions")
async def read_auctions(visit: Visit, product: ProductName | None = None, page: PageNumber = 1) -> Page:
    """The public results of the runs in which anyone took part, the latest first."""
    return await visit.views.auctions(product, page)


@pages("/interconnection", "interconnection")
async def read_ip_overview(visit: Visit) -> ip_pages.IpOverview:
    """The interconnection points, the auctions that are open or published there, and each product's next window."""
    return await ip_pages.overview(visit.views, await visit.market.terms())


@pages("/interconnection/point", "ip_point")
async def read_ip_point(
    visit: Visit, point: Text, name: Text | None = None, gas_day: Day | None = None, page: PageNumber = 1
) -> PointDay:
    """A Day at one of those points, by default today: the position, each cycle of matching, and what it confirmed."""
    terms = await visit.market.terms()
    day = gas_day or auction_calendar(terms.parameters).day_of(terms.now)
    for known in await visit.views.held(IpPoint, place=point):
        return await point_day(visit.views, terms, known, day, name, page)
    raise NotFound("No interconnection point has that name.")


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
