"""Printing an Edig@s NOMRES."""

import sys
from typing import Annotated

from typer import Option

from linepack.errors import BadInput, Problem
from linepack.results import once_each
from linepack_cli.sources.choice import DAY, with_source
from linepack_cli.sources.source import ResultFilter, Source
from linepack_cli.terminal.nominations import DayStart, EdigasTable, starting_at
from linepack_contracts.interconnection_results import IpNominationConfirmed
from linepack_files.edigas.directory import read_directory
from linepack_files.edigas.nomres import nomres


@with_source(["interconnection"])
def command(
    source: Source,
    user: Annotated[str, Option(help="The User whose nominations they are.")],
    point: Annotated[str, Option(help="The interconnection point, as it is registered.")],
    day: Annotated[str, DAY],
    edigas_table: EdigasTable = None,
    day_start: DayStart = None,
) -> None:
    """Print an Edig@s NOMRES, with what is confirmed for a User at an interconnection point on a Day."""
    found = [
        one["data"] for one in once_each(source.results(ResultFilter([IpNominationConfirmed.type], None, day, user)))
    ]
    found = [data for data in found if (data["user"], data["point"], data["gas_day"]) == (user, point, day)]
    source.require_complete("NOMRES")
    if not found:
        source.require_user(user)
        raise Problem(f"No cycle has confirmed anything for {user!r} at {point!r} on {day}.")
    try:
        sys.stdout.buffer.write(nomres(found, source.now, read_directory(edigas_table), starting_at(day_start)))
    except LookupError as error:
        raise BadInput(f"--edigas-table: {error}") from None
