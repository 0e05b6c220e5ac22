"""The timetable: a loop over the jobs that the services declare. It knows only the journal, and says what is next."""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from operator import attrgetter

from linepack_contracts.envelope import Event
from linepack_contracts.parameters import ParametersSet
from linepack_contracts.states import PlannedCommand
from linepack_contracts.values import FIRST_YEAR, LAST_YEAR
from linepack_domain.basis import Rejected
from linepack_domain.calendar import DAY, MINUTE
from linepack_domain.jobs import ONGOING, Job, Subject, Trigger
from linepack_machine import editions, terms
from linepack_machine.records import Entry
from linepack_machine.state import Rows, State
from linepack_sequencer.commands import SOURCE, Command, command_id, read_command_id
from linepack_sequencer.editions import services_note_changes
from linepack_sequencer.facts import JournalFacts, remember
from linepack_sequencer.tables import ASKED, PLAN, RESTING, Asked, Planned

REST = 3 * DAY
_NEVER_RUN = datetime(FIRST_YEAR, 1, 1, tzinfo=UTC)
_TICK = timedelta.resolution


class Timetable:
    def __init__(self, state: State, jobs: Iterable[Job]) -> None:
        self._state = state
        self._jobs = {job.kind: job for job in jobs}
        self._triggers: dict[str, list[tuple[Job, Trigger]]] = defaultdict(list)
        for job in self._jobs.values():
            for trigger in (*job.triggers, *filter(None, [job.by_hand])):
                self._triggers[trigger.model.type].append((job, trigger))

    @property
    def next_due(self) -> datetime | None:
        command = self._state.rows(PLAN).derived(self._first)
        return command.due if command else None

    def due_before(self, until: datetime) -> Event | None:
        """The next command, if it is due before a time."""
        command = self._state.rows(PLAN).derived(self._first)
        if command is None or command.due >= until:
            return None
        subject = Subject(command.day, command.month)
        message = self._jobs[command.kind].command(subject)
        if (row := self._row(command.kind, subject)) and not row.if_due:
            message = message.model_copy(update={"if_due": None})
        return Event(SOURCE, command_id(command), message, command.due)

    def plan(self) -> list[PlannedCommand]:
        listed = []
        for due, _, day, month, kind in sorted(map(self._command, self._known(self._state.rows(PLAN)))):
            title, lacks = self._jobs[kind].title, self._jobs[kind].lacks(JournalFacts(self._state, due), day)
            listed.append(PlannedCommand(kind=kind, title=title, day=day, month=month, due=due, lacks=lacks))
        return listed

    def clear(self) -> None:
        """Forgets the commands to come."""
        self._state.clear(PLAN)

    def observe(self, entry: Entry) -> None:
        """Takes in every journal entry, its own commands included."""
        if type(entry.data) is ParametersSet:
            editions.require_known(entry)
            with suppress(Rejected):
                editions.change_parameters(self._state, entry.data)
                self._replan(entry.time)
        if entry.source == SOURCE:
            self._finish(entry)
        for job, trigger in self._triggers.get(entry.data.type, ()):
            for subject in trigger.subjects(JournalFacts(self._state, entry.time), entry.data):
                if trigger is job.by_hand:
                    self._state.put(ASKED, Asked(subject.day, job.kind))
                else:
                    self._want(job, subject, entry.time)
        remember(self._state, entry)

    def _known(self, rows: Rows[Planned]) -> list[Planned]:
        """A job whose service has been taken away is passed over."""
        return [row for row in rows.values() if row.kind in self._jobs]

    def _row(self, kind: str, subject: Subject) -> Planned | None:
        return self._state.rows(PLAN).get(kind, *subject) or self._state.rows(RESTING).get(kind, *subject)

    def _want(self, job: Job, subject: Subject, now: datetime) -> None:
        """Plans a job's next occasion. If the job has had its time, or has been run by hand, it is wanted again."""
        before = self._row(job.kind, subject)
        row = before or Planned(job.kind, *subject, now - _TICK if job.recurs else _NEVER_RUN, None, None, subject.day)
        if job.when_late == "gather" and not services_note_changes(self._state):
            row = row._replace(if_due=False)
        if not job.recurs:
            to_come = job.schedule(subject.day, max(row.since, now - _TICK), *terms.in_force(self._state))
            was_run_early = job.by_hand and self._state.rows(ASKED, subject.day).get(job.kind)
            if was_run_early or not to_come:
                again_at = self._late(job, now)
                row = row._replace(again_at=min(again_at, row.again_at or again_at))
            elif row.due == to_come.time:
                return  # an earlier message has planned it
        if row != before or not row.due or row.due < now:
            self._place(row, now)

    def _replan(self, now: datetime) -> None:
        for row in (*self._known(self._state.rows(PLAN)), *self._known(self._state.rows(RESTING))):
            if row.again_at and row.again_at > now:
                row = row._replace(again_at=self._late(self._jobs[row.kind], now))
            self._place(row, now)

    def _late(self, job: Job, now: datetime) -> datetime:
        """When a job that is past its time is sent. Revisions wait for the clock's next five minutes."""
        if job.when_late != "gather":
            return now
        interval = terms.in_force(self._state).parameters.resettlement_minutes * MINUTE
        return now + (_NEVER_RUN - now) % interval

    def _place(self, row: Planned, now: datetime) -> None:
        """Works out when a job is next due, and files it."""
        job = self._jobs[row.kind]
        since = max(row.since, now - _TICK) if job.when_late == "skip" else row.since
        times = [(row.again_at, row.day)] if row.again_at else []
        if occasion := job.schedule(row.day, since, *terms.in_force(self._state)):
            times.append((occasion.time if occasion.time >= now else self._late(job, now), occasion.day))
        due, day = min((one for one in times if FIRST_YEAR < one[1].year <= LAST_YEAR), default=(None, row.day))
        row = row._replace(due=due, due_day=day)
        here, other = (PLAN, RESTING) if due else (RESTING, PLAN)
        key = row[: len(PLAN.primary_key)]
        if self._state.rows(here).get(*key) != row:
            self._state.put(here, row)
        if self._state.rows(other).get(*key):
            self._state.delete(other, row)

    def _finish(self, entry: Entry) -> None:
        """Strikes off the job that a command was for. An earlier release may have sent it at another time than this."""
        if not (command := read_command_id(entry.id)) or command.kind not in self._jobs:
            return
        self._state.put(ASKED, Asked(command.day, command.kind))
        if row := self._row(command.kind, Subject(command.day, command.month)) or self._row(command.kind, ONGOING):
            self._place(row._replace(since=command.due, again_at=None, if_due=True), command.due + _TICK)
        if self._jobs[command.kind].recurs:
            self._forget_rested(entry.time)

    def _forget_rested(self, now: datetime) -> None:
        for row in list(self._state.rows(RESTING).values()):
            if row.since < now - REST and row.day < (now - REST).date():
                self._state.delete(RESTING, row)

    def _command(self, row: Planned) -> Command:
        assert row.due
        return Command(row.due, self._jobs[row.kind].rank, row.due_day, row.month, row.kind)

    def _first(self, rows: Rows[Planned]) -> Command | None:
        known = self._known(rows)
        soonest = min(map(attrgetter("due"), known), default=None)
        return min((self._command(row) for row in known if row.due == soonest), default=None)
