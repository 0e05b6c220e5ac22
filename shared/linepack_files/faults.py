"""What a reader says about a file: a fault, which stops it, or a warning, which does not."""

import sys
from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

from linepack_files.limits import Limits

Warn = Callable[[str], None]
_SHOWN_OF_A_KIND = 5


class Doubt(NamedTuple):
    """One reason to refuse a table. Each of its `choices` is a line of a layout that would settle it."""

    place: str
    cause: str
    choices: tuple[str, ...] = ()
    suggested: bool = False
    field: str | None = None

    def __str__(self) -> str:
        advice = f" A layout can settle it: {', or '.join(self.choices)}" if self.choices else ""
        return f"{self.place}: {self.cause}{advice}"


class BadFile(Exception):
    """A file cannot be read as it is. The text is one line that names the place and the cause.

    `settings` are lines of a layout, any one of which would settle the doubt. `draft` is a whole layout to edit.
    `about` says which input the file is, where a caller reads several sorts. `field` is the one at fault, if any is.
    """

    def __init__(self, cause: str, *settings: str, field: str | None = None) -> None:
        super().__init__(
            f"{cause.rstrip('.')}. A layout can settle it: {', or '.join(settings)}" if settings else cause
        )
        self.settings = settings
        self.field = field
        place, _, why = cause.partition(": ")
        self.doubts = (Doubt(place, why, settings, field=field),)
        self.draft: str | None = None
        self.about: str | None = None


class NoTable(BadFile):
    """No header in the file has the columns that are needed."""


class Unsure(ValueError):
    """A cell could mean more than one thing. Whoever knows its place turns this into a BadFile."""

    def __init__(self, cause: str, *settings: str) -> None:
        super().__init__(cause)
        self.settings = settings


def too_large(name: str, limits: Limits) -> BadFile:
    most = f"{limits.rows:,} rows or {limits.cells:,} cells"
    return BadFile(f"{name}: it has more than {most}, which is the limit. Split it.")


def printable(text: str) -> str:
    """With its control characters shown, so that a terminal does not obey them."""
    return text if text.isprintable() else "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def warn(text: str) -> None:
    print(printable(text), file=sys.stderr)


class Warnings:
    """The first few of each kind, and a count of the rest."""

    def __init__(self) -> None:
        self._texts: dict[str, list[str]] = {}
        self._counts: Counter[str] = Counter()

    def add(self, kind: str, text: str, *, once: bool = False) -> None:
        self._counts[kind] += 1
        if self._counts[kind] <= (1 if once else _SHOWN_OF_A_KIND):
            self._texts.setdefault(kind, []).append(printable(text))

    def __iter__(self) -> Iterator[str]:
        for kind, texts in self._texts.items():
            more = self._counts[kind] - len(texts)
            yield from texts[:-1]
            places = "places" if more > 1 else "place"
            yield f"{texts[-1]} The like holds in {more:,} more {places}." if more else texts[-1]
