"""The gateway's process: its projector, its web server and its producer, on one event loop."""

import time
from collections.abc import Callable
from datetime import datetime
from functools import partial

import httpx
from fastapi import Depends, FastAPI, Request, Response

from linepack_contracts import topics
from linepack_files.edigas.directory import Directory, read_directory
from linepack_gateway.api import ip_state, openapi, results, sending, state
from linepack_gateway.api.parameters import require_known_parameters
from linepack_gateway.authentication import API, AuthenticationMiddleware, Authenticator
from linepack_gateway.credentials import Credentials
from linepack_gateway.mailbox import Mailbox
from linepack_gateway.metrics import Metrics
from linepack_gateway.portal import batches, browser, forms, interconnection, reading, signing_in, upload
from linepack_gateway.provider import IdentityProvider
from linepack_gateway.rate_limits import RateLimiter
from linepack_gateway.screening import ScreeningStore
from linepack_gateway.sending import Sender
from linepack_gateway.streams import StreamErrorHandler
from linepack_runtime import host
from linepack_runtime.kafka import KafkaLog
from linepack_runtime.layout import JOURNAL
from linepack_runtime.monitor import Monitor
from linepack_runtime.schema import migrations
from linepack_runtime.settings import Settings, with_strictness
from linepack_runtime.tasks import race
from linepack_views import store
from linepack_views.market_state import MarketState
from linepack_views.projector import Projector
from linepack_views.web import application, open_pool, pool_for_pages

NAME = "gateway"
MIGRATIONS = store.MIGRATIONS | migrations("linepack_gateway")
TIMEOUT_SECONDS = 5.0


def _error_page(request: Request, status: int, detail: str) -> Response:
    return browser.render(request, "problem", status, detail=detail)


def build_app(
    settings: Settings,
    metrics: Metrics,
    authenticator: Authenticator,
    sender: Sender,
    mailbox: Mailbox,
    market: MarketState,
    as_of: Callable[[], datetime | None],
) -> FastAPI:
    """`as_of` gives the time up to which the tables are complete."""
    errors = StreamErrorHandler(API, _error_page)
    limiter = RateLimiter(settings.gateway_rate)
    directory = read_directory(settings.edigas_table) if settings.edigas_table else Directory({}, {})
    app = application(NAME, errors, generate_unique_id_function=lambda route: route.name)
    app.state.as_of = as_of
    app.add_middleware(AuthenticationMiddleware, authenticator, limiter, metrics, errors)
    for api in (
        sending.routes(sender, limiter, market, directory),
        results.routes(mailbox, limiter, authenticator, metrics),
        state.routes(market, authenticator.credentials),
        ip_state.routes(market),
    ):
        app.include_router(api, dependencies=[Depends(require_known_parameters)])
    app.include_router(signing_in.routes(settings, authenticator))
    app.include_router(reading.routes(market, authenticator.credentials))
    app.include_router(batches.routes(sender, limiter, market))
    app.include_router(upload.routes(limiter, market))
    app.include_router(forms.routes(sender, market))
    app.include_router(interconnection.routes(sender, market))
    openapi.complete(app)
    return app


async def _serve(settings: Settings) -> None:
    # Sending has connections of its own, so that no slow page can hold up a bid. Its plans are made once, perhaps
    # while the tables are still empty, and must stay good as they grow.
    send_pool = await open_pool(settings, NAME, size=6, enable_seqscan="off")
    page_pool = await pool_for_pages(settings, NAME)
    monitor = Monitor(time.time)
    metrics = Metrics(monitor.registry)
    mailbox = Mailbox(page_pool)
    screening = ScreeningStore(send_pool, settings.qualified(""), mailbox)
    projector = Projector(NAME, settings, monitor, MIGRATIONS, screening, topics=(JOURNAL, *topics.RESULTS))
    trusted = with_strictness(httpx.create_ssl_context(), strict=settings.strict_certificates)
    async with KafkaLog(settings, NAME) as kafka, httpx.AsyncClient(timeout=TIMEOUT_SECONDS, verify=trusted) as web:
        sender = Sender(
            send_pool, partial(kafka.publish, seconds=TIMEOUT_SECONDS), metrics, settings.gateway_answer_seconds
        )
        authenticator = Authenticator(
            Credentials(send_pool), IdentityProvider(settings, web) if settings.oidc_issuer else None
        )
        market = MarketState(page_pool, replays=settings.replay)
        app = build_app(settings, metrics, authenticator, sender, mailbox, market, lambda: projector.as_of)
        await host.Host(NAME, settings, monitor).serve(
            lambda log: race(projector.follow(log), sender.watch(mailbox)), app
        )
    for pool in (send_pool, page_pool):
        pool.terminate()


def run(settings: Settings) -> None:
    host.run(_serve(settings))
