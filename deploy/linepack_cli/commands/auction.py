"""Trying a table of bids or plans in one auction at an interconnection point, with no server."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from linepack import auction
from linepack.errors import BadInput
from linepack.rehearsing.report import Rehearsal, account, verdict
from linepack_cli.terminal.layouts import LayoutFiles, Mark, Settings, Sheets, layouts_from, only
from linepack_cli.terminal.options import Encoding
from linepack_cli.terminal.output import plain, print_lines, print_table, warn
from linepack_contracts.interconnection import Unit
from linepack_domain.narration import plain_number


class Output(StrEnum):
    table = "table"
    json = "json"
    html = "html"


def _print_tables(found: Rehearsal) -> None:
    if found.kind == "clock":
        rounds = [(one.round, plain_number(one.premium), f"{one.demand:,}", one.why) for one in found.rounds]
        print_table("Rounds", (">Round", ">Premium", ">Demand", "What follows"), rounds)
        users = [(line.user, f"{line.allocated:,}", account(line)) for line in found.lines]
        print_table("Users", ("User", ">Allocated", "Why"), users)
    else:
        bids = [(line.row, line.user, f"{line.allocated:,}", account(line)) for line in found.lines]
        print_table("Bids", (">Row", "User", ">Allocated", "Why"), bids)
        print(plain(found.basis[0]["text"]))
    print(verdict(found))


def command(
    file: Annotated[
        Path,
        Argument(
            help="Bids: user, quantity, premium and any minimum. Or steps of plans: user, up_to_premium, quantity."
        ),
    ],
    quantity: Annotated[int, Option(help="What the auction has to sell.")],
    reserve_price: Annotated[str, Option(metavar="PRICE", help="For one kWh/Day for one Day, as premiums are.")],
    large_step: Annotated[
        str | None, Option(metavar="PRICE", help="Run a clock auction of plans, with this large step.")
    ] = None,
    small_steps: Annotated[int | None, Option(help="The small steps in a large one.  [default: 5]")] = None,
    unit: Annotated[Unit, Option(help="The unit of every quantity.")] = "kWh/d",
    output: Annotated[Output, Option("--format", help="html is one page, with the chart.")] = Output.table,
    encoding: Encoding = None,
    decimal: Mark = None,
    sheet: Sheets = None,
    layout: LayoutFiles = None,
    settings: Settings = None,
) -> None:
    """Try bids or plans in an auction at an interconnection point, and see why it ends as it does."""
    chosen = only(layouts_from(layout, settings, sheet, encoding, decimal))
    try:
        found = auction(file, quantity, reserve_price, large_step, small_steps=small_steps, unit=unit, layout=chosen)
    except BadInput as error:
        argument, _, cause = str(error).partition(":")
        if argument != error.field:
            raise
        raise BadInput(f"--{argument.replace('_', '-')}:{cause}") from None
    if output is Output.html:
        print_lines([found.to_html().encode()])
    elif output is Output.json:
        print_lines([found.model_dump_json(indent=2).encode()])
    else:
        _print_tables(found)
    for note in (*found.receipt, *found.notes):
        warn(note)
