"""The route for results, in pages or as a stream."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import suppress
from typing import Annotated

from fastapi import APIRouter, Header, Query, Request, Response
from msgspec import json
from sse_starlette import EventSourceResponse
from starlette.exceptions import HTTPException

from linepack_gateway import openapi
from linepack_gateway.access import wants_stream
from linepack_gateway.limits import Limiter
from linepack_gateway.mailbox import CURSOR, START, Mailbox
from linepack_gateway.privacy import shown_types
from linepack_web.credentials import DATABASE_FAULTS
from linepack_web.pages import PAGE_SECONDS
from linepack_web.parameters import MAX_ITEMS, Limit, matching, one_of
from linepack_web.site import Visit

RECHECK_SECONDS = 15.0

Cursor = Annotated[str, matching(CURSOR, "the `next` of an earlier reply")]
Types = Annotated[
    tuple[Annotated[str, one_of(shown_types)], ...],
    Query(alias="type", description="Only results of this type. It can be given more than once"),
]

router = APIRouter()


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
                events = [
                    b"id: %s\r\ndata: %s\r\n\r\n" % (one.cursor.encode(), json.encode(one.event)) for one in items
                ]
            if items:
                cursor = items[-1].cursor
                yield b"".join(events)
            if len(items) < MAX_ITEMS:
                with suppress(TimeoutError):
                    await asyncio.wait_for(news.wait(), RECHECK_SECONDS)


@router.get("/v1/results", responses=openapi.RESULTS)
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
    as_of = request.app.state.as_of()
    # A stream asks for none, only so that a cursor which is not known is refused.
    reading = request.app.state.mailbox.after(visit.caller.user, cursor, 0 if wants_stream(request) else limit, types)
    items = await asyncio.wait_for(reading, PAGE_SECONDS)
    if wants_stream(request):
        await request.state.turn.aclose()
        return EventSourceResponse(_events(visit, cursor, types))
    page = {"items": [one.event for one in items], "next": items[-1].cursor if items else cursor, "as_of": as_of}
    return Response(json.encode(page), media_type="application/json")
