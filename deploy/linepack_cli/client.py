"""A command's view of a running market: sending, waiting until all is dealt with, and reading results."""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from itertools import groupby

from linepack_cli import services
from linepack_cli.progress import Stuck
from linepack_contracts import topics
from linepack_contracts.envelope import Event
from linepack_contracts.values import write_instant
from linepack_machine.records import Record
from linepack_runtime import layout
from linepack_runtime.kafka import KafkaLog
from linepack_runtime.node import read_until
from linepack_runtime.ports import Incoming, Partition

Offsets = dict[Partition, int]
Check = Callable[[], None] | None
PATIENCE_SECONDS = 60.0


class Client(KafkaLog):
    patience_seconds = PATIENCE_SECONDS

    def send(self, events: Iterable[Event]) -> Offsets:
        """Kafka orders nothing across topics or partitions, so each change of either waits for the sequencer."""
        sent: Offsets = {}
        for topic, run in groupby(events, key=lambda event: event.data.topic):
            self.await_service(services.SEQUENCER, sent)
            # With no key, the run stays in one partition and so in order.
            sent |= self.publish([Record(topic, None, event.encode()) for event in run])
        return sent

    def send_file(self, events: Sequence[Event], until: datetime) -> Offsets:
        """To a sequencer that is replaying. The timetable then runs up to `until`."""
        end = Record(layout.REPLAY, layout.MARKER.decode(), write_instant(until).encode())
        return self.publish([*(Record(layout.REPLAY, None, event.encode()) for event in events), end])

    def await_service(self, service: str, offsets: Mapping[Partition, int], check: Check = None) -> None:
        for partition, wanted in offsets.items():
            reached, moved_at, checked_at = -1, time.monotonic(), time.monotonic()
            while (now_at := self.announced(partition, service)) < wanted:
                if now_at != reached:
                    reached, moved_at = now_at, time.monotonic()
                if time.monotonic() - moved_at > self.patience_seconds:
                    raise Stuck(f"The {service} service has made no progress for {self.patience_seconds:g} s.")
                if check and time.monotonic() - checked_at > 1:
                    check()
                    checked_at = time.monotonic()
                time.sleep(0.02)

    def settle(self, sent: Offsets, check: Check = None) -> None:
        """Returns when all the results of what was sent are on Kafka. `check` may raise to end the wait."""
        self.await_service(services.SEQUENCER, sent, check)
        journal = {layout.JOURNAL_PARTITION: self.end(layout.JOURNAL_PARTITION)}
        for service in services.RULE_SERVICES:
            self.await_service(service, journal, check)

    def ends(self, names: Iterable[str]) -> Offsets:
        return {partition: self.end(partition) for partition in self.partitions(*names)}

    def read(self, names: Iterable[str] = topics.RESULTS, since: Offsets | None = None) -> Iterator[Incoming]:
        """All that is on these topics now, resends included."""
        for partition, end in self.ends(names).items():
            start = since[partition] if since else self.start(partition)
            for records in read_until(self, partition, start, end):
                yield from records

    def records(self, partition: Partition, start: int, end: int) -> Iterator[Incoming]:
        for records in read_until(self, partition, start, end):
            yield from (record for record in records if record.offset < end)

    def values(self, names: Iterable[str] = topics.RESULTS, since: Offsets | None = None) -> Iterator[bytes]:
        return (record.value for record in self.read(names, since) if record.value)
