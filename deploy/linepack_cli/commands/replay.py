"""Run a file of messages on a fresh market, and print every result as JSON Lines."""

import json
from collections.abc import Sequence
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from linepack import memory
from linepack.api import replays
from linepack.errors import BadInput
from linepack.results import in_order
from linepack_cli.terminal.options import Bom, Format, ReplayOptions, Via
from linepack_cli.terminal.output import print_csv, print_lines, print_table, warn
from linepack_contracts.envelope import Event
from linepack_domain.basis import show_gbp
from linepack_domain.money import NO_GBP
from linepack_files.messages import read_messages


def _replay_on_kafka(events: Sequence[Event], *, timetable: bool, until: datetime | None) -> list[bytes]:
    # Imported here, so that a replay in memory does not wait for the clients to load.
    from linepack_cli.embedded.stack import throwaway_stack
    from linepack_cli.running.client import Client

    with throwaway_stack(replay=True, timetable=timetable) as stack, Client(stack.settings, "replay") as client:
        client.settle(client.send_file(events, memory.timetable_end(events, until)), stack.require_well)
        return in_order(client.values())


def _value(name: str, text: str) -> object:
    if name == "bank_holidays":
        return [day for day in text.split(",") if day]
    return int(text) if text.isascii() and text.isdigit() and len(text) < 30 else text


def _parameters(settings: Sequence[str]) -> dict[str, object]:
    fields = {}
    for setting in settings:
        name, equals, text = (part.strip() for part in setting.partition("="))
        if not equals:
            raise BadInput(f"--set {setting}: give it as NAME=VALUE, such as deviation=population.")
        fields[name] = _value(name, text)
    try:
        return replays.as_parameters(fields)
    except BadInput as error:
        raise BadInput(f"--set {error}") from None


def _print_changes(rows: list[replays.Change], output: Format, *, bom: bool) -> None:
    if output == "csv":
        print_csv(replays.Change._fields, rows, bom=bom)
    elif output == "json":
        print(json.dumps([row._asdict() for row in rows], default=str, indent=2))
    else:
        changed = [row for row in rows if row.change_gbp]
        before, after = sum((row.before_gbp for row in rows), NO_GBP), sum((row.after_gbp for row in rows), NO_GBP)
        total = replays.Change("All Users", "all kinds", before, after, after - before)
        shown = [(user, kind, *map(show_gbp, amounts)) for user, kind, *amounts in (*changed, total)]
        headings = ("User", "Kind of charge", ">As run", ">With the change", ">Difference")
        print_table(replays.summary(rows), headings, shown)


def command(
    file: Annotated[Path, Argument(help="JSON Lines, or - for standard input.")],
    options: ReplayOptions,
    via: Annotated[Via, Option(help="`kafka` runs the real services on throwaway servers.")] = "memory",
    settings: Annotated[list[str] | None, Option("--set", metavar="NAME=VALUE", help="Hold a parameter.")] = None,
    compare: Annotated[bool, Option("--compare", help="Show what --set changes, by User and kind of charge.")] = False,
    output: Annotated[Format, Option("--format", help="The form of the comparison.")] = "table",
    bom: Bom = False,
) -> None:
    if compare and not settings:
        raise BadInput("--compare needs a change to compare with: add --set NAME=VALUE.")
    parameters, end = _parameters(settings or ()), options.end()
    # Results are printed as they come, where `linepack.replay` would hold them all.
    run = partial(_replay_on_kafka if via == "kafka" else memory.replay, timetable=options.timetable, until=end)
    events = read_messages(file, timed=True, encoding=options.encoding)
    warn(*(f"--{note}" for note in replays.notes_on_end(events, end)))
    changed = replays.with_parameters(events, parameters)
    if compare:
        _print_changes(replays.compare(run(events), run(changed)), output, bom=bom)
    else:
        print_lines(run(changed))
