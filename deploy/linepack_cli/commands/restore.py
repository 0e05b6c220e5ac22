"""Refill a Kafka that has lost the market's records, or move the market to another.

It needs an administrator's logins. The services wait until it has finished, and it is safe to run again.
"""

from pathlib import Path
from typing import Annotated

from typer import Option

from linepack_cli.admin.restore.refill import DISCARDED, restore
from linepack_cli.running.connection import client_settings
from linepack_cli.terminal.options import DATA, Data
from linepack_cli.terminal.output import say


def command(
    export: Annotated[Path | None, Option("--from", exists=True, dir_okay=False, help="An `audit --export`.")] = None,
    accept_loss: Annotated[bool, Option("--accept-loss", help="Discard entries that cannot be found.")] = False,
    discarded: Annotated[Path, Option(help="The file to which their results are added.")] = DISCARDED,
    data: Data = DATA,
) -> None:
    say(*restore(client_settings(data), export, accept_loss=accept_loss, discarded=discarded))
