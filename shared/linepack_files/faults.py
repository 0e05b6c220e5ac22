"""Why a file is refused."""

from collections.abc import Iterable
from itertools import groupby
from typing import NamedTuple, Self

_NAMED = 15


def printable(text: str) -> str:
    """With its control characters shown, so that a terminal does not obey them."""
    return text if text.isprintable() else "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def listed(names: Iterable[str], between: str = ", ") -> str:
    first, rest = (names := list(names))[:_NAMED], names[_NAMED:]
    return between.join(name[:200] for name in first) + f" and {len(rest):,} more" * bool(rest)


def runs(numbers: Iterable[int]) -> str:
    """Rows by their numbers, such as "rows 4, 7 to 9"."""
    ordered = sorted(set(numbers))
    groups = ([number for _, number in run] for _, run in groupby(enumerate(ordered), lambda at: at[1] - at[0]))
    named = listed(f"{run[0]}" if len(run) == 1 else f"{run[0]} to {run[-1]}" for run in groups)
    return f"rows {named}" if len(ordered) > 1 else f"row {named}"


class Doubt(NamedTuple):
    """One reason to refuse a table.

    Each of its `choices` is a line or two of a layout that would settle it. With none, the file must be mended. If it
    is `suggested`, the file itself points to the first choice, and a draft layout takes that one.
    """

    place: str
    cause: str
    choices: tuple[str, ...] = ()
    suggested: bool = False
    field: str | None = None

    def __str__(self) -> str:
        choices = ", or ".join(choice.replace("\n", " and ") for choice in self.choices)
        advice = f" A layout can settle it: {choices}" if choices else ""
        return printable(f"{self.place}: {self.cause}{advice}" if self.place else self.cause)


class BadFile(Exception):
    """A file cannot be read as it is. Its text has a line for each of its `doubts`, with the place and the cause.

    `draft` is a layout with every doubt's choices. `field` is the first that is at fault, if any is.
    """

    def __init__(self, *doubts: Doubt | str, draft: str | None = None) -> None:
        super().__init__(*doubts)
        self.doubts = [doubt if isinstance(doubt, Doubt) else Doubt("", doubt) for doubt in doubts]
        self.draft = draft
        self.field = self.doubts[0].field

    @classmethod
    def at(cls, place: object, cause: str, *choices: str, field: str | None = None) -> Self:
        return cls(Doubt(str(place), cause, choices, field=field))

    def __str__(self) -> str:
        return "\n".join(map(str, self.doubts))


class Unsure(ValueError):
    """A cell could mean more than one thing. Whoever knows its place turns this into a Doubt."""

    def __init__(self, cause: str, *choices: str, suggested: bool = False) -> None:
        super().__init__(cause)
        self.choices = choices
        self.suggested = suggested
