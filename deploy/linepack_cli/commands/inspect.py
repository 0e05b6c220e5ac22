"""Showing how a table is read."""

from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from linepack.shadowing.inputs import WANTED
from linepack_cli.terminal.layouts import LayoutFiles, Mark, Settings, Sheets, layouts_from, only
from linepack_cli.terminal.options import Encoding
from linepack_cli.terminal.output import plain, print_table
from linepack_contracts.interconnection import IpPlanSubmitted
from linepack_files.faults import BadFile
from linepack_files.tables import price_notes
from linepack_files.tables.columns import Column, Table
from linepack_files.tables.figures import FigureReader
from linepack_files.tables.plans import STEP_ROWS
from linepack_files.tables.reading import Reading, Row
from linepack_files.tables.records import Records
from linepack_files.tables.wanted import Wanted, messages_of

_RUNS_SHOWN = 20
_OTHER_TABLES: dict[str, Wanted[Any]] = WANTED | {IpPlanSubmitted.type: STEP_ROWS}


def _use(table: Table, column: Column) -> str:
    words = [f"{column.field} (subtracted)" if column.subtracted else column.field]
    words += [f"where {condition.title} is {condition.values}" for condition in column.where]
    if column.field in table.signs:
        words.append(f"negative where {(sign := table.signs[column.field][0]).title} is {sign.values}")
    elif column.field in table.layout.signs:
        words.append(f"sign {table.layout.signs[column.field]}")
    return ", ".join(words)


def _columns(records: Records) -> Iterator[tuple[str, ...]]:
    table = records.table
    for reader in records.readers:
        column = reader.column
        unit = reader.conversion.described() if isinstance(reader, FigureReader) else ("", "")
        yield "" if table.published else table.grid.address(column.at), column.title, _use(table, column), *unit
    others = dict.fromkeys(table.unread, "not read")
    others |= {at: "gives each row's unit" for column in table.columns for at in column.units_at}
    others |= {one.at: "chooses rows" for one in table.conditions}
    others |= {sign.at: f"gives the sign of {field}" for field, (sign, _) in table.signs.items()}
    others |= {} if table.latest_at is None else {table.latest_at: "says which row is the latest"}
    others |= dict.fromkeys(table.parts_at, "tells apart the rows that are added up")
    for at, use in sorted(others.items()):
        if table.header.cell(at) != "" and not table.published:
            yield table.grid.address(at), table.title(at), use, "", ""
    yield from (("", "", f"{field} = {value}", "", "") for field, value in table.constants.items())


def _runs(numbers: list[int]) -> str:
    runs = [[number for _, number in run] for _, run in groupby(enumerate(sorted(numbers)), lambda at: at[1] - at[0])]
    shown = (f"{run[0]}" if len(run) == 1 else f"{run[0]} to {run[-1]}" for run in runs[:_RUNS_SHOWN])
    others = f" and others ({len(numbers):,} in all)" if len(runs) > _RUNS_SHOWN else ""
    return ", ".join(shown) + others


def _show(records: Records) -> None:
    table = records.table
    grid = records.table.grid
    header = f"the header is {grid.row_name(table.header.number)}" if table.header.number else "no row is a header"
    print_table(f"{grid.place(None)}: {header}", ("At", "Heading", "Is", "Unit", "Factor"), _columns(records))
    if table.left_out:
        columns = ("Columns, by number" if grid.transposed else "Rows", "Why")
        print_table("Left out", columns, ((_runs(numbers), why) for why, numbers in table.left_out.items()))


def _section(title: str, lines: list[str]) -> None:
    if lines:
        print(title, *(f"  {plain(line)}" for line in lines), "", sep="\n")


def command(
    message_type: Annotated[
        str,
        Argument(metavar="TYPE", help="A type of message, or an input of `shadow`: flows, prices, billed or security."),
    ],
    file: Annotated[Path, Argument(help="CSV or a workbook.")],
    layout: LayoutFiles = None,
    settings: Settings = None,
    sheet: Sheets = None,
    encoding: Encoding = None,
    decimal: Mark = None,
    rows: Annotated[int, Option(min=1, help="How many messages to show, and how many faults.")] = 5,
    draft: Annotated[bool, Option("--draft", help="Print only a draft layout, to save and edit.")] = False,
) -> None:
    """Show how a table is read: each column's field and unit, the rows left out, and the first messages."""
    wanted = _OTHER_TABLES.get(message_type) or messages_of(message_type)
    reading = Reading(wanted, [(file, only(layouts_from(layout, settings, sheet, encoding, decimal)))])
    if draft:
        print(reading.draft(), end="")
        return
    tables = reading.tables
    count = 0
    sound: list[Row] = []
    faulty: list[Row] = []
    refusal: BadFile | None = None
    try:
        for row in reading:
            count += not row.fault
            if len(kept := faulty if row.fault else sound) < rows or (not row.fault and "sap" in wanted.kinds):
                kept.append(row)
    except BadFile as fault:
        refusal = fault
    for records in tables:
        _show(records)
    _section(
        f"The first messages, of {count:,} in all", [f"{row.place}: {row.encoded.decode()}" for row in sound[:rows]]
    )
    _section("Warnings", reading.notes + price_notes(str(file), [row.data for row in sound]))
    _section("The first faults", [str(row.fault) for row in faulty])
    if refusal := reading.refusal(faulty[0]) if faulty else refusal:
        raise refusal
