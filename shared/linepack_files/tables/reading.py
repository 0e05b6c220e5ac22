"""Reading files as messages of one model, in stages: sheets and columns, rows, cells, repeats, and the contract.

A stage that has doubts ends the attempt. The reader then takes a choice for each and tries again, so that one refusal
can name the doubts of the later stages too, each once, with a draft layout. A table that is read has a receipt.
"""

from collections import defaultdict, deque
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from decimal import Decimal
from itertools import compress, groupby
from operator import itemgetter
from typing import Any

from linepack_contracts.envelope import ContractError, read_data
from linepack_files.faults import BadFile, Doubt, listed, printable, runs
from linepack_files.layout import Layout, setting
from linepack_files.limits import LIMITS, Limits
from linepack_files.numbers import rounded
from linepack_files.sheets.cells import quoted
from linepack_files.sheets.opening import open_sheets
from linepack_files.sources import Source
from linepack_files.tables.figures import vet_prices
from linepack_files.tables.finding import Finder
from linepack_files.tables.publishers import as_published
from linepack_files.tables.repeats import REVISED, gathered, records_of
from linepack_files.tables.rows import account_for_rows
from linepack_files.tables.table import Record, Table
from linepack_files.tables.values import read_values
from linepack_files.tables.wanted import POOL, TIME, Wanted

# A message: its table, the number of its first row, its data and any time of receipt.
Read = tuple[Table, int, Any, datetime | None]
_MOST_ATTEMPTS = 10
_MOST_DOUBTS = 60
# Of the faults in one field that no layout can settle.
_MOST_ALIKE = 5


def _refuse_field(record: Record, error: ContractError) -> None:
    """Refuses a row that breaks the contract, with the setting that commonly mends it."""
    table, name = record.table, error.field or ""
    value = record.fields.get(name) if name in table.wanted.additive else 0
    choices = [setting("constants", name, value=0)] if value is None else []
    choices += [setting("signs", name, value="reversed")] if value and value < 0 else []
    title = next((table.title(column.at) for column in table.columns if column.field == name), name)
    place, cause = table.sheet.place(record.number, title), error.problem.removeprefix("data: ")
    table.faults[record.number].append(Doubt(place, f"{cause}.", tuple(choices), field=name or None))


class Reading:
    """Files, each with its layout, as one table. Iterate it once, and act on no message until the last has come.

    It ends by raising BadFile if there is any doubt or fault. If `rows_may_fail`, the faults of rows that stand alone
    are left in `tables` instead.
    """

    rows_may_fail = False

    def __init__(self, wanted: Wanted, files: Sequence[tuple[Source, Layout]], limits: Limits = LIMITS) -> None:
        if len({layout.repeats for _, layout in files} - {None}) > 1:
            raise BadFile("layout: files that are read together must all have the same `repeats`.")
        self._wanted = wanted
        self._limits = limits
        self._groups = [
            (layout, [open_sheets(source, limits, layout.encoding, layout.separator) for source, _ in group])
            for layout, group in groupby(files, itemgetter(1))
        ]

    def _completed(self, records: Iterable[Record]) -> Iterator[Record]:
        """With the figures that only constants give, and any rounding. Both come after rows have been added up."""
        wanted = self._wanted
        for table, group in groupby(records, itemgetter(0)):
            # A quantity that only some rows give is 0 where none does.
            picked = {one.field: 0 for one in table.columns if one.where and one.field in wanted.additive}
            constants = {name: picked[name] for name in wanted.required if name in picked} | table.constants
            rounding, has_prices = table.layout.final_rounding, "sap" in wanted.fields
            if not (constants or rounding or has_prices):
                yield from group
                continue
            for record in group:
                fields = record.fields
                fields |= constants | fields
                for name in fields.keys() & wanted.figures if rounding else ():
                    fields[name] = rounded(Decimal(fields[name]), wanted.fields[name].places, str(rounding))
                if has_prices:
                    vet_prices(record)
                yield record

    def _attempt(self) -> Iterator[Read]:
        self._finders = [Finder(self._wanted, layout, sheets, self._limits) for layout, sheets in self._groups]
        self._repeats = next(filter(None, (layout.repeats for layout, _ in self._groups)), None)
        self.tables = [table for finder in self._finders for table in finder.tables]
        for stage in (account_for_rows, read_values):
            if not any(finder.doubts for finder in self._finders):
                stage(self.tables)
        if any(finder.doubts for finder in self._finders):
            return
        records = records_of(self.tables, self._repeats)
        records = as_published(records, self._wanted) if all(table.published for table in self.tables) else records
        model = self._wanted.model
        for record in gathered(self._completed(records), self._wanted):
            table, number, fields = record
            if number not in table.faults:
                time = fields.pop(TIME, None)
                try:
                    yield table, number, read_data(model, fields), time
                except ContractError as error:
                    _refuse_field(record, error)

    def _doubts(self, at: int) -> list[Doubt]:
        finder = self._finders[at]
        faults = (fault for table in finder.tables for number in sorted(table.faults) for fault in table.faults[number])
        return _condensed([*finder.doubts, *faults])

    def _refusal(self) -> BadFile:
        """It is about the first layout that has doubts, since its draft can be of only one."""
        at, found = next((at, found) for at in range(len(self._groups)) if (found := self._doubts(at)))
        layout, sheets = self._groups[at]
        settled: dict[tuple[str, ...], Doubt] = {}
        for _ in range(_MOST_ATTEMPTS):
            fresh = {doubt.choices: doubt for doubt in found if doubt.choices and doubt.choices not in settled}
            settled |= fresh
            if not fresh or len(settled) > _MOST_DOUBTS:
                break
            # A choice that is tried may not fit the rest of the layout.
            with suppress(BadFile):
                self._groups[at] = layout.settled(choices[0] for choices in settled), sheets
                deque(self._attempt(), 0)
                found = self._doubts(at)
        doubts = [*(doubt for doubt in found if not doubt.choices), *settled.values()][:_MOST_DOUBTS]
        return BadFile(*doubts, draft=_draft(layout, doubts) if settled else None)

    def __iter__(self) -> Iterator[Read]:
        yield from self._attempt()
        has_parts = self._wanted.items or any(table.is_partial or POOL in table.values for table in self.tables)
        stand_alone = self.rows_may_fail and not (has_parts or self._repeats in ("add", "latest"))
        if any(one.doubts for one in self._finders) or (not stand_alone and any(one.faults for one in self.tables)):
            raise self._refusal()

    def receipt(self) -> list[str]:
        tables = self.tables
        rows = sum(len(table.numbers) for table in tables)
        read = f"{listed(table.sheet.place() for table in tables)}: read {rows:,} {'row' if rows == 1 else 'rows'}"
        field = next((name for name in tables[0].values if name.endswith(("day", "date", "month"))), "")
        if days := {day for table in tables for day in table.values.get(field, ())} - {None}:
            first, last = min(days), max(days)
            read += f", for {len(days):,} dates from {first} to {last}" if first != last else f", for {first}"
        left_out = [f"sheet {quoted(sheet.name)}" for finder in self._finders for sheet in finder.unread_sheets]
        left_out += dict.fromkeys(f"column {quoted(table.title(at))}" for table in tables for at in table.unread)
        for table in tables:
            place = f" of {table.sheet.name or table.sheet.file}" * (len(tables) > 1)
            left_out += (f"{runs(numbers)}{place} ({why})" for why, numbers in table.left_out.items())
        figures = " ".join(filter(None, (_figures(tables, field) for field in tables[0].wanted.figures)))
        lines = f"{read}.", figures, f"Left out: {listed(left_out, '; ')}." * bool(left_out)
        return [printable(line) for line in lines if line]


def _condensed(doubts: Iterable[Doubt]) -> list[Doubt]:
    """Doubts that have the same choices are one."""
    groups: dict[Hashable, list[Doubt]] = defaultdict(list)
    for doubt in dict.fromkeys(doubts):
        groups[doubt.choices or doubt.field].append(doubt)
    shown = []
    for group in groups.values():
        *others, last = first = group[: 1 if group[0].choices else _MOST_ALIKE]
        more = f" The like holds in {len(group) - len(first):,} more." * (len(group) > len(first))
        shown += [*others, last._replace(cause=last.cause + more, suggested=all(one.suggested for one in group))]
    return shown


def _draft(layout: Layout, doubts: Iterable[Doubt]) -> str:
    """What the layout says already, but for what a choice would replace, and then each doubt's choices."""
    sections = ["# Under each doubt, take the # from the choice that is true. Of those with [lists], take any."]
    replaced = set()
    for doubt in (doubt for doubt in doubts if doubt.choices):
        sections += ["", f"# {doubt.place}: {doubt.cause}"[:300]]
        for at, choice in enumerate(doubt.choices):
            mark = "" if doubt.suggested and not at else "# "
            sections += (mark + line for line in choice.replace("\n", "  # and\n").split("\n"))
            replaced |= {line.partition(" = ")[0] for line in choice.split("\n") if " = [" not in line}
    lines = [f"# Before: {line}" if line.partition(" = ")[0] in replaced else line for line in layout.lines()]
    return "".join(f"{printable(line)}\n" for line in (*lines, *sections))


def _figures(tables: Sequence[Table], field: str) -> str:
    """Its total is of the rows that stand, before any rounding."""
    units = dict.fromkeys(table.units[one.at] for table in tables for one in table.columns if one.field == field)
    layout, total = tables[0].layout, 0
    for table in tables:
        revised = set(table.left_out.get(REVISED, ()))
        total += sum(filter(None, compress(table.values.get(field, ()), (n not in revised for n in table.numbers))))
    text = f"{field} is in {' and '.join(filter(None, units))}"
    text += f", at {layout.therm_factor} kWh to a therm" if "therm" in text else ""
    text += f", and comes to {round(total):,} kWh" if field.endswith("kwh") else ""
    text += f", and comes to £{total:,.2f}".replace("£-", "-£") if field.endswith("gbp") else ""
    return f"{text}{' before rounding' if layout.final_rounding else ''}." if any(units) else ""
