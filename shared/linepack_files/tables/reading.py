"""Reading files as rows of one model: each row's data or fault, the warnings, and a draft layout on refusal."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from decimal import Decimal
from itertools import chain
from typing import Any, Generic, NamedTuple

from linepack_contracts.base import Inbound
from linepack_contracts.envelope import ContractError, encode_data, read_data
from linepack_files.containers import read_grids
from linepack_files.faults import BadFile, NoTable, printable
from linepack_files.grids import Grid, Line
from linepack_files.layout import Layout, setting
from linepack_files.limits import LIMITS, Limits
from linepack_files.sources import Source, name_of
from linepack_files.tables.arithmetic import Fields
from linepack_files.tables.drafts import draft
from linepack_files.tables.records import Records
from linepack_files.tables.repeats import Record, Repeats, combined
from linepack_files.tables.sheets import find_tables, require_fit, require_sheets
from linepack_files.tables.wanted import TIME, Model, Wanted


class Row(NamedTuple):
    """What a row gives: `data`, or else a `fault`. For rows that were added up, `number` is the first one's."""

    grid: Grid
    number: int
    fault: BadFile | None
    data: Inbound | None = None
    encoded: bytes = b""
    time: datetime | None = None

    @property
    def place(self) -> str:
        return self.grid.place(self.number)


class _File(NamedTuple):
    name: str
    grids: list[Grid]
    layout: Layout


class Reading(Generic[Model]):
    """One or more files, each with its layout, read as one table.

    Iterate it once, for every row's data or fault. A fault of a whole file is raised, at the start or at the end, so
    act on no row until the last has come. `notes` are then complete.
    """

    def __init__(self, wanted: Wanted[Model], files: Sequence[tuple[Source, Layout]], limits: Limits = LIMITS) -> None:
        self.wanted = wanted
        self._limits = limits
        self._notes: list[str] = []
        self._files = []
        for source, layout in files:
            require_fit(layout, wanted)
            grids = read_grids(source, layout.encoding, limits, lambda text: self._notes.append(printable(text)))
            self._files.append(_File(name_of(source), grids, layout))
        require_sheets([(file.grids, file.layout) for file in self._files])
        if len({file.layout.repeats for file in self._files}) > 1:
            raise BadFile("layout: files that are read together must all have the same `repeats`.")
        self._file_of: dict[Records, _File] = {}

    @contextmanager
    def _drafting(self, file: _File) -> Iterator[None]:
        try:
            yield
        except BadFile as fault:
            self._offer_draft(fault, file)
            raise

    def _offer_draft(self, fault: BadFile, file: _File) -> None:
        if fault.draft is None and (fault.settings or isinstance(fault, NoTable)):
            fault.draft = draft(file.grids, self.wanted, file.layout, self._limits, fault.settings)

    def draft(self) -> str:
        """A layout for the first file, with whatever would settle the first doubt about it."""
        try:
            self.data()
        except BadFile as fault:
            if fault.draft:
                return fault.draft
        return draft(self._files[0].grids, self.wanted, self._files[0].layout, self._limits)

    @property
    def tables(self) -> list[Records]:
        """Each sheet that is read, with its columns."""
        if not self._file_of:
            for file in self._files:
                with self._drafting(file):
                    found = find_tables(file.name, file.grids, self.wanted, file.layout, self._limits)
                    self._file_of |= {Records(table): file for table in found}
        return list(self._file_of)

    @property
    def notes(self) -> list[str]:
        return [*self._notes, *chain.from_iterable(records.table.grid.warnings for records in self._file_of)]

    def _records(self) -> Iterator[Record]:
        filled = set()
        for records in self.tables:
            with self._drafting(file := self._file_of[records]):
                for first in (rows := iter(records)):
                    filled.add(file.name)
                    yield first
                    yield from rows
        for file in self._files:
            if file.name not in filled:
                left_out = {why for one in self.tables if self._file_of[one] is file for why in one.table.left_out}
                why = f" Each is left out: {'; '.join(sorted(left_out))[:300]}." if left_out else ""
                raise BadFile(f"{file.name}: there is a header, but no row of {self.wanted.model.type} under it.{why}")

    def _broken(self, records: Records, line: Line, fields: Fields, error: ContractError) -> BadFile:
        """A row that breaks the contract, with the setting that commonly mends it."""
        field = error.field or ""
        value = fields.get(field)
        ways_out = []
        if isinstance(value, int | Decimal) and value < 0:
            ways_out = [setting("signs", field, value="reversed")]
        elif value is None and field in self.wanted.additive:
            ways_out = [setting("constants", field, value=0)]
        return records.fault(line, field, error.problem.removeprefix("data: "), *ways_out)

    def __iter__(self) -> Iterator[Row]:
        tables = [one.table for one in self.tables]
        model = self.wanted.model
        repeats = self._files[0].layout.repeats
        rows = self._records()
        check = Repeats(self.wanted, tables).check
        if repeats or any(table.picks for table in tables):
            rows = combined(rows, self.wanted, repeats)
        if any(table.parts_at for table in tables):
            rows = combined(rows, self.wanted, "add")
        for records, line, fields in rows:
            table = records.table
            if isinstance(fields, BadFile):
                yield Row(table.grid, line.number, fields)
                continue
            if records.arithmetic.completes:
                fields = records.arithmetic.completed(fields, line.number)
            time = fields.pop(TIME, None)
            try:
                data = read_data(model, fields)
                check(table, line, data, encoded := encode_data(data), time)
            except ContractError as error:
                yield Row(table.grid, line.number, self._broken(records, line, fields, error))
            except BadFile as fault:
                yield Row(table.grid, line.number, fault)
            else:
                yield tuple.__new__(Row, (table.grid, line.number, None, data, encoded, time))  # quicker than Row()

    def refusal(self, row: Row) -> BadFile:
        """A row's fault as the whole file's, with a draft layout if one could settle it."""
        assert row.fault
        self._offer_draft(row.fault, next(file for one, file in self._file_of.items() if one.table.grid is row.grid))
        return row.fault

    def sound(self) -> Iterator[tuple[Any, bytes, datetime | None]]:
        """Each row's data, that encoded, and its time. It stops at the first fault."""
        for row in self:
            if row.fault:
                raise self.refusal(row)
            yield row[-3:]

    def data(self) -> list[Model]:
        return [data for data, _, _ in self.sound()]
