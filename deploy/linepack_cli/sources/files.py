"""Results from a file: of messages, which are replayed, or of results that `replay` printed."""

import json
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

from linepack import memory
from linepack.errors import BadInput
from linepack.results import Published, read_published
from linepack_cli.sources.source import ResultFilter, Source
from linepack_contracts.envelope import Event
from linepack_files.messages import parse_messages, read_text
from linepack_machine.state import Table


class _SavedResults(Source):
    def __init__(self, path: Path, text: str) -> None:
        super().__init__()
        self._path = path
        self._text = text

    def results(self, wanted: ResultFilter) -> Iterator[Published]:
        for number, line in enumerate(self._text.split("\n"), start=1):
            if not line.strip():
                continue
            if not (result := read_published(line.encode())):
                raise BadInput(f"{self._path}, line {number}: this is not a result as `linepack replay` prints them")
            if result["type"] in wanted.types:
                yield result


class _Replayed(Source):
    def __init__(self, events: list[Event], *, timetable: bool, until: datetime | None) -> None:
        super().__init__()
        self._events = events
        self._timetable = timetable
        self._until = until
        self.settling = (
            "The timetable settles a Day some Business Days later: run it on with --until TIME."
            if timetable
            else "Add a settlement.requested to the file, or give --timetable and --until TIME."
        )
        self._market = memory.fresh_market()

    def results(self, wanted: ResultFilter) -> Iterator[Published]:
        self._market = memory.fresh_market()
        entries = memory.sequence(self._events, timetable=self._timetable, until=self._until)
        results = map(json.loads, memory.results_of(entries, self._market))
        return (result for result in results if result["type"] in wanted.types)

    def column(self, service: str, table: Table[Any], name: str, *scope: object) -> set[Any]:
        """A column's values, as the last replay left them."""
        return {getattr(row, name) for row in self._market.machines[service].state.rows(table, *scope).all()}


def from_file(path: Path, encoding: str | None, *, timetable: bool, until: datetime | None) -> Source:
    text = read_text(path, encoding)
    if read_published(text.lstrip().partition("\n")[0].encode()):
        return _SavedResults(path, text)
    return _Replayed(parse_messages(path, text, timed=True), timetable=timetable, until=until)
