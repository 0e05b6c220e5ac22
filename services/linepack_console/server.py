"""The console's process: the projector and the web server, on one event loop."""

import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from fastapi import FastAPI, Request, Response

from linepack_console.access import access_middleware
from linepack_console.routes import render, routes
from linepack_console.timetable import Planner, Timetable
from linepack_contracts import topics
from linepack_machine.state import State, Table
from linepack_runtime import host
from linepack_runtime.layout import JOURNAL
from linepack_runtime.monitor import Monitor
from linepack_runtime.settings import Settings
from linepack_views.market_state import MarketState
from linepack_views.projector import Projector
from linepack_views.store import MIGRATIONS, Store
from linepack_views.views import Views
from linepack_views.web import ErrorHandler, application, pool_for_pages

NAME = "console"


def _error_page(_: Request, status: int, detail: str) -> Response:
    return render("problem", status, detail=detail)


def build_app(settings: Settings, market: MarketState, planner: Planner, lags: Callable[[], dict[str, int]]) -> FastAPI:
    app = application(NAME, ErrorHandler("/api/", _error_page), openapi_url="/api/openapi.json")
    app.middleware("http")(access_middleware(settings))
    app.include_router(routes(Views(market.pool), lags, market, planner))

    @app.get("/api", include_in_schema=False)
    async def api_index() -> Response:
        return render("api", paths=app.openapi()["paths"])

    return app


async def _serve(
    settings: Settings, engine: Sequence[str], timetable: Callable[[State], Timetable], tables: Iterable[Table[Any]]
) -> None:
    monitor = Monitor(time.time)
    pool = await pool_for_pages(settings, NAME)
    watched = dict.fromkeys(engine, (JOURNAL,)) | {engine[0]: topics.INBOUND, "gateway": (JOURNAL, *topics.RESULTS)}
    projector = Projector(NAME, settings, monitor, MIGRATIONS, Store(pool, settings.qualified("")), watched=watched)
    market = MarketState(pool, replays=settings.replay)
    app = build_app(settings, market, Planner(market, timetable, tables), lambda: projector.lags)
    await host.Host(NAME, settings, monitor).serve(projector.follow, app)
    pool.terminate()


def run(
    settings: Settings, engine: Sequence[str], timetable: Callable[[State], Timetable], tables: Iterable[Table[Any]]
) -> None:
    host.run(_serve(settings, engine, timetable, tables))
