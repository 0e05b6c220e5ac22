"""The console's process: the projector and the web server, on one event loop."""

import time
from collections.abc import Callable, Collection, Iterable, Sequence
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import Any

from fastapi import FastAPI, Request, Response

from linepack_console.pages import pages
from linepack_console.timetable import Planner, Timetable
from linepack_contracts import topics
from linepack_machine.state import State, Table
from linepack_runtime import host
from linepack_runtime.layout import JOURNAL
from linepack_runtime.monitor import Monitor
from linepack_runtime.schema import migrations
from linepack_runtime.settings import Settings
from linepack_runtime.tasks import race
from linepack_views import store, units
from linepack_views.market_state import MarketState
from linepack_views.projector import Projector
from linepack_web import revocations, sign_in
from linepack_web.access import Access, Authenticator
from linepack_web.application import application, pool_for_pages
from linepack_web.credentials import Credentials
from linepack_web.site import Site, Visit

NAME = "console"
GATEWAY = "gateway"
MIGRATIONS = store.MIGRATIONS | migrations("linepack_web")
BEHIND = timedelta(seconds=10)

SITE = Site(
    NAME,
    api="/api",
    cookie="linepack_console",
    for_users=False,
    menu={
        "Run the Day": {"/day": "The Day", "/holdings": "Holdings", "/timetable": "Timetable", "/": ""},
        "Follow auctions": {
            "/book": "Book",
            "/auctions": "Auctions",
            "/trades": "Trades",
            "/interconnection": "Interconnection",
        },
        "Look up a User": {"/users": "Users", "/transfers": "Transfers", "/user": "", "/statement": "", "/bids": ""},
        "Set up": {"/register": "Register", "/parameters": "Parameters"},
        "Check the system": {"/operations": "Operations", "/api": "API"},
    },
    json_paths={"/": None},
)
_PAGES = pages.routes(SITE)


def _delay(projector: Projector, optional: Collection[str]) -> str | None:
    """No figure comes from the gateway, nor from an `optional` service that this market has never run."""
    if not projector.lags:
        return "The console is catching up, or cannot reach Kafka."
    behind = []
    for name in (name for name, lag in projector.lags.items() if lag and name != GATEWAY):
        if not (read_up_to := projector.as_of if name == NAME else projector.read_up_to.get(name)):
            behind += [] if name in optional else [name]
        elif datetime.now(UTC) - read_up_to > BEHIND:
            behind.append(f"{name}, since {units.uk_time(read_up_to)}")
    return f"These services are behind: {'; '.join(behind)}." if behind else None


def build_app(
    credentials: Credentials,
    market: MarketState,
    planner: Planner,
    projector: Projector,
    optional: Collection[str] = (),
) -> FastAPI:
    delay = partial(_delay, projector, optional)
    app = application(SITE, market, lambda: projector.as_of, delay, openapi_url="/api/openapi.json")
    app.state.planner = planner
    app.state.projector = projector
    app.add_middleware(Access, authenticator := Authenticator(credentials))
    app.include_router(_PAGES)
    app.include_router(sign_in.routes(authenticator))

    @app.get("/api", include_in_schema=False)
    async def api_index(request: Request) -> Response:
        return Visit(request).render("api", paths=app.openapi()["paths"])

    return app


async def serve(
    settings: Settings,
    engine: Sequence[str],
    optional: Collection[str],
    timetable: Callable[[State], Timetable],
    tables: Iterable[Table[Any]],
) -> None:
    """`engine` names the sequencer, and then the rule services."""
    assert settings.console_token, "checked when the command starts"
    monitor = Monitor(time.time)
    pool = await pool_for_pages(settings, NAME)
    watched = dict.fromkeys(engine, (JOURNAL,)) | {engine[0]: topics.INBOUND, GATEWAY: (JOURNAL, *topics.RESULTS)}
    projector = Projector(
        NAME, settings, monitor, MIGRATIONS, store.Store(pool, settings.qualified("")), watched=watched
    )
    market = MarketState(pool, replays=settings.replay)
    credentials = Credentials(pool, settings.console_token.get_secret_value())
    app = build_app(credentials, market, Planner(market, timetable, tables), projector, optional)
    await host.Host(NAME, settings, monitor).serve(
        lambda log: race(projector.follow(log), revocations.keep(log, credentials)), app
    )
    pool.terminate()
