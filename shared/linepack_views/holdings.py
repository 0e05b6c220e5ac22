"""Entry capacity by Day: what was allocated, surrendered and transferred, and the entitlement that it makes."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from itertools import islice

from pydantic import BaseModel

from linepack_contracts.states import DailyCapacity, MonthlyCapacity
from linepack_domain.calendar import DAY, days, month_of
from linepack_views.projections import PRESENT
from linepack_views.views import PAGE_SIZE, Paged, Views

# Each holder has at least one row on the page, so the first few holders fill it.
_BY_HOLDER = f"""
    SELECT place, "user", array_agg(kind), array_agg(data) FROM states
    WHERE kind IN ('{MonthlyCapacity.__name__}', '{DailyCapacity.__name__}') AND {PRESENT}
    AND last_day BETWEEN $1 AND $1::date + 31 AND first_day <= $2
    AND ($3::text IS NULL OR "user" = $3) AND ($4::text IS NULL OR place = $4) GROUP BY 1, 2 ORDER BY 1, 2 LIMIT $5"""
_MONTHLY_IDS = """
    SELECT DISTINCT ON ("user", asep) asep, "user", id FROM monthly_holdings
    WHERE month = $1 AND "user" = ANY ($2) ORDER BY "user", asep, position DESC"""
_CURTAILED = "type = 'capacity.curtailed' AND gas_day BETWEEN $1 AND $2 ORDER BY sequence"


class Holding(BaseModel):
    """What is the same on each of some Days.

    `factor` is the mean curtailment factor, to 4 places. `monthly_id` and `factor_id` are the results behind those two.
    """

    first_day: date
    last_day: date
    asep: str
    user: str
    monthly_kwh: int
    bought_kwh: int
    surrendered_kwh: int
    transferred_kwh: int
    firm_kwh: int
    constrained_kwh: int
    interruptible_kwh: int
    factor: Decimal
    entitlement_kwh: int
    nominated_kwh: int | None
    delivered_kwh: int | None
    monthly_id: str | None
    factor_id: str | None


class Holdings(Paged[Holding]):
    first_day: date
    last_day: date


def _each_day(kinds: list[str], texts: list[str], first: date, last: date) -> Iterator[DailyCapacity]:
    """One holder's. A Day that was not told of by itself has just the monthly holding."""
    monthly = None
    daily = {}
    for kind, text in zip(kinds, texts, strict=True):
        if kind == MonthlyCapacity.__name__:
            monthly = MonthlyCapacity.model_validate_json(text)
        else:
            told = DailyCapacity.model_validate_json(text)
            daily[told.gas_day] = told
    for day in days(first, last):
        if day in daily:
            yield daily[day]
        elif monthly:
            kwh = monthly.quantity_kwh
            yield DailyCapacity(**vars(monthly), gas_day=day, monthly_kwh=kwh, firm_kwh=kwh, entitlement_kwh=kwh)


def _merged(daily: Iterator[Holding]) -> Iterator[Holding]:
    """Joins consecutive Days on which everything else is the same."""
    if not (run := next(daily, None)):
        return
    for one in daily:
        if vars(run) == vars(one) | {"first_day": run.first_day, "last_day": one.last_day - DAY}:
            run.last_day = one.last_day
        else:
            yield run
            run = one
    yield run


async def holdings(
    views: Views, first: date, last: date, user: str | None, page: int, size: int = PAGE_SIZE, asep: str | None = None
) -> Holdings:
    """For Days of one month, and for one User or all. By ASEP, User and Day."""
    holders = await views.pool.fetch(_BY_HOLDER, first, last, views.reader or user, asep, page * size + 1)
    changes = await views.pool.fetch(_MONTHLY_IDS, month_of(first), list({row["user"] for row in holders}))
    monthly_ids = {(place, holder): result_id for place, holder, result_id in changes}
    curtailed = await views.select(_CURTAILED, first, last)
    factor_ids = {(one.data["gas_day"], place): one.id for one in curtailed for place in one.data["aseps"]}
    daily = (
        Holding(
            **vars(one),
            first_day=one.gas_day,
            last_day=one.gas_day,
            monthly_id=monthly_ids.get((place, holder)),
            factor_id=factor_ids.get((str(one.gas_day), place)) if one.factor < 1 or one.interruptible_kwh else None,
        )
        for place, holder, kinds, texts in holders
        for one in _each_day(kinds, texts, first, last)
    )
    items = list(islice(_merged(daily), (page - 1) * size, page * size + 1))
    return Holdings.starting(items, page, size, first_day=first, last_day=last)
