"""Storage, in one Postgres schema: typed tables, the outbox, and the lease that lets one copy of a service commit."""

import asyncio
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal
from functools import cache, lru_cache
from itertools import count
from sys import intern
from typing import Any, Self, get_type_hints
from uuid import uuid4

import asyncpg
import cramjam
from msgspec import msgpack

from linepack_machine.failures import Unavailable
from linepack_machine.records import Record
from linepack_machine.state import Changes, Key, Row, Table
from linepack_runtime.schema import connection_options, migrate, migrations, quoted
from linepack_runtime.settings import Settings
from linepack_runtime.tasks import deadline

CALL_SECONDS = 120.0
LEASE_CALL_SECONDS = 15.0
MIGRATION_SECONDS = 3600.0
RECORDS_PER_ROW = 2000
COPY_ROWS = 500
SQL_TYPES: dict[Any, str] = {
    str: "text",
    int: "bigint",
    bool: "boolean",
    Decimal: "numeric",
    date: "date",
    datetime: "timestamptz",
    tuple[str, ...]: "text[]",
    tuple[int, ...]: "bigint[]",
    tuple[Decimal, ...]: "numeric[]",
}

# The service that may read the others' schemas, to show what a message would do before it is sent.
READER = "console"
# The holder of every lease from the start of a restore to its end, even if it is interrupted.
RESTORING = "restore"

_TAKEN = "Postgres: another copy of this service has taken the lease"
_EXTEND = "expires_at = clock_timestamp() + $2 * interval '1 second'"
_RENEW = f"UPDATE lease SET {_EXTEND} WHERE holder = $1 AND epoch = $3 RETURNING true"
# A holder with no connection left is dead, and need not be waited for.
_TAKE = f"""
    UPDATE lease SET holder = $1, epoch = epoch + 1, {_EXTEND}
    WHERE holder <> '{RESTORING}'
      AND (expires_at < clock_timestamp() OR NOT EXISTS (SELECT FROM pg_stat_activity WHERE application_name = holder))
    RETURNING epoch"""
# A holder that froze in mid-statement would otherwise keep its locks.
_EVICT = """
    SELECT pg_terminate_backend(pid) FROM pg_stat_activity, lease
    WHERE application_name = holder AND holder <> '' AND usename = current_user AND expires_at < clock_timestamp()"""


def _pack(records: Sequence[Record]) -> bytes:
    return bytes(cramjam.zstd.compress(msgpack.encode(records), level=1))


def unpack(packed: bytes) -> list[Record]:
    return msgpack.decode(bytes(cramjam.zstd.decompress(packed)), type=list[Record])


def _select(table: Table[Any], condition: str) -> str:
    return f"SELECT {', '.join(map(quoted, table.columns))} FROM {quoted(table.name)} WHERE {condition}"


def _in_scope(table: Table[Any]) -> str:
    return " AND ".join(f"{quoted(name)} = ${n}" for n, name in enumerate(table.scope, 1)) or "true"


@cache
def select_scope(table: Table[Any]) -> str:
    return _select(table, _in_scope(table))


def _delete(table: Table[Any], numbers: Iterator[int]) -> str:
    if not table.primary_key:
        return f"DELETE FROM {quoted(table.name)} WHERE true"
    types = get_type_hints(table.row)
    arrays = ", ".join(f"${next(numbers)}::{SQL_TYPES[types[name]]}[]" for name in table.primary_key)
    columns = ", ".join(map(quoted, table.primary_key))
    # Looking each key up by itself keeps the cost from depending on the table's size or the planner's statistics.
    same = " AND ".join(f"t.{quoted(name)} = k.{quoted(name)}" for name in table.primary_key)
    return f"""
        DELETE FROM {quoted(table.name)} WHERE ctid = ANY (ARRAY(
            SELECT (SELECT ctid FROM {quoted(table.name)} t WHERE {same}) FROM unnest({arrays}) k ({columns})))"""


@lru_cache(maxsize=256)
def _commit(schema: str, removing: tuple[Table[Any], ...], adding: tuple[str, ...]) -> str:
    """A whole commit as one statement, which costs one round trip. Each step counts the last's rows, to come after it.

    The lease is last, so that a long commit does not hold up the renewals. If it has been taken, its epoch is set to
    null, which fails the statement.
    """
    numbers = count(4)
    steps = [_delete(table, numbers) for table in removing]
    for name in map(quoted, adding):
        steps.append(f"INSERT INTO {name} SELECT * FROM unnest(${next(numbers)}::{quoted(schema)}.{name}[]) WHERE true")
    chain = [f"s{n + 1} AS ({step} AND (SELECT count(*) FROM s{n}) >= 0 RETURNING 1)" for n, step in enumerate(steps)]
    return f"""
        WITH s0 AS (SELECT), {", ".join(chain)}
        UPDATE lease SET {_EXTEND}, epoch = CASE WHEN holder = $1 AND epoch = $3 THEN epoch END
        WHERE (SELECT count(*) FROM s{len(steps)}) >= 0"""


def as_rows(table: Table[Row], found: Iterable[asyncpg.Record]) -> list[Row]:
    """Postgres's records as a table's rows. Names repeat from row to row, so they are interned."""
    return [
        table.row._make([intern(v) if type(v) is str else tuple(v) if type(v) is list else v for v in record])
        for record in found
    ]


class PostgresStorage:
    """Commits, reads and the lease have a connection each, so none waits for another. Any may raise `Unavailable`."""

    def __init__(self, settings: Settings, service: str) -> None:
        self._settings = settings
        self._service = service
        self._schema = settings.schema_of(service)
        # It is the connections' `application_name`, which Postgres cuts at 63 bytes.
        self._holder = f"linepack-{service[:21]}-{uuid4().hex}"
        self._connections: list[asyncpg.Connection] = []
        self._epoch = self._number = 0
        self._reading = asyncio.Lock()

    async def __aenter__(self) -> Self:
        self._loop = asyncio.get_running_loop()
        self._writer = await self._connect()
        return self

    async def __aexit__(self, *_: object) -> None:
        for connection in self._connections:
            connection.terminate()

    async def migrate(self, own_migrations: Mapping[str, str]) -> None:
        """Applies the runtime's migrations, and then the service's own."""
        known = {**migrations("linepack_runtime"), **own_migrations}
        async with deadline("Postgres", MIGRATION_SECONDS):
            await migrate(self._writer, self._schema, known, self._settings.schema_of(READER))

    async def take_lease(self) -> bool:
        async with deadline("Postgres", LEASE_CALL_SECONDS):
            await self._writer.execute(_EVICT)
            self._epoch = await self._writer.fetchval(_TAKE, self._holder, self._settings.lease_seconds) or 0
        if self._epoch:
            # A copy that has been replaced can then only clear outbox rows that it has itself published.
            self._number = self._epoch << 36
            self._reader = await self._connect()
            self._renewer = await self._connect()
        return bool(self._epoch)

    async def has_cursors(self) -> bool:
        async with deadline("Postgres", LEASE_CALL_SECONDS):
            return bool(await self._writer.fetchval("SELECT EXISTS (SELECT FROM cursors)"))

    async def is_being_restored(self) -> bool:
        async with deadline("Postgres", LEASE_CALL_SECONDS):
            return bool(await self._writer.fetchval("SELECT holder = $1 FROM lease", RESTORING))

    async def keep_lease(self) -> None:
        """Renews the lease until it is lost. Commits check it for themselves, and this lets an idle copy find out."""
        while True:
            await asyncio.sleep(self._settings.lease_seconds / 5)
            async with deadline("Postgres", LEASE_CALL_SECONDS):
                if not await self._renewer.fetchval(_RENEW, *self._lease):
                    raise Unavailable(_TAKEN)

    def read(self, table: Table[Row], scope: Key) -> list[Row]:
        """For the rules, which are synchronous. It blocks, so only `Ports.compute` may call it."""
        return asyncio.run_coroutine_threadsafe(self.rows(table, scope), self._loop).result()

    async def rows(self, table: Table[Row], scope: Key = ()) -> list[Row]:
        return as_rows(table, await self._fetch(select_scope(table), *scope))

    async def scopes(self, table: Table[Any]) -> list[Key]:
        query = f"SELECT DISTINCT {', '.join(['true', *map(quoted, table.scope)])} FROM {quoted(table.name)}"
        return [tuple(row)[1:] for row in await self._fetch(query)]

    async def find(self, table: Table[Row], column: str, values: list[Any]) -> list[Row]:
        return as_rows(table, await self._fetch(_select(table, f"{quoted(column)} = ANY ($1)"), values))

    async def commit(self, changes: Changes, records: Sequence[Record]) -> int:
        """Stores the changes and puts the records in the outbox, all or nothing, if the lease is still held.

        Gives the records' outbox number. After a failure the connection is dropped, which is all the rollback needed.
        """
        large = {table: change for table, change in changes.items() if len(change.added) >= COPY_ROWS}
        async with deadline("Postgres", CALL_SECONDS):
            if not large:
                await self._store(changes, await self._outbox_rows(records))
                return self._number
            await self._writer.execute("BEGIN")
            _, outbox = await asyncio.gather(self._copy(large), self._outbox_rows(records))
            await self._store({table: change for table, change in changes.items() if table not in large}, outbox)
            await self._writer.execute("COMMIT")
        return self._number

    async def _outbox_rows(self, records: Sequence[Record]) -> list[tuple[int, bytes]]:
        rows = []
        for start in range(0, len(records), RECORDS_PER_ROW):
            if start:
                await asyncio.sleep(0)  # for the lease, the probes and a COPY
            self._number += 1
            rows.append((self._number, _pack(records[start : start + RECORDS_PER_ROW])))
        return rows

    async def _copy(self, changes: Changes) -> None:
        """Stores large changes by COPY, which costs more round trips but stores rows while the next are encoded."""
        for table, change in changes.items():
            if change.emptied:
                empty = f"DELETE FROM {quoted(table.name)} WHERE {_in_scope(table)}"
                await self._writer.executemany(empty, list(change.emptied))
            if others := [key for key in change.removed if key[table.scope_slice] not in change.emptied]:
                await self._writer.execute(_delete(table, count(1)), *zip(*others, strict=True))
            await self._writer.copy_records_to_table(table.name, records=change.added, columns=table.columns)

    async def _store(self, changes: Changes, outbox: list[tuple[int, bytes]]) -> None:
        removed = {table: change.removed for table, change in changes.items() if change.removed}
        added = {table.name: change.added for table, change in changes.items() if change.added} | {"outbox": outbox}
        statement = _commit(self._schema, tuple(removed), tuple(added))
        keys = [column for keys in removed.values() for column in zip(*keys, strict=True)]
        try:
            await self._writer.execute(statement, *self._lease, *keys, *added.values())
        except asyncpg.NotNullViolationError as error:
            if error.as_dict().get("table_name") == "lease":
                raise Unavailable(_TAKEN) from None
            raise

    async def unsent(self, after: int) -> tuple[int, list[Record]] | None:
        """The outbox's next records, which are committed and may not have been published, and their number."""
        rows = await self._fetch("SELECT number, records FROM outbox WHERE number > $1 ORDER BY number LIMIT 1", after)
        return (rows[0]["number"], unpack(rows[0]["records"])) if rows else None

    async def sent(self, number: int) -> None:
        """Clears the outbox up to and including a number. If that is lost, the records are merely sent again."""
        clear = f"BEGIN; SET LOCAL synchronous_commit = off; DELETE FROM outbox WHERE number <= {number:d}; COMMIT"
        async with deadline("Postgres", CALL_SECONDS), self._reading:
            await self._reader.execute(clear)

    async def _fetch(self, query: str, *values: object) -> list[asyncpg.Record]:
        async with deadline("Postgres", CALL_SECONDS), self._reading:
            return await self._reader.fetch(query, *values)

    async def _connect(self) -> asyncpg.Connection:
        options = connection_options(
            self._settings,
            self._service,
            application_name=self._holder,
            idle_in_transaction_session_timeout=f"{int(self._settings.lease_seconds * 1000)}",
            enable_seqscan="off",
            plan_cache_mode="force_generic_plan",
            jit="off",
        )
        async with deadline("Postgres", LEASE_CALL_SECONDS):
            self._connections.append(await asyncpg.connect(**options))
        return self._connections[-1]

    @property
    def _lease(self) -> tuple[str, float, int]:
        return self._holder, self._settings.lease_seconds, self._epoch
