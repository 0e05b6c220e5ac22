"""Many messages at once: one page to review them all, and one for their answers."""

from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import Annotated, Any

from fastapi import APIRouter, Request, Response
from msgspec import Raw, json
from starlette.exceptions import HTTPException

from linepack_contracts.base import Inbound
from linepack_contracts.envelope import (
    ContractError,
    Event,
    encode_data,
    model_for,
    read_attribute,
    read_data,
    read_json,
)
from linepack_contracts.instructions import BidWithdrawn, CapacityTransferCancelled, TransferCancelled
from linepack_contracts.results import InstructionRejected
from linepack_gateway.authentication import MAX_BATCH
from linepack_gateway.portal.browser import posted_fields, render
from linepack_gateway.portal.form_steps import new_message_id
from linepack_gateway.rate_limits import RateLimiter
from linepack_gateway.sending import Outcome, Sender, require_may_send
from linepack_views.market_state import MarketState
from linepack_views.pages import AnyDay, AnyProduct, named
from linepack_views.transfers import to_confirm
from linepack_views.views import Views

_OF_A_BID = {"user", "product", "bid_id", "gas_day", "month"}


@dataclass
class Line:
    """A message to send, or else a `fault`. `row` is its number in a file."""

    message: Inbound | None
    row: int | None = None
    cost_gbp: Decimal | None = None
    fault: str | None = None
    warning: str | None = None


def _packed(messages: Iterable[Inbound]) -> str:
    """The review page holds the messages, so the gateway keeps nothing between the two requests."""
    return "\n".join(json.encode({"type": one.type, "data": Raw(encode_data(one))}).decode() for one in messages)


def _unpacked(text: str) -> list[Inbound]:
    lines = text.encode().splitlines()
    if len(lines) > MAX_BATCH:
        raise HTTPException(413, f"At most {MAX_BATCH:,} messages can be sent together")
    return [read_data(model_for(one.get("type")), one.get("data")) for one in map(read_json, lines)]


def review(request: Request, title: str, lines: list[Line], template: str = "batch", **context: Any) -> Response:
    sound = [line.message for line in lines if line.message and not line.fault]
    held = {"id": new_message_id(), "title": title, "messages": _packed(sound)}
    return render(request, template, title=title, lines=lines, held=held, **context)


def _answered(message: Inbound, outcome: Outcome) -> Line:
    """A line with a `warning` has no answer yet."""
    match outcome:
        case None:
            return Line(message, warning="Received safely, and not answered yet.")
        case HTTPException(status_code=503):
            return Line(message, warning="It may not have been received.")
        case HTTPException():
            return Line(message, fault=f"{outcome.detail}.")
        case ContractError():
            return Line(message, fault=f"{outcome}.")
    is_rejected = outcome["type"] == InstructionRejected.type
    return Line(message, fault="{detail} ({paragraph})".format_map(outcome["data"]) if is_rejected else None)


def routes(sender: Sender, limiter: RateLimiter, market: MarketState) -> APIRouter:
    router = APIRouter(include_in_schema=False)

    @router.get("/withdraw")
    async def withdraw_all(request: Request, product: AnyProduct = None, gas_day: AnyDay = None) -> Response:
        caller = request.state.caller
        require_may_send(caller, BidWithdrawn.type)
        book = await market.book(caller.user, product, gas_day, 1, MAX_BATCH)
        lines = [Line(read_data(BidWithdrawn, bid.model_dump(include=_OF_A_BID))) for bid in book.items]
        return review(request, "Withdraw bids", lines, more=book.more)

    @router.post("/withdraw")
    async def withdraw_chosen(request: Request) -> Response:
        fields = posted_fields(request)
        caller = request.state.caller
        require_may_send(caller, BidWithdrawn.type)
        try:
            chosen = [read_json(text.encode()) | {"user": caller.user} for text in fields.values()]
            return review(request, "Withdraw bids", [Line(read_data(BidWithdrawn, bid)) for bid in chosen])
        except ContractError as error:
            raise HTTPException(400, str(error)) from None

    @router.get("/call-off")
    async def call_off(request: Request, party: Annotated[str, named("The transferor")]) -> Response:
        caller = request.state.caller
        require_may_send(caller, TransferCancelled.type)
        waiting = await to_confirm(Views(market.pool, caller.user), market, caller.user, 1, MAX_BATCH, party)
        lines = []
        for one in waiting.items:
            model = CapacityTransferCancelled if one.asep else TransferCancelled
            lines.append(Line(model(user=caller.user, transfer_id=one.transfer_id, transferor=one.transferor)))
        return review(request, f"Call off the transfers from {party}", lines, more=waiting.more)

    @router.post("/batch")
    async def send(request: Request) -> Response:
        """Each message is checked afresh, as if a program had sent it."""
        fields = posted_fields(request)
        caller = request.state.caller
        try:
            batch_id = read_attribute(fields, "id")[:100]
            messages = _unpacked(fields.get("messages", ""))
        except ContractError as error:
            raise HTTPException(400, str(error)) from None
        context = {"title": fields.get("title", ""), "held": fields}
        try:
            await limiter.spend_on_batch(caller.user, len(messages), request.state.spent)
        except HTTPException as refusal:
            problem = f"Nothing was sent. {refusal.detail}."
            return render(
                request, "batch", refusal.status_code, lines=[*map(Line, messages)], problem=problem, **context
            )
        events = [Event("", f"{batch_id}-{number}", one) for number, one in enumerate(messages, start=1)]
        lines = list(map(_answered, messages, await sender.send(caller, events)))
        return render(
            request, "batch_answers", 202 if any(one.warning for one in lines) else 200, lines=lines, **context
        )

    return router
