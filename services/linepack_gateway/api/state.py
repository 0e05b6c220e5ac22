"""The routes for a User's present state. They read through the same queries as the portal's pages."""

from datetime import date
from typing import Annotated

from fastapi import APIRouter, Query, Request
from starlette.exceptions import HTTPException

from linepack_contracts.products import ProductName
from linepack_contracts.results import CreditAssessed
from linepack_contracts.values import Day, Direction
from linepack_domain.calendar import first_of, last_of, month_of
from linepack_domain.money import NO_GBP
from linepack_gateway.api import openapi, replies
from linepack_gateway.api.parameters import MAX_ITEMS, AsOf, Limit, PageNumber, User, page_of
from linepack_gateway.credentials import Credentials
from linepack_gateway.senders import SENDER_FIELDS
from linepack_gateway.sent import Filter, Verdict, sent
from linepack_gateway.terms_on_offer import open_for
from linepack_views import credit, transfers
from linepack_views.holdings import holdings
from linepack_views.market_state import MarketState
from linepack_views.pages import AnyMonth, Kind, named, one_of
from linepack_views.tolerance import tolerance
from linepack_views.views import Views

Asep = Annotated[str | None, named("Only this entry point")]
SentType = Annotated[str, one_of(lambda: SENDER_FIELDS)]


def routes(market: MarketState, credentials: Credentials) -> APIRouter:
    router = APIRouter(responses=openapi.STATE)

    async def days_asked_for(gas_day: date | None, month: str | None) -> tuple[date, date]:
        if gas_day and month:
            raise HTTPException(422, "Give gas_day or month, and not both")
        if month:
            return first_of(month), last_of(month)
        day = gas_day or (await market.terms()).today
        return day, day

    @router.get("/v1/me")
    async def read_me(request: Request, as_of: AsOf, user: User) -> replies.Me:
        """Who the caller is, what it may do, and how its User stands."""
        registered = next(iter(await market.users(user)), None)
        return replies.Me(
            as_of=as_of,
            **request.state.caller._asdict(),
            registered=registered is not None,
            sanctioned=registered is not None and registered.sanctioned,
            discontinuance_day=registered.discontinuance_day if registered else None,
        )

    @router.get("/v1/keys")
    async def read_keys(as_of: AsOf, user: User, page: PageNumber = 1, limit: Limit = MAX_ITEMS) -> replies.KeyList:
        """The User's keys, the oldest first, with those that have ended. No secret is among them."""
        keys = [key._asdict() for key in await credentials.keys(user)]
        return replies.KeyList(as_of=as_of, **page_of(keys, page, limit))

    @router.get("/v1/limits")
    async def read_limits(as_of: AsOf, user: User) -> replies.Limits:
        """The limits that the User has set on its own capacity bids."""
        return replies.Limits(as_of=as_of, **await market.limits(user))

    @router.get("/v1/openings")
    async def read_openings(
        as_of: AsOf,
        product: ProductName | None = None,
        gas_day: Day | None = None,
        month: AnyMonth = None,
        page: PageNumber = 1,
        limit: Limit = MAX_ITEMS,
    ) -> replies.OpeningList:
        """What takes bids and notices now or will next, with its gates, reserve prices and quantities."""
        found = [
            one
            for one in await open_for(market)
            if product in (None, one.product) and gas_day in (None, one.gas_day) and month in (None, one.month)
        ]
        return replies.OpeningList(as_of=as_of, **page_of(found, page, limit))

    @router.get("/v1/bids")
    async def read_bids(
        as_of: AsOf,
        user: User,
        product: ProductName | None = None,
        gas_day: Annotated[Day | None, Query(description="Only those for this Day, or for its month")] = None,
        asep: Asep = None,
        page: PageNumber = 1,
        limit: Limit = MAX_ITEMS,
    ) -> replies.BidList:
        """The User's live bids and offers, by Day, product and place, and then best price first."""
        return replies.BidList(as_of=as_of, **dict(await market.book(user, product, gas_day, page, limit, asep)))

    @router.get("/v1/holdings")
    async def read_holdings(
        as_of: AsOf,
        user: User,
        gas_day: Day | None = None,
        month: AnyMonth = None,
        asep: Asep = None,
        page: PageNumber = 1,
        limit: Limit = MAX_ITEMS,
    ) -> replies.HoldingList:
        """Entry capacity and entitlement on a Day, by default today, or through a month."""
        first, last = await days_asked_for(gas_day, month)
        found = await holdings(Views(market.pool, user), market, first, last, user, page, limit, asep)
        return replies.HoldingList(as_of=as_of, **dict(found))

    @router.get("/v1/tolerance")
    async def read_tolerance(
        as_of: AsOf,
        user: User,
        gas_day: Day | None = None,
        month: AnyMonth = None,
        direction: Direction | None = None,
        page: PageNumber = 1,
        limit: Limit = MAX_ITEMS,
    ) -> replies.ToleranceList:
        """Imbalance tolerance on a Day, by default today, or through a month."""
        held = await tolerance(market, user, *await days_asked_for(gas_day, month))
        found = [one for one in held if direction in (None, one.direction)]
        return replies.ToleranceList(as_of=as_of, **page_of(found, page, limit))

    @router.get("/v1/transfers")
    async def read_transfers(
        as_of: AsOf,
        user: User,
        awaiting: Annotated[transfers.Awaited | None, Query(description="Only those that wait for this User")] = None,
        party: Annotated[str | None, named("Only those with this other party")] = None,
        page: PageNumber = 1,
        limit: Limit = MAX_ITEMS,
    ) -> replies.TransferList:
        """Transfers of capacity and of tolerance, the latest first. Those to confirm come by their deadlines."""
        found = await transfers.LISTS[awaiting](Views(market.pool, user), market, user, page, limit, party)
        return replies.TransferList(as_of=as_of, **dict(found))

    @router.get("/v1/statement")
    async def read_statement(
        as_of: AsOf,
        user: User,
        month: AnyMonth = None,
        kind: Kind = None,
        page: PageNumber = 1,
        limit: Limit = MAX_ITEMS,
    ) -> replies.Statement:
        """The charges for a month, by default this one, of one kind or of all."""
        views = Views(market.pool, user)
        month = month or month_of((await market.terms()).today)
        lines = await views.statement(user, month, kind, page, limit)
        totals = await views.totals(user, month, kind)
        return replies.Statement(
            as_of=as_of,
            month=month,
            items=[replies.Charge(id=line.id, **line.data) for line in lines.items],
            page=page,
            more=lines.more,
            totals=totals,
            total_gbp=sum((total.amount_gbp for total in totals), NO_GBP),
        )

    @router.get("/v1/credit")
    async def read_credit(as_of: AsOf, user: User) -> replies.Credit:
        """The User's security, its latest assessment, and the cash calls that it has yet to pay."""
        views = Views(market.pool, user)
        assessed = await credit.latest_assessment(views, user)
        return replies.Credit(
            as_of=as_of,
            secured_limit_gbp=await credit.secured_limit(views, user),
            assessment=CreditAssessed(**assessed.data) if assessed else None,
            cash_calls=await credit.unpaid_calls(views, user),
        )

    @router.get("/v1/messages")
    async def read_messages(
        as_of: AsOf,
        user: User,
        message_type: Annotated[SentType | None, Query(alias="type")] = None,
        reference: Annotated[str | None, named("The name of a bid, offer or transfer")] = None,
        by: Annotated[str | None, named("A key's id, or a token's subject")] = None,
        verdict: Verdict | None = None,
        page: PageNumber = 1,
        limit: Limit = MAX_ITEMS,
    ) -> replies.SentList:
        """Everything that has been sent in the User's name, the latest first, with who sent it and its answer."""
        found = await sent(market.pool, user, Filter(message_type, reference, by, verdict), page, limit)
        return replies.SentList(as_of=as_of, **dict(found))

    return router
