"""A site's web application and its replies to errors, and its connections to Postgres."""

from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any

import asyncpg
import structlog
from fastapi import APIRouter, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException

from linepack_contracts import RELEASE
from linepack_runtime.schema import connection_options
from linepack_runtime.settings import Settings
from linepack_views.projector import Projector
from linepack_views.views import MarketState, NotFound
from linepack_web import desk, sign_in, uploads
from linepack_web.access import SEND_REVIEWED, Authenticator, posted
from linepack_web.credentials import DATABASE_FAULTS
from linepack_web.site import Site, Visit

log = structlog.get_logger()


def _status_of(error: Exception) -> tuple[int, str]:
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
    """If a review could not be sent just now, its page offers the same messages again, under the same ids."""
    visit = Visit(request)
    status, detail = _status_of(error)
    context: dict[str, Any] = {"detail": detail}
    if request.scope["path"] == SEND_REVIEWED and status in (429, 503):
        with suppress(HTTPException):
            context["held"], _ = await posted(visit)
    page = JSONResponse(context, status) if visit.is_api else visit.render("problem", status, **context)
    page.headers.update(getattr(error, "headers", None) or {})
    return page


def application(
    site: Site,
    pages: APIRouter,
    market: MarketState,
    projector: Projector,
    authenticator: Authenticator,
    sites_desk: desk.Desk,
    on_error: Callable[[Request, Exception], Awaitable[Response]] = error_reply,
    **options: Any,
) -> FastAPI:
    """A site's own `pages`, with signing in, forms and uploads. Routes find the other parts in its `state`."""
    # FastAPI's own documentation pages load their scripts from a CDN, and its redirects cannot know a proxy's address.
    options |= {"docs_url": None, "redoc_url": None, "redirect_slashes": False}
    app = FastAPI(title=f"Linepack {site.name}", version=RELEASE, **options)
    app.state.site = site
    app.state.market = market
    app.state.projector = projector
    app.state.authenticator = authenticator
    app.state.desk = sites_desk
    app.state.tables = uploads.TableReader()
    app.mount("/static", StaticFiles(packages=[("linepack_views", "static")]))
    for router in (pages, desk.router, uploads.router, sign_in.routes(authenticator)):
        app.include_router(router)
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
