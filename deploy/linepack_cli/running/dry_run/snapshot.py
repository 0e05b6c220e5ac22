"""A running market at one journal position. Rows are read as the rules ask for them, so history costs nothing."""

import time
from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import partial

from linepack import services
from linepack_cli.running.database import Database, Unreadable
from linepack_contracts.envelope import Event
from linepack_domain.calendar import MINUTE
from linepack_machine import terms
from linepack_machine.records import Record
from linepack_machine.state import State
from linepack_runtime.journal import parse_entry
from linepack_runtime.layout import JOURNAL
from linepack_runtime.memory import MemoryMarket
from linepack_sequencer.sequencing import Sequencer
from linepack_sequencer.tables import TABLES

MAX_ENTRIES_BEHIND = 20_000
RETRY_SECONDS = 0.5
_POSITION = "SELECT position FROM {}.cursors WHERE topic = $1"
_UNHANDLED = "SELECT position, message FROM {}.journal WHERE position > $1 AND type = ANY ($2) ORDER BY 1 LIMIT $3"


class Snapshot:
    def __init__(self, database: Database) -> None:
        database.take_snapshot()
        self._database = database
        self._state = State(TABLES, partial(database.read, services.SEQUENCER))
        self._absent = [name for name in services.OPTIONAL if not database.has_tables(name)]
        present = (service for name, service in services.RULE_SERVICES.items() if name not in self._absent)
        self._market = MemoryMarket(present, read=database.read)
        self._sequencer = Sequencer(self._state, services.JOBS, timetable_on=False)
        # So that the only commands to come are those that the messages call for.
        self._sequencer.timetable.clear()

    @classmethod
    def caught_up(cls, database: Database, patience_seconds: float) -> "Snapshot":
        """A snapshot with each service at the journal's end. It waits for one that is in mid-exchange with a peer."""
        deadline = time.monotonic() + patience_seconds
        while True:
            snapshot = cls(database)
            if not (behind := [name for name in snapshot._market.machines if not snapshot._catch_up(name)]):
                return snapshot
            if time.monotonic() > deadline:
                raise Unreadable(f"A dry run would be out of date, as these services are behind: {', '.join(behind)}.")
            time.sleep(RETRY_SECONDS)

    def _catch_up(self, name: str) -> bool:
        machine = self._market.machines[name]
        fetch = self._database.fetch
        position = next((row[0] for row in fetch(name, _POSITION, JOURNAL)), 0)
        types = [route.partition("/")[0] for route in machine.service.routes]
        rows = fetch(services.SEQUENCER, _UNHANDLED, position, types, MAX_ENTRIES_BEHIND)
        if len(rows) == MAX_ENTRIES_BEHIND:
            return False
        for position, message in rows:
            entry = parse_entry(position, message.encode())
            if entry.data.route in machine.service.routes:
                if machine.handler_for(entry).waits:
                    return False
                machine.handle(entry)
        return True

    def absent_for(self, event: Event) -> str | None:
        """The service that would answer a message, if the market does not have it."""
        return next((name for name in self._absent if services.answers(name, event.data.route)), None)

    def send(self, event: Event, now: datetime) -> list[Record]:
        records = [record for entry in self._sequencer.admit(event, now) for record in self._market.apply(entry)]
        self._sequencer.save()
        return records

    def consequences(self, now: datetime) -> Iterator[tuple[Event, list[Record]]]:
        """The commands that the messages have brought about, up to a revised settlement and the close after that."""
        until = now + 2 * terms.in_force(self._state).parameters.resettlement_minutes * MINUTE
        while command := self._sequencer.timetable.due_before(until + timedelta.resolution):
            assert command.time
            yield command, self.send(command, command.time)
