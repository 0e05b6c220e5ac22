"""Print a table as messages, one to a line."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from linepack_cli.terminal.messages import MessageOptions
from linepack_cli.terminal.output import print_lines
from linepack_contracts.envelope import Event
from linepack_files.messages import TableMessages


def command(
    message_type: Annotated[str, Argument(metavar="TYPE", help="Such as bid.submitted or prices.published.")],
    file: Annotated[Path, Argument(help="CSV, a workbook or an Edig@s NOMINT.")],
    options: MessageOptions,
) -> None:
    events = options.read(file, message_type)
    options.reply()
    print_lines(events.encoded() if isinstance(events, TableMessages) else map(Event.encode, events))
