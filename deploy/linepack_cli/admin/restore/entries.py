"""Piecing the journal together from all that is left of it, in a temporary SQLite file."""

import json
import sqlite3
from collections.abc import Iterable, Iterator
from pathlib import Path

from linepack.errors import BadInput, Problem
from linepack_contracts.envelope import ContractError
from linepack_machine.records import CALENDAR, Entry, Record
from linepack_runtime import journal
from linepack_runtime.ports import Incoming

_TOPIC = "the journal topic"
_TABLE = "the sequencer's table"
_WHOLE = """
    SELECT min(position) FROM (SELECT 0 AS position UNION ALL SELECT position FROM entries)
    WHERE position + 1 NOT IN (SELECT position FROM entries)"""


class Entries:
    """The journal's entries from every source. Two sources that have the same position must have the same entry."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db
        self._db.execute("CREATE TABLE entries (position INTEGER PRIMARY KEY, route BLOB, value BLOB, origin TEXT)")
        # The entries that the topic holds in order from the first, and whether any others follow a gap.
        self.on_topic = 0
        self.topic_has_gap = False

    def add_topic(self, records: Iterable[Incoming]) -> None:
        for record in records:
            if journal.is_stray(record) or journal.is_void(record):
                continue
            position = journal.position_of(record)
            self.topic_has_gap |= position > self.on_topic + 1
            if not self.topic_has_gap:
                self.on_topic = max(self.on_topic, position)
            # As a reader does, this takes the first record at each position.
            row = (position, record.headers[1][1], record.value, _TOPIC)
            self._db.execute("INSERT OR IGNORE INTO entries VALUES (?, ?, ?, ?)", row)

    def add_table(self, rows: Iterable[tuple[int, str]]) -> None:
        for position, message in rows:
            try:
                self._add(position, message.encode(), _TABLE)
            except ValueError as error:
                raise Problem(f"Entry {position} of {_TABLE} cannot be read: {error}") from None

    def add_export(self, path: Path) -> None:
        position = 0
        no_journal = f"{path} does not start as a journal does. Give a file that `linepack audit --export` wrote."
        with path.open("rb") as lines:
            filled = ((number, line) for number, line in enumerate(lines, start=1) if line.strip())
            for position, (number, line) in enumerate(filled, start=1):
                try:
                    entry = journal.parse_entry(position, line)
                except ContractError as error:
                    raise BadInput(f"{path}, line {number}: {error}") from None
                if position == 1 and entry.source != CALENDAR:
                    raise BadInput(no_journal)
                self._add(position, journal.entry_record(entry).value, str(path), entry)
        if not position:
            raise BadInput(no_journal)

    def whole(self) -> int:
        """The number of entries from the first, up to any that is missing."""
        return int(self._db.execute(_WHOLE).fetchone()[0])

    def last(self) -> int:
        return int(self._db.execute("SELECT coalesce(max(position), 0) FROM entries").fetchone()[0])

    def records(self, after: int, until: int) -> Iterator[Record]:
        query = "SELECT position, route, value FROM entries WHERE position > ? AND position <= ? ORDER BY 1"
        return (journal.record_of(*row) for row in self._db.execute(query, (after, until)))

    def _add(self, position: int, value: bytes, origin: str, entry: Entry | None = None) -> None:
        """An entry is slow to parse, so that is done only for one that is new."""
        found = self._db.execute("SELECT value, origin FROM entries WHERE position = ?", (position,)).fetchone()
        if not found:
            route = (entry or journal.parse_entry(position, value)).data.route.encode()
            self._db.execute("INSERT INTO entries VALUES (?, ?, ?, ?)", (position, route, value, origin))
        elif found[0] != value and json.loads(found[0]) != json.loads(value):
            cause = f"Entry {position} is one thing in {found[1]} and another in {origin}"
            raise Problem(f"{cause}, so they are not of one market. Nothing was changed.")
