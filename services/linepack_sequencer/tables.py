from datetime import date, datetime
from typing import NamedTuple

from linepack_machine import terms
from linepack_machine.state import Table


class JournalRow(NamedTuple):
    """`identity` is a hash of topic, source and id, and `digest` a hash of type and data."""

    position: int
    received_at: datetime
    type: str
    identity: str
    digest: str
    message: str


class Head(NamedTuple):
    """The journal's last entry."""

    position: int
    received_at: datetime
    is_command: bool


class Job(NamedTuple):
    """A command to come. `day` is its Day, or the invitation date of a round for `month`."""

    kind: str
    day: date
    month: str
    not_before: datetime
    due: datetime


class Asked(NamedTuple):
    """The timetable has issued a command of this kind for this Day."""

    day: date
    kind: str


class Priced(NamedTuple):
    """A SAP has been published for this Day, and if `marginal`, both marginal prices with it."""

    day: date
    marginal: bool


class Discontinued(NamedTuple):
    """The earliest discontinuance Day that has been named for a User."""

    user: str
    day: date


# The journal is only ever added to, and never held in memory.
JOURNAL = Table("journal", JournalRow, key=("position",))
HEAD = Table("head", Head)
JOBS = Table("jobs", Job, key=("kind", "day", "month"), group=("kind",))
ASKED = Table("asked", Asked, scope=("day",), key=("kind",))
PRICED = Table("priced", Priced, scope=("day",))
DISCONTINUED = Table("discontinued", Discontinued, scope=("user",))

TABLES = (terms.SETTINGS, JOURNAL, HEAD, JOBS, ASKED, PRICED, DISCONTINUED)
