"""The options that several commands share."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Annotated, Literal

from typer import Option

from linepack.errors import BadInput
from linepack_contracts.values import read_instant

Format = Literal["table", "csv", "json"]
Via = Literal["memory", "kafka"]
DATA = Path(".linepack")
Data = Annotated[Path, Option(envvar="LINEPACK_DATA", help="The folder in which `linepack up` keeps its data.")]
Encoding = Annotated[str | None, Option(help="The file's encoding, if it is neither Unicode nor Windows-1252.")]
Bom = Annotated[bool, Option("--bom", help="Start CSV with a byte-order mark, so that Excel shows accented names.")]
Timeout = Annotated[float, Option(min=0, help="Seconds to wait for a service that makes no progress.")]


@dataclass
class ReplayOptions:
    timetable: Annotated[bool, Option("--timetable", help="Issue the *.requested commands when they are due.")] = False
    until: Annotated[str | None, Option(help="Run the timetable on to this time, past the last message.")] = None
    encoding: Encoding = None

    def end(self) -> datetime | None:
        if self.until and not self.timetable:
            raise BadInput("--until runs the timetable on, so it needs --timetable.")
        try:
            return None if self.until is None else read_instant(self.until)
        except ValueError as error:
            raise BadInput(f"--until: {error}") from None
