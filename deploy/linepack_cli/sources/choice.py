"""The options that choose a source, and the source that is a file."""

import json
from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Option

from linepack import memory
from linepack.errors import BadInput
from linepack.results import Published, of_types, read_published
from linepack_cli.sources.source import ResultFilter, Source
from linepack_cli.terminal.options import DATA, Data, ReplayOptions, Timeout
from linepack_files.dates import read_date, read_month
from linepack_files.messages import parse_messages, read_text


class _File(Source):
    """Of results that `replay` printed, or of messages, which are replayed."""

    settling = "The timetable settles a Day some Business Days later: run it on with --timetable and --until TIME."

    def __init__(self, path: Path, options: ReplayOptions) -> None:
        text, until, timetable = read_text(path, options.encoding), options.end(), options.timetable
        if read_published(text.lstrip().partition("\n")[0].encode()):
            super().__init__()
            self._values = list(_saved(path, text))
            return
        events = parse_messages(path, text, timed=True)
        super().__init__(memory.fresh_market(), memory.timetable_end(events, until))
        self._values = list(memory.results_of(memory.sequence(events, timetable=timetable, until=until), self.market))

    def results(self, wanted: ResultFilter) -> Iterator[Published]:
        return (one for one in map(json.loads, of_types(self._values, *wanted.types)) if one["type"] in wanted.types)


def _saved(path: Path, text: str) -> Iterator[bytes]:
    for number, line in enumerate(text.split("\n"), start=1):
        if result := read_published(line.encode()):
            yield json.dumps(result, separators=(",", ":")).encode()
        elif line.strip():
            raise BadInput(f"{path}, line {number}: this is not a result as `linepack replay` prints them")


@dataclass
class SourceOptions(ReplayOptions):
    file: Annotated[Path | None, Option(help="Replay this file of messages, in place of a running system.")] = None
    timeout: Timeout = 15.0
    data: Data = DATA

    def opened(self, publishers: Collection[str]) -> AbstractContextManager[Source]:
        """A running market is opened once the sequencer and the `publishers` have dealt with all that was sent."""
        if self.file:
            return nullcontext(_File(self.file, self))
        if self.until:
            raise BadInput("--until is for a file of messages. A running market keeps the real time.")
        # Imported here, so that a file does not wait for the clients to load.
        from linepack_cli.running.connection import client_settings
        from linepack_cli.sources.running import running_market

        return running_market(client_settings(self.data), publishers, self.timeout)


def _read_with(read: Callable[[str], object], name: str) -> Callable[[str | None], str | None]:
    def callback(text: str | None) -> str | None:
        try:
            return None if text is None else str(read(text))
        except ValueError as error:
            raise BadInput(f"{name}: {error}") from None

    return callback


MONTH = Option(callback=_read_with(read_month, "--month"), help="A month, such as 2001-01.")
DAY = Option(callback=_read_with(read_date, "--day"), help="A Day, such as 2001-01-15.")
OnlyUser = Annotated[str | None, Option(help="Only this User.")]
