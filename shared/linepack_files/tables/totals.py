"""A total is left out if it is labelled and equals its rows. Total is also a shipper's name, so any other is asked."""

import re
from decimal import Decimal
from itertools import filterfalse

from linepack_files.faults import Doubt
from linepack_files.layout import setting
from linepack_files.numbers import DecimalMark, is_number, read_number, rounded
from linepack_files.sheets.cells import bare, quoted
from linepack_files.tables.table import NOTES, Table, as_pattern

EVERY_ROW_COUNTS = setting("every_row_counts", value=True)
_WORD = re.compile(r"\b((sub|grand)?totals?|sum|all)\b", re.IGNORECASE)
_LABEL = re.compile(r"\W*((.* )?(sub-?|grand)?totals?|((sub|grand)[- ]?)?totals? (for|of) .*|sum)\W*", re.IGNORECASE)
# A workbook's sums have binary noise far below this.
_PLACES = 4


def _equal_to_rows(cells: list[str], candidates: set[int], labelled: set[int], mark: DecimalMark) -> set[int]:
    """The candidates that are empty in a column, or equal its rows since the start or since an earlier total."""
    running: Decimal | int = 0
    starts = {Decimal(0)}
    equal = set()
    for index, cell in enumerate(cells):
        number = read_number(cell, mark)
        figure = number.value if number else 0
        if index in candidates and index and (not cell or rounded(Decimal(running - figure), _PLACES) in starts):
            equal.add(index)
        if index in labelled:
            starts.add(rounded(Decimal(running), _PLACES))
        else:
            running += figure
    return equal


def leave_out_totals(table: Table) -> dict[int, Doubt]:
    """Gives the doubts about the rest, by their rows, since the layout may yet drop those."""
    figures = [column.at for column in table.figure_columns]
    added = {column.at for column in table.columns if column.field in table.wanted.additive}
    if table.layout.every_row_counts or not figures:
        return {}
    # A formula that sums its column is as good as a label, and so is a last row that has only figures.
    sums = {number for number, at in table.sheet.sums if at in figures}
    labelled = {index for index, number in enumerate(table.numbers) if number in sums} if sums else set()
    labels = [cells[-1] for at, cells in enumerate(table.cells) if at not in figures and len(cells) > 2]
    if labels and not any(labels) and is_number(table.cells[figures[0]][-1]):
        labelled.add(len(table.numbers) - 1)
    words = dict.fromkeys(labelled, min({one.at for one in table.columns} - {*figures}, default=figures[0]))
    for at, cells in enumerate(table.cells):
        texts = set(filter(_WORD.search, set(filterfalse(str.isdecimal, cells))))
        is_notes = bare(table.title(at)) in NOTES
        plain = set(table.rows_with(at, {text for text in texts if _LABEL.fullmatch(text[:200]) and not is_notes}))
        words = dict.fromkeys(table.rows_with(at, texts), at) | words | dict.fromkeys(plain, at)
        labelled |= plain
    equal = {index for index in words if any(is_number(table.cells[at][index]) for at in added)}
    for at in added if equal else ():
        equal &= set().union(*(_equal_to_rows(table.cells[at], equal, labelled, mark) for mark in DecimalMark))
    doubts = {}
    for index in labelled ^ equal:
        word, number = table.cells[at := words[index]][index], table.numbers[index]
        cause = "equals the rows above it, so may be" if index in equal else "does not equal its rows, but looks like"
        choices = setting("drop", table.reference(at), value=[as_pattern(word)]), EVERY_ROW_COUNTS
        doubts[number] = Doubt(table.sheet.place(number, table.title(at)), f"{quoted(word)} {cause} a total.", choices)
    table.remove({table.numbers[index] for index in labelled & equal}, "a total")
    return doubts
