"""The bills that closes have issued, with what is unpaid and the charges on each."""

from decimal import Decimal

from linepack_contracts.bills import BillIssued
from linepack_contracts.states import UnpaidBill
from linepack_domain.money import NO_GBP
from linepack_views.statements import Line
from linepack_views.views import NotFound, Paged, Result, Views

_BILLS = """results WHERE type = 'bill.issued' AND month = coalesce($1, month)
    AND ($2::text IS NULL OR data::json ->> 'ledger' = $2)
    AND ($3::text IS NULL OR "user" = $3) AND ($4::text[] IS NULL OR reference = ANY ($4))"""
_CHARGES = """results WHERE id = ANY (ARRAY(SELECT json_array_elements_text(data::json -> 'charges') FROM results
    WHERE type = 'bill.itemised' AND reference = $1))"""


class Bill(BillIssued):
    """`id` is its result's. `unpaid_gbp` is null for a capacity bill, whose payment Linepack is not told of."""

    id: str
    unpaid_gbp: Decimal | None

    def adjusts(self, charge: Result) -> bool:
        return any(total.is_adjustment for total in self.totals if total.month == charge.month)


class BillWithCharges(Paged[Line]):
    """`items` are its charges, by month and Day, with the latest month first."""

    bill: Bill


async def _unpaid(views: Views, user: str | None) -> dict[str, Decimal]:
    return {one.bill_id: one.unpaid_gbp for one in await views.held(UnpaidBill, user)}


def _bill(issued: Result, unpaid: dict[str, Decimal]) -> Bill:
    unpaid_gbp = unpaid.get(issued.data["bill_id"], NO_GBP) if issued.data["ledger"] == "balancing" else None
    return Bill(**issued.data, id=issued.id, unpaid_gbp=unpaid_gbp)


async def bills(
    views: Views, user: str | None, month: str | None, ledger: str | None, page: int, size: int, *, only_unpaid: bool
) -> Paged[Bill]:
    """The latest close's first, or else the unpaid ones, the oldest first."""
    unpaid = await _unpaid(views, user)
    order, only = ("sequence", list(unpaid)) if only_unpaid else ("position DESC, reference", None)
    found = await views.paged(_BILLS, order, page, month, ledger, views.reader or user, only, size=size)
    return Paged(**dict(found, items=[_bill(one, unpaid) for one in found.items]))


async def bill(views: Views, bill_id: str, page: int, size: int) -> BillWithCharges:
    for issued in await views.select("type = 'bill.issued' AND reference = $1", bill_id):
        charges = await views.paged(_CHARGES, "month DESC, gas_day NULLS FIRST, sequence", page, bill_id, size=size)
        lines = [Line(**dict(one), bill_id=bill_id) for one in charges.items]
        unpaid = await _unpaid(views, issued.data["user"])
        return BillWithCharges(**dict(charges, items=lines), bill=_bill(issued, unpaid))
    raise NotFound("No bill has that number.")
