"""The planner of each edition, and how a market moves from one to the next."""

from collections.abc import Collection

from linepack_contracts.base import Inbound
from linepack_domain.jobs import Job
from linepack_machine import terms
from linepack_machine.records import Entry
from linepack_machine.state import State
from linepack_sequencer import edition_1, edition_2, tables
from linepack_sequencer.commands import Command
from linepack_sequencer.planning import Planner

# The sequencer's tables, with those of earlier editions.
TABLES = (*tables.TABLES, edition_2.JOBS)


class Planners:
    """Plans by the edition in force. What an earlier one had planned and not yet sent is still sent as it was."""

    def __init__(self, state: State, jobs: Collection[Job]) -> None:
        self._state = state
        self._current = Planner(state, jobs)
        # No earlier planner knows these, so they are planned in the current way under any edition.
        self._newer_jobs = Planner(state, [job for job in jobs if job.kind not in edition_2.KINDS])
        ranks = {job.kind: job.rank for job in jobs}
        self._earlier = {1: edition_1.Planner(state, ranks), 2: edition_2.Planner(state, ranks)}
        self._leftovers = self._earlier[2]
        self._edition = terms.in_force(state).parameters.edition

    def commands(self) -> list[Command]:
        return [*self._leftovers.commands(), *self._current.commands()]

    def next_command(self) -> Command | None:
        leftover = self._leftovers.next_command()
        current = self._current.next_command()
        return min(leftover, current) if leftover and current else leftover or current

    def message(self, command: Command) -> Inbound:
        is_leftover = command == self._leftovers.next_command()
        return self._leftovers.message(command) if is_leftover else self._current.message(command)

    def clear(self) -> None:
        self._leftovers.clear()
        self._current.clear()

    def replan(self, entry: Entry) -> None:
        """After a change of parameters, which may be a change of edition."""
        before = self._edition
        self._edition = terms.in_force(self._state).parameters.edition
        self._earlier.get(self._edition, self._leftovers).replan(entry.time)
        self._current.replan(entry.time)
        # A market's first entry sets its edition, and leaves none.
        editions_left = range(before, self._edition) if entry.position > 1 else ()
        if 1 in editions_left:
            self._earlier[2].take_over(entry.time)
        if 2 in editions_left:
            self._leftovers.hand_over(self._current, entry.time)

    def observe(self, entry: Entry) -> None:
        if earlier := self._earlier.get(self._edition):
            earlier.observe(entry)
            self._newer_jobs.observe(entry)
        else:
            self._leftovers.finish(entry)
            self._current.observe(entry)
