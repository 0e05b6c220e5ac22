"""Each User's position at the interconnection points, and the cycles that matched a Day's nominations there."""

from collections import Counter, defaultdict
from datetime import date, datetime

from pydantic import BaseModel

from linepack_contracts.states import IpCapacityPart, IpPoint, IpPosition
from linepack_domain.calendar import HOUR, days
from linepack_domain.money import NO_GBP
from linepack_views.ip_calendar import IpWindow, next_for_day
from linepack_views.parameters import AnyDay, Name, Text
from linepack_views.views import NotFound, Page, Views

_NO_FLOWS = {"flows": [], "expected_kwh": 0, "overrun_kwh": 0, "overrun_gbp": NO_GBP}
_CONFIRMED = """results WHERE type = 'ip_nomination.confirmed' AND (place, gas_day) = ($1, $2)
    AND ($3::text IS NULL OR "user" = $3)"""
_CYCLES = f"""
    SELECT cycle, effective_from, count(*) confirmations, sum(sum(change)) OVER (ORDER BY cycle) confirmed_kwh FROM (
        SELECT cycle, effective_from,
            confirmed_kwh - lag(confirmed_kwh, 1, 0) OVER (PARTITION BY "user", counterparty ORDER BY cycle) change
        FROM (SELECT * FROM {_CONFIRMED}) confirmed, json_to_record(data::json)
            AS told (cycle timestamptz, effective_from timestamptz, counterparty text, confirmed_kwh numeric)) changes
    GROUP BY 1, 2 ORDER BY 1"""


class IpHolding(IpPosition):
    """A User's position at a point on a Day. Its capacity is in the point's `unit`, and the rest in kWh for the Day.

    `firm` is what was `registered` as bought elsewhere, plus what it `bought` here, less what it `surrendered`,
    plus what it had `transferred` to it, net. Capacity that was bought within the Day counts whole there, and in
    `entitlement_kwh` only for the hours that it runs.

    `expected_kwh` is the allocation that it is heading for. What that overruns by would cost up to `overrun_gbp` at
    the prices so far. It can be covered in the `next_auction`, if the Day has one left, which can also raise that cost.
    """

    unit: str
    registered: int = 0
    bought: int = 0
    surrendered: int = 0
    transferred: int = 0
    firm: int = 0
    interruptible: int = 0
    nominated_kwh: int = 0
    confirmed_kwh: int = 0
    next_auction: IpWindow | None = None


class Cycle(BaseModel):
    """`cycle` is its deadline, and `confirmed_kwh` all that stood confirmed for the Day after it."""

    cycle: datetime
    effective_from: datetime
    confirmations: int
    confirmed_kwh: int


class PointDay(Page):
    """`items` are the confirmations, the latest first. A cycle that had no news is left out."""

    point: IpPoint
    gas_day: date
    positions: list[IpHolding]
    cycles: list[Cycle]


async def ip_holdings(
    views: Views, user: str | None, first: date, last: date, point: str | None = None
) -> list[IpHolding]:
    """Of one User or all, by point, User and Day. The service gives the entitlement only once there is a nomination."""
    calendar = views.at_points
    units = {one.point: one.unit for one in await views.held(IpPoint)}
    figures = defaultdict[tuple[str, str, date], Counter[str]](Counter)
    for one in await views.held(IpCapacityPart, user, point, first, last):
        signed = -one.quantity if one.part == "surrendered" else one.quantity
        for day in days(max(first, one.first_day), min(last, one.last_day)) if one.quantity else ():
            minutes = one.minutes or 60 * ((calendar.end(day) - calendar.start(day)) // HOUR)
            kwh = signed * minutes // 60 if units.get(one.point) == "kWh/h" else signed
            firm = 0 if one.part == "interruptible" else signed
            figures[one.point, one.user, day].update({one.part: one.quantity, "firm": firm, "entitlement_kwh": kwh})
    found = {key: {**_NO_FLOWS, **parts} for key, parts in figures.items()}
    for told in await views.held(IpPosition, user, point, first, last):
        found.setdefault((told.point, told.user, told.gas_day), {}).update(
            vars(told),
            nominated_kwh=sum(flow.nominated_kwh or 0 for flow in told.flows),
            confirmed_kwh=sum(flow.confirmed_kwh for flow in told.flows),
            next_auction=next_for_day(views, told.gas_day) if told.overrun_kwh else None,
        )
    return [
        IpHolding.model_validate(fields | {"point": place, "user": holder, "gas_day": day, "unit": units[place]})
        for (place, holder, day), fields in sorted(found.items())
        if place in units
    ]


async def read_ip_point(views: Views, point: Text, name: Name = None, gas_day: AnyDay = None) -> PointDay:
    """A Day at one of those points, by default today: the position, each cycle of matching, and what it confirmed."""
    day = gas_day or views.at_points.day_of(views.now)
    if not (known := await views.held(IpPoint, place=point)):
        raise NotFound("No interconnection point has that name.")
    return PointDay(
        **dict(await views.paged(_CONFIRMED, "sequence DESC", point, day, name)),
        point=known[0],
        gas_day=day,
        positions=await ip_holdings(views, name, day, day, point),
        cycles=[Cycle(**row) for row in await views.pool.fetch(_CYCLES, point, day, name)],
    )
