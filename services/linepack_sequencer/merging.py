"""Merging the inbound partitions by append time. docs/architecture.md says when it asks, and when it marks."""

import asyncio
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from itertools import islice
from operator import itemgetter
from typing import NamedTuple

from linepack_contracts import topics
from linepack_domain.money import divided_up
from linepack_machine.failures import Halted
from linepack_runtime.kafka import KafkaLog
from linepack_runtime.layout import MARKER
from linepack_runtime.ports import FETCH_RECORDS, LOG_APPEND_TIME, POLL_SECONDS, Cursor, Incoming, Lost, Partition
from linepack_runtime.reader import Reader
from linepack_runtime.tasks import race

MAX_HELD = FETCH_RECORDS
MINUTE_MS = 60_000
TICK_SECONDS = 0.001
# Between markers. It grows while they fail to help, as when a broker's clock is behind.
MARKER_GAP_SECONDS = (0.01, 1.0)


class Received(NamedTuple):
    time_ms: int
    partition: Partition
    record: Incoming


class _Inbound:
    """What is known of one partition. `checked_end` is where it ended when its settings were last found to be right."""

    def __init__(self, reader: Reader, checked_end: int) -> None:
        self.reader = reader
        self.partition = reader.cursor.source
        self._checked_end = checked_end
        # After the last record to be released.
        self.cursor = reader.cursor
        self.held: deque[Received] = deque()
        # For each fetch of which something is still held: the last offset, and when it came.
        self.arrivals: deque[tuple[int, float]] = deque()
        self.has_room = asyncio.Event()
        # All that was appended before `heard_ms` has been read, and all that had been acknowledged by `seen_ms`.
        self.heard_ms = self.seen_ms = 0
        # An answer to where it ends, and the time that it will have been seen to once that is reached.
        self.asked: tuple[int, int] | None = None
        self.marker_offset = -1

    def hold(self, records: list[Incoming], now: float) -> None:
        for record in records:
            if record.timestamp_type == LOG_APPEND_TIME:
                self.heard_ms = max(self.heard_ms, record.timestamp)
            elif record.offset >= self._checked_end:
                raise Halted(f"the topic {self.partition.topic} must have message.timestamp.type=LogAppendTime")
            if record.key != MARKER or record.value:
                self.held.append(Received(self.heard_ms, self.partition, record))
        if records and self.held:
            self.arrivals.append((self.held[-1].record.offset, now))
        self.catch_up()

    def catch_up(self) -> None:
        if self.asked and self.reader.reached >= self.asked[0]:
            self.seen_ms = self.asked[1]
            self.asked = None
        self.seen_ms = max(self.seen_ms, self.heard_ms)

    def release(self, until_ms: int) -> list[Received]:
        held = self.held
        released = []
        while held and held[0].time_ms <= until_ms:
            released.append(held.popleft())
        if not held:
            self.cursor = self.reader.cursor
        elif released:
            self.cursor = self.cursor.after(released[-1].record)
        while self.arrivals and self.arrivals[0][0] < self.cursor.next_offset:
            self.arrivals.popleft()
        if len(held) < MAX_HELD:
            self.has_room.set()
        return released


class Merge:
    def __init__(self, log: KafkaLog, clock: Callable[[], float], readers: Mapping[Reader, int]) -> None:
        """With each reader, the offset before which a record may have its sender's time."""
        self._log = log
        self._clock = clock
        self._now = asyncio.get_running_loop().time
        self._all = [_Inbound(reader, checked_end) for reader, checked_end in readers.items()]
        self._news = asyncio.Event()
        self._marked_at = self._now() - MARKER_GAP_SECONDS[1]
        # A command that is due by this machine's clock, and since when it has been waiting.
        self._overdue: tuple[int, float] | None = None

    @property
    def cursors(self) -> dict[Partition, Cursor]:
        return {one.partition: one.cursor for one in self._all}

    @property
    def offsets(self) -> dict[Partition, int]:
        """Before which all has been released."""
        return {one.partition: one.held[0].record.offset if one.held else one.reader.reached for one in self._all}

    async def keep_reading(self) -> None:
        await race(*map(self._keep_reading, self._all))

    async def poll(self, due_ms: int | None) -> tuple[list[Received], int]:
        """The records that are now safe to take, in order, and a time before which none is still to come.

        `due_ms` is when the next command is due, and so a time that must be passed even if all is idle.
        """
        give_up_at = self._now() + POLL_SECONDS
        while True:
            self._news.clear()
            wait_seconds = min(await self._probe(due_ms), give_up_at - self._now())
            heard_ms = self._heard_ms()
            until_ms = max(heard_ms, min(self._next_gate_ms(due_ms) - 1, *(one.seen_ms for one in self._all)))
            batch = [received for one in self._all for received in one.release(until_ms)]
            if batch or wait_seconds <= 0 or (due_ms is not None and due_ms < heard_ms):
                return sorted(batch, key=itemgetter(0)), heard_ms
            with suppress(TimeoutError):
                async with asyncio.timeout(max(wait_seconds, TICK_SECONDS)):
                    await self._news.wait()

    def hold_up(self) -> tuple[Partition | None, float]:
        """The partition that the oldest held record or overdue command waits for, and how long it has waited."""
        waiting = [(one.arrivals[0][1], one.held[0].time_ms) for one in self._all if one.held]
        if self._overdue:
            waiting.append((self._overdue[1], self._overdue[0] + 1))
        if not waiting:
            return None, 0.0
        since, time_ms = min(waiting)
        last = min(self._all, key=lambda one: (min(one.seen_ms, time_ms), one.heard_ms))
        return last.partition, self._now() - since

    async def _keep_reading(self, one: _Inbound) -> None:
        while True:
            if len(one.held) >= MAX_HELD:
                one.has_room.clear()
                await one.has_room.wait()
            reached = one.reader.reached
            one.hold(await one.reader.take(), self._now())
            if one.reader.reached > reached:
                self._news.set()

    def _heard_ms(self) -> int:
        return min(one.heard_ms for one in self._all)

    def _next_gate_ms(self, due_ms: int | None) -> int:
        """The first time that only a marker can pass."""
        heard_ms = self._heard_ms()
        gates = [divided_up(heard_ms, MINUTE_MS) * MINUTE_MS]
        if due_ms is not None:
            gates.append(due_ms)
        for one in self._all:
            if one.partition.topic == topics.MARKET:
                gates += islice((held.time_ms for held in one.held if held.time_ms > heard_ms), 1)
        return min(gates)

    async def _probe(self, due_ms: int | None) -> float:
        """Marks or asks each partition that holds the rest up, and says how long it can be left before trying again."""
        newest_ms = max((one.held[-1].time_ms for one in self._all if one.held), default=0)
        marked_ms = newest_ms if newest_ms >= self._next_gate_ms(due_ms) else 0
        wait_seconds = POLL_SECONDS if due_ms is None else (due_ms + 1) / 1000 - self._clock()
        if due_ms is None or wait_seconds > 0:
            self._overdue = None
        else:
            if not self._overdue or self._overdue[0] != due_ms:
                self._overdue = (due_ms, self._now())
            marked_ms = max(marked_ms, due_ms + 1)
            wait_seconds = POLL_SECONDS
        if behind := [one for one in self._all if one.heard_ms < marked_ms and one.marker_offset < one.reader.reached]:
            wait_seconds = min(wait_seconds, await self._mark(behind))
        if unseen := [one for one in self._all if one.seen_ms < newest_ms and not one.asked]:
            await self._ask(unseen, newest_ms)
        return wait_seconds

    async def _mark(self, behind: list[_Inbound]) -> float:
        """If it is too soon after the last markers, says how long to wait."""
        least, most = MARKER_GAP_SECONDS
        early_seconds = self._marked_at + min(most, max(least, self.hold_up()[1] / 4)) - self._now()
        if early_seconds > 0:
            return early_seconds
        offsets = await self._log.mark(one.partition for one in behind)
        self._marked_at = self._now()
        for one in behind:
            one.marker_offset = offsets[one.partition]
        return POLL_SECONDS

    async def _ask(self, unseen: list[_Inbound], newest_ms: int) -> None:
        reached = [one.reader.reached for one in unseen]
        ends = await self._log.written([one.partition for one in unseen])
        for one, offset in zip(unseen, reached, strict=True):
            if (end := ends[one.partition]) < offset:
                raise Lost(f"{one.partition} ends at offset {end}, and was read to {offset}")
            one.asked = (end, newest_ms)
            one.catch_up()
