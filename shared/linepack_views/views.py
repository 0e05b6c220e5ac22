"""What each page shows, read from the stored results. The console's JSON API returns these same models."""

import json
from collections.abc import Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import Any, Generic, Self, TypeVar

import asyncpg
from pydantic import BaseModel, Field

from linepack_contracts.products import PRODUCTS, is_offer
from linepack_contracts.states import Held
from linepack_domain.narration import headline
from linepack_machine.records import sequence_start
from linepack_views.projections import ANSWERS, PRESENT

PAGE_SIZE = 50
MAX_RELATED = 100
_COLUMNS = "id, type, time, cause, position AS entry, month, data"
_BIDS = "type IN ('bid.allocated', 'bid.unsuccessful')"
_RUNS_OF_ENTRY = "type = 'allocation.completed' AND sequence BETWEEN $1 AND $1 || '~'"
_OUTCOMES = "(type LIKE 'bid.%' OR type LIKE 'ip_bid.%' OR type LIKE 'ip_surrender.%')"
_NO_NEWS = (*ANSWERS, "transfer.updated", "ip_transfer.updated", "bill.itemised")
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
    def of(cls, items: Sequence[Item], page: int, size: int, **fields: Any) -> Self:
        """From a list that is short enough to be read whole."""
        return cls.starting(items[(page - 1) * size :], page, size, **fields)

    @classmethod
    def starting(cls, rest: Sequence[Item], page: int, size: int = PAGE_SIZE, **fields: Any) -> Self:
        """From the items that start on this page, of which one more than fill it is enough."""
        return cls(items=list(rest[:size]), page=page, more=len(rest) > size, **fields)


Page = Paged[Result]


class MonthPage(Page):
    month: str


class Side(BaseModel):
    """`cut_off` is the last price that was accepted."""

    result: Result
    stack: Result
    cut_off: Decimal | None


class Auction(BaseModel):
    """`sides` holds this run's stack and, for a daily period, that of the other side too."""

    result: Result
    sides: list[Side]
    bids: Page


class Trade(BaseModel):
    result: Result
    aseps: list[Result]


class Explanation(BaseModel):
    """`related` is the rest of the same bid's story, or the User's other results from the same message.

    It is in pages of 100, the latest page first. `run` is the public result of the run that gave a bid this result.
    """

    result: Result
    related: list[Result]
    run: Result | None = None
    page: int = 1
    more: bool = False


def _places(data: dict[str, Any]) -> list[str]:
    """The ASEPs of a run, or its direction of tolerance."""
    return list(data.get("aseps") or [data["direction"]])


class Views:
    """With a `reader`, only the public results and that User's exist. That is for the gateway's tables alone."""

    def __init__(self, pool: "asyncpg.Pool | asyncpg.Connection", reader: str | None = None) -> None:
        self.pool = pool
        self.reader = reader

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

    async def paged(self, source: str, order: str, page: int, *values: object, size: int = PAGE_SIZE) -> Page:
        """`source` is a table and a condition. The ids are paged first, to keep whole rows out of the sort."""
        ids = f"SELECT id FROM {source} ORDER BY {order} OFFSET {(page - 1) * size:d} LIMIT {size + 1:d}"
        return Page.starting(await self.select(f"id = ANY (ARRAY({ids})) ORDER BY {order}", *values), page, size)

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

    async def auctions(self, product: str | None, page: int) -> Page:
        """Runs in which anyone took part, latest first."""
        source = "runs WHERE bidders > 0 AND ($1::text IS NULL OR product = $1)"
        return await self.paged(source, "sequence DESC", page, product)

    async def auction(self, result_id: str, page: int) -> Auction:
        result = await self.one(result_id, "allocation.completed")
        places = _places(result.data)
        prefix = sequence_start(result.entry)
        of_entry = "type IN ('allocation.completed', 'auction.stacked') AND sequence BETWEEN $1 AND $1 || '~'"
        here = {
            (one.type, one.data["product"]): one
            for one in await self.select(f"{of_entry} ORDER BY sequence", prefix)
            if _places(one.data) == places
        }
        sides = [
            Side(result=here["allocation.completed", product], stack=stack, cut_off=await self._cut_off(stack))
            for (kind, product), stack in here.items()
            if kind == "auction.stacked" and ("allocation.completed", product) in here
        ]
        product = result.data["product"]
        order = "price, sequence" if is_offer(product) else "price DESC, sequence"
        source = f"results WHERE {_BIDS} AND position = $1 AND kind = $2 AND place = ANY ($3)"
        return Auction(
            result=result, sides=sides, bids=await self.paged(source, order, page, result.entry, product, places)
        )

    async def _cut_off(self, stack: Result) -> Decimal | None:
        """From the allocations, since a long stack's rungs cover several prices, and a trade's statistics all bids."""
        query = f"""SELECT {"max" if is_offer(stack.data["product"]) else "min"}(price) FROM results
            WHERE {_BIDS} AND type = 'bid.allocated' AND position = $1 AND kind = $2 AND place = ANY ($3)"""
        price: Decimal | None = await self.pool.fetchval(query, stack.entry, stack.data["product"], _places(stack.data))
        return price

    async def latest(self, result_type: str, page: int) -> Page:
        return await self.paged("results WHERE type = $1", "sequence DESC", page, result_type)

    async def trade(self, result_id: str) -> Trade:
        result = await self.one(result_id, "trade.cleared")
        where = f"{_RUNS_OF_ENTRY} ORDER BY sequence"
        return Trade(result=result, aseps=await self.select(where, sequence_start(result.entry)))

    async def news(self, user: str, page: int, size: int = PAGE_SIZE) -> Page:
        """A User's own results, latest first, less answers and the steps of transfers, which a rival can multiply."""
        source = f'results WHERE "user" = $1 AND type NOT IN {_NO_NEWS}'
        return await self.paged(source, "sequence DESC", page, user, size=size)

    async def bids(self, user: str, month: str, page: int) -> MonthPage:
        source = f'results WHERE "user" = $1 AND month = $2 AND {_OUTCOMES}'
        return MonthPage(**dict(await self.paged(source, "sequence DESC", page, user, month)), month=month)

    async def explanation(self, result_id: str, page: int = 1) -> Explanation:
        result = await self.one(result_id)
        where = f"""id = ANY (ARRAY(
            SELECT r.id FROM results this JOIN results r USING ("user", month)
            WHERE this.id = $1 AND r.id <> $1 AND CASE WHEN this.kind = ANY ($2)
                THEN (r.kind, r.reference, r.gas_day) IS NOT DISTINCT FROM (this.kind, this.reference, this.gas_day)
                ELSE r.position = this.position END
            ORDER BY r.sequence DESC OFFSET {(page - 1) * MAX_RELATED:d} LIMIT {MAX_RELATED + 1})) ORDER BY sequence"""
        related = await self.select(where, result.id, list(PRODUCTS))
        return Explanation(
            result=result,
            related=related[-MAX_RELATED:],
            run=await self._run_of(result),
            page=page,
            more=len(related) > MAX_RELATED,
        )

    async def _run_of(self, result: Result) -> Result | None:
        if result.type not in ("bid.allocated", "bid.unsuccessful"):
            return None
        where = f"{_RUNS_OF_ENTRY} AND kind = $2"
        runs = await self.select(where, sequence_start(result.entry), result.data["product"])
        place = result.data.get("asep") or result.data["direction"]
        return next((run for run in runs if place in _places(run.data)), None)
