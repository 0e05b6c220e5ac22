"""The journal as a file. It is a backup, so an earlier one is replaced only by a whole and longer one."""

import json
import os
import shutil
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from tempfile import mkstemp

from linepack.errors import Problem
from linepack_machine.records import CALENDAR, Entry
from linepack_runtime import journal


class Export(AbstractContextManager["Export"]):
    """It is written as a draft that only its owner can read, beside the file, which it can replace in one step."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._is_stream = path.exists() and not path.is_file()
        handle, name = mkstemp(prefix=f".{path.name}.", dir=None if self._is_stream else path.resolve().parent)
        self._draft, self._draft_path = os.fdopen(handle, "w+", encoding="ascii"), Path(name)
        self._entries = 0

    def __exit__(self, *_: object) -> None:
        self._draft_path.unlink(missing_ok=True)
        self._draft.close()

    def add(self, entry: Entry) -> None:
        # Escapes keep every name exactly as it was, whatever a reader or an editor does to the text.
        print(json.dumps(json.loads(journal.entry_record(entry).value)), file=self._draft)
        self._entries += 1

    def keep(self) -> None:
        self._draft.flush()
        if self._is_stream:
            self._draft.seek(0)
            with self._path.open("w") as stream:
                shutil.copyfileobj(self._draft, stream)
            return
        earlier = 0  # unless the file is an earlier export
        with suppress(FileNotFoundError), self._path.open("rb") as lines:
            earlier = 1 + sum(1 for line in lines if line.strip()) if CALENDAR.encode() in lines.readline() else 0
        if earlier > self._entries:
            raise Problem(
                f"{self._path} holds {earlier:,} entries and the journal only {self._entries:,}, so it was left as it "
                "is. If it is this market's, Kafka has lost records: see `linepack restore`. If not, name another file."
            )
        os.fsync(self._draft.fileno())
        self._draft_path.replace(self._path.resolve())
