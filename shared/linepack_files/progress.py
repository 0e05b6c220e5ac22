"""A bar on the terminal while long work goes on."""

import sys
from collections.abc import Iterable
from contextlib import AbstractContextManager, nullcontext
from typing import TypeVar

Item = TypeVar("Item")
_LONG = 20_000


def progress(items: Iterable[Item], doing: str, total: int) -> Iterable[Item]:
    if total < _LONG or not sys.stderr.isatty():
        return items
    from rich.console import Console  # slow to load
    from rich.progress import Progress

    def tracked() -> Iterable[Item]:
        with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
            yield from bar.track(items, total, description=doing)

    return tracked()


def waiting(doing: str) -> AbstractContextManager[object]:
    """For work whose length is not known."""
    if not sys.stderr.isatty():
        return nullcontext()
    from rich.console import Console

    return Console(stderr=True).status(doing)
