"""What the calendar holds next at interconnection points. It is the same at every point, and needs no result."""

from collections.abc import Iterator
from datetime import date, datetime

from pydantic import BaseModel

from linepack_contracts.interconnection import CLOCK_PRODUCTS, IP_PRODUCTS
from linepack_domain.auction_calendar import (
    AuctionCalendar,
    DailyWindow,
    Sitting,
    auction_calendar,
    last_day_of,
    months_after,
)
from linepack_domain.calendar import DAY, Window, date_of, days
from linepack_views.market_state import Terms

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


def _sittings(calendar: AuctionCalendar, product: str, now: datetime) -> Iterator[Sitting]:
    sittings = (calendar.sitting(product, months_after(date_of(now), ahead)) for ahead in range(MONTHS_AHEAD))
    return (sitting for sitting in sittings if sitting.first_days)


def _next_of(calendar: AuctionCalendar, product: str, now: datetime) -> Iterator[IpWindow]:
    if product in CLOCK_PRODUCTS:
        for sitting in (one for one in _sittings(calendar, product, now) if one.published > now):
            yield IpWindow(
                product=product,
                first_day=sitting.first_days[0],
                last_day=last_day_of(product, sitting.first_days[-1]),
                opens=sitting.first_window.opens,
                closes=sitting.first_window.closes,
                published=sitting.published,
                offers_close=sitting.offers_close,
            )
        return
    windows = calendar.daily_windows_near(date_of(now)) + calendar.daily_windows(date_of(now) + 2 * DAY)
    yield from (one for one in _in_order(windows) if one.product == product and one.opens > now)


def _in_order(windows: list[DailyWindow]) -> Iterator[IpWindow]:
    for one in sorted(windows, key=lambda one: one.opens):
        yield IpWindow(**one._asdict(), first_day=one.gas_day, last_day=one.gas_day)


def next_for_day(terms: Terms, day: date) -> IpWindow | None:
    """The first of a Day's own auctions that is open or still to come."""
    windows = auction_calendar(terms.parameters).daily_windows(day)
    return next((one for one in _in_order(windows) if one.closes > terms.now), None)


def windows_to_come(terms: Terms) -> list[IpWindow]:
    """For each product, the next window that has not opened or been published. The soonest is first."""
    calendar = auction_calendar(terms.parameters)
    found = (next(_next_of(calendar, product, terms.now), None) for product in IP_PRODUCTS)
    return sorted(filter(None, found), key=lambda window: window.opens)


def taking_offers(terms: Terms) -> list[Sitting]:
    """For each clock product, the next sitting whose deadline for offers to surrender has not passed."""
    calendar = auction_calendar(terms.parameters)
    now = terms.now
    open_to_offers = (
        next((one for one in _sittings(calendar, product, now) if now <= one.offers_close), None)
        for product in CLOCK_PRODUCTS
    )
    return sorted(filter(None, open_to_offers), key=lambda sitting: sitting.offers_close)


def next_round(terms: Terms, first_opens: datetime, last_closed: datetime | None) -> Window | None:
    """The window of a clock auction's next round: the first that is unused, and has not ended."""
    calendar = auction_calendar(terms.parameters)
    auction_date = date_of(first_opens)
    first = max(auction_date, date_of(terms.now))
    for day in days(first, first + DAYS_AHEAD * DAY):
        for window in calendar.round_windows(auction_date, day):
            if terms.now < window.closes and (last_closed is None or last_closed <= window.opens):
                return window
    return None
