"""The interconnection points that are registered, and what each User holds at them."""

from collections import Counter, defaultdict
from datetime import date

from pydantic import BaseModel

from linepack_contracts.states import IpCapacityPart, IpPoint
from linepack_domain.calendar import days
from linepack_views.states import held
from linepack_views.views import Views

NOT_SERVED = (
    "The interconnection service has never answered for a point in this market, so the transporter may not run it. "
    "If it starts to, it will answer this message then."
)


class IpHolding(BaseModel):
    """A User's capacity at a point on a Day, in the point's `unit`.

    `firm` is what was `registered` as bought elsewhere, plus what it `bought` here, less what it `surrendered`,
    plus what it had `transferred` to it, net.
    Capacity that was bought within the Day counts whole, though it runs for only the rest of it.
    """

    point: str
    user: str
    gas_day: date
    unit: str
    registered: int = 0
    bought: int = 0
    surrendered: int = 0
    transferred: int = 0
    firm: int
    interruptible: int = 0


async def ip_points(views: Views) -> list[IpPoint]:
    """By name."""
    return await held(views, IpPoint)


async def why_unanswered(views: Views) -> str:
    """For a message at a point that has no answer. It goes by the transporter's messages, so it tells of no rival."""
    return "" if await ip_points(views) else NOT_SERVED


async def ip_holdings(views: Views, user: str | None, first: date, last: date | None = None) -> list[IpHolding]:
    """Of one User or all, on a Day or from it to the `last`. By point, User and Day."""
    last = last or first
    units = {one.point: one.unit for one in await ip_points(views)}
    figures = defaultdict[tuple[str, str, date], Counter[str]](Counter)
    for one in await held(views, IpCapacityPart, user, first=first, last=last):
        for day in days(max(first, one.first_day), min(last, one.last_day)) if one.quantity else ():
            figures[one.point, one.user, day][one.part] += one.quantity
    return [
        IpHolding(
            point=point,
            user=holder,
            gas_day=day,
            unit=units[point],
            firm=parts["registered"] + parts["bought"] - parts["surrendered"] + parts["transferred"],
            **parts,
        )
        for (point, holder, day), parts in sorted(figures.items())
        if point in units
    ]
