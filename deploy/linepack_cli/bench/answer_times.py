"""How long a bid waits for its answer under steady load, from the engine and from a bare relay."""

import asyncio
import json
import time
from collections.abc import Iterator
from statistics import median, quantiles

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer

from linepack_cli.bench.baseline_process import running_baseline
from linepack_cli.bench.figures import Figure, expect, in_turns, median_ratio, ratio
from linepack_contracts import topics
from linepack_machine.records import Record
from linepack_runtime.settings import Settings

BIDS_PER_SECOND = 500
ROUNDS = 5
# The start of a turn is not counted, as the sender is then still connecting.
WARM_UP_SHARE = 0.1
PATIENCE_SECONDS = 200
LIMIT = 3


async def _answer_times(settings: Settings, bids: list[Record], answered_by: str) -> list[float]:
    """The time to each answer, from when its bid was due to be sent, so that a slow sender cannot hide a delay.

    `answered_by` is the attribute of an answer that has its bid's id.
    """
    due = {json.loads(bid.value)["id"]: number / BIDS_PER_SECOND for number, bid in enumerate(bids)}
    times: list[float] = []
    async with (
        AIOKafkaProducer(**settings.kafka_options(), acks="all", linger_ms=5) as producer,
        AIOKafkaConsumer(settings.qualified(topics.ANSWERS), **settings.kafka_options()) as consumer,
    ):
        await consumer.getmany(timeout_ms=1000)
        started = time.perf_counter()

        async def send() -> None:
            for bid, offset in zip(bids, due.values(), strict=True):
                await asyncio.sleep(max(0, started + offset - time.perf_counter()))
                await producer.send(settings.qualified(bid.topic), bid.value)

        async with asyncio.timeout(PATIENCE_SECONDS), asyncio.TaskGroup() as tasks:
            tasks.create_task(send())
            while len(times) < len(bids):
                answer = json.loads((await consumer.getone()).value)
                expect("rejections", answer["type"] == "instruction.rejected", 0)
                times.append(time.perf_counter() - started - due[answer[answered_by]])
    return times


def _percentiles(settings: Settings, turns: list[list[Record]], answered_by: str) -> Iterator[list[float]]:
    for bids in turns:
        times = asyncio.run(_answer_times(settings, bids, answered_by))
        yield quantiles(times[round(len(times) * WARM_UP_SHARE) :], n=100)


def measure(settings: Settings, bids: list[Record], round_count: int) -> Iterator[Figure]:
    own = settings.model_copy(update={"market": "relay"})
    turns = [bids[number::round_count] for number in range(round_count)]
    engine = _percentiles(settings, turns, "causationid")
    relay = _percentiles(own, turns, "id")
    with running_baseline(own, "first_hop"), running_baseline(own, "second_hop"):
        rounds = in_turns({"engine": lambda: next(engine), "relay": lambda: next(relay)}, round_count)
    for name, percent in (("median", 50), ("p99", 99)):
        ours, theirs = ([cuts[percent - 1] * 1000 for cuts in taken] for taken in rounds.values())
        yield Figure(f"Answer time at {BIDS_PER_SECOND} bids/s: {name}", f"{median(ours):.0f} ms")
        yield ratio(f"  against a bare relay, at {median(theirs):.0f} ms", median_ratio(ours, theirs), LIMIT)
