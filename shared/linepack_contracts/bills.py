"""What a close of the month tells invoicing to bill."""

import re
from datetime import date
from decimal import Decimal

from linepack_contracts import topics
from linepack_contracts.base import Open, Result
from linepack_contracts.values import Ledger

# Those that credit counts. Every other kind of charge is on the capacity ledger.
BALANCING_KINDS = ("imbalance", "tolerance_shortfall", "balancing_neutrality")
PREFIXES: dict[Ledger, str] = {"balancing": "BAL", "capacity": "CAP"}
BILL_ID = re.compile(r"(BAL|CAP)-[0-9]{6,}")
MAX_ITEMS = 1000


def ledger_of(kind: str) -> Ledger:
    return "balancing" if kind in BALANCING_KINDS else "capacity"


class OfBill(Result):
    topic = topics.BILLS

    user: str
    ledger: str
    month: str
    bill_id: str


class BillItemised(OfBill):
    """The ids of up to 1,000 of the charges on a bill. Every `part` comes before its bill."""

    type = "bill.itemised"
    identity = ("bill_id", "part")
    headline = "Part {part} of the charges on {user}'s bill {bill_id}"

    part: int
    charges: list[str]


class BillTotal(Open):
    """The charges of one kind for one month. They are an adjustment if that month has been closed or passed over."""

    kind: str
    month: str
    amount_gbp: Decimal
    charge_count: int
    is_adjustment: bool


class BillIssued(OfBill):
    """All of a User's charges that a close took. A bill never changes."""

    type = "bill.issued"
    identity = ("bill_id",)
    headline = "{user} {direction_of_money} on {bill_id} ({ledger}, {month}), which is due on {due_date}"

    bill_date: date
    due_date: date
    amount_gbp: Decimal
    charge_count: int
    totals: list[BillTotal]


class MonthClosed(Result):
    """It follows its bills, and is shown to no User. `gaps` names up to 2,000 of the `gap_count` that were waived.

    For balancing it gives the month's reported cost, its charges to date, and what is left with the transporter.
    """

    type = "month.closed"
    topic = topics.BILLS
    headline = "The {ledger} ledger is closed for {month}, with {bill_count} bill(s) for {amount_gbp}"

    ledger: str
    month: str
    bill_count: int
    amount_gbp: Decimal
    gaps: list[str]
    gap_count: int
    waiver: str | None
    balancing_cost_gbp: Decimal | None = None
    imbalance_gbp: Decimal | None = None
    tolerance_shortfall_gbp: Decimal | None = None
    balancing_neutrality_gbp: Decimal | None = None
    left_with_transporter_gbp: Decimal | None = None
