"""The options that several commands share."""

from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Literal

from typer import Option

from linepack.errors import BadInput
from linepack_contracts.values import read_instant


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


Via = Literal["memory", "kafka"]
DATA = Path(".linepack")
Data = Annotated[Path, Option(envvar="LINEPACK_DATA", help="The folder in which `linepack up` keeps its data.")]
Encoding = Annotated[str | None, Option(help="The file's encoding, if it is neither Unicode nor Windows-1252.")]
Bom = Annotated[bool, Option("--bom", help="Start CSV with a byte-order mark, so that Excel shows accented names.")]
Timetable = Annotated[bool, Option("--timetable", help="Issue the *.requested commands when the Code says so.")]
Until = Annotated[str | None, Option(help="Run the timetable on to this time, past the last message.")]
Timeout = Annotated[float, Option(min=0, help="Seconds to wait for a service that makes no progress.")]
FromFile = Annotated[Path | None, Option("--file", help="Replay this file of messages, in place of a running system.")]


def read_until(text: str | None, *, timetable: bool) -> datetime | None:
    if text and not timetable:
        raise BadInput("--until runs the timetable on, so it needs --timetable.")
    try:
        return None if text is None else read_instant(text)
    except ValueError as error:
        raise BadInput(f"--until: {error}") from None
