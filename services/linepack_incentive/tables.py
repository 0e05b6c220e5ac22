from datetime import date
from decimal import Decimal
from typing import NamedTuple

from linepack_machine.state import Table


class Throughput(NamedTuple):
    """From the Day's latest settlement."""

    gas_day: date
    user: str
    throughput_kwh: int


class DailyAmount(NamedTuple):
    """A Day's amount for superior or for inferior performance, buy and sell together. It is never negative.

    It is `itemised` if each User's share is among the standing charges.
    """

    gas_year: int
    performance: str
    gas_day: date
    amount_gbp: Decimal
    itemised: bool


class UserTotal(NamedTuple):
    """The sum of a User's shares of the year's daily amounts. It is never negative."""

    gas_year: int
    performance: str
    user: str
    amount_gbp: Decimal


class BaseRate(NamedTuple):
    from_day: date
    percent: Decimal


class ClosedYear(NamedTuple):
    gas_year: int
    itemised: bool


THROUGHPUTS = Table("throughputs", Throughput, scope=("gas_day",), key=("user",))
DAILY_AMOUNTS = Table("daily_amounts", DailyAmount, scope=("gas_year", "performance"), key=("gas_day",))
USER_TOTALS = Table("user_totals", UserTotal, scope=("gas_year", "performance"), key=("user",))
BASE_RATES = Table("base_rates", BaseRate, key=("from_day",))
CLOSED_YEARS = Table("closed_years", ClosedYear, scope=("gas_year",))
