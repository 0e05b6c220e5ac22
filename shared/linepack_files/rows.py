"""Rows that are not what they seem: totals, and rows whose values an unquoted comma has moved along."""

import re
from decimal import Decimal
from typing import Any

from linepack_files.grids import Figure, Line, quoted
from linepack_files.layouts import Table
from linepack_files.values import ColumnReader

_LABEL = re.compile(r"\b(sub|grand)?totals?\b|^(sum|average)(:| |$)|\b(carried|brought) forward\b", re.IGNORECASE)
_BARE_LABEL = re.compile(r"((sub|grand)[- ]?)?totals?:?|sum:?", re.IGNORECASE)
_TAIL = re.compile(r"[0-9]{3}(\.[0-9]+)?|[0-9]{2}")


class Totals:
    """Total is also the name of a shipper, so a label is not enough: the row must add up, or lack what others have."""

    def __init__(self, table: Table, readers: list[ColumnReader], needed: list[str]) -> None:
        self._grid, self._needed = table.grid, needed
        self._figures = [reader for reader in readers if reader.numeric]
        self._labels = [reader.column for reader in readers if not reader.numeric]
        self._added = next((reader for reader in self._figures if reader.measure in ("kwh", "gbp")), None)
        self._field = self._added.column.field if self._added else ""
        self._sum: Decimal | int = 0
        # The running sum at the start and at each total so far, from any of which the next may count.
        self._starts: set[Decimal | int] = {0}
        self._last: dict[str, Any] = {}

    def count(self, fields: dict[str, Any]) -> None:
        self._sum += fields.get(self._field, 0)
        self._last = fields

    def _adds_up(self, line: Line) -> bool:
        if not self._added or not self._last or (cell := line.cell(self._added.column.at)) == "":
            return False
        try:
            return self._sum - self._added.read(cell, line) in self._starts
        except ValueError:
            return False

    def _is_total(self, line: Line) -> bool:
        if any(isinstance(cell := line.cell(reader.column.at), Figure) and cell.sums for reader in self._figures):
            return True
        filled = [column for column in self._labels if line.cell(column.at) != ""]
        if not filled and self._labels and self._adds_up(line):
            return True
        # A row's label is the first thing in it, or stands in a column that is read.
        words = [next(cell for cell in line.cells if cell != ""), *(line.cell(column.at) for column in filled)]
        if not (labels := [word for word in words if isinstance(word, str) and _LABEL.search(word)]):
            return False
        bare = any(map(_BARE_LABEL.fullmatch, labels))
        lacking = {column.field for column in self._labels if column not in filled}
        dates = [line.cell(column.at) for column in filled if column.field.endswith(("day", "month"))]
        if lacking & {*self._needed, *(self._last if bare else ())} or any(label in dates for label in labels):
            return True
        if not dates and self._adds_up(line):
            return True
        if bare:
            self._grid.warn("named total", line.number, None, f"{quoted(labels[0])} is read as a name, not a total.")
        return False

    def leaves_out(self, line: Line) -> bool:
        if self._grid.separator and "" not in line.cells:
            text = " ".join(line.cells).lower()
            if "total" not in text and "sum" not in text and "average" not in text and "forward" not in text:
                return False
        if not self._is_total(line):
            return False
        self._starts.add(self._sum)
        self._grid.warn("total", line.number, None, "is a total, so is left out.")
        return True


class Shifts:
    """An unquoted 1,250 is two cells. It goes unseen if the row leaves off a column at its end."""

    def __init__(self, table: Table, readers: list[ColumnReader]) -> None:
        self._grid = table.grid
        self._figures = {reader.column.at: reader.column.title for reader in readers if reader.numeric}
        self._shortest: Line | None = None
        self._suspect: tuple[Line, int] | None = None

    def _fault(self, line: Line, at: int) -> str:
        one, other = line.cells[at : at + 2]
        return f"{one},{other} may be one number, split by its comma. If so, put quotation marks round it"

    def check(self, line: Line) -> None:
        cells = line.cells
        if self._shortest is None or len(cells) < len(self._shortest.cells):
            self._shortest = line
        for at in self._figures:
            if at + 1 < len(cells) and len(cells[at]) < 6 and _TAIL.fullmatch(tail := cells[at + 1]):
                self._note(line, at, tail)

    def _note(self, line: Line, at: int, tail: str) -> None:
        if not re.fullmatch("[1-9][0-9]{0,2}", line.cells[at].lstrip("-£")):
            return
        if at + 1 in self._figures and tail.startswith("0"):
            raise self._grid.error(line.number, self._figures[at], self._fault(line, at))
        if at + 1 not in self._figures and len(tail) > 2:
            self._grid.warn("split", line.number, self._figures[at], f"{self._fault(line, at)}.")
        if self._suspect is None or len(line.cells) > len(self._suspect[0].cells):
            self._suspect = line, at

    def finish(self) -> None:
        if self._suspect and self._shortest and len(self._suspect[0].cells) > len(self._shortest.cells):
            line, at = self._suspect
            cause = f"{self._fault(line, at)}; if not, give row {self._shortest.number} as many columns."
            raise self._grid.error(line.number, self._figures[at], cause)
