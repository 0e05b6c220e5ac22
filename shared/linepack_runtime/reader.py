"""Following one partition, and noticing when it is no longer the log that was being read.

Kafka gives out an offset again after it has lost records, and aiokafka reads on from the old offset without a word.
So a reader reads its last record again, and compares it with the cursor's mark: when it opens, and after any silence
that is long enough for a broker to have been replaced.
"""

import asyncio
from typing import Self

from linepack_machine.failures import Unavailable
from linepack_runtime.kafka import KafkaLog, Subscription
from linepack_runtime.ports import FETCH_RECORDS, POLL_SECONDS, Cursor, Incoming, Lost

SILENCE_SECONDS = 1.0
IDLE_SECONDS = 5.0
STALL_SECONDS = 15.0


class Reader:
    """Reads one partition. `cursor` follows the last record taken, and `reached` any transaction's end after it."""

    def __init__(self, log: KafkaLog, subscription: Subscription, cursor: Cursor, start: int) -> None:
        self._log = log
        self._subscription = subscription
        self._start = start
        self.cursor = cursor
        self.reached = cursor.next_offset
        self._clock = asyncio.get_running_loop().time
        self._verified_at = self._taken_at = self._clock()
        self._ahead: tuple[list[Incoming], int] | None = None

    @classmethod
    async def open(cls, log: KafkaLog, cursor: Cursor) -> Self:
        partition = cursor.source
        offset = cursor.next_offset
        if (start := await log.start(partition)) > offset:
            raise Lost(f"{partition} starts at offset {start}, and was read only to {offset}")
        reader = cls(log, await log.subscribe(partition, max(start, offset - 1)), cursor, start)
        reader._ahead = await reader._verify(FETCH_RECORDS)
        return reader

    async def take(self, most: int = FETCH_RECORDS) -> list[Incoming]:
        """The next records, or none after a moment."""
        if self._ahead:
            records, reached = self._ahead
            self._ahead = None
        elif self._clock() - self._taken_at > SILENCE_SECONDS:
            records, reached = await self._verify(most + 1)  # and what was fetched ahead need not be decoded
        else:
            records, reached = await self._subscription.take(most)
            if self._clock() - self._verified_at > (SILENCE_SECONDS if records else IDLE_SECONDS):
                records, reached = await self._verify(most + 1)
            elif records:
                self._verified_at = self._clock()
        if records:
            self.cursor = self.cursor.after(records[-1])
        self.reached = max(self.reached, reached)
        self._taken_at = self._clock()
        return records

    async def record_at(self, offset: int) -> Incoming | None:
        """Moves to an offset that has been written, and takes the one record there, if there is one."""
        self._subscription.seek(offset)
        records, self.reached = await self._first(offset, 1)
        self.cursor = self.cursor.after(records[-1]) if records else Cursor(*self.cursor.source, self.reached)
        self._ahead = None
        self._verified_at = self._taken_at = self._clock()
        return records[0] if records else None

    async def return_to(self, cursor: Cursor) -> None:
        self.cursor = cursor
        self.reached = cursor.next_offset
        self._ahead = await self._verify(FETCH_RECORDS)

    async def _verify(self, most: int) -> tuple[list[Incoming], int]:
        """Reads from the last record again, and gives what follows it. A cursor that has no mark yet gains one."""
        cursor = self.cursor
        last = self.cursor.next_offset - 1
        self._subscription.seek(max(self._start, last))
        if last < self._start:
            is_empty = await self._log.end(cursor.source) == self._start
            found = ([], self._start) if is_empty else await self._first(self._start, most)
        else:
            records, reached = await self._first(last, most)
            again = records.pop(0) if records and records[0].offset == last else None
            self.cursor = cursor.after(again, cursor.position) if again else cursor._replace(mark="")
            if cursor.mark not in ("", self.cursor.mark):
                raise Lost(f"the record at offset {last} of {cursor.source} is not the one that was read there")
            found = records, reached
        self._verified_at = self._clock()
        return found

    async def _first(self, offset: int, most: int) -> tuple[list[Incoming], int]:
        """The first records from an offset that must have been written, and the offset reached."""
        for _ in range(int(STALL_SECONDS / POLL_SECONDS)):
            records, reached = await self._subscription.take(most)
            if reached > offset:
                return records, reached
            if (end := await self._log.end(self.cursor.source)) <= offset:
                raise Lost(f"{self.cursor.source} ends at offset {end}, and once had a record at {offset}")
        # As it can after a broker restarts.
        raise Unavailable(f"the consumer of {self.cursor.source} has stalled")
