"""Running a file of messages, as it is or with a parameter changed."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from linepack_cli import replay, what_if
from linepack_cli.options import Encoding, Format, Timetable, Until, Via, read_until
from linepack_cli.problem import BadInput
from linepack_cli.terminal import print_lines
from linepack_files.messages import read_messages


def command(
    file: Annotated[Path, Argument(help="JSON Lines, or - for standard input.")],
    via: Annotated[Via, Option(help="`kafka` runs the real services on throwaway servers.")] = Via.memory,
    timetable: Timetable = False,
    until: Until = None,
    settings: Annotated[
        list[str] | None, Option("--set", metavar="NAME=VALUE", help="Hold a parameter at this value.")
    ] = None,
    compare: Annotated[bool, Option("--compare", help="Show what --set changes, by User and kind of charge.")] = False,
    output: Annotated[Format, Option("--format", help="The form of the comparison.")] = Format.table,
    encoding: Encoding = None,
) -> None:
    """Run a file of messages on a fresh market, and print every result as JSON Lines."""
    if compare and not settings:
        raise BadInput("--compare needs a change to compare with: add --set NAME=VALUE.")
    run = partial(
        replay.via_kafka if via is Via.kafka else replay.via_memory,
        timetable=timetable,
        until=read_until(until, timetable=timetable),
    )
    events = read_messages(file, timed=True, encoding=encoding)
    changed = what_if.with_parameters(events, settings) if settings else events
    if compare:
        what_if.compare(run(events), run(changed), output)
    else:
        print_lines(run(changed))
