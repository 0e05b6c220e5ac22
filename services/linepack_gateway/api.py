"""The routes that write their own replies: messages, results and Edig@s. Each body is read in a thread."""

import asyncio
from codecs import BOM_UTF8
from collections.abc import AsyncIterator
from contextlib import suppress
from typing import Annotated, Any

import msgspec
from fastapi import APIRouter, Depends, Header, Query, Request, Response
from sse_starlette import EventSourceResponse
from starlette.exceptions import HTTPException

from linepack_contracts.envelope import ContractError, Event, legible_attributes, model_for, read_event, read_json
from linepack_contracts.quantities import NominationSubmitted
from linepack_contracts.values import Day
from linepack_files.edigas.directory import Directory
from linepack_files.edigas.document import Code, Reason
from linepack_files.edigas.nomint import read_nomint
from linepack_files.edigas.replies import acknow, nomres
from linepack_gateway import openapi
from linepack_gateway.access import wants_stream
from linepack_gateway.desk import UsersDesk
from linepack_gateway.limits import Limiter
from linepack_gateway.mailbox import CURSOR, START, Mailbox
from linepack_gateway.privacy import shown_types
from linepack_views.parameters import Text, matching, one_of
from linepack_views.register import users
from linepack_views.views import NotFound
from linepack_web.access import MAX_BYTES, body_of
from linepack_web.credentials import DATABASE_FAULTS
from linepack_web.desk import desk_for
from linepack_web.pages import MAX_ITEMS, PAGE_SECONDS, Limit, require_known_parameters
from linepack_web.sender import MAX_BATCH, Outcome
from linepack_web.site import Visit

RECHECK_SECONDS = 15.0

Cursor = Annotated[str, matching(CURSOR, "the `next` of an earlier reply")]
Types = Annotated[
    tuple[Annotated[str, one_of(shown_types)], ...],
    Query(alias="type", description="Only results of this type. It can be given more than once"),
]

router = APIRouter(prefix="/v1", dependencies=[Depends(require_known_parameters)], responses=openapi.ANYWHERE)


def _json(body: object, status: int = 200, headers: dict[str, str] | None = None) -> Response:
    return Response(msgspec.json.encode(body), status, headers, "application/json")


def _xml(request: Request, body: bytes, status: int = 200) -> Response:
    kind = "text/xml" if request.headers.get("accept") == "text/xml" else "application/xml"
    return Response(body, status, media_type=kind)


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
    named = {"id": event.id} if outcome.status == 202 and isinstance(event, Event) else {}
    return _json(named | body, outcome.status, _retry_after(request, outcome))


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


async def _events(visit: Visit, cursor: str, types: Types) -> AsyncIterator[bytes]:
    """Ends when the credential does. After a failure, the client comes back with its last id."""
    shared = visit.request.app.state
    mailbox: Mailbox = shared.mailbox
    limiter: Limiter = shared.desk.limiter
    user = visit.caller.user
    with (
        mailbox.listening(user) as news,
        shared.desk.metrics.streams.track_inprogress(),
        suppress(HTTPException, *DATABASE_FAULTS),
    ):
        while await shared.authenticator.caller_of(visit):
            news.clear()
            while not await limiter.count(user, "read", 0):
                await asyncio.sleep(1)
            async with limiter.turn(user, "read"):
                items = await mailbox.after(user, cursor, MAX_ITEMS, types)
                events = [b"id: %s\r\ndata: %s\r\n\r\n" % (at.encode(), msgspec.json.encode(items[at])) for at in items]
            if items:
                cursor = next(reversed(items))
                yield b"".join(events)
            if len(items) < MAX_ITEMS:
                with suppress(TimeoutError):
                    await asyncio.wait_for(news.wait(), RECHECK_SECONDS)


@router.get("/results", responses=openapi.RESULTS)
async def read_results(
    request: Request,
    after: Cursor = "",
    limit: Limit = MAX_ITEMS,
    types: Types = (),
    last_event_id: Annotated[Cursor, Header()] = "",
) -> Response:
    """The public results and this User's own, each once, from the start if no cursor is given.

    With `Accept: text/event-stream` they keep coming as server-sent events, and each event's `id` is a cursor.
    """
    visit = Visit(request)
    cursor = last_event_id or after or START
    as_of = request.app.state.projector.as_of
    # A stream asks for none, only so that a cursor which is not known is refused.
    reading = request.app.state.mailbox.after(visit.caller.user, cursor, 0 if wants_stream(request) else limit, types)
    items = await asyncio.wait_for(reading, PAGE_SECONDS)
    if wants_stream(request):
        await request.state.turn.aclose()
        return EventSourceResponse(_events(visit, cursor, types))
    page = {"items": list(items.values()), "next": next(reversed(items), cursor), "as_of": as_of}
    return _json(page)


@router.post("/edigas", response_class=Response, **openapi.EDIGAS)
async def send_nomint(request: Request) -> Response:
    """Takes an Edig@s 6.1 NOMINT, and replies with an ACKNOW that says what became of each nomination."""
    desk_for(visit := Visit(request), NominationSubmitted.type)
    desk: UsersDesk = request.app.state.desk
    user = visit.caller.user
    directory: Directory = request.app.state.directory
    views = await visit.views()
    nomint = await asyncio.to_thread(read_nomint, await body_of(request), directory, views.parameters, user)
    if nomint.readable and not directory["account"]:
        nomint.reasons = [Reason(Code.other, "The transporter has not set up its table of Edig@s accounts here.")]
    if nomint.events and any(one.discontinuance_day for one in await users(views, user)):
        text = f"{user} is terminated, so this is not taken. Nominations that were accepted before stand."
        nomint.turn_down(Reason(Code.unregistered, text))
    if len(nomint.events) > (most := desk.limiter.rate.amount):
        nomint.turn_down(Reason(Code.other, f"The document makes more than {most:,} nominations. Split its Days."))
    answers: dict[str, Any] = {}
    for event, outcome in zip(nomint.events, await desk.send(visit, nomint.events), strict=True):
        if outcome.status in (403, 429, 503):
            raise HTTPException(outcome.status, outcome.detail, _retry_after(request, outcome))
        if outcome.status != 202:
            refusal = {"reason": "refused", "detail": outcome.detail}
            answers[event.id] = outcome.answer["data"] if outcome.answer else refusal
    return _xml(request, await asyncio.to_thread(acknow, nomint, views.now, answers), 200 if nomint.readable else 400)


@router.get("/edigas", response_class=Response, responses=openapi.NOMRES)
async def read_nomres(request: Request, point: Text, gas_day: Day) -> Response:
    """An Edig@s 6.1 NOMRES: what is confirmed at an interconnection point on a Day, with the other side's figures."""
    views = await Visit(request).views()
    where = "type = 'ip_nomination.confirmed' AND (place, gas_day) = ($1, $2) ORDER BY sequence"
    if not (found := await views.select(where, point, gas_day)):
        raise NotFound("No cycle has confirmed anything of yours for that Day, at a point of that name (not code).")
    try:
        reply = nomres([one.data for one in found], views.now, request.app.state.directory, views.parameters)
    except LookupError as error:
        raise NotFound(error) from None
    return _xml(request, reply)
