"""Dates as people in the UK write them: day first, or year first."""

import re
import unicodedata
from contextlib import suppress
from datetime import date, datetime, time

_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ")
_MIDNIGHT = re.compile(r"[t ]0?0:00(:00(\.0+)?)?$")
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


def _match(patterns: list[re.Pattern[str]], cell: object) -> date | None:
    text = _MIDNIGHT.sub("", _WEEKDAY.sub("", unicodedata.normalize("NFKC", str(cell)).casefold()))
    for found in filter(None, (pattern.fullmatch(text) for pattern in patterns)):
        year, month = int(found["year"]), found["month"]
        if len(found["year"]) == 2:
            year += 1900 if year >= _PIVOT else 2000
        named = [number for number, name in enumerate(_MONTHS, 1) if name.startswith(month)]
        with suppress(ValueError):
            return date(year, named[0] if named else int(month), int(found.groupdict().get("day", 1)))
    return None


def read_date(cell: object) -> date:
    if isinstance(cell, datetime) and cell.time() != time(0):
        raise ValueError(f"{cell} has a time of day, so it does not name one Day")
    if day := _match(_DATES, cell):
        return day
    serial = " It may be a spreadsheet's serial number: format the column as dates." if str(cell).isdigit() else ""
    raise ValueError(f"{str(cell)!r} is not a date such as 15/01/2001 (day first) or 2001-01-15.{serial}")


def read_month(cell: object) -> str:
    """A spreadsheet turns a month into its first day."""
    first = _match(_MONTH_FORMS, cell) or _match(_DATES, cell)
    if first is None or first.day != 1:
        raise ValueError(f"{str(cell)!r} is not a month such as 2001-01 or Jan 2001")
    return f"{first:%Y-%m}"
