"""Numbers as people write them. One file has one decimal mark, and doubt about it is never settled by a guess."""

import re
from collections.abc import Iterable
from decimal import Decimal
from enum import StrEnum
from typing import NamedTuple

from linepack_files.grids import Grid, normalised, quoted
from linepack_files.units import Unit, read_unit

# Excel writes a long number to CSV as it shows it: rounded to 6 figures, as in 1.23457E+11.
_SHOWN_FIGURES = 6
_LONGEST = 100
_DASHES = dict.fromkeys(map(ord, "\u2212\u2012\u2013\u2014"), "-")
_PARTS = re.compile(
    r"(?P<before>[^0-9.,]*)(?P<digits>[0-9.,](?:[0-9.,'\u2019 ]*[0-9.,])?(?:[eE][+-]?[0-9]{1,2})?)"
    r"(?P<after>[^0-9.,]*?)(?P<side>(?i:[cd]r))?"
)
_SIGNS = {("", ""): 1, ("+", ""): 1, ("-", ""): -1, ("", "-"): -1, ("(", ")"): -1, ("<", ">"): -1}
_NOT_A_SIGN = re.compile(r"[^-+()<>]")
_IN_A_UNIT = re.compile(r"[\w\s£$€¥%/]*")
_SHAPE = str.maketrans("023456789", "111111111")


class DecimalMark(StrEnum):
    point = "point"
    comma = "comma"


_MARKS = [f'decimal = "{mark}"' for mark in DecimalMark]


def _pattern(mark: str, grouping: str) -> re.Pattern[str]:
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?P<group>[{grouping} '\u2019])[0-9]{{3}}(?:(?P=group)[0-9]{{3}})*"
    return re.compile(rf"(?P<whole>{whole})?(?:[{mark}](?P<part>[0-9]*))?(?P<power>[eE][+-]?[0-9]{{1,2}})?")


_PATTERNS = {DecimalMark.point: _pattern(".", ","), DecimalMark.comma: _pattern(",", ".")}


class Number(NamedTuple):
    """`credit` is whether it was marked CR, and so is negative."""

    value: Decimal
    unit: Unit | None = None
    credit: bool = False


class Written(NamedTuple):
    """A cell of text in a numeric column. `whole` is whether the column has no use for three decimal places.

    `power` is the power of ten of its unit, such as 3 for MWh.
    """

    row: int
    column: str
    text: str
    whole: bool
    power: int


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
    if (plain := _digits(text, mark)) is not None:
        return Number(plain)
    found = _PARTS.fullmatch(normalised(text).translate(_DASHES))
    if not found or (value := _digits(found["digits"], mark)) is None:
        return None
    before = found["before"]
    after = found["after"]
    side = (found["side"] or "").lower()
    signs = _NOT_A_SIGN.sub("", before), _NOT_A_SIGN.sub("", after)
    words = "".join(_NOT_A_SIGN.findall(before + after))
    unit = read_unit(words) if _IN_A_UNIT.fullmatch(words) else None
    if unit is None or signs not in _SIGNS or (side and any(signs)):
        return None
    return Number(value.copy_negate() if _SIGNS[signs] < 0 or side == "cr" else value, unit, side == "cr")


def is_dash(text: str) -> bool:
    """As accounting shows zero."""
    return text.translate(_DASHES).replace("£", "").strip() == "-"


def rounding_of(text: str, number: Decimal) -> str | None:
    """A number such as 1.23E+08 is "certain" to have lost digits, or that is "possible"."""
    _, digits, exponent = number.as_tuple()
    if not re.search(r"[0-9.,][eE]\+?[0-9]", text) or int(exponent) <= 0:
        return None
    return "certain" if len(digits) == _SHOWN_FIGURES and digits[-1] != 0 else "possible"


def _power_of(cell: Written, unit: Unit | None) -> int:
    scale = unit and (unit.scale_or_none("kwh") or unit.scale_or_none("gbp"))
    return max(cell.power, scale.power if scale else 0)


def decimal_mark(grid: Grid, cells: Iterable[Written]) -> DecimalMark:
    """The mark that the numbers themselves show, or else the usual one, so long as no number is then a surprise."""
    usual = DecimalMark.comma if grid.separator == ";" else DecimalMark.point
    proofs: dict[DecimalMark, Written] = {}
    surprises: dict[DecimalMark, tuple[Written, Decimal, Decimal]] = {}
    open_question: tuple[Written, Decimal, Decimal] | None = None
    three_places = False
    shapes = set()
    for cell in cells:
        if (shape := (cell.column, cell.power, cell.text[:3], cell.text.translate(_SHAPE))) in shapes:
            continue
        shapes.add(shape)
        numbers = {mark: number for mark in DecimalMark if (number := read_number(cell.text, mark))}
        readings = {mark: number.value for mark, number in numbers.items()}
        power = max((_power_of(cell, number.unit) for number in numbers.values()), default=0) if cell.whole else 0
        if len(readings) == 1:
            [(mark, value)] = readings.items()
            proofs.setdefault(mark, cell)
            three_places |= cell.whole and power <= 0 and value.as_tuple().exponent == -3
        elif len(set(readings.values())) == 2:
            # Three digits after a mark are thousands in a quantity or a sum of money, and a fraction in a price.
            small, large = sorted(readings, key=lambda mark: abs(readings[mark]))
            likely = usual if power > 0 else large if cell.whole else small
            # In a larger unit they may be either, and only MWh with a comma is commonly in thousands.
            if likely is large and power > 0 and (power > 3 or usual is DecimalMark.comma):
                open_question = open_question or (cell, readings[large], readings[small])
            unlikely = small if likely is large else large
            surprises.setdefault(unlikely, (cell, readings[unlikely], readings[likely]))
    if len(proofs) > 1:
        first, second = proofs.values()
        cause = f"{quoted(second.text)} has another decimal mark than {quoted(first.text)} in row {first.row}"
        raise grid.error(second.row, second.column, f"{cause}. Mend one, as --decimal takes one mark for the file.")
    mark = next(iter(proofs), usual)
    if doubt := (not three_places and surprises.get(mark)) or (not proofs and open_question):
        cell, one, another = doubt
        why = f", given {quoted(proofs[mark].text)} in row {proofs[mark].row}" if proofs else ""
        cause = f"{quoted(cell.text)} could be {one:f} or {another:f}{why}"
        raise grid.error(cell.row, cell.column, f"{cause}. Say which with --decimal point or --decimal comma.", *_MARKS)
    return mark
