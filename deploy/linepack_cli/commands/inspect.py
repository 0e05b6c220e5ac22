"""Show how a table is read: each column's field and unit, the rows left out, and the first messages."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from linepack.shadowing.inputs import WANTED
from linepack_cli.terminal.layouts import TableOptions
from linepack_cli.terminal.output import print_table, say
from linepack_contracts.envelope import encode_data
from linepack_files.faults import BadFile
from linepack_files.tables.reading import Reading
from linepack_files.tables.table import Table
from linepack_files.tables.wanted import messages_of


def _columns(table: Table) -> Iterator[tuple[str, ...]]:
    for column in table.columns:
        conditions = (f"where {table.title(at)} is {' or '.join(map(repr, values))}" for at, values in column.where)
        use = ", ".join([column.field + " (subtracted)" * column.subtracted, *conditions])
        yield table.sheet.address(column.at), table.title(column.at), use, table.units.get(column.at, "")
    others = dict.fromkeys(table.unread, "not read") | dict.fromkeys(table.unit_columns, "gives each row's unit")
    others |= dict.fromkeys({*table.places.values()} - {one.at for one in table.columns}, "used by the layout")
    yield from ((table.sheet.address(at), table.title(at), use, "") for at, use in sorted(others.items()))
    yield from (("", "", f"{field} = {value}", "") for field, value in table.constants.items())


def command(
    message_type: Annotated[str, Argument(metavar="TYPE", help=f"Of message, or of shadow's: {', '.join(WANTED)}.")],
    file: Annotated[Path, Argument(help="CSV or a workbook.")],
    options: TableOptions,
    rows: Annotated[int, Option(min=1, help="How many messages to show.")] = 5,
    draft: Annotated[bool, Option("--draft", help="Print only a draft layout, to save and edit.")] = False,
) -> None:
    wanted = WANTED[message_type]() if message_type in WANTED else messages_of(message_type)
    chosen = options.only_layout()
    try:
        reading = Reading(wanted, [(file, chosen)])
        first = [(table, number, data) for at, (table, number, data, _) in enumerate(reading) if at < rows]
    except BadFile as refusal:
        if not (draft and refusal.draft):
            raise
        print(refusal.draft, end="")
        return
    if draft:
        print("# The file is read with no more than this.", *chosen.lines(), sep="\n")
        return
    for table in reading.tables:
        header = table.sheet.place(table.header.number) + (" is the header" if table.header.index >= 0 else "")
        print_table(header, ("At", "Heading", "Is", "Unit"), _columns(table))
    lines = (f"  {table.sheet.place(number)}: {encode_data(data).decode()}" for table, number, data in first)
    say(*reading.receipt(), "", "The first messages", *lines)
