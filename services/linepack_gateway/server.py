"""The gateway's process: its feed, its web server and its producer, on one event loop."""

import time
from functools import partial

import asyncpg
import httpx
from fastapi import FastAPI, Request, Response

from linepack_contracts import topics
from linepack_files.edigas.directory import Directory, read_directory
from linepack_gateway import api, openapi
from linepack_gateway.allowances import Allowances
from linepack_gateway.credentials import Credentials
from linepack_gateway.door import API, Door, Identity
from linepack_gateway.mailbox import Mailbox
from linepack_gateway.metrics import Metrics
from linepack_gateway.portal import browser, forms, reading, signing_in
from linepack_gateway.provider import Provider
from linepack_gateway.sending import Sender
from linepack_runtime import host
from linepack_runtime.kafka import KafkaLog
from linepack_runtime.layout import JOURNAL
from linepack_runtime.monitor import Monitor
from linepack_runtime.schema import connection_options, migrations
from linepack_runtime.settings import Settings
from linepack_runtime.tasks import race
from linepack_views import store
from linepack_views.feed import Feed
from linepack_views.standing import Standing
from linepack_views.web import Failures, application, pool_for_pages

NAME = "gateway"
MIGRATIONS = store.MIGRATIONS | migrations("linepack_gateway")
PATIENCE_SECONDS = 5.0


def _problem(request: Request, status: int, detail: str) -> Response:
    return browser.render(request, "problem", status, detail=detail)


def build_app(
    settings: Settings, metrics: Metrics, identity: Identity, sender: Sender, mailbox: Mailbox, standing: Standing
) -> FastAPI:
    failures, allowances = Failures(API, _problem), Allowances(settings.gateway_rate)
    directory = read_directory(settings.edigas_table) if settings.edigas_table else Directory({}, {})
    app = application(NAME, failures)
    app.add_middleware(Door, identity, allowances, metrics, failures)
    app.include_router(api.sending_routes(sender, allowances, standing, directory))
    app.include_router(api.reading_routes(mailbox, allowances, identity, metrics))
    app.include_router(signing_in.routes(settings, identity))
    app.include_router(reading.routes(standing))
    app.include_router(forms.routes(sender, standing))
    openapi.complete(app)
    return app


async def _leave_as_it_is(_: object) -> None:
    """No query changes its connection's state, and resetting one would cost each request a round trip."""


async def _serve(settings: Settings) -> None:
    # Sending has connections of its own, so that no slow page can hold up a bid. Its plans are made once, perhaps
    # while the tables are still empty, and must stay good as they grow.
    by_key = connection_options(settings, NAME, enable_seqscan="off", jit="off")
    quick = await asyncpg.create_pool(min_size=0, max_size=6, reset=_leave_as_it_is, **by_key)
    pages = await pool_for_pages(settings, NAME)
    monitor = Monitor(time.time)
    metrics, mailbox = Metrics(monitor.registry), Mailbox(pages)
    feed = Feed(NAME, settings, quick, monitor, MIGRATIONS, mailbox.store, topics=(JOURNAL, *topics.RESULTS))
    async with KafkaLog(settings, NAME) as kafka, httpx.AsyncClient(timeout=PATIENCE_SECONDS) as web:
        sender = Sender(
            quick, partial(kafka.publish, seconds=PATIENCE_SECONDS), metrics, settings.gateway_answer_seconds
        )
        identity = Identity(Credentials(quick), Provider(settings, web) if settings.oidc_issuer else None)
        app = build_app(settings, metrics, identity, sender, mailbox, Standing(pages, replays=settings.replay))
        await host.Host(NAME, settings, monitor).serve(
            lambda log: race(feed.follow(log), sender.watch(mailbox.stored)), app
        )
    for pool in (quick, pages):
        pool.terminate()


def run(settings: Settings) -> None:
    host.run(_serve(settings))
