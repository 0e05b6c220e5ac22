"""When the auctions at interconnection points are published and held. Days here start at `ip_day_start`."""

from collections.abc import Iterator
from datetime import date, datetime, time
from functools import lru_cache
from typing import NamedTuple

from linepack_contracts import interconnection as products
from linepack_contracts.parameters import Parameters
from linepack_domain.calendar import (
    DAY,
    GAS_YEAR_FIRST_MONTH,
    MINUTE,
    Calendar,
    Window,
    date_of,
    gas_year_days,
    gas_year_of,
    last_of,
    month_of,
    on_date,
)

MONTHS_IN: dict[str, int] = {products.YEARLY: 12, products.QUARTERLY: 3, products.MONTHLY: 1}
_NEXT_SHORTER: dict[str, str] = {products.YEARLY: products.QUARTERLY, products.QUARTERLY: products.MONTHLY}
# The months, counted from this one, in which a sitting that is being published can have its Monday.
_NEARBY_MONTHS = range(-1, 4)


class Sitting(NamedTuple):
    """The clock auctions of one product that start on one Auction Date. `month` is the 1st of its Monday's month."""

    product: str
    month: date
    first_days: tuple[date, ...]
    offers_close: datetime
    published: datetime
    first_window: Window


class DailyWindow(NamedTuple):
    """The window of a uniform-price auction, and when the capacity that it sells runs from."""

    product: str
    gas_day: date
    opens: datetime
    closes: datetime
    runs_from: datetime


def months_after(day: date, count: int) -> date:
    """The 1st of a later month, or of an earlier one if `count` is negative."""
    years, month = divmod(day.month - 1 + count, 12)
    return date(day.year + years, month + 1, 1)


def starts_a_period(product: str, day: date) -> bool:
    """EID B1.5.4: a clock product is for a Gas Year, a calendar quarter or a calendar month."""
    return day.day == 1 and (day.month - GAS_YEAR_FIRST_MONTH) % MONTHS_IN[product] == 0


def last_day_of(product: str, first_day: date) -> date:
    return months_after(first_day, MONTHS_IN[product]) - DAY if product in MONTHS_IN else first_day


def _quarters(first: date, last: date) -> list[date]:
    return [day for count in range(0, 12, 3) if (day := months_after(first, count)) <= last]


class AuctionCalendar(Calendar):
    def __init__(self, parameters: Parameters) -> None:
        super().__init__(parameters.ip_day_start, parameters.bank_holidays)
        self._parameters = parameters
        # Every tick asks for the same few.
        self.sitting = lru_cache(maxsize=64)(self._sitting)
        self.daily_windows = lru_cache(maxsize=8)(self._daily_windows)
        self._round_windows = lru_cache(maxsize=8)(self._windows_on)

    def _first_days(self, product: str, month: date) -> list[date]:
        """EID B2.4.1, EID B4.4.4: the periods that are auctioned in a month."""
        parameters = self._parameters
        if product == products.MONTHLY:
            return [months_after(month, 1)]
        if product == products.QUARTERLY:
            first = months_after(month, parameters.ip_quarterly_lead_months)
            return _quarters(first, gas_year_days(gas_year_of(first))[1]) if starts_a_period(product, first) else []
        years = parameters.ip_years if month.month == parameters.ip_yearly_month else 0
        return [gas_year_days(month.year + count)[0] for count in range(years)]

    def nomination_window(self, day: date) -> Window:
        """EID C1.7.5: until 02:00 on the Day, which is on the next calendar date."""
        opens = self.start(day - self._parameters.ip_nomination_days * DAY)
        return Window(opens, self.at(day, self._parameters.ip_nomination_close))

    def auction_date(self, monday: date) -> date:
        """EID B4.4.6: the Monday, even on a bank holiday, unless the Auction Calendar gives another date."""
        return self._parameters.ip_moved_dates.get(monday, monday)

    def _monday(self, product: str, month: date) -> date:
        """EID B4.4.3, EID B4.4.6, EID B4.4.7."""
        mondays: dict[str, int] = {
            products.YEARLY: self._parameters.ip_yearly_monday,
            products.QUARTERLY: self._parameters.ip_quarterly_monday,
            products.MONTHLY: self._parameters.ip_monthly_monday,
        }
        return month + (-month.weekday() % 7 + 7 * (mondays[product] - 1)) * DAY

    def _publication_date(self, product: str, auction_date: date) -> date:
        """EID B4.3.2: one month, two weeks or one week before."""
        parameters = self._parameters
        if product == products.YEARLY:
            month = months_after(auction_date, -parameters.ip_yearly_notice_months)
            return min(month + (auction_date.day - 1) * DAY, last_of(month_of(month)))
        notice_days = (
            parameters.ip_quarterly_notice_days if product == products.QUARTERLY else parameters.ip_monthly_notice_days
        )
        return auction_date - notice_days * DAY

    def _sitting(self, product: str, month: date) -> Sitting:
        """EID B7.1.2(d): offers to surrender close on the 5th Business Day before publication."""
        parameters = self._parameters
        auction_date = self.auction_date(self._monday(product, month))
        published = self._publication_date(product, auction_date)
        opens = on_date(auction_date, parameters.ip_rounds_open)
        return Sitting(
            product,
            month,
            tuple(self._first_days(product, month)),
            offers_close=self._before(published, parameters.ip_surrender_days, parameters.ip_surrender_close),
            published=on_date(published, parameters.ip_publication_time),
            first_window=Window(opens, opens + parameters.ip_first_round_minutes * MINUTE),
        )

    def _before(self, day: date, business_days: int, clock: time) -> datetime:
        return on_date(self.business_day(day, -business_days), clock)

    def sittings_for(self, product: str, first_day: date) -> list[Sitting]:
        """Each sitting at which a period is auctioned, earliest first."""
        parameters = self._parameters
        if product == products.MONTHLY:
            months = [months_after(first_day, -1)]
        elif product == products.QUARTERLY:
            quarters = _quarters(gas_year_days(gas_year_of(first_day))[0], first_day)
            months = [months_after(quarter, -parameters.ip_quarterly_lead_months) for quarter in quarters]
        else:
            years = range(first_day.year - parameters.ip_years + 1, first_day.year + 1)
            months = [date(year, parameters.ip_yearly_month, 1) for year in years]
        return [self.sitting(product, month) for month in months]

    def sittings_near(self, day: date) -> Iterator[Sitting]:
        """Those from last month to three months on."""
        months = [months_after(day, count) for count in _NEARBY_MONTHS]
        sittings = (self.sitting(product, month) for product in products.CLOCK_PRODUCTS for month in months)
        return (sitting for sitting in sittings if sitting.first_days)

    def being_published(self, now: datetime) -> list[Sitting]:
        """A sitting can be published from its time until the end of its first window."""
        return [one for one in self.sittings_near(date_of(now)) if one.published <= now < one.first_window.closes]

    def closure_deadline(self, sitting: Sitting, first_day: date) -> datetime:
        """EID B4.6.11: it is set by the next auction of the same period, or else of the first one within it."""
        parameters = self._parameters
        if sitting.product == products.MONTHLY:
            return self._before(first_day - DAY, parameters.ip_day_ahead_closure_days, parameters.ip_closure_time)
        later = [one for one in self.sittings_for(sitting.product, first_day) if one.month > sitting.month]
        following, *_ = later or self.sittings_for(_NEXT_SHORTER[sitting.product], first_day)
        return self._before(date_of(following.published), parameters.ip_closure_days, parameters.ip_closure_time)

    def _windows_on(self, day: date, *, is_auction_date: bool) -> list[Window]:
        """EID B4.4.2: three hours at first, then one, with an hour between them, from 08:00 to 17:00."""
        parameters = self._parameters
        opens = on_date(day, parameters.ip_rounds_open)
        length = (parameters.ip_first_round_minutes if is_auction_date else parameters.ip_round_minutes) * MINUTE
        windows = []
        while opens + length <= on_date(day, parameters.ip_rounds_close):
            windows.append(Window(opens, opens + length))
            opens += length + parameters.ip_round_gap_minutes * MINUTE
            length = parameters.ip_round_minutes * MINUTE
        return windows

    def round_windows(self, auction_date: date, day: date) -> list[Window]:
        """A clock auction's windows on a date."""
        if day == auction_date or (day > auction_date and self.is_business_day(day)):
            return self._round_windows(day, is_auction_date=day == auction_date)
        return []

    def first_within_day(self, day: date) -> DailyWindow:
        """EID B5.4.3(a): from 18:00 on the date before, until 3.5 hours before the Day starts."""
        opens = on_date(day - DAY, self._parameters.ip_within_day_open)
        closes = self.start(day) - self._parameters.ip_effective_minutes * MINUTE
        return DailyWindow(products.WITHIN_DAY, day, opens, closes, self.start(day))

    def _daily_windows(self, day: date) -> list[DailyWindow]:
        """EID B5.4.1, EID B5.4.2, EID B5.4.3, EID B5.3.2: all of a Day's, counted in elapsed hours."""
        parameters = self._parameters
        length = parameters.ip_window_minutes * MINUTE
        windows = []
        for product, clock in (
            (products.DAY_AHEAD, parameters.ip_day_ahead_open),
            (products.INTERRUPTIBLE, parameters.ip_interruptible_open),
        ):
            opens = on_date(day - DAY, clock)
            windows.append(DailyWindow(product, day, opens, opens + length, self.start(day)))
        windows.append(self.first_within_day(day))
        runs_from = self.start(day)
        while (runs_from := runs_from + parameters.ip_within_day_minutes * MINUTE) < self.end(day):
            closes = runs_from - parameters.ip_effective_minutes * MINUTE
            windows.append(DailyWindow(products.WITHIN_DAY, day, closes - length, closes, runs_from))
        return windows

    def daily_windows_near(self, day: date) -> list[DailyWindow]:
        """Those of the Days that can have one on a date."""
        return [window for gas_day in (day - DAY, day, day + DAY) for window in self.daily_windows(gas_day)]


@lru_cache(maxsize=8)
def auction_calendar(parameters: Parameters) -> AuctionCalendar:
    return AuctionCalendar(parameters)
