"""Following the outbound topics with FastStream, and watching how far behind each service is."""

import asyncio
import time
from collections.abc import Sequence
from typing import Any

import asyncpg
import structlog
from aiokafka import ConsumerRecord
from aiokafka import TopicPartition as Assigned
from faststream import AckPolicy, StreamMessage
from faststream.kafka import KafkaBroker, TopicPartition
from faststream.security import BaseSecurity, SASLPlaintext, SASLScram256, SASLScram512

from linepack_contracts import topics
from linepack_machine.machine import Halted, Unavailable
from linepack_runtime.kafka import KafkaLog
from linepack_runtime.layout import JOURNAL, JOURNAL_PARTITION
from linepack_runtime.monitor import Monitor
from linepack_runtime.ports import Partition
from linepack_runtime.schema import migrate
from linepack_runtime.settings import Settings
from linepack_views import store

NAME = "console"
TOPICS = (*topics.RESULTS, topics.REFUSED)
WATCH_SECONDS = 2.0
STALL_SECONDS = 45.0
_MECHANISMS = {"PLAIN": SASLPlaintext, "SCRAM-SHA-256": SASLScram256, "SCRAM-SHA-512": SASLScram512}

log = structlog.get_logger()


def _security(settings: Settings) -> BaseSecurity:
    tls = settings.kafka_tls()
    if not settings.kafka_protocol.startswith("SASL"):
        return BaseSecurity(tls)
    password = settings.kafka_password.get_secret_value() if settings.kafka_password else ""
    security: BaseSecurity = _MECHANISMS[settings.kafka_mechanism](settings.kafka_user or "", password, ssl_context=tls)
    return security


async def _keep_raw(records: Any) -> StreamMessage[Any]:
    """FastStream's own parser loses a whole batch to one odd header, and its decoder reads numbers as floats."""
    return StreamMessage(raw_message=records, body=b"")


async def _records(message: StreamMessage[Any]) -> Any:
    return message.raw_message


class Feed:
    """`engine` names the sequencer and then the rule services."""

    def __init__(self, settings: Settings, pool: asyncpg.Pool, monitor: Monitor, engine: Sequence[str]) -> None:
        self._settings, self._pool, self._monitor, self._engine = settings, pool, monitor, engine
        self.lags: dict[str, int] = {}
        self._failure: Exception | None = None
        self._stored_at = 0.0

    async def run(self) -> None:
        while True:
            try:
                await self._session()
            except Exception as error:
                self.lags = {}
                log.warning("reconnecting", cause=f"{error} ({type(error).__name__})")
                self._monitor.become("halted" if isinstance(error, Halted) else "disconnected")
                await asyncio.sleep(WATCH_SECONDS)

    async def _take(self, records: Sequence[ConsumerRecord]) -> None:
        """After a failure nothing more is stored, so the next session starts from the batch that failed."""
        started = time.monotonic()
        if self._failure is None:
            try:
                count = await store.store(self._pool, records)
            except Exception as error:
                self._failure = error
            else:
                self._stored_at = time.monotonic()
                self._monitor.handled({("applied", ""): count}, self._stored_at - started)

    async def _session(self) -> None:
        settings = self._settings
        async with self._pool.acquire() as connection:
            await migrate(connection, settings.schema_of(NAME), store.MIGRATIONS)
        with KafkaLog(settings, NAME) as kafka:
            partitions = await asyncio.to_thread(kafka.partitions, *TOPICS, JOURNAL)
            broker = KafkaBroker(
                settings.kafka.split(","),
                security=_security(settings),
                consumer_only=True,
                logger=None,
                apply_types=False,
                graceful_timeout=3,
            )
            subscriber = broker.subscriber(
                partitions=[TopicPartition(settings.qualified(topic), number) for topic, number in partitions],
                batch=True,
                max_records=2000,
                batch_timeout_ms=100,
                auto_offset_reset="earliest",
                ack_policy=AckPolicy.MANUAL,
                no_reply=True,
                parser=_keep_raw,
                decoder=_records,
            )
            subscriber(self._take)
            self._failure, self._stored_at, cursors = None, time.monotonic(), await store.cursors(self._pool)
            try:
                await broker.start()
                assert subscriber.consumer
                for partition, offset in cursors.items():
                    subscriber.consumer.seek(Assigned(*partition), offset)
                while True:
                    await self._watch(kafka, partitions)
                    await asyncio.sleep(WATCH_SECONDS)
            finally:
                await broker.stop()

    async def _watch(self, kafka: KafkaLog, partitions: list[Partition]) -> None:
        if self._failure:
            raise self._failure
        if await asyncio.to_thread(kafka.partitions, *TOPICS, JOURNAL) != partitions:
            raise Unavailable("an outbound topic has gained partitions")
        cursors = await store.cursors(self._pool)
        stored = {one: cursors.get((self._settings.qualified(one.topic), one.number), 0) for one in partitions}
        self.lags = await asyncio.to_thread(self._measure, kafka, stored)
        if not self.lags[NAME]:
            self._stored_at = time.monotonic()
        elif time.monotonic() - self._stored_at > STALL_SECONDS:
            raise Unavailable("the consumer has stalled")
        self._monitor.lagging(self.lags[NAME])
        self._monitor.become("active")

    def _measure(self, kafka: KafkaLog, stored: dict[Partition, int]) -> dict[str, int]:
        sequencer, *followers = self._engine
        reading = {sequencer: kafka.partitions(*topics.INBOUND)} | {name: [JOURNAL_PARTITION] for name in followers}
        lags = {
            name: sum(max(0, kafka.end(one) - kafka.announced(one, name)) for one in partitions)
            for name, partitions in reading.items()
        }
        return lags | {NAME: sum(max(0, kafka.end(one) - offset) for one, offset in stored.items())}
