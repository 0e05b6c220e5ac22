"""What the console's and the gateway's web applications have in common: error replies and the style sheet."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import asyncpg
import structlog
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, PlainTextResponse
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException
from starlette.types import Receive, Scope, Send

from linepack_contracts import RELEASE
from linepack_runtime.schema import connection_options
from linepack_runtime.settings import Settings
from linepack_views.views import NotFound

HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'self'; form-action 'self'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}
DATABASE_FAULTS = (OSError, asyncpg.PostgresError, asyncpg.InterfaceError, asyncpg.InternalClientError)

log = structlog.get_logger()


def _status_of(error: Exception) -> tuple[int, str]:
    match error:
        case NotFound():
            return 404, str(error)
        case HTTPException():
            return error.status_code, f"{error.detail.rstrip('.')}."
        case RequestValidationError():
            return 422, "; ".join(f"{one['loc'][-1]}: {one['msg']}" for one in error.errors())
    log.warning("database unavailable", cause=repr(error))
    return 503, "Linepack cannot read its database just now. Try again in a moment."


@dataclass(frozen=True)
class ErrorHandler:
    """Replies to an error with JSON on the paths under `api`, and elsewhere with an HTML `page`."""

    api: str
    page: Callable[[Request, int, str], Response]

    async def reply(self, request: Request, error: Exception) -> Response:
        status, detail = _status_of(error)
        in_api = request.scope["path"].startswith(self.api)
        response = JSONResponse({"detail": detail}, status) if in_api else self.page(request, status, detail)
        response.headers.update(getattr(error, "headers", None) or {})
        return response


class _Application(FastAPI):
    """Makes no redirect of its own, as it cannot tell what address a proxy in front of it was given."""

    api: str

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        scope["path"] = scope.get("path", "").rstrip("/") or "/"
        prefix = dict(scope.get("headers", ())).get(b"x-forwarded-prefix", b"").strip(b"/")
        if prefix and not scope["path"].startswith(self.api):
            words = "These pages cannot be served under a path prefix. Give them a host name or a port of their own."
            await PlainTextResponse(words, 400, HEADERS)(scope, receive, send)
        else:
            await super().__call__(scope, receive, send)


def application(name: str, errors: ErrorHandler, **options: Any) -> FastAPI:
    # FastAPI's own documentation pages load their scripts from a CDN.
    options |= {"docs_url": None, "redoc_url": None, "redirect_slashes": False}
    app = _Application(title=f"Linepack {name}", version=RELEASE, **options)
    app.api = errors.api
    app.mount("/static", StaticFiles(packages=[("linepack_views", "static")]))

    for kind in (NotFound, HTTPException, RequestValidationError, *DATABASE_FAULTS):
        app.add_exception_handler(kind, errors.reply)
    return app


async def _skip_reset(_: object) -> None:
    """No query changes its connection's state, and resetting one would cost each query a second round trip."""


async def open_pool(settings: Settings, name: str, *, size: int, **planner: str) -> asyncpg.Pool:
    options = connection_options(settings, name, jit="off", **planner)
    return await asyncpg.create_pool(min_size=0, max_size=size, reset=_skip_reset, **options)


async def pool_for_pages(settings: Settings, name: str, **planner: str) -> asyncpg.Pool:
    """Plans are made for each query's own values, as a User or a Day can have ten rows or a million.

    Postgres would sort a national book twice to merge it with its results, which takes twice as long as hashing it.
    """
    planner |= {"plan_cache_mode": "force_custom_plan", "enable_mergejoin": "off"}
    return await open_pool(settings, name, size=5, **planner)
