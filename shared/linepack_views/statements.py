"""A User's month: its charges, the bill that each is on, and the gaps that could still change them."""

from datetime import date
from decimal import Decimal

from pydantic import BaseModel

from linepack_contracts.states import Gap, Missing
from linepack_domain.calendar import DAY, first_of, last_of, month_of
from linepack_domain.money import NO_GBP
from linepack_views.views import Paged, Result, Views

_CHARGES = """results WHERE "user" = $1 AND month = $2 AND type = 'charge.raised' AND kind = coalesce($3, kind)"""
_TOTALS = f"SELECT kind, count(*) charges, sum(amount_gbp) amount_gbp FROM {_CHARGES} GROUP BY 1 ORDER BY 1"
_ON_BILLS = """
    SELECT charge, part.reference
    FROM results bill JOIN results part USING ("user", month, reference),
        json_array_elements_text(part.data::json -> 'charges') charge
    WHERE "user" = $1 AND month >= $2 AND (bill.type, part.type) = ('bill.issued', 'bill.itemised')
    AND bill.data::jsonb -> 'totals' @> jsonb_build_array(jsonb_build_object('month', $2)) AND charge = ANY ($3)"""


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
    pass


class UserMonth(Totals):
    user: str
    months: list[str]
    holdings: list[Result]
    imbalances: list[Result]
    assessments: list[Result]
    cash_calls: list[Result]


async def missing(
    views: Views, last: date, first: date | None = None, user: str | None = None
) -> list[tuple[str, Gap]]:
    """The gaps that the services have found on some Days, each with its ledger. A User is given only its own."""
    found = [one for kind in Missing.__subclasses__() for one in await views.held(kind, user, None, first, last)]
    gaps = [(one.ledger, gap) for one in found for gap in one.gaps if gap.gas_day <= last]
    # A User is told of its own Days that are unsettled, which staff already have among the whole market's.
    return [(ledger, gap) for ledger, gap in gaps if views.reader or not (gap.user and gap.kind == "unsettled")]


async def _totals(views: Views, today: date, user: str, month: str, kind: str | None = None) -> Totals:
    totals = [Total(**row) for row in await views.pool.fetch(_TOTALS, user, month, kind)]
    found = await missing(views, min(last_of(month), today - DAY), first_of(month), user)
    gaps = [gap for _, gap in found if gap.kind != "no_prices"]
    total_gbp = sum((one.amount_gbp for one in totals), NO_GBP)
    return Totals(month=month, totals=totals, total_gbp=total_gbp, gaps=sorted(gaps, key=lambda gap: gap.gas_day))


async def statement(
    views: Views, today: date, user: str, month: str, kind: str | None, page: int, size: int
) -> Statement:
    charges = await views.paged(_CHARGES, "gas_day NULLS FIRST, sequence", page, user, month, kind, size=size)
    bills = {
        row[0]: row[1] for row in await views.pool.fetch(_ON_BILLS, user, month, [one.id for one in charges.items])
    }
    lines = [Line(**dict(one), bill_id=bills.get(one.id)) for one in charges.items]
    return Statement(**dict(charges, items=lines), **dict(await _totals(views, today, user, month, kind)))


async def user_month(views: Views, today: date, user: str, month: str | None) -> UserMonth:
    """By default, the latest month up to this one in which the User had any result."""
    active = 'SELECT array_agg(month ORDER BY month) FROM user_months WHERE "user" = $1'
    months = await views.pool.fetchval(active, user) or [month_of(today)]
    month = month or max((one for one in months if one <= month_of(today)), default=months[0])

    async def latest(result_type: str, field: str) -> list[Result]:
        found = await views.select(
            '"user" = $1 AND month = $2 AND type = $3 ORDER BY sequence', user, month, result_type
        )
        by_field = {one.data[field]: one for one in found}
        return [by_field[key] for key in sorted(by_field)]

    return UserMonth(
        user=user,
        months=months,
        holdings=await latest("holding.changed", "asep"),
        imbalances=await latest("imbalance.settled", "gas_day"),
        assessments=await latest("credit.assessed", "gas_day"),
        cash_calls=await latest("cash_call.issued", "number"),
        **dict(await _totals(views, today, user, month)),
    )
