"""A User's imbalance tolerance by Day: what it bought, elected to keep, and transferred."""

import json
from collections import Counter, defaultdict
from datetime import date

from pydantic import BaseModel

from linepack_contracts.products import DAILY_TOLERANCE, MONTHLY_TOLERANCE
from linepack_contracts.values import DIRECTIONS
from linepack_domain.calendar import DAY, date_of, days, last_of, month_of
from linepack_views.market_state import MarketState
from linepack_views.projections import ACCEPTED, NOT_REJECTED

_BOUGHT = """
    SELECT product, last_day, place, sum(quantity_kwh)::bigint FROM bid_events
    WHERE "user" = $1 AND last_day BETWEEN $2 AND $3 AND product = ANY ($4) AND status = 'allocated' GROUP BY 1, 2, 3"""
_MOVEMENTS = f"""
    SELECT *, coalesce(direction, (SELECT direction FROM transfer_messages e
        WHERE (party, transfer_id, transferor) = (m.party, m.transfer_id, m.transferor)
        AND direction IS NOT NULL AND {ACCEPTED} LIMIT 1)) AS place
    FROM (SELECT * FROM transfer_messages e WHERE party = $1 AND step IN ('confirmed', 'elected') AND asep IS NULL
        AND last_day >= $2 AND first_day <= $3 AND {ACCEPTED}) m
    WHERE step = 'confirmed' OR (transferee = $1 AND NOT EXISTS (SELECT FROM entries e
        WHERE "user" = m.transferor AND type = 'user.reinstated' AND position > m.position AND {NOT_REJECTED}))"""


class Tolerance(BaseModel):
    """In one direction on one Day. `held_kwh` is the sum of the rest, and is negative if there is a shortfall."""

    gas_day: date
    direction: str
    monthly_kwh: int = 0
    daily_kwh: int = 0
    elected_kwh: int = 0
    transferred_kwh: int = 0
    held_kwh: int


async def _last_day_registered(market: MarketState, user: str, discontinuance_day: date | None) -> date:
    """E9.1.5(b): a terminated User holds its tolerance until elections close."""
    if discontinuance_day is None:
        return date.max
    terminations = await market.unrejected(["user.terminated"], user)
    day = str(discontinuance_day)
    notice = next(at for _, at, data in terminations if json.loads(data)["discontinuance_day"] == day)
    _, parameters, calendar = await market.terms()
    return max(discontinuance_day - DAY, calendar.business_day(date_of(notice), parameters.election_days))


async def tolerance(market: MarketState, user: str, first: date, last: date) -> list[Tolerance]:
    """For Days of one month. A Day and direction that has none is left out."""
    gone = {one.user: one.discontinuance_day for one in await market.users() if one.discontinuance_day}
    registered_until = await _last_day_registered(market, user, gone.get(user))
    figures: dict[tuple[date, str], Counter[str]] = defaultdict(Counter)

    def add(name: str, direction: str, kwh: int, start: date, end: date) -> None:
        for day in days(max(first, start), min(last, end)):
            figures[day, direction][name] += kwh

    products = [MONTHLY_TOLERANCE.name, DAILY_TOLERANCE.name]
    for product, end, direction, kwh in await market.pool.fetch(
        _BOUGHT, user, first, last_of(month_of(last)), products
    ):
        name, start = ("monthly_kwh", first) if product == MONTHLY_TOLERANCE.name else ("daily_kwh", end)
        add(name, direction, kwh, start, min(end, registered_until))
    for move in await market.pool.fetch(_MOVEMENTS, user, first, last):
        kwh = move["quantity_kwh"] if move["transferee"] == user else -move["quantity_kwh"]
        if move["step"] == "elected":
            add("elected_kwh", move["place"], kwh, move["first_day"], min(move["last_day"], registered_until))
        else:
            lapses = [gone[party] - DAY for party in (move["transferor"], move["transferee"]) if party in gone]
            add("transferred_kwh", move["place"], kwh, move["first_day"], min([move["last_day"], *lapses]))
    return [
        Tolerance(gas_day=day, direction=direction, held_kwh=parts.total(), **parts)
        for day in days(first, last)
        for direction in DIRECTIONS
        if (parts := figures.get((day, direction)))
    ]
