"""Numbers as people write them."""

import re
from decimal import ROUND_DOWN, ROUND_HALF_EVEN, ROUND_HALF_UP, ROUND_UP, Context, Decimal
from enum import StrEnum
from typing import Any, NamedTuple

from linepack_files.sheets.cells import StoredNumber, normalised
from linepack_files.units import Unit, read_unit

WIDE = Context(prec=400)
NOTHING = re.compile(r"[(<\[]?(null|none|nil|nan|n/?a|n\.a\.|blank)[)>\]]?|\[x\]|\\N|[-\u2013\u2014]+", re.IGNORECASE)
_ROUNDINGS = {"nearest": ROUND_HALF_UP, "half-even": ROUND_HALF_EVEN, "down": ROUND_DOWN, "up": ROUND_UP}
_LONGEST = 100
_DASHES = dict.fromkeys(map(ord, "\u2212\u2012\u2013\u2014"), "-")
_PARTS = re.compile(
    r"(?P<before>[^0-9.,]*)(?P<digits>[0-9.,](?:[0-9.,'\u2019 ]*[0-9.,])?(?:[eE][+-]?[0-9]{1,2})?)"
    r"(?P<after>[^0-9.,]*?)(?P<side>(?i:[cd]r))?"
)
_SIGNS = {("", ""): 1, ("+", ""): 1, ("-", ""): -1, ("", "-"): -1, ("(", ")"): -1, ("<", ">"): -1}
_NOT_A_SIGN = re.compile(r"[^-+()<>]")
_IN_A_UNIT = re.compile(r"[\w\s£$€¥%/]*")


class DecimalMark(StrEnum):
    point = "point"
    comma = "comma"


def _pattern(mark: str, grouping: str) -> re.Pattern[str]:
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?P<group>[{grouping} '\u2019])[0-9]{{3}}(?:(?P=group)[0-9]{{3}})*"
    return re.compile(rf"(?P<whole>{whole})?(?:[{mark}](?P<part>[0-9]*))?(?P<power>[eE][+-]?[0-9]{{1,2}})?")


_PATTERNS = {DecimalMark.point: _pattern(".", ","), DecimalMark.comma: _pattern(",", ".")}


class Number(NamedTuple):
    value: Decimal
    unit: Unit | None = None


def _digits(text: str, mark: DecimalMark) -> Decimal | None:
    found = _PATTERNS[mark].fullmatch(text)
    if not found or not (found["whole"] or found["part"]):
        return None
    whole = (found["whole"] or "0").replace(found["group"] or " ", "")
    return Decimal(f"{whole}.{found['part'] or ''}{found['power'] or ''}")


def read_number(text: str, mark: DecimalMark) -> Number | None:
    """With its unit, and its sign in any of accounting's forms: -5, 5-, (5) or 5 CR."""
    if len(text) > _LONGEST:
        return None
    mark = DecimalMark.point if isinstance(text, StoredNumber) else mark
    if (plain := _digits(text, mark)) is not None:
        return Number(plain)
    found = _PARTS.fullmatch(normalised(text).translate(_DASHES))
    if not found or (value := _digits(found["digits"], mark)) is None:
        return None
    before, after, side = found["before"], found["after"], (found["side"] or "").lower()
    signs = _NOT_A_SIGN.sub("", before), _NOT_A_SIGN.sub("", after)
    words = "".join(_NOT_A_SIGN.findall(before + after))
    unit = read_unit(words) if _IN_A_UNIT.fullmatch(words) else None
    if unit is None or signs not in _SIGNS or (side and any(signs)):
        return None
    return Number(value.copy_negate() if _SIGNS[signs] < 0 or side == "cr" else value, unit if unit.is_stated else None)


def is_number(cell: str) -> bool:
    """With either decimal mark."""
    return any(read_number(cell, mark) for mark in DecimalMark)


def plus(one: Any, other: Any) -> Any:
    """Exactly. None is nothing."""
    if one is None or other is None:
        return other if one is None else one
    return one + other if type(one) is type(other) is int else WIDE.add(one, other)


def negated(number: Any) -> Any:
    return number and (-number if isinstance(number, int) else number.copy_negate())


def rounded(number: Decimal, places: int, way: str = "nearest") -> Decimal:
    """`nearest` is as a spreadsheet does it."""
    return number.quantize(Decimal(1).scaleb(-places), _ROUNDINGS[way], WIDE)
