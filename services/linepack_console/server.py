"""The console's process: the feed and the web server, on one event loop."""

import asyncio
import signal
import time
from collections.abc import Callable, Sequence
from contextlib import suppress

import asyncpg
import structlog
import uvicorn
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException

from linepack_console.access import guard
from linepack_console.routes import render, routes
from linepack_contracts import RELEASE
from linepack_runtime import probes
from linepack_runtime.monitor import Monitor
from linepack_runtime.schema import connection_options
from linepack_runtime.settings import Settings
from linepack_views.feed import NAME, Feed
from linepack_views.views import NotFound, Views

log = structlog.get_logger()


def _failure(request: Request, error: Exception) -> Response:
    match error:
        case NotFound():
            status, detail = 404, str(error)
        case HTTPException():
            status, detail = error.status_code, f"{error.detail}."
        case RequestValidationError():
            status, detail = 422, "; ".join(f"{one['loc'][-1]}: {one['msg']}" for one in error.errors())
        case _:
            log.warning("database unavailable", cause=repr(error))
            status, detail = 503, "The console cannot read its database just now. Try again in a moment."
    if request.scope["path"].startswith("/api/"):
        return JSONResponse({"detail": detail}, status)
    return render("problem", status, detail=detail)


def build_app(settings: Settings, views: Views, monitor: Monitor, lags: Callable[[], dict[str, int]]) -> FastAPI:
    # FastAPI's own documentation pages load their scripts from a CDN, so /api lists the routes instead.
    app = FastAPI(
        title="Linepack console", version=RELEASE, docs_url=None, redoc_url=None, openapi_url="/api/openapi.json"
    )
    app.middleware("http")(guard(settings))
    app.include_router(routes(views, lags))
    app.mount("/static", StaticFiles(packages=[("linepack_views", "static")]))
    for kind in (
        NotFound,
        HTTPException,
        RequestValidationError,
        OSError,
        asyncpg.PostgresError,
        asyncpg.InterfaceError,
    ):
        app.add_exception_handler(kind, _failure)

    async def probe(request: Request) -> Response:
        status, content_type, body = probes.answer(monitor, request.scope["path"])
        return Response(body, status, media_type=content_type)

    async def api_index() -> Response:
        return render("api", paths=app.openapi()["paths"])

    for path in probes.PATHS:
        app.get(path, include_in_schema=False)(probe)
    app.get("/api", include_in_schema=False)(api_index)
    return app


async def _serve(settings: Settings, engine: Sequence[str]) -> None:
    monitor = Monitor(time.time)
    # Plans are made for each query's own values, as a User or a Day can have ten rows or a million.
    options = connection_options(settings, NAME, plan_cache_mode="force_custom_plan", jit="off")
    pool = await asyncpg.create_pool(min_size=0, max_size=5, **options)
    feed = Feed(settings, pool, monitor, engine)
    app = build_app(settings, Views(pool), monitor, lambda: feed.lags)
    config = uvicorn.Config(
        app, settings.http_host, settings.http_port, log_config=None, access_log=False, timeout_graceful_shutdown=3
    )
    following = asyncio.create_task(feed.run())
    await uvicorn.Server(config).serve()
    following.cancel()
    with suppress(asyncio.CancelledError):
        await following
    pool.terminate()


def run(settings: Settings, engine: Sequence[str]) -> None:
    # uvicorn stops on either signal, and then raises it again for whatever handler came before.
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: None)
    asyncio.run(_serve(settings, engine))
    log.info("stopped")
