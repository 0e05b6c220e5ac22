"""Transfers of capacity and of tolerance, each with the stage that it has reached."""

import json
from datetime import date, datetime
from typing import Literal

from pydantic import BaseModel

from linepack_views.projections import PRESENT
from linepack_views.views import PAGE_SIZE, Paged, Views

Awaited = Literal["confirmation", "election"]

# Each party has a row. With no User, the transferor's stands for both.
_TRANSFERS = f"""
    SELECT data FROM states, LATERAL (SELECT data::jsonb) told (fields)
    WHERE kind LIKE '%TransferNow' AND {PRESENT} AND "user" = coalesce($1, fields ->> 'transferor')
    AND ($2::text IS NULL OR $2 IN (fields ->> 'transferor', fields ->> 'transferee')) AND ({{}})"""
_ALL = _TRANSFERS.format("true") + " ORDER BY first_day DESC, last_day DESC, subject DESC, kind DESC OFFSET $3 LIMIT $4"
_OPEN = _TRANSFERS.format('"user" = $1 AND open_until >= $3') + " ORDER BY subject, kind"
_NEWS = """type IN ('transfer.updated', 'transfer.lapsed', 'ip_transfer.updated') AND reference = ANY ($1)
    AND ($2::text IS NULL OR "user" = $2) ORDER BY sequence"""


class Transfer(BaseModel):
    """Of capacity if it has an `asep` or a `point`. At a point, `quantity` is in its `unit`.

    `stage` is as in `transfer.updated`, and `result_id` is its latest news.
    """

    transfer_id: str
    transferor: str
    transferee: str
    asep: str | None = None
    direction: str | None = None
    point: str | None = None
    quantity: int | None = None
    unit: str | None = None
    quantity_kwh: int
    first_day: date
    last_day: date
    stage: str = "notified"
    confirm_by: datetime | None = None
    lapses_from: date | None = None
    elect_until: datetime | None = None
    result_id: str | None = None

    @property
    def kind(self) -> str:
        """What the types of its messages start with."""
        return "ip_transfer" if self.point else "capacity_transfer" if self.asep else "transfer"


class Waiting(BaseModel):
    """The transfers from one party that a User can confirm. `first` has the earliest deadline."""

    notices: int
    largest_kwh: int
    first: Transfer


async def _select(
    views: Views, query: str, now: datetime, user: str | None, party: str | None, *more: object
) -> list[Transfer]:
    rows = await views.pool.fetch(query, views.reader or user, party, *more)
    found = [Transfer(**json.loads(data)) for (data,) in rows]
    for one in found:
        if one.stage == "notified" and one.confirm_by and now > one.confirm_by:
            one.stage = "expired"
        if one.elect_until and now > one.elect_until:
            one.elect_until = None
    return found


async def _with_news(views: Views, found: list[Transfer], user: str | None) -> list[Transfer]:
    news = await views.select(_NEWS, [one.transfer_id for one in found], user)
    latest = {
        (one.data["transferor"], one.data["transfer_id"], one.data.get("asep"), one.data.get("point")): one
        for one in news
    }
    for one in found:
        if result := latest.get((one.transferor, one.transfer_id, one.asep, one.point)):
            one.result_id = result.id
            if (one.stage, result.data.get("stage")) == ("confirmed", "restored"):
                one.stage = "restored"
    return found


async def unconfirmed(views: Views, now: datetime, user: str, party: str | None = None) -> list[Transfer]:
    """Those to or from a User that either party can still call off, by deadline and then the largest first."""
    found = [one for one in await _select(views, _OPEN, now, user, party, now) if one.stage == "notified"]
    return sorted(found, key=lambda one: (one.confirm_by, -one.quantity_kwh))


async def _awaiting(views: Views, now: datetime, user: str, party: str | None, what: Awaited) -> list[Transfer]:
    if what == "confirmation":
        return [one for one in await unconfirmed(views, now, user, party) if one.transferee == user]
    return [one for one in await _select(views, _OPEN, now, user, party, now) if one.elect_until]


async def transfers(
    views: Views,
    now: datetime,
    user: str | None,
    page: int,
    size: int = PAGE_SIZE,
    party: str | None = None,
    awaiting: Awaited | None = None,
) -> Paged[Transfer]:
    """Those to which a User is a party, or all, with the latest first Day first.

    `party` leaves only those with that other party, and `awaiting` those that the User can still confirm or elect.
    """
    start = (page - 1) * size
    if user and awaiting:
        rest = (await _awaiting(views, now, user, party, awaiting))[start:]
    else:
        rest = await _select(views, _ALL, now, user, party, start, size + 1)
    return Paged.starting(await _with_news(views, rest[: size + 1], user), page, size)


async def waiting_by_party(views: Views, now: datetime, user: str) -> list[Waiting]:
    """Every party has one item, however many notices it has sent, so that none can crowd out another."""
    by_party: dict[str, list[Transfer]] = {}
    for one in await _awaiting(views, now, user, None, "confirmation"):
        by_party.setdefault(one.transferor, []).append(one)
    await _with_news(views, [theirs[0] for theirs in by_party.values()], user)
    waiting = [
        Waiting(notices=len(theirs), largest_kwh=max(one.quantity_kwh for one in theirs), first=theirs[0])
        for theirs in by_party.values()
    ]
    return sorted(waiting, key=lambda one: (one.first.confirm_by, -one.largest_kwh, one.first.transferor))
