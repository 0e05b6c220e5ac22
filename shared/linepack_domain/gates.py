"""The times and Days that a rule shares with the timetable or the portal."""

from collections.abc import Sequence
from datetime import date, datetime, timedelta
from functools import lru_cache

from linepack_contracts.parameters import Parameters
from linepack_contracts.products import DailyProduct, DayGates, MonthlyProduct, Product
from linepack_domain.calendar import DAY, Calendar, Window, date_of, days, on_date


def day_window(product: DailyProduct, day: date, parameters: Parameters, calendar: Calendar) -> Window:
    """B2.5.2(c), B2.7.2(c), E9.4.1, E9.4.2(b): when bids for a Day are taken."""
    return _day_window(product.gates(parameters), day, calendar)


@lru_cache(maxsize=64)
def _day_window(gates: DayGates, day: date, calendar: Calendar) -> Window:
    opens = calendar.start(day - gates.opens_days_before * DAY)
    return Window(opens, calendar.at(day - gates.closes_days_before * DAY, gates.closes))


def run_window(product: DailyProduct, day: date, parameters: Parameters, calendar: Calendar) -> Window:
    """A product that is run once for a Day is run between its gate and the start of that Day."""
    return Window(day_window(product, day, parameters, calendar).closes, calendar.start(day))


def gate(product: Product, day: date, parameters: Parameters, calendar: Calendar) -> datetime:
    """E9.3.5(b), IIC1.1.7(g): when the bids for a Day close, or those of the round on an invitation date."""
    if isinstance(product, MonthlyProduct):
        return on_date(day, product.gates(parameters).closes)
    assert isinstance(product, DailyProduct)
    return day_window(product, day, parameters, calendar).closes


def round_windows(
    product: MonthlyProduct, dates: Sequence[date], parameters: Parameters, calendar: Calendar
) -> list[Window]:
    """E9.3.3, E9.3.5(b): rounds that open early do so on the 1st, and then on the Business Day after the last."""
    gates = product.gates(parameters)
    early = [dates[0].replace(day=1), *(calendar.business_day(day, 1) for day in dates[:-1])]
    return [
        Window(on_date(opens, gates.opens), on_date(closes, gates.closes))
        for opens, closes in zip(early if gates.opens_early else dates, dates, strict=True)
    ]


def tolerance_confirmation_gate(notified: datetime, parameters: Parameters) -> datetime:
    """E10.2.2: the first 03:35 at or after the notice."""
    today = date_of(notified)
    return min(at for day in (today, today + DAY) if (at := on_date(day, parameters.transfer_close)) >= notified)


def before_day(day: date, calendar: Calendar) -> datetime:
    """The last instant before a Day starts."""
    return calendar.start(day) - timedelta.resolution


def assessed_sap_days(day: date, parameters: Parameters, calendar: Calendar) -> list[date]:
    """X2.5.2(c): 10 Days of history, and then the relevant period: from the 7th Business Day before, until D-1."""
    first = calendar.business_day(day, -parameters.relevant_period_days)
    return list(days(first - parameters.sap_history_days * DAY, day - DAY))


def settlement_time(day: date, parameters: Parameters, calendar: Calendar) -> datetime:
    """Assumed: a Day is settled, and its overruns charged, once it is before the relevant period of X2.5.2(c)."""
    return on_date(calendar.business_day(day, parameters.relevant_period_days + 1), parameters.settlement_time)


def year_close_time(last_day: date, parameters: Parameters, calendar: Calendar) -> datetime:
    """Assumed: the end of the 20th Business Day after a Gas Year."""
    return calendar.business_deadline(last_day, parameters.year_close_days)
