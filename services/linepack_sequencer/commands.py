"""The timetable's commands, as the journal and the console see them."""

from datetime import date, datetime
from functools import lru_cache
from typing import NamedTuple

from linepack_contracts.values import read_instant, write_instant
from linepack_machine.records import SOURCE_PREFIX

SOURCE = f"{SOURCE_PREFIX}timetable"


class Command(NamedTuple):
    """A command to come. Commands go in the order of these fields."""

    due: datetime
    rank: int
    day: date
    month: str
    kind: str


@lru_cache(maxsize=256)
def command_id(command: Command) -> str:
    return f"{command.kind}/{command.day}/{command.month}/{write_instant(command.due)}".replace("//", "/")


def read_command_id(text: str) -> Command | None:
    """The command that an id was made for, but for its rank. A file that is replayed can have any id."""
    try:
        kind, day, *month, due = text.split("/")
        return Command(read_instant(due), 0, date.fromisoformat(day), "".join(month), kind)
    except ValueError:
        return None
