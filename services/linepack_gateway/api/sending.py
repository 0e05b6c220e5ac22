"""The routes that take messages: one, a batch, or a NOMINT."""

import asyncio
from codecs import BOM_UTF8

import msgspec
from fastapi import APIRouter, Request, Response
from starlette.exceptions import HTTPException

from linepack_contracts.envelope import (
    ContractError,
    Event,
    legible_attributes,
    model_for,
    read_event,
    read_json,
)
from linepack_contracts.interconnection import AtPoint
from linepack_contracts.quantities import NominationSubmitted
from linepack_contracts.results import InstructionRejected
from linepack_files.edigas.acknow import acknow
from linepack_files.edigas.directory import Directory
from linepack_files.edigas.document import Code, Reason
from linepack_files.edigas.nomint import read_nomint
from linepack_gateway.api import openapi
from linepack_gateway.authentication import MAX_BATCH, MAX_BYTES
from linepack_gateway.credentials import Caller
from linepack_gateway.privacy import Json
from linepack_gateway.rate_limits import RateLimiter
from linepack_gateway.sending import Outcome, Sender, require_may_send
from linepack_views.ip_points import why_unanswered
from linepack_views.market_state import MarketState
from linepack_views.views import Views

UNANSWERED = "It is safely on Kafka, and not yet answered. Send it again for the answer, or read the results."


def _json(body: object, status: int = 200) -> Response:
    return Response(msgspec.json.encode(body), status, media_type=openapi.JSON)


def _read(caller: Caller, raw: bytes) -> Event | ContractError | HTTPException:
    if len(raw) > MAX_BYTES:
        return HTTPException(413, f"A message may have at most {MAX_BYTES:,} bytes")
    try:
        envelope = read_json(raw)
        require_may_send(caller, model_for(envelope.get("type")).type)
        return read_event({"specversion": "1.0"} | envelope | {"source": "unset", "time": None})
    except (ContractError, HTTPException) as refusal:
        return refusal


def _item(outcome: Outcome, cause_of_wait: str = "") -> Json:
    match outcome:
        case None:
            return {"status": 202, "detail": f"{UNANSWERED} {cause_of_wait}".strip()}
        case ContractError():
            return {"status": 400, "reason": outcome.reason, "detail": str(outcome)}
        case HTTPException():
            return {"status": outcome.status_code, "detail": f"{outcome.detail}."}
    return {"status": 422 if outcome["type"] == InstructionRejected.type else 200, "answer": outcome}


def _refusal(error: ContractError | HTTPException) -> Response:
    if isinstance(error, HTTPException):
        raise error
    return _json({"reason": error.reason, "detail": str(error)}, 400)


def routes(sender: Sender, limiter: RateLimiter, market: MarketState, directory: Directory) -> APIRouter:
    router = APIRouter()

    async def item_of(event: Event, outcome: Outcome) -> Json:
        waits_at_a_point = outcome is None and isinstance(event.data, AtPoint)
        cause = await why_unanswered(Views(market.pool)) if waits_at_a_point else ""
        return {"id": event.id} | _item(outcome, cause)

    @router.post("/v1/messages", openapi_extra=openapi.SEND)
    async def send_message(request: Request) -> Response:
        """Takes one event, and replies with its answer. The same id and data again get the first answer."""
        event = _read(request.state.caller, request.state.body)
        if not isinstance(event, Event):
            return _refusal(event)
        (outcome,) = await sender.send(request.state.caller, [event])
        if isinstance(outcome, ContractError | HTTPException):
            return _refusal(outcome)
        item = await item_of(event, outcome)
        status = item.pop("status")
        return _json(item.get("answer", item), status)

    @router.post("/v1/batch", openapi_extra=openapi.BATCH)
    async def send_batch(request: Request) -> Response:
        """Sends up to 1,000 events in order. Each has the effect and the status that it would have had alone."""
        caller = request.state.caller
        try:
            items = [
                *map(bytes, msgspec.json.decode(request.state.body.removeprefix(BOM_UTF8), type=list[msgspec.Raw]))
            ]
        except (msgspec.DecodeError, RecursionError) as error:
            return _refusal(ContractError("not_json", f"a batch must be a JSON list of events: {error}"))
        if len(items) > MAX_BATCH:
            raise HTTPException(413, f"The list has {len(items):,} events, and the limit is {MAX_BATCH:,}")
        await limiter.spend_on_batch(caller.user, len(items), request.state.spent)
        read = [_read(caller, raw) for raw in items]
        outcomes = iter(await sender.send(caller, [one for one in read if isinstance(one, Event)]))
        replies = [
            await item_of(one, next(outcomes))
            if isinstance(one, Event)
            else {"id": legible_attributes(raw).get("id")} | _item(one)
            for raw, one in zip(items, read, strict=True)
        ]
        return _json({"items": replies})

    @router.post("/v1/edigas", openapi_extra=openapi.EDIGAS, response_class=Response)
    async def send_nomint(request: Request) -> Response:
        """Takes an Edig@s 6.1 NOMINT, and replies with an ACKNOW that says what became of each nomination."""
        caller = request.state.caller
        require_may_send(caller, NominationSubmitted.type)
        terms = await market.terms()
        async with limiter.readers[caller.user]:
            nomint = await asyncio.to_thread(
                read_nomint, request.state.body, directory, terms.parameters.day_start, caller.user
            )
        if nomint.events and any(one.discontinuance_day for one in await market.users(caller.user)):
            text = f"{caller.user} is terminated, so this is not taken. Nominations that were accepted before stand."
            nomint.turn_down(Reason(Code.unregistered, text))
        answers = {}
        if events := nomint.events:
            await limiter.spend_on_batch(caller.user, len(events), request.state.spent)
            for event, outcome in zip(events, await sender.send(caller, events), strict=True):
                if isinstance(outcome, HTTPException):
                    raise outcome
                if isinstance(outcome, ContractError):
                    answers[event.id] = {"reason": "refused", "detail": str(outcome)}
                elif outcome:
                    answers[event.id] = outcome["data"]
        media_type = openapi.TEXT_XML if request.headers.get("accept") == openapi.TEXT_XML else openapi.XML
        return Response(acknow(nomint, terms.now, answers), 200 if nomint.readable else 400, media_type=media_type)

    return router
