"""The journal as a file. It is a backup, so an earlier one is replaced only by a whole and longer one."""

import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import IO

from linepack.errors import Problem
from linepack_machine.records import CALENDAR, Entry
from linepack_runtime import journal


class Export:
    def __init__(self, path: Path, draft: IO[str]) -> None:
        self._path = path
        self._draft = draft
        self._entries = 0

    def add(self, entry: Entry) -> None:
        # Escapes keep every name exactly as it was, whatever a reader or an editor does to the text.
        print(json.dumps(json.loads(journal.entry_record(entry).value)), file=self._draft)
        self._entries += 1

    def keep(self) -> None:
        self._draft.flush()
        if _is_stream(self._path):
            self._draft.seek(0)
            with self._path.open("w") as stream:
                shutil.copyfileobj(self._draft, stream)
            return
        if (earlier := _entries_in(self._path)) > self._entries:
            raise Problem(
                f"{self._path} holds {earlier:,} entries and the journal only {self._entries:,}, so it was left as it "
                "is. If it is this market's, Kafka has lost records: see `linepack restore`. If not, name another file."
            )
        os.fsync(self._draft.fileno())
        Path(self._draft.name).replace(self._path.resolve())


def _is_stream(path: Path) -> bool:
    return path.exists() and not path.is_file()


def _entries_in(path: Path) -> int:
    """The number of entries in an earlier export, or 0 if the file is anything else."""
    if not path.exists():
        return 0
    with path.open("rb") as lines:
        return 1 + sum(1 for line in lines if line.strip()) if CALENDAR.encode() in lines.readline() else 0


@contextmanager
def drafting(path: Path) -> Iterator[Export]:
    """Opens an export as a draft that only its owner can read, beside the file, which it can replace in one step."""
    folder = None if _is_stream(path) else path.resolve().parent
    with NamedTemporaryFile("w+", encoding="ascii", prefix=f".{path.name}.", dir=folder, delete=False) as draft:
        try:
            yield Export(path, draft)
        finally:
            Path(draft.name).unlink(missing_ok=True)
