"""A bar or a spinner on the terminal while long work goes on."""

from collections.abc import Iterable
from contextlib import AbstractContextManager, nullcontext
from typing import TypeVar

from rich.progress import Progress
from rich.text import Text

from linepack_cli.terminal.output import plain, stderr

Item = TypeVar("Item")
_LONG = 20_000


def progress(items: Iterable[Item], doing: str, total: int) -> Iterable[Item]:
    def tracked() -> Iterable[Item]:
        with Progress(console=stderr, transient=True, redirect_stdout=False) as bar:
            yield from bar.track(items, total, description=doing)

    return tracked() if total >= _LONG and stderr.is_terminal else items


def waiting(doing: str) -> AbstractContextManager[object]:
    """For work whose length is not known."""
    return stderr.status(Text(plain(doing))) if stderr.is_terminal else nullcontext()
