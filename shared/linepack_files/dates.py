"""Dates as people in the UK write them: day first, or year first. A layout may say that they are month first."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta
from typing import NamedTuple

from linepack_contracts.values import FIRST_YEAR, read_instant
from linepack_domain.calendar import UK
from linepack_files.faults import Unsure
from linepack_files.grids import Figure, Moment, normalised, quoted

_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ")
_MIDNIGHT = re.compile(r"[t ](0?0:00(:00(\.0+)?)?(z|\+0[01]:?00)?|12:00(:00)? ?am)$")
_CLOCK = re.compile(r"(.+?),?[t ](\d\d?):(\d\d)(?::(\d\d)(\.\d{1,9})?)? ?([ap]m)?", re.IGNORECASE)
_DATES = [
    re.compile(pattern)
    for pattern in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
        r"(?P<day>\d\d?)(st|nd|rd|th)?[-/. ](?P<month>\d\d?|[a-z]{3,9}),?[-/. ](?P<year>\d{4}|\d\d)",
        r"(?P<month>[a-z]{3,9}) (?P<day>\d\d?)(st|nd|rd|th)?,? (?P<year>\d{4})",
    )
]
_MONTH_FORMS = [
    re.compile(pattern)
    for pattern in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)",
        r"(?P<month>\d\d?)[-/.](?P<year>\d{4})",
        r"(?P<month>[a-z]{3,9})[-/ ](?P<year>\d{4}|\d\d)",
    )
]
# As POSIX reads a two-digit year: 69 is 1969, and 68 is 2068.
_PIVOT = 69
# In UK time: today's, and the one before October 2015.
_DAY_STARTS = (time(5), time(6))
_IN_FIGURES = re.compile(r"(\d\d?)([-/. ])(\d\d?)(?=[-/. ]\d\d)")
MONTH_FIRST = 'dates = "month-first"'


class DateStyle(NamedTuple):
    """What a layout says about a file's dates. With a `day_start`, any time of day names the Day that it falls in."""

    month_first: bool = False
    swapped_cells: bool = False
    day_start: time | None = None


USUAL = DateStyle()


def _plain(cell: object) -> str:
    return _WEEKDAY.sub("", normalised(str(cell)[:100]).casefold())


def has_order(cell: object) -> bool:
    """Whether its day and month could have changed places: a date cell, or text such as 3/4/2001."""
    return isinstance(cell, Moment) or bool(_IN_FIGURES.match(_plain(cell)))


def swapped(day: date) -> date | None:
    return date(day.year, day.day, day.month) if day.day <= len(_MONTHS) else None


def _match(patterns: list[re.Pattern[str]], cell: object, style: DateStyle = USUAL) -> date | None:
    text = _MIDNIGHT.sub("", _plain(cell))
    if style.month_first and (figures := _IN_FIGURES.match(text)):
        text = figures.expand(r"\3\2\1") + text[figures.end() :]
    for found in filter(None, (pattern.fullmatch(text) for pattern in patterns)):
        year = int(found["year"])
        month = found["month"]
        if len(found["year"]) == 2:
            year += 1900 if year >= _PIVOT else 2000
        named = [number for number, name in enumerate(_MONTHS, 1) if name.startswith(month)]
        with suppress(ValueError):
            return date(year, named[0] if named else int(month), int(found.groupdict().get("day", 1)))
    return None


def _stored(cell: Moment, needed: str, what: str, style: DateStyle) -> datetime:
    """A spreadsheet completes what is typed with this year or the 1st, so a part that it does not show is a guess."""
    if not isinstance(cell.value, datetime) or not all(code in cell.format.codes for code in needed):
        raise ValueError(f"holds {cell}, but does not show {what}, so that may not be what was typed. Type it in full.")
    if not style.swapped_cells:
        return cell.value
    if not (day := swapped(cell.value)):
        raise ValueError(f"holds {cell}, whose day and month cannot have been swapped, as the layout says they were")
    return datetime.combine(day, cell.value.time())


def _day_at(cell: object, moment: datetime, style: DateStyle) -> date:
    """A Day may be written as its start. In summer, one in UTC with no offset reads as 04:00."""
    if style.day_start:
        return moment.date() - timedelta(days=moment.time() < style.day_start)
    if moment.time() in _DAY_STARTS or moment.replace(tzinfo=UTC).astimezone(UK).time() in _DAY_STARTS:
        return moment.date()
    raise Unsure(f"{quoted(cell)} has a time of day, so it does not name one Day", 'day_start = "05:00"')


def _moment(cell: object, style: DateStyle) -> datetime | None:
    with suppress(ValueError):
        return read_instant(cell).astimezone(UK)
    with suppress(ValueError):
        return _on_the_clock(cell, style)
    return None


def read_date(cell: object, style: DateStyle = USUAL) -> date:
    if isinstance(cell, Moment):
        stored = _stored(cell, "d", "a day", style)
        timed = ("h" in cell.format.codes, stored.time() != time(0))
        return _day_at(cell, stored, style) if (any if style.day_start else all)(timed) else stored.date()
    if not style.day_start and (day := _match(_DATES, cell, style)):
        return day
    if moment := _moment(cell, style):
        return _day_at(cell, moment, style)
    if day := _match(_DATES, cell, style):
        return day
    example = "01/15/2001 (month first)" if style.month_first else "15/01/2001 (day first)"
    cause = f"{quoted(cell)} is not a date such as {example} or 2001-01-15."
    other_order = DateStyle(not style.month_first)
    if _match(_DATES, cell, other_order) or _moment(cell, other_order):
        raise Unsure(cause, 'dates = "day-first"' if style.month_first else MONTH_FIRST)
    serial = " It may be a spreadsheet's serial number: format the column as dates." if str(cell).isdigit() else ""
    raise ValueError(cause + serial)


def read_month(cell: object, style: DateStyle = USUAL) -> str:
    """A spreadsheet turns a month into its first day."""
    if isinstance(cell, Moment):
        stored = _stored(cell, "my", "a month and a year", style).date()
        first: date | None = stored if "d" in cell.format.codes else stored.replace(day=1)
    else:
        # As a number, 2001.10 and 2001.1 are the same.
        first = (None if isinstance(cell, Figure) else _match(_MONTH_FORMS, cell)) or _match(_DATES, cell, style)
    if first is None or first.day != 1:
        raise ValueError(f"{quoted(cell)} is not a month such as 2001-01 or Jan 2001")
    return f"{first:%Y-%m}"


def _on_the_clock(cell: object, style: DateStyle) -> datetime:
    """A date and time with no offset, in UK time."""
    if isinstance(cell, Moment):
        return _stored(cell, "dh", "a date and a time", style).replace(tzinfo=UK)
    if (found := _CLOCK.fullmatch(str(cell)[:100])) and (day := _match(_DATES, found[1], style)):
        hour = int(found[2])
        if half_of_day := found[6]:
            hour = hour % 12 + (12 if half_of_day.lower() == "pm" else 0)
        with suppress(ValueError):
            microsecond = int((found[5] or ".")[1:7].ljust(6, "0"))
            return datetime.combine(day, time(hour, int(found[3]), int(found[4] or 0), microsecond), UK)
    raise ValueError(f"{quoted(cell)} is not a time such as 14/01/2001 12:30 or 2001-01-14T12:30:00Z")


def read_time(cell: object, style: DateStyle = USUAL) -> datetime:
    """An instant. Without an offset it is UK time, unless the clocks changed in that hour."""
    with suppress(ValueError):
        return read_instant(cell)
    local = _on_the_clock(cell, style)
    if local.utcoffset() != local.replace(fold=1).utcoffset():
        cause = "is in the hour that came twice or not at all when the clocks changed"
        raise ValueError(f"{local:%Y-%m-%d %H:%M} {cause}. Write it with an offset: {local:%Y-%m-%dT%H:%M}+01:00 or Z.")
    return read_instant(local.isoformat())


def read_stamp(cell: object, style: DateStyle = USUAL) -> datetime:
    """When something was issued, only to put it in order. A date alone is its start, and no stamp is earliest."""
    if isinstance(cell, Moment) and isinstance(cell.value, datetime):
        return _stored(cell, "", "", style).replace(tzinfo=UK)
    if day := date(FIRST_YEAR, 1, 1) if cell == "" else _match(_DATES, cell, style):
        return datetime.combine(day, time(0), UK)
    with suppress(ValueError):
        return read_instant(cell)
    return _on_the_clock(cell, style)
