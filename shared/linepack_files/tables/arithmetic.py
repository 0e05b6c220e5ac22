"""From a row's columns to its fields, where a layout adds columns up, gives signs or constants, or rounds."""

from collections import Counter
from collections.abc import Sequence
from decimal import ROUND_DOWN, ROUND_HALF_EVEN, ROUND_HALF_UP, ROUND_UP, Decimal
from typing import Any

from linepack_files.faults import Unsure
from linepack_files.formats import WIDE
from linepack_files.grids import Line, quoted, shown
from linepack_files.layout import setting
from linepack_files.numbers import DecimalMark, read_number
from linepack_files.tables.columns import Column, Table
from linepack_files.tables.figures import FigureReader, rounding_in
from linepack_files.tables.values import CellReader, DayReader

Fields = dict[str, Any]
_ROUNDINGS = {"nearest": ROUND_HALF_UP, "half-even": ROUND_HALF_EVEN, "down": ROUND_DOWN, "up": ROUND_UP}


def plus(one: Decimal | int, other: Decimal | int) -> Decimal | int:
    return one + other if type(one) is type(other) is int else WIDE.add(one, other)


def _negated(number: Decimal | int) -> Decimal | int:
    return -number if isinstance(number, int) else number.copy_negate()


def label_reader(table: Table, column: Column) -> CellReader:
    return (DayReader if column.field.endswith(("day", "date")) else CellReader)(table, column)


def _constant(table: Table, field: str, text: str) -> Any:
    """A figure is in the field's own unit, with a decimal point."""
    try:
        if field not in table.wanted.figures:
            return label_reader(table, Column(-1, f"constants.{field}", field)).read(text, Line(0, []))
        if not (number := read_number(text, DecimalMark.point)) or (number.unit and number.unit.is_stated):
            raise ValueError(f"{quoted(text)} is not a plain number")
    except ValueError as error:
        raise table.grid.error(None, None, f"the layout's {field}: {error}") from None
    return number.value


class Arithmetic:
    """`slots` name each reader's value in a row, since several may be for one field."""

    def __init__(self, table: Table, readers: Sequence[CellReader]) -> None:
        self._table = table
        self._rounding = rounding_in(table.layout)
        counts = Counter(reader.column.field for reader in readers)
        self.slots = [
            reader.column.field if counts[reader.column.field] == 1 else f"{reader.column.field} {index}"
            for index, reader in enumerate(readers)
        ]
        self._columns = {slot: reader.column for slot, reader in zip(self.slots, readers, strict=True)}
        self.constants = {field: _constant(table, field, text) for field, text in table.constants.items()}
        for field in self.constants.keys() & counts.keys():
            table.grid.warn("constant", None, None, f"constants.{field} is used only where its column is empty.")
        self._rates = self._rates_of(readers)
        # A quantity that only some rows give is 0 where none does.
        picked = [column.field for column in table.columns if column.where]
        self._zeros = dict.fromkeys(set(picked) & set(table.wanted.required) & set(table.wanted.additive), 0)
        is_compound = len(counts) < len(readers) or any(column.subtracted for column in table.columns)
        self.joins = bool(is_compound or table.layout.signs or self._rates or self.constants)
        self.completes = bool(self._rounding or self._zeros or self.constants)

    def _rates_of(self, readers: Sequence[CellReader]) -> dict[str, str]:
        """A capacity's heading may say whether it is by the hour or the day, which is its message's `unit`."""
        capacities = (one for one in readers if isinstance(one, FigureReader) and one.measure == "capacity")
        units = ((one.column.title, one.conversion.unit) for one in capacities if "unit" in self._table.wanted.kinds)
        return {
            title: "kWh/h" if unit.hourly else "kWh/d" for title, unit in units if unit and (unit.hourly or unit.daily)
        }

    def _signed(self, field: str, number: Decimal | int, line: Line) -> Decimal | int:
        sign = self._table.layout.signs[field]
        if field not in self._table.signs:
            number = _negated(number) if sign in ("reversed", "if-negative") else number
            return max(number, 0) if sign in ("if-positive", "if-negative") else number
        negative, positive = self._table.signs[field]
        mark = f"{quoted(shown(line.cell(negative.at)))} under {negative.title}"
        if number < 0:
            raise Unsure(
                f"{field} is {number} and has {mark}, so has two signs", setting("signs", field, value="as-is")
            )
        if number and negative.holds(line) == positive.holds(line):
            raise ValueError(f"has {mark}, which signs.{field} does not call one of negative and positive")
        return _negated(number) if negative.holds(line) else number

    def joined(self, values: Fields, line: Line) -> Fields:
        fields: Fields = {}
        for slot, value in values.items():
            column = self._columns[slot]
            value = _negated(value) if column.subtracted else value
            if column.field in fields and column.field not in self._table.wanted.additive:
                raise ValueError(f"gives {column.field} twice, by the layout's conditions")
            fields[column.field] = plus(fields[column.field], value) if column.field in fields else value
        for field in fields.keys() & self._table.layout.signs.keys():
            fields[field] = self._signed(field, fields[field], line)
        for field, value in self.constants.items():
            if field not in self._table.wanted.figures:
                fields.setdefault(field, value)
        for title, rate in self._rates.items():
            if fields.setdefault("unit", rate) != rate:
                raise ValueError(f"is in {fields['unit']}, and the heading {quoted(title)} says {rate}")
        return fields

    def completed(self, fields: Fields, number: int) -> Fields:
        """The last step, after any rows have been added up."""
        fields = self._zeros | self.constants | fields
        for field, places in self._table.wanted.places.items() if self._rounding else ():
            if isinstance(exact := fields.get(field), Decimal):
                fields[field] = exact.quantize(Decimal(1).scaleb(-places), _ROUNDINGS[str(self._rounding)], WIDE)
                if fields[field] != exact:
                    text = f"{field} is rounded ({self._rounding}) from {exact:.{places + 4}f} to {fields[field]}."
                    self._table.grid.warn("rounding", number, None, text, once=True)
        return fields
