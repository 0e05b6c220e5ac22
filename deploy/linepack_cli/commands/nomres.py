"""Print an Edig@s NOMRES, with what is confirmed for a User at an interconnection point on a Day."""

import sys
from typing import Annotated

from typer import Option

from linepack.errors import BadInput, Problem
from linepack.results import once_each
from linepack_cli.sources.choice import DAY, SourceOptions
from linepack_cli.terminal.messages import DayStart, EdigasTable, starting_at
from linepack_contracts.interconnection_results import IpNominationConfirmed
from linepack_files.edigas.directory import read_directory
from linepack_files.edigas.replies import nomres
from linepack_machine.terms import in_force


def command(
    user: Annotated[str, Option(help="The User whose nominations they are.")],
    point: Annotated[str, Option(help="The interconnection point, as it is registered.")],
    day: Annotated[str, DAY],
    where: SourceOptions,
    edigas_table: EdigasTable = None,
    day_start: DayStart = None,
) -> None:
    with where.opened(["interconnection"]) as source:
        confirmations = once_each(source.find(IpNominationConfirmed.type, day=day, user=user))
        source.require_complete("NOMRES")
        if not (found := [one["data"] for one in confirmations if one["data"]["point"] == point]):
            source.require_user(user)
            raise Problem(f"No cycle has confirmed anything for {user!r} at {point!r} on {day}.")
        parameters = source.in_tables(lambda states: in_force(states["interconnection"]).parameters)
    try:
        reply = nomres(found, source.now, read_directory(edigas_table), parameters or starting_at(day_start))
    except LookupError as error:
        raise BadInput(f"--edigas-table: {error}") from None
    sys.stdout.buffer.write(reply)
