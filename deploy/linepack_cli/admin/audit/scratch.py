"""An SQLite file for all that grows with the journal, so that an audit's memory does not."""

import sqlite3
from collections.abc import Container, Iterable, Iterator, Mapping
from types import GenericAlias
from typing import Any, NamedTuple
from zlib import crc32

from msgspec import msgpack

from linepack import services
from linepack.errors import Problem
from linepack_machine.failures import Unavailable
from linepack_machine.state import Key, Table
from linepack_runtime.memory import MemoryMarket

# The services' rows by scope, the messages and refusals that have been seen, the replayed results with the number of
# times that each was published, and the results that were published for entries that the audit did not reach.
_TABLES = {
    "rows": "(scope BLOB PRIMARY KEY, rows BLOB, checksum INTEGER)",
    "known": "(name TEXT PRIMARY KEY, digest TEXT) WITHOUT ROWID",
    "proved": "(position INTEGER, id TEXT, type TEXT, figures BLOB, times, PRIMARY KEY (position, id)) WITHOUT ROWID",
    "ahead": "(position INTEGER, id TEXT, type TEXT, figures BLOB)",
}
_TICK = "UPDATE proved SET times = times + 1 WHERE position = ? AND id = ?"


class Summary(NamedTuple):
    """What is compared of a result. `figures` is a digest."""

    position: int
    id: str
    type: str
    figures: bytes

    def __str__(self) -> str:
        return f"{self.type} {ascii(self.id)[1:-1]} of entry {self.position}"


class RowsUnreadable(Problem, Unavailable):
    """Rows that a rule asked for cannot be read back. Unlike a rule's own failure, this does not reject the entry."""


def temporary_database() -> sqlite3.Connection:
    """A file that SQLite makes in TMPDIR, and removes however the process ends."""
    db = sqlite3.connect("")
    db.execute("PRAGMA journal_mode = OFF")
    return db


class Scratch:
    """A market in memory that spills to a database. It starts from the state that the database holds, if any."""

    def __init__(self, db: sqlite3.Connection, failed: Mapping[str, Container[int]]) -> None:
        self._db = db
        for name, columns in _TABLES.items():
            db.execute(f"CREATE TABLE IF NOT EXISTS {name} {columns}")
        self.market = MemoryMarket(services.RULE_SERVICES.values(), failed, self._rows)

    def clear(self) -> None:
        """Forgets what the database held, in whichever release's tables. Nothing may have been replayed yet."""
        for name, columns in _TABLES.items():
            self._db.execute(f"DROP TABLE {name}")
            self._db.execute(f"CREATE TABLE {name} {columns}")

    def _rows(self, service: str, table: Table[Any], scope: Key) -> list[Any]:
        name = msgpack.encode((service, table.name, *scope))
        try:
            for packed, checksum in self._db.execute("SELECT rows, checksum FROM rows WHERE scope = ?", (name,)):
                if type(packed) is not bytes or crc32(packed) != checksum:
                    raise sqlite3.DataError(f"rows of {service}'s {table.name} do not match their checksum")
                return list(msgpack.decode(packed, type=GenericAlias(list, table.row)))
        except (sqlite3.Error, ValueError) as error:
            raise RowsUnreadable(f"The replay's temporary file failed: {error}. TMPDIR names its folder.") from error
        return []

    def save_market(self, *, is_all: bool = False) -> None:
        """Moves each service's idle rows, or all of them, out of memory."""
        for service, machine in self.market.machines.items():
            for (table, scope), rows in machine.state.spill(is_all=is_all).items():
                name, packed = msgpack.encode((service, table.name, *scope)), msgpack.encode(list(rows.values()))
                self._db.execute("DELETE FROM rows WHERE scope = ?", (name,))
                if rows:
                    self._db.execute("INSERT INTO rows VALUES (?, ?, ?)", (name, packed, crc32(packed)))

    def add_replayed(self, results: Iterable[Summary]) -> None:
        self._db.executemany("INSERT OR IGNORE INTO proved VALUES (?, ?, ?, ?, 0)", results)

    def tick_off(self, result: Summary) -> bool:
        """Counts a published result, if the replay gave the same."""
        return bool(self._db.execute(f"{_TICK} AND type = ? AND figures = ?", result).rowcount)

    def tick_off_id(self, result: Summary) -> bool:
        return bool(self._db.execute(_TICK, result[:2]).rowcount)

    def unpublished(self, after: int) -> Iterator[Summary]:
        query = "SELECT position, id, type, figures FROM proved WHERE position > ? AND NOT times"
        return map(Summary._make, self._db.execute(query, (after,)))

    def put_off(self, result: Summary) -> None:
        """Keeps a published result for the next audit, which will reach its entry."""
        self._db.execute("INSERT INTO ahead VALUES (?, ?, ?, ?)", result)

    def take_up_put_off(self) -> list[Summary]:
        results = list(map(Summary._make, self._db.execute("SELECT * FROM ahead")))
        self._db.execute("DELETE FROM ahead")
        return results

    def remember(self, digests: Iterable[tuple[str, str]]) -> None:
        self._db.executemany("INSERT OR REPLACE INTO known VALUES (?, ?)", digests)

    def recall(self, name: str) -> str | None:
        found = self._db.execute("SELECT digest FROM known WHERE name = ?", (name,)).fetchone()
        return str(found[0]) if found else None
