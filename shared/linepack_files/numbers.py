"""Numbers as people write them. One file has one decimal mark, and doubt about it is never settled by a guess."""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from enum import StrEnum
from typing import NamedTuple

from linepack_files.grids import Grid

# Excel writes a long number to CSV as it shows it: rounded to 6 figures, as in 1.23457E+11.
_SHOWN_FIGURES = 6
_UNITS = {"kwh": r"\s*kwh(/day)?$", "gbp": r"£\s*|\s*gbp\s*", "percent": r"\s*%$", "price": r"\s*p(/kwh(/day)?)?$"}
_PRICES = ("sap", "smp_buy", "smp_sell")


class DecimalMark(StrEnum):
    point = "point"
    comma = "comma"


def _pattern(mark: str, grouping: str) -> re.Pattern[str]:
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?P<group>[{grouping} '\u2019])[0-9]{{3}}(?:(?P=group)[0-9]{{3}})*"
    return re.compile(rf"(?P<sign>[+-]?)(?P<whole>{whole})?(?:[{mark}](?P<part>[0-9]*))?(?P<power>e[+-]?[0-9]{{1,2}})?")


_PATTERNS = {DecimalMark.point: _pattern(".", ","), DecimalMark.comma: _pattern(",", ".")}


class Written(NamedTuple):
    """A cell of text in a numeric column."""

    row: int
    column: str
    field: str
    text: str


def unit_of(field: str) -> str:
    return "price" if field in _PRICES else field.rpartition("_")[2]


def read_number(text: str, field: str, mark: DecimalMark) -> Decimal | None:
    text = unicodedata.normalize("NFKC", text).casefold().replace("\u2212", "-")
    if unit := _UNITS.get(unit_of(field)):
        text = re.sub(unit, "", text, count=1)
    if text.startswith("(") and text.endswith(")"):
        text = f"-{text[1:-1]}"
    found = _PATTERNS[mark].fullmatch(text)
    if not found or not (found["whole"] or found["part"]):
        return None
    whole = re.sub("[^0-9]", "", found["whole"] or "0")
    return Decimal(f"{found['sign']}{whole}.{found['part'] or ''}{found['power'] or ''}")


def was_rounded(text: str, number: Decimal) -> bool:
    _, digits, exponent = number.as_tuple()
    return "e+" in text.lower() and len(digits) == _SHOWN_FIGURES and int(exponent) > 0 and digits[-1] != 0


def decimal_mark(grid: Grid, cells: Iterable[Written]) -> DecimalMark:
    """The mark that the numbers themselves show. Failing that, the usual one, if no number is then a surprise."""
    usual = DecimalMark.comma if grid.separator == ";" else DecimalMark.point
    other = DecimalMark.point if usual is DecimalMark.comma else DecimalMark.comma
    proofs: dict[DecimalMark, Written] = {}
    doubt: tuple[Written, Decimal, Decimal] | None = None
    for cell in cells:
        as_usual, as_other = (read_number(cell.text, cell.field, mark) for mark in (usual, other))
        if (as_usual is None) != (as_other is None):
            proofs.setdefault(other if as_usual is None else usual, cell)
        elif as_usual is not None and as_other is not None and as_usual != as_other:
            # Three digits after a mark are thousands in a quantity or a sum of money, and a fraction in a price.
            likely = (max if unit_of(cell.field) in ("kwh", "gbp") else min)(as_usual, as_other, key=abs)
            doubt = doubt or (None if likely == as_usual else (cell, as_usual, as_other))
    if len(proofs) > 1:
        first, second = proofs.values()
        cause = f"{second.text!r} has another decimal mark than {first.text!r} in row {first.row}"
        raise grid.error(second.row, second.column, cause)
    if doubt and not proofs:
        cell, one, another = doubt
        cause = f"{cell.text!r} could be {one:f} or {another:f}. Say which with --decimal point or --decimal comma."
        raise grid.error(cell.row, cell.column, cause)
    return next(iter(proofs), usual)
