"""The yardstick for throughput: a process that consumes, validates and COPYs some bids, with no rule and no answer.

It prints a line when it is ready, and another when it has stored as many as its argument says.
"""

import asyncio
import logging
import sys

import asyncpg
from aiokafka import AIOKafkaConsumer
from pydantic import BaseModel

from linepack_contracts import topics
from linepack_contracts.instructions import BidSubmitted
from linepack_runtime.settings import Settings


class Message(BaseModel):
    id: str
    data: BidSubmitted


async def _store(settings: Settings, count: int) -> None:
    assert settings.postgres
    database, table = await asyncpg.connect(settings.postgres.get_secret_value()), settings.market
    await database.execute(f"CREATE TABLE {table} (id text PRIMARY KEY, who text, bid text, kwh bigint, price numeric)")
    topic = settings.qualified(topics.BIDS)
    async with AIOKafkaConsumer(topic, **settings.kafka_options(), auto_offset_reset="earliest") as consumer:
        await consumer.getmany(timeout_ms=2000)
        print("ready", flush=True)
        while count:
            for records in (await consumer.getmany(timeout_ms=500, max_records=2000)).values():
                bids = (Message.model_validate_json(record.value) for record in records)
                rows = [(bid.id, bid.data.user, bid.data.bid_id, bid.data.quantity_kwh, bid.data.price) for bid in bids]
                await database.copy_records_to_table(table, records=rows)
                count -= len(rows)
        print("stored", flush=True)


if __name__ == "__main__":
    logging.disable(logging.WARNING)  # aiokafka warns of each login without TLS
    asyncio.run(asyncio.wait_for(_store(Settings(), int(sys.argv[1])), 120))
