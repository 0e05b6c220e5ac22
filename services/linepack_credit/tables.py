from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

from linepack_domain.money import NO_GBP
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


class Assessed(NamedTuple):
    """Records that a Day has been assessed."""

    gas_day: date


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


class Unsettled(NamedTuple):
    """The User has flows for a Day that has not been settled for it."""

    user: str
    gas_day: date


class Issue(NamedTuple):
    """An invoice, at its position in the journal."""

    user: str
    month: str
    position: int
    invoice_id: str
    cancelled: bool = False


class Cover(NamedTuple):
    """What a Day counted as invoiced before this invoice was issued."""

    user: str
    invoice_id: str
    gas_day: date
    before_gbp: Decimal


class PaidPart(NamedTuple):
    """A part of a cash call payment, in the order paid, with the call that it met. `number` is 0 if it met none."""

    user: str
    place: int
    amount_gbp: Decimal
    number: int = 0
    gas_day: date | None = None
    due: datetime | None = None
    reported_overdue: bool = False


ACCOUNTS = Table("accounts", Account, key=("user",))
SAPS = Table("saps", Sap, scope=("gas_day",))
ASSESSED = Table("assessed_days", Assessed, scope=("gas_day",))
USER_DAYS = Table("user_days", UserDay, scope=("gas_day",), key=("user",))
SETTLED_MONTHS = Table("settled_months", SettledMonth, key=("month",))
INVOICES = Table("invoices", Invoice, scope=("user", "invoice_id"))
CASH_CALLS = Table("unpaid_cash_calls", CashCall, key=("user", "number"), group=("user",))
UNSETTLED = Table("unsettled_days", Unsettled, key=("user", "gas_day"), group=("user",))
ISSUES = Table("invoice_issues", Issue, scope=("user", "month"), key=("position",))
COVERS = Table("invoice_covers", Cover, scope=("user", "invoice_id"), key=("gas_day",))
PAID_PARTS = Table("cash_call_payments", PaidPart, scope=("user",), key=("place",))
