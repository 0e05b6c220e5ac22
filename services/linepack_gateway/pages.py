"""The portal's own pages, and the API's routes for a User's present state."""

from datetime import date, datetime
from decimal import Decimal
from itertools import groupby
from typing import Annotated

from fastapi import Query, Response
from pydantic import BaseModel

from linepack_contracts.catalogue import SENDER_FIELDS
from linepack_contracts.interconnection import IpProduct
from linepack_contracts.products import ProductName
from linepack_contracts.results import ChargeRaised, CreditAssessed
from linepack_contracts.states import IpPoint
from linepack_contracts.values import Day, Direction, Month
from linepack_gateway.openings import Opening, openings
from linepack_gateway.review import live_by_subject
from linepack_gateway.sent import Sent, Verdict, sent
from linepack_views import credit, transfers
from linepack_views.ip_auctions import IpAuction, auctions_under_way
from linepack_views.ip_book import IpBook, ip_book
from linepack_views.ip_calendar import IpWindow
from linepack_views.ip_pages import overview
from linepack_views.ip_points import IpHolding, ip_holdings
from linepack_views.market_state import RegisteredUser
from linepack_views.statements import Totals
from linepack_views.tolerance import Tolerance, tolerance
from linepack_views.views import PAGE_SIZE, Page, Paged, Result
from linepack_web import common_pages
from linepack_web.book import Live, WholeBook, whole_book
from linepack_web.common_pages import AnyProduct, days_asked_for
from linepack_web.credentials import Key
from linepack_web.desk import Line, desk_for, review_page
from linepack_web.pages import Pages
from linepack_web.parameters import MAX_ITEMS, Limit, PageNumber, Text, one_of
from linepack_web.sender import MAX_BATCH
from linepack_web.site import Visit

ON_FRONT_PAGE = 10

pages = Pages(common_pages.pages)


class Now(BaseModel):
    """The start of each list that wants the User's attention. A market that `replays` a file takes no messages."""

    now: datetime
    replays: bool
    standing: RegisteredUser | None
    cash_calls: list[credit.CashCall]
    to_elect: Paged[transfers.Transfer]
    to_confirm: list[transfers.Waiting]
    openings: list[Opening]
    auctions: list[IpAuction]
    has_points: bool
    book: WholeBook
    assessment: Result | None
    news: Page

    @property
    def openings_by_product(self) -> list[list[Opening]]:
        """The Days of a daily product are together."""
        return [
            list(same) for _, same in groupby(self.openings, lambda one: (one.type, one.product, one.month, one.round))
        ]


@pages("/", "front")
async def read_now(visit: Visit, name: Text) -> Now:
    """Cash calls, transfers that wait, what is open in every product, the book, credit and the latest results."""
    views, market = visit.views, visit.market
    terms = await market.terms()
    standing = await credit.standing(views, name)
    return Now(
        now=terms.now,
        replays=market.replays,
        standing=next(iter(await market.users(name)), None),
        cash_calls=standing.cash_calls,
        to_elect=await transfers.transfers(views, terms.now, name, 1, ON_FRONT_PAGE, awaiting="election"),
        to_confirm=await transfers.waiting_by_party(views, terms.now, name),
        openings=await openings(market, terms),
        auctions=[one for one in await auctions_under_way(views, terms) if one.state == "open"],
        has_points=bool(await views.held(IpPoint)),
        book=await whole_book(views, market, name, size=ON_FRONT_PAGE),
        assessment=standing.assessment,
        news=await views.news(name, 1, ON_FRONT_PAGE),
    )


@pages("/results", "results")
async def read_news(visit: Visit, name: Text, page: PageNumber = 1) -> Page:
    """The User's own results, the latest first, but for answers and the steps of transfers."""
    return await visit.views.news(name, page)


@pages("/sent", "sent")
async def read_messages(
    visit: Visit,
    name: Text,
    message_type: Annotated[Annotated[str, one_of(SENDER_FIELDS.keys)] | None, Query(alias="type")] = None,
    reference: Annotated[Text | None, Query(description="The name of a bid, offer or transfer")] = None,
    by: Annotated[Text | None, Query(description="A key's id, or a token's subject")] = None,
    verdict: Verdict | None = None,
    page: PageNumber = 1,
    limit: Limit = PAGE_SIZE,
) -> Sent:
    """Everything that has been sent in the User's name, the latest first, with who sent it and its answer."""
    return await sent(visit.market.pool, name, (message_type, reference, by, verdict), page, limit)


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


@pages("/me")
async def read_me(visit: Visit, name: Text) -> Me:
    """Who the caller is, what it may do, and how its User stands."""
    standing = next(map(vars, await visit.market.users(name)), {})
    return Me(**visit.caller._asdict() | standing, registered=bool(standing))


class OwnLimits(BaseModel):
    """The User's latest `limits.set`. Null is no limit."""

    max_price: Decimal | None = None
    max_quantity_kwh: int | None = None


@pages("/limits")
async def read_limits(visit: Visit, name: Text) -> OwnLimits:
    """The limits that the User has set on its own capacity bids."""
    return OwnLimits(**await visit.market.limits(name))


class Keys(Paged[Key]):
    limits: OwnLimits


@pages("/keys", "keys")
async def read_keys(visit: Visit, name: Text, page: PageNumber = 1, limit: Limit = MAX_ITEMS) -> Keys:
    """The User's keys, the oldest first, with those that have ended. No secret is among them."""
    keys = await visit.request.app.state.authenticator.credentials.keys(name)
    return Keys.of(keys, page, limit, limits=await read_limits(visit, name))


@pages("/openings")
async def read_openings(
    visit: Visit,
    product: ProductName | None = None,
    gas_day: Day | None = None,
    month: Month | None = None,
    page: PageNumber = 1,
    limit: Limit = MAX_ITEMS,
) -> Paged[Opening]:
    """What takes bids and notices now or will next, with its gates, reserve prices and quantities."""
    found = [
        one
        for one in await openings(visit.market, await visit.market.terms())
        if product in (None, one.product) and gas_day in (None, one.gas_day) and month in (None, one.month)
    ]
    return Paged.of(found, page, limit)


class Tolerances(Paged[Tolerance]):
    first_day: date
    last_day: date


@pages("/tolerance", "tolerance")
async def read_tolerance(
    visit: Visit,
    name: Text,
    gas_day: Day | None = None,
    month: Month | None = None,
    direction: Direction | None = None,
    page: PageNumber = 1,
    limit: Limit = MAX_ITEMS,
) -> Tolerances:
    """Imbalance tolerance on a Day, by default today, or through a month."""
    first, last = await days_asked_for(visit, gas_day, month)
    held = [one for one in await tolerance(visit.views, name, first, last) if direction in (None, one.direction)]
    return Tolerances.of(held, page, limit, first_day=first, last_day=last)


class Charge(ChargeRaised):
    """A line of a statement. `id` is its result's."""

    id: str
    bill_id: str | None


class Charges(Paged[Charge], Totals):
    pass


@pages("/statement")
async def read_statement(
    visit: Visit,
    name: Text,
    month: Month | None = None,
    kind: Text | None = None,
    page: PageNumber = 1,
    limit: Limit = MAX_ITEMS,
) -> Charges:
    """The charges for a month, by default this one, of one kind or of all, each with its bill. And its gaps."""
    statement = await common_pages.read_charges(visit, name, month, kind, page, limit)
    lines = [Charge(id=line.id, bill_id=line.bill_id, **line.data) for line in statement.items]
    return Charges(**dict(statement, items=lines))


class Credit(BaseModel):
    """`assessment` is the latest, and `cash_calls` are those that are not fully paid."""

    secured_limit_gbp: Decimal
    assessment: CreditAssessed | None
    cash_calls: list[credit.CashCall]


@pages("/credit")
async def read_credit(visit: Visit, name: Text) -> Credit:
    """The User's security, its latest assessment, and the cash calls that it has yet to pay."""
    standing = await credit.standing(visit.views, name)
    return Credit(**dict(standing, assessment=standing.assessment and standing.assessment.data))


class IpOpenings(Paged[IpAuction]):
    """`to_come` is the same at every point. Its quantities and prices are not fixed yet."""

    to_come: list[IpWindow]


@pages("/interconnection/openings")
async def read_ip_openings(
    visit: Visit,
    point: Text | None = None,
    product: IpProduct | None = None,
    page: PageNumber = 1,
    limit: Limit = MAX_ITEMS,
) -> IpOpenings:
    """The auctions that are under way, and each product's next window."""
    whole = await overview(visit.views, await visit.market.terms())
    found = [one for one in whole.under_way if point in (None, one.point) and product in (None, one.product)]
    return IpOpenings.of(found, page, limit, to_come=[one for one in whole.to_come if product in (None, one.product)])


@pages("/interconnection/bids")
async def read_ip_bids(visit: Visit, name: Text, point: Text | None = None) -> IpBook:
    """All the User's live bids, demands, plans and offers to surrender."""
    return await ip_book(visit.views, name, point)


@pages("/interconnection/holdings")
async def read_ip_holdings(
    visit: Visit,
    name: Text,
    gas_day: Day | None = None,
    point: Text | None = None,
    page: PageNumber = 1,
    limit: Limit = MAX_ITEMS,
) -> Paged[IpHolding]:
    """The User's position at each point on a Day, by default today: capacity, nominations and any overrun."""
    period = await days_asked_for(visit, gas_day, None)
    return Paged.of(await ip_holdings(visit.views, await visit.market.terms(), name, *period, point), page, limit)


async def _review_withdrawals(visit: Visit, title: str, button: str, live: list[Live]) -> Response:
    desk_for(visit, "bid.withdrawn")
    lines = [Line(withdrawal) for one in live if (withdrawal := one.withdrawal(visit.caller.user))]
    return await review_page(visit, title, lines[:MAX_BATCH], more=len(lines) > MAX_BATCH, button=button)


@pages("/withdraw")
async def withdraw(
    visit: Visit,
    which: Annotated[list[str] | None, Query()] = None,
    product: AnyProduct | None = None,
    gas_day: Day | None = None,
) -> Response:
    """All that match, in every product, or those whose subjects are given."""
    book = await whole_book(visit.views, visit.market, visit.caller.user, product, gas_day)
    chosen = [one for one in book.rows if which is None or one.subject in which]
    return await _review_withdrawals(visit, "Withdraw from the book", "Withdraw", chosen)


@pages("/call-off")
async def call_off(visit: Visit, party: Text) -> Response:
    live = await live_by_subject(visit, {None})
    theirs = [one for one in live.values() if one.data.get("transferor") == party]
    return await _review_withdrawals(visit, f"Call off the transfers from {party}", "Call off", theirs)
