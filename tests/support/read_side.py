"""The console's and the gateway's tables on real Postgres, filled from a market in memory."""

import secrets
from contextlib import asynccontextmanager
from datetime import timedelta
from unittest.mock import patch
from uuid import uuid4

import httpx
from prometheus_client import CollectorRegistry

from linepack import memory
from linepack_cli.admin.migrations import migrations_of
from linepack_gateway.api import openapi
from linepack_gateway.api.openapi import complete
from linepack_gateway.authentication import COOKIE, Authenticator
from linepack_gateway.credentials import Caller, Credentials
from linepack_gateway.mailbox import Mailbox
from linepack_gateway.metrics import Metrics
from linepack_gateway.screening import ScreeningStore
from linepack_gateway.sending import Sender
from linepack_gateway.server import build_app
from linepack_runtime import journal
from linepack_runtime.layout import JOURNAL
from linepack_runtime.ports import Cursor
from linepack_runtime.schema import migrate
from linepack_runtime.settings import Settings
from linepack_views.market_state import MarketState
from linepack_views.store import Move
from linepack_views.web import pool_for_pages

# For records that did not come from Kafka.
NO_MOVE = [Move(0, Cursor(JOURNAL, 0))]
_DOCUMENT = {}


def records_of(entries, market=None):
    """Each entry's record, followed by those of its results."""
    market = market or memory.fresh_market()
    return [record for entry in entries for record in (journal.entry_record(entry), *market.apply(entry))]


@asynccontextmanager
async def new_schema(servers, service, dump="", **planner):
    """Gives a pool on a service's tables, which are empty or else migrated from a dump."""
    settings = servers.model_copy(update={"market": f"t{uuid4().hex[:8]}"})
    async with await pool_for_pages(settings, service, **planner) as pool:
        async with pool.acquire() as connection:
            await connection.execute(f"CREATE SCHEMA {settings.schema_of(service)}; {dump}")
            await migrate(connection, settings.schema_of(service), migrations_of(service))
        yield pool


def same_tokens(monkeypatch):
    """Makes every random token alike, as pages are asked for in no set order. Gives a list that grows with each."""
    drawn = []

    def token_bytes(count=None):
        drawn.append(count)
        return bytes(count or 32)

    monkeypatch.setattr(secrets, "token_bytes", token_bytes)
    return drawn


def _complete_once(app):
    """Every gateway has the same OpenAPI document, and to make it is most of the cost of making one."""
    if not _DOCUMENT:
        complete(app)
        _DOCUMENT.update(app.openapi())
    app.openapi = lambda: _DOCUMENT


class StoppedClock(MarketState):
    now = None

    async def terms(self):
        return (await super().terms())._replace(now=self.now)


class Gateway:
    """The real application, with no Kafka: it is given records to store, and what it sends is never answered."""

    def __init__(self, pool, read_pool=None):
        self.pool, self.mailbox = pool, Mailbox(read_pool or pool)
        self.market = StoppedClock(read_pool or pool, replays=False)
        self.registry = CollectorRegistry()
        metrics = Metrics(self.registry)
        sender = Sender(read_pool or pool, self._drop, metrics, answer_seconds=0.001)
        settings = Settings.model_construct(gateway_rate="1000000/second")
        authenticator = Authenticator(Credentials(pool), None)
        with patch.object(openapi, "complete", _complete_once):
            self.app = build_app(
                settings, metrics, authenticator, sender, self.mailbox, self.market, lambda: self.market.now
            )

    async def _drop(self, records):
        pass

    async def store(self, records):
        assert await ScreeningStore(self.pool, "", self.mailbox).save(records, NO_MOVE) == []

    async def client(self, user, key=None):
        """It has a key for the API, and a session for the portal."""
        credentials, lifetime = Credentials(self.pool), timedelta(days=1)
        key = key or (await credentials.issue(user, lifetime, read_only=False))[0]
        return httpx.AsyncClient(
            transport=httpx.ASGITransport(self.app),
            base_url="http://gateway.test",
            headers={"Authorization": f"Bearer {key}"},
            cookies={COOKIE: await credentials.open_session(Caller(user), lifetime)},
        )
