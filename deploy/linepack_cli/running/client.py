"""A command's view of a running market: sending, waiting until all is dealt with, and reading results."""

import asyncio
import time
from collections.abc import Callable, Container, Coroutine, Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from functools import partial
from itertools import groupby
from typing import Any, ParamSpec, Self, TypeVar

from linepack import services
from linepack_cli.running.hold_ups import Stuck, hold_up
from linepack_contracts import topics
from linepack_contracts.envelope import Event
from linepack_contracts.values import write_instant
from linepack_machine.records import Record
from linepack_runtime import journal, layout
from linepack_runtime.kafka import KafkaLog
from linepack_runtime.ports import Cursor, Incoming, Lost, Partition
from linepack_runtime.reader import Reader
from linepack_runtime.settings import Settings

Given = ParamSpec("Given")
Returned = TypeVar("Returned")
Offsets = dict[Partition, int]
Check = Callable[[], None] | None
PATIENCE_SECONDS = 60.0
# By when a service that is running has said that it has read something.
FIRST_WORD_SECONDS = 5.0


class Client:
    """A blocking client of a market's Kafka. Each call runs an event loop until its answer is in."""

    def __init__(self, settings: Settings, name: str, patience_seconds: float = PATIENCE_SECONDS) -> None:
        self.settings = settings
        self.patience_seconds = patience_seconds
        self._log = KafkaLog(settings, name)
        self._runner = asyncio.Runner(loop_factory=asyncio.new_event_loop)
        self.partitions = self._blocking(self._log.partitions)
        self.start = self._blocking(self._log.start)
        self.end = self._blocking(self._log.end)
        self.offset_at = self._blocking(self._log.offset_at)
        self.announced = self._blocking(self._log.announced)
        self.administer = self._blocking(self._log.administer)
        self.publish = self._blocking(self._log.publish)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._runner:
            self._run(self._log.__aexit__())

    def _run(self, work: Coroutine[Any, Any, Returned]) -> Returned:
        return self._runner.get_loop().run_until_complete(work)

    def _blocking(self, call: Callable[Given, Coroutine[Any, Any, Returned]]) -> Callable[Given, Returned]:
        return lambda *given, **named: self._run(call(*given, **named))

    def announce(self, offsets: Offsets, service: str) -> None:
        """Commits a service's consumer-group offsets for it, while it is not running."""
        self._run(self._log.announce(offsets, "", service))

    def holds(self, cursor: Cursor) -> bool:
        """Whether a reader could carry on from here."""
        try:
            self._run(Reader.open(self._log, cursor))
        except Lost:
            return False
        return True

    def waiting_for(self, partition: Partition, service: str) -> str:
        """The peer or the partition that the service last said was keeping it waiting, or nothing."""
        return self._run(self._log.announcement(partition, service))[1]

    def send(self, events: Iterable[Event], authid: str | None = None) -> Offsets:
        """Sends messages in order. Kafka orders nothing across topics, so a change of topic waits for the sequencer."""
        sent: Offsets = {}
        for topic, run in groupby(events, key=lambda event: event.data.topic):
            self.await_service(services.SEQUENCER, sent)
            # With no key, the run stays in one partition and so in order.
            sent |= self.publish([Record(topic, None, event.encode(authid=authid)) for event in run])
        return sent

    def send_file(self, events: Sequence[Event], until: datetime) -> Offsets:
        """Sends timed messages to a sequencer that is replaying. The timetable then runs up to `until`."""
        end = Record(layout.REPLAY, layout.MARKER.decode(), write_instant(until).encode())
        return self.publish([*(Record(layout.REPLAY, None, event.encode()) for event in events), end])

    def await_service(self, service: str, offsets: Mapping[Partition, int], check: Check = None) -> None:
        for partition, wanted in offsets.items():
            reached = -1
            started = moved_at = checked_at = time.monotonic()
            while (now_at := self.announced(partition, service)) < wanted:
                if now_at != reached:
                    reached = now_at
                    moved_at = time.monotonic()
                if time.monotonic() - moved_at > self.patience_seconds:
                    offset_of = partial(self.announced, partition)
                    wait_of = partial(self.waiting_for, partition)
                    raise Stuck(hold_up(service, self.patience_seconds, offset_of, wait_of))
                if check and time.monotonic() - checked_at > 1:
                    check()
                    checked_at = time.monotonic()
                # Less often as the wait goes on, to leave the processor to the service.
                time.sleep(min(0.02 + (time.monotonic() - started) / 50, 0.2))

    def has_sequenced_all(self) -> bool:
        return all(self.announced(one, services.SEQUENCER) >= end for one, end in self.ends(topics.INBOUND).items())

    def absent(self, seconds: float = 0) -> list[str]:
        """The optional services that have never read the journal, and do not start to within this time."""
        deadline = time.monotonic() + seconds
        while names := [name for name in services.OPTIONAL if not self.announced(layout.JOURNAL_PARTITION, name)]:
            if not self.end(layout.JOURNAL_PARTITION):
                break
            if time.monotonic() >= deadline:
                return names
            time.sleep(0.1)
        return []

    def settle(self, sent: Offsets, check: Check = None, *, without: Container[str] = ()) -> None:
        """Returns when all the results of what was sent are on Kafka. `check` may raise to end the wait."""
        self.await_service(services.SEQUENCER, sent, check)
        end = {layout.JOURNAL_PARTITION: self.end(layout.JOURNAL_PARTITION)}
        for service in services.RULE_SERVICES:
            if service not in without:
                self.await_service(service, end, check)

    def ends(self, names: Iterable[str]) -> Offsets:
        return self._run(self._log.ends(self.partitions(*names)))

    def read(self, names: Iterable[str] = topics.RESULTS, since: Offsets | None = None) -> Iterator[Incoming]:
        """All that is on these topics now, resends included."""
        return (record for _, record in self.up_to(self.ends(names), since))

    def up_to(self, ends: Offsets, since: Offsets | None = None) -> Iterator[tuple[Partition, Incoming]]:
        """The records that Kafka keeps before these offsets, each with its partition."""
        for partition, end in ends.items():
            for record in self.records(partition, since[partition] if since else 0, end):
                yield partition, record

    def records(self, partition: Partition, start: int, end: int) -> Iterator[Incoming]:
        """The records kept from `start` to before `end`. A second call for a partition ends the first."""
        if start < end:
            start = max(start, self.start(partition))
        yield from self.records_after(Cursor(*partition, start), end)

    def records_after(self, cursor: Cursor, end: int) -> Iterator[Incoming]:
        """The records from a cursor to before `end`. Raises `Lost` if the log is not the one that the cursor marks."""
        if cursor.next_offset >= end:
            return
        reader = self._run(Reader.open(self._log, cursor))
        while reader.reached < end:
            yield from (record for record in self._run(reader.take()) if record.offset < end)

    def failures(self, on_stray: Callable[[Partition, int], None]) -> dict[str, set[int]]:
        """For each service, the entries that it rejected as `internal_error`."""
        failed: dict[str, set[int]] = {}
        for record in self.read([layout.FAILURES]):
            if failure := journal.read_failure(record.value):
                failed.setdefault(failure[0], set()).add(failure[1])
            else:
                on_stray(layout.FAILURES_PARTITION, record.offset)
        return failed

    def values(self, names: Iterable[str] = topics.RESULTS, since: Offsets | None = None) -> Iterator[bytes]:
        return (record.value for record in self.read(names, since) if record.value)
