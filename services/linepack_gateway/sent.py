"""The record of what has been sent in a User's name. It is read from the journal, so a refill loses none of it."""

from datetime import datetime
from typing import Annotated, Any, Literal

import asyncpg
from fastapi import Query
from msgspec import json
from pydantic import BaseModel, PlainSerializer, SkipValidation

from linepack_contracts.catalogue import SENDER_FIELDS
from linepack_gateway.mailbox import JOIN_ANSWER, event_in
from linepack_gateway.openapi import Answer
from linepack_views.parameters import Name, Text, one_of
from linepack_views.views import Paged, Views

Verdict = Literal["accepted", "applied", "rejected"]

PAGE_BYTES = 1024 * 1024
# A message takes one of a page's $7 places, or its share of PAGE_BYTES if that is more.
_WEIGHT = f"greatest({PAGE_BYTES}, least(octet_length(data), {PAGE_BYTES}) * $7::bigint)"
_SENT = f"""
    SELECT e.id, e.type, e.time, e.source, e.authid, e.data AS sent, e.page, a.verdict, d.envelope, r.data
    FROM (SELECT * FROM (
        SELECT *, div(sum({_WEIGHT}) OVER (ORDER BY position DESC) - {_WEIGHT}, {PAGE_BYTES} * $7::bigint) + 1 page
        FROM (SELECT * FROM entries e WHERE sender = $1 AND ($2::text IS NULL OR type = $2)
            AND ($3::text IS NULL OR reference = $3)
            AND ($4::text IS NULL OR starts_with(authid, 'key/' || $4 || '/') OR authid = 'token/' || $4)
            AND ($5::text IS NULL OR (SELECT verdict FROM answers WHERE position = e.position) = $5)
            ORDER BY position DESC LIMIT $6::bigint * $7 + 1) latest
        ) paged WHERE page >= $6 LIMIT $7 + 1) e
    {JOIN_ANSWER}
    ORDER BY e.position DESC"""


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
    answer: Annotated[Answer | None, SkipValidation, PlainSerializer(lambda event: event)]


def _author(authid: str | None) -> dict[str, str | None]:
    """Reads `Caller.authid`. A system that writes to Kafka itself can give any text, which is taken as a subject."""
    match (authid or "").split("/", 2):
        case ["key", key_id, label]:
            return {"key_id": key_id, "label": label or None}
    return {"subject": (authid or "").removeprefix("token/") or None}


def _message(row: asyncpg.Record) -> SentMessage:
    read = {"data": json.decode(row["sent"]), "answer": event_in(row)}
    return SentMessage.model_validate(dict(row) | _author(row["authid"]) | read)


async def read_messages(
    views: Views,
    name: Text,
    type: Annotated[str, one_of(SENDER_FIELDS.keys)] | None = None,
    reference: Annotated[Name, Query(description="The name of a bid, offer or transfer")] = None,
    by: Annotated[Name, Query(description="A key's id, or a token's subject")] = None,
    verdict: Verdict | None = None,
) -> Paged[SentMessage]:
    """Everything that has been sent in the User's name, the latest first, with who sent it and its answer.

    A page has fewer items than its `limit` if their data would come to much over 1 MiB.
    """
    rows = await views.pool.fetch(_SENT, name, type, reference, by, verdict, views.page, views.size)
    items = [_message(row) for row in rows if row["page"] == views.page]
    return Paged(items=items, page=views.page, more=len(rows) > len(items))
