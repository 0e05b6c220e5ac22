"""Connecting to a service's own schema, and bringing it up to date."""

import asyncio
from collections.abc import Iterable, Mapping
from importlib.resources import files
from typing import Any

import asyncpg
from asyncpg.pool import PoolConnectionProxy

from linepack_machine.failures import Halted
from linepack_machine.state import Table
from linepack_runtime.settings import Settings

COMMAND_SECONDS = 60
CANCEL_SECONDS = 0.5


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


class _Connection(asyncpg.Connection):
    """Ends if the server does not soon cancel a query that was given up. asyncpg would hold its caller for a minute."""

    async def _cancel(self, *waiters: object) -> None:
        ending = asyncio.get_running_loop().call_later(CANCEL_SECONDS, self.terminate)
        try:
            await super()._cancel(*waiters)  # type: ignore[misc]
        finally:
            ending.cancel()


def connection_options(settings: Settings, service: str | None, **server_settings: str) -> dict[str, Any]:
    """Keyword arguments for `asyncpg.connect` or `create_pool`, for a connection that looks in a service's schema.

    With no service it looks only in the catalogue, so that no function that a service's role has made can be run.
    """
    search_path = quoted(settings.schema_of(service)) if service else "pg_catalog"
    return {
        **settings.postgres_target()._asdict(),
        "command_timeout": COMMAND_SECONDS,
        "connection_class": _Connection,
        "server_settings": {"search_path": search_path, **server_settings},
    }


def migrations(package: str, tables: Iterable[Table[Any]] = ()) -> dict[str, str]:
    """A package's SQL files in order, after those of the shared tables that it uses, which have a folder each.

    A released file is never changed: a new one is added.
    """
    folders = {f"shared/{table.name}": files(table.package) / "migrations" / table.name for table in tables}
    return {
        f"{owner}/{file.name}": file.read_text(encoding="utf-8")
        for owner, folder in (folders | {package: files(package) / "migrations"}).items()
        for file in sorted(folder.iterdir() if folder.is_dir() else (), key=lambda file: file.name)
        if file.name.endswith(".sql")
    }


async def migrate(
    connection: "asyncpg.Connection | PoolConnectionProxy", schema: str, known: Mapping[str, str], reader: str = ""
) -> None:
    """If there is a role called `reader`, it may then read the schema."""
    async with connection.transaction():
        await connection.execute("SELECT pg_advisory_xact_lock(hashtext($1))", schema)
        if not await connection.fetchval("SELECT 1 FROM pg_namespace WHERE nspname = $1", schema):
            await connection.execute(f"CREATE SCHEMA {quoted(schema)}")
        await connection.execute("CREATE TABLE IF NOT EXISTS migrations (name text PRIMARY KEY)")
        applied = {row["name"] for row in await connection.fetch("SELECT name FROM migrations")}
        if unknown := sorted(applied - known.keys()):
            raise Halted(f"the schema {schema} is from a later release: it has had {unknown[0]} applied")
        for name, sql in known.items():
            if name not in applied:
                await connection.execute(sql, timeout=3600)
                await connection.execute("INSERT INTO migrations VALUES ($1)", name)
        if await connection.fetchval("SELECT 1 FROM pg_roles WHERE rolname = $1", reader):
            await connection.execute(f"GRANT USAGE ON SCHEMA {quoted(schema)} TO {quoted(reader)}")
            await connection.execute(f"GRANT SELECT ON ALL TABLES IN SCHEMA {quoted(schema)} TO {quoted(reader)}")
