"""Each User's results in the order in which they were stored, behind a cursor that never skips one."""

import asyncio
from collections import defaultdict
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from itertools import takewhile
from typing import NamedTuple

import asyncpg
from msgspec import json
from starlette.exceptions import HTTPException

from linepack_gateway.privacy import PUBLIC, Json

START = "start"
CURSOR = f"^({START}|[0-9a-f]{{32}}-[0-9]{{1,20}}|)$"

# A cursor is the last result given, and when it was stored. A number would count the other Users' results, and
# would point somewhere else once the schema had been restored or filled again.
_STORED_AT = "(extract(epoch FROM stored_at) * 1000000)::bigint::text"
# A published id could confirm a guess at a withheld cause, so it is taken only where release 0.2.0 gave it out.
_FIND = f"""
    SELECT max(number) FROM deliveries WHERE (id = $1 OR (published_id = $1 AND given_as_published))
    AND {_STORED_AT} = $2 AND (audience = ANY ($3) OR audience IS NULL)"""
_AFTER = f"""
    SELECT id || '-' || {_STORED_AT} AS cursor, envelope, (SELECT data FROM results WHERE id = d.id)
    FROM unnest($1::text[]) reader, unnest($4::text[]) wanted, LATERAL (
        SELECT * FROM deliveries WHERE audience = reader AND {{of_type}} AND number > $2 ORDER BY number LIMIT $3) d
    ORDER BY number LIMIT $3"""

# Joins an entry `e` to its answer as its sender may see it, for `event_in`. Each LIMIT keeps a look-up by key from
# becoming a join, whose plan would suit only the empty tables that it was made on.
JOIN_ANSWER = """
    LEFT JOIN LATERAL (SELECT * FROM answers WHERE position = e.position LIMIT 1) a ON true
    LEFT JOIN LATERAL (SELECT * FROM deliveries WHERE published_id = a.id LIMIT 1) d ON d.audience = e.sender
    LEFT JOIN LATERAL (SELECT data FROM results WHERE id = d.id LIMIT 1) r ON true"""


class Item(NamedTuple):
    cursor: str
    event: Json


def event_in(row: asyncpg.Record) -> Json:
    """From a delivery's `envelope`, and its result's `data`."""
    return dict(json.decode(row["envelope"]), data=json.decode(row["data"]))


class Mailbox:
    """`stored` is set after each batch, and `answered` gains the identities of the messages that it answered."""

    def __init__(self, pool: asyncpg.Pool) -> None:
        self._pool = pool
        self.stored = asyncio.Event()
        self.answered: set[str] = set()
        self._listeners: dict[str, set[asyncio.Event]] = defaultdict(set)

    def wake(self, audiences: set[str], answered: set[str]) -> None:
        self.answered |= answered
        self.stored.set()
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

    async def after(self, user: str, cursor: str | None, limit: int, types: Collection[str] = ()) -> list[Item]:
        """It stops short of a result that has its place from release 0.2.0, and has yet to be read again."""
        number = 0
        if cursor and cursor != START:
            number = await self._pool.fetchval(_FIND, *cursor.split("-"), [PUBLIC, user])
        if number is None:
            raise HTTPException(410, "That cursor is not known. Read from the start, and drop the ids that you have")
        query = _AFTER.format(of_type="type = wanted" if types else "true")
        rows = await self._pool.fetch(query, [PUBLIC, user], number, limit, list(set(types) or [""]))
        return [Item(row["cursor"], event_in(row)) for row in takewhile(lambda row: row["data"], rows)]
