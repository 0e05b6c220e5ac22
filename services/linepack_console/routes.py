"""Each view is served twice: as JSON under /api, and as a page at the same path without it."""

from collections.abc import Awaitable, Callable
from datetime import date
from functools import wraps
from inspect import signature
from typing import Annotated, Any, TypeVar

from fastapi import APIRouter
from fastapi.responses import HTMLResponse
from pydantic import BaseModel

from linepack_console.timetable import Plan, Planner
from linepack_contracts.parameters import EDITION, Parameters
from linepack_contracts.products import ProductName
from linepack_contracts.values import MAX_NAME_LENGTH
from linepack_domain.calendar import first_of, last_of, month_of
from linepack_views.holdings import Holdings, holdings
from linepack_views.ip_auctions import auctions_ended
from linepack_views.ip_pages import IpAuctionPage, IpOverview, auction_page, overview
from linepack_views.market_state import Book, DatedChange, MarketState, RegisteredAsep, RegisteredUser
from linepack_views.pages import BLANK_IS_NONE, MONTH, AnyDay, AnyMonth, AnyProduct, Id, Kind, Number, Pages, named
from linepack_views.transfers import Transfers, transfers
from linepack_views.views import Auction, Day, Explanation, Page, Trade, UserMonth, Users, Views

View = TypeVar("View", bound=Callable[..., Awaitable[BaseModel]])
_NAME = named("The User's name", MAX_NAME_LENGTH)
Name = Annotated[str, _NAME]
AnyName = Annotated[str | None, _NAME, BLANK_IS_NONE]

render = Pages("linepack_console").render


class Register(BaseModel):
    users: list[RegisteredUser]
    aseps: list[RegisteredAsep]


class Parameter(BaseModel):
    name: str
    value: Any
    default: Any
    meaning: str | None


class InForce(BaseModel):
    """`newest_edition` is the newest that this release knows."""

    edition: int
    newest_edition: int
    parameters: list[Parameter]
    dated: list[DatedChange]


class Operations(BaseModel):
    """`lag` is the records that each service has still to read. It is empty while Kafka cannot be reached."""

    lag: dict[str, int]
    rejections: Page
    dead_letters: Page


def routes(views: Views, lags: Callable[[], dict[str, int]], market: MarketState, planner: Planner) -> APIRouter:
    router = APIRouter()

    def page_and_api(path: str, template: str) -> Callable[[View], View]:
        def add(view: View) -> View:
            @wraps(view)
            async def page(**query: Any) -> HTMLResponse:
                return render(template, view=await view(**query), query=query)

            page.__signature__ = signature(view).replace(return_annotation=HTMLResponse)  # type: ignore[attr-defined]
            router.get(f"/api{path}")(view)
            for address in (path, "/") if path == "/day" else (path,):
                router.get(address, include_in_schema=False)(page)
            return view

        return add

    @page_and_api("/day", "day")
    async def day(gas_day: date | None = None) -> Day:
        """Capability, holdings, Shortfall, overruns and neutrality, for a Day or else the one measured last."""
        return await views.day(gas_day)

    @page_and_api("/auctions", "auctions")
    async def auctions(product: ProductName | None = None, page: Number = 1) -> Page:
        """The public results of the runs in which anyone took part, latest first."""
        return await views.auctions(product, page)

    @page_and_api("/auctions/{result_id}", "auction")
    async def auction(result_id: Id, page: Number = 1) -> Auction:
        """One run: its stacks, and what each bid was told, best price first."""
        return await views.auction(result_id, page)

    @page_and_api("/trades", "trades")
    async def trades(page: Number = 1) -> Page:
        """The rounds of trade between ASEPs, latest first."""
        return await views.latest("trade.cleared", page)

    @page_and_api("/trades/{result_id}", "trade")
    async def trade(result_id: Id) -> Trade:
        """One round: its flows between ASEPs, and each ASEP's statistics."""
        return await views.trade(result_id)

    @page_and_api("/interconnection", "interconnection")
    async def interconnection() -> IpOverview:
        """The interconnection points, the auctions that are open or published there, and each product's next window."""
        return await overview(views, await market.terms())

    @page_and_api("/interconnection/results", "ip_results")
    async def ip_results(page: Number = 1) -> Page:
        """How the auctions at those points ended, latest first, but for uniform-price ones that allocated nothing."""
        return await auctions_ended(views, page)

    @page_and_api("/interconnection/auctions/{result_id}", "ip_auction")
    async def ip_auction(result_id: Id, page: Number = 1) -> IpAuctionPage:
        """The auction that has this public result: its rounds, and its live bids or what each was told."""
        return await auction_page(views, await market.terms(), result_id, None, page)

    @page_and_api("/users", "users")
    async def users(page: Number = 1) -> Users:
        """The Users that have results, with the months that those are for."""
        return await views.users(page)

    @page_and_api("/user", "user")
    async def user(name: Name, month: AnyMonth = None) -> UserMonth:
        """A User's month: holdings, imbalances, assessments, cash calls and totals of charges."""
        return await views.user(name, month)

    @page_and_api("/statement", "statement")
    async def statement(name: Name, month: Annotated[str, MONTH], kind: Kind = None, page: Number = 1) -> Page:
        """A User's charges for a month, of one kind or of all."""
        return await views.statement(name, month, kind, page)

    @page_and_api("/bids", "bids")
    async def bids(name: Name, month: Annotated[str, MONTH], page: Number = 1) -> Page:
        """What a User's bids and offers for a month were told, latest first."""
        return await views.bids(name, month, page)

    @page_and_api("/book", "book")
    async def book(name: AnyName = None, product: AnyProduct = None, gas_day: AnyDay = None, page: Number = 1) -> Book:
        """The bids and offers that are live, by Day, product and place, and then best price first."""
        return await market.book(name, product, gas_day, page)

    @page_and_api("/holdings", "holdings")
    async def held(name: AnyName = None, gas_day: AnyDay = None, month: AnyMonth = None, page: Number = 1) -> Holdings:
        """Entry capacity and entitlement on a Day or through a month. By default today, or one User's present month."""
        today = (await market.terms()).today
        if not gas_day and (month or name):
            month = month or month_of(today)
            return await holdings(views, market, first_of(month), last_of(month), name, page)
        return await holdings(views, market, gas_day or today, gas_day or today, name, page)

    @page_and_api("/transfers", "transfers")
    async def transferred(name: AnyName = None, page: Number = 1) -> Transfers:
        """Transfers of capacity and of tolerance, of one User or all, latest first."""
        return await transfers(views, market, name, page)

    @page_and_api("/register", "register")
    async def register() -> Register:
        """The registered Users, with any sanction or termination, and the ASEPs with their reserve prices."""
        return Register(users=await market.users(), aseps=await market.aseps())

    @page_and_api("/parameters", "parameters")
    async def parameters() -> InForce:
        """The edition of the rules and every parameter, as they are in force, and the changes that have a date."""
        in_force = (await market.terms()).parameters
        values = in_force.model_dump(mode="json")
        defaults = Parameters().model_dump(mode="json")
        listed = [
            Parameter(name=name, value=values[name], default=defaults[name], meaning=field.description)
            for name, field in Parameters.model_fields.items()
        ]
        dated = await market.dated_changes()
        return InForce(edition=in_force.edition, newest_edition=EDITION, parameters=listed, dated=dated)

    @page_and_api("/timetable", "timetable")
    async def timetable(page: Number = 1) -> Plan:
        """The commands to come, earliest first, each with what it still lacks."""
        return await planner.plan(page)

    @page_and_api("/operations", "operations")
    async def operations(rejections: Number = 1, dead_letters: Number = 1) -> Operations:
        """Each service's lag, and a page each of rejections and dead letters, latest first."""
        return Operations(
            lag=lags(),
            rejections=await views.latest("instruction.rejected", rejections),
            dead_letters=await views.latest("message.refused", dead_letters),
        )

    @page_and_api("/explain/{result_id}", "explain")
    async def explain(result_id: Id, page: Number = 1) -> Explanation:
        """Any result with its basis, and the results that belong with it."""
        return await views.explanation(result_id, page)

    return router
