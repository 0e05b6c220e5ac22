"""A form for each message that a User may send: fill it in, see what it would cost, send it, and read the answer."""

import secrets
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import get_args

from fastapi import APIRouter, Request, Response
from starlette.exceptions import HTTPException

from linepack_contracts.base import Inbound
from linepack_contracts.catalogue import INBOUND
from linepack_contracts.envelope import ContractError, read_data
from linepack_contracts.instructions import BidAmended, BidSubmitted, LimitsSet
from linepack_contracts.products import PRODUCTS
from linepack_contracts.values import DIRECTIONS, BidKind
from linepack_domain.basis import show_kwh, show_price
from linepack_domain.calendar import DAY
from linepack_gateway import costs
from linepack_gateway.costs import Priced, most_cost, over_limit
from linepack_gateway.openings import openings
from linepack_gateway.portal.browser import posted_fields, render
from linepack_gateway.portal.form_steps import new_message_id, rejection_in, send_reviewed, whole_number
from linepack_gateway.portal.slips import Slips
from linepack_gateway.portal.wording import FIELDS, MESSAGES, Words
from linepack_gateway.senders import SENDER_FIELDS
from linepack_gateway.sending import Sender, require_may_send
from linepack_views import units
from linepack_views.market_state import MarketState, RegisteredAsep
from linepack_views.views import Views

# A link to one of these already holds all that it needs.
_PREFILLED = (
    *("bid.withdrawn", "transfer.confirmed", "capacity_transfer.confirmed"),
    *("transfer.cancelled", "capacity_transfer.cancelled"),
)

Choices = dict[str, dict[str, str]]


@dataclass
class Form:
    """`values` are the fields as they were typed."""

    type: str
    product: str | None
    values: dict[str, str]

    @classmethod
    def of(cls, message_type: str, given: Mapping[str, str]) -> "Form":
        if message_type not in MESSAGES:
            raise HTTPException(404, "There is no such form")
        fields = INBOUND[message_type].model_fields
        product = given.get("product", next(iter(PRODUCTS))) if "product" in fields else None
        if product is not None and product not in PRODUCTS:
            raise HTTPException(404, "There is no such product")
        left_out = (SENDER_FIELDS[message_type], *(PRODUCTS[product].bid_fields[1] if product else ()))
        names = [name for name in FIELDS if name in fields and name not in left_out]
        return cls(message_type, product, {name: given.get(name, "") for name in names})

    @property
    def words(self) -> Words:
        if not self.product:
            return MESSAGES[self.type]
        action, how = MESSAGES[self.type]
        product = PRODUCTS[self.product]
        if product.of_offers:
            action = action.replace("a bid", "an offer")
            how = "The cheapest offers are taken first."
        return Words(f"{action}: {product.title.lower()}", f"{product.meaning} {how}")

    def is_required(self, name: str) -> bool:
        for_product = self.product and name in PRODUCTS[self.product].bid_fields[0]
        return bool(for_product) or INBOUND[self.type].model_fields[name].is_required()

    def message(self, user: str) -> Inbound:
        """The sender's name is never taken from the form."""
        fields: dict[str, object] = {"product": self.product} if self.product else {}
        for name, typed in self.values.items():
            text = typed if name.endswith("_id") or name == "transferor" else typed.strip()
            if text:
                fields[name] = whole_number(text) if name.endswith("_kwh") else text
        return read_data(INBOUND[self.type], fields | {SENDER_FIELDS[self.type]: user})


def _shown(name: str, value: object) -> str:
    if name.endswith("_kwh") and isinstance(value, int):
        return show_kwh(value)
    if isinstance(value, Decimal):
        return show_price(value)
    return units.period(value) if name.endswith(("_day", "month")) else str(value)


def _summary(form: Form, message: Inbound) -> list[tuple[str, str]]:
    given = [(name, getattr(message, name)) for name in form.values]
    return [(FIELDS[name].name.partition(",")[0], _shown(name, value)) for name, value in given if value is not None]


def _explained(error: ContractError) -> str:
    return f"{FIELDS[error.field].name.partition(',')[0]}: {error.problem}." if error.field in FIELDS else f"{error}."


def _with_reserve(asep: RegisteredAsep, product: str | None) -> str:
    reserve = asep.reserve_for(PRODUCTS[product], within_day=False) if product else None
    return asep.asep if reserve is None else f"{asep.asep} (reserve price {reserve})"


def routes(sender: Sender, market: MarketState) -> APIRouter:
    router = APIRouter(include_in_schema=False)

    async def choices(form: Form) -> tuple[Choices, dict[str, str]]:
        """What each list offers, and what an empty field starts as."""
        terms = await market.terms()
        tomorrow = str(terms.today + DAY)
        offered: Choices = {
            "asep": {one.asep: _with_reserve(one, form.product) for one in await market.aseps()},
            "direction": {one: one for one in DIRECTIONS},
            "kind": {one: one for one in get_args(BidKind)},
        }
        if form.type == BidSubmitted.type:
            offered["gas_day"] = offered["month"] = {
                one.period: f"{units.period(one.period)}, until {units.uk_time(one.window.closes)}"
                for one in await openings(market, terms)
                if one.what == form.product and one.window.includes(terms.now)
            }
        ids = {"bid_id": f"bid-{secrets.token_hex(3)}", "transfer_id": f"transfer-{secrets.token_hex(3)}"}
        return offered, ids | {"gas_day": tomorrow, "first_day": tomorrow, "last_day": tomorrow}

    async def form_page(request: Request, form: Form, status: int = 200, problem: str = "") -> Response:
        offered, suggested = await choices(form)
        context = {"form": form, "FIELDS": FIELDS, "choices": offered, "suggested": suggested, "problem": problem}
        return render(request, "form", status, **context)

    async def warning(user: str, bid: Priced) -> str | None:
        asep = await market.asep_of(user, bid) if isinstance(bid, BidAmended) else None
        return (await Slips.of(market)).warning(bid, asep)

    async def review(request: Request, form: Form, message: Inbound, message_id: str = "") -> Response:
        caller = request.state.caller
        if not message_id and (
            refusal := over_limit(caller, await most_cost(Views(market.pool, caller.user), message))
        ):
            return await form_page(request, form, 403, f"{refusal.detail}.")
        bid = message if isinstance(message, Priced) else None
        return render(
            request,
            "review",
            202 if message_id else 200,
            form=form,
            summary=_summary(form, message),
            bid=bid,
            costs=costs,
            warning=await warning(caller.user, bid) if bid and not message_id else None,
            sent=bool(message_id),
            message_id=message_id or new_message_id(),
        )

    @router.get("/send/{message_type}")
    async def show(request: Request, message_type: str) -> Response:
        form = Form.of(message_type, request.query_params)
        caller = request.state.caller
        require_may_send(caller, form.type)
        if form.type == LimitsSet.type:
            limits = await market.limits(caller.user)
            form.values = {name: str(limits.get(name, "")) for name in form.values}
        if form.type in _PREFILLED:
            try:
                return await review(request, form, form.message(caller.user))
            except ContractError as error:
                return await form_page(request, form, 400, _explained(error))
        return await form_page(request, form)

    @router.post("/send/{message_type}")
    async def submit(request: Request, message_type: str) -> Response:
        fields = posted_fields(request)
        caller = request.state.caller
        form = Form.of(message_type, fields)
        require_may_send(caller, form.type)
        if fields.get("step") == "change":
            return await form_page(request, form)
        try:
            message = form.message(caller.user)
            if fields.get("step") != "send":
                return await review(request, form, message)
            answer = await send_reviewed(sender, caller, fields, message)
        except ContractError as error:
            return await form_page(request, form, 400, _explained(error))
        if answer is None:
            return await review(request, form, message, fields["id"])
        if problem := rejection_in(answer):
            return await form_page(request, form, 422, problem)
        return render(request, "taken", form=form, summary=_summary(form, message), answer=answer)

    return router
