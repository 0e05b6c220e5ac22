"""Bids over HTTP, each from its own User's connection, from the request until the answer is in the reply."""

import asyncio
import json
import time
from collections import Counter
from collections.abc import Iterator
from datetime import UTC, date, datetime
from itertools import count
from statistics import median, quantiles

import uvloop

from linepack import services
from linepack.script import Script
from linepack_cli.admin.keys import keys_for
from linepack_cli.bench import markets
from linepack_cli.bench.figures import Figure, expect, in_turns, median_ratio, ratio, rounds_at
from linepack_cli.embedded.ports import LOOPBACK
from linepack_cli.embedded.stack import throwaway_stack
from linepack_cli.running.client import Client
from linepack_domain.calendar import DAY, date_of

ROUNDS = 5
SECONDS = 6
WARM_UP_SECONDS = 5
FLOODER = "Flooder"
FLOOD_CONNECTIONS = 200
FLOOD_LIMIT = 1.5


class Bidder:
    """One User's client. It writes HTTP by hand, as a library would take the processor from what is measured."""

    def __init__(self, port: int, user: str, key: str, day: date) -> None:
        self._port = port
        self._user = user
        self._key = key
        self._day = day
        self._numbers = count()

    async def connect(self) -> tuple[asyncio.StreamReader, asyncio.StreamWriter]:
        return await asyncio.open_connection(LOOPBACK, self._port)

    async def bid(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> int:
        number = next(self._numbers)
        data = {"product": "daily_capacity", "user": self._user, "bid_id": str(number), "gas_day": str(self._day)}
        terms = {"asep": markets.ASEPS[number % len(markets.ASEPS)], "quantity_kwh": markets.GWH, "price": "0.05"}
        body = json.dumps({"id": str(number), "type": "bid.submitted", "data": data | terms})
        head = f"POST /v1/messages HTTP/1.1\r\nHost: {LOOPBACK}\r\nAuthorization: Bearer {self._key}\r\n"
        writer.write(f"{head}Content-Length: {len(body)}\r\n\r\n{body}".encode())
        reply = await reader.readuntil(b"\r\n\r\n")
        await reader.readexactly(int(reply.partition(b"content-length:")[2].split()[0]))
        return int(reply.split()[1])


async def _steady(bidder: Bidder, first_due: float, seconds: int) -> list[float]:
    """Sends one bid a second. Each is timed from when it was due, so a slow reply cannot hide the next one's delay."""
    times = []
    reader, writer = await bidder.connect()
    for second in range(seconds):
        await asyncio.sleep(first_due + second - time.perf_counter())
        expect("as the status of a bid", await bidder.bid(reader, writer), 200)
        times.append(time.perf_counter() - first_due - second)
    writer.close()
    return times


async def _flood(bidder: Bidder, statuses: Counter[int]) -> None:
    reader, writer = await bidder.connect()
    try:
        while True:
            statuses[await bidder.bid(reader, writer)] += 1
    finally:
        writer.close()


async def _load(bidders: list[Bidder], seconds: int, flooders: list[Bidder]) -> tuple[list[float], Counter[int]]:
    await asyncio.sleep(1)  # so that no part of one turn's load falls in the next
    start = time.perf_counter() + 0.5
    statuses = Counter[int]()
    floods = [asyncio.create_task(_flood(one, statuses)) for one in flooders]
    times = await asyncio.gather(*(_steady(one, start + n / len(bidders), seconds) for n, one in enumerate(bidders)))
    for flood in floods:
        expect("connections of the flood to be still open", flood.cancel(), 1)
    return [one for of_user in times for one in of_user], statuses


def _percentile(turns: list[tuple[list[float], Counter[int]]], percent: int) -> list[float]:
    return [quantiles(times, n=100)[percent - 1] for times, _ in turns]


def _times(work: str, turns: list[tuple[list[float], Counter[int]]]) -> Figure:
    middle, p99 = (median(_percentile(turns, percent)) * 1000 for percent in (50, 99))
    return Figure(f"{work}: median and p99", f"{middle:.0f} and {p99:.0f} ms")


def measure(scale: float) -> Iterator[Figure]:
    names = markets.users(scale)
    day = date_of(datetime.now(UTC)) + 2 * DAY
    setup = Script("setup")
    seconds = max(2, round(SECONDS * scale))
    connections = max(1, round(FLOOD_CONNECTIONS * scale))
    markets.register(setup, [*names, FLOODER])
    with throwaway_stack((*services.ENGINE, services.GATEWAY), timetable=False, gateway_answer_seconds=60) as stack:
        with Client(stack.settings, "bench") as client:
            client.settle(client.send(setup.events()), stack.require_well)
        keys = keys_for(stack.settings, [*names, FLOODER])
        *bidders, flooder = (Bidder(stack.ports[services.GATEWAY], name, key, day) for name, key in keys.items())
        uvloop.run(_load(bidders, min(seconds, WARM_UP_SECONDS), []))
        loads = {
            "alone": lambda: uvloop.run(_load(bidders, seconds, [])),
            "flooded": lambda: uvloop.run(_load(bidders, seconds, [flooder] * connections)),
        }
        alone, flooded = in_turns(loads, rounds_at(scale, ROUNDS)).values()
    statuses = sum((statuses for _, statuses in flooded), Counter[int]())
    yield _times(f"Gateway, {len(names)} bids/s from {len(names)} Users", alone)
    yield _times(f"The same, while another User floods on {connections} connections", flooded)
    yield Figure("  the flood's requests, and those given 429", f"{statuses.total():,} and {statuses[429]:,}")
    yield ratio("  p99, against no flood", median_ratio(_percentile(flooded, 99), _percentile(alone, 99)), FLOOD_LIMIT)
