"""The arguments of the public calls: tables and layouts as the readers take them, and every fault as BadInput."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from decimal import Context, localcontext
from os import PathLike
from typing import TYPE_CHECKING, Any, TypeAlias

from linepack.api.values import as_json, columns_of, is_frame, texts_of
from linepack.errors import BadInput
from linepack_contracts.envelope import ContractError
from linepack_files import layout
from linepack_files.faults import BadFile
from linepack_files.messages import field_of
from linepack_files.sources import Frame, Source

if TYPE_CHECKING:
    from pandas import DataFrame

Table: TypeAlias = "str | PathLike[str] | DataFrame"
Tables: TypeAlias = "Table | Sequence[Table]"
# A TOML file's path, its text, or its settings. A command has read its own already.
Layout: TypeAlias = str | PathLike[str] | Mapping[str, Any] | layout.Layout
Layouts: TypeAlias = Layout | Sequence[Layout]


@contextmanager
def public_call() -> Iterator[None]:
    """Each fault of the input becomes BadInput, and the caller's own decimal precision changes no sum."""
    try:
        with localcontext(Context()):
            yield
    except BadFile as fault:
        raise BadInput.of_file(fault) from None
    except ContractError as error:
        raise BadInput(re.sub(r"^data(\.|: )", "", str(error)), field_of(error)) from None


def as_source(table: object, argument: str, at: int | None = None) -> Source:
    """Faults and the receipt call a frame by its argument, and by its place `at` if that is a list."""
    if isinstance(table, str | PathLike):
        return table
    if not is_frame(table):
        raise BadInput(f"{argument}: must be a path or a pandas DataFrame, not {type(table).__name__}", argument)
    name = argument if at is None else f"{argument}[{at}]"
    return Frame(name, [[heading.strip(), *texts_of(column)] for heading, column in columns_of(table)])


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
