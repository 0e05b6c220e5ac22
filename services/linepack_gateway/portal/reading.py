"""The console's pages for one User. Whose they are comes from the session, and never from the address."""

from datetime import UTC, datetime
from decimal import Decimal
from itertools import groupby
from typing import Annotated

from fastapi import APIRouter, Request, Response

from linepack_domain.calendar import first_of, last_of, month_of
from linepack_files.csv_out import csv_bytes
from linepack_gateway.credentials import Credentials
from linepack_gateway.openings import openings
from linepack_gateway.portal import wording
from linepack_gateway.portal.browser import download, render
from linepack_gateway.sent import Filter, Verdict, sent
from linepack_views import credit, transfers
from linepack_views.holdings import holdings
from linepack_views.market_state import MarketState
from linepack_views.pages import BLANK_IS_NONE, AnyDay, AnyMonth, AnyProduct, Id, Kind, Number, named
from linepack_views.tolerance import tolerance
from linepack_views.views import PAGE_SIZE, NotFound, Result, Views

CSV_FIELDS = (
    "user",
    "kind",
    "gas_day",
    "month",
    "gas_year",
    "reference",
    "quantity_kwh",
    "price",
    "days",
    "amount_gbp",
)
ON_FRONT_PAGE = 10

AnyText = Annotated[str | None, named("A name"), BLANK_IS_NONE]


def _line(charge: Result) -> list[object]:
    numbers = {name: Decimal(charge.data[name]) for name in ("price", "amount_gbp") if name in charge.data}
    return [charge.id, *((charge.data | numbers).get(name) for name in CSV_FIELDS)]


def routes(market: MarketState, credentials: Credentials) -> APIRouter:
    router = APIRouter(include_in_schema=False)

    def user_and_views(request: Request) -> tuple[str, Views]:
        user = request.state.caller.user
        return user, Views(market.pool, user)

    async def or_this_month(month: str | None) -> str:
        return month or month_of((await market.terms()).today)

    @router.get("/")
    async def front(request: Request) -> Response:
        user, views = user_and_views(request)
        terms = await market.terms()
        found = await openings(market, terms)
        return render(
            request,
            "front",
            now=terms.now,
            replays=market.replays,
            wording=wording,
            registered=await market.users(user),
            openings=[list(same) for _, same in groupby(found, key=lambda one: (one.what, one.result_id, one.round))],
            cash_calls=await credit.unpaid_calls(views, user),
            to_elect=await transfers.to_elect(views, market, user, 1, ON_FRONT_PAGE),
            waiting=await transfers.waiting_by_party(views, terms, user),
            live=await market.book(user, None, None, 1, ON_FRONT_PAGE),
            assessed=await credit.latest_assessment(views, user),
            news=await views.news(user, 1, ON_FRONT_PAGE),
        )

    @router.get("/book")
    async def book(request: Request, product: AnyProduct = None, gas_day: AnyDay = None, page: Number = 1) -> Response:
        view = await market.book(request.state.caller.user, product, gas_day, page)
        return render(request, "book", view=view, query={"product": product, "gas_day": gas_day})

    @router.get("/bids")
    async def bids(request: Request, month: AnyMonth = None, page: Number = 1) -> Response:
        user, views = user_and_views(request)
        month = await or_this_month(month)
        return render(request, "bids", view=await views.bids(user, month, page), query={"name": user, "month": month})

    @router.get("/holdings")
    async def holdings_page(request: Request, month: AnyMonth = None, page: Number = 1) -> Response:
        user, views = user_and_views(request)
        month = await or_this_month(month)
        view = await holdings(views, market, first_of(month), last_of(month), user, page)
        return render(request, "holdings", view=view, query={"name": user, "month": month})

    @router.get("/tolerance")
    async def tolerance_page(request: Request, month: AnyMonth = None) -> Response:
        month = await or_this_month(month)
        held = await tolerance(market, request.state.caller.user, first_of(month), last_of(month))
        return render(request, "tolerance", held=held, month=month)

    @router.get("/transfers")
    async def transfers_page(
        request: Request, awaiting: transfers.Awaited | None = None, party: AnyText = None, page: Number = 1
    ) -> Response:
        user, views = user_and_views(request)
        view = await transfers.LISTS[awaiting](views, market, user, page, PAGE_SIZE, party)
        return render(request, "transfers", view=view, query={"name": user, "awaiting": awaiting, "party": party})

    @router.get("/results")
    async def results(request: Request, page: Number = 1) -> Response:
        user, views = user_and_views(request)
        return render(request, "results", view=await views.news(user, page))

    @router.get("/sent")
    async def sent_page(
        request: Request,
        reference: AnyText = None,
        by: AnyText = None,
        verdict: Annotated[Verdict | None, BLANK_IS_NONE] = None,
        page: Number = 1,
    ) -> Response:
        only = Filter(None, reference, by, verdict)
        view = await sent(market.pool, request.state.caller.user, only, page, PAGE_SIZE)
        return render(request, "sent", view=view, query=only._asdict(), wording=wording)

    @router.get("/keys")
    async def keys(request: Request) -> Response:
        user = request.state.caller.user
        now = datetime.now(UTC)
        return render(request, "keys", keys=await credentials.keys(user), limits=await market.limits(user), now=now)

    @router.get("/user")
    async def account(request: Request, month: AnyMonth = None) -> Response:
        user, views = user_and_views(request)
        try:
            return render(request, "user", view=await views.user(user, month))
        except NotFound:
            return render(request, "no_account")

    @router.get("/statement")
    async def statement(request: Request, month: AnyMonth = None, kind: Kind = None, page: Number = 1) -> Response:
        user, views = user_and_views(request)
        month = await or_this_month(month)
        view = await views.statement(user, month, kind, page)
        return render(request, "statement", view=view, query={"name": user, "month": month, "kind": kind})

    @router.get("/statement.csv")
    async def statement_csv(request: Request, month: AnyMonth = None) -> Response:
        user, views = user_and_views(request)
        month = await or_this_month(month)
        table = csv_bytes(("id", *CSV_FIELDS), map(_line, await views.whole_statement(user, month)), bom=True)
        return download(f"statement-{month}.csv", table)

    @router.get("/auctions")
    async def auctions(request: Request, product: AnyProduct = None, page: Number = 1) -> Response:
        view = await user_and_views(request)[1].auctions(product, page)
        return render(request, "auctions", view=view, query={"product": product})

    @router.get("/explain/{result_id}")
    async def explain(request: Request, result_id: Id, page: Number = 1) -> Response:
        return render(request, "explain", view=await user_and_views(request)[1].explanation(result_id, page))

    return router
