"""Finding the tables in some files: which sheets are read, and which row of each is its header."""

from collections.abc import Sequence

from linepack_contracts.envelope import suggest
from linepack_files.dates import is_date
from linepack_files.faults import BadFile, Doubt, listed
from linepack_files.layout import EVERY_FIELD, Layout, Part, setting
from linepack_files.limits import HEADER_ROWS, MAX_TABLE_COLUMNS, Limits
from linepack_files.numbers import is_number
from linepack_files.sheets.cells import bare, quoted
from linepack_files.sheets.sheet import Sheet, transposed
from linepack_files.tables.columns import Match, account_for_columns, assign_columns, match, parts_of, references
from linepack_files.tables.publishers import PUBLISHERS_OWN_SHEETS, publishers_layout
from linepack_files.tables.table import NOTES, Header, Table, address_of, patterns
from linepack_files.tables.wanted import Wanted

# The rows and columns that are looked at in a sheet that has no known heading.
_GLANCE = 20


def _require_fit(layout: Layout, wanted: Wanted) -> None:
    """That the layout speaks only of fields that the type has, and in ways that suit them."""
    for name in ("columns", "constants", "units", "signs"):
        known = wanted.figures if name in ("units", "signs") else wanted.fields
        for field in getattr(layout, name).keys() - {*known, *[EVERY_FIELD] * (name == "units")}:
            raise BadFile(f"layout: {name}.{field[:80]} does not fit {wanted.model.type}{suggest(field, known)}.")
    for field, parts in layout.columns.items():
        if field not in wanted.figures and any(isinstance(part, Part) or part.startswith("-") for part in parts):
            raise BadFile(f"layout: columns.{field} is no figure, so takes a heading with no minus or condition.")
    if (layout.latest_by or layout.latest_for) and layout.repeats != "latest":
        raise BadFile('layout: latest_by and latest_for need repeats = "latest".')


def _headers(sheet: Sheet, layout: Layout) -> list[Header]:
    """The rows that may be the header."""
    if layout.header_row is None:
        return [Header(at, number, sheet.row(at)) for at, number in enumerate(sheet.numbers[:HEADER_ROWS])]
    if layout.header_row in sheet.numbers:
        return [Header(at := sheet.numbers.index(layout.header_row), layout.header_row, sheet.row(at))]
    return [Header(-1, 0, [""] * len(sheet.columns))]


def _likeness(found: Match) -> tuple[bool, int, int]:
    """To a header. A row with no known heading is the likelier for having more words."""
    titles = filter(None, found.header.titles[:_GLANCE] if found.known or found.header.index < _GLANCE else ())
    words = sum(not is_number(title) and not is_date(title) for title in titles)
    return found.is_complete and bool(found.known), found.known, words


class Finder:
    """Finds the `tables` of files that share a layout. `unread_sheets` are the rest."""

    def __init__(self, wanted: Wanted, layout: Layout, files: Sequence[list[Sheet]], limits: Limits) -> None:
        _require_fit(layout, wanted)
        self.wanted = wanted
        self.layout = layout
        self.doubts: list[Doubt] = []
        self.tables: list[Table] = []
        self.unread_sheets: list[Sheet] = []
        self._limits = limits
        for sheets in files:
            self._add(sheets)
        names = [sheet.name.strip() for sheets in files for sheet in sheets if sheet.name]
        for name in (name for name in layout.sheets if names and not any(map(patterns([name]), names))):
            self.doubts.append(Doubt(files[0][0].file, f"it has no sheet {name!r}, only {listed(map(repr, names))}."))
        if self.tables:
            self._require_references()
        # What is said of the columns depends on which sheets and headings are meant.
        for table in self.tables if not self.doubts else ():
            account_for_columns(table, self.tables)

    def _look_at(self, sheet: Sheet) -> tuple[Table, Match]:
        """The header is the first row that has all that is needed, or else the row that is most like one."""
        sheet = transposed(sheet, self._limits) if self.layout.transposed else sheet
        is_narrow = len(sheet.columns) <= MAX_TABLE_COLUMNS
        headers = _headers(sheet, self.layout) if is_narrow else [Header(-1, 0, [])]
        own = publishers_layout(sheet, headers, self.wanted, self.layout)
        matches = []
        for header in _headers(sheet, own) if own else headers:
            matches.append(found := match(header, self.wanted, own or self.layout))
            if found.is_complete and found.known:
                break
        found = max(matches, key=_likeness)
        table = Table(sheet, self.wanted, own or self.layout, found.header, self.doubts)
        table.published = bool(own)
        return table, found

    def _named(self, sheets: list[Sheet]) -> list[Sheet]:
        """Names in full choose their sheets. A pattern may miss a sheet that it was meant for, or meet a hidden one."""
        names = [name.strip().casefold() for name in self.layout.sheets]
        has_pattern, matches = any("*" in name or "?" in name for name in names), patterns(names)
        chosen = []
        for sheet in sheets:
            name = str(sheet.name).strip()
            if name.casefold() in names or (matches(name) and not sheet.hidden and bare(name) not in NOTES):
                chosen.append(sheet)
            elif (matches(name) and sheet.hidden) or (has_pattern and self._look_at(sheet)[1].known):
                either = setting("sheets", value=[name]), setting("ignore_sheets", value=[name])
                why = "is hidden" if matches(name) else "is not among the layout's sheets"
                self.doubts.append(Doubt(sheet.place(), f"may hold such a table too, but {why}.", either))
        return chosen

    def _unnamed(self, sheets: list[Sheet]) -> list[Sheet]:
        """With no setting, one visible sheet must be the table, and any other must be notes or a publisher's own."""
        seen = {sheet: self._look_at(sheet) for sheet in sheets}
        best = max(sheets, key=lambda one: (seen[one][1].is_complete, not one.hidden, _likeness(seen[one][1])))
        is_own = patterns(PUBLISHERS_OWN_SHEETS if seen[best][0].published else ())
        others = [one for one in sheets if one is not best and not is_own(str(one.name))]
        others = [one for one in others if bare(one.name) not in NOTES or seen[one][1].is_complete]
        if others or best.hidden:
            titles = seen[best][0].header.titles
            names = listed(quoted(one.name) + " (hidden)" * one.hidden for one in (best, *others))
            alike = [one.name for one in sheets if not one.hidden and seen[one][0].header.titles == titles]
            lists = [alike] * (len(alike) > 1) + [[one.name] for one in (best, *others)[:_GLANCE]]
            choices = tuple(setting("sheets", value=names) for names in lists)
            is_clear = seen[best][1].is_complete and not best.hidden and not any(seen[one][1].known for one in others)
            self.doubts.append(Doubt(best.file, f"it is not known which to read of {names}.", choices, is_clear))
        return [best]

    def _add(self, sheets: list[Sheet]) -> None:
        chosen = sheets
        if sheets[0].name is not None:
            offered = [one for one in sheets if not patterns(self.layout.ignore_sheets)(str(one.name).strip())]
            chosen = self._named(offered) if self.layout.sheets or not offered else self._unnamed(offered)
        if not chosen and not self.doubts:
            self.doubts.append(Doubt(sheets[0].file, "the layout leaves it no sheet to read."))
        self.unread_sheets += (others := [sheet for sheet in sheets if sheet not in chosen])
        notes = [sheet for sheet in others if bare(sheet.name) in NOTES]
        seen = list(map(self._look_at, chosen))
        for table, found in seen:
            if not found.known and self.layout.header_row is None and any(other.known for _, other in seen):
                table.doubt(None, None, "has no known heading.", setting("ignore_sheets", value=[table.sheet.name]))
            elif self._is_table(table, found):
                self.tables.append(table)
                assign_columns(table, found.named)
                for sheet in notes if not table.published else ():
                    table.remark(f"the sheet {sheet.name}", *(cell for cells in sheet.columns for cell in cells))

    def _is_table(self, table: Table, found: Match) -> bool:
        """Or else says what would find one."""
        sheet, layout, doubts = table.sheet, self.layout, len(self.doubts)
        rows = zip(*(cells[:_GLANCE] for cells in sheet.columns[:_GLANCE]), strict=True)
        may_be_turned = not found.is_complete and layout.transposed is None and found.known < 2
        if may_be_turned and any(sum(map(is_date, row)) > 2 for row in rows):
            table.doubt(None, None, "its Days may run across the top.", "transposed = true", "transposed = false")
        elif len(sheet.columns) > MAX_TABLE_COLUMNS:
            table.doubt(None, None, f"it has more than {MAX_TABLE_COLUMNS:,} columns, which is the limit.")
        elif len(sheet.numbers) * sum(1 + len(where) for _, _, where in parts_of(layout)) > self._limits.cells:
            table.doubt(None, None, f"its layout reads more than {self._limits.cells:,} cells, which is the limit.")
        elif layout.header_row and found.header.index < 0:
            table.doubt(None, None, f"row {layout.header_row}, the layout's header_row, is empty.")
        elif not found.known and layout.header_row is None and any(map(is_number, found.header.titles[:_GLANCE])):
            either = (setting("header_row", value=number) for number in (0, found.header.number))
            table.doubt(None, None, f"no row names the columns of {self.wanted.model.type}.", *either)
        return len(self.doubts) == doubts

    def _require_references(self) -> None:
        """Each must be on some sheet. An address means another thing on a sheet where a column has been inserted."""
        first = self.tables[0]
        for name in references(self.layout):
            if not any(name in table.places for table in self.tables):
                first.doubt(first.header.number, None, f"has no {quoted(name)}, which the layout names.")
        for at in sorted({address_of(name) for name in (*references(self.layout), *self.layout.ignore)} - {-1}):
            for table in (one for one in self.tables if at < min(len(one.cells), len(first.cells))):
                if bare(table.header.titles[at]) != bare(title := first.header.titles[at]):
                    fields = [one.field for one in first.columns if one.at == at and title][:1]
                    choices = (setting("columns", field, value=first.reference(at)) for field in fields)
                    cause = f"is at {table.sheet.address(at)}, which is {quoted(title)} in {first.sheet.place()}."
                    table.doubt(table.header.number, at, cause, *choices)
