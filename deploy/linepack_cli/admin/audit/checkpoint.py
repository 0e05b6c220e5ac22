"""The file in which an audit leaves what the next one needs to go on from it.

It is an SQLite database, and a whole audit is one transaction on it. So an audit that fails or is killed changes
nothing, and a second one finds the file locked.
"""

import sqlite3
import stat
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from datetime import datetime
from importlib import import_module
from pathlib import Path
from typing import NamedTuple
from zlib import crc32

import msgspec

from linepack import services
from linepack.errors import BadInput, Problem
from linepack_cli.admin.audit.scratch import RowsUnreadable
from linepack_cli.running.client import Client, Offsets
from linepack_contracts import RELEASE
from linepack_machine.records import fingerprint
from linepack_runtime.ports import Cursor, Incoming, Partition

APPLICATION_ID = int.from_bytes(b"Lpck")
# A release that changes `Progress` or the tables raises this.
FORMAT = 2
LOCK_SECONDS = 1
_OWNER_ONLY = 0o600
_NO_CHECKPOINT = "is not an audit's checkpoint, or is damaged. It was left as it is: name another file."
_STORAGE_ERRORS = ("SQLITE_FULL", "SQLITE_IOERR", "SQLITE_CANTOPEN", "SQLITE_READONLY", "SQLITE_NOMEM")


class Bookmark(NamedTuple):
    """The offset at which a partition started, and the cursor after the last record that was read."""

    start: int
    cursor: Cursor


class Bookmarks(dict[Partition, Bookmark]):
    """How far an audit has read each partition."""

    def __init__(self, client: Client, bookmarks: Iterable[Bookmark] = ()) -> None:
        super().__init__((bookmark.cursor.source, bookmark) for bookmark in bookmarks)
        self._client = client

    def lost(self, topics: Sequence[str]) -> list[Partition]:
        """The partitions of these topics that have gone, start elsewhere, or lack the last record that was read."""
        existing = self._client.partitions(*topics)
        return [one for one, at in self.items() if one.topic in topics and not (one in existing and self._holds(*at))]

    def _holds(self, start: int, cursor: Cursor) -> bool:
        return self._client.start(cursor.source) == start and (not cursor.mark or self._client.holds(cursor))

    def read_on(self, ends: Offsets) -> Iterator[tuple[Partition, Incoming]]:
        """The records from each partition's bookmark up to its end. The bookmark moves once they have all been read."""
        for partition, end in ends.items():
            first = self._client.start(partition)
            start, cursor = self.get(partition, (first, Cursor(*partition, first)))
            record = None
            for record in self._client.records_after(cursor, end):
                yield partition, record
            self[partition] = Bookmark(start, cursor.after(record) if record else cursor)


class Progress(msgspec.Struct, frozen=True):
    """What has been proved: the journal's first `entries`, and all that is before the `bookmarks`.

    `chain` is a digest of those entries, and `failures` of which of them were rejected as `internal_error`. If the
    sequencer's table was checked, `table_ends` has a digest of its first and last entries, by position.
    """

    market: str
    rules: str
    audited_at: datetime
    replayed_whole_at: datetime
    entries: int
    chain: str
    failures: str
    table_ends: dict[int, str]
    bookmarks: list[Bookmark]


def rules_installed() -> str:
    """A digest of the release and of the rule services' code, which can come from other packages."""
    packages = {services.PACKAGES[name] for name in services.RULE_SERVICES}
    packages |= {table.package for service in services.RULE_SERVICES.values() for table in service.all_tables}
    folders = [Path(folder) for package in sorted(packages) for folder in import_module(package).__path__]
    sources = [file.read_bytes().hex() for folder in folders for file in sorted(folder.rglob("*.py"))]
    return fingerprint(RELEASE, *sorted(services.RULE_SERVICES), *sources)


class Checkpoint:
    """A locked checkpoint. `progress` is None if no audit has passed with it yet."""

    def __init__(self, path: Path, db: sqlite3.Connection, market: str) -> None:
        self.path = path
        self.db = db
        self.progress: Progress | None = None
        db.execute("PRAGMA trusted_schema = OFF")
        db.execute("PRAGMA locking_mode = EXCLUSIVE")
        db.execute("BEGIN EXCLUSIVE")
        # To take the lock rolls back a first audit that was killed, and so leaves the file empty.
        if path.stat().st_size:
            self.progress = self._read(market)
        else:
            path.chmod(_OWNER_ONLY)
            db.execute(f"PRAGMA application_id = {APPLICATION_ID}")
            db.execute("CREATE TABLE progress (json BLOB, checksum INTEGER)")

    def keep(self, progress: Progress) -> None:
        """Moves the checkpoint on, in one step."""
        encoded = msgspec.json.encode(progress)
        self.db.execute("DELETE FROM progress")
        self.db.execute("INSERT INTO progress VALUES (?, ?)", (encoded, crc32(encoded)))
        self.db.execute(f"PRAGMA user_version = {FORMAT}")
        self.db.execute("COMMIT")
        # From now on changes are written beside the file, so that it is whole even if it is copied in mid-audit.
        self.db.execute("PRAGMA journal_mode = WAL")

    def _read(self, market: str) -> Progress:
        if self.db.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
            raise BadInput(f"{self.path} {_NO_CHECKPOINT}")
        if self.db.execute("PRAGMA user_version").fetchone()[0] > FORMAT:
            raise BadInput(f"The checkpoint {self.path} was made by a later release than {RELEASE}: name another file.")
        if self.path.stat().st_mode & stat.S_IRWXO:
            raise BadInput(
                f"The checkpoint {self.path} holds every User's bids, and is open to every user of this machine. "
                "Run `chmod 600` on it, or remove it if somebody may have changed it."
            )
        match self.db.execute("SELECT json, checksum FROM progress").fetchall():
            case [(bytes(encoded), checksum)] if crc32(encoded) == checksum:
                progress = msgspec.json.decode(encoded, type=Progress)
            case _:
                raise sqlite3.DataError("its record of progress does not match its checksum")
        if progress.market != market:
            raise BadInput(
                f"The checkpoint {self.path} is of another market: LINEPACK_MARKET was {progress.market!r}, and is "
                f"now {market!r}. Give each market a file of its own."
            )
        return progress


def _problem(path: Path, error: BaseException | None) -> Problem:
    name = getattr(error, "sqlite_errorname", "")
    if name.startswith("SQLITE_BUSY"):
        return Problem(f"Another audit is using the checkpoint {path}.")
    if name == "SQLITE_NOTADB":
        return BadInput(f"{path} {_NO_CHECKPOINT}")
    if name.startswith(_STORAGE_ERRORS):
        return Problem(f"The checkpoint {path}, or the audit's temporary file in TMPDIR, cannot be used: {error}.")
    return Problem(f"The checkpoint {path} is damaged: {error}. Remove it, and the next audit will prove everything.")


@contextmanager
def locked(path: Path, market: str) -> Iterator[Checkpoint]:
    """Opens a checkpoint, or starts one that only its owner can read. What is not kept by the end is rolled back."""
    with suppress(FileExistsError):
        path.resolve().touch(_OWNER_ONLY, exist_ok=False)
    if not path.is_file():
        raise BadInput(f"--checkpoint: {path} is not a file.")
    try:
        with closing(sqlite3.connect(path.resolve(), timeout=LOCK_SECONDS, isolation_level=None)) as db:
            yield Checkpoint(path, db, market)
    except sqlite3.Error as error:
        raise _problem(path, error) from None
    except RowsUnreadable as error:
        raise _problem(path, error.__cause__) from None
