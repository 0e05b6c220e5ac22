"""Try bids or plans in an auction at an interconnection point, and see why it ends as it does."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from linepack.auctions import auction, grids, verdict
from linepack.errors import BadInput
from linepack_cli.terminal.layouts import TableOptions
from linepack_cli.terminal.output import print_table, say, warn
from linepack_contracts.interconnection import Unit


def command(
    file: Annotated[Path, Argument(help="Bids: user, quantity, premium, minimum. Or plans, with up_to_premium.")],
    quantity: Annotated[int, Option(help="What the auction has to sell.")],
    reserve_price: Annotated[str, Option(metavar="PRICE", help="For one kWh/Day for one Day, as premiums are.")],
    table: TableOptions,
    large_step: Annotated[str | None, Option(metavar="PRICE", help="Run a clock auction, with this step.")] = None,
    small_steps: Annotated[int | None, Option(help="The small steps in a large one.  [default: 5]")] = None,
    unit: Annotated[Unit, Option(help="The unit of every quantity.")] = "kWh/d",
    output: Annotated[Literal["table", "json", "html"], Option("--format", help="html is one page.")] = "table",
) -> None:
    chosen = table.only_layout()
    try:
        found = auction(file, quantity, reserve_price, large_step, small_steps=small_steps, unit=unit, layout=chosen)
    except BadInput as error:
        argument, _, cause = str(error).partition(":")
        if argument != error.field:
            raise
        raise BadInput(f"--{argument.replace('_', '-')}:{cause}") from None
    if output == "html":
        print(found.to_html())
    elif output == "json":
        print(found.model_dump_json(indent=2))
    else:
        for grid in grids(found):
            print_table(*grid)
        say(*(step["text"] for step in found.basis[:1] if found.kind == "uniform"), verdict(found))
    warn(*found.receipt, *found.notes)
