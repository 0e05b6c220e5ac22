"""The market's present state: the registered Users and ASEPs, the parameters and the live book.

Each is the journal's entries, less those that a result rejected or ended. No rule is applied again.
"""

import json
from datetime import UTC, date, datetime
from decimal import Decimal
from functools import lru_cache
from typing import Any, NamedTuple

import asyncpg
from pydantic import BaseModel

from linepack_contracts.instructions import AboutBid
from linepack_contracts.parameters import Parameters
from linepack_contracts.products import PRODUCTS, Product, is_offer
from linepack_domain.calendar import Calendar, last_of
from linepack_views.projections import ACCEPTED, NOT_REJECTED
from linepack_views.views import PAGE_SIZE, Paged

_SELECTED = """last_day >= $1 AND ($2::text IS NULL OR "user" = $2) AND ($3::text IS NULL OR product = $3)
    AND ($4::date IS NULL OR last_day BETWEEN $4 AND $4 + 30)"""
# The join is FULL so that Postgres cannot make it a nested loop, as it would just after a flood of bids, while its
# statistics still say that there are none. The bids are then sorted by place, without their data, so that it reads the
# terms of only as many places as fill the page.
_LIVE = f"""
    WITH live AS (
        SELECT min(position) AS position, max(position) latest FROM bid_events
        WHERE {_SELECTED} AND status <> 'rejected' GROUP BY "user", last_day, product, bid_id
        HAVING bool_and(status IN ('submitted', 'amended'))
    ), sent AS (
        SELECT position, first_day, product, place FROM entries
        WHERE {_SELECTED} AND type = 'bid.submitted' AND ($4 IS NULL OR first_day <= $4)
        AND ($8::text IS NULL OR place = $8)
    ), placed AS MATERIALIZED (SELECT * FROM live FULL JOIN sent USING (position))
    SELECT submitted.data, latest.data, latest.time
    FROM (SELECT * FROM placed WHERE latest IS NOT NULL AND place IS NOT NULL ORDER BY first_day, product, place) b,
        LATERAL (SELECT data FROM entries WHERE position = b.position LIMIT 1) submitted,
        LATERAL (SELECT data, time, price FROM entries WHERE position = b.latest LIMIT 1) latest
    ORDER BY first_day, product, place, price * CASE WHEN product = ANY ($6) THEN 1 ELSE -1 END, b.latest
    OFFSET $5 LIMIT $7"""
_LIMITS = f"""
    SELECT data FROM entries e WHERE sender = $1 AND type = 'limits.set' AND {NOT_REJECTED}
    ORDER BY position DESC LIMIT 1"""


class Terms(NamedTuple):
    now: datetime
    parameters: Parameters
    calendar: Calendar

    @property
    def today(self) -> date:
        return self.calendar.day_of(self.now)


class DatedChange(BaseModel):
    """A parameter's value for `from_day` and later Days. It leaves the value in force as it is."""

    name: str
    value: Any
    from_day: date
    received_at: datetime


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


class LiveBid(BaseModel):
    """`received_at` is that of its last amendment, if it has had one."""

    user: str
    product: str
    bid_id: str
    gas_day: date | None = None
    month: str | None = None
    asep: str | None = None
    direction: str | None = None
    kind: str = "fixed"
    quantity_kwh: int
    minimum_kwh: int | None
    price: Decimal
    received_at: datetime


@lru_cache(maxsize=1)
def _in_force(*changes: str) -> tuple[Parameters, Calendar]:
    """From the data of each `parameters.set`. Nearly every page asks, and they seldom change."""
    undated = [data for data in map(json.loads, changes) if "from_day" not in data]
    values = {name: value for data in undated for name, value in data.items()}
    parameters = Parameters.model_validate({name: values[name] for name in values.keys() & Parameters.model_fields})
    return parameters, Calendar(parameters.day_start, parameters.bank_holidays)


class MarketState:
    """Reads the present state. The clock of a market that `replays` a file stands at its last entry."""

    def __init__(self, pool: "asyncpg.Pool | asyncpg.Connection", *, replays: bool) -> None:
        self.pool = pool
        self.replays = replays

    async def unrejected(self, types: list[str], user: str | None = None) -> list[asyncpg.Record]:
        query = f"""SELECT type, time, data FROM entries e
            WHERE type = ANY ($1) AND ($2::text IS NULL OR "user" = $2) AND {NOT_REJECTED} ORDER BY position"""
        return await self.pool.fetch(query, types, user)

    async def terms(self) -> Terms:
        changes = [row["data"] for row in await self.unrejected(["parameters.set"])]
        last = self.replays and await self.pool.fetchval("SELECT time FROM entries ORDER BY position DESC LIMIT 1")
        return Terms(last or datetime.now(UTC), *_in_force(*changes))

    async def dated_changes(self) -> list[DatedChange]:
        """In order of receipt."""
        changes = []
        for _, time, text in await self.unrejected(["parameters.set"]):
            values = json.loads(text)
            day = values.pop("from_day", None)
            for name, value in values.items() if day else ():
                changes.append(DatedChange(name=name, value=value, from_day=day, received_at=time))
        return changes

    async def users(self, only: str | None = None) -> list[RegisteredUser]:
        users: dict[str, RegisteredUser] = {}
        types = ["user.registered", "user.sanctioned", "user.terminated", "user.reinstated"]
        for kind, time, text in await self.unrejected(types, only):
            data = json.loads(text)
            user = users.setdefault(data["user"], RegisteredUser(user=data["user"], since=time))
            if kind == "user.sanctioned":
                user.sanctioned = data["active"]
            elif kind == "user.terminated":
                user.discontinuance_day = date.fromisoformat(data["discontinuance_day"])
            elif kind == "user.reinstated":
                user.discontinuance_day = None
        return [users[name] for name in sorted(users)]

    async def aseps(self) -> list[RegisteredAsep]:
        rows = await self.unrejected(["asep.registered"])
        aseps = {one.asep: one for one in (RegisteredAsep.model_validate_json(row["data"]) for row in rows)}
        return [aseps[name] for name in sorted(aseps)]

    async def limits(self, user: str) -> dict[str, Any]:
        """The data of a User's latest `limits.set`."""
        return dict(json.loads(await self.pool.fetchval(_LIMITS, user) or "{}"))

    async def asep_of(self, user: str, bid: AboutBid) -> str | None:
        """Where the bid that a message is about was placed."""
        query = f"""SELECT place FROM entries e WHERE ("user", type, last_day, product, reference)
            = ($1, 'bid.submitted', $2, $3, $4) AND {ACCEPTED} LIMIT 1"""
        last_day = last_of(bid.month) if bid.month else bid.gas_day
        place: str | None = await self.pool.fetchval(query, user, last_day, bid.product, bid.bid_id)
        return place if PRODUCTS[bid.product].place == "asep" else None

    async def book(
        self,
        user: str | None,
        product: str | None,
        gas_day: date | None,
        page: int,
        size: int = PAGE_SIZE,
        asep: str | None = None,
    ) -> Paged[LiveBid]:
        """By Day, product and place, and then best price first."""
        today = (await self.terms()).today
        offers = list(filter(is_offer, PRODUCTS))
        rows = await self.pool.fetch(_LIVE, today, user, product, gas_day, (page - 1) * size, offers, size + 1, asep)
        bids = [
            LiveBid(**json.loads(submitted) | {"minimum_kwh": None} | json.loads(latest), received_at=time)
            for submitted, latest, time in rows
        ]
        return Paged.starting(bids, page, size)
