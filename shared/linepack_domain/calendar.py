"""Days, Business Days and hour bars. Clock times are UK local time; every instant here is in UTC."""

from collections.abc import Iterable, Iterator
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from importlib.resources import files
from typing import NamedTuple
from zoneinfo import ZoneInfo

DAY = timedelta(days=1)
HOUR = timedelta(hours=1)
MINUTE = timedelta(minutes=1)
GAS_YEAR_FIRST_MONTH = 10

# The pinned tzdata, since the host's own copy would be an input that no journal records.
with files("tzdata.zoneinfo").joinpath("Europe", "London").open("rb") as _rules:
    UK = ZoneInfo.from_file(_rules, key="Europe/London")


class Window(NamedTuple):
    """A stretch of time that includes both its ends."""

    opens: datetime
    closes: datetime

    def includes(self, instant: datetime) -> bool:
        return self.opens <= instant <= self.closes


@lru_cache(maxsize=4096)
def on_date(day: date, clock: time) -> datetime:
    """A clock time on a calendar date."""
    return datetime.combine(day, clock, UK).astimezone(UTC)


def date_of(instant: datetime) -> date:
    return instant.astimezone(UK).date()


def end_of_date(day: date) -> datetime:
    return on_date(day + DAY, time(0))


def days(first: date, last: date) -> Iterator[date]:
    return map(date.fromordinal, range(first.toordinal(), last.toordinal() + 1))


@lru_cache(maxsize=4096)
def month_of(day: date) -> str:
    return f"{day:%Y-%m}"


def first_of(month: str) -> date:
    return date.fromisoformat(f"{month}-01")


def last_of(month: str) -> date:
    return (first_of(month) + 31 * DAY).replace(day=1) - DAY


def days_in(month: str) -> Iterator[date]:
    return days(first_of(month), last_of(month))


def months(first: date, last: date) -> Iterator[str]:
    while first <= last:
        yield month_of(first)
        first = last_of(month_of(first)) + DAY


def gas_year_of(day: date) -> int:
    return day.year if day.month >= GAS_YEAR_FIRST_MONTH else day.year - 1


def gas_year_days(gas_year: int) -> tuple[date, date]:
    return date(gas_year, GAS_YEAR_FIRST_MONTH, 1), date(gas_year + 1, GAS_YEAR_FIRST_MONTH, 1) - DAY


def hour_bar_after(instant: datetime, count: int) -> datetime:
    """The `count`th hour bar strictly after an instant."""
    return instant.replace(minute=0, second=0, microsecond=0) + count * HOUR


def hour_bar_from(instant: datetime) -> datetime:
    """The first hour bar at or after an instant."""
    return hour_bar_after(instant - timedelta.resolution, 1)


class Calendar:
    def __init__(self, day_start: time, bank_holidays: Iterable[date]) -> None:
        self._day_start = day_start
        self._bank_holidays = frozenset(bank_holidays)
        # Each of a Day's many messages asks when that Day is settled.
        self.business_day = lru_cache(maxsize=1024)(self._business_day)

    def start(self, day: date) -> datetime:
        return on_date(day, self._day_start)

    def end(self, day: date) -> datetime:
        return on_date(day + DAY, self._day_start)

    def day_of(self, instant: datetime) -> date:
        today = date_of(instant)
        return today if instant >= self.start(today) else today - DAY

    def at(self, day: date, clock: time) -> datetime:
        """A clock time on a Day: one earlier than the Day's start falls on the next calendar date."""
        return on_date(day + DAY if clock < self._day_start else day, clock)

    def is_business_day(self, day: date) -> bool:
        return day.weekday() < 5 and day not in self._bank_holidays

    def _business_day(self, day: date, count: int) -> date:
        """The `count`th Business Day after a date, or before it if `count` is negative."""
        stride = DAY if count > 0 else -DAY
        for _ in range(abs(count)):
            day += stride
            while not self.is_business_day(day):
                day += stride
        return day

    def business_deadline(self, day: date, count: int) -> datetime:
        """The end of the `count`th Business Day after a date."""
        return end_of_date(self.business_day(day, count))
