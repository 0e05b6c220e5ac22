"""A cell as the value of a field: what the person who saved the file saw in it."""

import re
from collections.abc import Callable
from datetime import date, datetime, time
from decimal import Decimal
from typing import Any

from linepack_files.dates import read_date, read_month, read_time
from linepack_files.formats import to_places
from linepack_files.grids import Figure, Line, Merged, Moment, Unreadable, heading, quoted
from linepack_files.layouts import Column, Table
from linepack_files.numbers import DecimalMark, is_dash, read_number, rounding_of
from linepack_files.units import OWN_UNITS, Unit, measure_of, read_unit, scaled

_FLAGS = dict.fromkeys(("true", "yes", "y", "1"), True) | dict.fromkeys(("false", "no", "n", "0"), False)
_KEYWORDS = ("product", "direction", "kind", "deviation")
_PLACES = {"gbp": 2, "price": 4}
_RATIO_PLACES = 12
_KEPT_FIGURES = 15
_NOISY_FIGURES = 13
_REMEMBERED = 50_000
_EXPONENT = re.compile(r"[0-9][.,][0-9]+E\+[0-9]{2}")
_DITTO = ('"', "''", "\u3003", "ditto")


class ColumnReader:
    """Raises ValueError with the cause, and leaves its warnings with the grid."""

    def __init__(self, table: Table, column: Column, kind: Any, mark: Callable[[], DecimalMark]) -> None:
        self.column, self._table, self._kind, self._mark = column, table, kind, mark
        self.numeric = kind in (int, Decimal)
        self.measure = measure_of(column.field)
        self.power = column.unit.power(self.measure) if column.unit else 0
        self._places = 0 if kind is int else _PLACES.get(self.measure, _RATIO_PLACES)
        self._told: set[str] = set()
        self._row = 0
        # Text whose value is known already, and whether plain digits are their own value. Most cells are one of these.
        self.known: dict[str, Any] = {}
        self.takes_digits = kind is int and not self.power and not table.unit_columns and not self._lacks_unit

    @property
    def _lacks_unit(self) -> bool:
        return self.measure in ("kwh", "gbp") and not self.column.unit

    def _warn(self, kind: str, text: str) -> None:
        """Once for the column."""
        if kind not in self._told:
            self._told.add(kind)
            self._table.grid.warn(f"{kind} {self.column.at}", self._row, self.column.title, text)

    def read(self, cell: Any, line: Line) -> Any:
        self._row = line.origins[self.column.at] if line.origins else line.number
        if isinstance(cell, Merged):
            if self.measure in ("kwh", "gbp"):
                raise ValueError(
                    "is merged with the cell above, so its figure would count twice. Give each row its own."
                )
            cell = cell.value
        if isinstance(cell, Unreadable):
            raise ValueError(cell.why)
        if isinstance(cell, Figure) and not cell.format.codes:
            self._warn("unseen", f"holds {cell}, which its format does not show.")
        value = self._number(cell, line) if self.numeric else self._other(cell)
        if isinstance(cell, str) and len(self.known) < _REMEMBERED and not (self.numeric and self._table.unit_columns):
            self.known[cell] = value
        return value

    def _other(self, cell: Any) -> Any:
        if self._kind is datetime:
            return read_time(cell)
        if self.column.field == "month":
            return read_month(cell)
        if self._kind is date:
            return self._day(cell)
        if self._kind is time and isinstance(cell, Moment):
            return cell.value
        if self._kind is bool:
            return _FLAGS.get(heading(cell), cell)
        if self.column.field in _KEYWORDS:
            return "_".join(str(cell).casefold().split())
        return self._name(cell)

    def _day(self, cell: Any) -> date:
        day = read_date(cell)
        if isinstance(cell, Moment):
            if "y" not in cell.format.codes:
                self._warn("year", f"shows no year, and is read as {day}. A spreadsheet adds the year of typing.")
            if str(cell.value)[11:] != "00:00:00":
                self._warn("clock", f"holds {cell} and shows only the date, so is read as the Day {day}.")
        return day

    def _name(self, cell: Any) -> Any:
        if isinstance(cell, Moment):
            raise ValueError(f"holds the date {cell}, which may not be what was typed. Format the column as text.")
        if isinstance(cell, str) and cell.casefold() in _DITTO:
            raise ValueError("holds a ditto mark. Write the name out.")
        if isinstance(cell, str) and _EXPONENT.fullmatch(cell):
            self._warn("exponent", f"{cell!r} looks like a long number that a spreadsheet has cut short.")
        if not isinstance(cell, Figure):
            return cell
        if cell.value.adjusted() >= _KEPT_FIGURES:
            raise ValueError(
                f"{cell} is longer than a spreadsheet keeps a number. Format the column as text, and retype it."
            )
        before, codes, after, whole = cell.format
        if (
            whole
            and re.fullmatch(r"#*0+(\.0+)?", codes)
            and to_places(cell.value, cell.format.places or 0) == cell.value
        ):
            return f"{before}{cell.value:0{len(codes.lstrip('#'))}.{cell.format.places}f}{after}".strip()
        if whole and codes in ("general", "@"):
            return f"{before}{cell}{after}".strip()
        self._warn("shown", f"is read as {quoted(cell)}, which its format shows otherwise. Format the column as text.")
        return str(cell)

    def _written(self, text: Any) -> tuple[Decimal, Unit | None]:
        if isinstance(text, str) and self.measure in ("kwh", "gbp") and is_dash(text):
            return Decimal(0), None
        if not isinstance(text, str) or not (number := read_number(text, self._mark())):
            raise ValueError(f"{quoted(text)} is not a number")
        if (rounding := rounding_of(text, number.value)) == "certain":
            raise ValueError(f"{text!r} has been rounded by a spreadsheet: format the column to show every digit")
        if rounding:
            self._warn("exponent", f"{text!r} is read as {number.value:,f}, but a spreadsheet may have rounded it.")
        if number.credit:
            self._warn("credit", f"{text!r} is read as {number.value:f}: CR is negative, and DR positive.")
        return number.value, number.unit

    def _shown(self, cell: Figure) -> tuple[Decimal, Unit | None]:
        unit = read_unit(cell.format.unit)
        if unit is None:
            self._warn("words", f"is shown with {cell.format.unit.strip()!r}, which is no unit that is known.")
        if cell.format.shift < 0 and not (self.power or (unit and unit.power(self.measure))):
            shown = scaled(cell.value, cell.format.shift)
            raise ValueError(f"holds {cell} but shows {shown:f}. Put the scale in the heading, or change the format.")
        return scaled(cell.value, cell.format.shift), unit

    def _power(self, unit: Unit | None, line: Line) -> int:
        """A cell's own unit, or its row's, outranks a heading that is only the field's name. Others must agree."""
        units = [unit] if unit and unit.is_stated else []
        for at in self._table.unit_columns if self.measure in OWN_UNITS else ():
            cell = line.cell(at)
            if not (beside := read_unit(text := str(cell.value if isinstance(cell, Merged) else cell))):
                raise ValueError(f"is in {quoted(text)}, which is no unit that is known")
            if beside.is_stated and beside.is_of(self.measure):
                units.append(beside)
        if self.column.unit and (not units or self.power or self.measure == "price"):
            units.append(self.column.unit)
        if not units and self._lacks_unit:
            self._warn("no unit", f"gives no unit, so is read as {OWN_UNITS[self.measure]}.")
        powers = {one.power(self.measure): one.text for one in units}
        if len(powers) > 1:
            raise ValueError(f"is shown both as {' and as '.join(map(repr, powers.values()))}. Keep one unit.")
        power = next(iter(powers), 0)
        if power and self.measure in OWN_UNITS:
            own = OWN_UNITS[self.measure]
            self._warn(
                f"power {power}",
                f"is in {powers[power]!r}, so is multiplied by {scaled(Decimal(1), power):,f} to give {own}.",
            )
        return power

    def _number(self, cell: Any, line: Line) -> Decimal | int:
        seen, unit = self._shown(cell) if isinstance(cell, Figure) else self._written(cell)
        power = self._power(unit, line)
        number = scaled(seen, power)
        if (fitted := to_places(number, self._places)) != number and len(number.as_tuple().digits) >= _NOISY_FIGURES:
            # Binary arithmetic leaves its noise far below the last place that a field has.
            noise = scaled(Decimal(1), -min(self._places + 4, _RATIO_PLACES + 1))
            number = fitted if abs(fitted - number) < noise else number
        if isinstance(cell, Figure) and (places := cell.format.places) is not None:
            shown = scaled(to_places(seen, places), power)
            if number != fitted and shown == fitted:
                self._warn("rounded", f"holds {cell}, and is read as it is shown: {to_places(seen, places):f}.")
                number = fitted
            elif shown != number and not self._table.published:
                self._warn("unrounded", f"shows {to_places(seen, places):f}, and is read as it is held: {seen:f}.")
        if self._kind is int and number != fitted:
            raise ValueError(f"{quoted(cell)} is not a whole number" + " of kWh" * bool(power))
        return int(number) if self._kind is int else number
