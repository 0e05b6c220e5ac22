"""The console's process: the projector and the web server, on one event loop."""

import asyncio
import time
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import Any, NamedTuple

from fastapi import FastAPI, Request, Response
from prometheus_client import CollectorRegistry, Gauge

from linepack_console.desk import StaffDesk, beside, router
from linepack_console.effect import Effect
from linepack_console.journal import journalled
from linepack_console.pages import ROUTES
from linepack_console.proposals import Proposals
from linepack_console.today import KINDS, wanting_attention
from linepack_contracts import topics
from linepack_contracts.envelope import Event
from linepack_machine.records import Record
from linepack_runtime import host
from linepack_runtime.kafka import KafkaLog
from linepack_runtime.layout import JOURNAL, REPLAY
from linepack_runtime.monitor import Monitor
from linepack_runtime.settings import Settings
from linepack_runtime.tasks import race
from linepack_views import store, units
from linepack_views.projector import Projector
from linepack_views.views import MarketState
from linepack_web import revocations
from linepack_web.access import Access, Authenticator
from linepack_web.application import application, pool_for_pages
from linepack_web.credentials import DATABASE_FAULTS, Credentials
from linepack_web.pages import router_of
from linepack_web.provider import StaffProvider, web_client
from linepack_web.sender import Sender
from linepack_web.site import Site, Visit

NAME = "console"
GATEWAY = "gateway"
ANSWER_SECONDS = 5.0
COUNT_SECONDS = 15.0
BEHIND = timedelta(seconds=10)


def _delay(visit: Visit) -> str | None:
    """No figure comes from the gateway, nor from an optional service that this market has never run."""
    projector, optional = visit.request.app.state.projector, visit.request.app.state.engine.optional
    if not projector.lags:
        return "The console is catching up, or cannot reach Kafka."
    behind = []
    for name in (name for name, lag in projector.lags.items() if lag and name != GATEWAY):
        if not (read_up_to := projector.as_of if name == NAME else projector.read_up_to.get(name)):
            behind += [] if name in optional else [name]
        elif datetime.now(UTC) - read_up_to > BEHIND:
            behind.append(f"{name}, since {units.uk_time(read_up_to)}")
    return f"These services are behind: {'; '.join(behind)}." if behind else None


SITE = Site(
    NAME,
    api="/api",
    cookie="linepack_console",
    for_users=False,
    menu={
        "Run the Day": {
            "/": "Today",
            "/day": "The Day",
            "/holdings": "Holdings",
            "/proposals": "Proposals",
            "/timetable": "Timetable",
            "/upload": "",
        },
        "Follow auctions": {
            "/book": "Book",
            "/auctions": "Auctions",
            "/trades": "Trades",
            "/interconnection": "Interconnection",
        },
        "Look up a User": {"/users": "Users", "/transfers": "Transfers", "/user": "", "/statement": "", "/bids": ""},
        "Close the month": {"/bills": "Bills", "/closes": "Closes"},
        "Set up": {"/register": "Register", "/parameters": "Parameters"},
        "Check the system": {"/operations": "Operations", "/journal": "Journal", "/api": "API"},
    },
    json_paths={"/": "/today"},
    delay=_delay,
    beside=beside,
)
SITE.templates.globals["KINDS"] = KINDS
_PAGES = router_of(SITE, ROUTES)


class Engine(NamedTuple):
    """What the console is given of the other services, since no service imports another.

    `names` has the sequencer's first. `plan` reads its timetable, and `try_out` is a dry run. Both block.
    """

    names: Sequence[str]
    optional: Collection[str]
    plan: Callable[[], Sequence[Any]]
    try_out: Callable[[Sequence[Event]], Effect]


def build_app(authenticator: Authenticator, proposals: Proposals, projector: Projector, engine: Engine) -> FastAPI:
    desk = StaffDesk(proposals)
    app = application(SITE, _PAGES, proposals.market, projector, authenticator, desk, openapi_url="/api/openapi.json")
    app.state.engine = engine
    app.add_middleware(Access)
    app.include_router(router)

    @app.get("/api", include_in_schema=False)
    async def api_index(request: Request) -> Response:
        paths = app.openapi()["paths"]
        routes = [{"path": path, "method": method, **route} for path in paths for method, route in paths[path].items()]
        return Visit(request).render("api", routes=routes)

    return app


def today_gauge(registry: CollectorRegistry) -> Gauge:
    gauge = Gauge("linepack_today_items", "Items on the console's Today page", ["kind"], registry=registry)
    gauge.labels(next(iter(KINDS)))
    return gauge


async def _count_items(proposals: Proposals, gauge: Gauge) -> None:
    while True:
        with suppress(*DATABASE_FAULTS):
            today = await wanting_attention(await proposals.market.views(), await proposals.unfinished(), KINDS, 0)
            for kind, count in today.counts.items():
                gauge.labels(kind).set(count)
        await asyncio.sleep(COUNT_SECONDS)


async def serve(settings: Settings, engine: Engine) -> None:
    assert settings.console_token, "checked when the command starts"
    monitor = Monitor(time.time)
    gauge = today_gauge(monitor.registry)
    pool = await pool_for_pages(settings, NAME)
    watched: dict[str, Sequence[str]] = dict.fromkeys(engine.names, (JOURNAL,))
    watched |= {engine.names[0]: topics.INBOUND, GATEWAY: (JOURNAL, *topics.RESULTS)}
    stored = store.Store(pool, settings.qualified(""))
    projector = Projector(NAME, settings, monitor, stored, watched=watched)
    credentials = Credentials(pool, settings.console_token.get_secret_value())
    async with KafkaLog(settings, NAME) as kafka, web_client(settings) as web:

        async def publish(records: list[Record]) -> None:
            for_replay = [Record(REPLAY, None, one.value) for one in records]
            await kafka.publish(for_replay if settings.replay else records, seconds=ANSWER_SECONDS)

        sender = Sender(partial(journalled, pool), publish, ANSWER_SECONDS)
        proposals = Proposals(pool, MarketState(pool, settings.replay), sender, engine.try_out, settings.approval_gbp)
        provider = StaffProvider(settings, web, credentials) if settings.oidc_issuer else None
        app = build_app(Authenticator(credentials, provider, settings.console_url), proposals, projector, engine)

        async def session(log: KafkaLog) -> None:
            duties = sender.watch(stored.answers()), proposals.keep_sending(), _count_items(proposals, gauge)
            await race(projector.follow(log), revocations.keep(log, credentials), *duties)

        await host.Host(NAME, settings, monitor).serve(session, app)
    pool.terminate()
