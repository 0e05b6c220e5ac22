"""Write the AsyncAPI document and a JSON Schema for each message."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from linepack_contracts import RELEASE
from linepack_contracts.asyncapi import write_documents


def command(folder: Annotated[Path, Argument(help="Where to write them.")]) -> None:
    write_documents(folder, RELEASE)
