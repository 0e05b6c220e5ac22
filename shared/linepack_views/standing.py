"""How the market stands: who and what is registered, the parameters and the live book.

Each is the journal's entries, less those that a result rejected or ended. No rule is applied again.
"""

import json
from datetime import UTC, date, datetime
from decimal import Decimal
from typing import Any, NamedTuple

import asyncpg
from pydantic import BaseModel

from linepack_code.calendar import Calendar
from linepack_contracts.parameters import Parameters
from linepack_views.views import PAGE_SIZE

# Of the entry `e`. Edition 1 answers the transporter's messages only to reject them.
ACCEPTED = "EXISTS (SELECT FROM results a WHERE a.position = e.position AND a.type = 'instruction.accepted')"
NOT_REJECTED = "NOT EXISTS (SELECT FROM results a WHERE a.position = e.position AND a.type = 'instruction.rejected')"

_SAME_BID = '(b."user", b.product, b.first_day, b.reference)'
_LIVE = f"""
    WITH told AS (
        SELECT * FROM entries e WHERE type IN ('bid.submitted', 'bid.amended', 'bid.withdrawn') AND last_day >= $1
        AND ($2::text IS NULL OR "user" = $2) AND ($3::text IS NULL OR product = $3)
        AND ($4::date IS NULL OR $4 BETWEEN first_day AND last_day) AND {ACCEPTED}
    ), latest AS (
        SELECT DISTINCT ON {_SAME_BID} b.*, first_value(data) OVER bid AS submitted, first_value(place) OVER bid AS at
        FROM told b WINDOW bid AS (PARTITION BY {_SAME_BID[1:-1]} ORDER BY position)
        ORDER BY {_SAME_BID[1:-1]}, position DESC
    )
    SELECT submitted, data, time FROM latest b WHERE type <> 'bid.withdrawn' AND NOT EXISTS (
        SELECT FROM results r WHERE (r."user", r.kind, r.reference) = (b."user", b.product, b.reference)
        AND r.month >= to_char($1, 'YYYY-MM') AND coalesce(r.gas_day, (r.month || '-01')::date) = b.first_day
        AND r.position > b.position AND r.type IN ('bid.allocated', 'bid.unsuccessful')
        AND r.data NOT LIKE '%"lapsed": false%')
    ORDER BY first_day, product, at,
        (data::json ->> 'price')::numeric * CASE product WHEN 'daily_surrender' THEN 1 ELSE -1 END, position
    OFFSET $5 LIMIT {PAGE_SIZE + 1}"""


class Terms(NamedTuple):
    now: datetime
    parameters: Parameters
    calendar: Calendar

    @property
    def today(self) -> date:
        return self.calendar.day_of(self.now)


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


class Book(BaseModel):
    items: list[LiveBid]
    page: int
    more: bool


class Standing:
    """The clock of a market that `replays` a file stands at its last entry."""

    def __init__(self, pool: "asyncpg.Pool | asyncpg.Connection", *, replays: bool) -> None:
        self.pool, self.replays = pool, replays

    async def _taken(self, types: list[str], user: str | None = None) -> list[tuple[str, datetime, dict[str, Any]]]:
        query = f"""SELECT type, time, data FROM entries e
            WHERE type = ANY ($1) AND ($2::text IS NULL OR "user" = $2) AND {NOT_REJECTED} ORDER BY position"""
        return [(kind, time, json.loads(data)) for kind, time, data in await self.pool.fetch(query, types, user)]

    async def terms(self) -> Terms:
        changes = await self._taken(["parameters.set"])
        known = {name: value for *_, data in changes for name, value in data.items() if name in Parameters.model_fields}
        parameters = Parameters.model_validate(known)
        last = self.replays and await self.pool.fetchval("SELECT time FROM entries ORDER BY position DESC LIMIT 1")
        return Terms(last or datetime.now(UTC), parameters, Calendar(parameters.day_start, parameters.bank_holidays))

    async def users(self, only: str | None = None) -> list[RegisteredUser]:
        users: dict[str, RegisteredUser] = {}
        types = ["user.registered", "user.sanctioned", "user.terminated", "user.reinstated"]
        for kind, time, data in await self._taken(types, only):
            user = users.setdefault(data["user"], RegisteredUser(user=data["user"], since=time))
            if kind == "user.sanctioned":
                user.sanctioned = data["active"]
            elif kind == "user.terminated":
                user.discontinuance_day = date.fromisoformat(data["discontinuance_day"])
            elif kind == "user.reinstated":
                user.discontinuance_day = None
        return [users[name] for name in sorted(users)]

    async def aseps(self) -> list[RegisteredAsep]:
        aseps = {data["asep"]: RegisteredAsep(**data) for *_, data in await self._taken(["asep.registered"])}
        return [aseps[name] for name in sorted(aseps)]

    async def limits(self, user: str) -> dict[str, Any]:
        """The data of a User's latest `limits.set`."""
        return next((data for *_, data in reversed(await self._taken(["limits.set"], user))), {})

    async def book(self, user: str | None, product: str | None, gas_day: date | None, page: int) -> Book:
        """By Day, product and place, and then best price first."""
        today = (await self.terms()).today
        rows = await self.pool.fetch(_LIVE, today, user, product, gas_day, (page - 1) * PAGE_SIZE)
        bids = [
            LiveBid(**json.loads(submitted) | {"minimum_kwh": None} | json.loads(latest), received_at=time)
            for submitted, latest, time in rows
        ]
        return Book(items=bids[:PAGE_SIZE], page=page, more=len(bids) > PAGE_SIZE)
