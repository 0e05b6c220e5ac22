from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

from linepack_code.money import NO_GBP
from linepack_machine.state import Table


class Account(NamedTuple):
    """A User's running totals, so that an assessment never reads its history."""

    user: str
    secured_limit_gbp: Decimal = NO_GBP
    allowance_gbp: Decimal = NO_GBP
    uninvoiced_gbp: Decimal = NO_GBP
    unpaid_invoices_gbp: Decimal = NO_GBP
    cash_held_gbp: Decimal = NO_GBP
    calls_issued: int = 0


class Sap(NamedTuple):
    gas_day: date
    sap: Decimal


class UserDay(NamedTuple):
    """`invoiced_gbp` is what stood charged for the Day when its month's latest invoice was issued."""

    gas_day: date
    user: str
    imbalance_kwh: int = 0
    charged_gbp: Decimal = NO_GBP
    invoiced_gbp: Decimal = NO_GBP


class SettledMonth(NamedTuple):
    month: str
    last_settled_day: date


class Invoice(NamedTuple):
    user: str
    invoice_id: str
    month: str
    amount_gbp: Decimal
    paid_gbp: Decimal = NO_GBP


class CashCall(NamedTuple):
    """A call that is still unpaid, in whole or part."""

    user: str
    number: int
    gas_day: date
    due: datetime
    unpaid_gbp: Decimal
    reported_overdue: bool = False


ACCOUNTS = Table("accounts", Account, key=("user",))
SAPS = Table("saps", Sap, scope=("gas_day",))
USER_DAYS = Table("user_days", UserDay, scope=("gas_day",), key=("user",))
SETTLED_MONTHS = Table("settled_months", SettledMonth, key=("month",))
INVOICES = Table("invoices", Invoice, scope=("user", "invoice_id"))
CASH_CALLS = Table("unpaid_cash_calls", CashCall, key=("user", "number"), group=("user",))

TABLES = (ACCOUNTS, SAPS, USER_DAYS, SETTLED_MONTHS, INVOICES, CASH_CALLS)
