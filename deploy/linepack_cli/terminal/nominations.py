"""The options for Edig@s, and a NOMINT as `convert` and `publish` take it."""

import re
import sys
from contextlib import suppress
from datetime import UTC, datetime
from io import BufferedReader
from pathlib import Path
from typing import Annotated

from typer import Option

from linepack.errors import BadInput
from linepack_cli.terminal.output import warn
from linepack_contracts.envelope import ContractError, read_data
from linepack_contracts.interconnection import IpNominationSubmitted
from linepack_contracts.parameters import Parameters, ParametersSet
from linepack_contracts.quantities import NominationSubmitted
from linepack_files.edigas.acknow import Answers, acknow
from linepack_files.edigas.directory import read_directory
from linepack_files.edigas.document import MAX_BYTES
from linepack_files.edigas.nomint import Nomint, read_nomint
from linepack_files.text import read_bytes

EdigasTable = Annotated[
    Path | None, Option(envvar="LINEPACK_EDIGAS_TABLE", help="For Edig@s: the table of accounts and points.")
]
DayStart = Annotated[
    str | None, Option(metavar="HH:MM", help="For Edig@s: when the Day starts in UK time, if the market has moved it.")
]
Acknow = Annotated[Path | None, Option("--acknow", help="For a NOMINT: write the ACKNOW to this file.")]


def starting_at(day_start: str | None) -> Parameters:
    """The default parameters, with any other start of the Day at both kinds of place."""
    try:
        given = read_data(ParametersSet, dict.fromkeys(("day_start", "ip_day_start"), day_start) if day_start else {})
    except ContractError as error:
        raise BadInput(f"--day-start: {error.problem}") from None
    return Parameters(**given.model_dump(exclude_unset=True))


def reply(nomint: Nomint | None, file: Path | None, answers: Answers | None = None) -> None:
    if nomint and file:
        file.write_bytes(acknow(nomint, datetime.now(UTC), answers))


def _is_xml(file: Path) -> bool:
    """Told from its start, in UTF-8 or UTF-16, without using up a pipe."""
    start = b""
    with suppress(OSError, ValueError):
        if str(file) == "-" and isinstance(sys.stdin.buffer, BufferedReader):
            start = sys.stdin.buffer.peek()
        elif file.is_file():
            with file.open("rb") as opened:
                start = opened.read(400)
    return start.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"<")


def nomint_in(
    file: Path, message_type: str | None, table: Path | None, day_start: str | None, reply_to: Path | None
) -> Nomint | None:
    """None if the file is something else. One that is turned down is answered here."""
    if message_type not in (None, NominationSubmitted.type, IpNominationSubmitted.type) or not _is_xml(file):
        if reply_to:
            raise BadInput(f"--acknow answers a NOMINT, and {file} is not being read as one.")
        return None
    if table is None:
        raise BadInput(f"{file}: this is XML or a web page. For an Edig@s NOMINT, give --edigas-table.")
    nomint = read_nomint(read_bytes(file, MAX_BYTES), read_directory(table), starting_at(day_start))
    if not nomint.events:
        reply(nomint, reply_to)
        causes = " ".join(reason.text for reason in nomint.reasons)
        start = re.search(r"document's Days start at ([0-9:]{5})", causes)
        raise BadInput(f"{file}: {causes}" + (f" If the market's do, give --day-start {start[1]}." if start else ""))
    for reason in nomint.reasons:
        warn(f"{file}: {reason.text}")
    return nomint
