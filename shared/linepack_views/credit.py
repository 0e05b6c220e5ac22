"""A User's credit: its latest assessment, its security, and the cash calls that it has yet to pay."""

import json
from datetime import date, datetime
from decimal import Decimal

from pydantic import BaseModel

from linepack_domain.money import NO_GBP
from linepack_views.projections import NOT_REJECTED
from linepack_views.views import Result, Views

_ASSESSED = """ "user" = $1 AND type = 'credit.assessed' ORDER BY month DESC, gas_day DESC, sequence DESC LIMIT 1"""
_SECURITY = f"""
    SELECT data FROM entries e WHERE "user" = $1 AND type = 'security.lodged' AND {NOT_REJECTED}
    ORDER BY position DESC LIMIT 1"""
_CALLS_AND_PAYMENTS = f"""
    SELECT type, id, data, position FROM results WHERE "user" = $1 AND type = 'cash_call.issued'
    UNION ALL SELECT type, id, data, position FROM entries e
    WHERE "user" = $1 AND type IN ('payment.received', 'payment.reversed', 'cash_call.withdrawn') AND {NOT_REJECTED}
    ORDER BY position"""


class CashCall(BaseModel):
    """`gas_day` is the Day of issue, and `result_id` the result that explains it."""

    number: int
    gas_day: date
    amount_gbp: Decimal
    unpaid_gbp: Decimal
    due: datetime
    result_id: str


class _Account:
    """Follows payments as the credit service does, as no result says that a call has been paid."""

    def __init__(self) -> None:
        self.calls: list[CashCall] = []
        # Each part of a payment, with the call that it met, if any.
        self._parts: list[tuple[CashCall | None, Decimal]] = []

    def pay(self, amount_gbp: Decimal) -> None:
        for call in self.calls:
            if part_gbp := min(amount_gbp, call.unpaid_gbp):
                call.unpaid_gbp -= part_gbp
                amount_gbp -= part_gbp
                self._parts.append((call, part_gbp))
        self._parts.append((None, amount_gbp))

    def reverse(self, amount_gbp: Decimal) -> None:
        while amount_gbp and self._parts:
            call, part_gbp = self._parts.pop()
            undone_gbp = min(amount_gbp, part_gbp)
            amount_gbp -= undone_gbp
            if undone_gbp < part_gbp:
                self._parts.append((call, part_gbp - undone_gbp))
            if call:
                call.unpaid_gbp += undone_gbp


async def unpaid_calls(views: Views, user: str) -> list[CashCall]:
    """The oldest first, which is the order in which payments meet them."""
    account = _Account()
    for kind, result_id, text, _ in await views.pool.fetch(_CALLS_AND_PAYMENTS, user):
        data = json.loads(text)
        amount_gbp = Decimal(data.get("amount_gbp", 0))
        if kind == "cash_call.issued":
            account.calls.append(CashCall(**data, unpaid_gbp=amount_gbp, result_id=result_id))
        elif kind == "cash_call.withdrawn":
            account.calls.clear()
        elif "invoice_id" not in data and amount_gbp > 0:
            (account.pay if kind == "payment.received" else account.reverse)(amount_gbp)
    return [call for call in account.calls if call.unpaid_gbp]


async def latest_assessment(views: Views, user: str) -> Result | None:
    return next(iter(await views.select(_ASSESSED, user)), None)


async def secured_limit(views: Views, user: str) -> Decimal:
    lodged = await views.pool.fetchval(_SECURITY, user)
    return Decimal(json.loads(lodged)["secured_limit_gbp"]) if lodged else NO_GBP
