"""Who may come in. The middleware identifies each caller and reads its body, within limits, before any route runs."""

import asyncio
from dataclasses import dataclass
from hmac import compare_digest
from io import BytesIO
from typing import Any
from urllib.parse import parse_qsl, urlsplit

from fastapi import Request
from python_multipart import parse_form
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from linepack_files.faults import printable
from linepack_files.sources import Upload
from linepack_web.credentials import DATABASE_FAULTS, KEY_PREFIX, Caller, Credentials
from linepack_web.provider import IdentityProvider
from linepack_web.site import FORM_TOKEN, Visit

SIGN_IN = "/sign-in"
SEND_REVIEWED = "/batch"
MAX_BYTES = 64 * 1024
MAX_DOCUMENT_BYTES = 1024 * 1024
# A review holds its messages whole, which takes more room than the table that they came from.
MAX_REVIEWED_BYTES = 4 * MAX_DOCUMENT_BYTES
MAX_FIELDS = 5000
BODY_SECONDS = 30.0

_BODY_LIMITS = dict.fromkeys(("/v1/batch", "/v1/edigas", "/upload", "/api/proposals"), MAX_DOCUMENT_BYTES)
_BODY_LIMITS[SEND_REVIEWED] = MAX_REVIEWED_BYTES
_HEADERS = {
    b"content-security-policy": b"default-src 'none'; style-src 'self'; form-action 'self'; frame-ancestors 'none'",
    b"x-content-type-options": b"nosniff",
    # A browser names a form's origin only where it would also send a referrer.
    b"referrer-policy": b"same-origin",
    b"cache-control": b"no-store",
}


@dataclass
class Authenticator:
    """Finds the caller from a key, a provider's token or a browser's session cookie. `url` is the site's own."""

    credentials: Credentials
    provider: IdentityProvider | None = None
    url: str | None = None

    @staticmethod
    def bearer(visit: Visit) -> str | None:
        """None if the cookie is to be used. It cannot make an API act, so neither can another site."""
        scheme, _, token = visit.request.headers.get("authorization", "").partition(" ")
        given = token.strip() if scheme.lower() == "bearer" else ""
        if visit.site.for_users:
            return given if visit.is_api else None
        return given if given or (visit.is_api and visit.request.method != "GET") else None

    async def caller_of(self, visit: Visit) -> Caller | None:
        if (token := self.bearer(visit)) is None:
            return await self.credentials.holder_of_session(visit.cookie) if visit.cookie else None
        if self.provider and token and not (token.startswith(KEY_PREFIX) or self.credentials.holder_of_token(token)):
            return await self.provider.holder_of_token(token)
        return await self.credentials.holder_of_key(token)


async def body_of(request: Request) -> bytes:
    if hasattr(request.state, "body"):
        return bytes(request.state.body)
    limit = _BODY_LIMITS.get(request.scope["path"], MAX_BYTES)
    too_large = HTTPException(413, f"A request here may have at most {limit:,} bytes")
    if int(request.headers.get("content-length", 0)) > limit:
        raise too_large
    request.state.body = body = bytearray()
    try:
        async with asyncio.timeout(BODY_SECONDS):
            async for chunk in request.stream():
                body += chunk
                if len(body) > limit:
                    raise too_large
    except (TimeoutError, ClientDisconnect):
        raise HTTPException(408, "The request's body did not all arrive") from None
    return bytes(body)


def _read_form(content_type: str, body: bytes) -> tuple[dict[str, str], Upload | None]:
    if not content_type.startswith("multipart/"):
        return dict(parse_qsl(body.decode(errors="replace"), keep_blank_values=True, max_num_fields=MAX_FIELDS)), None
    fields: list[Any] = []
    files: list[Any] = []
    parse_form({"Content-Type": content_type.encode("latin-1")}, BytesIO(body), fields.append, files.append)
    typed = {one.field_name.decode(): (one.value or b"").decode(errors="replace") for one in fields}
    for file in (one for one in files if one.file_name):
        return typed, Upload(printable(file.file_name.decode(errors="replace"))[:100], file.file_object.getvalue())
    return typed, None


def _is_cross_site(request: Request) -> bool:
    """A neighbouring site can plant a cookie, so the browser's word on where the form was is checked too."""
    if site := request.headers.get("sec-fetch-site"):
        return site != "same-origin"
    return "origin" in request.headers and urlsplit(request.headers["origin"]).netloc != request.headers.get("host")


async def posted(visit: Visit) -> tuple[dict[str, str], Upload | None]:
    """The fields and any file of a form, which must have come from one of the site's own pages."""
    request = visit.request
    try:
        fields, file = await asyncio.to_thread(
            _read_form, request.headers.get("content-type", ""), await body_of(request)
        )
        is_genuine = compare_digest(fields.pop(FORM_TOKEN, "").encode(), visit.form_token.encode())
        if visit.cookie and is_genuine and not _is_cross_site(request):
            return fields, file
    except (ValueError, AttributeError):
        raise HTTPException(400, "That is not a form of this site") from None
    raise HTTPException(403, "That form is out of date, or came from another site. Load its page again")


@dataclass
class Access:
    """Middleware that puts the `caller` in the request's state. Only signing in and the style sheet need none."""

    app: ASGIApp

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def reply(message: Message) -> None:
            if message["type"] == "http.response.start":
                own = dict(message["headers"])
                message["headers"] = [*message["headers"], *(one for one in _HEADERS.items() if one[0] not in own)]
            await send(message)

        scope["path"] = scope["path"].rstrip("/") or "/"
        visit = Visit(Request(scope, receive))
        if not (visit.is_api and visit.site.for_users):
            # A form sends the filters that were left empty.
            scope["query_string"] = b"&".join(
                one for one in scope["query_string"].split(b"&") if one.partition(b"=")[2]
            )
        await self.serve(visit, reply)

    async def serve(self, visit: Visit, send: Send) -> None:
        request = visit.request
        try:
            await self.admit(visit)
        except (HTTPException, *DATABASE_FAULTS) as error:
            refusal = await request.app.exception_handlers[HTTPException](request, error)
            await refusal(request.scope, request.receive, send)
        else:
            await self.app(request.scope, request.receive, send)

    async def admit(self, visit: Visit) -> None:
        request = visit.request
        path = request.scope["path"]
        if request.headers.get("x-forwarded-prefix", "").strip("/") and not visit.is_api:
            raise HTTPException(400, "These pages cannot be served under a path prefix. Give them a host name or port")
        if path.startswith("/static/") or path in ("/openapi.json", "/favicon.ico"):
            return
        request.state.caller = await request.app.state.authenticator.caller_of(visit)
        if request.state.caller or path.startswith(SIGN_IN):
            return
        if visit.is_api:
            detail = "Send a key or token that is in force, as `Authorization: Bearer KEY`"
        elif request.method == "POST":
            detail = "You are no longer signed in, so nothing was sent just now. Sign in, and then start again"
        elif visit.site.for_users:
            raise HTTPException(303, "Sign in first", {"Location": SIGN_IN})
        else:
            detail = "Open the link that `linepack up` printed, or give the console's token"
        raise HTTPException(401, detail, {"WWW-Authenticate": "Bearer"})
