"""Entry capacity by Day: what was allocated, surrendered and transferred, and the entitlement that it makes."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction
from itertools import islice
from typing import NamedTuple

from pydantic import BaseModel

from linepack_contracts.products import PRODUCTS
from linepack_domain.calendar import DAY, Calendar, days, month_of
from linepack_domain.entitlement import entitlement, firm_holding, mean_factor
from linepack_domain.money import rounded
from linepack_views.market_state import MarketState
from linepack_views.projections import ACCEPTED, APPLIED, NOT_REJECTED
from linepack_views.views import PAGE_SIZE, Result, Views

# The first edition in which constrained capacity may not be flowed on.
CONSTRAINTS_COUNT_FROM = 3

_OF_USER = '($3::text IS NULL OR "user" = $3)'
_UP_TO_ASEP = '($4::text IS NULL OR place <= $4 COLLATE "C")'
_MONTHLY = f"""
    SELECT DISTINCT ON ("user", asep) asep, "user", id, quantity_kwh FROM monthly_holdings
    WHERE month BETWEEN $1 AND $2 AND {_OF_USER} ORDER BY "user", asep, position DESC"""
# Each row is a Day, an ASEP, a User, the name of a figure and its quantity.
_FIGURES = f"""
    SELECT last_day, place, "user", product, sum(quantity_kwh)::bigint FROM bid_events
    WHERE status = 'allocated' AND last_day BETWEEN $1 AND $2 AND {_OF_USER} AND {_UP_TO_ASEP}
    AND product = ANY ($5) GROUP BY 1, 2, 3, 4
    UNION ALL (
    SELECT DISTINCT ON (last_day, place, "user", type) last_day, place, "user", type, quantity_kwh FROM entries e
    WHERE type IN ('nomination.submitted', 'delivery.reported') AND last_day BETWEEN $1 AND $2 AND {_OF_USER}
    AND {_UP_TO_ASEP} AND {NOT_REJECTED} ORDER BY last_day, place, "user", type, position DESC)"""
# Those of edition 1, which has no answer for one that it applies, do not stand.
_CONSTRAINED = f"""
    SELECT gas_day, asep, "user", sum(quantity_kwh)::bigint FROM (
        SELECT * FROM constraints e WHERE gas_day BETWEEN $1 AND $2 AND {_OF_USER} AND {APPLIED}) c
    WHERE position > ALL (SELECT position FROM entries e
        WHERE (type, last_day, place) = ('constraint.cancelled', c.gas_day, c.asep) AND {APPLIED})
    GROUP BY 1, 2, 3"""
_TRANSFERRED = f"""
    SELECT greatest(first_day, $1), least(last_day, $2), asep, party,
        CASE party WHEN transferee THEN quantity_kwh ELSE -quantity_kwh END
    FROM transfer_messages e WHERE step = 'confirmed' AND asep IS NOT NULL AND last_day >= $1 AND first_day <= $2
    AND ($3::text IS NULL OR party = $3) AND {ACCEPTED}"""

Key = tuple[str, str, date]


class Monthly(NamedTuple):
    id: str | None = None
    kwh: int = 0


class Holding(BaseModel):
    """What is the same on each of some Days.

    `factor` is the mean curtailment factor, to 4 places. `monthly_id` and `factor_id` are the results behind those two.
    `constrained_kwh` is zero until the market is on an edition that takes it from the entitlement.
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


class Holdings(BaseModel):
    first_day: date
    last_day: date
    items: list[Holding]
    page: int
    more: bool


def _factor(curtailed: list[Result], day: date, calendar: Calendar) -> Fraction:
    factors = [(datetime.fromisoformat(one.data["effective_from"]), Decimal(one.data["factor"])) for one in curtailed]
    return mean_factor(factors, calendar.start(day), calendar.end(day)) if factors else Fraction(1)


def _holding(key: Key, kwh: Counter[str], monthly: Monthly, cuts: list[Result], calendar: Calendar) -> Holding:
    asep, user, day = key
    cuts = [one for one in cuts if one.data["gas_day"] == str(day) and asep in one.data["aseps"]]
    factor = _factor(cuts, day, calendar)
    firm_kwh = firm_holding(monthly.kwh, kwh["bought"] - kwh["surrendered"], kwh["transferred"])
    return Holding(
        first_day=day,
        last_day=day,
        asep=asep,
        user=user,
        monthly_kwh=monthly.kwh,
        bought_kwh=kwh["bought"],
        surrendered_kwh=kwh["surrendered"],
        transferred_kwh=kwh["transferred"],
        firm_kwh=firm_kwh,
        constrained_kwh=kwh["constrained"],
        interruptible_kwh=kwh["interruptible"],
        factor=rounded(factor, 4),
        entitlement_kwh=entitlement(max(0, firm_kwh - kwh["constrained"]), kwh["interruptible"], factor),
        nominated_kwh=kwh.get("nomination.submitted"),
        delivered_kwh=kwh.get("delivery.reported"),
        monthly_id=monthly.id,
        factor_id=cuts[-1].id if cuts else None,
    )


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
    views: Views,
    market: MarketState,
    first: date,
    last: date,
    user: str | None,
    page: int,
    size: int = PAGE_SIZE,
    only_asep: str | None = None,
) -> Holdings:
    """For Days of one month, and for one User or all. By ASEP, User and Day."""
    changes = await views.pool.fetch(_MONTHLY, month_of(first), month_of(last), user)
    monthly = {(asep, holder): Monthly(*held) for asep, holder, *held in changes if only_asep in (None, asep)}
    # Each monthly holder has at least one row, so the page ends no later than this ASEP.
    holders = sorted(monthly)[: page * size + 1]
    last_asep = holders[-1][0] if len(holders) > page * size else None
    figures = defaultdict(Counter, {(*holder, day): Counter[str]() for day in days(first, last) for holder in holders})
    held_as = {name: product.held_as for name, product in PRODUCTS.items() if product.held_as}
    for day, asep, holder, figure, kwh in await views.pool.fetch(_FIGURES, first, last, user, last_asep, list(held_as)):
        figures[asep, holder, day][held_as.get(figure, figure)] += kwh
    for start, end, asep, holder, kwh in await views.pool.fetch(_TRANSFERRED, first, last, user):
        for day in days(start, end):
            figures[asep, holder, day]["transferred"] += kwh
    cuts = await views.select(
        "type = 'capacity.curtailed' AND gas_day BETWEEN $1 AND $2 ORDER BY sequence", first, last
    )
    _, parameters, calendar = await market.terms()
    if parameters.edition >= CONSTRAINTS_COUNT_FROM:
        for day, asep, holder, kwh in await views.pool.fetch(_CONSTRAINED, first, last, user):
            figures[asep, holder, day]["constrained"] = kwh
    keys = sorted(key for key in figures if only_asep in (None, key[0]))
    daily = (_holding(key, figures[key], monthly.get(key[:2], Monthly()), cuts, calendar) for key in keys)
    items = list(islice(_merged(daily), (page - 1) * size, page * size + 1))
    return Holdings(first_day=first, last_day=last, items=items[:size], page=page, more=len(items) > size)
