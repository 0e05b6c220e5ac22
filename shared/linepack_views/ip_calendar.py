"""What the calendar holds next at interconnection points. It is the same at every point, and needs no result."""

from collections.abc import Iterator
from datetime import date, datetime

from pydantic import BaseModel

from linepack_contracts.interconnection import CLOCK_PRODUCTS, INTERRUPTIBLE, IP_PRODUCTS
from linepack_domain.auction_calendar import DailyWindow, Sitting, last_day_of, months_after
from linepack_domain.calendar import DAY, Window, date_of, days
from linepack_views.views import Views

# Long enough to reach the next yearly auction that still takes offers, and the next Business Day.
MONTHS_AHEAD = 15
DAYS_AHEAD = 14


class IpWindow(BaseModel):
    """A product's next window, for the Days from `first_day` to `last_day`. Its quantities are not fixed yet.

    A clock product is `published` before its first round, and takes offers to surrender until `offers_close`.
    """

    product: str
    first_day: date
    last_day: date
    opens: datetime
    closes: datetime
    published: datetime | None = None
    offers_close: datetime | None = None


def _sittings(views: Views, product: str) -> Iterator[Sitting]:
    months = (months_after(date_of(views.now), ahead) for ahead in range(MONTHS_AHEAD))
    return (sitting for month in months if (sitting := views.at_points.sitting(product, month)).first_days)


def _in_order(windows: list[DailyWindow]) -> Iterator[IpWindow]:
    for one in sorted(windows, key=lambda one: one.opens):
        yield IpWindow(**one._asdict(), first_day=one.gas_day, last_day=one.gas_day)


def _next_of(views: Views, product: str) -> IpWindow | None:
    if product not in CLOCK_PRODUCTS:
        today = date_of(views.now)
        windows = views.at_points.daily_windows_near(today) + views.at_points.daily_windows(today + 2 * DAY)
        return next(_in_order([one for one in windows if one.product == product and one.opens > views.now]), None)
    for one in (one for one in _sittings(views, product) if one.published > views.now):
        period = {"first_day": one.first_days[0], "last_day": last_day_of(product, one.first_days[-1])}
        return IpWindow.model_validate(one._asdict() | one.first_window._asdict() | period)
    return None


def next_for_day(views: Views, day: date) -> IpWindow | None:
    """The first of a Day's own firm auctions that is open or still to come. An interruptible one may not be held."""
    windows = [one for one in views.at_points.daily_windows(day) if one.product != INTERRUPTIBLE]
    return next((one for one in _in_order(windows) if one.closes > views.now), None)


def windows_to_come(views: Views) -> list[IpWindow]:
    """For each product, the next window that has not opened or been published. The soonest is first."""
    return sorted(filter(None, (_next_of(views, product) for product in IP_PRODUCTS)), key=lambda one: one.opens)


def taking_offers(views: Views, product: str) -> Sitting | None:
    """A clock product's next sitting whose deadline for offers to surrender has not passed."""
    sittings = _sittings(views, product) if product in CLOCK_PRODUCTS else ()
    return next((one for one in sittings if views.now <= one.offers_close), None)


def next_round(views: Views, first_opens: datetime, last_closed: datetime | None) -> Window | None:
    """The window of a clock auction's next round: the first that is unused, and has not ended."""
    auction_date = date_of(first_opens)
    first = max(auction_date, date_of(views.now))
    for day in days(first, first + DAYS_AHEAD * DAY):
        for window in views.at_points.round_windows(auction_date, day):
            if views.now < window.closes and (last_closed is None or last_closed <= window.opens):
                return window
    return None
