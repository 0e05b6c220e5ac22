"""The timetable: it follows the journal, and says which command is next. It knows nothing else."""

from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime

from linepack_contracts.envelope import Event
from linepack_contracts.parameters import ParametersSet
from linepack_domain.basis import Rejected
from linepack_domain.jobs import Job
from linepack_machine import editions, terms
from linepack_machine.records import Entry
from linepack_machine.state import State
from linepack_sequencer import facts
from linepack_sequencer.commands import SOURCE, Listed, command_id
from linepack_sequencer.planning import Planner


class Timetable:
    def __init__(self, state: State, jobs: Iterable[Job]) -> None:
        self._state = state
        self._planner = Planner(state, jobs)

    @property
    def next_due(self) -> datetime | None:
        command = self._planner.next_command()
        return command.due if command else None

    def due_before(self, until: datetime) -> Event | None:
        """The next command, if it is due before a time."""
        command = self._planner.next_command()
        if command is None or command.due >= until:
            return None
        return Event(SOURCE, command_id(command), self._planner.message(command), command.due)

    def plan(self) -> list[Listed]:
        listed = []
        for due, _, day, month, kind in sorted(self._planner.commands()):
            job = self._planner.jobs[kind]
            listed.append(
                Listed(kind, job.title, day, month, due, job.lacks(facts.JournalFacts(self._state, due), day))
            )
        return listed

    def clear(self) -> None:
        """Forgets the commands to come."""
        self._planner.clear()

    def observe(self, entry: Entry) -> None:
        """Takes in every journal entry, its own commands included."""
        if isinstance(entry.data, ParametersSet):
            editions.require_known(entry)
            with suppress(Rejected):
                terms.change(self._state, entry.data)
                self._planner.replan(entry.time)
        self._planner.observe(entry)
        facts.remember(self._state, entry)
