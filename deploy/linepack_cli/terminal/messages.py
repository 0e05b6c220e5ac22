"""Messages as `convert` and `publish` take them: from a table, an Edig@s NOMINT or JSON Lines."""

import re
import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from io import BufferedReader
from pathlib import Path
from typing import Annotated

from typer import Option

from linepack.errors import BadInput
from linepack_cli.terminal.layouts import TableOptions
from linepack_cli.terminal.output import waiting, warn
from linepack_contracts.envelope import ContractError, Event, read_data
from linepack_contracts.interconnection import IpNominationSubmitted
from linepack_contracts.parameters import Parameters, ParametersSet
from linepack_contracts.quantities import NominationSubmitted
from linepack_files.edigas.directory import read_directory
from linepack_files.edigas.document import MAX_BYTES
from linepack_files.edigas.nomint import Nomint, read_nomint
from linepack_files.edigas.replies import Answers, acknow
from linepack_files.messages import read_messages
from linepack_files.sources import read_bytes
from linepack_files.tables import read_table

EdigasTable = Annotated[Path | None, Option(envvar="LINEPACK_EDIGAS_TABLE", help="For Edig@s: the table of codes.")]
DayStart = Annotated[str | None, Option(metavar="HH:MM", help="For Edig@s: the Day's start in UK time, if moved.")]


def starting_at(day_start: str | None) -> Parameters:
    """The default parameters, with any other start of the Day at both kinds of place."""
    try:
        given = read_data(ParametersSet, dict.fromkeys(("day_start", "ip_day_start"), day_start) if day_start else {})
    except ContractError as error:
        raise BadInput(f"--day-start: {error.problem}") from None
    return Parameters(**given.model_dump(exclude_unset=True))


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


@dataclass
class MessageOptions(TableOptions):
    edigas_table: EdigasTable = None
    day_start: DayStart = None
    acknow: Annotated[Path | None, Option(help="For a NOMINT: write the ACKNOW to this file.")] = None
    _nomint: Nomint | None = field(default=None, init=False)

    def read(self, file: Path, message_type: str | None) -> Sequence[Event]:
        """With a table's receipt, or a NOMINT's remarks, on standard error."""
        is_nomint = message_type in (None, NominationSubmitted.type, IpNominationSubmitted.type) and _is_xml(file)
        if self.acknow and not is_nomint:
            raise BadInput(f"--acknow answers a NOMINT, and {file} is not being read as one.")
        if message_type and not is_nomint:
            with waiting(f"Reading {file}"):
                messages = read_table(file, message_type, self.only_layout())
            warn(*messages.receipt)
            return messages
        if self.layout or self.set:
            raise BadInput(f"A layout is for a table, {'and this is XML' if is_nomint else 'which needs --type'}.")
        return self._read_nomint(file) if is_nomint else read_messages(file, timed=False, encoding=self.encoding)

    def _read_nomint(self, file: Path) -> list[Event]:
        """One that is turned down is answered here."""
        if self.edigas_table is None:
            raise BadInput(f"{file}: this is XML or a web page. For an Edig@s NOMINT, give --edigas-table.")
        raw, directory = read_bytes(file, MAX_BYTES), read_directory(self.edigas_table)
        self._nomint = nomint = read_nomint(raw, directory, starting_at(self.day_start))
        if not nomint.events:
            self.reply()
            causes = " ".join(reason.text for reason in nomint.reasons)
            start = re.search(r"document's Days start at ([0-9:]{5})", causes)
            advice = f" If the market's do, give --day-start {start[1]}." if start else ""
            raise BadInput(f"{file}: {causes}{advice}")
        warn(*(f"{file}: {reason.text}" for reason in nomint.reasons))
        return nomint.events

    def reply(self, answers: Answers | None = None) -> None:
        if self._nomint and self.acknow:
            self.acknow.write_bytes(acknow(self._nomint, datetime.now(UTC), answers))
