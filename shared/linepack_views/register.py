"""The registered Users and ASEPs, and each User's own limits: the journal's entries, less those that were rejected."""

import json
from datetime import date, datetime
from decimal import Decimal

from pydantic import BaseModel

from linepack_contracts.products import Product
from linepack_views.parameters import Text
from linepack_views.projections import NOT_REJECTED
from linepack_views.views import UNREJECTED, Views

_LIMITS = f"""
    SELECT data FROM entries e WHERE sender = $1 AND type = 'limits.set' AND {NOT_REJECTED}
    ORDER BY position DESC LIMIT 1"""


class RegisteredUser(BaseModel):
    user: str
    since: datetime
    sanctioned: bool = False
    discontinuance_day: date | None = None


class RegisteredAsep(BaseModel):
    asep: str
    reserve_price: Decimal
    within_day_reserve_price: Decimal | None = None
    interruptible_reserve_price: Decimal = Decimal("0.0000")

    def reserve_for(self, product: Product, *, within_day: bool) -> Decimal | None:
        """The price that a bid must meet. Only a product that is sold in periods is on sale within its Day."""
        if product.reserve_price is None:
            return None
        if within_day and product.in_periods and self.within_day_reserve_price is not None:
            return self.within_day_reserve_price
        price: Decimal = getattr(self, product.reserve_price)
        return price


class OwnLimits(BaseModel):
    """The User's latest `limits.set`. Null is no limit."""

    max_price: Decimal | None = None
    max_quantity_kwh: int | None = None


async def users(views: Views, only: str | None = None) -> list[RegisteredUser]:
    found: dict[str, RegisteredUser] = {}
    types = ["user.registered", "user.sanctioned", "user.terminated", "user.reinstated"]
    for kind, time, text in await views.pool.fetch(UNREJECTED, types, only):
        data = json.loads(text)
        user = found.setdefault(data["user"], RegisteredUser(user=data["user"], since=time))
        if kind == "user.sanctioned":
            user.sanctioned = data["active"]
        elif kind == "user.terminated":
            user.discontinuance_day = date.fromisoformat(data["discontinuance_day"])
        elif kind == "user.reinstated":
            user.discontinuance_day = None
    return [found[name] for name in sorted(found)]


async def aseps(views: Views) -> dict[str, RegisteredAsep]:
    rows = await views.pool.fetch(UNREJECTED, ["asep.registered"], None)
    found = {one.asep: one for one in (RegisteredAsep.model_validate_json(row["data"]) for row in rows)}
    return dict(sorted(found.items()))


async def read_limits(views: Views, name: Text) -> OwnLimits:
    """The limits that the User has set on its own capacity bids."""
    return OwnLimits.model_validate_json(await views.pool.fetchval(_LIMITS, name) or "{}")
