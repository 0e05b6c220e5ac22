"""The times and Days that both a rule and the timetable must know."""

from datetime import date, datetime, timedelta

from linepack_code.calendar import DAY, Calendar, date_of, days, on_date
from linepack_contracts.parameters import Parameters


def interruptible_gate(day: date, parameters: Parameters, calendar: Calendar) -> datetime:
    """Assumed: 13:00 on the Preceding Day."""
    return calendar.at(day - DAY, parameters.interruptible_close)


def daily_tolerance_gate(day: date, parameters: Parameters, calendar: Calendar) -> datetime:
    """E9.4.2(b): 15:00 on the Preceding Day."""
    return calendar.at(day - DAY, parameters.daily_tolerance_close)


def monthly_tolerance_gate(invitation_date: date, parameters: Parameters) -> datetime:
    """E9.3.5(b)(iii): 17:00 on an invitation date."""
    return on_date(invitation_date, parameters.monthly_tolerance_close)


def trade_gate(invitation_date: date, parameters: Parameters) -> datetime:
    """IIC1.1.7(g)(i): 17:00 on an invitation date."""
    return on_date(invitation_date, parameters.trade_bids_close)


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
