"""How a service tells the timetable what to ask of it, and when. A rejected message must bring nothing about."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any, Literal, NamedTuple, Protocol, TypeVar

from linepack_contracts.base import Inbound
from linepack_contracts.parameters import Parameters
from linepack_domain.calendar import DAY, Calendar, date_of, days

Message = TypeVar("Message", bound=Inbound)

# How far back the timetable follows a correction that spans Days.
REVISED_DAYS = 366


class Subject(NamedTuple):
    """What a command is for: a Day, or an invitation date of a `month`."""

    day: date
    month: str = ""


# The subject of a job that goes on from Day to Day.
ONGOING = Subject(date(1900, 1, 1))


class Occasion(NamedTuple):
    """A Day that a job runs for, and when."""

    day: date
    time: datetime


class Termination(NamedTuple):
    discontinuance_day: date
    terminated_at: datetime


class Facts(Protocol):
    """What a trigger may know. The timetable's facts count rejected messages too, and a service's do not."""

    @property
    def now(self) -> datetime: ...

    @property
    def parameters(self) -> Parameters: ...

    @property
    def calendar(self) -> Calendar: ...

    def has_run(self, kind: str, day: date) -> bool: ...

    def termination(self, user: str) -> Termination | None: ...


class TimetableFacts(Facts, Protocol):
    def prices(self, day: date) -> tuple[str, ...]:
        """Which of `sap`, `smp_buy` and `smp_sell` have been published for a Day."""


class Trigger(NamedTuple):
    """A type of message, and the subjects for which one may make a job due."""

    model: type[Inbound]
    subjects: Callable[[Any, Any], Iterable[Subject]]


def after(model: type[Message], subjects: Callable[[TimetableFacts, Message], Iterable[Subject]]) -> Trigger:
    return Trigger(model, subjects)


# The first occasion for a subject's Day that is strictly after a time, if there is one.
Schedule = Callable[[date, datetime, Parameters, Calendar], Occasion | None]


@dataclass(frozen=True)
class Job:
    """A kind of command. Those that are due together go in order of `rank`.

    `when_late` says what becomes of one that is wanted after its time: it is skipped, it is sent at once, or it is
    gathered with other revisions. One that `recurs` is planned from its next occasion on. `by_hand` gives the Day
    of a request that an operator sends, after which that Day is revised like any other. `lacks` names the inputs
    without which it would be rejected.
    """

    kind: str
    title: str
    rank: int
    command: Callable[[Subject], Inbound]
    schedule: Schedule
    triggers: tuple[Trigger, ...]
    when_late: Literal["skip", "at_once", "gather"] = "at_once"
    recurs: bool = False
    by_hand: Trigger | None = None
    lacks: Callable[[TimetableFacts, date], list[str]] = lambda facts, day: []


def once_at(time_of: Callable[[date, Parameters, Calendar], datetime]) -> Schedule:
    """The schedule of a job that has one time for each Day."""

    def schedule(day: date, since: datetime, parameters: Parameters, calendar: Calendar) -> Occasion | None:
        time = time_of(day, parameters, calendar)
        return Occasion(day, time) if time > since else None

    return schedule


def its_day(facts: Facts, message: Any) -> list[Subject]:
    return [Subject(message.gas_day)]


def ongoing(facts: Facts, message: Inbound) -> list[Subject]:
    return [ONGOING]


def days_run(facts: Facts, kind: str, first: date, last: date = date.max) -> Iterator[Subject]:
    """The Days from `first` to `last` for which a job has been run."""
    return (Subject(day) for day in days(first, min(last, date_of(facts.now))) if facts.has_run(kind, day))


def recent_days_run(facts: Facts, kind: str, first: date, last: date = date.max) -> Iterator[Subject]:
    """The same, going back no more than a year."""
    return days_run(facts, kind, max(first, date_of(facts.now) - REVISED_DAYS * DAY), last)
