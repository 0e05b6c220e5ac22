"""A User's imbalance tolerance by Day: what it bought, elected to keep, and transferred."""

from collections import Counter, defaultdict
from datetime import date

from pydantic import BaseModel

from linepack_contracts.states import TolerancePart
from linepack_contracts.values import DIRECTIONS
from linepack_domain.calendar import days
from linepack_views.views import Views


class Tolerance(BaseModel):
    """In one direction on one Day. `held_kwh` is the sum of the rest, and is negative if there is a shortfall."""

    gas_day: date
    direction: str
    monthly_kwh: int = 0
    daily_kwh: int = 0
    elected_kwh: int = 0
    transferred_kwh: int = 0
    held_kwh: int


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
