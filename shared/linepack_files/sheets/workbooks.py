"""The cells of a workbook, with what is hidden, struck out or merged.

xlsx is read with ElementTree, as libraries that give formats take four times as long, and the quick ones give none.
"""

import io
import posixpath
import re
from collections.abc import Iterator
from itertools import zip_longest
from typing import Any
from xml.etree.ElementTree import Element, iterparse
from zipfile import ZipFile

import xlrd
from defusedxml import ElementTree as DefusedTree
from xlrd.formatting import std_format_strings

from linepack_files.faults import BadFile
from linepack_files.limits import MAX_PACKING_RATIO
from linepack_files.sheets.cells import StoredDate, Unreadable, shown, unreadable, visible
from linepack_files.sheets.sheet import Book, Sheet, column_of, letters

_SUM = re.compile(r"SUM\(\$?([A-Z]+)\$?[0-9]+:\$?\1\$?[0-9]+\)|SUBTOTAL\([^()]+\)")
_UNSAVED = unreadable("=", "holds a formula whose result was not saved. Open the workbook, recalculate it and save it.")
# The formats that show a whole number as its own digits.
_PLAIN = ("General", "0", "#,##0")
_YES = ("1", "true")
_ROWS_AT_ONCE = 1000
# Of XML elements that are held at once: those of a row, or of a part that has no rows.
_MOST_ELEMENTS = 1_000_000


def _strikes(font: Element) -> bool:
    return any(one.get("val", "1") in _YES for one in font.iterfind(".//{*}strike"))


def _is_hidden(element: Element, size: str) -> bool:
    return element.get("hidden") in _YES or float(element.get(size, 1)) == 0


def _text(item: Element) -> str:
    """A string may be made of runs, each with a format of its own. As a heading, it is read without any struck out."""
    if len(item) == 1 and item[0].tag.endswith("}t"):
        return visible(item[0].text or "").strip()
    text = visible("".join(part.text or "" for part in (*item.iterfind("{*}t"), *item.iterfind("{*}r/{*}t")))).strip()
    runs = [run for run in item.iterfind("{*}r") if run.findtext("{*}t", "").strip()]
    formats = {tuple((one.tag, *one.attrib.values()) for one in run.iterfind("{*}rPr/*")) for run in runs}
    left = "".join(run.findtext("{*}t", "") for run in item.iterfind("{*}r") if not _strikes(run)).strip()
    return Unreadable(visible(left) or text) if len(formats) > 1 or any(map(_strikes, runs)) else text


class _Package:
    def __init__(self, archive: ZipFile) -> None:
        self._archive = archive
        (path,) = (target for kind, target in self._related("").values() if kind == "officeDocument")
        (self.workbook,) = self._elements(path)
        self.relations = self._related(path)
        parts = dict(self.relations.values())
        strings = self._elements(parts["sharedStrings"], "si") if "sharedStrings" in parts else ()
        self._strings = [_text(item) for item in strings if item.tag.endswith("si")]
        (styles,) = self._elements(parts["styles"]) if "styles" in parts else [Element("")]
        # The currency of a built-in format is whichever the reader's computer has.
        patterns = {str(number): pattern.replace("$", "") for number, pattern in std_format_strings.items()}
        patterns |= {one.get("numFmtId", ""): one.get("formatCode", "") for one in styles.iterfind("{*}numFmts/*")}
        struck = {str(number) for number, font in enumerate(styles.iterfind("{*}fonts/*")) if _strikes(font)}
        self._styles = {"0": ("General", False)} | {
            str(number): (patterns.get(style.get("numFmtId", "0"), ""), style.get("fontId", "0") in struck)
            for number, style in enumerate(styles.iterfind("{*}cellXfs/*"))
        }
        self._striking = {str(number) for number, one in enumerate(styles.iterfind("{*}dxfs/*")) if _strikes(one)}
        self._from_1904 = any(one.get("date1904") in _YES for one in self.workbook)
        # Programs that cannot work out a formula store 0 for it, and ask for this.
        self._is_stale = any(one.get("fullCalcOnLoad") in _YES for one in self.workbook)

    def _elements(self, path: str, name: str = "") -> Iterator[Element]:
        """Each element of this name, which is emptied after use, and at last the root, with all the others."""
        with self._archive.open(path) as part:
            next(DefusedTree.iterparse(part, ("start",), forbid_dtd=True))
            part.seek(0)
            _, root = next(events := iterparse(part, ("start",)))
            tag = root.tag[: root.tag.find("}") + 1] + name
            last, held_from = None, 0
            for count, (_, element) in enumerate(events):
                if element.tag == tag:
                    if last is not None:
                        yield last
                        last.clear()
                    last, held_from = element, count
                elif count - held_from > _MOST_ELEMENTS:
                    raise ValueError("too many elements")
        yield from [root] if last is None else [last, root]

    def _related(self, path: str) -> dict[str, tuple[str, str]]:
        """By its id, the kind and the path of each part that this one refers to."""
        folder, name = posixpath.split(path)
        (root,) = self._elements(posixpath.join(folder, "_rels", f"{name}.rels"))
        targets = (posixpath.normpath(posixpath.join(folder, one.attrib["Target"])).lstrip("/") for one in root)
        return {one.attrib["Id"]: (one.attrib["Type"].split("/")[-1], next(targets)) for one in root}

    def _value(self, kind: str, text: str, pattern: str) -> str:
        if kind == "n":
            is_plain = pattern in _PLAIN and len(text) <= 15 and text.isdecimal()
            return text if is_plain else shown(float(text), pattern, self._from_1904)
        if kind == "d":
            return StoredDate(text.removesuffix("T00:00:00"))
        return self._strings[int(text)] if kind == "s" else str(text in _YES) if kind == "b" else visible(text).strip()

    def _row(self, sheet: Sheet, number: int, row: Element) -> list[str]:
        cells: list[str] = []
        at = -1
        for stored in row:
            before, at = at, column_of(name.rstrip("0123456789")) if (name := stored.get("r")) else at + 1
            pattern, is_struck = self._styles[stored.get("s", "0")]
            cell, formula = "", None
            for part in stored:
                if (tag := part.tag[-2:]) == "}f":
                    formula = part.text or ""
                elif tag == "is" or (tag == "}v" and part.text):
                    cell = _text(part) if tag == "is" else self._value(stored.get("t", "n"), part.text or "", pattern)
            if formula is not None:
                is_zero = stored.findtext("{*}v") in ("0", "", None)
                cell = _UNSAVED if is_zero and (self._is_stale or not (cell or stored.get("t") == "str")) else cell
                if (found := _SUM.fullmatch(formula)) and found[1] in (None, letters(at)):
                    sheet.sums.add((number, at))
            if at <= before:
                raise ValueError("cells out of order")
            if cell:
                cells += [""] * (at - len(cells))
                cells.append(cell)
                if is_struck:
                    sheet.struck.add((number, at))
        return cells

    def read_sheet(self, book: Book, sheet: Sheet, path: str) -> None:
        rows: dict[int, list[str]] = {}
        number = 0
        for element in self._elements(path, "row"):
            if (is_root := not element.tag.endswith("row")) or len(rows) == _ROWS_AT_ONCE:
                book.add(list(rows), list(zip_longest(*rows.values(), fillvalue="")))
                rows = {}
            before, number = number, int(element.get("r", number + 1))
            if number <= before:
                raise ValueError("rows out of order")
            if not is_root and (cells := self._row(sheet, number, element)):
                rows[number] = cells
                book.require_room(len(rows), len(cells))
                if _is_hidden(element, "ht"):
                    sheet.hidden_rows.add(number)
        sheet.may_strike = _strikes(element) or any(one.get("dxfId") in self._striking for one in element.iter())
        last = 0
        for columns in (one for one in element.iterfind("{*}cols/*") if _is_hidden(one, "width")):
            first, last = max(last, int(columns.attrib["min"]) - 1), max(last, int(columns.attrib["max"]))
            sheet.hidden_columns.update(range(len(sheet.columns))[first:last])
        for merged in element.iterfind("{*}mergeCells/*"):
            (column, top), *_, (_, bottom) = re.findall("([A-Z]+)([0-9]+)", merged.attrib["ref"]) * 2
            sheet.merge(int(top), int(bottom), column_of(column))


def read_xlsx(book: Book, raw: bytes) -> None:
    """zipfile gives no more of a part than its stated size, so a false one gains nothing."""
    with ZipFile(io.BytesIO(raw)) as archive:
        parts = archive.infolist()
        size = sum(part.file_size for part in parts)
        padded = sum(one.file_size for one in parts if one.file_size > MAX_PACKING_RATIO * one.compress_size)
        if size > book.limits.unpacked_bytes or padded > book.limits.padded_bytes:
            most = f"{book.limits.unpacked_bytes:,}, with {book.limits.padded_bytes:,} of padding"
            raise BadFile.at(book.file, f"it unpacks to {size:,} bytes, and the limit is {most}. Save it as CSV.")
        package = _Package(archive)
        # Each part is taken out as it is read, so that no two sheets can share one.
        unread = {path for _, path in package.relations.values()}
        for listed in package.workbook.iterfind("{*}sheets/*"):
            kind, path = package.relations[next(one for name, one in listed.items() if name.endswith("}id"))]
            unread.remove(path)
            if kind == "worksheet":
                sheet = book.start(listed.attrib["name"], hidden=listed.get("state", "visible") != "visible")
                package.read_sheet(book, sheet, path)


def _xls_cell(workbook: Any, cell: Any) -> str:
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
            rows.append([_xls_cell(workbook, cell) for cell in row])
            sheet.struck |= {(number, at) for at, cell in enumerate(row) if cell.value != "" and strikes[cell.xf_index]}
        for index, at in stored.rich_text_runlist_map:
            rows[index][at] = Unreadable(rows[index][at])
        book.add(range(1, len(rows) + 1), list(zip_longest(*rows, fillvalue="")))
        sheet.hidden_columns = {at for at, one in stored.colinfo_map.items() if one.hidden or not one.width}
        sheet.hidden_rows = {at + 1 for at, one in stored.rowinfo_map.items() if one.hidden}
        for top, bottom, left, _ in stored.merged_cells:
            sheet.merge(top + 1, bottom, left)
