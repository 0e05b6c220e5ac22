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


class Planned(NamedTuple):
    """A job that is wanted for a Day, or for an invitation date of `month`.

    Its next regular occasion is the first after `since`, and `again_at` is the time of any revision besides. `due` is
    the earlier of the two and `due_day` its Day. With neither, it rests a while in case a parameter changes.
    Unless it is `if_due`, the service has no note that it is wanted, and so is told to run it regardless.
    """

    kind: str
    day: date
    month: str
    since: datetime
    again_at: datetime | None
    due: datetime | None
    due_day: date
    if_due: bool = True


class Asked(NamedTuple):
    """Records that a command of this kind has been sent for this Day."""

    day: date
    kind: str


class Priced(NamedTuple):
    """The prices that have been published for a Day."""

    day: date
    names: tuple[str, ...]


class Discontinued(NamedTuple):
    """The earliest discontinuance Day that has been named for a User, and when one was last named."""

    user: str
    day: date
    named_at: datetime


# The journal is only ever added to, and never held in memory.
JOURNAL = Table("journal", JournalRow, key=("position",))
HEAD = Table("head", Head)
PLAN = Table("plan", Planned, key=("kind", "day", "month"))
RESTING = Table("resting", Planned, key=("kind", "day", "month"))
ASKED = Table("asked", Asked, scope=("day",), key=("kind",))
PRICED = Table("priced", Priced, scope=("day",))
DISCONTINUED = Table("discontinued", Discontinued, scope=("user",))

TABLES = (terms.SETTINGS, JOURNAL, HEAD, PLAN, RESTING, ASKED, PRICED, DISCONTINUED)
