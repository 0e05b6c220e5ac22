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
from linepack_views.projections import NOT_REJECTED
from linepack_views.views import PAGE_SIZE, Paged, Result, Views

ENTRIES_AT_ONCE = 5000
PATIENCE_SECONDS = 5.0
# Bids are nearly all of the journal, and tell the timetable nothing.
_ENTRIES = """SELECT position, time, source, id, type, data FROM entries
    WHERE position > $1 AND position <= $2 AND type NOT LIKE 'bid.%' ORDER BY position"""
# Commands that lacked their data, where no later one has been run for the Day. Any later assessment replaces one.
_REJECTED = f"""id = ANY (ARRAY(
    SELECT DISTINCT ON (type, last_day) a.id FROM answers a JOIN entries c USING (position)
    WHERE a."user" IS NULL AND verdict = 'rejected' AND type = ANY ($1) AND NOT EXISTS (
        SELECT FROM entries e WHERE type = c.type AND position > c.position AND {NOT_REJECTED}
        AND (last_day IS NOT DISTINCT FROM c.last_day OR type = 'assessment.requested'))
    ORDER BY type, last_day, position DESC)) AND data::json ->> 'reason' = 'missing_data' ORDER BY sequence"""
_RUN_AGAIN = ["settlement.requested", "overrun.requested", "assessment.requested", "incentive.year_closed"]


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


class Plan(Paged[Command]):
    """Unless it is `complete`, the journal is still being read, and asking again reads more."""

    now: datetime
    complete: bool
    rejected: list[Result]


class Planner:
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
        planned = [Command(**one._asdict()) for one in self._timetable.plan()] if complete else []
        rejected = await Views(self._market.pool).select(_REJECTED, _RUN_AGAIN)
        return Plan.of(
            planned, page, PAGE_SIZE, now=(await self._market.terms()).now, complete=complete, rejected=rejected
        )
