"""The portal's own pages, and the API's routes for a User's present state."""

from dataclasses import replace
from datetime import date
from decimal import Decimal
from itertools import groupby
from typing import Annotated

from fastapi import Query, Response
from pydantic import BaseModel

from linepack_contracts.interconnection import IpProduct
from linepack_contracts.products import ProductName
from linepack_contracts.results import ChargeRaised, CreditAssessed
from linepack_contracts.states import IpPoint
from linepack_contracts.values import Direction
from linepack_gateway.openings import Opening, openings
from linepack_gateway.review import live_by_subject
from linepack_gateway.sent import read_messages
from linepack_views import credit, transfers
from linepack_views.book import read_ip_bids
from linepack_views.holdings import Tolerance, tolerance
from linepack_views.ip_auctions import IpAuction, auctions_under_way, read_ip_overview
from linepack_views.ip_calendar import IpWindow
from linepack_views.ip_points import IpHolding, ip_holdings
from linepack_views.parameters import AnyDay, AnyMonth, Name, Text
from linepack_views.register import OwnLimits, RegisteredUser, read_limits, users
from linepack_views.results import read_news
from linepack_views.statements import Totals, read_charges
from linepack_views.views import Page, Paged, Views
from linepack_web.book import AnyProduct, Live, WholeBook, read_bids
from linepack_web.common_pages import COMMON_ROUTES, days_asked_for
from linepack_web.credentials import Key
from linepack_web.desk import Line, desk_for, review_page
from linepack_web.pages import MAX_ITEMS, Route
from linepack_web.sender import MAX_BATCH
from linepack_web.site import Visit

ON_FRONT_PAGE = 10

Subjects = Annotated[list[str] | None, Query()]


class Now(BaseModel):
    """The start of each list that wants the User's attention. A market that `replays` a file takes no messages."""

    replays: bool
    standing: RegisteredUser | None
    credit: credit.Standing
    to_elect: Paged[transfers.Transfer]
    to_confirm: list[transfers.Waiting]
    openings: list[Opening]
    auctions: list[IpAuction]
    has_points: bool
    book: WholeBook
    news: Page

    @property
    def openings_by_product(self) -> list[list[Opening]]:
        """The Days of a daily product are together."""
        groups = groupby(self.openings, lambda one: (one.type, one.product, one.month, one.round))
        return [list(same) for _, same in groups]


async def read_now(visit: Visit, views: Views, name: Text) -> Now:
    """Cash calls, transfers that wait, what is open in every product, the book, credit and the latest results."""
    first_few = replace(views, size=ON_FRONT_PAGE)
    return Now(
        replays=visit.market.replays,
        standing=next(iter(await users(views, name)), None),
        credit=await credit.standing(views, name),
        to_elect=await transfers.read_transfers(first_few, name, "election"),
        to_confirm=await transfers.waiting_by_party(views, name),
        openings=await openings(views),
        auctions=[one for one in await auctions_under_way(views) if one.state == "open"],
        has_points=bool(await views.held(IpPoint)),
        book=await read_bids(first_few, name),
        news=await read_news(first_few, name),
    )


class Me(BaseModel):
    """The caller has a `key_id` or a token's `subject`. The last three fields are the User's standing."""

    user: str
    key_id: str | None
    label: str | None
    subject: str | None
    read_only: bool
    max_cost_gbp: Decimal | None
    registered: bool
    sanctioned: bool = False
    discontinuance_day: date | None = None


async def read_me(visit: Visit, views: Views, name: Text) -> Me:
    """Who the caller is, what it may do, and how its User stands."""
    standing = next(map(vars, await users(views, name)), {})
    return Me(**visit.caller._asdict() | standing, registered=bool(standing))


class Keys(Paged[Key]):
    limits: OwnLimits


async def read_keys(visit: Visit, views: Views, name: Text) -> Keys:
    """The User's keys, the oldest first, with those that have ended. No secret is among them."""
    keys = await visit.request.app.state.authenticator.credentials.keys(name)
    return Keys.of(keys, views, limits=await read_limits(views, name))


async def read_openings(
    views: Views, product: ProductName | None = None, gas_day: AnyDay = None, month: AnyMonth = None
) -> Paged[Opening]:
    """What takes bids and notices now or will next, with its gates, reserve prices and quantities."""
    found = [one for one in await openings(views) if product in (None, one.product)]
    return Paged.of([one for one in found if gas_day in (None, one.gas_day) and month in (None, one.month)], views)


class Tolerances(Paged[Tolerance]):
    first_day: date
    last_day: date


async def read_tolerance(
    visit: Visit, views: Views, gas_day: AnyDay = None, month: AnyMonth = None, direction: Direction | None = None
) -> Tolerances:
    """Imbalance tolerance on a Day, by default today, or through a month."""
    first, last = days_asked_for(visit, views, gas_day, month)
    held = [one for one in await tolerance(views, visit.caller.user, first, last) if direction in (None, one.direction)]
    return Tolerances.of(held, views, first_day=first, last_day=last)


class Charge(ChargeRaised):
    """A line of a statement. `id` is its result's."""

    id: str
    bill_id: str | None


class Charges(Paged[Charge], Totals):
    pass


async def read_statement(views: Views, name: Text, month: AnyMonth = None, kind: Name = None) -> Charges:
    """The charges for a month, by default this one, of one kind or of all, each with its bill. And its gaps."""
    statement = await read_charges(views, name, month, kind)
    lines = [Charge(id=line.id, bill_id=line.bill_id, **line.data) for line in statement.items]
    return Charges(**dict(statement, items=lines))


class Credit(BaseModel):
    """`assessment` is the latest, and `cash_calls` are those that are not fully paid."""

    secured_limit_gbp: Decimal
    assessment: CreditAssessed | None
    cash_calls: list[credit.CashCall]


async def read_credit(views: Views, name: Text) -> Credit:
    """The User's security, its latest assessment, and the cash calls that it has yet to pay."""
    standing = await credit.standing(views, name)
    return Credit(**dict(standing, assessment=standing.assessment and standing.assessment.data))


class IpOpenings(Paged[IpAuction]):
    """`to_come` is the same at every point. Its quantities and prices are not fixed yet."""

    to_come: list[IpWindow]


async def read_ip_openings(views: Views, point: Name = None, product: IpProduct | None = None) -> IpOpenings:
    """The auctions that are under way, and each product's next window."""
    whole = await read_ip_overview(views)
    found = [one for one in whole.under_way if point in (None, one.point) and product in (None, one.product)]
    return IpOpenings.of(found, views, to_come=[one for one in whole.to_come if product in (None, one.product)])


async def read_ip_holdings(views: Views, name: Text, gas_day: AnyDay = None, point: Name = None) -> Paged[IpHolding]:
    """The User's position at each point on a Day, by default today: capacity, nominations and any overrun."""
    day = gas_day or views.at_points.day_of(views.now)
    return Paged.of(await ip_holdings(views, name, day, day, point), views)


async def _review_withdrawals(visit: Visit, title: str, button: str, live: list[Live]) -> Response:
    desk_for(visit, "bid.withdrawn")
    lines = [Line(withdrawal) for one in live if (withdrawal := one.withdrawal(visit.caller.user))]
    return await review_page(visit, title, lines[:MAX_BATCH], more=len(lines) > MAX_BATCH, button=button)


async def withdraw(
    visit: Visit, views: Views, which: Subjects = None, product: AnyProduct = None, gas_day: AnyDay = None
) -> Response:
    """All that match, in every product, or those whose subjects are given."""
    book = await read_bids(views, visit.caller.user, product, gas_day)
    chosen = [one for one in book.rows if which is None or one.subject in which]
    return await _review_withdrawals(visit, "Withdraw from the book", "Withdraw", chosen)


async def call_off(visit: Visit, views: Views, party: Text) -> Response:
    theirs = [one for one in (await live_by_subject(views, {None})).values() if one.data.get("transferor") == party]
    return await _review_withdrawals(visit, f"Call off the transfers from {party}", "Call off", theirs)


ROUTES = (
    *COMMON_ROUTES,
    Route("/", read_now, "front"),
    Route("/results", read_news, "results"),
    Route("/sent", read_messages, "sent"),
    Route("/keys", read_keys, "keys", MAX_ITEMS),
    Route("/tolerance", read_tolerance, "tolerance", MAX_ITEMS),
    Route("/me", read_me),
    Route("/limits", read_limits),
    Route("/openings", read_openings),
    Route("/statement", read_statement),
    Route("/credit", read_credit),
    Route("/interconnection/openings", read_ip_openings),
    Route("/interconnection/bids", read_ip_bids),
    Route("/interconnection/holdings", read_ip_holdings),
    Route("/withdraw", withdraw),
    Route("/call-off", call_off),
)
