"""Paths, frames and layouts, as the readers of tables take them."""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any, TypeAlias

from linepack.api.values import as_json, columns_of, is_frame, texts_of
from linepack.errors import BadInput
from linepack_files import layout
from linepack_files.sources import Frame, Source

if TYPE_CHECKING:
    from pandas import DataFrame

Table: TypeAlias = "str | PathLike[str] | DataFrame"
Tables: TypeAlias = "Table | Sequence[Table]"
# A TOML file's path, its text, or its settings. A command has read its own already.
Layout: TypeAlias = str | PathLike[str] | Mapping[str, Any] | layout.Layout
Layouts: TypeAlias = Layout | Sequence[Layout]


def as_source(table: object, argument: str, name: str | None = None) -> Source:
    """`name` is what faults and the receipt call a frame."""
    if isinstance(table, str | PathLike):
        return table
    if not is_frame(table):
        raise BadInput(f"{argument}: must be a path or a pandas DataFrame, not {type(table).__name__}", argument)
    return Frame(name or argument, [[heading.strip(), *texts_of(column)] for heading, column in columns_of(table)])


def as_sources(tables: object, argument: str) -> list[Source]:
    if not isinstance(tables, list | tuple):
        return [as_source(tables, argument)]
    if len({id(table) for table in tables}) < len(tables):
        raise BadInput(f"{argument}: the same table is given twice.", argument)
    return [as_source(table, argument, f"{argument}[{at}]") for at, table in enumerate(tables)]


def as_layout(given: object, argument: str = "layout") -> layout.Layout:
    if isinstance(given, layout.Layout):
        return given
    if given is None or isinstance(given, Mapping):
        return layout.Layout(**as_json(given or {}, argument))
    if isinstance(given, str) and "\n" in given:
        return layout.Layout.parse(given, argument)
    if isinstance(given, str | PathLike):
        return layout.Layout.read(given)
    raise BadInput(f"{argument}: must be a path, lines of TOML or a dict, not {type(given).__name__}", argument)


def as_layouts(given: object, argument: str) -> list[layout.Layout]:
    return [as_layout(one, argument) for one in (given if isinstance(given, list | tuple) else [given])]
