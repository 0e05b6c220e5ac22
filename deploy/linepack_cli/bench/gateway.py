"""The gateway: whole books in batches, and Users' answer times while one more User does its worst."""

import json
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from datetime import UTC, datetime
from itertools import count, cycle, islice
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
FLOOD_CONNECTIONS = 4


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


def _bid(user: str, number: int) -> dict[str, object]:
    data = {"product": "daily_capacity", "user": user, "gas_day": str(date_of(datetime.now(UTC)) + 2 * DAY)}
    terms = {"asep": markets.ASEPS[number % len(markets.ASEPS)], "quantity_kwh": markets.GWH, "price": "0.05"}
    return {"id": str(number), "type": "bid.submitted", "data": data | terms | {"bid_id": str(number)}}


def measure_floods(scale: float) -> Iterator[Figure]:
    """Users bid one after another, while one more sends the largest batches that it may, as fast as it can."""
    *names, flooder = everyone = [*markets.users(scale), "Flooder"]
    numbers = count()
    with throwaway_servers() as servers, servers.market(GATEWAY, gateway_answer_seconds=60) as market:
        market.play(markets.register(Script("setup"), everyone))
        keys = keys_for(market.settings, everyone)

        def answer_time() -> float:
            bodies = ((user, json.dumps(_bid(user, next(numbers))).encode()) for user in islice(cycle(names), 200))
            return median(market.time_of(GATEWAY, keys[user], "/v1/messages", body) for user, body in bodies)

        def flood(timing: Future[float]) -> None:
            while not timing.done():
                batch = json.dumps([_bid(flooder, next(numbers)) for _ in range(MAX_BATCH - 100)]).encode()
                while (status := market.ask(GATEWAY, keys[flooder], "/v1/batch", batch).status_code) == 429:
                    if timing.done():
                        return
                expect("as the status of a batch", status, 200)

        def answer_time_in_a_flood() -> float:
            with ThreadPoolExecutor(1 + FLOOD_CONNECTIONS) as threads:
                list(threads.map(flood, [timing := threads.submit(answer_time)] * FLOOD_CONNECTIONS))
            return timing.result()

        times = in_turns(3, scale, answer_time_in_a_flood, answer_time)
    yield compare("A bid over HTTP, while another User floods", "no flood", times, 1.5, main=True)
