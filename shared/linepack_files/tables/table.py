"""A table, once its header has been found: which column is which field, the rows still in play, and the doubts."""

import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from fnmatch import translate
from itertools import compress, islice
from typing import Any, NamedTuple

from linepack_files.faults import Doubt
from linepack_files.layout import Layout
from linepack_files.sheets.cells import quoted
from linepack_files.sheets.sheet import Sheet, column_of
from linepack_files.tables.wanted import Wanted
from linepack_files.units import Unit, squashed

# A column or a sheet with one of these names is passed over.
NOTES = ("note", "notes", "comment", "comments", "remark", "remarks", "readme", "source")


def patterns(texts: Iterable[str]) -> Callable[[str], object]:
    """Matches any of them, whatever the case. A `*` stands for any text, and a `?` for any one character."""
    choices = [translate(text.strip().replace("[", "[[]")) for text in texts]
    return re.compile("|".join(choices) or "(?!)", re.IGNORECASE).match


def as_pattern(cell: str) -> str:
    text = cell.replace("*", "?")
    return text if len(text) <= 80 else f"{text[:80]}*"


def address_of(reference: str) -> int:
    """The column of an address such as `$C` or `$3`, or else -1."""
    found = re.fullmatch(r"\$(?:([A-Z]{1,3})|([1-9][0-9]{0,6}))", reference)
    return -1 if not found else column_of(found[1]) if found[1] else int(found[2]) - 1


class Header:
    """A row as headings. `index` is its place among the sheet's rows, and is -1 for a table that has no header."""

    def __init__(self, index: int, number: int, cells: Iterable[str]) -> None:
        self.index = index
        self.number = number
        self.titles = [" ".join(cell[:500].split()) for cell in cells]
        self._places = defaultdict(list)
        for at, title in enumerate(self.titles):
            self._places[squashed(title) or title].append(at)

    def find(self, reference: str) -> list[int]:
        """The columns that a layout may mean: by an address, by the very heading, or by it in any case or spacing."""
        if (at := address_of(reference)) >= 0:
            return [at] if at < len(self.titles) else []
        alike = self._places.get(squashed(reference) or reference, []) if reference else []
        return [at for at in alike if self.titles[at] == reference] or alike


class Condition(NamedTuple):
    """That a row has one of some values in a column."""

    at: int
    values: tuple[str, ...]


class Column(NamedTuple):
    """A column that gives a field. `unit` is the one that its heading states."""

    at: int
    field: str
    unit: Unit | None = None
    subtracted: bool = False
    where: tuple[Condition, ...] = ()


class Table:
    """One that is `published` is as it was downloaded. All the tables that have one layout share their `doubts`."""

    def __init__(self, sheet: Sheet, wanted: Wanted, layout: Layout, header: Header, doubts: list[Doubt]) -> None:
        self.sheet = sheet
        self.wanted = wanted
        self.layout = layout
        self.header = header
        self.doubts = doubts
        self.published = False
        # The rows still in play: their numbers, their cells by column and, once those are read, each field's values.
        self.numbers = sheet.numbers[header.index + 1 :]
        self.cells = [cells[header.index + 1 :] for cells in sheet.columns]
        self.values: dict[str, Sequence[Any]] = {}
        # In a text file, what lies past the header is no column, but a fault of its row.
        self.width = min(sheet.lengths[header.number] if sheet.separator and header.number else 10**9, len(self.cells))
        self.columns: list[Column] = []
        self.unit_columns: list[int] = []
        self.unread: list[int] = []
        # The column of each heading or address that the layout names.
        self.places: dict[str, int] = {}
        self.constants: dict[str, Any] = {}
        # The text around the table, such as titles and footnotes, each with its place.
        self.remarks: dict[str, str] = {}
        # The faults of single rows, by their numbers, and the rows that are rightly left out, by the cause.
        self.faults: dict[int, list[Doubt]] = defaultdict(list)
        self.left_out: dict[str, list[int]] = defaultdict(list)
        # The units that were found in each column of figures.
        self.units: dict[int, str] = {}

    @property
    def figure_columns(self) -> list[Column]:
        return [column for column in self.columns if column.field in self.wanted.figures]

    @property
    def is_partial(self) -> bool:
        """Whether a row may give only some of the figures, and other rows for its key the rest."""
        return bool(self.wanted.one_of) or any(column.where for column in self.columns)

    def title(self, at: int) -> str:
        return self.header.titles[at] or self.sheet.address(at)

    def reference(self, at: int) -> str:
        """How a layout can name a column: by its heading, if that is plain and no other's."""
        is_plain = re.fullmatch(r"[^-$*?][^*?]{0,79}", title := self.header.titles[at])
        return title if is_plain and self.header.find(title) == [at] else self.sheet.address(at)

    def sample(self, at: int) -> list[str]:
        """The first few different things that a column holds."""
        return list(islice(filter(None, dict.fromkeys(self.cells[at])), 30))

    def remark(self, place: str, *cells: str) -> None:
        self.remarks |= {cell[:500]: place for cell in cells if cell}

    def said(self, pattern: re.Pattern[str], at: int | None = None) -> str | None:
        """Where the text around the table speaks of something or, given a column, that or the unread ones do."""
        columns = () if at is None else (at, *self.unread)
        texts = {cell: f"column {self.title(one)}" for one in columns for cell in (self.title(one), *self.sample(one))}
        found = ((place, text) for text, place in (texts | self.remarks).items() if pattern.search(text[:500]))
        return next((f"{place} has {quoted(text)}" for place, text in found), None)

    def conditions(self, values: Mapping[str, tuple[str, ...]]) -> list[Condition]:
        return [Condition(self.places[name], values[name]) for name in values if name in self.places]

    def holds(self, condition: Condition) -> list[bool]:
        """For each row."""
        matches = patterns(condition.values)
        met = {cell for cell in set(self.cells[condition.at]) if matches(cell)}
        return list(map(met.__contains__, self.cells[condition.at]))

    def rows_with(self, at: int, cells: Collection[str]) -> Iterator[int]:
        """The index of each row that has one of these cells in a column."""
        return compress(range(len(self.numbers)), map(cells.__contains__, self.cells[at] if cells else ()))

    def rows(self, indexes: Iterable[int]) -> dict[int, list[str]]:
        return {self.numbers[index]: [cells[index] for cells in self.cells] for index in indexes}

    def remove(self, numbers: Collection[int], why: str | None = None) -> None:
        """Takes rows out of play. The receipt names those that are given a cause."""
        if numbers and not all(kept := [number not in numbers for number in self.numbers]):
            if why:
                self.left_out[why] += numbers
            self.numbers = list(compress(self.numbers, kept))
            self.cells = [list(compress(cells, kept)) for cells in self.cells]
            self.values = {name: list(compress(values, kept)) for name, values in self.values.items()}

    def doubt(self, number: int | None, at: int | None, cause: str, *choices: str, suggested: bool = False) -> None:
        """Refuses the whole table."""
        place = self.sheet.place(number, None if at is None else self.title(at))
        self.doubts.append(Doubt(place, cause, choices, suggested))

    def fault(self, number: int, at: int | None, cause: str, *choices: str, suggested: bool = False) -> None:
        """Refuses one row."""
        place = self.sheet.place(number, None if at is None else self.title(at))
        field = next((column.field for column in self.columns if column.at == at), None)
        self.faults[number].append(Doubt(place, cause, choices, suggested, field))


class Record(NamedTuple):
    """A row's fields. For rows that have been joined, `number` is the first one's."""

    table: Table
    number: int
    fields: dict[str, Any]

    def cell(self, at: int) -> str:
        return self.table.cells[at][bisect_left(self.table.numbers, self.number)]

    def place_from(self, other: Table) -> str:
        """As it is named in a doubt about another row."""
        return self.table.sheet.place(self.number).removeprefix(f"{other.sheet.place()}, ")
