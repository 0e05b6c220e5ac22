"""Dates and times as people write them. They are day first and in UK time, unless a layout says otherwise."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, date, datetime, time, tzinfo
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

from linepack_contracts.values import FIRST_YEAR, LAST_YEAR
from linepack_domain.calendar import UK
from linepack_files.sheets.cells import StoredDate, StoredNumber, plain, quoted

ZONES: dict[str, tzinfo] = {"UK": UK, "UTC": UTC, "CET": ZoneInfo("Europe/Brussels")}
# A date in figures, whose parts could be in any order.
IN_FIGURES = re.compile(r"(?<![\d/.-])(\d\d?)[-/. ](\d\d?)[-/. ](\d{4}|\d\d)(?![\d:])")
_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_WEEKDAY = re.compile(rf"\b({'|'.join(_WEEKDAYS)})[a-z]*")
_ISO = re.compile(r"(19|20)\d\d-\d\d-\d\d[T ]\d\d:\d\d(:\d\d)?(Z|[+-]\d\d:\d\d)?", re.ASCII)
_CLOCK = re.compile(r"(.+?),?[t ](\d\d?)(:\d\d(?::\d\d(?:\.\d+)?)?) ?([ap]m)? ?(?:utc(?=[+-]))?(z|utc|[+-][\d:]+)?")
# A date's words and numbers, in the orders that are the same everywhere, and in those that a layout chooses.
_FORMS = ("%Y %m %d", "%Y %b %d", "%d %b %Y", "%d %b %y", "%b %d %Y")
_ORDERS = {"day-first": ("%d %m %Y", "%d %m %y"), "month-first": ("%m %d %Y", "%m %d %y"), "year-first": ("%y %m %d",)}
_MONTH_FORMS = ("%Y %m", "%m %Y", "%b %Y", "%b %y")
_TWO_NUMBERS = re.compile(r"\d\D+\d|\d{8}")
# In UK time: today's, and the one before October 2015.
_DAY_STARTS = (time(5), time(6))


class DateStyle(NamedTuple):
    """What a layout says about a file's dates. `swapped_cells` is of a workbook's date cells, and `order` of text."""

    order: str = "day-first"
    swapped_cells: bool = False
    zone: tzinfo = UK


USUAL = DateStyle()


def swapped(day: date) -> date | None:
    return day.replace(month=day.day, day=day.month) if day.day <= 12 else None


def _match(forms: Iterable[str], text: str) -> date | None:
    """Whatever stands between its words and numbers. A two-digit year is from 1969 to 2068."""
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1 \2 \3", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text))
    words = " ".join(re.findall(r"\d+|[a-z]+|[^-/.,() ]", re.sub(r"sept\b", "sep", text)))
    shape = re.sub(r"\b\d{1,4}\b", "9", re.sub("[a-z]{3,9}", "%b", words))
    fitting = [form for form in forms if re.sub("%[^b]", "9", form) == shape] if len(shape) < 8 else []
    for form in (*fitting, *(form.replace("%b", "%B") for form in fitting if "%b" in form)):
        with suppress(ValueError):
            return datetime.strptime(words, form).replace(tzinfo=UTC).date()
    return None


@lru_cache(maxsize=4096)
def _written_date(text: str, order: str) -> date:
    if not (day := _match((*_ORDERS[order], *_FORMS), _WEEKDAY.sub("", text))):
        serial = " It may be a spreadsheet's serial number: format the column as dates." * text.isdigit()
        raise ValueError(f"is not a date that is {order.replace('-', ' ')}, nor one such as 2001-01-15.{serial}")
    if (weekday := _WEEKDAY.search(text)) and weekday[1] != _WEEKDAYS[day.weekday()]:
        raise ValueError(f"has the wrong weekday, as {day.day} {day:%B %Y is a %A}.")
    return day


def _written(text: str, order: str) -> date:
    if not (found := _CLOCK.fullmatch(text)):
        return _written_date(text, order)
    _, hours, rest, half, offset = found.groups("")
    day = _written_date(found[1], order)
    hour = int(hours) % 12 + 12 * (half == "pm") if half and int(hours) <= 12 else int(hours)
    try:
        return datetime.fromisoformat(f"{day}T{hour:02}{rest}{'Z' if offset.isalpha() else offset}")
    except ValueError:
        raise ValueError("has a time that no clock shows.") from None


def read_moment(cell: str, style: DateStyle = USUAL) -> date:
    """A date or, if it has a time of day, a datetime. That has a zone only if the cell gives an offset."""
    try:
        moment = datetime.fromisoformat(cell) if _ISO.fullmatch(cell) else _written(plain(cell[:100]), style.order)
        if not FIRST_YEAR <= moment.year <= LAST_YEAR:
            raise ValueError(f"is not in the years {FIRST_YEAR} to {LAST_YEAR}.")
        if not (meant := swapped(moment) if style.swapped_cells and isinstance(cell, StoredDate) else moment):
            raise ValueError("cannot have had its day and month swapped, as the layout says that it has.")
    except ValueError as error:
        raise ValueError(f"{quoted(cell)} {error}") from None
    return meant


def moment_or_none(cell: str, style: DateStyle = USUAL) -> date | None:
    with suppress(ValueError):
        return read_moment(cell, style)
    return None


def is_date(cell: str) -> bool:
    """In any order. Most other text is known at a glance by not having two numbers."""
    return bool(_TWO_NUMBERS.search(cell[:100])) and any(moment_or_none(cell, DateStyle(one)) for one in _ORDERS)


def in_uk_time(moment: date, style: DateStyle = USUAL) -> datetime:
    if not isinstance(moment, datetime):
        return datetime.combine(moment, time(0), UK)
    return (moment if moment.tzinfo else moment.replace(tzinfo=style.zone)).astimezone(UK)


def day_at_midnight(moment: date, style: DateStyle = USUAL) -> date | None:
    """Programs write a plain date as its midnight: on their own clock, or turned from that into UTC."""
    if not isinstance(moment, datetime):
        return moment
    in_uk = in_uk_time(moment, style)
    return next((one.date() for one in (moment, in_uk, in_uk.astimezone(style.zone)) if one.time() == time(0)), None)


def day_named_by(moment: date, style: DateStyle = USUAL) -> date | None:
    """A Day may be written as its date, or as the time at which it starts."""
    in_uk = in_uk_time(moment, style)
    return day_at_midnight(moment, style) or (in_uk.date() if in_uk.time() in _DAY_STARTS else None)


def read_date(cell: str, style: DateStyle = USUAL) -> date:
    if not (day := day_named_by(read_moment(cell, style), style)):
        raise ValueError(f"{quoted(cell)} has a time of day, so it does not name one Day.")
    return day


def read_month(cell: str, style: DateStyle = USUAL) -> str:
    """A spreadsheet turns a month into its first day. As a number, 2001.10 and 2001.1 are the same."""
    if isinstance(cell, StoredDate) and not cell.shows_year:
        raise ValueError(f"{quoted(cell)} does not show its year, so may not be what was typed. Type it in full.")
    first = None if isinstance(cell, StoredNumber) else _match(_MONTH_FORMS, plain(cell[:100]))
    if not first and (moment := moment_or_none(cell, style)):
        first = day_named_by(moment, style)
    if first is None or first.day != 1:
        raise ValueError(f"{quoted(cell)} is not a month such as 2001-01 or Jan 2001.")
    return f"{first:%Y-%m}"


def read_time(cell: str, style: DateStyle = USUAL) -> datetime:
    """An instant, in UTC. Without an offset it is in the style's zone, unless the clocks changed in that hour."""
    if not isinstance(moment := read_moment(cell, style), datetime):
        raise ValueError(f"{quoted(cell)} is not a time such as 14/01/2001 12:30 or 2001-01-14T12:30:00Z.")
    local = moment if moment.tzinfo else moment.replace(tzinfo=style.zone)
    if not moment.tzinfo and local.utcoffset() != local.replace(fold=1).utcoffset():
        cause = "is in the hour that came twice or not at all when the clocks changed"
        raise ValueError(f"{local:%Y-%m-%d %H:%M} {cause}. Write it with an offset: {local:%Y-%m-%dT%H:%M}+01:00 or Z.")
    return local.astimezone(UTC)
