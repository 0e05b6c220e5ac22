"""Merging the inbound partitions by append time.

A record can be released only when every other partition has been heard from at that time or later. An idle partition
looks just like a late one, so a marker is written to it: once that is read back, so has all that came before it.
"""

from collections import deque
from collections.abc import Callable
from operator import attrgetter
from typing import NamedTuple

from linepack_machine.machine import Halted
from linepack_runtime.layout import MARKER
from linepack_runtime.node import POLL_SECONDS
from linepack_runtime.ports import LOG_APPEND_TIME, Incoming, Log, Partition

MAX_HELD = 2000
MARKER_GAP_SECONDS = 0.025


class Received(NamedTuple):
    time_ms: int
    partition: Partition
    record: Incoming


class Merge:
    def __init__(self, log: Log, clock: Callable[[], float], offsets: dict[Partition, int]) -> None:
        self._log, self._clock = log, clock
        # For each partition, the offset before which everything has been released.
        self.released = dict(offsets)
        self._fetched = dict(offsets)
        self._held: dict[Partition, deque[Received]] = {partition: deque() for partition in offsets}
        self._heard_ms = dict.fromkeys(offsets, 0)
        self._marker_offsets = dict.fromkeys(offsets, -1)
        self._marked_at = 0.0

    def poll(self, due_ms: int | None) -> tuple[list[Received], int]:
        """The records that are now safe to take, in order, and a time before which none is still to come.

        `due_ms` is when the next command is due, and so a time that must be passed even if all is idle.
        """
        wait_seconds = self._mark(due_ms)
        wanted = {one: offset for one, offset in self._fetched.items() if len(self._held[one]) < MAX_HELD}
        for partition, records in self._log.fetch(wanted, wait_seconds).items():
            self._hold(partition, records)
        heard_ms, batch = min(self._heard_ms.values()), []
        for partition, held in self._held.items():
            while held and held[0].time_ms <= heard_ms:
                batch.append(held.popleft())
            self.released[partition] = held[0].record.offset if held else self._fetched[partition]
        return sorted(batch, key=attrgetter("time_ms")), heard_ms

    def _hold(self, partition: Partition, records: list[Incoming]) -> None:
        for record in records:
            if record.timestamp_type != LOG_APPEND_TIME:
                raise Halted(f"the topic {partition.topic} must have message.timestamp.type=LogAppendTime")
            self._heard_ms[partition] = max(self._heard_ms[partition], record.timestamp)
            if record.key != MARKER or record.value:
                self._held[partition].append(Received(self._heard_ms[partition], partition, record))
        self._fetched[partition] = records[-1].offset + 1

    def _mark(self, due_ms: int | None) -> float:
        """Writes a marker to each partition that holds the rest up, and says how long the next fetch may wait."""
        now = self._clock()
        needed_ms = max((held[-1].time_ms for held in self._held.values() if held), default=0)
        wait_seconds = POLL_SECONDS
        if due_ms is not None:
            if due_ms < now * 1000:
                needed_ms = max(needed_ms, due_ms + 1)
            else:
                wait_seconds = min(wait_seconds, (due_ms + 1) / 1000 - now)
        behind = [
            partition
            for partition, heard_ms in self._heard_ms.items()
            if heard_ms < needed_ms and self._marker_offsets[partition] < self._fetched[partition]
        ]
        if behind and 0 <= now - self._marked_at < MARKER_GAP_SECONDS:
            return self._marked_at + MARKER_GAP_SECONDS - now
        if behind:
            self._marker_offsets.update(self._log.mark(behind))
            self._marked_at = now
        return wait_seconds
