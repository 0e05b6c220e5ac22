"""Following the journal and the outbound topics into a schema, and watching how far behind each service is."""

import asyncio
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime

from linepack_contracts.topics import ANSWERS, REFUSED, RESULTS
from linepack_machine.failures import Unavailable
from linepack_runtime.kafka import KafkaLog
from linepack_runtime.layout import JOURNAL, STATE, STATE_PARTITION
from linepack_runtime.monitor import Monitor
from linepack_runtime.ports import Cursor, Incoming, Lost, Partition
from linepack_runtime.postgres import CALL_SECONDS, LEASE_CALL_SECONDS, MIGRATION_SECONDS
from linepack_runtime.reader import Reader
from linepack_runtime.schema import migrate
from linepack_runtime.settings import Settings
from linepack_runtime.tasks import deadline, race
from linepack_runtime.topics import prepare_topics
from linepack_views.store import WENT_BACK, Move, Store, site_migrations

TOPICS = (JOURNAL, STATE, *RESULTS, REFUSED)
WATCH_SECONDS = 2.0
# Storing is done on the event loop, so a batch is small enough for pages to be served between batches.
BATCH_RECORDS = 1000
# An entry's answer soon follows it, and one commit can then store both.
HOLD_ENTRIES_SECONDS = 0.05
STATE_SECONDS = 0.002
# The book follows from the answers themselves, so these need not wait for any state.
_OF_A_BID = b'"instruction":"bid.'

# Some records of one partition, and the cursor after them.
Batch = tuple[list[Incoming], Cursor]
# A time, and where some partitions then ended.
Goal = tuple[datetime, dict[Partition, int]]


async def _next_to_store(taken: asyncio.Queue[Batch]) -> list[Batch]:
    batches = [await taken.get()]
    with suppress(TimeoutError):
        async with asyncio.timeout(HOLD_ENTRIES_SECONDS):
            while batches[-1][1].topic == JOURNAL and sum(len(records) for records, _ in batches) < BATCH_RECORDS:
                batches.append(await taken.get())
    return batches + [taken.get_nowait() for _ in range(taken.qsize())]


@dataclass
class Projector:
    """Keeps a store up to date. `watched` gives the topics that other services read, if their lags are wanted.

    Several copies can share a schema. Each sees every record for itself, from where the stored cursors stood.
    All that was published before `as_of` has been stored. It is None while that cannot be told.
    `read_up_to` is the same time for each watched service that has ever read anything.
    """

    name: str
    settings: Settings
    monitor: Monitor
    store: Store
    topics: Sequence[str] = TOPICS
    watched: Mapping[str, Sequence[str]] = field(default_factory=dict)
    lags: dict[str, int] = field(default_factory=dict)
    as_of: datetime | None = None
    read_up_to: dict[str, datetime] = field(default_factory=dict)
    _goals: dict[str, Goal] = field(default_factory=dict)
    _states_reached: int = 0
    _cursors: dict[Partition, Cursor] = field(default_factory=dict)
    _readers: dict[Partition, Reader] = field(default_factory=dict)

    async def follow(self, log: KafkaLog) -> None:
        """A session, for a `Host` to run."""
        async with deadline("Postgres", MIGRATION_SECONDS), self.store.pool.acquire() as connection:
            await migrate(connection, self.settings.schema_of(self.name), site_migrations(self.name))
            stored = await self.store.cursors()
        only_checking = self.settings.model_copy(update={"create_topics": False})
        await log.administer(lambda admin: prepare_topics(admin, only_checking, (), has_run=bool(stored)))
        partitions = await log.partitions(*self.topics)
        taken: asyncio.Queue[Batch] = asyncio.Queue(maxsize=2)
        try:
            self._readers = {partition: await self._open(log, partition) for partition in partitions}
            self._states_reached = self._readers[STATE_PARTITION].reached
            reading = [self._read(log, reader, taken) for reader in self._readers.values()]
            await race(*reading, self._store(taken), self._watch(log))
        except Lost as error:
            raise Unavailable(str(error)) from None  # the next session finds it again, and reads from the start
        finally:
            self.lags = {}
            self.as_of = None

    async def _open(self, log: KafkaLog, partition: Partition) -> Reader:
        """Nothing is stored twice, so a log that is not the one that was read can simply be read from its start."""
        first = Cursor(*partition, await log.start(partition))
        async with deadline("Postgres", CALL_SECONDS):
            await self.store.start_at(first)
            stored = await self.store.cursors()
        try:
            reader = await Reader.open(log, stored.get(partition, first))
        except Lost as error:
            self.monitor.replaced(partition, str(error))
            async with deadline("Postgres", CALL_SECONDS):
                await self.store.start_at(first, rewind=True)
            reader = await Reader.open(log, first)
        self._cursors[partition] = reader.cursor
        return reader

    async def _read(self, log: KafkaLog, reader: Reader, taken: asyncio.Queue[Batch]) -> None:
        while True:
            if records := await reader.take(BATCH_RECORDS):
                if reader.cursor.topic == ANSWERS and not all(_OF_A_BID in (one.value or b"") for one in records):
                    await self._await_states(log)
                await taken.put((records, reader.cursor))
            if reader.cursor.topic == STATE:
                self._states_reached = reader.reached

    async def _await_states(self, log: KafkaLog) -> None:
        """An answer is stored after the state that was published before it, so that its sender finds its effect."""
        end = await log.end(STATE_PARTITION)
        while self._states_reached < end:
            await asyncio.sleep(STATE_SECONDS)

    async def _store(self, taken: asyncio.Queue[Batch]) -> None:
        while True:
            batches = await _next_to_store(taken)
            started = time.monotonic()
            records = [record for batch, _ in batches for record in batch]
            reached = {cursor.source: cursor for _, cursor in batches}
            moves = [Move(self._cursors[partition].next_offset, cursor) for partition, cursor in reached.items()]
            async with deadline("Postgres", CALL_SECONDS):
                strays = await self.store.save(records, moves)
            for stray in strays:
                topic = stray.topic.removeprefix(self.settings.qualified(""))
                self.monitor.stray(Partition(topic, stray.partition), stray.offset)
            self._cursors |= reached
            self.monitor.handled({("applied", ""): len(records) - len(strays)}, time.monotonic() - started)

    async def _watch(self, log: KafkaLog) -> None:
        """`as_of` moves a whole turn late even when nothing is happening, so that it does not show when Users act."""
        goal: Goal | None = None
        announced = None
        while True:
            await self._require_cursors_kept()
            if goal and not self._lag(goal[1]):
                self.as_of = goal[0]
                goal = None
            if await log.partitions(*self.topics) != list(self._readers):
                raise Unavailable("an outbound topic has gained partitions")
            asked_at = datetime.now(UTC).replace(microsecond=0)
            ends = await log.written(self._readers)
            goal = goal or (asked_at, ends)
            own = self._lag(ends)
            self.lags = {name: await self._lag_of(log, name, asked_at) for name in self.watched} | {self.name: own}
            if announced != (offsets := {partition: self._offset(partition) for partition in ends}):
                await log.announce(announced := offsets, "")
            self.monitor.lagging(own)
            self.monitor.stepped()
            await asyncio.sleep(WATCH_SECONDS)

    async def _require_cursors_kept(self) -> None:
        """The pool reconnects in silence, perhaps to a standby that has taken over without the last commits."""
        saved = list(self._cursors.values())
        async with deadline("Postgres", LEASE_CALL_SECONDS):
            stored = await self.store.cursors()
        if any(one.source not in stored or stored[one.source].next_offset < one.next_offset for one in saved):
            raise Unavailable(WENT_BACK)

    def _lag(self, ends: dict[Partition, int]) -> int:
        return sum(max(0, end - self._offset(partition)) for partition, end in ends.items())

    def _offset(self, partition: Partition) -> int:
        reader = self._readers[partition]
        cursor = self._cursors[partition]
        return reader.reached if cursor == reader.cursor else cursor.next_offset

    async def _lag_of(self, log: KafkaLog, service: str, now: datetime) -> int:
        ends = await log.written(await log.partitions(*self.watched[service]))
        reached = {partition: await log.announced(partition, service) for partition in ends}
        since, goal = self._goals.setdefault(service, (now, ends))
        if all(reached[partition] >= min(goal.get(partition, 0), end) for partition, end in ends.items()):
            self._goals[service] = now, ends
        if any(reached.values()):
            self.read_up_to[service] = since
        return sum(max(0, end - reached[partition]) for partition, end in ends.items())
