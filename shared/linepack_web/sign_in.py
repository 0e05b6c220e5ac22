"""Signing in with a key, by a link with the console's token or through the operator's provider, and signing out."""

from datetime import timedelta
from hmac import compare_digest

import structlog
from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse

from linepack_runtime.settings import is_loopback
from linepack_web.access import SIGN_IN, Authenticator, posted
from linepack_web.credentials import Caller, new_secret
from linepack_web.provider import outage
from linepack_web.site import Visit

KEY_SESSION = timedelta(hours=8)
# Nothing says when the provider closes an account, so it is asked again after this long.
PROVIDER_SESSION = timedelta(hours=1)
ATTEMPT_COOKIE = "linepack_sign_in"
ATTEMPT_SECONDS = 600
# The provider's own session outlasts a sign-out here, and would let the next person at the browser in with one click.
SIGNED_OUT_COOKIE = "linepack_signed_out"
SIGNED_OUT_SECONDS = 400 * 24 * 3600  # the longest that browsers keep one
# RFC 6749, 4.1.2.1
_OUTAGES = ("server_error", "temporarily_unavailable")
_PROXY_HEADERS = ("forwarded", "x-forwarded-for", "x-forwarded-proto", "x-forwarded-host")

log = structlog.get_logger()


def _is_local(request: Request) -> bool:
    """Whether the browser has come straight to this machine by plain HTTP, where it might drop a secure cookie."""
    is_proxied = any(name in request.headers for name in _PROXY_HEADERS)
    is_tls = request.headers.get("origin", "").startswith("https:")
    return is_loopback(request.url.hostname or "") and not (is_proxied or is_tls)


def routes(authenticator: Authenticator) -> APIRouter:
    router = APIRouter(include_in_schema=False)
    credentials = authenticator.credentials
    provider = authenticator.provider if authenticator.provider and authenticator.provider.signs_in else None

    def with_cookie(visit: Visit, response: Response, name: str, value: str, seconds: int | None = None) -> Response:
        secure = (authenticator.url or "").startswith("https:") or not _is_local(visit.request)
        response.set_cookie(name, value, seconds, secure=secure, httponly=True, samesite="lax")
        return response

    def page(visit: Visit, status: int = 200, problem: str = "") -> Response:
        visit.cookie = visit.cookie or new_secret()
        response = visit.render("sign_in", status, problem=problem, has_provider=provider is not None)
        return with_cookie(visit, response, visit.site.cookie, visit.cookie)

    async def open_session(visit: Visit, caller: Caller, lifetime: timedelta) -> Response:
        """Under a new cookie, so that one planted beforehand is worth nothing."""
        await credentials.close_session(visit.cookie)
        cookie = await credentials.open_session(caller, lifetime)
        return with_cookie(visit, RedirectResponse("/", 303), visit.site.cookie, cookie)

    @router.get(SIGN_IN)
    async def sign_in_page(request: Request, token: str = "") -> Response:
        """A link takes only the token, which only views. One with a key could sign its reader in as somebody else."""
        if caller := credentials.holder_of_token(token):
            return await open_session(Visit(request), caller, KEY_SESSION)
        return page(Visit(request), 401, "That link's token is not in force.") if token else page(Visit(request))

    @router.post(SIGN_IN)
    async def with_key(request: Request) -> Response:
        visit = Visit(request)
        if not visit.cookie:
            return page(visit, 403, "Your browser kept no cookie. Allow cookies, and use an https address.")
        fields, _ = await posted(visit)
        if caller := await credentials.holder_of_key(fields.get("key", "").strip()):
            return await open_session(visit, caller, KEY_SESSION)
        return page(visit, 401, "That key is not known, has expired or has been revoked.")

    @router.post("/sign-out")
    async def sign_out(request: Request) -> Response:
        await posted(visit := Visit(request))
        await credentials.close_session(visit.cookie)
        response = with_cookie(visit, RedirectResponse(SIGN_IN, 303), visit.site.cookie, "", 0)
        return with_cookie(visit, response, SIGNED_OUT_COOKIE, "1", SIGNED_OUT_SECONDS) if provider else response

    if provider is None:
        return router

    @router.get(f"{SIGN_IN}/provider")
    async def to_provider(request: Request) -> Response:
        attempt = new_secret(), new_secret(), new_secret()
        address = await provider.sign_in_address(*attempt, ask_again=SIGNED_OUT_COOKIE in request.cookies)
        response = RedirectResponse(address, 303)
        return with_cookie(Visit(request), response, ATTEMPT_COOKIE, ".".join(attempt), ATTEMPT_SECONDS)

    @router.get(f"{SIGN_IN}/return")
    async def from_provider(request: Request, state: str = "", code: str = "", error: str = "") -> Response:
        visit = Visit(request)
        attempt = request.cookies.get(ATTEMPT_COOKIE, "").split(".")
        if len(attempt) != 3 or not compare_digest(attempt[0].encode(), state.encode()):
            return page(visit, 400, "That sign-in was not started in this browser, or took too long. Try again.")
        if error:
            log.info("sign-in not completed at the provider", cause=error[:60])
        if error in _OUTAGES:
            raise outage()
        if not (code and (caller := await provider.holder_of_code(code, *attempt[1:]))):
            return page(visit, 401, "The provider did not sign you in here. Ask the transporter for access.")
        response = await open_session(visit, caller, PROVIDER_SESSION)
        for name in (ATTEMPT_COOKIE, SIGNED_OUT_COOKIE):
            with_cookie(visit, response, name, "", 0)
        return response

    return router
