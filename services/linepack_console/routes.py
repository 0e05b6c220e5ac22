"""Each view is served twice: as JSON under /api, and as a page at the same path without it."""

from collections.abc import Awaitable, Callable
from datetime import date
from functools import wraps
from inspect import signature
from typing import Annotated, Any, TypeVar, get_args

from fastapi import APIRouter, Path, Query
from fastapi.responses import HTMLResponse
from jinja2 import Environment, PackageLoader, StrictUndefined
from pydantic import BaseModel

from linepack_code import narration
from linepack_code.basis import show_gbp, show_kwh
from linepack_contracts.values import MAX_NAME_LENGTH, Product
from linepack_views import charts, units
from linepack_views.views import Auction, Day, Explanation, Page, Trade, UserMonth, Users, Views

View = TypeVar("View", bound=Callable[..., Awaitable[BaseModel]])
Number = Annotated[int, Query(ge=1, le=1_000_000, description="Pages hold 50 items, and count from 1")]
Id = Annotated[str, Path(pattern="^[0-9a-f]{32}$", description="A result's id")]
Name = Annotated[str, Query(pattern=r"^[^\x00]+$", max_length=MAX_NAME_LENGTH, description="The User's name")]
_MONTH = Query(pattern="^(19|20|21)[0-9]{2}-(0[1-9]|1[0-2])$", description="Such as 2001-01")

TEMPLATES = Environment(loader=PackageLoader("linepack_views"), autoescape=True, undefined=StrictUndefined)
TEMPLATES.filters |= {
    "gbp": show_gbp,
    "kwh": show_kwh,
    "gwh": units.short_kwh,
    "uk": units.uk_time,
    "period": units.period,
    "words": narration.words,
    "place": narration.place_of,
    "when": lambda data: units.period(narration.period_of(data)),
}
TEMPLATES.globals |= {"charts": charts, "WHY": narration.WHY, "PRODUCTS": get_args(Product)}


class Operations(BaseModel):
    """`lag` is the records that each service has still to read. It is empty while Kafka cannot be reached."""

    lag: dict[str, int]
    rejections: Page
    dead_letters: Page


def render(template: str, status: int = 200, **context: Any) -> HTMLResponse:
    return HTMLResponse(TEMPLATES.get_template(f"{template}.html").render(context), status)


def routes(views: Views, lags: Callable[[], dict[str, int]]) -> APIRouter:
    router = APIRouter()

    def served(path: str, template: str) -> Callable[[View], View]:
        def add(view: View) -> View:
            @wraps(view)
            async def page(**asked: Any) -> HTMLResponse:
                return render(template, view=await view(**asked), asked=asked)

            page.__signature__ = signature(view).replace(return_annotation=HTMLResponse)  # type: ignore[attr-defined]
            router.get(f"/api{path}")(view)
            for address in (path, "/") if path == "/day" else (path,):
                router.get(address, include_in_schema=False)(page)
            return view

        return add

    @served("/day", "day")
    async def day(gas_day: date | None = None) -> Day:
        """Capability, holdings, nominations and Shortfall by ASEP, for a Day or else the one measured last."""
        return await views.day(gas_day)

    @served("/auctions", "auctions")
    async def auctions(product: Product | None = None, page: Number = 1) -> Page:
        """The public results of the runs in which anyone took part, latest first."""
        return await views.auctions(product, page)

    @served("/auctions/{result_id}", "auction")
    async def auction(result_id: Id, page: Number = 1) -> Auction:
        """One run: its stacks, and what each bid was told, best price first."""
        return await views.auction(result_id, page)

    @served("/trades", "trades")
    async def trades(page: Number = 1) -> Page:
        """The rounds of trade between ASEPs, latest first."""
        return await views.latest("trade.cleared", page)

    @served("/trades/{result_id}", "trade")
    async def trade(result_id: Id) -> Trade:
        """One round: its flows between ASEPs, and each ASEP's statistics."""
        return await views.trade(result_id)

    @served("/users", "users")
    async def users(page: Number = 1) -> Users:
        """The Users that have results, with the months that those are for."""
        return await views.users(page)

    @served("/user", "user")
    async def user(name: Name, month: Annotated[str | None, _MONTH] = None) -> UserMonth:
        """A User's month: holdings, imbalances, assessments, cash calls and totals of charges."""
        return await views.user(name, month)

    @served("/statement", "statement")
    async def statement(
        name: Name,
        month: Annotated[str, _MONTH],
        kind: Annotated[str | None, Query(pattern="^[a-z_]{1,40}$")] = None,
        page: Number = 1,
    ) -> Page:
        """A User's charges for a month, of one kind or of all."""
        return await views.statement(name, month, kind, page)

    @served("/bids", "bids")
    async def bids(name: Name, month: Annotated[str, _MONTH], page: Number = 1) -> Page:
        """What a User's bids and offers for a month were told, latest first."""
        return await views.bids(name, month, page)

    @served("/operations", "operations")
    async def operations(rejections: Number = 1, dead_letters: Number = 1) -> Operations:
        """Each service's lag, and a page each of rejections and dead letters, latest first."""
        return Operations(
            lag=lags(),
            rejections=await views.latest("instruction.rejected", rejections),
            dead_letters=await views.latest("message.refused", dead_letters),
        )

    @served("/explain/{result_id}", "explain")
    async def explain(result_id: Id) -> Explanation:
        """Any result with its basis, and the results that belong with it."""
        return await views.explanation(result_id)

    return router
