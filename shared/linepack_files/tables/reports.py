"""What a person is told of a table: every doubt once, with a draft layout, or else a receipt of what was read."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from itertools import compress

from linepack_files.faults import Doubt, listed, printable, runs
from linepack_files.layout import Layout
from linepack_files.sheets.cells import quoted
from linepack_files.sheets.sheet import Sheet
from linepack_files.tables.repeats import REVISED
from linepack_files.tables.table import Table

# Of the faults in one field that no layout can settle.
_MOST_ALIKE = 5


def condensed(doubts: Iterable[Doubt]) -> list[Doubt]:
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


def draft(layout: Layout, doubts: Iterable[Doubt]) -> str:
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


def receipt_for(tables: Sequence[Table], others: Sequence[Sheet]) -> list[str]:
    rows = sum(len(table.numbers) for table in tables)
    read = f"{listed(table.sheet.place() for table in tables)}: read {rows:,} {'row' if rows == 1 else 'rows'}"
    field = next((name for name in tables[0].values if name.endswith(("day", "date", "month"))), "")
    if days := {day for table in tables for day in table.values.get(field, ())} - {None}:
        read += f", for {len(days):,} dates from {min(days)} to {max(days)}" if len(days) > 1 else f", for {min(days)}"
    left_out = [f"sheet {quoted(sheet.name)}" for sheet in others]
    left_out += dict.fromkeys(f"column {quoted(table.title(at))}" for table in tables for at in table.unread)
    for table in tables:
        place = f" of {table.sheet.name or table.sheet.file}" * (len(tables) > 1)
        left_out += (f"{runs(numbers)}{place} ({why})" for why, numbers in table.left_out.items())
    figures = " ".join(filter(None, (_figures(tables, field) for field in tables[0].wanted.figures)))
    lines = f"{read}.", figures, f"Left out: {listed(left_out, '; ')}." * bool(left_out)
    return [printable(line) for line in lines if line]
