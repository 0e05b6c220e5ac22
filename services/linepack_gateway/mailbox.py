"""Each User's results in the order in which they were stored, behind a cursor that never skips one."""

import asyncio
from collections import defaultdict
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from itertools import takewhile

import asyncpg
from msgspec import json
from starlette.exceptions import HTTPException

from linepack_gateway.privacy import FOR_WINNERS, PUBLIC, Json
from linepack_web.sender import Journalled

START = "start"
CURSOR = f"{START}|[0-9a-f]{{32}}-[0-9]{{1,20}}|"

# A cursor is the last result given, and when it was stored. A number would count the other Users' results, and
# would point somewhere else once the schema had been restored or filled again.
_STORED_AT = "(extract(epoch FROM stored_at) * 1000000)::bigint::text"
# A published id could confirm a guess at a withheld cause, so it is taken only where release 0.2.0 gave it out.
_FIND = f"""
    SELECT max(number) FROM deliveries WHERE (id = $1 OR (published_id = $1 AND given_as_published))
    AND {_STORED_AT} = $2 AND (audience = ANY ($3) OR audience IS NULL)"""
_AFTER = f"""
    SELECT id || '-' || {_STORED_AT} AS cursor, position, envelope, (SELECT data FROM results WHERE id = d.id)
    FROM unnest($1::text[]) reader, unnest($4::text[]) wanted, LATERAL (
        SELECT * FROM deliveries WHERE audience = reader AND {{of_type}} AND number > $2 ORDER BY number LIMIT $3) d
    ORDER BY number LIMIT $3"""

# Joins an entry `e` to its answer as its sender may see it, for `event_in`. Each LIMIT keeps a look-up by key from
# becoming a join, whose plan would suit only the empty tables that it was made on.
JOIN_ANSWER = """
    LEFT JOIN LATERAL (SELECT * FROM answers WHERE position = e.position LIMIT 1) a ON true
    LEFT JOIN LATERAL (SELECT * FROM deliveries WHERE published_id = a.id LIMIT 1) d ON d.audience = e.sender
    LEFT JOIN LATERAL (SELECT data FROM results WHERE id = d.id LIMIT 1) r ON true"""
_JOURNALLED = f"""
    SELECT e.identity, e.type, e.data AS sent, d.envelope, r.data FROM entries e {JOIN_ANSWER}
    WHERE e.identity = ANY ($1)"""
_WON = """SELECT position, data FROM results
    WHERE "user" = $1 AND month = ANY ($2) AND type = 'ip_bid.allocated' AND position = ANY ($3)"""


def event_in(row: asyncpg.Record) -> Json | None:
    """From a delivery's `envelope`, and its result's `data`, if the row has them."""
    return dict(json.decode(row["envelope"]), data=json.decode(row["data"])) if row["data"] else None


async def journalled(pool: asyncpg.Pool, identities: list[str]) -> list[Journalled]:
    return [Journalled(row[0], row[1], row[2], event_in(row)) for row in await pool.fetch(_JOURNALLED, identities)]


def _auction(position: int, data: Json) -> tuple[object, ...]:
    return position, *map(data.get, ("point", "product", "first_day", "bundled_with"))


class Mailbox:
    def __init__(self, pool: asyncpg.Pool) -> None:
        self._pool = pool
        self._listeners: dict[str, set[asyncio.Event]] = defaultdict(set)

    def wake(self, audiences: set[str]) -> None:
        for user in self._listeners if PUBLIC in audiences else audiences & self._listeners.keys():
            for listener in self._listeners[user]:
                listener.set()

    @contextmanager
    def listening(self, user: str) -> Iterator[asyncio.Event]:
        """An event that is set when there is something new for a User."""
        news = asyncio.Event()
        self._listeners[user].add(news)
        try:
            yield news
        finally:
            self._listeners[user].remove(news)

    async def after(self, user: str, cursor: str, limit: int, types: Collection[str] = ()) -> dict[str, Json]:
        """Events by their cursors. It stops short of one that an earlier release placed, until that is read again."""
        number = 0 if cursor == START else await self._pool.fetchval(_FIND, *cursor.split("-"), [PUBLIC, user])
        if number is None:
            raise HTTPException(410, "That cursor is not known. Read from the start, and drop the ids that you have")
        query = _AFTER.format(of_type="type = wanted" if types else "true")
        rows = await self._pool.fetch(query, [PUBLIC, user], number, limit, list(set(types) or [""]))
        rows = list(takewhile(lambda row: row["data"], rows))
        events = {row["cursor"]: event_in(row) or {} for row in rows}
        # An auction's public result is given what only its winners may see, from the User's own allocation.
        if ends := [(row["position"], end) for row in rows if (end := events[row["cursor"]])["type"] in FOR_WINNERS]:
            months = {event["data"]["first_day"][:7] for _, event in ends}
            allocations = await self._pool.fetch(_WON, user, months, [position for position, _ in ends])
            won = {_auction(position, data := json.decode(text)): data for position, text in allocations}
            for position, event in ends:
                if own := won.get(_auction(position, event["data"])):
                    event["data"][FOR_WINNERS[event["type"]]] = own[FOR_WINNERS[event["type"]]]
        return events
