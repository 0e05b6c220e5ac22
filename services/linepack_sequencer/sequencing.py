"""Putting messages and commands into the journal, once each and in order."""

from collections.abc import Iterable, Iterator
from datetime import UTC, datetime, timedelta
from functools import cache
from hashlib import blake2b

from msgspec import Struct

from linepack_contracts.envelope import ContractError, Event, encode_data
from linepack_contracts.parameters import EDITION, ParametersSet
from linepack_contracts.values import LAST_YEAR
from linepack_domain.jobs import Job
from linepack_machine.records import CALENDAR, SOURCE_PREFIX, Entry, identity_of
from linepack_machine.state import State
from linepack_sequencer.commands import SOURCE as TIMETABLE
from linepack_sequencer.editions import move_to_newest
from linepack_sequencer.tables import HEAD, Head
from linepack_sequencer.timetable import Timetable

FIRST_HOLIDAY_YEAR = 1975
_DAWN = Head(0, datetime.min.replace(tzinfo=UTC), is_command=False)

# For each identity, its digest and when it was first received.
Seen = dict[str, tuple[str, datetime]]


class Marks(Struct, frozen=True, gc=False):
    """What tells a repeat of a message from a new one, and from another message under the same id."""

    identity: str
    digest: str
    data: bytes

    @classmethod
    def of(cls, event: Event | Entry) -> "Marks":
        data = encode_data(event.data)
        digest = blake2b(event.data.type.encode() + data, digest_size=16).hexdigest()
        return cls(identity_of(event.data.topic, event.source, event.id), digest, data)


def require_admissible(event: Event) -> None:
    """What a live market asks of a message beyond its form."""
    if event.source.startswith(SOURCE_PREFIX):
        raise ContractError("bad_envelope", f"source: names that start with {SOURCE_PREFIX} are Linepack's own")
    # In the journal, it would halt every service.
    if type(event.data) is ParametersSet and event.data.edition > EDITION:
        raise ContractError("bad_data", f"the newest edition that this release knows is {EDITION}", "edition")


def earlier_receipt(marks: Marks, received: datetime, seen: Seen) -> datetime | None:
    """When a repeat was first received. A new message is noted as seen. An id with another body breaks the contract."""
    if marks.identity not in seen:
        seen[marks.identity] = (marks.digest, received)
        return None
    digest, first_received = seen[marks.identity]
    if digest != marks.digest:
        raise ContractError("id_reused", "id: this source has already sent a different message with this id")
    return first_received


@cache
def bank_holidays() -> Event:
    """The journal's first entry, so that a replay uses the edition and the holidays that the market started with."""
    import holidays  # slow to load, and needed once in a market's life

    known = holidays.country_holidays("GB", subdiv="ENG", years=range(FIRST_HOLIDAY_YEAR, LAST_YEAR + 1))
    weekdays = tuple(sorted(day for day in known if day.weekday() < 5))
    return Event(CALENDAR, "bank-holidays", ParametersSet(edition=EDITION, bank_holidays=weekdays))


class Sequencer:
    def __init__(self, state: State, jobs: Iterable[Job], *, timetable_on: bool) -> None:
        """With the timetable off it still plans, and sends no command."""
        self._state = state
        self.timetable = Timetable(state, jobs)
        self._timetable_on = timetable_on
        self.position, self._time, self._is_command = state.rows(HEAD).get() or _DAWN

    @property
    def next_due(self) -> datetime | None:
        return self.timetable.next_due if self._timetable_on else None

    def admit(self, event: Event, received: datetime, authid: str | None = None) -> Iterator[Entry]:
        """The commands that were due before a message was received, and then the message."""
        if not self.position and event.source != CALENDAR:
            yield self._append(bank_holidays(), received)
        if self._timetable_on:
            yield from self.advance(received)
        yield self._append(event, received, authid)

    def move_on(self) -> Iterator[Entry]:
        """Moves a market to the newest edition, at the time of its last entry and so before all that is waiting."""
        if self.position and (move := move_to_newest(self._state)):
            yield self._append(move, self._time)

    def advance(self, until: datetime) -> Iterator[Entry]:
        """The commands due before a time. The caller must have admitted all that was received before it."""
        while self._timetable_on and (command := self.timetable.due_before(until)):
            assert command.time
            yield self._append(command, command.time)

    def adopt(self, entry: Entry) -> None:
        """Takes an entry as the journal's next."""
        self.position, self._time, self._is_command = entry.position, entry.time, entry.source == TIMETABLE
        self.timetable.observe(entry)

    def save(self) -> None:
        if self.position:
            self._state.put(HEAD, Head(self.position, self._time, self._is_command))
        self._state.keep()

    def _append(self, event: Event, time: datetime, authid: str | None = None) -> Entry:
        # Time runs backwards only if a broker's clock is set back. A message must then still come after the last
        # command's time, or the timetable could issue that command's id again.
        earliest = self._time + timedelta.resolution if self._is_command and event.source != TIMETABLE else self._time
        entry = Entry(self.position + 1, max(time, earliest), event.source, event.id, event.data, authid)
        self.adopt(entry)
        return entry
