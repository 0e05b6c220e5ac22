"""Bills as rows for accounts: their totals by kind of charge, and a double-entry journal."""

from collections.abc import Callable, Iterable, Iterator
from datetime import date
from decimal import Decimal

from pydantic import BaseModel

from linepack_contracts.bills import BillIssued
from linepack_domain.money import NO_GBP

RECEIVABLE = "receivable"


class BillLine(BaseModel):
    """A bill's charges of one `kind` for one month. That is `charged_month`, and the bill's own is `month`."""

    bill_id: str
    user: str
    ledger: str
    month: str
    bill_date: date
    due_date: date
    kind: str
    charged_month: str
    is_adjustment: bool
    charge_count: int
    amount_gbp: Decimal


class Posting(BaseModel):
    """In the transporter's books. The `account` is a kind of charge, or what is receivable from the `user`."""

    bill_date: date
    bill_id: str
    user: str
    account: str
    charged_month: str
    debit_gbp: Decimal
    credit_gbp: Decimal


def lines(bills: Iterable[BillIssued]) -> Iterator[BillLine]:
    for bill in bills:
        for total in bill.totals:
            yield BillLine(**vars(bill) | vars(total) | {"month": bill.month, "charged_month": total.month})


def journal(bills: Iterable[BillIssued]) -> Iterator[Posting]:
    """Each bill balances by itself. A sum that goes to the User is on the other side, so none is negative."""
    for bill in bills:
        credits = [(total.kind, total.month, total.amount_gbp) for total in bill.totals]
        for account, month, gbp in [(RECEIVABLE, bill.month, -bill.amount_gbp), *credits]:
            sides = {"debit_gbp": max(NO_GBP, -gbp), "credit_gbp": max(NO_GBP, gbp)}
            yield Posting(**vars(bill), account=account, charged_month=month, **sides)


PARTS: dict[str, tuple[type[BaseModel], Callable[[Iterable[BillIssued]], Iterator[BaseModel]]]] = {
    "lines": (BillLine, lines),
    "journal": (Posting, journal),
}
