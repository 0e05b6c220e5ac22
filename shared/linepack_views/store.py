"""Writes the rows of each projection to a service's schema, with the cursors that they were read up to."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator, Sequence
from functools import cache, lru_cache
from itertools import chain, count
from types import UnionType
from typing import Any, NamedTuple

import asyncpg
import msgspec
from aiokafka import ConsumerRecord
from msgspec.structs import astuple, fields

from linepack_domain.calendar import first_of, last_of
from linepack_machine.failures import Unavailable
from linepack_machine.records import SOURCE_PREFIX, position_in
from linepack_runtime import journal
from linepack_runtime.layout import JOURNAL, STATE
from linepack_runtime.ports import Cursor, Partition
from linepack_runtime.postgres import SQL_TYPES
from linepack_runtime.schema import migrations, quoted
from linepack_views.projections import ANSWERS, EVERY_ENTRY, EVERY_RESULT, PROJECTIONS, Projection, State, identity

WENT_BACK = "Postgres: a cursor has gone back, so rows that were stored may have been lost"
NAME_FIELDS = ("bid_id", "offer_id", "reference", "transfer_id", "bill_id")

# Copies take turns, so that they cannot deadlock, and rows are numbered in the order of their commits.
_LOCK = "lock AS MATERIALIZED (SELECT pg_advisory_xact_lock(hashtext(current_schema() || '.results')))"
# Another copy may be ahead. A cursor that is short of the batch's start is set to null, which fails the statement.
_MOVE = """
    UPDATE cursors c SET next_offset = CASE WHEN c.next_offset >= m.start THEN m.next_offset END, mark = m.mark
    FROM lock, unnest($1::bigint[], $2::text[], $3::bigint[], $4::bigint[], $5::text[])
        m (start, topic, partition, next_offset, mark)
    WHERE (c.topic, c.partition) = (m.topic, m.partition) AND c.next_offset < m.next_offset"""
_START = """
    INSERT INTO cursors VALUES ($1, $2, $3, '', $4) ON CONFLICT (topic, partition)
    DO UPDATE SET next_offset = $3, mark = '', projections = $4 WHERE $5 OR NOT cursors.projections @> $4"""

Event = dict[str, Any]
Projections = tuple[type[Projection], ...]


def site_migrations(site: str) -> dict[str, str]:
    """Schemas record those of the views under the console's name, as its first release did."""
    views = {name.replace("_views/", "_console/"): sql for name, sql in migrations("linepack_views").items()}
    return views | migrations(f"linepack_{site}") | migrations("linepack_web")


class Move(NamedTuple):
    """A batch's records of one partition run from the offset `start` up to `cursor`."""

    start: int
    cursor: Cursor


@cache
def _columns(projection: type[Projection]) -> dict[str, str]:
    """The SQL type of each column, whether or not it is optional."""
    types = {column.name: column.type for column in fields(projection)}
    return {name: SQL_TYPES[kind.__args__[0] if isinstance(kind, UnionType) else kind] for name, kind in types.items()}


@cache
def _statement(projections: Projections) -> str:
    """A batch as one statement, since a round trip costs more than a small batch's rows. Each part awaits the lock."""
    parts = [_LOCK]
    numbers = count(6)
    for projection in projections:
        names = ", ".join(map(quoted, _columns(projection)))
        arrays = ", ".join(f"${next(numbers)}::{sql_type}[]" for sql_type in _columns(projection).values())
        insert = f"INSERT INTO {projection.table} ({names}) SELECT given.* FROM lock, unnest({arrays}) given"
        parts.append(f"part_{len(parts)} AS ({insert} ON CONFLICT {projection.on_conflict})")
    return f"WITH {', '.join(parts)} {_MOVE}"


@lru_cache(maxsize=1024)
def _made_from(projections: Projections, event_type: str, every: str) -> Projections:
    return tuple(one for one in projections if every in one.types or event_type in one.types)


def project(projections: Projections, event: Event, position: int | None = None) -> list[Projection]:
    """The rows for a result or, given its `position`, for a journal entry."""
    if not (wanted := _made_from(projections, event["type"], EVERY_ENTRY if position else EVERY_RESULT)):
        return []
    data = event["data"]
    sequence = event.get("sequence")
    known = {
        **event,
        **data,
        "position": position or (position_in(sequence) if sequence else 0),
        "sequence": sequence or event["time"],  # a dead letter has no place in the journal, so its time orders it
        "cause": event.get("causationid", ""),
        "data": msgspec.json.encode(data).decode(),
        "reference": next(filter(None, map(data.get, NAME_FIELDS)), None),
        **_place_and_days(data),
    }
    return [row for one in wanted for row in one.rows(known)]


def _place_and_days(data: Event) -> Event:
    found = {"place": data.get("point") or data.get("asep") or data.get("direction")}
    if "month" in data:
        return found | {"first_day": first_of(data["month"]), "last_day": last_of(data["month"])}
    return found | ({"first_day": data["gas_day"], "last_day": data["gas_day"]} if "gas_day" in data else {})


def _state(told: Event) -> State:
    if not (data := told["data"]):
        return State.row(told)
    open_until = data["confirm_by"] if data.get("stage") == "notified" else data.get("elect_until")
    found = {"last_day": data.get("first_day"), **data, **_place_and_days(data), "open_until": open_until}
    return State.row(found | told, data=msgspec.json.encode(data).decode())


class Store:
    """`prefix` is that of the market's topics."""

    def __init__(self, pool: asyncpg.Pool, prefix: str, projections: Sequence[type[Projection]] = PROJECTIONS) -> None:
        self.pool = pool
        self._prefix = prefix
        self._projections = tuple(projections)
        self._stored = asyncio.Event()
        self._answered: set[str] = set()

    async def answers(self) -> AsyncIterator[set[str]]:
        """Whenever more has been stored, the identities of the messages that have been answered since."""
        while await self._stored.wait():
            self._stored.clear()
            answered, self._answered = self._answered, set()
            yield answered

    async def cursors(self) -> dict[Partition, Cursor]:
        rows = await self.pool.fetch("SELECT topic, partition, next_offset, mark FROM cursors")
        cursors = [Cursor(topic.removeprefix(self._prefix), n, offset, mark=mark) for topic, n, offset, mark in rows]
        return {cursor.source: cursor for cursor in cursors}

    async def start_at(self, first: Cursor, *, rewind: bool = False) -> None:
        """Unless it is to `rewind`, a stored cursor is kept if every projection has been filled up to it."""
        tables = [projection.table for projection in self._projections]
        await self.pool.execute(_START, self._prefix + first.topic, first.partition, first.next_offset, tables, rewind)

    def rows_of_result(self, event: Event) -> list[Projection]:
        return project(self._projections, event)

    def rows_of_state(self, state: State) -> list[Projection]:
        return [state]

    def _rows_of(self, record: ConsumerRecord, answered: set[str]) -> list[Projection] | None:
        try:
            event = msgspec.json.decode(record.value)
            if (topic := record.topic.removeprefix(self._prefix)) == STATE:
                return self.rows_of_state(_state(event))
            if event["type"] in ANSWERS:
                answered.add(identity(event["data"]["instruction"], event["causationsource"], event["causationid"]))
            if topic != JOURNAL:
                return self.rows_of_result(event) if event["source"].startswith(SOURCE_PREFIX) else None
            if journal.is_stray(record):
                return None
            return [] if journal.is_void(record) else project(self._projections, event, journal.position_of(record))
        except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError):
            return None

    async def save(self, records: Sequence[ConsumerRecord], moves: Sequence[Move]) -> list[ConsumerRecord]:
        """Stores a batch and moves its cursors, all or nothing. Gives those of its records that were not Linepack's."""
        answered: set[str] = set()
        projected = [self._rows_of(record, answered) for record in records]
        await self.insert([rows for rows in projected if rows], moves)
        self._answered |= answered
        self._stored.set()
        return [record for record, rows in zip(records, projected, strict=True) if rows is None]

    async def insert(self, projected: list[list[Projection]], moves: Sequence[Move]) -> None:
        """`projected` holds the rows of each event."""
        tables: dict[type[Projection], dict[tuple[Any, ...], None]] = defaultdict(dict)
        latest: dict[tuple[str, str], State] = {}
        for row in chain.from_iterable(projected):
            if not isinstance(row, State):
                tables[type(row)][astuple(row)] = None
            elif latest.setdefault((row.kind, row.subject), row).position <= row.position:
                latest[row.kind, row.subject] = row
        if latest:
            tables[State] = dict.fromkeys(map(astuple, latest.values()))
        used = tuple(sorted(tables, key=lambda projection: projection.table))
        cursors = [(start, self._prefix + c.topic, c.partition, c.next_offset, c.mark) for start, c in moves]
        columns = [column for rows in (cursors, *map(tables.__getitem__, used)) for column in zip(*rows, strict=True)]
        try:
            await self.pool.execute(_statement(used), *columns)
        except asyncpg.NotNullViolationError as error:
            raise Unavailable(WENT_BACK) if error.as_dict().get("table_name") == "cursors" else error from None
