"""The gateway: whole books in batches, and Users' answer times while one more User does its worst by each route."""

import asyncio
import json
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, date, datetime
from functools import partial
from itertools import count, cycle
from statistics import median
from typing import Any

import uvloop

from linepack.script import Script
from linepack.services import GATEWAY
from linepack_cli.admin.keys import keys_for
from linepack_cli.bench import markets
from linepack_cli.bench.figures import Figure, compare, expect, in_turns, seconds
from linepack_cli.bench.servers import Market, throwaway_servers
from linepack_cli.embedded.ports import LOOPBACK
from linepack_domain.calendar import DAY, date_of
from linepack_web.sender import MAX_BATCH

DESKS_AT_ONCE = 8
TURN_SECONDS = 6
# They take turns, so that each starts with its whole rate.
FLOODERS = ["Flooder 1", "Flooder 2", "Flooder 3"]


def _books(names: list[str]) -> Iterator[Script]:
    for day in (date_of(datetime.now(UTC)) + number * DAY for number in count(2)):
        yield markets.daily_bids(Script(f"bids/{day}"), names, day)


def _in_batches(market: Market, keys: dict[str, str], bids: Script) -> float:
    """Bids a second, from the first request until the last reply. Each User's whole book is one batch."""
    books: dict[str, list[bytes]] = {user: [] for user in keys}
    for event in (events := bids.events()):
        # The gateway replaces the source, which alone tells one round's ids from another's.
        books[vars(event.data)["user"]].append(event._replace(id=f"{event.source}/{event.id}").encode())

    def send(user: str) -> int:
        reply = market.ask(GATEWAY, keys[user], "/v1/batch", b"[%s]" % b",".join(books[user]))
        return reply.content.count(b'"status":200')

    with ThreadPoolExecutor(DESKS_AT_ONCE) as desks:
        return len(events) / seconds(lambda: expect("bids to be accepted", sum(desks.map(send, keys)), len(events)))


def measure_batches(scale: float) -> Iterator[Figure]:
    """The baseline's market has no gateway, which would take the processor from it."""
    names = markets.users(scale)
    with (
        throwaway_servers() as servers,
        servers.market() as plain,
        servers.market(GATEWAY, gateway_answer_seconds=60) as desks,
    ):
        for market in (plain, desks):
            market.play(markets.register(Script("setup"), names))
        keys, ours, theirs = keys_for(desks.settings, names), _books(names), _books(names)
        works = lambda: _in_batches(desks, keys, next(ours)), lambda: plain.flood(markets.records_of(next(theirs)))
        rates = in_turns(3, scale, *works)
    yield compare(f"{len(names)} Users' books through /v1/batch", "the same on Kafka", rates, 0.4, "bids/s", main=True)


class Caller:
    """One User's client. It writes HTTP by hand, as a library would take the processor from what is measured."""

    def __init__(self, port: int, user: str, key: str, day: date) -> None:
        self.connect = partial(asyncio.open_connection, LOOPBACK, port)
        self._key = key
        self._terms = {"product": "daily_capacity", "user": user, "gas_day": str(day), "price": "0.05"}
        self._numbers = count()

    def request(self, path: str, body: str = "") -> bytes:
        head = f"{'POST' if body else 'GET'} {path} HTTP/1.1\r\nHost: {LOOPBACK}\r\nAuthorization: Bearer {self._key}"
        return f"{head}\r\nContent-Length: {len(body)}\r\n\r\n{body}".encode()

    def _bid(self) -> dict[str, Any]:
        number = next(self._numbers)
        data = {"bid_id": str(number), "asep": markets.ASEPS[number % len(markets.ASEPS)], "quantity_kwh": markets.GWH}
        return {"id": str(number), "type": "bid.submitted", "data": self._terms | data}

    def bid(self) -> bytes:
        return self.request("/v1/messages", json.dumps(self._bid()))

    def batch(self) -> bytes:
        return self.request("/v1/batch", json.dumps([self._bid() for _ in range(MAX_BATCH - 100)]))


# What a flood asks, and on how many connections.
Flood = tuple[Callable[[Caller], bytes], int]
FLOODS: dict[str, Flood] = {
    "single bids": (Caller.bid, 200),
    "batches": (Caller.batch, 4),
    "reads": (lambda caller: caller.request("/v1/messages?limit=500"), 20),
}


async def _ask(request: bytes, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> int:
    """Gives the reply's status."""
    writer.write(request)
    reply = await reader.readuntil(b"\r\n\r\n")
    await reader.readexactly(int(reply.partition(b"content-length:")[2].split()[0]))
    return int(reply.split()[1])


async def _steady(caller: Caller, first_due: float) -> list[float]:
    """Sends one bid a second. Each is timed from when it was due, so a slow reply cannot hide the next one's delay."""
    times = []
    reader, writer = await caller.connect()
    for second in range(TURN_SECONDS):
        await asyncio.sleep(first_due + second - time.perf_counter())
        expect("as the status of a bid", await _ask(caller.bid(), reader, writer), 200)
        times.append(time.perf_counter() - first_due - second)
    writer.close()
    return times


async def _flood(caller: Caller, ask: Callable[[Caller], bytes], until: float) -> None:
    """A request that is refused is sent again at once. The last is waited for, so that none falls in the next turn."""
    request = ask(caller)
    reader, writer = await caller.connect()
    while time.perf_counter() < until:
        if (status := await _ask(request, reader, writer)) != 429:
            expect("as the status in a flood", 200 if status == 422 else status, 200)
            request = ask(caller)
    writer.close()


async def _median_answer_time(callers: list[Caller], flooder: Caller, flood: Flood) -> float:
    await asyncio.sleep(1)  # a rest after the last turn
    start = time.perf_counter() + 0.1
    ask, connections = flood
    flooding = asyncio.gather(*(_flood(flooder, ask, start + TURN_SECONDS) for _ in range(connections)))
    times = await asyncio.gather(*(_steady(one, start + n / len(callers)) for n, one in enumerate(callers)))
    await flooding
    return median(one for of_user in times for one in of_user)


def measure_floods(scale: float) -> Iterator[Figure]:
    names = [*markets.users(scale), *FLOODERS]
    day = date_of(datetime.now(UTC)) + 2 * DAY
    with throwaway_servers() as servers, servers.market(GATEWAY, gateway_answer_seconds=60) as market:
        market.play(markets.register(Script("setup"), names))
        keys = keys_for(market.settings, names)
        callers = [Caller(market.stack.ports[GATEWAY], name, key, day) for name, key in keys.items()]
        flooders = cycle([callers.pop() for _ in FLOODERS])

        def turn(flood: Flood = (Caller.bid, 0)) -> float:
            return uvloop.run(_median_answer_time(callers, next(flooders), flood))

        turn()  # to warm up
        quiet, *flooded = in_turns(3, scale, turn, *(partial(turn, flood) for flood in FLOODS.values()))
    for name, times in zip(FLOODS, flooded, strict=True):
        work = f"A bid over HTTP, while another User floods with {name}"
        yield compare(work, "no flood", (times, quiet), 1.5, main=name == "batches")
