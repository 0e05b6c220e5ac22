"""The gateway's middleware: it holds each User to its limits, and counts what it answers."""

import re
from contextlib import AsyncExitStack
from dataclasses import dataclass, field

from fastapi import Request, Response
from starlette.types import Message, Send

from linepack_gateway.limits import Limiter
from linepack_gateway.mailbox import CURSOR, START
from linepack_gateway.metrics import Metrics
from linepack_web.access import SEND_REVIEWED, Access, Authenticator, body_of
from linepack_web.application import error_reply
from linepack_web.credentials import digest
from linepack_web.site import Visit

PAGE_COST = 5
UPLOADS_IN_THE_RATE = 20
# So many bytes of a request, or of a reply, count as one more request.
REQUEST_BYTES = 4 * 1024
REPLY_BYTES = 32 * 1024
MAX_REMEMBERED = 10_000
EVENT_STREAM = "text/event-stream"
RETRY_SECONDS = 2


def wants_stream(request: Request) -> bool:
    return request.scope["path"] == "/v1/results" and EVENT_STREAM in request.headers.get("accept", "")


async def error_or_stream(request: Request, error: Exception) -> Response:
    """A standard EventSource gives up for good at any status but 200, and comes back if a stream merely ends.

    So a fault that will pass gets a stream with no events. That repeats the cursor, which some clients would forget.
    """
    response = await error_reply(request, error)
    cursor = request.headers.get("last-event-id")
    if not (wants_stream(request) and (response.status_code == 503 or (response.status_code == 429 and cursor))):
        return response
    request.state.statuses = [response.status_code]
    cursor = cursor or request.query_params.get("after") or START
    lines = [f": {response.status_code} {bytes(response.body).decode()}"]
    lines += [f"id: {cursor}"] if re.fullmatch(CURSOR, cursor) else []
    lines += [f"retry: {int(response.headers.get('Retry-After', RETRY_SECONDS)) * 1000}"]
    return Response("\n".join(lines) + "\n\n", media_type=EVENT_STREAM)


def _kind(visit: Visit) -> str:
    """To review a form or a table is only to read."""
    is_sending = visit.is_api or visit.request.scope["path"] == SEND_REVIEWED
    return "send" if is_sending and visit.request.method == "POST" else "read"


@dataclass
class LimitedAccess(Access):
    """It leaves in the request's state what has been `spent` of the rate, and the User's `turn`.

    A route ends that turn before it waits for anything but its own work. It can leave `statuses` to be counted in
    place of its reply's.
    """

    limiter: Limiter
    metrics: Metrics
    # Whose each credential was when last seen, so that a flood is turned away without a query.
    _last_holders: dict[bytes, str] = field(default_factory=dict)

    async def serve(self, visit: Visit, send: Send) -> None:
        state = visit.request.state
        kind = _kind(visit)
        status = 500
        uncounted = 0

        async def reply(message: Message) -> None:
            nonlocal status, uncounted
            status = message.get("status", status)
            cost, uncounted = divmod(uncounted + len(message.get("body", b"")), REPLY_BYTES)
            if cost and kind == "read" and getattr(state, "caller", None):
                await self.limiter.count(visit.caller.user, kind, cost)
            await send(message)

        try:
            async with AsyncExitStack() as state.held, AsyncExitStack() as state.turn:
                await super().serve(visit, reply)
        finally:
            for one in getattr(state, "statuses", [status]):
                self.metrics.requests.labels(kind, one).inc()

    async def admit(self, visit: Visit) -> None:
        request = visit.request
        kind = _kind(visit)
        credential = digest(Authenticator.bearer(visit) or visit.cookie)
        if user := self._last_holders.get(credential, ""):
            await self.limiter.require_left(user, kind)
        try:
            await super().admit(visit)
        finally:
            if not (caller := getattr(request.state, "caller", None)):
                await self.limiter.pace(user, "refused")
        if not caller:
            return
        if len(self._last_holders) >= MAX_REMEMBERED:
            self._last_holders.clear()
        self._last_holders[credential] = caller.user
        request.state.spent = 1 if visit.is_api or kind == "send" else PAGE_COST
        await self.limiter.spend(caller.user, kind, request.state.spent)
        body = await body_of(request) if request.method == "POST" else b""
        if kind == "send":
            await self.limiter.pace(caller.user, kind)
        elif wants_stream(request):
            request.state.held.enter_context(self.limiter.streaming(caller.user))
        await request.state.turn.enter_async_context(self.limiter.turn(caller.user, kind))
        # Only in its turn, or several large requests at once would leave room for none of them.
        most = self.limiter.rate.amount
        for_table = most // UPLOADS_IN_THE_RATE if body and request.scope["path"] == "/upload" else 0
        if more := min(most - request.state.spent, for_table + len(body) // REQUEST_BYTES):
            request.state.spent += more
            if not await self.limiter.count(caller.user, kind, more):
                await self.limiter.require_left(caller.user, kind)
