"""The record of what has been sent in a User's name. It is read from the journal, so a refill loses none of it."""

from datetime import datetime
from typing import Any, Literal, NamedTuple

import asyncpg
from msgspec import json
from pydantic import BaseModel

from linepack_gateway.mailbox import JOIN_ANSWER, event_in

Verdict = Literal["accepted", "applied", "rejected"]

_SENT = f"""
    SELECT e.id, e.type, e.time, e.source, e.authid, e.data AS sent, a.verdict, d.envelope, r.data
    FROM (SELECT * FROM entries e WHERE sender = $1 AND ($2::text IS NULL OR type = $2)
        AND ($3::text IS NULL OR reference = $3)
        AND ($4::text IS NULL OR starts_with(authid, 'key/' || $4 || '/') OR authid = 'token/' || $4)
        AND ($5::text IS NULL OR (SELECT verdict FROM answers WHERE position = e.position) = $5)
        ORDER BY position DESC OFFSET $6 LIMIT $7) e
    {JOIN_ANSWER}
    ORDER BY e.position DESC"""


class Filter(NamedTuple):
    """`reference` is the name of a bid, offer or transfer, and `by` a key's id or a token's subject."""

    type: str | None = None
    reference: str | None = None
    by: str | None = None
    verdict: Verdict | None = None


class SentMessage(BaseModel):
    """It has a `key_id` or a `subject` if it came through the gateway. `time` is its time of receipt."""

    id: str
    type: str
    time: datetime
    source: str
    key_id: str | None = None
    label: str | None = None
    subject: str | None = None
    data: dict[str, Any]
    verdict: Verdict | None
    answer: dict[str, Any] | None


class Sent(BaseModel):
    items: list[SentMessage]
    page: int
    more: bool


def _author(authid: str | None) -> dict[str, str | None]:
    """Reads `Caller.authid`. A system that writes to Kafka itself can give any text, which is taken as a subject."""
    match (authid or "").split("/", 2):
        case ["key", key_id, label]:
            return {"key_id": key_id, "label": label or None}
    return {"subject": (authid or "").removeprefix("token/") or None}


def _message(row: asyncpg.Record) -> SentMessage:
    read = {"data": json.decode(row["sent"]), "answer": event_in(row) if row["envelope"] else None}
    return SentMessage.model_validate(dict(row) | _author(row["authid"]) | read)


async def sent(pool: "asyncpg.Pool | asyncpg.Connection", user: str, only: Filter, page: int, size: int) -> Sent:
    """The latest first."""
    rows = await pool.fetch(_SENT, user, *only, (page - 1) * size, size + 1)
    return Sent(items=[*map(_message, rows[:size])], page=page, more=len(rows) > size)
