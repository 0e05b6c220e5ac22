from datetime import date
from typing import NamedTuple

from linepack_machine.state import Table
from linepack_market.exchanges import BuyBack, MonthlyRate


class NotionalUse(NamedTuple):
    """How much of an offer has already gone into an M or an N."""

    gas_day: date
    user: str
    bid_id: str
    used_kwh: int


class DeclaredUse(NamedTuple):
    """The part of that which went into the standing declarations at one ASEP."""

    gas_day: date
    asep: str
    user: str
    bid_id: str
    used_kwh: int


MONTHLY_RATES = Table("monthly_rates", MonthlyRate, scope=("month",), key=("asep",))
NOTIONAL_USES = Table("notional_uses", NotionalUse, scope=("gas_day",), key=("user", "bid_id"))
DECLARED_USES = Table("declared_uses", DeclaredUse, scope=("gas_day", "asep"), key=("user", "bid_id"))
BUY_BACKS = Table("buy_backs", BuyBack, scope=("gas_day",), key=("asep", "price"))
