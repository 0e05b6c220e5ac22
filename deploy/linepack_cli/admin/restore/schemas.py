"""What a restore does to the services' schemas: holds their leases, and points their cursors at the refilled topics."""

import time
from collections.abc import Iterable, Iterator, Mapping
from functools import partial

from linepack import services
from linepack_cli.admin.provision import migrations_of
from linepack_cli.running.database import Database
from linepack_runtime.node import CURSORS
from linepack_runtime.ports import Cursor, Partition
from linepack_runtime.postgres import RESTORING
from linepack_runtime.schema import migrate, migrations, quoted

_HAS_OWNER = "SELECT FROM pg_namespace WHERE nspname = $1 UNION SELECT FROM pg_roles WHERE rolname = $1"
_DISMISS = """
    SELECT pg_terminate_backend(pid) FROM pg_stat_activity
    WHERE datname = current_database() AND application_name = ANY ($1) AND application_name <> '' """
_TABLES = "SELECT tablename FROM pg_tables WHERE schemaname = $1 AND tablename NOT IN ('lease', 'migrations')"
_PROJECTIONS = """
    SELECT table_schema, table_name FROM information_schema.columns
    WHERE column_name = 'position' AND table_schema = ANY ($1)"""


class Schemas(Database):
    """The schemas under restore. `names` are the services that have one, or a role for one; no other can be running."""

    names: list[str]

    def hold(self) -> bool:
        """Stops every service until `release`, however this process ends. Says if an earlier restore already had."""
        schema_of = self._settings.schema_of
        self.names = [name for name in services.ENGINE if self.execute(_HAS_OWNER, schema_of(name))]
        for name in self.names:
            # So that a service that starts in mid-restore finds a lease, held.
            known = migrations("linepack_runtime") | migrations_of(name)
            self.within(name, partial(migrate, schema=schema_of(name), known=known))
        holders = [holder for name in self.names for (holder,) in self.fetch(name, "SELECT holder FROM {}.lease")]
        dismissed = self.execute(_DISMISS, holders)
        for name in self.names:
            self.fetch(name, "UPDATE {}.lease SET holder = $1, epoch = epoch + 1", RESTORING)
        if dismissed:
            time.sleep(self._settings.lease_seconds / 5 + 0.5)  # by when an idle holder has found out
        return RESTORING in holders

    def release(self) -> None:
        for name in self.names:
            self.fetch(name, "UPDATE {}.lease SET holder = '', expires_at = '-infinity'")

    def journal(self) -> Iterator[tuple[int, str]]:
        if services.SEQUENCER in self.names:
            yield from self.stream(services.SEQUENCER, "SELECT position, message FROM {}.journal ORDER BY position")

    def cursors(self, name: str) -> dict[Partition, Cursor]:
        rows = self.fetch(name, f"SELECT {', '.join(CURSORS.columns)} FROM {{}}.cursors") if name in self.names else ()
        return {cursor.source: cursor for cursor in map(Cursor._make, rows)}

    def position(self, name: str) -> int:
        """The last entry that the service has applied."""
        table = "head" if name == services.SEQUENCER else "cursors"
        return int(self.fetch(name, f"SELECT coalesce(max(position), 0) FROM {{}}.{table}")[0][0])

    def failures(self, name: str) -> set[int]:
        return {position for (position,) in self.fetch(name, "SELECT position FROM {}.failures")}

    def empty(self, name: str) -> None:
        """Empties a service's tables, so that it rebuilds itself from the journal."""
        tables = [f"{{0}}.{quoted(table)}" for (table,) in self.fetch(name, _TABLES, self._settings.schema_of(name))]
        self.fetch(name, f"TRUNCATE {', '.join(tables)}")

    def forget_after(self, position: int) -> None:
        """In the schemas that show entries and results, as their positions will be given to others."""
        names = {self._settings.schema_of(name): name for name in services.ALL if name not in services.ENGINE}
        for schema, table in self.execute(_PROJECTIONS, list(names)):
            self.fetch(names[schema], f"DELETE FROM {{}}.{quoted(table)} WHERE position > $1", position)

    def finish(self, cursors: Mapping[str, Iterable[Cursor]]) -> None:
        """Sets the cursors, clears the outboxes that were just published, and lifts the hold, in one transaction."""
        self.execute("BEGIN")
        for name in self.names:
            self.fetch(name, "DELETE FROM {}.cursors")
            for cursor in cursors[name]:
                self.fetch(name, "INSERT INTO {}.cursors VALUES ($1, $2, $3, $4, $5)", *cursor)
            if name != services.SEQUENCER:
                self.fetch(name, "DELETE FROM {}.outbox")
        self.release()
        self._run(self._connection.execute("COMMIT"))
