"""Playing the demo."""

from pathlib import Path
from typing import Annotated

from typer import Option

from linepack_cli.demo.play import play
from linepack_cli.terminal.options import Via


def command(
    via: Annotated[Via, Option(help="`memory` needs no server, and offers no console.")] = "kafka",
    console: Annotated[bool | None, Option(help="Keep the console up at the end. A terminal is asked.")] = None,
    save: Annotated[Path | None, Option(help="Also write the journal to this file, for replay and explain.")] = None,
) -> None:
    """Play an invented market through the real stack, and show who got what."""
    play(on_kafka=via == "kafka", console=console, save=save)
