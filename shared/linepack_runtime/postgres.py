"""Storage, in one Postgres schema: typed tables, the outbox, and the lease that lets one copy of a service commit."""

import asyncio
from collections.abc import Coroutine, Iterable, Iterator, Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal
from functools import cache
from sys import intern
from typing import Any, Self, get_type_hints
from uuid import uuid4

import asyncpg
import cramjam
import msgpack

from linepack_machine.machine import Unavailable
from linepack_machine.records import Record
from linepack_machine.state import Change, Changes, Key, Row, Table
from linepack_runtime.bridge import Bridge, Returned
from linepack_runtime.schema import connection_options, migrate, migrations, quoted
from linepack_runtime.settings import Settings

CALL_SECONDS = 120.0
MIGRATION_SECONDS = 3600.0
RECORDS_PER_ROW = 2000
SQL_TYPES: dict[Any, str] = {
    str: "text",
    int: "bigint",
    bool: "boolean",
    Decimal: "numeric",
    date: "date",
    datetime: "timestamptz",
    tuple[str, ...]: "text[]",
}

_EXTEND = "expires_at = clock_timestamp() + $2 * interval '1 second'"
_RENEW = f"UPDATE lease SET {_EXTEND} WHERE holder = $1 AND epoch = $3 RETURNING true"
# A holder with no connection left is dead, and need not be waited for.
_TAKE = f"""
    UPDATE lease SET holder = $1, epoch = epoch + 1, {_EXTEND}
    WHERE expires_at < clock_timestamp()
       OR NOT EXISTS (SELECT FROM pg_stat_activity WHERE application_name = holder)
    RETURNING epoch"""
# A holder that froze in mid-statement would otherwise keep its locks.
_EVICT = """
    SELECT pg_terminate_backend(pid) FROM pg_stat_activity, lease
    WHERE application_name = holder AND usename = current_user AND expires_at < clock_timestamp()"""


def _pack(records: Sequence[Record]) -> bytes:
    return bytes(cramjam.zstd.compress(msgpack.packb(records), level=1))


def _unpack(packed: bytes) -> list[Record]:
    return [Record(*fields) for fields in msgpack.unpackb(bytes(cramjam.zstd.decompress(packed)), use_list=False)]


def _select(table: Table[Any], condition: str) -> str:
    return f"SELECT {', '.join(map(quoted, table.columns))} FROM {quoted(table.name)} WHERE {condition}"


@cache
def _select_scope(table: Table[Any]) -> str:
    return _select(table, " AND ".join(f"{quoted(name)} = ${n}" for n, name in enumerate(table.scope, 1)) or "true")


@cache
def _delete_keys(table: Table[Any]) -> str:
    if not table.primary_key:
        return f"DELETE FROM {quoted(table.name)}"
    types = get_type_hints(table.row)
    arrays = ", ".join(f"${n}::{SQL_TYPES[types[name]]}[]" for n, name in enumerate(table.primary_key, 1))
    columns = ", ".join(map(quoted, table.primary_key))
    # Looking each key up by itself keeps the cost from depending on the table's size or the planner's statistics.
    same = " AND ".join(f"t.{quoted(name)} = k.{quoted(name)}" for name in table.primary_key)
    return f"""
        DELETE FROM {quoted(table.name)} WHERE ctid = ANY (ARRAY(
            SELECT (SELECT ctid FROM {quoted(table.name)} t WHERE {same}) FROM unnest({arrays}) k ({columns})))"""


def _rows(table: Table[Row], found: Iterable[asyncpg.Record]) -> list[Row]:
    """Names repeat from row to row, so they are shared."""
    return [
        table.row._make([intern(v) if type(v) is str else tuple(v) if type(v) is list else v for v in record])
        for record in found
    ]


class PostgresStorage:
    def __init__(self, settings: Settings, service: str) -> None:
        self._settings, self._service = settings, service
        self._holder = f"linepack-{service}-{uuid4().hex}"
        self._bridge = Bridge()
        self._connections: list[asyncpg.Connection] = []
        self._epoch = self._number = 0
        self._renewing: asyncio.Task[None] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._bridge.close(self._close())

    def connect(self) -> None:
        """Enough for reading."""
        self._call(self._connect())

    def open(self, own_migrations: Mapping[str, str]) -> None:
        """Connects, and applies the migrations of the runtime and then the service's own."""
        self.connect()
        schema = self._settings.schema_of(self._service)
        self._call(migrate(self._main, schema, {**migrations("linepack_runtime"), **own_migrations}), MIGRATION_SECONDS)

    def take_lease(self) -> bool:
        return self._call(self._take_lease())

    def require_lease(self) -> None:
        """Commits check the lease for themselves. This lets an idle copy find out that it has been replaced."""
        if self._renewing and self._renewing.done():
            raise Unavailable(f"Postgres: the lease was not renewed: {self._renewing.exception()}")

    def read(self, table: Table[Row], scope: Key) -> list[Row]:
        return _rows(table, self._call(self._main.fetch(_select_scope(table), *scope)))

    def find(self, table: Table[Row], column: str, values: list[Any]) -> list[Row]:
        if not values:
            return []
        return _rows(table, self._call(self._main.fetch(_select(table, f"{quoted(column)} = ANY ($1)"), values)))

    def commit(self, changes: Changes, records: Sequence[Record]) -> int:
        outbox = []
        for start in range(0, len(records), RECORDS_PER_ROW):
            self._number += 1
            outbox.append((self._number, _pack(records[start : start + RECORDS_PER_ROW])))
        self._call(self._commit(changes, outbox))
        return self._number

    def outbox(self) -> Iterator[tuple[int, list[Record]]]:
        while row := self._call(self._main.fetchrow("SELECT number, records FROM outbox ORDER BY number LIMIT 1")):
            yield row["number"], _unpack(row["records"])

    def sent(self, number: int) -> None:
        # If this is lost, the records are merely sent again.
        clear = f"BEGIN; SET LOCAL synchronous_commit = off; DELETE FROM outbox WHERE number <= {number:d}; COMMIT"
        self._call(self._main.execute(clear))

    @property
    def _main(self) -> asyncpg.Connection:
        return self._connections[0]

    def _call(self, work: Coroutine[Any, Any, Returned], seconds: float = CALL_SECONDS) -> Returned:
        return self._bridge.call(work, "Postgres", seconds)

    async def _connect(self) -> None:
        options = connection_options(
            self._settings,
            self._service,
            application_name=self._holder,
            idle_in_transaction_session_timeout=f"{int(self._settings.lease_seconds * 1000)}",
            enable_seqscan="off",
            jit="off",
        )
        self._connections.append(await asyncpg.connect(**options))

    async def _take_lease(self) -> bool:
        await self._main.execute(_EVICT)
        self._epoch = await self._main.fetchval(_TAKE, self._holder, self._settings.lease_seconds) or 0
        if self._epoch:
            # A copy that has been replaced can then only clear outbox rows that it has itself published.
            self._number = self._epoch << 36
            await self._connect()
            self._renewing = asyncio.create_task(self._keep_renewing(self._connections[1]))
        return bool(self._epoch)

    async def _renew(self, connection: asyncpg.Connection) -> None:
        if not await connection.fetchval(_RENEW, self._holder, self._settings.lease_seconds, self._epoch):
            raise Unavailable("Postgres: another copy of this service has taken the lease")

    async def _keep_renewing(self, connection: asyncpg.Connection) -> None:
        while True:
            await asyncio.sleep(self._settings.lease_seconds / 5)
            await self._renew(connection)

    async def _commit(self, changes: Changes, outbox: list[tuple[int, bytes]]) -> None:
        async with self._main.transaction():
            for table, change in changes.items():
                await self._store(table, change)
            if outbox:
                await self._main.executemany("INSERT INTO outbox VALUES ($1, $2)", outbox)
            # Last, so that a long commit does not hold up the renewals.
            await self._renew(self._main)

    async def _store(self, table: Table[Any], change: Change) -> None:
        if change.removed:
            await self._main.execute(_delete_keys(table), *zip(*change.removed, strict=True))
        if change.added:
            await self._main.copy_records_to_table(table.name, records=change.added, columns=table.columns)

    async def _close(self) -> None:
        for connection in self._connections:
            connection.terminate()
