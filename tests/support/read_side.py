"""The console's and the gateway's tables on real Postgres, filled from a market in memory."""

import secrets
from contextlib import asynccontextmanager
from dataclasses import replace
from datetime import timedelta
from decimal import Decimal
from functools import partial
from types import SimpleNamespace
from uuid import uuid4

import httpx
from prometheus_client import CollectorRegistry

from linepack import services
from linepack_cli.admin.provision import migrations_of
from linepack_console import server as console
from linepack_console.proposals import Proposals
from linepack_files.edigas.directory import read_directory
from linepack_gateway.desk import UsersDesk
from linepack_gateway.limits import Limiter
from linepack_gateway.mailbox import Mailbox, journalled
from linepack_gateway.metrics import Metrics
from linepack_gateway.screening import ScreeningStore
from linepack_gateway.server import SITE, build_app
from linepack_runtime import journal
from linepack_runtime.layout import JOURNAL
from linepack_runtime.memory import MemoryMarket
from linepack_runtime.ports import Cursor
from linepack_runtime.schema import migrate
from linepack_views.store import Move, Store
from linepack_views.views import MarketState
from linepack_web.access import Authenticator
from linepack_web.application import pool_for_pages
from linepack_web.credentials import Caller, Credentials
from linepack_web.sender import Sender

# For records that did not come from Kafka.
NO_MOVE = [Move(0, Cursor(JOURNAL, 0))]
TOKEN = "a-token-that-is-long-enough"


def showing_market():
    market = MemoryMarket(services.RULE_SERVICES.values())
    for machine in market.machines.values():
        machine.is_showing = True
    return market


def records_of(entries, market=None):
    """Each entry's record, followed by those of its results, and at the end the state that they have changed."""
    market, entries = market or showing_market(), list(entries)
    records = [record for entry in entries for record in (journal.entry_record(entry), *market.apply(entry))]
    machines = market.machines.values() if entries else ()
    return records + [record for machine in machines for record in machine.shown(entries[-1].position)]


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


class StoppedClock(MarketState):
    now = None

    @property
    def as_of(self):
        """It stands in for the projector too."""
        return self.now

    async def views(self, reader=None):
        return replace(await super().views(reader), now=self.now)


class Gateway:
    """The real application, with no Kafka: it is given records to store, and what it sends is never answered."""

    def __init__(self, pool, read_pool=None, rate="1000000/second", daily_mb=50):
        read_pool = read_pool or pool
        self.pool, self.mailbox = pool, Mailbox(read_pool)
        self.market = StoppedClock(read_pool, replays=False)
        self.registry, self.credentials = CollectorRegistry(), Credentials(pool)
        self.credentials.knows_revoked.set()
        sender = Sender(partial(journalled, read_pool), self._drop, answer_seconds=0.001)
        desk = UsersDesk(sender, Limiter(rate, daily_mb), Metrics(self.registry), self.market)
        self.app = build_app(self.market, self.market, Authenticator(self.credentials), desk, self.mailbox)
        self.app.state.directory = read_directory(None)

    async def _drop(self, records):
        pass

    async def store(self, records):
        assert await ScreeningStore(self.pool, "", self.mailbox).save(records, NO_MOVE) == []

    async def client(self, user, key=None):
        """It has a key for the API, and a session for the portal."""
        credentials, lifetime = Credentials(self.pool), timedelta(days=1)
        key = key or (await credentials.issue(Caller(user), lifetime))[0]
        return httpx.AsyncClient(
            transport=httpx.ASGITransport(self.app),
            base_url="http://gateway.test",
            headers={"Authorization": f"Bearer {key}"},
            cookies={SITE.cookie: await credentials.open_session(Caller(user), lifetime)},
        )


def console_app(pool, token=TOKEN):
    """The real application, with no Kafka. Its `state.projector` says how far behind each service is."""
    market = MarketState(pool, replays=True)
    projector = SimpleNamespace(as_of=None, lags={"console": 0}, read_up_to={})
    engine = console.Engine(services.ENGINE, services.OPTIONAL, list, None)
    proposals = Proposals(pool, market, None, None, Decimal(100_000))
    return console.build_app(Authenticator(Credentials(pool, token)), proposals, projector, engine)


def client_of(app, credential=TOKEN, address="http://127.0.0.1"):
    headers = {"Authorization": f"Bearer {credential}"} if credential else {}
    return httpx.AsyncClient(transport=httpx.ASGITransport(app), base_url=address, headers=headers)


@asynccontextmanager
async def console_of(servers, records):
    """Gives a client of a console that has stored these."""
    async with new_schema(servers, "console") as pool:
        await Store(pool, "").save(records, NO_MOVE)
        web = client_of(app := console_app(pool))
        web.app = app
        yield web
