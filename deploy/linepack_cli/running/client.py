"""A command's view of a running market: sending, waiting until all is dealt with, and reading results."""

import asyncio
import time
from collections.abc import Callable, Container, Coroutine, Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from functools import partial
from itertools import groupby
from typing import Any, ParamSpec, Self, TypeVar

from linepack import services
from linepack.errors import Problem
from linepack.results import Published, Strays
from linepack_contracts import topics
from linepack_contracts.envelope import Event
from linepack_contracts.values import write_instant
from linepack_machine.failures import Unavailable
from linepack_machine.records import Record
from linepack_runtime import layout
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


class Stuck(Problem, Unavailable):
    def __init__(self, cause: str) -> None:
        super().__init__(f"{cause} Whatever was sent is kept, and will be dealt with when it is running.")
        self.cause = cause


def never_run(service: str) -> str:
    return (
        f"The {service} service has never run in this market, so no message for it is answered. To add it, run "
        f"`linepack provision` with LINEPACK_PASSWORD_{service.upper()} set, and then `linepack serve {service}`."
    )


def hold_up(service: str, seconds: float, last_said: Callable[[str], tuple[int, str]]) -> str:
    """Follows the waits from a service that has stopped to the one at fault, by each one's offset and what it awaits.

    A service that died while waiting still says that it waits, so its word counts only until its peer has passed it.
    """
    idle = f"has made no progress for {seconds:g} s"
    if service == services.SEQUENCER and (partition := last_said(service)[1]):
        return f"The sequencer {idle}. It is held up by {partition}: look for an open transaction or a slow clock."
    chain = [service]
    while (peer := (said := last_said(chain[-1]))[1]) in services.RULE_SERVICES and last_said(peer)[0] <= said[0]:
        if peer in chain:
            return f"The {peer} or the {chain[-1]} service {idle}: each says that it waits for the other."
        chain.append(peer)
    *others, culprit = chain
    return f"The {culprit} service {idle}{', and others are waiting for it' if others else ''}."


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
        self.announcement = self._blocking(self._log.announcement)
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
                    raise Stuck(hold_up(service, self.patience_seconds, partial(self.announcement, partition)))
                if check and time.monotonic() - checked_at > 1:
                    check()
                    checked_at = time.monotonic()
                # Less often as the wait goes on, to leave the processor to the service.
                time.sleep(min(0.02 + (time.monotonic() - started) / 50, 0.2))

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
        for partition, end in self.ends(names).items():
            yield from self.records(partition, since[partition] if since else 0, end)

    def events(self, names: Iterable[str], strays: Strays, since: Offsets | None = None) -> Iterator[Published]:
        """The same, parsed. Any that are not Linepack's are noted as `strays`."""
        for partition, end in self.ends(names).items():
            for record in self.records(partition, (since or {}).get(partition, 0), end):
                if event := strays.read(partition, record.offset, record.value):
                    yield event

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

    def values(self, names: Iterable[str] = topics.RESULTS, since: Offsets | None = None) -> Iterator[bytes]:
        return (record.value for record in self.read(names, since) if record.value)
