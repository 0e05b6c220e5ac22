"""How the API's objects show themselves: at a prompt, in Jupyter, as a page, and as a frame."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime
from importlib.resources import files
from types import UnionType
from typing import Any, NamedTuple, get_args

from pydantic import BaseModel

from linepack.api.values import DataFrame
from linepack.errors import BadInput
from linepack_contracts.base import Step
from linepack_files.faults import printable

# The most lines that are shown of a long list.
SHOWN = 20
# Each column's possible types. NoneType is among them if a cell can be empty.
Columns = dict[str, set[Any]]
_NONE = type(None)
# The dtype for a column that is always filled, and for one that is not.
_DTYPES: dict[type, tuple[str, str]] = {
    bool: ("bool", "boolean"),
    int: ("int64", "Int64"),
    date: ("datetime64[us]", "datetime64[us]"),
    datetime: ("datetime64[us, UTC]", "datetime64[us, UTC]"),
    str: ("str", "str"),
}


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


def columns_for(*models: type[BaseModel]) -> Columns:
    """The fields of any of these models, but for the basis."""
    columns: Columns = {}
    for model in models:
        for name, field in model.model_fields.items():
            if name != "basis" and not field.exclude:
                hint = field.annotation
                columns.setdefault(name, set()).update(get_args(hint) if isinstance(hint, UnionType) else [hint])
    for name, kinds in columns.items():
        if any(name not in model.model_fields for model in models):
            kinds.add(_NONE)
    return columns


def _dtype(kinds: set[Any]) -> str:
    kind, *others = kinds - {_NONE}
    return _DTYPES[kind][_NONE in kinds] if kind in _DTYPES and not others else "object"


def frame_of(columns: Columns, rows: Iterable[Mapping[str, Any]]) -> DataFrame:
    """A column's dtype follows from its types, so a frame with no rows is like any other."""
    try:
        import pandas
    except ImportError:
        raise ImportError("A frame needs pandas, so install it, or Linepack's extra linepack[pandas].") from None
    cells: dict[str, list[Any]] = {name: [] for name in columns}
    for row in rows:
        for name, column in cells.items():
            column.append(row.get(name))
    return pandas.DataFrame({name: pandas.Series(cells[name], dtype=_dtype(kinds)) for name, kinds in columns.items()})


def frame_of_part(report: BaseModel, part: str, models: Mapping[str, type[BaseModel]]) -> DataFrame:
    """One of a report's lists. `models` has the model of each list's rows."""
    if part not in models:
        raise BadInput(f"part: must be one of {', '.join(models)}", "part")
    return frame_of(columns_for(models[part]), map(vars, getattr(report, part)))
