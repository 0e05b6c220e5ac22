"""Transfers of capacity and of tolerance, each with the stage that it has reached."""

from collections import defaultdict
from datetime import date, datetime
from typing import Any, Literal

import asyncpg
from pydantic import BaseModel

from linepack_views.market_state import MarketState, Terms
from linepack_views.projections import ACCEPTED
from linepack_views.views import PAGE_SIZE, Result, Views

_NOTICES = f"""
    SELECT transfer_id, transferor, transferee, asep, direction, quantity_kwh, first_day, last_day,
        (SELECT confirm_by FROM answers WHERE position = n.position),
        (SELECT step FROM transfer_messages e WHERE (party, transfer_id, transferor, asep IS NULL)
            = (n.party, n.transfer_id, n.transferor, n.asep IS NULL)
            AND {ACCEPTED} ORDER BY position DESC LIMIT 1) stage
    FROM (SELECT * FROM transfer_messages e WHERE step = 'notified' AND {ACCEPTED}) n"""
_WITH = "($2::text IS NULL OR $2 IN (transferor, transferee))"
_OF_PARTY = f"{_NOTICES} WHERE party = coalesce($1, transferor) AND {_WITH} ORDER BY position DESC OFFSET $3 LIMIT $4"
# The User $1's notices that can be confirmed at the time $3, on the Day $4. That is by their first Day at the latest.
_UNCONFIRMED = f"""
    SELECT n.*, confirm_by FROM transfer_messages n,
        LATERAL (SELECT verdict, confirm_by FROM answers WHERE position = n.position LIMIT 1) answer
    WHERE party = $1 AND step = 'notified' AND {_WITH}
    AND last_day >= $4::date - 1 AND first_day >= $4::date - 1 AND verdict = 'accepted' AND confirm_by >= $3
    AND (SELECT true FROM ended_notices WHERE ("user", transferor, transfer_id, of_capacity)
        = (n.party, n.transferor, n.transfer_id, n.asep IS NOT NULL)) IS NULL
    AND (SELECT true FROM transfer_messages e WHERE (party, transfer_id, transferor, asep IS NULL, step)
        = (n.party, n.transfer_id, n.transferor, n.asep IS NULL, 'confirmed') AND {ACCEPTED} LIMIT 1) IS NULL"""
_TO_CONFIRM = f"{_UNCONFIRMED} AND transferee = $1"
_SOONEST = "confirm_by, quantity_kwh DESC, position"
_PAGE_TO_CONFIRM = f"SELECT *, 'notified' stage FROM ({_TO_CONFIRM}) w ORDER BY {_SOONEST} OFFSET $5 LIMIT $6"
_BY_TRANSFEROR = f"""
    SELECT * FROM (
        SELECT DISTINCT ON (transferor) *, 'notified' stage, count(*) OVER theirs AS notices,
            max(quantity_kwh) OVER theirs AS largest_kwh
        FROM ({_TO_CONFIRM}) w WINDOW theirs AS (PARTITION BY transferor) ORDER BY transferor, {_SOONEST}
    ) firsts ORDER BY confirm_by, largest_kwh DESC, transferor"""
_LAPSED = f"""{_NOTICES} WHERE party = $1 AND transferee = $1 AND {_WITH} AND position = ANY (ARRAY(
    SELECT m.position FROM results r JOIN transfer_messages m ON (party, transfer_id) = ("user", reference)
    WHERE "user" = $1 AND type = 'transfer.lapsed')) ORDER BY position"""
_NEWS = """type IN ('transfer.updated', 'transfer.lapsed') AND reference = ANY ($1)
    AND ($2::text IS NULL OR "user" = $2) ORDER BY sequence"""


class Transfer(BaseModel):
    """Of capacity if it has an `asep`. `stage` is as in `transfer.updated`, and `result_id` is its latest news."""

    transfer_id: str
    transferor: str
    transferee: str
    asep: str | None = None
    direction: str | None = None
    quantity_kwh: int
    first_day: date
    last_day: date
    stage: str = "notified"
    confirm_by: datetime | None = None
    lapses_from: date | None = None
    elect_until: datetime | None = None
    result_id: str | None = None


class Transfers(BaseModel):
    items: list[Transfer]
    page: int
    more: bool


class Waiting(BaseModel):
    """The transfers from one party that a User can confirm. `first` has the earliest deadline."""

    notices: int
    largest_kwh: int
    first: Transfer


def _transfer(notice: asyncpg.Record, news: list[Result], now: datetime) -> Transfer:
    """Edition 1 sends no `transfer.updated`, so the stage is first that of the last message that was accepted."""
    found = dict(notice)
    for one in news:
        found["result_id"] = one.id
        if one.type == "transfer.lapsed":
            found |= {"lapses_from": one.data["from_day"], "elect_until": one.data.get("elect_until")}
            found["stage"] = "lapsed" if found["stage"] == "confirmed" else found["stage"]
        else:
            found |= {"stage": one.data["stage"], "confirm_by": one.data.get("confirm_by", found["confirm_by"])}
    transfer = Transfer(**found)
    if transfer.stage == "notified" and transfer.confirm_by and now > transfer.confirm_by:
        transfer.stage = "expired"
    if transfer.stage != "lapsed" or (transfer.elect_until and now > transfer.elect_until):
        transfer.elect_until = None
    return transfer


def _key(transfer: "asyncpg.Record | dict[str, Any]") -> tuple[str, str, str | None]:
    return transfer["transferor"], transfer["transfer_id"], transfer.get("asep")


async def _with_news(views: Views, rows: list[asyncpg.Record], user: str | None, now: datetime) -> list[Transfer]:
    news = defaultdict(list)
    for one in await views.select(_NEWS, [row["transfer_id"] for row in rows], user):
        news[_key(one.data)].append(one)
    return [_transfer(row, news[_key(row)], now) for row in rows]


async def transfers(
    views: Views, market: MarketState, user: str | None, page: int, size: int = PAGE_SIZE, party: str | None = None
) -> Transfers:
    """Those to which a User is a party, or all, latest first. `party` leaves only those with that other party."""
    rows = await views.pool.fetch(_OF_PARTY, user, party, (page - 1) * size, size + 1)
    items = await _with_news(views, rows[:size], user, (await market.terms()).now)
    return Transfers(items=items, page=page, more=len(rows) > size)


async def to_confirm(
    views: Views, market: MarketState, user: str, page: int, size: int = PAGE_SIZE, party: str | None = None
) -> Transfers:
    """Those that a User can still confirm, by deadline and then the largest first."""
    terms = await market.terms()
    rows = await views.pool.fetch(_PAGE_TO_CONFIRM, user, party, terms.now, terms.today, (page - 1) * size, size + 1)
    return Transfers(items=await _with_news(views, rows[:size], user, terms.now), page=page, more=len(rows) > size)


async def unconfirmed(views: Views, terms: Terms, user: str) -> list[Transfer]:
    """Those to or from a User that either party can still call off."""
    return [Transfer(**row) for row in await views.pool.fetch(_UNCONFIRMED, user, None, terms.now, terms.today)]


async def to_elect(
    views: Views, market: MarketState, user: str, page: int, size: int = PAGE_SIZE, party: str | None = None
) -> Transfers:
    """Those from a terminated User that a User can still elect to keep."""
    lapsed = await _with_news(views, await views.pool.fetch(_LAPSED, user, party), user, (await market.terms()).now)
    rest = [one for one in lapsed if one.elect_until][(page - 1) * size :]
    return Transfers(items=rest[:size], page=page, more=len(rest) > size)


async def waiting_by_party(views: Views, terms: Terms, user: str) -> list[Waiting]:
    """Every party has one item, however many notices it has sent, so that none can crowd out another."""
    rows = await views.pool.fetch(_BY_TRANSFEROR, user, None, terms.now, terms.today)
    firsts = await _with_news(views, rows, user, terms.now)
    return [
        Waiting(notices=row["notices"], largest_kwh=row["largest_kwh"], first=first)
        for row, first in zip(rows, firsts, strict=True)
    ]


Awaited = Literal["confirmation", "election"]
# The list for each thing that a transfer can be waiting for, and the list of them all.
LISTS = {"confirmation": to_confirm, "election": to_elect, None: transfers}
