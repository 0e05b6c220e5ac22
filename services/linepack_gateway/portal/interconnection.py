"""The portal's pages for interconnection points: what is open, each auction, and sending a message for one."""

import secrets
from typing import Any

from fastapi import APIRouter, Request, Response

from linepack_contracts.base import Inbound
from linepack_contracts.envelope import ContractError
from linepack_contracts.interconnection import ForAuction, IpPlanSubmitted
from linepack_domain.auction_calendar import auction_calendar, last_day_of
from linepack_domain.narration import IP_TITLES, MONEY, plain_number
from linepack_gateway.costs import most_cost, over_limit
from linepack_gateway.portal.browser import posted_fields, render
from linepack_gateway.portal.form_steps import new_message_id, rejection_in, send_reviewed
from linepack_gateway.portal.ip_forms import CARRYING, FIELDS, IpForm, explained, summary
from linepack_gateway.sending import Sender, require_may_send
from linepack_views import units
from linepack_views.ip_auctions import IpAuction, auction_named, auctions_ended
from linepack_views.ip_book import ip_book
from linepack_views.ip_calendar import taking_offers
from linepack_views.ip_costs import dearest_outcome
from linepack_views.ip_pages import auction_page, live_in, overview
from linepack_views.ip_points import ip_holdings, why_unanswered
from linepack_views.market_state import MarketState, Terms
from linepack_views.pages import AnyDay, Id, Number
from linepack_views.projections import ip_auction_key
from linepack_views.views import Views


def _periods(terms: Terms) -> dict[str, str]:
    """Those that can be offered for now, as a form's choices."""
    return {
        f"{sitting.product} {day}": (
            f"{IP_TITLES[sitting.product]}, {units.period(day)} to {units.period(last_day_of(sitting.product, day))}"
            f" (offer by {units.uk_time(sitting.offers_close)})"
        )
        for sitting in taking_offers(terms)
        for day in sitting.first_days
    }


class _FormPages:
    """The pages of one form, for one request. `auction` is the one that it names, if that is under way."""

    def __init__(self, request: Request, form: IpForm, terms: Terms, auction: IpAuction | None) -> None:
        self._request = request
        self.form = form
        self.terms = terms
        self.auction = auction

    def _render(self, template: str, status: int, **context: Any) -> Response:
        shared = {"form": self.form, "auction": self.auction, "now": self.terms.now}
        return render(self._request, template, status, **shared, **context)

    def _summary(self, message: Inbound) -> list[tuple[str, str]]:
        return summary(message, MONEY[self.auction.currency] if self.auction else "")

    def fill_in(self, status: int = 200, problem: str = "") -> Response:
        choices = {"carry_forward": CARRYING, "period": _periods(self.terms) if "period" in self.form.asked else {}}
        ids = {"bid_id": f"bid-{secrets.token_hex(3)}", "offer_id": f"offer-{secrets.token_hex(3)}"}
        return self._render("ip_form", status, FIELDS=FIELDS, choices=choices, suggested=ids, problem=problem)

    def review(self, message: Inbound, sent_as: str = "", cause_of_wait: str = "") -> Response:
        cost = dearest_outcome(self.auction, message) if self.auction and isinstance(message, ForAuction) else None
        context = {"summary": self._summary(message), "cost": cost, "sent": bool(sent_as), "cause": cause_of_wait}
        message_id = sent_as or new_message_id()
        return self._render("ip_review", 202 if sent_as else 200, message_id=message_id, **context)

    def answered(self, message: Inbound, answer: dict[str, Any]) -> Response:
        if problem := rejection_in(answer):
            return self.fill_in(422, problem)
        return self._render("ip_taken", 200, summary=self._summary(message), answer=answer)


def routes(sender: Sender, market: MarketState) -> APIRouter:
    router = APIRouter(prefix="/interconnection", include_in_schema=False)

    def views_of(request: Request) -> Views:
        return Views(market.pool, request.state.caller.user)

    @router.get("")
    async def front(request: Request, gas_day: AnyDay = None) -> Response:
        user = request.state.caller.user
        views = views_of(request)
        terms = await market.terms()
        gas_day = gas_day or auction_calendar(terms.parameters).day_of(terms.now)
        own = {"live": await ip_book(views, terms, user), "holdings": await ip_holdings(views, user, gas_day)}
        return render(request, "my_interconnection", 200, view=await overview(views, terms), gas_day=gas_day, **own)

    @router.get("/results")
    async def results(request: Request, page: Number = 1) -> Response:
        return render(request, "ip_results", view=await auctions_ended(views_of(request), page), query={})

    @router.get("/auctions/{result_id}")
    async def auction(request: Request, result_id: Id, page: Number = 1) -> Response:
        view = await auction_page(views_of(request), await market.terms(), result_id, request.state.caller.user, page)
        return render(request, "ip_auction", view=view, query={})

    async def pages_of(request: Request, form: IpForm) -> _FormPages:
        require_may_send(request.state.caller, form.type)
        terms = await market.terms()
        named = None
        if form.names_an_auction:
            key = ip_auction_key(*(form.values[name] for name in ("point", "product", "first_day", "bundled_with")))
            named = await auction_named(views_of(request), key, terms)
        return _FormPages(request, form, terms, named)

    @router.get("/send/{message_type}")
    async def show(request: Request, message_type: str) -> Response:
        user = request.state.caller.user
        form = IpForm.of(message_type, request.query_params)
        pages = await pages_of(request, form)
        if pages.auction and form.type == IpPlanSubmitted.type:
            for plan in (await live_in(views_of(request), pages.terms, pages.auction, user)).plans:
                lines = (f"{plain_number(step.up_to_premium)} {step.quantity:,}" for step in plan.steps)
                form.values["steps"] = "\n".join(lines)
        try:
            return pages.fill_in() if form.asked else pages.review(form.message(user))
        except ContractError as error:
            return pages.fill_in(400, explained(error))

    @router.post("/send/{message_type}")
    async def submit(request: Request, message_type: str) -> Response:
        fields = posted_fields(request)
        caller = request.state.caller
        pages = await pages_of(request, IpForm.of(message_type, fields))
        if fields.get("step") == "change":
            return pages.fill_in()
        try:
            message = pages.form.message(caller.user)
            if fields.get("step") != "send":
                refusal = over_limit(caller, await most_cost(views_of(request), message))
                return pages.fill_in(403, f"{refusal.detail}.") if refusal else pages.review(message)
            answer = await send_reviewed(sender, caller, fields, message)
        except ContractError as error:
            return pages.fill_in(400, explained(error))
        if answer is None:
            return pages.review(message, fields["id"], await why_unanswered(views_of(request)))
        return pages.answered(message, answer)

    return router
