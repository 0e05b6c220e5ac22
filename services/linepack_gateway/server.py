"""The gateway's process: its projector, its web server and its producer, on one event loop."""

import time
from datetime import UTC, datetime, timedelta
from functools import cache, partial

from fastapi import FastAPI, Response
from msgspec import json

from linepack_contracts import topics
from linepack_files.edigas.directory import read_directory
from linepack_gateway import api, openapi
from linepack_gateway.access import LimitedAccess, error_or_stream
from linepack_gateway.desk import UsersDesk
from linepack_gateway.limits import Limiter
from linepack_gateway.mailbox import Mailbox, journalled
from linepack_gateway.metrics import Metrics
from linepack_gateway.pages import ROUTES
from linepack_gateway.screening import ScreeningStore
from linepack_runtime import host
from linepack_runtime.kafka import KafkaLog
from linepack_runtime.layout import JOURNAL, STATE
from linepack_runtime.monitor import Monitor
from linepack_runtime.settings import Settings
from linepack_runtime.tasks import race
from linepack_views import units
from linepack_views.projector import Projector
from linepack_views.views import MarketState
from linepack_web import revocations
from linepack_web.access import Authenticator
from linepack_web.application import application, open_pool, pool_for_pages
from linepack_web.credentials import Credentials
from linepack_web.pages import router_of
from linepack_web.provider import IdentityProvider, web_client
from linepack_web.sender import Sender
from linepack_web.site import Site, Visit

NAME = "gateway"
TIMEOUT_SECONDS = 5.0
BEHIND = timedelta(seconds=30)


def _delay(visit: Visit) -> str | None:
    if (as_of := visit.request.app.state.projector.as_of) is None:
        return "The gateway is catching up."
    return f"It is complete up to {units.uk_time(as_of)}." if datetime.now(UTC) - as_of > BEHIND else None


SITE = Site(
    NAME,
    api="/v1",
    cookie="linepack_session",
    for_users=True,
    menu={
        "Now": {"/": "What is open", "/results": "My results"},
        "Book": {"/book": "Live", "/bids": "Outcomes", "/auctions": "Public results", "/upload": "Upload"},
        "Interconnection": {"/interconnection": "Points and auctions", "/interconnection/results": "Results"},
        "Position": {"/holdings": "Holdings", "/tolerance": "Tolerance", "/transfers": "Transfers"},
        "Account": {"/user": "Totals and credit", "/statement": "Statement", "/bills": "Bills"},
        "Access": {"/sent": "Sent", "/keys": "Keys and limits"},
    },
    json_paths={"/": "/now", "/book": "/bids", "/bids": "/outcomes", "/results": "/news", "/sent": "/messages"},
    delay=_delay,
)
_PAGES = router_of(SITE, ROUTES, responses=openapi.ANYWHERE)


def build_app(
    market: MarketState, projector: Projector, authenticator: Authenticator, desk: UsersDesk, mailbox: Mailbox
) -> FastAPI:
    options = {"openapi_url": None, "generate_unique_id_function": lambda route: route.name}
    app = application(SITE, _PAGES, market, projector, authenticator, desk, error_or_stream, **options)
    app.state.mailbox = mailbox
    app.add_middleware(LimitedAccess, desk.limiter, desk.metrics)
    app.include_router(api.router)
    document = cache(lambda: json.encode(openapi.document(app)))
    app.add_route("/openapi.json", lambda _: Response(document(), media_type="application/json"))
    return app


async def serve(settings: Settings) -> None:
    # Sending has connections of its own, so that no slow page can hold up a bid. Its plans are made once, perhaps
    # while the tables are still empty, and must stay good as they grow.
    send_pool = await open_pool(settings, NAME, size=6, enable_seqscan="off")
    page_pool = await pool_for_pages(settings, NAME)
    monitor = Monitor(time.time)
    mailbox = Mailbox(page_pool)
    screening = ScreeningStore(send_pool, settings.qualified(""), mailbox)
    projector = Projector(NAME, settings, monitor, screening, topics=(JOURNAL, STATE, *topics.RESULTS))
    credentials = Credentials(send_pool)
    async with KafkaLog(settings, NAME) as kafka, web_client(settings) as web:
        publish = partial(kafka.publish, seconds=TIMEOUT_SECONDS)
        sender = Sender(partial(journalled, send_pool), publish, settings.gateway_answer_seconds)
        limiter = Limiter(settings.gateway_rate, settings.gateway_daily_mb)
        desk = UsersDesk(sender, limiter, Metrics(monitor.registry), MarketState(send_pool, settings.replay))
        provider = IdentityProvider(settings, web, settings.gateway_url) if settings.oidc_issuer else None
        authenticator = Authenticator(credentials, provider, settings.gateway_url)
        app = build_app(MarketState(page_pool, settings.replay), projector, authenticator, desk, mailbox)
        app.state.directory = read_directory(settings.edigas_table)

        async def session(log: KafkaLog) -> None:
            await race(projector.follow(log), revocations.keep(log, credentials), sender.watch(screening.answers()))

        await host.Host(NAME, settings, monitor).serve(session, app)
    for pool in (send_pool, page_pool):
        pool.terminate()
