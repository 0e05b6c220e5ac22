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
# The role that owns a schema, or else is to: whether this login has its rights, and any function that it has made.
_OWNER = """
    SELECT rolname, pg_has_role(session_user, oid, 'USAGE') AND rolname <> session_user,
           (SELECT min(oid::regproc::text) FROM pg_proc WHERE proowner = owner.oid AND rolname = $1)
    FROM pg_roles owner
    WHERE oid = coalesce((SELECT nspowner FROM pg_namespace WHERE nspname = $1), to_regrole(quote_ident($1)))"""
_Returned = TypeVar("_Returned")


def postgres_url(settings: Settings) -> str:
    if not settings.postgres:
        raise BadInput("Set LINEPACK_POSTGRES to a database, such as postgresql://role:password@host/name.")
    return settings.postgres.get_secret_value()


class Unreadable(Problem, Unavailable):
    """Postgres is away, or this login may not read the table. In a dry run, it is no fault of the message."""


class Database:
    """A blocking connection to the services' schemas. In a query, `{}` stands for the service's schema.

    A service can put code of its own in its schema, so an administrator works there with only that service's rights.
    """

    def __init__(self, settings: Settings) -> None:
        postgres_url(settings)
        self._settings = settings
        self._runner = asyncio.Runner()
        self._roles: dict[str | None, str] = {None: "NONE"}
        self._role = ""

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
        """With the login's own rights, so it must use no service's tables."""
        self._act_for(None)
        return list(self._run(self._connection.fetch(statement, *values)))

    def fetch(self, service: str, query: str, *values: object) -> list[Any]:
        return list(self._run(self._connection.fetch(self._in_schema(service, query), *values)))

    def within(self, service: str, work: Callable[[asyncpg.Connection], Awaitable[_Returned]]) -> _Returned:
        """Runs a service's own code, which names its tables without their schema."""
        self.fetch(service, "SET search_path = {}")
        done = self._run(work(self._connection))
        self.fetch(service, "RESET search_path")
        return done

    def has_tables(self, service: str) -> bool:
        """Whether the service has ever started, whatever this login may read."""
        return bool(self.execute("SELECT FROM pg_tables WHERE schemaname = $1", self._settings.schema_of(service)))

    def take_snapshot(self) -> None:
        """Starts a transaction in which every schema is read as it stands at this moment."""
        self._run(self._connection.execute("ROLLBACK; BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY"))
        self._role = ""  # the rollback undoes any change of it

    def read(self, service: str, table: Table[Row], scope: Key) -> list[Row]:
        query = select_scope(table).replace(" FROM ", " FROM {}.", 1)
        return as_rows(table, self.fetch(service, query, *scope))

    def stream(self, service: str, query: str, *values: object) -> Iterator[Any]:
        """Yields more rows than memory should hold. No other query may be made until they have all been read."""
        self.fetch(service, "BEGIN READ ONLY")
        cursor = self._run(self._connection.cursor(self._in_schema(service, query), *values))
        while rows := self._run(cursor.fetch(ROWS_AT_ONCE)):
            yield from rows
        self.fetch(service, "COMMIT")

    def _in_schema(self, service: str, query: str) -> str:
        self._act_for(service)
        return query.format(quoted(self._settings.schema_of(service)))

    def _act_for(self, service: str | None) -> None:
        if service and service not in self._roles:
            found = self.execute(_OWNER, self._settings.schema_of(service))
            owner, is_ours, function = found[0] if found else ("", False, None)
            # A function could take the login's own rights back, and no release makes one.
            if is_ours and function:
                raise Problem(f"The role {owner} has made the function {function}, which is not Linepack's: drop it.")
            self._roles[service] = quoted(owner) if is_ours else "NONE"
        if (role := self._roles[service]) != self._role:
            self._run(self._connection.execute(f"SET ROLE {role}"))
            self._role = role

    def _run(self, work: Awaitable[_Returned]) -> _Returned:
        try:
            return self._runner.get_loop().run_until_complete(work)
        except (OSError, ValueError, asyncpg.PostgresError, asyncpg.InterfaceError) as error:
            raise Unreadable(f"Postgres: {str(error) or type(error).__name__}") from error
