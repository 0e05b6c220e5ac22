"""The gateway: whole books in batches, and Users' answer times while one more User does its worst."""

import json
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from datetime import UTC, datetime
from functools import partial
from itertools import count, cycle, islice
from random import Random
from statistics import median

from linepack.script import Script
from linepack.services import GATEWAY
from linepack_cli.admin.keys import keys_for
from linepack_cli.bench import markets
from linepack_cli.bench.figures import Figure, compare, expect, in_turns, seconds
from linepack_cli.bench.servers import Market, throwaway_servers
from linepack_domain.calendar import DAY, date_of
from linepack_web.sender import MAX_BATCH

DESKS_AT_ONCE = 8
TIMED_BIDS = 300
# For each flood: its connections, its path, and the bids in each request.
FLOODS = {
    "single bids": (50, "/v1/messages", 1),
    "batches": (4, "/v1/batch", MAX_BATCH - 100),
    "reads": (20, "/v1/messages?limit=500", 0),
}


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
    yield compare(f"{len(names)} Users' books through /v1/batch", "the same on Kafka", rates, 0.4, "bids/s")


def _bid(user: str, number: int) -> dict[str, object]:
    data = {"product": "daily_capacity", "user": user, "gas_day": str(date_of(datetime.now(UTC)) + 2 * DAY)}
    terms = {"asep": Random(number).choice(markets.ASEPS), "quantity_kwh": markets.GWH, "price": "0.05"}
    return {"id": str(number), "type": "bid.submitted", "data": data | terms | {"bid_id": str(number)}}


def measure_floods(scale: float) -> Iterator[Figure]:
    """Users bid one after another, while one more asks all that it may by one route, as fast as it can."""
    names, numbers = markets.users(scale), count()
    flooders = (f"Flooder {number}" for number in count())  # a new one has its whole rate and its whole burst
    with throwaway_servers() as servers, servers.market(GATEWAY, gateway_answer_seconds=60) as market:
        market.play(markets.register(Script("setup"), names))
        keys = keys_for(market.settings, names)

        def body(user: str, bids: int) -> bytes | None:
            messages = [_bid(user, next(numbers)) for _ in range(bids)]
            return json.dumps(messages if bids > 1 else messages[0]).encode() if bids else None

        def answer_time() -> float:
            users = islice(cycle(names), round(TIMED_BIDS * scale) or 1)
            return median(market.time_of(GATEWAY, keys[user], "/v1/messages", body(user, 1)) for user in users)

        def in_a_flood(connections: int, path: str, bids: int) -> float:
            market.play(markets.register(Script(flooder := next(flooders)), [flooder]))
            key = keys_for(market.settings, [flooder])[flooder]

            def flood(timing: Future[float]) -> None:
                request = body(flooder, bids)
                while not timing.done():
                    if (status := market.ask(GATEWAY, key, path, request).status_code) != 429:
                        expect("as the status in a flood", 200 if status == 422 else status, 200)
                        request = body(flooder, bids)

            if not bids:  # it needs messages to read
                market.time_of(GATEWAY, key, "/v1/batch", body(flooder, 500))
            with ThreadPoolExecutor(1 + connections) as threads:
                list(threads.map(flood, [timing := threads.submit(answer_time)] * connections))
            return timing.result()

        quiet, *flooded = in_turns(3, scale, answer_time, *(partial(in_a_flood, *one) for one in FLOODS.values()))
    for name, times in zip(FLOODS, flooded, strict=True):
        yield compare(f"A bid over HTTP, while another User floods with {name}", "no flood", (times, quiet), 1.5)
