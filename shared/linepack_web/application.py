"""A site's web application and its replies to errors, and its connections to Postgres."""

from collections.abc import Awaitable, Callable
from datetime import datetime
from typing import Any

import asyncpg
import structlog
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException

from linepack_contracts import RELEASE
from linepack_runtime.schema import connection_options
from linepack_runtime.settings import Settings
from linepack_views.market_state import MarketState
from linepack_views.views import NotFound
from linepack_web.credentials import DATABASE_FAULTS
from linepack_web.site import Site, Visit

ErrorReply = Callable[[Request, Exception], Awaitable[Response]]

log = structlog.get_logger()


def status_of(error: Exception) -> tuple[int, str]:
    """The status for an error, and its cause in a sentence."""
    match error:
        case NotFound():
            return 404, str(error)
        case HTTPException():
            return error.status_code, f"{error.detail.rstrip('.')}."
        case RequestValidationError():
            causes = "; ".join(f"{one['loc'][1]}: {one['msg']}" for one in error.errors())
            return 422, causes.replace("Value error, ", "").replace("Input should", "must")
    log.warning("database unavailable", cause=repr(error))
    return 503, "Linepack cannot read its database just now. Try again in a moment."


async def error_reply(request: Request, error: Exception) -> Response:
    visit = Visit(request)
    status, detail = status_of(error)
    page = JSONResponse({"detail": detail}, status) if visit.is_api else visit.render("problem", status, detail=detail)
    page.headers.update(getattr(error, "headers", None) or {})
    return page


def application(
    site: Site,
    market: MarketState,
    as_of: Callable[[], datetime | None],
    delay: Callable[[], str | None],
    on_error: ErrorReply = error_reply,
    **options: Any,
) -> FastAPI:
    """`as_of` gives the time up to which the tables are complete, and `delay` any warning that they are behind."""
    # FastAPI's own documentation pages load their scripts from a CDN, and its redirects cannot know a proxy's address.
    options |= {"docs_url": None, "redoc_url": None, "redirect_slashes": False}
    app = FastAPI(title=f"Linepack {site.name}", version=RELEASE, **options)
    app.state.site = site
    app.state.market = market
    app.state.as_of = as_of
    app.state.delay = delay
    app.state.on_error = on_error
    app.mount("/static", StaticFiles(packages=[("linepack_views", "static")]))
    for kind in (NotFound, HTTPException, RequestValidationError, *DATABASE_FAULTS):
        app.add_exception_handler(kind, on_error)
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
