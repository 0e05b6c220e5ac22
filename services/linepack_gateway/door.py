"""What every request passes before any route sees it: who is calling, and the limits on rate and size."""

import asyncio
from contextlib import AsyncExitStack

from fastapi import Request
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from linepack_gateway.allowances import Allowances
from linepack_gateway.credentials import KEY_PREFIX, Caller, Credentials, digest
from linepack_gateway.metrics import Metrics
from linepack_gateway.provider import Provider
from linepack_views.web import DATABASE_FAULTS, HEADERS, Failures

API = "/v1/"
SIGN_IN = "/sign-in"
COOKIE = "linepack_session"
MAX_BYTES = 64 * 1024
MAX_DOCUMENT_BYTES = 1024 * 1024
BODY_SECONDS = 30.0
PAGE_COST = 5
MAX_REMEMBERED = 10_000

_OPEN_TO_ALL = ("/openapi.json", "/favicon.ico")
# A browser names a form's origin only where it would also send a referrer.
_HEADERS = [
    (name.lower().encode(), value.encode()) for name, value in (HEADERS | {"Referrer-Policy": "same-origin"}).items()
]


def wants_stream(request: Request) -> bool:
    return request.scope["path"] == f"{API}results" and "text/event-stream" in request.headers.get("accept", "")


class Identity:
    def __init__(self, credentials: Credentials, provider: Provider | None) -> None:
        self.credentials, self.provider = credentials, provider

    @staticmethod
    def presented(request: Request) -> str:
        """The API takes no cookie, so another site cannot make a browser call it."""
        if not request.scope["path"].startswith(API):
            return request.cookies.get(COOKIE, "")
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        return token.strip() if scheme.lower() == "bearer" else ""

    async def of(self, request: Request) -> Caller | None:
        if not (secret := self.presented(request)):
            return None
        if not request.scope["path"].startswith(API):
            return await self.credentials.holder_of_session(secret)
        if secret.startswith(KEY_PREFIX):
            return await self.credentials.holder_of_key(secret)
        return await self.provider.holder_of_token(secret) if self.provider else None


async def _body(request: Request) -> bytes:
    limit = MAX_DOCUMENT_BYTES if request.scope["path"] == f"{API}edigas" else MAX_BYTES
    too_large = HTTPException(413, f"A request here may have at most {limit:,} bytes")
    if int(request.headers.get("content-length", 0)) > limit:
        raise too_large
    body = bytearray()
    try:
        async with asyncio.timeout(BODY_SECONDS):
            async for chunk in request.stream():
                body += chunk
                if len(body) > limit:
                    raise too_large
    except (TimeoutError, ClientDisconnect):
        raise HTTPException(408, "The request's body did not all arrive") from None
    return bytes(body)


class Door:
    """Leaves `caller` and `body` in the request's state. A route is closed to strangers unless it is listed here."""

    def __init__(
        self,
        app: ASGIApp,
        identity: Identity,
        allowances: Allowances,
        metrics: Metrics,
        failures: Failures,
    ) -> None:
        self._app, self._identity, self._allowances = app, identity, allowances
        self._metrics, self._failures = metrics, failures
        # Whose each credential was when last seen, so that a flood is turned away without a query.
        self._last_holders: dict[bytes, str] = {}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request, path, status = Request(scope, receive), scope["path"], 500
        kind = "send" if scope["method"] == "POST" else "read"

        async def reply(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status, message["headers"] = message["status"], [*message["headers"], *_HEADERS]
            await send(message)

        if path in _OPEN_TO_ALL or path.startswith("/static/"):
            return await self._app(scope, receive, reply)
        try:
            async with AsyncExitStack() as held:
                try:
                    caller = await self._admit(request, kind)
                    if caller and wants_stream(request):
                        held.enter_context(self._allowances.streaming(caller.user))
                    elif caller and kind == "read":
                        await held.enter_async_context(self._allowances.readers[caller.user])
                except (HTTPException, *DATABASE_FAULTS) as error:
                    refusal = await self._failures.reply(request, error)
                    return await refusal(scope, receive, reply)
                await self._app(scope, receive, reply)
        finally:
            self._metrics.requests.labels(kind, status).inc()

    async def _admit(self, request: Request, kind: str) -> Caller | None:
        path, credential = request.scope["path"], digest(self._identity.presented(request))
        if user := self._last_holders.get(credential):
            await self._allowances.require_some_left(user, kind)
        caller = request.state.caller = await self._identity.of(request)
        if caller:
            if len(self._last_holders) >= MAX_REMEMBERED:
                self._last_holders.clear()
            self._last_holders[credential] = caller.user
            await self._allowances.spend(caller.user, kind, 1 if path.startswith(API) else PAGE_COST)
        elif path.startswith(API):
            detail = "Send a key or token that is in force, as `Authorization: Bearer KEY`"
            raise HTTPException(401, detail, {"WWW-Authenticate": "Bearer"})
        elif not path.startswith(SIGN_IN):
            raise HTTPException(303, "Sign in first", {"Location": SIGN_IN})
        request.state.body = await _body(request) if kind == "send" else b""
        if caller and kind == "send":
            await self._allowances.pace(caller.user, kind)
        return caller
