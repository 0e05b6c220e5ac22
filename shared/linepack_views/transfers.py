"""Transfers of capacity and of tolerance, each with the stage that it has reached."""

from typing import Literal

from pydantic import BaseModel, Field

from linepack_contracts.states import TransferNow
from linepack_views.parameters import Name
from linepack_views.projections import PRESENT
from linepack_views.views import Paged, Views

Awaited = Literal["confirmation", "election"]

# Each party has a row. With no User, the transferor's stands for both.
_TRANSFERS = f"""
    SELECT data FROM states, LATERAL (SELECT data::jsonb) told (fields)
    WHERE kind LIKE '%TransferNow' AND {PRESENT} AND "user" = coalesce($1, fields ->> 'transferor')
    AND ($2::text IS NULL OR $2 IN (fields ->> 'transferor', fields ->> 'transferee'))"""
_ALL = f"{_TRANSFERS} ORDER BY first_day DESC, last_day DESC, subject DESC, kind DESC"
_OPEN = f'{_TRANSFERS} AND "user" = $1 AND open_until >= $3 ORDER BY subject, kind'
_NEWS = """type IN ('transfer.updated', 'transfer.lapsed', 'ip_transfer.updated') AND reference = ANY ($1)
    AND ($2::text IS NULL OR "user" = $2) ORDER BY sequence"""


class Transfer(TransferNow, frozen=False):
    """Of capacity if it has an `asep` or a `point`. At a point, `quantity` is in its `unit`.

    `stage` is as in `transfer.updated`, and `result_id` is its latest news.
    """

    user: str = Field(exclude=True)
    point: str | None = None
    quantity: int | None = None
    unit: str | None = None
    stage: str = "notified"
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


async def _select(views: Views, query: str, user: str | None, *values: object) -> list[Transfer]:
    rows = await views.pool.fetch(query, views.reader or user, *values)
    found = [Transfer.model_validate_json(data) for (data,) in rows]
    for one in found:
        if one.stage == "notified" and views.now > one.confirm_by:
            one.stage = "expired"
        if one.elect_until and views.now > one.elect_until:
            one.elect_until = None
    return found


async def _with_news(views: Views, found: list[Transfer], user: str | None) -> list[Transfer]:
    news = await views.select(_NEWS, [one.transfer_id for one in found], user)
    latest = {tuple(map(one.data.get, ("transferor", "transfer_id", "asep", "point"))): one for one in news}
    for one in found:
        if result := latest.get((one.transferor, one.transfer_id, one.asep, one.point)):
            one.result_id = result.id
            if (one.stage, result.data.get("stage")) == ("confirmed", "restored"):
                one.stage = "restored"
    return found


async def unconfirmed(views: Views, user: str, party: str | None = None) -> list[Transfer]:
    """Those to or from a User that either party can still call off, by deadline and then the largest first."""
    found = [one for one in await _select(views, _OPEN, user, party, views.now) if one.stage == "notified"]
    return sorted(found, key=lambda one: (one.confirm_by, -one.quantity_kwh))


async def _awaiting(views: Views, user: str, party: str | None, what: Awaited) -> list[Transfer]:
    if what == "confirmation":
        return [one for one in await unconfirmed(views, user, party) if one.transferee == user]
    return [one for one in await _select(views, _OPEN, user, party, views.now) if one.elect_until]


async def read_transfers(
    views: Views, name: Name = None, awaiting: Awaited | None = None, party: Name = None
) -> Paged[Transfer]:
    """Transfers of capacity and of tolerance, the latest first. Those `awaiting` a User come by their deadlines."""
    if name and awaiting:
        rest = (await _awaiting(views, name, party, awaiting))[views.skipped :]
    else:
        rest = await _select(views, f"{_ALL} {views.window}", name, party)
    return Paged.starting(await _with_news(views, rest[: views.size + 1], name), views)


async def waiting_by_party(views: Views, user: str) -> list[Waiting]:
    """Every party has one item, however many notices it has sent, so that none can crowd out another."""
    by_party: dict[str, list[Transfer]] = {}
    for one in await _awaiting(views, user, None, "confirmation"):
        by_party.setdefault(one.transferor, []).append(one)
    await _with_news(views, [theirs[0] for theirs in by_party.values()], user)
    waiting = [
        Waiting(notices=len(theirs), largest_kwh=max(one.quantity_kwh for one in theirs), first=theirs[0])
        for theirs in by_party.values()
    ]
    return sorted(waiting, key=lambda one: (one.first.confirm_by, -one.largest_kwh, one.first.transferor))
