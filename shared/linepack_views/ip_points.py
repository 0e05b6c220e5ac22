"""The interconnection points that are registered, and what each User holds at them."""

from collections import Counter, defaultdict
from datetime import date
from typing import NamedTuple

from pydantic import BaseModel

from linepack_contracts.interconnection import INTERRUPTIBLE, IpHoldingRegistered, IpRegistered
from linepack_domain.calendar import days
from linepack_views.projections import NOT_REJECTED
from linepack_views.views import Views

NOT_SERVED = (
    "The interconnection service has never answered for a point in this market, so the transporter may not run it. "
    "If it starts to, it will answer this message then."
)

_POINTS = f"SELECT position, data FROM entries e WHERE type = 'ip.registered' AND {NOT_REJECTED} ORDER BY position"
_OF_USER = '($1::text IS NULL OR "user" = $1)'
_REGISTERED = f"""
    SELECT position, data FROM entries e WHERE {_OF_USER} AND type = 'ip_holding.registered' AND {NOT_REJECTED}
    ORDER BY position"""
_TRADED = f"""
    SELECT point, "user", greatest(first_day, $2), least(last_day, $3), CASE WHEN type = 'ip_surrender.accepted'
        THEN 'surrendered' WHEN product = $4 THEN 'interruptible' ELSE 'bought' END, quantity
    FROM ip_bid_events WHERE {_OF_USER} AND last_day >= $2 AND first_day <= $3
    AND type IN ('ip_bid.allocated', 'ip_surrender.accepted')"""


class IpPoint(BaseModel):
    """`operators` gives each adjacent operator's currency."""

    point: str
    direction: str
    unit: str
    operators: dict[str, str]


class IpHolding(BaseModel):
    """A User's capacity at a point on a Day, in the point's `unit`.

    `firm` is what was `registered` as bought elsewhere, plus what it `bought` here, less what it `surrendered`.
    Capacity that was bought within the Day counts whole, though it runs for only the rest of it.
    """

    point: str
    user: str
    gas_day: date
    unit: str
    registered: int = 0
    bought: int = 0
    surrendered: int = 0
    firm: int
    interruptible: int = 0


class _Registration(NamedTuple):
    """`since` is the position at which the point last started afresh, and its holdings were forgotten."""

    point: IpPoint
    since: int


async def _registrations(views: Views) -> dict[str, _Registration]:
    found: dict[str, _Registration] = {}
    for position, data in await views.pool.fetch(_POINTS):
        sent = IpRegistered.model_validate_json(data)
        operators = {one.operator: one.currency for one in sent.adjacent}
        point = IpPoint(point=sent.point, direction=sent.direction, unit=sent.unit, operators=operators)
        if sent.point not in found or found[sent.point].point != point:
            found[sent.point] = _Registration(point, position)
    return found


async def ip_points(views: Views) -> list[IpPoint]:
    """By name."""
    registrations = await _registrations(views)
    return [registrations[name].point for name in sorted(registrations)]


async def why_unanswered(views: Views) -> str:
    """For a message at a point that has no answer. It goes by the transporter's messages, so it tells of no rival."""
    answered = "SELECT EXISTS (SELECT FROM entries JOIN answers USING (position) WHERE type = 'ip.registered')"
    return "" if await views.pool.fetchval(answered) else NOT_SERVED


async def ip_holdings(views: Views, user: str | None, first: date, last: date | None = None) -> list[IpHolding]:
    """Of one User or all, on a Day or from it to the `last`. By point, User and Day."""
    last = last or first
    points = await _registrations(views)
    registered = {}
    for position, data in await views.pool.fetch(_REGISTERED, user):
        holding = IpHoldingRegistered.model_validate_json(data)
        if holding.point in points and position > points[holding.point].since:
            registered[holding.point, holding.user, holding.holding_id] = holding
    figures = defaultdict[tuple[str, str, date], Counter[str]](Counter)
    for holding in (one for one in registered.values() if one.quantity):
        for day in days(max(first, holding.first_day), min(last, holding.last_day)):
            figures[holding.point, holding.user, day]["registered"] += holding.quantity
    for point, holder, start, end, name, quantity in await views.pool.fetch(_TRADED, user, first, last, INTERRUPTIBLE):
        for day in days(start, end):
            figures[point, holder, day][name] += quantity
    return [
        IpHolding(
            point=point,
            user=holder,
            gas_day=day,
            unit=points[point].point.unit,
            firm=held["registered"] + held["bought"] - held["surrendered"],
            **held,
        )
        for (point, holder, day), held in sorted(figures.items())
        # The topics are read in any order, so a result can be stored before its point is.
        if point in points
    ]
