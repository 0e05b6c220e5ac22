"""The pages that both sites have. The portal shows a User its own, and the console shows any User's, or everyone's."""

from datetime import date

from fastapi import Response
from starlette.exceptions import HTTPException

from linepack_contracts.results import ChargeRaised
from linepack_domain.calendar import first_of, last_of
from linepack_views import ip_auctions, results, statements, transfers
from linepack_views.holdings import Holding, Tolerance, holdings, tolerance
from linepack_views.ip_points import IpHolding, ip_holdings, read_ip_point
from linepack_views.parameters import AnyDay, AnyMonth, Name, Text
from linepack_views.views import Paged, Views
from linepack_web.book import read_bids
from linepack_web.pages import MAX_ITEMS, PAGE_SIZE, Route
from linepack_web.site import Visit, download

CSV_FIELDS = (
    *("id", "user", "kind", "gas_day", "month", "gas_year", "reference"),
    *("quantity_kwh", "price", "days", "amount_gbp", "point", "bill_id"),
)


class Position(Paged[Holding]):
    """`items` are at ASEPs. `at_points` and, for one User, `tolerance` are all on the first page."""

    first_day: date
    last_day: date
    at_points: list[IpHolding]
    tolerance: list[Tolerance]


def days_asked_for(visit: Visit, views: Views, gas_day: date | None, month: str | None) -> tuple[date, date]:
    """By default today, for a User's program or for every User. One User's page shows this month."""
    if gas_day and month:
        raise HTTPException(422, "Give gas_day or month, and not both")
    is_for_month = not visit.is_api if visit.site.for_users else "name" in visit.request.query_params
    if month or (is_for_month and not gas_day):
        return first_of(month or views.this_month), last_of(month or views.this_month)
    return gas_day or views.today, gas_day or views.today


async def read_holdings(
    visit: Visit, views: Views, name: Name = None, gas_day: AnyDay = None, month: AnyMonth = None, asep: Name = None
) -> Position:
    """Capacity, nominations and overruns at ASEPs and interconnection points, and tolerance, on a Day or in a month."""
    first, last = days_asked_for(visit, views, gas_day, month)
    is_whole = views.page == 1 and not asep
    at_aseps = await holdings(views, name, first, last, asep)
    ip_today = views.at_points.day_of(views.now) if first == last and not gas_day else None
    at_points = await ip_holdings(views, name, ip_today or first, ip_today or last) if is_whole else []
    held = await tolerance(views, name, first, last) if is_whole and name else []
    return Position.starting(at_aseps, views, first_day=first, last_day=last, at_points=at_points, tolerance=held)


def _cells(line: statements.Line) -> list[object]:
    fields = vars(ChargeRaised.model_validate(line.data)) | {"id": line.id, "bill_id": line.bill_id}
    return [fields[name] for name in CSV_FIELDS]


async def statement_csv(views: Views, name: Text, month: AnyMonth = None) -> Response:
    whole = await statements.read_charges(views, name, month)
    return download(f"statement-{whole.month}.csv", CSV_FIELDS, map(_cells, whole.items))


async def bill_csv(views: Views, bill_id: Text) -> Response:
    whole = await statements.read_bill(views, bill_id)
    if len(whole.items) != whole.bill.charge_count:
        raise HTTPException(503, "Some of this bill's charges have not been stored here yet. Try again in a moment")
    rows = ([*_cells(line), whole.bill.adjusts(line)] for line in whole.items)
    return download(f"{bill_id}.csv", (*CSV_FIELDS, "is_adjustment"), rows)


COMMON_ROUTES = (
    Route("/book", read_bids, "book"),
    Route("/holdings", read_holdings, "holdings"),
    Route("/transfers", transfers.read_transfers, "transfers"),
    Route("/user", statements.read_user, "user"),
    Route("/statement", statements.read_charges, "statement"),
    Route("/statement.csv", statement_csv),
    Route("/bills", statements.read_bills, "bills"),
    Route("/bills/{bill_id}.csv", bill_csv),
    Route("/bills/{bill_id}", statements.read_bill, "bill", MAX_ITEMS),
    Route("/bids", results.read_outcomes, "bids"),
    Route("/auctions", results.read_auctions, "auctions"),
    Route("/explain/{result_id}", results.read_explanation, "explain", 100),
    Route("/interconnection", ip_auctions.read_ip_overview, "interconnection"),
    Route("/interconnection/point", read_ip_point, "ip_point"),
    Route("/interconnection/results", ip_auctions.read_ip_results, "ip_results"),
    Route("/interconnection/auctions/{result_id}", ip_auctions.read_ip_auction, "ip_auction", PAGE_SIZE),
)
