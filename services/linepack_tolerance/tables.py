from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

from linepack_domain.money import NO_GBP
from linepack_machine.state import Table
from linepack_market.flows import Flows


class Invitation(NamedTuple):
    """`offered_kwh` is what each of the two dates offers, in each direction."""

    month: str
    first_date: date
    second_date: date
    system_factor: Decimal
    offered_kwh: int
    rounds_run: int = 0


class MonthlySale(NamedTuple):
    """What a month's rounds have sold in a direction so far. `closed` means that round one was undersubscribed."""

    month: str
    direction: str
    allocated_kwh: int = 0
    daily_pence: Decimal = Decimal(0)
    closed: bool = False


class DailyAmount(NamedTuple):
    gas_day: date
    direction: str
    forecast_kwh: int
    available_kwh: int


class Registration(NamedTuple):
    """Tolerance bought at auction, for a Day or for every Day of the month that starts on `first_day`."""

    product: str
    first_day: date
    user: str
    direction: str
    quantity_kwh: int


class Movement(NamedTuple):
    """A confirmed transfer or an election, once for each month that it touches, so that a Day finds its own."""

    month: str
    transferor: str
    transfer_id: str
    elected: bool
    transferee: str
    direction: str
    quantity_kwh: int
    first_day: date
    last_day: date


class Confirmation(NamedTuple):
    """The journal position at which a transfer was confirmed."""

    transferor: str
    transfer_id: str
    position: int


class Prices(NamedTuple):
    gas_day: date
    sap: Decimal
    smp_buy: Decimal | None
    smp_sell: Decimal | None


class Settlement(NamedTuple):
    """A User's latest revision of a Day, and so the sum of all that it has been charged for the Day."""

    gas_day: date
    user: str
    revision: int
    amount_gbp: Decimal = NO_GBP
    shortfall_gbp: Decimal = NO_GBP
    neutrality_gbp: Decimal = NO_GBP


class Balancing(NamedTuple):
    gas_day: date
    cost_gbp: Decimal


class UndoneTermination(NamedTuple):
    """The earliest termination of a User with this discontinuance Day that a reinstatement has undone."""

    user: str
    discontinuance_day: date
    terminated_at: datetime


INVITATIONS = Table("invitations", Invitation, scope=("month",))
MONTHLY_SALES = Table("monthly_sales", MonthlySale, scope=("month",), key=("direction",))
DAILY_AMOUNTS = Table("daily_amounts", DailyAmount, scope=("gas_day",), key=("direction",))
REGISTRATIONS = Table("registrations", Registration, scope=("product", "first_day"), key=("user", "direction"))
MOVEMENTS = Table("movements", Movement, scope=("month",), key=("transferor", "transfer_id", "elected"))
CONFIRMATIONS = Table("confirmations", Confirmation, scope=("transferor",), key=("transfer_id",))
FLOWS = Table("flows", Flows, scope=("gas_day",), key=("user",))
PRICES = Table("prices", Prices, scope=("gas_day",))
SETTLEMENTS = Table("settlements", Settlement, scope=("gas_day",), key=("user",))
BALANCING = Table("balancing_costs", Balancing, scope=("gas_day",))

UNDONE_TERMINATIONS = Table("undone_terminations", UndoneTermination, key=("user", "discontinuance_day"))
