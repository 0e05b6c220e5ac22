"""Yardsticks for throughput and answer time, each run as a process of its own: `python -m ...baselines NAME COUNT`."""

import asyncio
import sys
from collections.abc import Awaitable, Callable
from decimal import Decimal
from functools import partial

import asyncpg
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from faststream import AckPolicy
from faststream.kafka import KafkaBroker
from pydantic import BaseModel

from linepack_contracts import topics
from linepack_contracts.instructions import BidSubmitted
from linepack_runtime.broker import security_of
from linepack_runtime.layout import JOURNAL
from linepack_runtime.settings import Settings

READY = "ready"
PATIENCE_SECONDS = 120


class Message(BaseModel):
    id: str
    data: BidSubmitted

    @property
    def row(self) -> tuple[str, str, str, int, Decimal]:
        return self.id, self.data.user, self.data.bid_id, self.data.quantity_kwh, self.data.price


async def plain(settings: Settings, database: asyncpg.Connection, table: str, count: int) -> None:
    """FastStream as it comes: a transaction and a reply for each message."""
    broker = KafkaBroker(settings.kafka, security=security_of(settings), acks="all", logger=None)
    done = asyncio.Event()
    left = count
    inbound = settings.qualified(topics.BIDS)

    async def take(body: bytes) -> None:
        nonlocal left
        message = Message.model_validate_json(body)
        async with database.transaction():
            await database.execute(f"INSERT INTO {table} VALUES ($1, $2, $3, $4, $5)", *message.row)
        await broker.publish({"causationid": message.id, "accepted": True}, settings.qualified(topics.ANSWERS))
        if not (left := left - 1):
            done.set()

    # Offsets are committed in the background, which is the default and the faster way.
    broker.subscriber(inbound, group_id=inbound, auto_offset_reset="earliest", ack_policy=AckPolicy.ACK_FIRST)(take)
    await broker.start()
    print(READY, flush=True)
    await done.wait()
    print(flush=True)
    await broker.stop()


async def bare(settings: Settings, database: asyncpg.Connection, table: str, count: int) -> None:
    """Consume, validate and COPY, with no rule and no answer."""
    topic = settings.qualified(topics.BIDS)
    async with AIOKafkaConsumer(topic, **settings.kafka_options(), auto_offset_reset="earliest") as consumer:
        print(READY, flush=True)
        while count:
            for records in (await consumer.getmany(timeout_ms=500, max_records=2000)).values():
                rows = [Message.model_validate_json(record.value).row for record in records]
                await database.copy_records_to_table(table, records=rows)
                count -= len(rows)
        print(flush=True)


async def relay(
    inbound: str, outbound: str, settings: Settings, database: asyncpg.Connection, table: str, _: int
) -> None:
    """Consume, COPY and publish, with no parsing and no rule. Two of these have the durable hops of a bid."""
    async with (
        AIOKafkaConsumer(
            settings.qualified(inbound), **settings.kafka_options(), auto_offset_reset="earliest"
        ) as consumer,
        AIOKafkaProducer(**settings.kafka_options(), acks="all", enable_idempotence=True) as producer,
    ):
        print(READY, flush=True)
        while True:
            for records in (await consumer.getmany(timeout_ms=500)).values():
                rows = [(str(record.offset), record.value.decode()) for record in records]
                await database.copy_records_to_table(table, records=rows, columns=("id", "bid"))
                await asyncio.gather(*[await producer.send(settings.qualified(outbound), one.value) for one in records])


BASELINES: dict[str, Callable[[Settings, asyncpg.Connection, str, int], Awaitable[None]]] = {
    "plain": plain,
    "bare": bare,
    "first_hop": partial(relay, topics.BIDS, JOURNAL),
    "second_hop": partial(relay, JOURNAL, topics.ANSWERS),
}


async def _run(name: str, count: int) -> None:
    settings = Settings()
    table = f"{settings.market}_{name}"
    assert settings.postgres
    database = await asyncpg.connect(settings.postgres.get_secret_value())
    await database.execute(f"CREATE TABLE {table} (id text PRIMARY KEY, who text, bid text, kwh bigint, price numeric)")
    await asyncio.wait_for(BASELINES[name](settings, database, table, count), PATIENCE_SECONDS)
    await database.close()


if __name__ == "__main__":
    asyncio.run(_run(sys.argv[1], int(sys.argv[2])))
