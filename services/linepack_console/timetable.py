"""What the timetable will run next. It knows only the journal, so a copy that reads it too plans the same."""

import asyncio
import json
import time
from collections.abc import Callable, Iterable, Sequence
from datetime import date, datetime
from typing import Any, Protocol

from pydantic import BaseModel
from starlette.exceptions import HTTPException

from linepack_contracts.envelope import ContractError, model_for, read_data
from linepack_machine.failures import Halted
from linepack_machine.records import Entry
from linepack_machine.state import State, Table
from linepack_views.market_state import MarketState
from linepack_views.views import PAGE_SIZE

ENTRIES_AT_ONCE = 5000
PATIENCE_SECONDS = 5.0
# Bids are nearly all of the journal, and tell the timetable only which Days are in play, which changes on the hour.
_ENTRIES = """
    SELECT position, time, source, id, type, data FROM entries WHERE position IN (
        SELECT min(position) FROM entries WHERE position > $1 AND position <= $2
        GROUP BY CASE WHEN type NOT LIKE 'bid.%' THEN position END, product, last_day, date_trunc('hour', time))
    ORDER BY position"""


class Timetable(Protocol):
    def observe(self, entry: Entry) -> None: ...

    def plan(self) -> Sequence[Any]: ...


class Command(BaseModel):
    """`day` is its Day, or the invitation date of a round for `month`. Without what it `lacks`, it will be rejected."""

    kind: str
    title: str
    day: date
    month: str
    due: datetime
    lacks: list[str]


class Plan(BaseModel):
    """Unless it is `complete`, the journal is still being read, and asking again reads more."""

    now: datetime
    complete: bool
    items: list[Command]
    page: int
    more: bool


class Planner:
    """The sequencer's own timetable and its tables are passed in, since no service imports another."""

    def __init__(self, market: MarketState, make: Callable[[State], Timetable], tables: Iterable[Table[Any]]) -> None:
        self._market = market
        self._state = State(tables)
        self._timetable = make(self._state)
        self._position = 0
        self._reading = asyncio.Lock()

    async def _catch_up(self) -> bool:
        pool = self._market.pool
        deadline = time.monotonic() + PATIENCE_SECONDS
        head: int = await pool.fetchval("SELECT coalesce(max(position), 0) FROM entries")
        while self._position < head and time.monotonic() < deadline:
            until = min(head, self._position + ENTRIES_AT_ONCE)
            for position, received, source, message_id, kind, data in await pool.fetch(_ENTRIES, self._position, until):
                message = read_data(model_for(kind), json.loads(data))
                self._timetable.observe(Entry(position, received, source, message_id, message))
                self._state.keep()
                self._position = position
            self._position = until
        return self._position >= head

    async def plan(self, page: int) -> Plan:
        try:
            async with self._reading:
                complete = await self._catch_up()
        except (ContractError, Halted) as error:
            raise HTTPException(503, f"The journal has an entry that needs a later release: {error}") from None
        planned = self._timetable.plan() if complete else []
        stop = page * PAGE_SIZE
        items = [Command(**one._asdict()) for one in planned[stop - PAGE_SIZE : stop]]
        now = (await self._market.terms()).now
        return Plan(now=now, complete=complete, items=items, page=page, more=len(planned) > stop)
