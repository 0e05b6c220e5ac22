"""A cell as a name, a keyword, a flag or a month: what the person who saved the file saw in it."""

import re
from collections.abc import Sequence
from typing import Any

from linepack_files.dates import read_month
from linepack_files.faults import Unsure
from linepack_files.layout import setting
from linepack_files.numbers import NOTHING
from linepack_files.sheets.cells import StoredDate, bare, plain, quoted
from linepack_files.tables.table import Table

_FLAGS = dict.fromkeys(("true", "yes", "y", "1"), True) | dict.fromkeys(("false", "no", "n", "0"), False)
# A ditto mark, a formula, a long number that a spreadsheet has cut short, or text with a control character.
_NO_NAME = re.compile(
    r"""["\u3003]|''|ditto|'\d+|=(\d+|[a-z]+\(.*)|\d([.,]\d+)?e\+\d\d|.*[\0-\x1f\x7f-\x9f].*""", re.I | re.S
)
# An export writes ="007" to make Excel keep the zeros, and pandas writes 4417 as 4417.0 if any id is missing.
_DRESSED = re.compile(r'="([^"]+)"|([0-9]+)\.0')


def _name(table: Table, field: str, text: str) -> str:
    if isinstance(text, StoredDate):
        raise ValueError(f"holds the date {text}, which may not be what was typed. Format the column as text.")
    as_it_is = setting("names", text[:80], value=text[:80])
    if text in table.layout.names:
        return table.layout.names[text]
    if _NO_NAME.fullmatch(text):
        raise Unsure(f"{quoted(text)} may not be the name that is meant. If not, write that out.", as_it_is)
    if NOTHING.fullmatch(text):
        blank = setting("blanks", value=[text[:80]])
        raise Unsure(f"{quoted(text)} may mean none.", blank, as_it_is, suggested=field not in table.wanted.required)
    return found[1] or found[2] if (found := _DRESSED.fullmatch(text)) else str(text)


def read_label(table: Table, field: str, cell: str) -> Any:
    """What the contract will not take is passed on as it is, for the contract to say why."""
    kind, choices = table.wanted.fields[field].kind, table.wanted.fields[field].choices
    if field == "month":
        return read_month(cell, table.layout.date_style)
    if kind is bool:
        return _FLAGS.get(bare(cell), cell)
    if choices:
        word = table.layout.names.get(cell, cell)
        return next((choice for choice in choices if bare(choice) == bare(word)), word)
    return _name(table, field, cell) if kind is str else cell


def require_one_spelling(tables: Sequence[Table]) -> None:
    """Names that differ only in case or spacing would be two Users, or two invoices."""
    spellings: dict[tuple[str, str], str] = {}
    for table, (at, field, *_) in ((one, column) for one in tables for column in one.columns):
        for name in (name for name in dict.fromkeys(table.values.get(field, ())) if type(name) is str):
            first = spellings.setdefault((field, plain(name).replace(" ", "").rstrip(".")), name)
            if first != name and table.layout.names.keys().isdisjoint((first, name)):
                choices = (setting("names", one, value=to) for one, to in ((name, first), (first, name), (name, name)))
                table.doubt(None, at, f"{quoted(name)} and {quoted(first)} are all but the same name.", *choices)
