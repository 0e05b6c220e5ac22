"""The cells of a workbook in Excel's old form."""

import io
from itertools import zip_longest
from typing import Any

import xlrd

from linepack_files.sheets.cells import Unreadable, shown, visible
from linepack_files.sheets.sheet import Book


def _cell(workbook: Any, cell: Any) -> str:
    if cell.ctype in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
        pattern = workbook.format_map[workbook.xf_list[cell.xf_index].format_key].format_str
        return shown(cell.value, pattern or "", bool(workbook.datemode))
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return str(xlrd.error_text_from_code[cell.value])
    return str(bool(cell.value)) if cell.ctype == xlrd.XL_CELL_BOOLEAN else visible(cell.value).strip()


def read_xls(book: Book, raw: bytes) -> None:
    workbook = xlrd.open_workbook(file_contents=raw, formatting_info=True, ragged_rows=True, logfile=io.StringIO())
    strikes = [workbook.font_list[style.font_index].struck_out for style in workbook.xf_list]
    for stored in workbook.sheets():
        sheet = book.start(stored.name, hidden=bool(stored.visibility))
        book.require_room(stored.nrows, stored.ncols)
        rows = []
        for number, row in enumerate(stored.get_rows(), 1):
            rows.append([_cell(workbook, cell) for cell in row])
            sheet.struck |= {(number, at) for at, cell in enumerate(row) if cell.value != "" and strikes[cell.xf_index]}
        for index, at in stored.rich_text_runlist_map:
            rows[index][at] = Unreadable(rows[index][at])
        book.add(range(1, len(rows) + 1), list(zip_longest(*rows, fillvalue="")))
        sheet.hidden_columns = {at for at, one in stored.colinfo_map.items() if one.hidden or not one.width}
        sheet.hidden_rows = {at + 1 for at, one in stored.rowinfo_map.items() if one.hidden}
        for top, bottom, left, _ in stored.merged_cells:
            sheet.merge(top + 1, bottom, left)
