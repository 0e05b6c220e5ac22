"""A sheet, a text file or a frame as columns of cells, with what its formatting says about them."""

import re
from array import array
from bisect import bisect_left, bisect_right
from collections.abc import MutableSequence, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import compress

from linepack_files.faults import BadFile
from linepack_files.limits import MAX_SHEET_COLUMNS, MAX_SHEETS, Limits


def letters(at: int) -> str:
    """A column as a spreadsheet names it: A is 0."""
    return (letters(at // 26 - 1) if at >= 26 else "") + chr(ord("A") + at % 26)


@lru_cache(maxsize=MAX_SHEET_COLUMNS)
def column_of(name: str) -> int:
    if not re.fullmatch("[A-Z]{1,3}", name):
        raise ValueError("no such column")
    return sum((ord(letter) - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(name))) - 1


@dataclass(eq=False)
class Sheet:
    """It has no empty rows. `numbers` are those of the rest, and each column has a cell for each of them."""

    file: str
    name: str | None = None
    hidden: bool = False
    numbers: MutableSequence[int] = field(default_factory=lambda: array("i"))
    columns: list[list[str]] = field(default_factory=list)
    is_transposed: bool = False
    # Of a text file: its separator, and how many values each row has, by the row's number.
    separator: str | None = None
    lengths: MutableSequence[int] = field(default_factory=lambda: array("i", [0]))
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    # Each cell is its row's number, and its column's index from 0.
    struck: set[tuple[int, int]] = field(default_factory=set)
    # Whether it has a conditional format that strikes cells out. Its condition is a formula, which is not worked out.
    may_strike: bool = False
    # Cells that are covered by one above them, and have been given its value.
    merged: set[tuple[int, int]] = field(default_factory=set)
    # Formulas that add up their own column.
    sums: set[tuple[int, int]] = field(default_factory=set)

    def row(self, index: int) -> list[str]:
        return [column[index] for column in self.columns]

    def place(self, number: int | None = None, column: str | None = None) -> str:
        """As the person sees it, so with a transposed sheet turned back."""
        row = number and (f"column {letters(number - 1)}" if self.is_transposed else f"row {number}")
        across = column and f"{'row' if self.is_transposed else 'column'} {column[:80]}"
        return ", ".join(filter(None, (self.file, self.name and f"sheet {self.name[:80]}", row or "", across)))

    def address(self, at: int) -> str:
        """How a layout names a column without its heading."""
        return f"${at + 1 if self.is_transposed else letters(at)}"

    def merge(self, first: int, last: int, at: int) -> None:
        """Gives each cell that a merged one covers, down a column, the value that it shows."""
        top = bisect_left(self.numbers, first)
        for index in range(top + 1, bisect_right(self.numbers, last)) if at < len(self.columns) else ():
            if (spot := (self.numbers[index], at)) in self.merged:
                raise ValueError("merged cells overlap")
            self.columns[at][index] = self.columns[at][top] if self.numbers[top] == first else ""
            self.merged.add(spot)


class Book:
    """Gathers a file's sheets, and refuses it as soon as it would pass a limit."""

    def __init__(self, file: str, limits: Limits) -> None:
        self.file = file
        self.limits = limits
        self.sheets: list[Sheet] = []

    def start(self, name: str | None = None, *, hidden: bool = False) -> Sheet:
        if len(self.sheets) == MAX_SHEETS:
            raise BadFile.at(self.file, f"it has more than {MAX_SHEETS:,} sheets, which is the limit.")
        self._rows_before = sum(len(sheet.numbers) for sheet in self.sheets)
        self._cells_before = sum(len(sheet.numbers) * len(sheet.columns) for sheet in self.sheets)
        self.sheets.append(Sheet(self.file, name, hidden))
        return self.sheets[-1]

    def require_room(self, rows: int, width: int) -> None:
        """For so many more rows in the latest sheet. Every row counts as being as wide as the widest."""
        sheet = self.sheets[-1]
        rows += len(sheet.numbers)
        cells = rows * max(width, len(sheet.columns))
        if width > MAX_SHEET_COLUMNS:
            raise BadFile.at(sheet.place(), f"it has more than {MAX_SHEET_COLUMNS:,} columns, which is the limit.")
        if self._rows_before + rows > self.limits.rows or self._cells_before + cells > self.limits.cells:
            most = f"{self.limits.rows:,} rows or {self.limits.cells:,} cells"
            raise BadFile.at(self.file, f"it has more than {most}, which is the limit. Split it.")

    def add(self, numbers: Sequence[int], columns: Sequence[Sequence[str]]) -> None:
        """Adds rows, which are given as their columns, to the latest sheet."""
        sheet = self.sheets[-1]
        filled = list(map(any, zip(*columns, strict=True)))
        width = 1 + max((at for at, cells in enumerate(columns) if any(cells)), default=-1)
        sheet.columns += [[""] * len(sheet.numbers) for _ in range(len(sheet.columns), width)]
        for at, column in enumerate(sheet.columns):
            column += compress(columns[at] if at < width else [""] * len(filled), filled)
        sheet.numbers.extend(compress(numbers, filled))


def transposed(sheet: Sheet, limits: Limits) -> Sheet:
    """With its columns as rows, for a table that has its Days across the top."""
    book = Book(sheet.file, limits)
    turned = book.start(sheet.name, hidden=sheet.hidden)
    # A frame's headings are row 0.
    first = min(1, sheet.numbers[0])
    book.require_room(len(sheet.columns), sheet.numbers[-1] + 1 - first)
    rows = dict(zip(sheet.numbers, zip(*sheet.columns, strict=True), strict=True))
    empty = [""] * len(sheet.columns)
    book.add(range(1, len(empty) + 1), [rows.get(number, empty) for number in range(first, sheet.numbers[-1] + 1)])
    turned.is_transposed = True
    turned.may_strike = sheet.may_strike
    turned.hidden_rows = {at + 1 for at in sheet.hidden_columns}
    turned.hidden_columns = {number - first for number in sheet.hidden_rows}
    turned.struck = {(at + 1, number - first) for number, at in sheet.struck}
    turned.merged = {(at + 1, number - first) for number, at in sheet.merged}
    return turned
