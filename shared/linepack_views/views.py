"""Reading a site's tables: the stored results, what the services hold, and the time and parameters in force."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from functools import cached_property, lru_cache
from typing import Any, Generic, Self, TypeVar

import asyncpg
from pydantic import BaseModel, Field

from linepack_contracts.parameters import Parameters
from linepack_contracts.states import Held
from linepack_domain.auction_calendar import AuctionCalendar, auction_calendar
from linepack_domain.calendar import Calendar, month_of
from linepack_domain.narration import headline
from linepack_views.projections import NOT_REJECTED, PRESENT

WHOLE = 10_000_000
# The entries of some types, for one User or for all.
UNREJECTED = f"""SELECT type, time, data FROM entries e
    WHERE type = ANY ($1) AND ($2::text IS NULL OR "user" = $2) AND {NOT_REJECTED} ORDER BY position"""
_COLUMNS = "id, type, time, cause, position AS entry, month, data"
_HELD = f"""
    SELECT data FROM states WHERE kind = $1 AND {PRESENT} AND ($2::text IS NULL OR "user" = $2 OR "user" IS NULL)
    AND ($3::text IS NULL OR place = $3) AND ($4::date IS NULL OR last_day >= $4)
    AND ($5::date IS NULL OR first_day <= $5) ORDER BY first_day, place, "user", subject"""

Item = TypeVar("Item")
Kind = TypeVar("Kind", bound=Held)


class NotFound(Exception):
    pass


class Result(BaseModel):
    """A published result. `cause` is the id of the message that set it off, and `data` holds its basis.

    `position` is that message's in the journal. A User is not told it, as its gaps would count other Users' messages.
    """

    id: str
    type: str
    time: datetime
    cause: str
    position: int | None
    entry: int = Field(0, exclude=True)
    month: str | None
    headline: str
    data: dict[str, Any]


class Paged(BaseModel, Generic[Item]):
    items: list[Item]
    page: int
    more: bool

    @classmethod
    def of(cls, items: Sequence[Item], views: "Views", **fields: Any) -> Self:
        """From a list that is short enough to be read whole."""
        return cls.starting(items[views.skipped :], views, **fields)

    @classmethod
    def starting(cls, rest: Sequence[Item], views: "Views", **fields: Any) -> Self:
        """From the items that start on this page, of which one more than fill it is enough."""
        return cls(items=list(rest[: views.size]), page=views.page, more=len(rest) > views.size, **fields)


Page = Paged[Result]


@dataclass(frozen=True)
class Views:
    """The tables at one time. A list is read by the `page`, of `size` items.

    With a `reader`, only the public results and that User's exist. That is for the gateway's tables alone.
    """

    pool: "asyncpg.Pool | asyncpg.Connection"
    now: datetime
    parameters: Parameters
    calendar: Calendar
    reader: str | None = None
    page: int = 1
    size: int = WHOLE

    @property
    def today(self) -> date:
        return self.calendar.day_of(self.now)

    @property
    def this_month(self) -> str:
        return month_of(self.today)

    @cached_property
    def at_points(self) -> AuctionCalendar:
        """The calendar of the interconnection points, whose Days start at another hour."""
        return auction_calendar(self.parameters)

    @property
    def skipped(self) -> int:
        return (self.page - 1) * self.size

    @property
    def window(self) -> str:
        """SQL for the rows of the page, and one more."""
        return f"OFFSET {self.skipped:d} LIMIT {self.size + 1:d}"

    async def select(self, where: str, *values: object) -> list[Result]:
        if self.reader is not None:
            values = (*values, self.reader)
            where = f'("user" IS NULL OR "user" = ${len(values)}) AND {where}'
        rows = await self.pool.fetch(f"SELECT {_COLUMNS} FROM results WHERE {where}", *values)
        return list(map(self._result, rows))

    def _result(self, row: asyncpg.Record) -> Result:
        data = json.loads(row["data"])
        position = row["entry"] if self.reader is None else None
        return Result(**dict(row, data=data), position=position, headline=headline(row["type"], data))

    async def paged(self, source: str, order: str, *values: object) -> Page:
        """`source` is a table and a condition. The ids are paged first, to keep whole rows out of the sort."""
        ids = f"SELECT id FROM {source} ORDER BY {order} {self.window}"
        return Page.starting(await self.select(f"id = ANY (ARRAY({ids})) ORDER BY {order}", *values), self)

    async def held(
        self,
        kind: type[Kind],
        user: str | None = None,
        place: str | None = None,
        first: date | None = None,
        last: date | None = None,
    ) -> list[Kind]:
        """What a service says that it holds, with any Day from `first` to `last`. By first Day, place and User.

        A `user` leaves out only what is another User's.
        """
        rows = await self.pool.fetch(_HELD, kind.__name__, self.reader or user, place, first, last)
        return [kind.model_validate_json(data) for (data,) in rows]

    async def one(self, start: str, result_type: str | None = None) -> Result:
        """The result whose id is this, or starts with it."""
        found = await self.select("id BETWEEN $1 AND $1 || '~' AND type = coalesce($2, type)", start, result_type)
        if len(found) != 1:
            raise NotFound("Several results' ids start so." if found else f"No {result_type or 'result'} has that id.")
        return found[0]


@lru_cache(maxsize=1)
def _in_force(*changes: str) -> tuple[Parameters, Calendar]:
    """From the data of each `parameters.set`. Nearly every page asks, and they seldom change."""
    undated = [data for data in map(json.loads, changes) if "from_day" not in data]
    values = {name: value for data in undated for name, value in data.items()}
    parameters = Parameters.model_validate({name: values[name] for name in values.keys() & Parameters.model_fields})
    return parameters, Calendar(parameters.day_start, parameters.bank_holidays)


@dataclass
class MarketState:
    """A site's tables. The clock of a market that `replays` a file stands at its last entry."""

    pool: "asyncpg.Pool | asyncpg.Connection"
    replays: bool = False

    async def views(self, reader: str | None = None) -> Views:
        changes = [row["data"] for row in await self.pool.fetch(UNREJECTED, ["parameters.set"], None)]
        last = self.replays and await self.pool.fetchval("SELECT time FROM entries ORDER BY position DESC LIMIT 1")
        return Views(self.pool, last or datetime.now(UTC), *_in_force(*changes), reader)
