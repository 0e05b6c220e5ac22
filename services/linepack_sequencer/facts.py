"""What the timetable remembers of the journal. It cannot see a rejection, so it counts every message."""

from dataclasses import dataclass
from datetime import date, datetime

from linepack_contracts.market import PricesPublished, UserTerminated
from linepack_contracts.parameters import Parameters
from linepack_domain.calendar import Calendar
from linepack_domain.jobs import Termination
from linepack_machine import terms
from linepack_machine.records import Entry
from linepack_machine.state import State
from linepack_sequencer.tables import ASKED, DISCONTINUED, PRICED, Discontinued, Priced


@dataclass(frozen=True)
class JournalFacts:
    state: State
    now: datetime

    @property
    def parameters(self) -> Parameters:
        return terms.in_force(self.state).parameters

    @property
    def calendar(self) -> Calendar:
        return terms.in_force(self.state).calendar

    def has_run(self, kind: str, day: date) -> bool:
        return self.state.rows(ASKED, day).get(kind) is not None

    def termination(self, user: str) -> Termination | None:
        row = self.state.rows(DISCONTINUED, user).get()
        return Termination(row.day, row.named_at) if row else None

    def prices(self, day: date) -> tuple[str, ...]:
        row = self.state.rows(PRICED, day).get()
        return row.names if row else ()


def remember(state: State, entry: Entry) -> None:
    message = entry.data
    if type(message) is PricesPublished:
        given = message.model_dump(exclude={"gas_day"}, exclude_none=True)
        names = {*given, *JournalFacts(state, entry.time).prices(message.gas_day)}
        state.put(PRICED, Priced(message.gas_day, tuple(sorted(names))))
    elif type(message) is UserTerminated:
        earlier = state.rows(DISCONTINUED, message.user).get()
        day = min(earlier.day, message.discontinuance_day) if earlier else message.discontinuance_day
        state.put(DISCONTINUED, Discontinued(message.user, day, entry.time))
