"""Runs a restore. Each step looks at what Kafka holds and adds only what is missing, so it can be run again."""

import asyncio
import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from datetime import timedelta
from functools import partial
from itertools import islice
from json import loads
from pathlib import Path

from aiokafka import TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, RecordsToDelete
from aiokafka.errors import for_code

from linepack import services
from linepack.errors import Problem
from linepack.results import Strays, read_published
from linepack_cli.admin.audit.scratch import Scratch, temporary_database
from linepack_cli.admin.provision import create_market_topics
from linepack_cli.admin.restore.entries import Entries
from linepack_cli.admin.restore.schemas import Schemas
from linepack_cli.running.client import Client
from linepack_contracts import topics
from linepack_contracts.catalogue import OUTBOUND
from linepack_contracts.values import write_instant
from linepack_machine.context import Outcome
from linepack_machine.records import SOURCE_PREFIX, Entry, Record, position_in
from linepack_runtime import journal, layout
from linepack_runtime.answers import answer_records
from linepack_runtime.layout import FAILURES_PARTITION, JOURNAL_PARTITION
from linepack_runtime.ports import Cursor, Partition, from_timestamp
from linepack_runtime.settings import Settings

BATCH_RECORDS = 5000
DISCARDED = Path("discarded.jsonl")
# A topic's deletion takes a moment to reach every broker.
SPREAD_LOOKS = 100
# An inbound partition is read again from well before the last record that was read, in case a clock has gone back.
OVERLAP = timedelta(hours=1)
_NO_TRACEBACK = "The traceback was lost, and this record was put back by `linepack restore`."
_RESENT = (
    "They have their old ids, so a consumer that bills each id once bills nothing twice. Its offsets on these topics "
    "may no longer hold: start it again from the beginning."
)


class _Restore:
    """Its steps are `survey`, `discard` and `refill`. `client` must be a new one if topics have been made again."""

    client: Client

    def __init__(self, schemas: Schemas, entries: Entries, db: sqlite3.Connection) -> None:
        self._schemas = schemas
        self._entries = entries
        self._failed: dict[str, set[int]] = {name: set() for name in services.RULE_SERVICES}
        self._scratch = Scratch(db, self._failed)
        self._strays = Strays()
        # The topics that have results of entries which cannot be found.
        self._spoilt: set[str] = set()
        self._outgoing = list[Record]()
        self._last: Entry | None = None
        self.done: list[str] = []
        self.lost: list[str] = []

    def survey(self, export: Path | None, *, accept_loss: bool) -> None:
        """Gathers what is left of the journal, and finds how far the market had got. It changes nothing."""
        entries = self._entries
        entries.add_topic(self.client.read([layout.JOURNAL]))
        entries.add_table(self._schemas.journal())
        if export:
            entries.add_export(export)
        self._whole = entries.whole()
        self._positions = {name: self._schemas.position(name) for name in self._schemas.names}
        for name in self._failed.keys() & self._schemas.names:
            self._failed[name] |= self._schemas.failures(name)
        self._reached = max(entries.last(), self._note_published(), *self._positions.values())
        if self._reached > self._whole and not accept_loss:
            raise Problem(
                f"The market reached entry {self._reached:,}, and only the first {self._whole:,} can be found. Nothing "
                "was changed. Give a later export with --from, or discard the rest with --accept-loss."
            )

    def _note_published(self) -> int:
        """Remembers the results that Kafka still has, and gives the last entry that any of them is of."""
        last = 0
        for result in self.client.events(topics.RESULTS, self._strays):
            self._scratch.remember([(ascii(result["id"]), "published")])
            position = position_in(result["sequence"])
            last = max(last, position)
            if position > self._whole:
                self._spoilt.add(OUTBOUND[result["type"]].topic)
            service = str(result.get("source")).removeprefix(SOURCE_PREFIX)
            if result["data"].get("reason") == "internal_error" and service in self._failed:
                self._failed[service].add(position)
        return last

    def set_aside(self, file: Path) -> None:
        """Adds the results of the lost entries to a file, since they may have been acted on."""
        if self._reached > self._whole:
            advice = "A message that is sent again under its old id gives the old ids."
            self.lost.append(f"Entries {self._whole + 1:,} to {self._reached:,}. {advice}")
        if self._spoilt:
            file.touch(0o600)
            with file.open("ab") as saved:
                for value in self.client.values(sorted(self._spoilt)):
                    if (result := read_published(value)) and position_in(result["sequence"]) > self._whole:
                        saved.write(value + b"\n")
                saved.flush()
                os.fsync(saved.fileno())
            self.lost.append(f"Their results, which may have been acted on. Those that Kafka had are now in {file}.")

    def discard(self) -> None:
        """Removes every trace of the lost entries, as a bill or a page would take it for that of a later entry."""
        for name, position in self._positions.items():
            # Billing reads charges ahead of its place in the journal.
            if position > self._whole or name == services.BILLING:
                self._schemas.empty(name)
                self._positions[name] = 0
        # Kafka cannot take records off a topic's end, so the topic is made again, and then refilled.
        names = [self.client.settings.qualified(topic) for topic in (*self._spoilt, layout.STATE)]
        self.client.administer(partial(_delete_topics, names))
        self._schemas.forget_after(self._whole)

    def refill(self) -> None:
        self._refill_journal()
        places = self._refill_results()
        cursors = {name: [places[at]] if at in places else [] for name, at in self._positions.items()}
        inbound = list(self._inbound_cursors())
        if services.SEQUENCER in cursors:
            cursors[services.SEQUENCER] += inbound
        self.client.announce({one.source: one.next_offset for one in inbound}, services.SEQUENCER)
        for name in services.RULE_SERVICES:
            # A service that is behind then catches up in silence. One that the market lacks must not seem to have run.
            if name in self._schemas.names or name not in services.OPTIONAL:
                self.client.announce(self.client.ends([layout.JOURNAL]), name)
        self._schemas.finish(cursors)
        self.done += self._strays.remarks()

    def _refill_journal(self) -> None:
        """Appends the missing entries. A topic with a gap is written afresh, and only then loses its old records."""
        entries = self._entries
        old_end = self.client.end(JOURNAL_PARTITION)
        kept = 0 if entries.topic_has_gap else entries.on_topic
        records = entries.records(kept, self._whole)
        while batch := list(islice(records, BATCH_RECORDS)):
            journal.mark_runs(batch)
            self.client.publish(batch)
        if entries.topic_has_gap:
            self._delete_before({JOURNAL_PARTITION: old_end})
        self.done.append(f"The journal has {self._whole:,} entries, and Kafka had the first {entries.on_topic:,}.")

    def _refill_results(self) -> dict[int, Cursor]:
        """Replays the journal as a service would read it. Gives the cursor after each entry that a service is at."""
        old_answers = self.client.ends([layout.REPORTS, *(layout.answers(name).topic for name in services.AWAITED)])
        unlisted = self._unlisted_failures()
        places, recall = {}, self._scratch.recall
        position = resent = 0
        for record in self.client.read([layout.JOURNAL]):
            if not journal.next_route(record, position):
                continue
            entry = self._last = journal.read_entry(record)
            position = entry.position

            def overhear(name: str, outcome: Outcome, entry: Entry = entry) -> None:
                if outcome.for_peers:
                    self._outgoing += answer_records(name, entry.position, outcome.for_peers)
                if outcome.failure or (name, entry.position) in unlisted:
                    self._outgoing.append(journal.failure_record(name, entry, outcome.failure or _NO_TRACEBACK))

            results = self._scratch.market.apply(entry, overhear)
            missing = [one for one in results if one.topic in self._spoilt or not recall(ascii(loads(one.value)["id"]))]
            self._outgoing += missing
            resent += len(missing)
            if position in self._positions.values():
                places[position] = Cursor(*JOURNAL_PARTITION).after(record, position)
            if len(self._outgoing) >= BATCH_RECORDS or position % BATCH_RECORDS == 0 or position == self._whole:
                self.client.publish(self._outgoing)
                self._outgoing = []
                self._scratch.save_market()
        self._delete_before(old_answers)
        self.done.append(f"{resent:,} results were put back. {_RESENT}" if resent else "No result was missing.")
        return places

    def _unlisted_failures(self) -> set[tuple[str, int]]:
        """The failures that their topic has lost. If it has any of lost entries, it is written afresh without them."""
        old_end = self.client.end(FAILURES_PARTITION)
        found = [(journal.read_failure(one.value), one.value) for one in self.client.read([layout.FAILURES])]
        listed = {failure: value for failure, value in found if failure and value}
        kept = {failure: value for failure, value in listed.items() if failure[1] <= self._whole}
        if kept != listed:
            self.client.publish([Record(layout.FAILURES, None, value, ()) for value in kept.values()])
            self._delete_before({FAILURES_PARTITION: old_end})
        for name, position in kept:
            self._failed.get(name, set()).add(position)
        return {(name, position) for name, positions in self._failed.items() for position in positions} - kept.keys()

    def _inbound_cursors(self) -> Iterator[Cursor]:
        """Where the sequencer goes on from. These err early, as it drops a record that the journal already has."""
        client = self.client
        stored = self._schemas.cursors(services.SEQUENCER)
        changed = []
        for partition in client.partitions(*topics.INBOUND, *([layout.REPLAY] if client.settings.replay else [])):
            cursor = stored.get(partition, Cursor(*partition))
            can_be_checked = cursor.mark or cursor.next_offset == 0
            if not (can_be_checked and client.holds(cursor)):
                changed.append(str(partition))
                cursor = Cursor(*partition, client.offset_at(partition, from_timestamp(cursor.time_ms) - OVERLAP))
            yield cursor
        if changed:
            self.done.append(f"The sequencer will read again what Kafka still has of {', '.join(changed)}.")
            latest = f" The last entry was received at {write_instant(self._last.time)}." if self._last else ""
            self.lost.append(
                "Any message that Kafka lost before the sequencer had read it. Ask senders to send again, under the "
                f"same ids, whatever has had no answer.{latest}"
            )
            self.lost.append("The lost inbound records as they were sent, and lost refusals and notices of repeats.")

    def _delete_before(self, ends: dict[Partition, int]) -> None:
        qualified = self.client.settings.qualified
        named = {TopicPartition(qualified(topic), at): RecordsToDelete(end) for (topic, at), end in ends.items() if end}
        if named:
            self.client.administer(lambda admin: admin.delete_records(named))


async def _delete_topics(names: list[str], admin: AIOKafkaAdminClient) -> None:
    for name, code, *_ in (await admin.delete_topics(names)).topic_error_codes:
        if code:
            raise Problem(f"Kafka would not delete {name} ({for_code(code).__name__}). Allow that, and restore again.")
    for _ in range(SPREAD_LOOKS):
        if set(names).isdisjoint(await admin.list_topics()):
            return
        await asyncio.sleep(0.1)


def restore(
    settings: Settings, export: Path | None = None, *, accept_loss: bool = False, discarded: Path = DISCARDED
) -> list[str]:
    """Restores a market, and gives the lines of a report. `settings` are an administrator's."""
    with Schemas(settings) as schemas, closing(temporary_database()) as db:
        remarks = create_market_topics(settings)
        work = _Restore(schemas, entries := Entries(db), db)
        with Client(settings, "restore") as work.client:
            was_held = schemas.hold()
            try:
                work.survey(export, accept_loss=accept_loss)
                work.set_aside(discarded)
            except (Problem, OSError):
                if not was_held:
                    schemas.release()
                raise
            if accept_loss:
                work.discard()
                create_market_topics(settings)
        with Client(settings, "restore") as work.client:
            work.refill()
        if not entries.last():
            raise Problem("Neither Kafka nor the sequencer's table has any journal. Give an export with --from.")
    lost = ["What cannot be recovered:", *(f"- {line}" for line in work.lost)] if work.lost else []
    return [*remarks, *work.done, *lost, "The services can now carry on. When they have, run `linepack audit`."]
