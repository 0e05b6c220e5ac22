"""The routes that take messages: one, a batch, or a NOMINT. Each body is read in a thread. And the NOMRES."""

import asyncio
from codecs import BOM_UTF8
from typing import Any

import msgspec
from fastapi import APIRouter, Request, Response
from starlette.exceptions import HTTPException

from linepack_contracts.envelope import ContractError, Event, legible_attributes, model_for, read_event, read_json
from linepack_contracts.quantities import NominationSubmitted
from linepack_contracts.values import Day
from linepack_files.edigas.acknow import acknow
from linepack_files.edigas.directory import Directory
from linepack_files.edigas.document import Code, Reason
from linepack_files.edigas.nomint import read_nomint
from linepack_files.edigas.nomres import nomres
from linepack_gateway import openapi
from linepack_gateway.desk import UsersDesk
from linepack_views.views import NotFound
from linepack_web.access import MAX_BYTES, body_of
from linepack_web.desk import desk_for
from linepack_web.parameters import Text
from linepack_web.sender import MAX_BATCH, Outcome
from linepack_web.site import Visit

router = APIRouter(prefix="/v1")


def _json(body: object, status: int = 200) -> Response:
    return Response(msgspec.json.encode(body), status, media_type="application/json")


def _xml(request: Request, body: bytes, status: int = 200) -> Response:
    return Response(
        body, status, media_type="text/xml" if request.headers.get("accept") == "text/xml" else "application/xml"
    )


def _read(visit: Visit, raw: bytes) -> Event | Outcome:
    if len(raw) > MAX_BYTES:
        return Outcome(413, f"A message may have at most {MAX_BYTES:,} bytes.")
    try:
        envelope = read_json(raw)
        if refusal := desk_for(visit).refusal(visit, model_for(envelope.get("type")).type):
            return Outcome(403, refusal)
        return read_event({"specversion": "1.0"} | envelope | {"source": "unset", "time": None})
    except ContractError as error:
        return Outcome(400, str(error), error.reason)


def _read_batch(visit: Visit, body: bytes) -> tuple[list[str | None], list[Event | Outcome]]:
    """Each item's id, if it can be made out, and the item."""
    items = msgspec.json.decode(body.removeprefix(BOM_UTF8), type=list[msgspec.Raw])
    if len(items) > MAX_BATCH:
        raise HTTPException(413, f"The list has {len(items):,} events, and the limit is {MAX_BATCH:,}")
    read = [(bytes(raw), _read(visit, bytes(raw))) for raw in items]
    ids = [one.id if isinstance(one, Event) else legible_attributes(raw).get("id") for raw, one in read]
    return ids, [one for _, one in read]


def _retry_after(request: Request, outcome: Outcome) -> dict[str, str]:
    return {"Retry-After": str(getattr(request.state, "retry_after", 1))} if outcome.status in (429, 503) else {}


@router.post("/messages", **openapi.SEND)
async def send_message(request: Request) -> Response:
    """Takes one event, and replies with its answer. The same id and data again get the first answer."""
    desk: UsersDesk = request.app.state.desk
    event = await asyncio.to_thread(_read, visit := Visit(request), await body_of(request))
    (outcome,) = await desk.send(visit, [event])
    body = outcome.answer or {name: value for name, value in msgspec.to_builtins(outcome).items() if name != "status"}
    reply = _json(
        {"id": event.id} | body if outcome.status == 202 and isinstance(event, Event) else body, outcome.status
    )
    reply.headers.update(_retry_after(request, outcome))
    return reply


@router.post("/batch", **openapi.BATCH)
async def send_batch(request: Request) -> Response:
    """Sends up to 1,000 events in order. Each has the effect and the status that it would have had alone."""
    desk: UsersDesk = request.app.state.desk
    try:
        ids, events = await asyncio.to_thread(_read_batch, visit := Visit(request), await body_of(request))
    except (msgspec.DecodeError, RecursionError) as error:
        return _json({"reason": "not_json", "detail": f"a batch must be a JSON list of events: {error}"}, 400)
    outcomes = msgspec.to_builtins(await desk.send(visit, events))
    return _json({"items": [{"id": name} | outcome for name, outcome in zip(ids, outcomes, strict=True)]})


@router.post("/edigas", response_class=Response, **openapi.EDIGAS)
async def send_nomint(request: Request) -> Response:
    """Takes an Edig@s 6.1 NOMINT, and replies with an ACKNOW that says what became of each nomination."""
    desk_for(visit := Visit(request), NominationSubmitted.type)
    desk: UsersDesk = request.app.state.desk
    user = visit.caller.user
    directory: Directory = request.app.state.directory
    terms = await visit.market.terms()
    nomint = await asyncio.to_thread(read_nomint, await body_of(request), directory, terms.parameters, user)
    if nomint.readable and not directory["account"]:
        nomint.reasons = [Reason(Code.other, "The transporter has not set up its table of Edig@s accounts here.")]
    if nomint.events and any(one.discontinuance_day for one in await visit.market.users(user)):
        text = f"{user} is terminated, so this is not taken. Nominations that were accepted before stand."
        nomint.turn_down(Reason(Code.unregistered, text))
    answers: dict[str, Any] = {}
    for event, outcome in zip(nomint.events, await desk.send(visit, nomint.events), strict=True):
        if outcome.status in (403, 429, 503):
            raise HTTPException(outcome.status, outcome.detail, _retry_after(request, outcome))
        if outcome.status != 202:
            answers[event.id] = (
                outcome.answer["data"] if outcome.answer else {"reason": "refused", "detail": outcome.detail}
            )
    return _xml(request, await asyncio.to_thread(acknow, nomint, terms.now, answers), 200 if nomint.readable else 400)


@router.get("/edigas", response_class=Response, responses=openapi.NOMRES)
async def read_nomres(request: Request, point: Text, gas_day: Day) -> Response:
    """An Edig@s 6.1 NOMRES: what is confirmed at an interconnection point on a Day, with the other side's figures."""
    visit = Visit(request)
    where = "type = 'ip_nomination.confirmed' AND (place, gas_day) = ($1, $2) ORDER BY sequence"
    if not (found := await visit.views.select(where, point, gas_day)):
        raise NotFound("No cycle has confirmed anything of yours for that point and Day.")
    terms = await visit.market.terms()
    try:
        reply = nomres([one.data for one in found], terms.now, request.app.state.directory, terms.parameters)
    except LookupError as error:
        raise NotFound(error) from None
    return _xml(request, reply)
