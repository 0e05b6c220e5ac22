"""The route for results, in pages or as a stream."""

import asyncio
import json
from collections.abc import AsyncIterator
from contextlib import suppress
from typing import Annotated, Any

from fastapi import APIRouter, Header, Query, Request, Response
from fastapi.responses import JSONResponse
from sse_starlette import EventSourceResponse
from starlette.exceptions import HTTPException

from linepack_contracts.values import write_instant
from linepack_gateway.api import openapi
from linepack_gateway.api.parameters import MAX_ITEMS, AsOf, Limit
from linepack_gateway.authentication import Authenticator
from linepack_gateway.mailbox import CURSOR, START, Item, Mailbox
from linepack_gateway.metrics import Metrics
from linepack_gateway.privacy import shown_types
from linepack_gateway.rate_limits import RateLimiter
from linepack_gateway.streams import wants_stream
from linepack_views.pages import one_of
from linepack_views.web import DATABASE_FAULTS

# Reading this many results counts as one more request.
ITEMS_IN_A_REQUEST = 50
RECHECK_SECONDS = 15.0

After = Annotated[str | None, Query(pattern=CURSOR, description="The `next` of an earlier reply")]
Types = Annotated[
    tuple[Annotated[str, one_of(shown_types)], ...],
    Query(alias="type", description="Only results of this type. It can be given more than once"),
]


def routes(mailbox: Mailbox, limiter: RateLimiter, authenticator: Authenticator, metrics: Metrics) -> APIRouter:
    router = APIRouter()

    async def read(user: str, cursor: str | None, types: Types, limit: int = MAX_ITEMS) -> tuple[list[Item], bool]:
        """Also says whether the User is still within its rate."""
        items = await mailbox.after(user, cursor, limit, types)
        return items, await limiter.count(user, "read", len(items) // ITEMS_IN_A_REQUEST)

    async def events(request: Request, cursor: str | None, types: Types) -> AsyncIterator[dict[str, Any]]:
        """Ends when the credential does. After a failure, the client comes back with its last id."""
        user = request.state.caller.user
        with (
            mailbox.listening(user) as news,
            metrics.streams.track_inprogress(),
            suppress(HTTPException, *DATABASE_FAULTS),
        ):
            while await authenticator.caller_of(request):
                news.clear()
                async with limiter.readers[user]:
                    items, within_rate = await read(user, cursor, types)
                for item in items:
                    cursor = item.cursor
                    yield {"id": cursor, "data": json.dumps(item.event)}
                if not within_rate:
                    await asyncio.sleep(1)
                if len(items) < MAX_ITEMS:
                    with suppress(TimeoutError):
                        await asyncio.wait_for(news.wait(), RECHECK_SECONDS)

    @router.get("/v1/results", responses=openapi.READ)
    async def read_results(
        request: Request,
        as_of: AsOf,
        after: After = None,
        limit: Limit = MAX_ITEMS,
        types: Types = (),
        last_event_id: Annotated[str | None, Header(pattern=CURSOR)] = None,
    ) -> Response:
        """The public results and this User's own, each once, from the start if no cursor is given.

        With `Accept: text/event-stream` they keep coming as server-sent events, and each event's `id` is a cursor.
        """
        user = request.state.caller.user
        cursor = last_event_id or after
        if not wants_stream(request):
            items, _ = await read(user, cursor, types, limit)
            cursor = items[-1].cursor if items else cursor or START
            return JSONResponse(
                {"items": [one.event for one in items], "next": cursor, "as_of": as_of and write_instant(as_of)}
            )
        await mailbox.after(user, cursor, 0)  # so that an unknown cursor is refused
        return EventSourceResponse(events(request, cursor, types))

    return router
