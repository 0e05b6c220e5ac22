"""Results from a running market.

Kafka has them all, but only in the order of their making. So where Postgres can be read, the console's indexed table
gives those that it has stored, and only the rest are read from Kafka. The console need not be running.
"""

import json
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import date
from typing import Any

from linepack import services
from linepack.results import Published, Strays, read_published
from linepack_cli.running.client import Client, Offsets, Stuck, never_run
from linepack_cli.running.database import Database, Unreadable
from linepack_cli.sources.source import SHORTEST_ID, ResultFilter, Source
from linepack_contracts import topics
from linepack_contracts.catalogue import OUTBOUND
from linepack_runtime.layout import JOURNAL_PARTITION
from linepack_runtime.memory import MemoryMarket
from linepack_runtime.ports import Partition
from linepack_runtime.settings import Settings
from linepack_sequencer.tables import HEAD

_RESULT_START = b'{"specversion":"1.0","id":"'
# An id is in hexadecimal.
_STARTS_ID = f"length($) >= {SHORTEST_ID} AND id BETWEEN $ AND $ || 'g'"
_RESTORE = "Kafka has lost records, which `linepack restore` puts back"


class _Running(Source):
    is_live = True
    settling = "The timetable settles a Day some Business Days later."

    def __init__(self, client: Client, database: Database | None) -> None:
        super().__init__()
        self._client = client
        self._database = database
        self._strays: dict[tuple[Partition, int], None] = {}  # a topic can be read more than once
        self._absent: list[str] = []

    def catch_up(self, publishers: Collection[str]) -> None:
        client = self._client
        head = self._fetch(services.SEQUENCER, f"SELECT position FROM {{}}.{HEAD.name}")
        try:
            client.await_service(services.SEQUENCER, client.ends(topics.INBOUND))
        except Stuck as stuck:
            self.doubts.append(stuck.cause)
            head = []  # its last entries may still be in its outbox
        reached = {one: client.announced(one, services.SEQUENCER) for one in client.partitions(*topics.INBOUND)}
        followed = [client.announced(JOURNAL_PARTITION, name) for name in publishers]
        reached[JOURNAL_PARTITION] = max([*(row[0] for row in head or ()), *followed], default=0)
        end = client.end(JOURNAL_PARTITION)
        if cut := [partition for partition, offset in reached.items() if offset > client.end(partition)]:
            self._note_cut(cut[0])
        elif not end and head is None:
            self.doubts.append(f"The journal is empty. Either nothing has been sent yet, or {_RESTORE}.")
        try:
            for name in publishers:
                if name in services.OPTIONAL and name in client.absent():
                    self._absent.append(name)
                else:
                    client.await_service(name, {JOURNAL_PARTITION: end})
        except Stuck as stuck:
            self.doubts.append(stuck.cause)
        if database := self._database:
            present = (one for name, one in services.RULE_SERVICES.items() if name not in self._absent)
            self.market = MemoryMarket(present, read=database.read)

    def results(self, wanted: ResultFilter) -> Iterator[Published]:
        cursors = self._cursors()
        ends = self._client.ends(sorted({OUTBOUND[name].topic for name in wanted.types}))
        for partition, end in ends.items():
            if cursors.get(partition, 0) > end:
                self._note_cut(partition)
        if cursors and all(self._is_stored(one, cursors.get(one, 0), end) for one, end in ends.items()):
            yield from self._indexed(wanted)
        else:
            cursors = {}
        for partition, end in ends.items():
            yield from self._scanned(partition, cursors.get(partition, 0), end, wanted)

    def remarks(self) -> list[str]:
        strays = Strays()
        for place in self._strays:
            strays.note(*place)
        return [*strays.remarks(), *map(never_run, self._absent)]

    def _note_cut(self, partition: Partition) -> None:
        if not any(_RESTORE in doubt for doubt in self.doubts):
            self.doubts.append(f"The topic {partition.topic} is shorter than it has been: {_RESTORE}.")

    def _fetch(self, service: str, query: str, *values: object) -> list[Any] | None:
        with suppress(Unreadable):
            return self._database.fetch(service, query, *values) if self._database else None
        return None

    def _cursors(self) -> Offsets:
        rows = self._fetch(services.CONSOLE, "SELECT topic, partition, next_offset FROM {}.cursors") or ()
        prefix = self._client.settings.qualified("")
        return {Partition(topic.removeprefix(prefix), number): offset for topic, number, offset in rows}

    def _is_stored(self, partition: Partition, cursor: int, end: int) -> bool:
        """Whether the console has the record before its cursor. After a restore, offsets can mean something else."""
        if not cursor or cursor > end or cursor <= self._client.start(partition):
            return cursor <= end
        ids = [
            result["id"]
            for record in self._client.records(partition, cursor - 1, cursor)
            if (result := read_published(record.value, partition.topic))
        ]
        return bool(self._fetch(services.CONSOLE, "SELECT FROM {}.results WHERE id = ANY ($1)", ids))

    def _indexed(self, wanted: ResultFilter) -> Iterator[Published]:
        assert self._database
        tests: dict[str, object] = {
            "type = ANY ($)": list(wanted.types),
            # A rejection of a message that names no Day or month could bear on any.
            "(month = $ OR (month IS NULL AND type = 'instruction.rejected'))": wanted.month,
            "gas_day = $": wanted.day and date.fromisoformat(wanted.day),
            '"user" = $': wanted.user,
            f"(reference = $ OR cause = $ OR ({_STARTS_ID}))": wanted.subject,
        }
        used = {test: value for test, value in tests.items() if value is not None}
        where = " AND ".join(test.replace("$", f"${number}") for number, test in enumerate(used, 1))
        query = f"SELECT id, type, time, sequence, cause AS causationid, data FROM {{}}.results WHERE {where}"
        for row in self._database.stream(services.CONSOLE, query, *used.values()):
            yield {**row, "time": row["time"].isoformat(), "data": json.loads(row["data"])}

    def _scanned(self, partition: Partition, offset: int, end: int, wanted: ResultFilter) -> Iterator[Published]:
        if (start := self._client.start(partition)) > offset:
            self.doubts.append(f"The topic {partition.topic} has lost its first {start:,} records.")
        # Nearly every record can be ruled out by its bytes, for a tenth of the cost of reading it.
        types = [f'"type":"{name}"'.encode() for name in wanted.types if OUTBOUND[name].topic == partition.topic]
        periods = [(wanted.day or wanted.month or "").encode(), b'"gas_year"']
        for record in self._client.records(partition, max(start, offset), end):
            value = record.value or b""
            ours = value.startswith(_RESULT_START) and b'"source":"linepack/' in value
            if ours and not (any(word in value for word in types) and any(word in value for word in periods)):
                continue
            if not (result := read_published(value, partition.topic)):
                self._strays[partition, record.offset] = None
            elif result["type"] in wanted.types:
                yield result


@contextmanager
def running_market(settings: Settings, publishers: Collection[str], patience_seconds: float) -> Iterator[Source]:
    with Client(settings, "reader", patience_seconds) as client, ExitStack() as opened:
        database = None
        with suppress(Unreadable):
            database = opened.enter_context(Database(settings)) if settings.postgres else None
        source = _Running(client, database)
        source.catch_up(publishers)
        yield source
