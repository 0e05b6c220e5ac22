"""How the API's objects show themselves, in Jupyter and at a prompt."""

from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

from linepack_contracts.base import Step
from linepack_files.faults import printable

if TYPE_CHECKING:
    from jinja2 import Template

# The most lines that are shown of a long list.
SHOWN = 20


class Line(NamedTuple):
    text: str
    basis: Sequence[Step] = ()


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


@cache
def _template() -> "Template":
    from jinja2 import Environment, PackageLoader  # slow to load

    return Environment(loader=PackageLoader("linepack.api"), autoescape=True).get_template("view.html")


class Displayed:
    def _view(self) -> View:
        raise NotImplementedError

    def _repr_html_(self) -> str:
        return _template().render(view=self._view())

    def __repr__(self) -> str:
        view = self._view()
        notes = (f"Note: {note}" for note in view.notes)
        lines = (f"  {text}" for text in (*(line.text for line in view.lines), view.rest) if text)
        return "\n".join(map(printable, (view.title, *notes, *lines)))

    __str__ = __repr__
