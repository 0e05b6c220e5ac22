from datetime import date
from decimal import Decimal
from typing import NamedTuple

from linepack_machine.state import Table
from linepack_market.exchanges import Invoiced


class Unbilled(NamedTuple):
    """The charges of one kind that one journal entry raised on a User for a month, and that are on no bill.

    `ids` has theirs in order, parted by spaces. Only a balancing charge has its `gas_day` here.
    """

    ledger: str
    month: str
    user: str
    position: int
    kind: str
    gas_day: date | None
    amount_gbp: Decimal
    ids: str


class MonthToBill(NamedTuple):
    """Records that a User's month may have charges to bill, so that a close need not read every month."""

    ledger: str
    month: str
    user: str


class Closed(NamedTuple):
    """A ledger's first and latest months to be closed, the positions of its first and latest closes, and its bills."""

    ledger: str
    first_month: str
    last_month: str
    first_position: int
    last_position: int
    bills_issued: int


class HasPoints(NamedTuple):
    """Records that an interconnection point has been registered."""

    since_position: int


UNBILLED = Table("unbilled", Unbilled, scope=("ledger", "month", "user"), key=("position", "kind"))
MONTHS_TO_BILL = Table("months_to_bill", MonthToBill, scope=("ledger",), key=("month", "user"))
CLOSED = Table("closed_ledgers", Closed, key=("ledger",))
INVOICED = Table("invoiced", Invoiced, scope=("month",), key=("user",))
HAS_POINTS = Table("has_points", HasPoints)
