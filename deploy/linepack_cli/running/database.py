"""Access to Postgres from a command."""

import asyncio
from collections.abc import Awaitable, Callable, Iterator
from typing import Any, Self, TypeVar

import asyncpg

from linepack.errors import BadInput, Problem
from linepack_machine.failures import Unavailable
from linepack_machine.state import Key, Row, Table
from linepack_runtime.postgres import as_rows, select_scope
from linepack_runtime.schema import connection_options, quoted
from linepack_runtime.settings import Settings

ROWS_AT_ONCE = 1000
POSTGRES_ERRORS = (OSError, ValueError, asyncpg.PostgresError, asyncpg.InterfaceError)
_Returned = TypeVar("_Returned")


def postgres_url(settings: Settings) -> str:
    if not settings.postgres:
        raise BadInput("Set LINEPACK_POSTGRES to a database, such as postgresql://role:password@host/name.")
    return settings.postgres.get_secret_value()


def with_connection(
    settings: Settings, service: str, work: Callable[[asyncpg.Connection], Awaitable[_Returned]]
) -> _Returned:
    """Runs `work` on a new connection, which looks in the service's schema."""

    async def connected() -> _Returned:
        connection = await asyncpg.connect(**connection_options(settings, service))
        try:
            return await work(connection)
        finally:
            connection.terminate()

    return asyncio.run(connected())


class Unreadable(Problem, Unavailable):
    """Postgres is away, or this login may not read the table. In a dry run, it is no fault of the message."""


class Database:
    """A blocking connection to the services' schemas. In a query, `{}` stands for the service's schema."""

    def __init__(self, settings: Settings) -> None:
        postgres_url(settings)
        self._settings = settings
        self._runner = asyncio.Runner()

    def __enter__(self) -> Self:
        try:
            self._connection = self._run(asyncpg.connect(**connection_options(self._settings, None, jit="off")))
        except BaseException:
            self._runner.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._connection.terminate()
        self._runner.close()

    def execute(self, statement: str, *values: object) -> list[Any]:
        return list(self._run(self._connection.fetch(statement, *values)))

    def fetch(self, service: str, query: str, *values: object) -> list[Any]:
        return self.execute(self._in_schema(service, query), *values)

    def has_tables(self, service: str) -> bool:
        """Whether the service has ever started, whatever this login may read."""
        return bool(self.execute("SELECT FROM pg_tables WHERE schemaname = $1", self._settings.schema_of(service)))

    def take_snapshot(self) -> None:
        """Starts a transaction in which every schema is read as it stands at this moment."""
        self._run(self._connection.execute("ROLLBACK; BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY"))

    def read(self, service: str, table: Table[Row], scope: Key) -> list[Row]:
        query = select_scope(table).replace(" FROM ", " FROM {}.", 1)
        return as_rows(table, self.fetch(service, query, *scope))

    def stream(self, service: str, query: str, *values: object) -> Iterator[Any]:
        """Yields more rows than memory should hold. No other query may be made until they have all been read."""
        transaction = self._connection.transaction(readonly=True)
        self._run(transaction.start())
        cursor = self._run(self._connection.cursor(self._in_schema(service, query), *values))
        while rows := self._run(cursor.fetch(ROWS_AT_ONCE)):
            yield from rows
        self._run(transaction.commit())

    def _in_schema(self, service: str, query: str) -> str:
        return query.format(quoted(self._settings.schema_of(service)))

    def _run(self, work: Awaitable[_Returned]) -> _Returned:
        try:
            return self._runner.get_loop().run_until_complete(work)
        except POSTGRES_ERRORS as error:
            raise Unreadable(f"Postgres: {str(error) or type(error).__name__}") from None
