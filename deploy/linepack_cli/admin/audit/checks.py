"""An audit's checks. They cover the journal as it stands at the start, so the market can carry on meanwhile."""

import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from hashlib import blake2b
from itertools import islice

import msgspec

from linepack import services
from linepack.results import Strays, Tally, place_of
from linepack_cli.admin.audit.checkpoint import Bookmarks, Progress, rules_installed
from linepack_cli.admin.audit.export import Export
from linepack_cli.admin.audit.scratch import Scratch, Summary
from linepack_cli.running.client import FIRST_WORD_SECONDS, Client, Offsets, Stuck, never_run
from linepack_cli.running.database import Database
from linepack_contracts import topics
from linepack_contracts.envelope import ContractError, read_record
from linepack_contracts.values import write_instant
from linepack_machine.records import SOURCE_PREFIX, Entry, Envelope, fingerprint, position_in
from linepack_runtime import journal, layout
from linepack_runtime.layout import JOURNAL_PARTITION
from linepack_runtime.ports import Incoming, Partition
from linepack_sequencer.sequencing import Marks

MAX_SHOWN = 20
BATCH_ENTRIES = 1000
_STORED_LENGTH = "SELECT coalesce(max(position), 0) FROM {}.journal"
_STORED = "SELECT position, message FROM {}.journal WHERE position BETWEEN $1 AND $2"
_read_result = msgspec.json.Decoder(Envelope).decode
_write_sorted = msgspec.json.Encoder(order="sorted").encode


@dataclass
class Findings:
    """`entries` is the journal's length. The other counts are of the part after `resumed_from`, if there is one.

    `remarks` cover harmless oddities, and what could not be checked.
    """

    entries: int = 0
    results: int = 0
    resends: int = 0
    internal_errors: int = 0
    resumed_from: Progress | None = None
    faults: Tally = field(default_factory=lambda: Tally(MAX_SHOWN))
    remarks: list[str] = field(default_factory=list)

    @property
    def differences(self) -> list[str]:
        return self.faults.named

    @property
    def skipped(self) -> int:
        """The number of entries that earlier audits proved, and that this one did not replay."""
        return self.resumed_from.entries if self.resumed_from else 0


class Audit:
    """One audit. `earlier` is what a checkpoint says was proved, and `db` then holds the replay's state there."""

    def __init__(
        self, client: Client, database: Database | None, db: sqlite3.Connection, earlier: Progress | None
    ) -> None:
        self._client = client
        self._database = database
        self._earlier = earlier
        self._began_at = datetime.now(UTC)
        self._rules = rules_installed()
        self._failed: dict[str, set[int]] = {name: set() for name in services.RULE_SERVICES}
        self._scratch = Scratch(db, self._failed)
        self._bookmarks = Bookmarks(client, earlier.bookmarks if earlier else ())
        self._chain = ""
        self._table_ends: dict[int, str] = {}
        self._strays = Strays()
        self._findings = Findings()
        self._differs = self._findings.faults.add

    def run(self, export: Export | None, *, from_start: bool) -> Findings:
        client = self._client
        findings = self._findings
        read_before = (layout.JOURNAL, *topics.RESULTS, topics.REFUSED, *topics.INBOUND)
        lost = self._bookmarks.lost(read_before) if self._earlier else []
        self._choose_start(lost, exporting=bool(export), from_start=from_start)
        # Each of these is read before the journal's end is, so the journal must account for all of it.
        in_table = int(self._database.fetch(services.SEQUENCER, _STORED_LENGTH)[0][0]) if self._database else 0
        published = client.ends(topics.RESULTS)
        inbound = client.ends(topics.INBOUND)
        # A sequencer that replays reads no inbound topic. If one is stuck, the checks will name what it has left.
        with suppress(Stuck):
            if not client.settings.replay:
                client.await_service(services.SEQUENCER, inbound)
        end = client.end(JOURNAL_PARTITION)
        absent = client.absent(FIRST_WORD_SECONDS)
        findings.remarks += map(never_run, absent)
        try:
            for service in (name for name in services.RULE_SERVICES if name not in absent):
                client.await_service(service, {JOURNAL_PARTITION: end})
        except Stuck as stuck:
            if not lost:
                raise
            # A service halts on a log that has been replaced, and the checks will say what is missing.
            self._differs(stuck.cause)
        self._read_failures()
        self._check_journal(end, export)
        if in_table > findings.entries:
            self._differs(
                f"the sequencer's table has {in_table:,} entries, and the journal topic only {findings.entries:,}"
            )
        self._check_inbound(inbound)
        self._check_results(published)
        failed = (position for positions in self._failed.values() for position in positions)
        findings.internal_errors = sum(findings.skipped < position <= findings.entries for position in failed)
        if not self._database:
            findings.remarks.append("The sequencer's table was not checked, as LINEPACK_POSTGRES is not set.")
            if not findings.entries:
                self._differs("the journal is empty: either nothing has been sent yet, or Kafka has lost it")
        findings.remarks += self._strays.remarks()
        return findings

    def progress(self) -> Progress:
        """Readies the database for the next audit, once this one has passed, and gives the point that it reached."""
        self._scratch.save_market(is_all=True)
        resumed_from = self._findings.resumed_from
        return Progress(
            market=self._client.settings.market,
            rules=self._rules,
            audited_at=self._began_at,
            replayed_whole_at=resumed_from.replayed_whole_at if resumed_from else self._began_at,
            entries=self._findings.entries,
            chain=self._chain,
            failures=_failures_digest(self._failed, self._findings.entries),
            table_ends=self._table_ends,
            bookmarks=list(self._bookmarks.values()),
        )

    def _choose_start(self, lost: list[Partition], *, exporting: bool, from_start: bool) -> None:
        if not (earlier := self._earlier):
            return
        remarks = self._findings.remarks
        if lost:
            names = ", ".join(map(str, lost))
            remarks.append(f"All was replayed, as what the checkpoint had read of {names} has been cut or replaced.")
        if other_rules := earlier.rules != self._rules:
            remarks.append("All was replayed, as the checkpoint was made by another release, or with other services.")
        if lost or other_rules or from_start:
            self._scratch.clear()
            self._bookmarks = Bookmarks(self._client)
            return
        self._findings.resumed_from = earlier
        if exporting or (self._database and not earlier.table_ends):
            # These need the entries before the checkpoint, which are then read and not replayed.
            self._bookmarks.pop(JOURNAL_PARTITION, None)
            return
        self._findings.entries = earlier.entries
        self._chain = earlier.chain
        if self._database:
            self._table_ends = dict(earlier.table_ends)
            for position, digest in earlier.table_ends.items():
                self._check_table({position: digest})

    def _read_failures(self) -> None:
        """Notes the entries that were rejected as `internal_error`, so that the replay rejects them too."""
        for record in self._client.read([layout.FAILURES]):
            if failure := journal.read_failure(record.value):
                self._failed.setdefault(failure[0], set()).add(failure[1])
            else:
                self._strays.note(layout.FAILURES_PARTITION, record.offset)
        if not (earlier := self._earlier) or earlier.rules != self._rules:
            return
        if earlier.failures != _failures_digest(self._failed, earlier.entries):
            self._differs("other entries are on record as internal_error than those that the checkpoint proved")

    def _entries(self, end: int) -> Iterator[tuple[Entry, bytes]]:
        for _, record in self._bookmarks.read_on({JOURNAL_PARTITION: end}):
            if journal.next_route(record, self._findings.entries):
                self._findings.entries += 1
                yield journal.read_entry(record), record.value or b""
            elif journal.is_stray(record):
                self._strays.note(JOURNAL_PARTITION, record.offset)

    def _check_journal(self, end: int, export: Export | None) -> None:
        """Replays the entries, and compares them with the sequencer's table and with those that were proved earlier."""
        earlier = self._earlier
        begins_alike = not earlier or self._chain == earlier.chain
        entries, skipped = self._entries(end), self._findings.skipped
        while batch := list(islice(entries, BATCH_ENTRIES)):
            marks = [Marks.of(entry) for entry, _ in batch]
            self._scratch.remember((one.identity, one.digest) for one in marks)
            for (entry, _), one in zip(batch, marks, strict=True):
                self._chain = fingerprint(self._chain, one.identity, one.digest, write_instant(entry.time))
                if earlier and entry.position == earlier.entries:
                    begins_alike = self._chain == earlier.chain
                if export:
                    export.add(entry)
            self._replay([entry for entry, _ in batch if entry.position > skipped])
            if self._database:
                digests = {entry.position: _digest(value) for entry, value in batch}
                self._check_table(digests)
                known = self._table_ends | digests
                self._table_ends = {position: known[position] for position in (1, max(known))}
        if earlier and not begins_alike:
            self._differs(
                f"the journal does not begin with the {earlier.entries:,} entries that the checkpoint proved: it has "
                "been cut or replaced, or the checkpoint is of another market"
            )

    def _replay(self, entries: list[Entry]) -> None:
        records = [record for entry in entries for record in self._scratch.market.apply(entry)]
        self._scratch.add_replayed(filter(None, (_summary(record.topic, record.value) for record in records)))
        self._scratch.save_market()
        self._findings.results += len(records)

    def _check_table(self, digests: Mapping[int, str]) -> None:
        """Compares a run of the sequencer's table with the digests of the journal topic's records."""
        assert self._database
        rows = dict(self._database.fetch(services.SEQUENCER, _STORED, min(digests), max(digests)))
        for position, digest in digests.items():
            if _digest(rows.get(position, "").encode()) != digest:
                self._differs(f"the sequencer's table differs from the journal topic: entry {position}")

    def _check_inbound(self, ends: Offsets) -> None:
        """Checks that every inbound record was journalled, repeats one that was, or was refused."""
        scratch = self._scratch
        for partition, record in self._bookmarks.read_on(self._client.ends([topics.REFUSED])):
            if receipt := self._strays.read(partition, record.offset, record.value):
                refusal = receipt["data"]
                place = place_of(Partition(refusal["topic"], refusal["partition"]), refusal["offset"])
                scratch.remember([(place, str(refusal["size"]))])
        unreported = Tally()
        for partition, record in self._bookmarks.read_on(ends):
            place = place_of(partition, record.offset)
            is_marker = record.key == layout.MARKER and not record.value
            if is_marker or scratch.recall(place) == str(len(record.value or b"")):
                continue
            marks = _marks(partition, record)
            digest = marks and scratch.recall(marks.identity)
            if marks and not digest:
                self._differs(f"never journalled, refused or repeated: {place}")
            elif not marks or digest != marks.digest:
                unreported.add(place)
        if unreported.count:
            remark = f"Records broke the contract, and Kafka holds no refusal of them: {unreported}."
            self._findings.remarks.append(remark)

    def _check_results(self, ends_at_start: Offsets) -> None:
        """Results of entries that were journalled after the audit began are put off."""
        scratch, findings = self._scratch, self._findings
        ticked = sum(scratch.tick_off(result) or self._tick_off_odd(result) for result in scratch.take_up_put_off())
        for partition, record in self._bookmarks.read_on(self._client.ends(topics.RESULTS)):
            if not (result := _summary(partition.topic, record.value)):
                self._strays.note(partition, record.offset)
            elif scratch.tick_off(result):
                ticked += 1
            elif self._strays.read(partition, record.offset, record.value):
                if record.offset >= ends_at_start.get(partition, 0) and result.position > findings.entries:
                    scratch.put_off(result)
                else:
                    ticked += self._tick_off_odd(result)
        findings.resends = ticked - findings.results
        for result in scratch.unpublished(findings.skipped):
            findings.resends += 1
            self._differs(f"never published: {result}")

    def _tick_off_odd(self, result: Summary) -> bool:
        is_replayed = self._scratch.tick_off_id(result)
        self._differs(f"published{' with other figures' if is_replayed else ', but not in the replay'}: {result}")
        return is_replayed


def _summary(topic: str, value: bytes | None) -> Summary | None:
    """A result's wording and its release are left out, as a later release may change them. None if it is no result."""
    try:
        result = _read_result(value or b"")
        del result.data["basis"]
        result.data.pop("detail", None)
        facts = _write_sorted((topic, result.time, result.causationid, result.causationsource, result.data))
        position = min(position_in(result.sequence), 2**62)
    except (ValueError, KeyError, TypeError, RecursionError):
        return None
    return Summary(position, result.id, result.type, blake2b(facts, digest_size=16).digest())


def _digest(value: bytes) -> str:
    return blake2b(value, digest_size=16).hexdigest()


def _failures_digest(failed: Mapping[str, set[int]], entries: int) -> str:
    """A digest of the failures among the journal's first `entries`."""
    pairs = ((name, position) for name in services.RULE_SERVICES for position in failed[name] if position <= entries)
    return fingerprint(str(sorted(pairs)))


def _marks(partition: Partition, record: Incoming) -> Marks | None:
    """An inbound record's identity and digest, or None if the sequencer would refuse it."""
    try:
        event, _ = read_record(record.value, record.headers)
    except ContractError:
        return None
    sound = event.data.topic == partition.topic and not event.source.startswith(SOURCE_PREFIX)
    return Marks.of(event) if sound else None
