"""A trading desk's routes: a national book in batches, and present state at ten times the history."""

import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from datetime import UTC, date, datetime
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import httpx

from linepack import services
from linepack.script import Script
from linepack_cli.admin.keys import keys_for
from linepack_cli.bench import markets
from linepack_cli.bench.figures import THE_SAME, Figure, expect, in_turns, median_ratio, ratio, rounds_at, share
from linepack_cli.bench.history import FIRST_DAY, HISTORIES, LAST_DAY
from linepack_cli.bench.live import flood, records_of
from linepack_cli.embedded.ports import LOOPBACK, free_ports
from linepack_cli.embedded.servers import embedded_servers
from linepack_cli.embedded.stack import Stack
from linepack_cli.running.client import Client
from linepack_domain.calendar import DAY, date_of, month_of
from linepack_runtime.settings import Settings
from linepack_web.batching import SPACING_SECONDS

ROUNDS = 3
DESKS_AT_ONCE = 8
STATE_ROUNDS = 41
# The Users of the markets whose state is read, as a share of the nation's.
STATE_SCALE = 0.1
WITH_GATEWAY = (*services.ENGINE, services.GATEWAY)
_LAST = FIRST_DAY + LAST_DAY * DAY
STATE_ROUTES = (
    *("me", "keys", "limits", "openings", "bids", "credit", "transfers?limit=5", "transfers?awaiting=confirmation"),
    *(f"holdings?gas_day={_LAST}", f"tolerance?gas_day={_LAST}", f"statement?month={month_of(FIRST_DAY)}"),
    *("messages?limit=100", "interconnection/openings", "interconnection/bids", "interconnection/holdings"),
)


class _Market:
    """A running market. If it has a gateway, each User has a key for it."""

    def __init__(self, stack: Stack, client: Client, web: httpx.Client, names: list[str]) -> None:
        self.stack = stack
        self.client = client
        self._web = web
        self._names = names
        self._keys = keys_for(stack.settings, names) if services.GATEWAY in stack.ports else {}

    def ask(self, user: str, route: str, body: bytes | None = None) -> httpx.Response:
        address = f"http://{LOOPBACK}:{self.stack.ports[services.GATEWAY]}/v1/{route}"
        headers = {"Authorization": f"Bearer {self._keys[user]}"}
        return self._web.request("POST" if body else "GET", address, content=body, headers=headers).raise_for_status()

    def seconds_to_read(self, route: str) -> float:
        """It first lets the gateway's round of checks pass, as a wait for that would hide a slower query."""
        time.sleep(SPACING_SECONDS)
        started = time.perf_counter()
        self.ask(self._names[0], route)
        return time.perf_counter() - started

    def wait_for_gateway(self) -> None:
        asked = datetime.now(UTC)
        while datetime.fromisoformat(self.ask(self._names[0], "me").json()["as_of"] or "2000-01-01T00:00Z") < asked:
            self.stack.require_well()
            time.sleep(0.5)


@contextmanager
def _market(settings: Settings, logs: Path, names: list[str], run: Sequence[str]) -> Iterator[_Market]:
    (own_logs := logs / settings.market).mkdir()
    with (
        Stack.on_free_ports(settings, own_logs, run) as stack,
        Client(settings, "bench") as client,
        httpx.Client(timeout=120, trust_env=False) as web,
    ):
        yield _Market(stack, client, web, names)


def _in_batches(market: _Market, bids: Script) -> float:
    """Bids a second, from the first request until the last reply. Each User's whole book is one batch."""
    books: dict[str, list[bytes]] = {}
    for event in bids.events():
        # The gateway replaces the source, which alone tells one round's ids from another's.
        books.setdefault(vars(event.data)["user"], []).append(event._replace(id=f"{event.source}/{event.id}").encode())
    bodies = {user: b"[%s]" % b",".join(book) for user, book in books.items()}

    def send(user: str) -> int:
        return market.ask(user, "batch", bodies[user]).content.count(b'"status":200')

    with ThreadPoolExecutor(DESKS_AT_ONCE) as desks:
        started = time.perf_counter()
        accepted = sum(desks.map(send, bodies))
        taken = time.perf_counter() - started
    expect("bids to be accepted", accepted, len(bids.events()))
    return accepted / taken


def _batches(servers: Settings, logs: Path, scale: float) -> Iterator[Figure]:
    """The baseline has no gateway running, which would take the processor from it."""
    names = markets.users(scale)
    markets.register(setup := Script("setup"), names)
    given = {"timetable": False, "gateway_answer_seconds": 60}
    on_kafka = []
    in_batches = []
    with (
        _market(servers.model_copy(update=given | {"market": "kafka"}), logs, names, services.ENGINE) as plain,
        _market(servers.model_copy(update=given | {"market": "batches"}), logs, names, WITH_GATEWAY) as desks,
    ):
        for market in (plain, desks):
            market.client.settle(market.client.send(setup.events()), market.stack.require_well)
        for number in range(rounds_at(scale, ROUNDS)):
            day = date_of(datetime.now(UTC)) + (2 + number) * DAY
            markets.daily_bids(bids := Script(f"bids/{day}"), names, day)
            on_kafka.append(flood(plain.stack, plain.client, records_of(bids)))
            in_batches.append(_in_batches(desks, bids))
    yield Figure(
        f"{len(bids.events()):,} bids through /v1/batch, in {len(names)} books", f"{median(in_batches):,.0f}/s"
    )
    yield share(f"  against the same on Kafka, at {median(on_kafka):,.0f}/s", median_ratio(in_batches, on_kafka), 1 / 3)


def _play_day(script: Script, names: list[str], day: date) -> None:
    """Every User bids everywhere, is settled, and gives the next User some tolerance."""
    script.at(day - DAY)
    for asep in markets.ASEPS:
        script.send("capability.declared", gas_day=day, aseps=[asep], capability_kwh=len(names) * markets.GWH // 2)
    markets.daily_bids(script, names, day, each=1)
    for transferor, transferee in zip(names, [*names[1:], names[0]], strict=True):
        deal = {"transfer_id": str(day), "transferor": transferor, "transferee": transferee, "direction": "surplus"}
        for step in ("transfer.notified", "transfer.confirmed"):
            script.send(step, **deal, quantity_kwh=markets.GWH, first_day=day, last_day=day)
    markets.settled_day(script, names, day - 2 * DAY)
    script.at(day - DAY, "13:00").send("allocation.requested", product="daily_capacity", gas_day=day)


def _state(servers: Settings, logs: Path, scale: float) -> Iterator[Figure]:
    names = markets.users(scale * STATE_SCALE)
    with ExitStack() as running:
        both = {}
        for name, numbers in HISTORIES.items():
            given = {"market": name, "replay": True, "timetable": False, "gateway_rate": "100000/second"}
            both[name] = market = running.enter_context(
                _market(servers.model_copy(update=given), logs, names, WITH_GATEWAY)
            )
            markets.register(script := Script("history").at("2000-12-01"), names)
            for number in (*numbers, LAST_DAY):
                _play_day(script, names, FIRST_DAY + number * DAY)
            market.client.settle(market.client.send_file(script.events(), script.now), market.stack.require_well)
            market.wait_for_gateway()
        growth = {}
        for route in STATE_ROUTES:
            reads = {name: partial(market.seconds_to_read, route) for name, market in both.items()}
            taken = in_turns(reads, rounds_at(scale, STATE_ROUNDS))
            growth[route] = median_ratio(taken["long"], taken["short"]), median(taken["long"])
    for route, (times, seconds) in growth.items():
        yield ratio(f"Ten times the history: /v1/{route}, at {seconds * 1000:.0f} ms", times, THE_SAME)


def measure(scale: float) -> Iterator[Figure]:
    with TemporaryDirectory(prefix="linepack-") as folder, embedded_servers(Path(folder), *free_ports(2)) as servers:
        yield from _state(servers.settings, Path(folder) / "logs", scale)
        yield from _batches(servers.settings, Path(folder) / "logs", scale)
