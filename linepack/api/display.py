"""How the API's objects show themselves, at a prompt, in Jupyter and as a page."""

from collections.abc import Sequence
from importlib.resources import files
from typing import NamedTuple

from linepack_contracts.base import Step
from linepack_files.faults import printable

# The most lines that are shown of a long list.
SHOWN = 20


class Line(NamedTuple):
    text: str
    basis: Sequence[Step] = ()


class Grid(NamedTuple):
    """A table for a person to read. A column whose heading starts with `>` holds figures."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[object]]


class View(NamedTuple):
    """`lines` are the first few of `total`."""

    title: str
    notes: Sequence[str]
    lines: Sequence[Line]
    total: int

    @property
    def rest(self) -> str:
        more = self.total - len(self.lines)
        return f"and {more:,} more" if more else ""


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def as_html(template: str, **values: object) -> str:
    """With the console's charts. A template that extends `report.html` is a page that needs no other file."""
    from linepack_views.pages import environment  # slow to load

    stylesheet = files("linepack_views").joinpath("static", "console.css").read_text("utf-8")
    return environment("linepack").get_template(template).render(stylesheet=stylesheet, **values)


class Displayed:
    def _view(self) -> View:
        raise NotImplementedError

    def _repr_html_(self) -> str:
        return as_html("view.html", view=self._view())

    def __repr__(self) -> str:
        view = self._view()
        notes = (f"Note: {note}" for note in view.notes)
        lines = (f"  {text}" for text in (*(line.text for line in view.lines), view.rest) if text)
        return "\n".join(map(printable, (view.title, *notes, *lines)))

    __str__ = __repr__
