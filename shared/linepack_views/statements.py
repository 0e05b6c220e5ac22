"""A User's month: its charges, the bills that gather them, and the gaps that could still change them."""

from datetime import date
from decimal import Decimal

from pydantic import BaseModel

from linepack_contracts.bills import BillIssued
from linepack_contracts.states import Gap, Missing, UnpaidBill
from linepack_contracts.values import Ledger
from linepack_domain.calendar import DAY, first_of, last_of
from linepack_domain.money import NO_GBP
from linepack_views.credit import Standing, standing
from linepack_views.parameters import AnyMonth, Name, Text
from linepack_views.views import NotFound, Paged, Result, Views

_CHARGES = """results WHERE "user" = $1 AND month = $2 AND type = 'charge.raised' AND kind = coalesce($3, kind)"""
_TOTALS = f"SELECT kind, count(*) charges, sum(amount_gbp) amount_gbp FROM {_CHARGES} GROUP BY 1 ORDER BY 1"
_ON_BILLS = """
    SELECT charge, part.reference
    FROM results bill JOIN results part USING ("user", month, reference),
        json_array_elements_text(part.data::json -> 'charges') charge
    WHERE "user" = $1 AND month >= $2 AND (bill.type, part.type) = ('bill.issued', 'bill.itemised')
    AND bill.data::jsonb -> 'totals' @> jsonb_build_array(jsonb_build_object('month', $2)) AND charge = ANY ($3)"""
_BILLS = """results WHERE type = 'bill.issued' AND month = coalesce($1, month)
    AND ($2::text IS NULL OR data::json ->> 'ledger' = $2)
    AND ($3::text IS NULL OR "user" = $3) AND ($4::text[] IS NULL OR reference = ANY ($4))"""
_ACCOUNTS = """SELECT "user", position FROM states
    WHERE kind = 'CreditAccount' AND "user" = ANY ($1) AND data IS NOT NULL"""
_ITEMISED = """results WHERE id = ANY (ARRAY(SELECT json_array_elements_text(data::json -> 'charges') FROM results
    WHERE type = 'bill.itemised' AND reference = $1))"""


class Total(BaseModel):
    kind: str
    charges: int
    amount_gbp: Decimal


class Totals(BaseModel):
    """The totals are of the whole month. `gaps` are the inputs and runs that it lacks, which would stop its close."""

    month: str
    totals: list[Total]
    total_gbp: Decimal
    gaps: list[Gap]


class Line(Result):
    """A charge, and the bill that it is on, if its month has been closed since."""

    bill_id: str | None


class Statement(Paged[Line], Totals):
    """`items` are its charges, by Day."""


class UserMonth(Totals):
    """`credit` is as it stands now, whatever the month."""

    user: str
    months: list[str]
    holdings: list[Result]
    imbalances: list[Result]
    assessments: list[Result]
    cash_calls: list[Result]
    credit: Standing


class Bill(BillIssued):
    """`id` is its result's. `unpaid_gbp` is null for a capacity bill, whose payment Linepack is not told of."""

    id: str
    unpaid_gbp: Decimal | None

    def adjusts(self, charge: Result) -> bool:
        return any(total.is_adjustment for total in self.totals if total.month == charge.month)


class BillWithCharges(Paged[Line]):
    """`items` are its charges, by month and Day, with the latest month first."""

    bill: Bill


async def missing(
    views: Views, last: date, first: date | None = None, user: str | None = None
) -> list[tuple[str, Gap]]:
    """The gaps that the services have found on some Days, each with its ledger. A User is given only its own."""
    found = [one for kind in Missing.__subclasses__() for one in await views.held(kind, user, None, first, last)]
    gaps = ((one.ledger, gap) for one in found for gap in one.gaps if gap.gas_day <= last)
    # A User is told of its own Days that are unsettled, which staff already have among the whole market's.
    return [(ledger, gap) for ledger, gap in gaps if views.reader or not (gap.user and gap.kind == "unsettled")]


async def _totals(views: Views, user: str, month: str, kind: str | None = None) -> Totals:
    totals = [Total(**row) for row in await views.pool.fetch(_TOTALS, user, month, kind)]
    found = await missing(views, min(last_of(month), views.today - DAY), first_of(month), user)
    gaps = [gap for _, gap in found if gap.kind != "no_prices"]
    total_gbp = sum((one.amount_gbp for one in totals), NO_GBP)
    return Totals(month=month, totals=totals, total_gbp=total_gbp, gaps=sorted(gaps, key=lambda gap: gap.gas_day))


async def read_charges(views: Views, name: Text, month: AnyMonth = None, kind: Name = None) -> Statement:
    """A User's charges for a month, by default this one, of one kind or of all, each with its bill. And its gaps."""
    month = month or views.this_month
    charges = await views.paged(_CHARGES, "gas_day NULLS FIRST, sequence", name, month, kind)
    bills = {
        row[0]: row[1] for row in await views.pool.fetch(_ON_BILLS, name, month, [one.id for one in charges.items])
    }
    lines = [Line(**dict(one), bill_id=bills.get(one.id)) for one in charges.items]
    return Statement(**dict(charges, items=lines), **dict(await _totals(views, name, month, kind)))


async def read_user(views: Views, name: Text, month: AnyMonth = None) -> UserMonth:
    """A User's holdings, imbalances, credit and totals for a month, by default the latest so far with any result."""
    active = 'SELECT array_agg(month ORDER BY month) FROM user_months WHERE "user" = $1'
    months = await views.pool.fetchval(active, name) or [views.this_month]
    month = month or max((one for one in months if one <= views.this_month), default=months[0])

    async def latest(kind: str, field: str) -> list[Result]:
        found = await views.select('"user" = $1 AND month = $2 AND type = $3 ORDER BY sequence', name, month, kind)
        by_field = {one.data[field]: one for one in found}
        return [by_field[key] for key in sorted(by_field)]

    return UserMonth(
        user=name,
        months=months,
        holdings=await latest("holding.changed", "asep"),
        imbalances=await latest("imbalance.settled", "gas_day"),
        assessments=await latest("credit.assessed", "gas_day"),
        cash_calls=await latest("cash_call.issued", "number"),
        credit=await standing(views, name),
        **dict(await _totals(views, name, month)),
    )


async def _unpaid(views: Views, user: str | None) -> dict[str, Decimal]:
    return {one.bill_id: one.unpaid_gbp for one in await views.held(UnpaidBill, user)}


async def _bills(views: Views, issued: list[Result], unpaid: dict[str, Decimal]) -> list[Bill]:
    """A bill that credit has yet to hear of, as when that service is behind, is wholly unpaid."""
    heard_to = {row[0]: row[1] for row in await views.pool.fetch(_ACCOUNTS, [one.data["user"] for one in issued])}
    found = []
    for one in issued:
        otherwise = NO_GBP if one.entry <= heard_to.get(one.data["user"], 0) else one.data["amount_gbp"]
        unpaid_gbp = unpaid.get(one.data["bill_id"], otherwise) if one.data["ledger"] == "balancing" else None
        found.append(Bill(**one.data, id=one.id, unpaid_gbp=unpaid_gbp))
    return found


async def read_bills(
    views: Views, name: Name = None, month: AnyMonth = None, ledger: Ledger | None = None, unpaid: bool = False
) -> Paged[Bill]:
    """The bills, the latest first. With `unpaid`, the balancing bills that are not paid in full, the oldest first."""
    owed = await _unpaid(views, name)
    order, only = ("sequence", list(owed)) if unpaid else ("position DESC, reference", None)
    found = await views.paged(_BILLS, order, month, ledger, views.reader or name, only)
    return Paged(**dict(found, items=await _bills(views, found.items, owed)))


async def read_bill(views: Views, bill_id: Text) -> BillWithCharges:
    """One bill, with its totals by kind and month, and its charges."""
    for issued in await views.select("type = 'bill.issued' AND reference = $1", bill_id):
        charges = await views.paged(_ITEMISED, "month DESC, gas_day NULLS FIRST, sequence", bill_id)
        lines = [Line(**dict(one), bill_id=bill_id) for one in charges.items]
        (bill,) = await _bills(views, [issued], await _unpaid(views, issued.data["user"]))
        return BillWithCharges(**dict(charges, items=lines), bill=bill)
    raise NotFound("No bill has that number.")
