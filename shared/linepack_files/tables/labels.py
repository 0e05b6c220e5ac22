"""A cell that is no figure: a Day, a time, a month, a name, a keyword or a flag, as whoever saved the file saw it."""

import re
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from functools import partial
from typing import Any

from linepack_files import dates
from linepack_files.dates import IN_FIGURES, ZONES, DateStyle, day_named_by, moment_or_none, read_month
from linepack_files.faults import Unsure
from linepack_files.layout import SHEET_NAME, setting
from linepack_files.numbers import NOTHING
from linepack_files.sheets.cells import StoredDate, bare, plain, quoted
from linepack_files.tables.table import Table

_SIGNS = {
    "month-first": r"\b(mm?[-/.]dd?\b|us date)|(?<![\d/.-])(0?[1-9]|1[0-2])/(1[3-9]|[23]\d)/\d\d|/\d+ [\d:]+ ?[ap]m",
    "year-first": r"\byy[-/.]mm[-/.]dd\b",
}
_ZONE_NAMES = {"UTC": r"UTC|GMT|Zulu|(?-i:[EP][SD]T)", "CET": r"CES?T|MES?Z|Central European"}
_FLAGS = dict.fromkeys(("true", "yes", "y", "1"), True) | dict.fromkeys(("false", "no", "n", "0"), False)
# A ditto mark, a formula, a long number that a spreadsheet has cut short, or text with a control character.
_NO_NAME = re.compile(
    r"""["\u3003]|''|ditto|'\d+|=(\d+|[a-z]+\(.*)|\d([.,]\d+)?e\+\d\d|.*[\0-\x1f\x7f-\x9f].*""", re.I | re.S
)
# Between digits it tells 1-12 from 11-2.
_PUNCTUATION = re.compile(r"(?<!\d)\W|\W(?!\d)")
# An export writes ="007" to make Excel keep the zeros, and pandas writes 4417 as 4417.0 if any id is missing.
_DRESSED = re.compile(r'="([^"]+)"|([0-9]+)\.0')


def _is_closer(these: Collection[date], those: Collection[date]) -> bool:
    """In the wrong order, a run of Days is spread over months or years."""
    one, other = (max(map(date.toordinal, days)) - min(map(date.toordinal, days)) for days in (these, those))
    return 2 * one < other


def vet_order(table: Table, at: int, cells: Collection[str]) -> None:
    """Dates are day first unless the file says otherwise. Of many times on one date, one is enough to look at."""
    texts = {found[0]: cell for cell in cells if (found := IN_FIGURES.search(cell[:100]))}
    ours = {cell: moment_or_none(cell) for cell in texts.values()}
    for order, sign in _SIGNS.items() if not table.layout.dates else ():
        if not all(moment_or_none(cell, DateStyle(order)) for cell in ours):
            continue
        if (theirs := {cell: dates.read_moment(cell, DateStyle(order)) for cell in ours}) == ours:
            continue
        choice, words = setting("dates", value=order), order.replace("-", " ")
        if only := [cell for cell, day in ours.items() if not day]:
            # One such date among many may be a slip.
            is_clear = len(only) > 1 or len(ours) == 1
            return table.doubt(None, at, f"{quoted(only[0])} is a date only if {words}.", choice, suggested=is_clear)
        # Or it names the one month that they are all in, which they are not if they are day first.
        months = [{f"{day:%b|%B}" for day in days.values() if day} for days in (theirs, ours)]
        named = rf"|\b({min(months[0])})\b[- ]*[0-9]" if len(months[0]) == 1 and months[0] != months[1] else ""
        why = table.said(re.compile(sign + named, re.IGNORECASE), at)
        if why or _is_closer(theirs.values(), [*filter(None, ours.values())]):
            example = next(cell for cell in ours if ours[cell] != theirs[cell])
            cause = f"{quoted(example)} may be {words}, as {why or 'the dates would then be much closer together'}."
            return table.doubt(None, at, cause, choice, setting("dates", value="day-first"))
    # A spreadsheet that expects the other order swaps each date that it can, and leaves the rest as text.
    stored = [day for cell in cells if isinstance(cell, StoredDate) and (day := moment_or_none(cell))]
    turned = list(filter(None, map(dates.swapped, stored)))
    may_be_swapped = table.layout.swapped_dates is None and len(turned) == len(stored) and turned != stored
    if may_be_swapped and (texts or _is_closer(turned, stored)):
        cause = "has date cells only up to the 12th, so a spreadsheet may have swapped their days and months."
        table.doubt(None, at, cause, "swapped_dates = true", "swapped_dates = false")
    return None


def _doubts_zone(table: Table, at: int, moments: Collection[date | None]) -> bool:
    """If the file names a zone for times with no offset, or if in another zone each would start a Day or a date."""
    lacks_offset = any(isinstance(one, datetime) and not one.tzinfo for one in moments)
    fits = [name for name, zone in ZONES.items() if all(m and day_named_by(m, DateStyle(zone=zone)) for m in moments)]
    for zone, words in _ZONE_NAMES.items() if not table.layout.time_zone else ():
        said = lacks_offset and table.said(re.compile(rf"(?<![a-z])({words})(?![a-z])", re.IGNORECASE), at)
        if said or (zone in fits and "UK" not in fits):
            cause = f"may not be in UK time, as {said or f'each of its times would start a Day or a date in {zone}'}."
            table.doubt(None, at, cause, *(setting("time_zone", value=name) for name in (zone, "UK")))
            return True
    return False


def _time_reader(table: Table, at: int | None, cells: Collection[str]) -> Callable[[str], datetime]:
    """`cells` are the different things that a column holds. `at` is None for a constant."""
    style = table.layout.date_style
    if at is not None and cells:
        if all(re.fullmatch(r"[0-9]{1,2}(:[0-9]{2}){0,2}", cell) for cell in cells):
            cause = "has times with no date. If they decide the Day, join them to the dates."
            table.doubt(None, at, cause, setting("ignore", value=[table.reference(at)]))
        vet_order(table, at, cells)
        _doubts_zone(table, at, [moment_or_none(cell, style) for cell in cells if not cell.endswith("Z")])
    return partial(dates.read_time, style=style)


def _day_of_month_reader(table: Table, at: int | None) -> Callable[[str], date]:
    month, given = "", table.layout.month or SHEET_NAME
    with suppress(ValueError):
        month = dates.read_month(given if given != SHEET_NAME else table.sheet.name or "")
    if not (month and table.layout.month):
        choice = setting("month", value=SHEET_NAME if month else "?")
        table.doubt(None, at, "has only days of a month, and no month such as 2001-01.", choice, suggested=bool(month))
    return lambda cell: dates.read_moment(f"{month}-{cell}")


def _day_reader(table: Table, at: int | None, cells: Collection[str]) -> Callable[[str], date]:
    """A column of midnights is a column of dates, whenever the layout's Days start."""
    style, start = table.layout.date_style, table.layout.day_start
    if cells and all(re.fullmatch("[0-3]?[0-9]", cell) for cell in cells):
        return _day_of_month_reader(table, at)
    moments = {cell: moment for cell in cells if (moment := moment_or_none(cell, style))}
    are_dates = all(dates.day_at_midnight(moment, style) for moment in moments.values())
    if at is not None:
        vet_order(table, at, cells)
        midnights = [cell for cell, one in moments.items() if isinstance(one, datetime) and one.time() == time(0)]
        timed = [cell for cell, moment in moments.items() if not day_named_by(moment, style)] or midnights
        if not are_dates and (2 * len(midnights) > len(moments) or re.search(r"(?i)\bend(ing)?\b", table.title(at))):
            table.doubt(None, at, "has times that may not be when each row's gas starts. Give those, or plain Days.")
        elif not are_dates and not _doubts_zone(table, at, moments.values()) and timed and not start:
            cause = f"{quoted(timed[0])} has a time of day, so its Day depends on when Days start."
            table.doubt(None, at, cause, *(setting("day_start", value=clock) for clock in ("05:00", "06:00")))

    def read(cell: str) -> date:
        if are_dates or not start:
            return dates.read_date(cell, style)
        if not isinstance(moment := dates.read_moment(cell, style), datetime):
            raise ValueError(f"{quoted(cell)} has no time of day, as other rows have, so its Day is not known.")
        in_uk = dates.in_uk_time(moment, style)
        return in_uk.date() - timedelta(days=in_uk.time() < start)

    return read


def _name(table: Table, field: str, text: str) -> str:
    if isinstance(text, StoredDate):
        raise ValueError(f"holds the date {text}, which may not be what was typed. Format the column as text.")
    as_it_is = setting("names", text[:80], value=text[:80])
    if text in table.layout.names:
        return table.layout.names[text]
    if _NO_NAME.fullmatch(text):
        raise Unsure(f"{quoted(text)} may not be the name that is meant. If not, write that out.", as_it_is)
    if NOTHING.fullmatch(text):
        blank = setting("blanks", value=[text[:80]])
        raise Unsure(f"{quoted(text)} may mean none.", blank, as_it_is, suggested=field not in table.wanted.required)
    return found[1] or found[2] if (found := _DRESSED.fullmatch(text)) else str(text)


def _read_label(table: Table, field: str, cell: str) -> Any:
    """What the contract will not take is passed on as it is, for the contract to say why."""
    kind, choices = table.wanted.fields[field].kind, table.wanted.fields[field].choices
    if field == "month":
        return read_month(cell, table.layout.date_style)
    if kind is bool:
        return _FLAGS.get(bare(cell), cell)
    if choices:
        word = table.layout.names.get(cell, cell)
        return next((choice for choice in choices if bare(choice) == bare(word)), word)
    return _name(table, field, cell) if kind is str else cell


def label_reader(table: Table, field: str, at: int | None, cells: Collection[str]) -> Callable[[str], Any]:
    """A list is written in one cell. A date may have a comma of its own."""
    kind, _, is_list, *_ = table.wanted.fields[field]

    def items(cell: str) -> list[str]:
        if not is_list or cell in table.layout.names:
            return [cell] if cell else []
        return [part.strip() for part in re.split("[;\n]" if kind is date else "[;,+\n]", cell) if part.strip()]

    read: Callable[[str], Any] = partial(_read_label, table, field)
    if kind in (date, datetime):
        reader = _day_reader if kind is date else _time_reader
        read = reader(table, at, [one for cell in cells for one in items(cell)])
    return (lambda cell: tuple(map(read, items(cell)))) if is_list else read


def require_one_spelling(tables: Sequence[Table]) -> None:
    """Names that differ only in case, spacing or punctuation would be two Users, or two invoices."""
    spellings: dict[tuple[str, str], str] = {}
    for table, (at, field, *_) in ((one, column) for one in tables for column in one.columns):
        values = (one if type(one) is tuple else [one] for one in dict.fromkeys(table.values.get(field, ())))
        for name in (name for names in values for name in names if type(name) is str):
            first = spellings.setdefault((field, _PUNCTUATION.sub("", plain(name).replace(" ", "")) or name), name)
            if first != name and table.layout.names.keys().isdisjoint((first, name)):
                choices = (setting("names", one, value=to) for one, to in ((name, first), (first, name), (name, name)))
                table.doubt(None, at, f"{quoted(name)} and {quoted(first)} are all but the same name.", *choices)
