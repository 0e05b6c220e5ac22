"""What is held by Day: entry capacity with the entitlement that it makes, and imbalance tolerance."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import date
from itertools import islice

from pydantic import BaseModel, Field

from linepack_contracts.states import DailyCapacity, MonthlyCapacity, TolerancePart
from linepack_contracts.values import DIRECTIONS
from linepack_domain.calendar import DAY, days, month_of
from linepack_views.projections import PRESENT
from linepack_views.views import Views

# Each holder has at least one row on the page, so the first few holders fill it.
_BY_HOLDER = f"""
    SELECT place, "user", min(data) FILTER (WHERE kind = 'MonthlyCapacity'),
        array_agg(data) FILTER (WHERE kind = 'DailyCapacity')
    FROM states WHERE kind IN ('MonthlyCapacity', 'DailyCapacity') AND {PRESENT}
    AND last_day BETWEEN $1 AND $1::date + 31 AND first_day <= $2
    AND ($3::text IS NULL OR "user" = $3) AND ($4::text IS NULL OR place = $4) GROUP BY 1, 2 ORDER BY 1, 2 LIMIT $5"""
_MONTHLY_IDS = """
    SELECT DISTINCT ON ("user", place) place, "user", id FROM results
    WHERE type = 'holding.changed' AND month = $1 AND "user" = ANY ($2) ORDER BY "user", place, sequence DESC"""
_CURTAILED = "type = 'capacity.curtailed' AND gas_day BETWEEN $1 AND $2 ORDER BY sequence"


class Holding(DailyCapacity, json_schema_serialization_defaults_required=True):
    """What is the same on each of some Days.

    `factor` is the mean curtailment factor, to 4 places. `monthly_id` and `factor_id` are the results behind those two.
    """

    gas_day: date = Field(exclude=True)
    first_day: date
    last_day: date
    monthly_id: str | None
    factor_id: str | None


class Tolerance(BaseModel):
    """In one direction on one Day. `held_kwh` is the sum of the rest, and is negative if there is a shortfall."""

    gas_day: date
    direction: str
    monthly_kwh: int = 0
    daily_kwh: int = 0
    elected_kwh: int = 0
    transferred_kwh: int = 0
    held_kwh: int


def _each_day(of_month: str | None, of_days: list[str] | None, first: date, last: date) -> Iterator[DailyCapacity]:
    """From one holder's states. A Day that was not told of by itself has just the monthly holding."""
    monthly = of_month and MonthlyCapacity.model_validate_json(of_month)
    daily = {one.gas_day: one for one in map(DailyCapacity.model_validate_json, of_days or ())}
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
        if vars(run) == vars(one) | {"gas_day": run.gas_day, "first_day": run.gas_day, "last_day": one.gas_day - DAY}:
            run = run.model_copy(update={"last_day": one.gas_day})
        else:
            yield run
            run = one
    yield run


async def holdings(views: Views, user: str | None, first: date, last: date, asep: str | None = None) -> list[Holding]:
    """A page and one more, for Days of one month, and for one User or all. By ASEP, User and Day."""
    most = views.skipped + views.size + 1
    holders = await views.pool.fetch(_BY_HOLDER, first, last, views.reader or user, asep, most)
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
        for place, holder, of_month, of_days in holders
        for one in _each_day(of_month, of_days, first, last)
    )
    return list(islice(_merged(daily), views.skipped, most))


async def tolerance(views: Views, user: str, first: date, last: date) -> list[Tolerance]:
    """A Day and direction that has none is left out."""
    figures: dict[tuple[date, str], Counter[str]] = defaultdict(Counter)
    for one in await views.held(TolerancePart, user, first=first, last=last):
        for day in days(max(first, one.first_day), min(last, one.last_day)):
            figures[day, one.direction][one.part] += one.quantity_kwh
    return [
        Tolerance(gas_day=day, direction=direction, held_kwh=parts.total(), **parts)
        for day in days(first, last)
        for direction in DIRECTIONS
        if (parts := figures.get((day, direction)))
    ]
