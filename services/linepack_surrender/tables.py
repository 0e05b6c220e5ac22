from datetime import date
from decimal import Decimal
from typing import NamedTuple

from linepack_machine.state import Table


class MonthlyRate(NamedTuple):
    month: str
    asep: str
    price: Decimal


class NotionalUse(NamedTuple):
    """How much of an offer has already gone into an M or an N."""

    gas_day: date
    user: str
    bid_id: str
    used_kwh: int


MONTHLY_RATES = Table("monthly_rates", MonthlyRate, scope=("month",), key=("asep",))
NOTIONAL_USES = Table("notional_uses", NotionalUse, scope=("gas_day",), key=("user", "bid_id"))

TABLES = (MONTHLY_RATES, NOTIONAL_USES)
