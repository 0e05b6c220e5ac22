"""How a service says what it holds, so that no page has to work a rule out again.

That is no result, and gets no edition: the current rules describe each subject whose rows a batch has changed.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from msgspec import Raw, json

from linepack_contracts.states import Held
from linepack_machine.context import Context
from linepack_machine.records import Record, fingerprint
from linepack_machine.state import Key, Table

STATE_TOPIC = "state"
Subjects = Callable[[Context, Any], Iterable[Key]]
# A row as it was before or after a change, and the time of the entry that changed it.
Touched = tuple[Table[Any], Any, datetime]


@dataclass(frozen=True, eq=False)
class Shows:
    """One kind of thing that a service shows.

    `subjects` gives, for a row of each table, the keys of what it bears on. `describe` takes a context and such a key,
    and gives None for what is no longer held. The context's time is that of the subject's last change.
    """

    model: type[Held]
    describe: Callable[..., Held | None]
    subjects: Mapping[Table[Any], Subjects]


def by(*columns: str) -> Subjects:
    """For a row that bears only on the subject that these columns name."""
    return lambda ctx, row: [tuple(getattr(row, column) for column in columns)]


def each_row(model: type[Held], describe: Callable[[Context, Any], Held | None], table: Table[Any]) -> Shows:
    """For a table each of whose rows is shown by itself."""

    def describe_row(ctx: Context, *key: Any) -> Held | None:
        row = ctx.rows(table, *key[table.scope_slice]).get(*key[table.key_slice])
        return row and describe(ctx, row)

    return Shows(model, describe_row, {table: by(*table.primary_key)})


def state_record(kind: type[Held], subject: str, position: int, held: Held | None) -> Record:
    """What a service held after an entry. With no `subject`, it says that all of this kind has just been told."""
    data = held and Raw(held.__pydantic_serializer__.to_json(held, exclude_none=True))
    told = {"kind": kind.__name__, "subject": subject, "position": position, "data": data}
    return Record(STATE_TOPIC, None, json.encode(told), ())


def describe(ctx: Context, shows: Iterable[Shows], touched: list[Touched]) -> Iterator[Record]:
    for one in shows:
        changed_at: dict[Key, datetime] = {}
        for table, row, time in touched:
            if subjects := one.subjects.get(table):
                ctx.now = time
                changed_at.update(dict.fromkeys(subjects(ctx, row), time))
        for subject, time in changed_at.items():
            ctx.now = time
            yield state_record(one.model, fingerprint(*map(str, subject)), ctx.position, one.describe(ctx, *subject))
