"""Who sent what: the journal's entries, each with its answer and the people behind it."""

import json
from datetime import date, datetime
from typing import Any
from urllib.parse import unquote

import asyncpg
from pydantic import BaseModel

from linepack_views.views import PAGE_SIZE
from linepack_web.sender import Journalled

_WITH_ANSWERS = """
    SELECT e.*, a.verdict, a.id answer_id, r.type answer_type, r.data answer FROM ({}) e
    LEFT JOIN LATERAL (SELECT * FROM answers WHERE position = e.position LIMIT 1) a ON true
    LEFT JOIN LATERAL (SELECT type, data FROM results WHERE id = a.id LIMIT 1) r ON true ORDER BY e.position DESC"""
_SEARCH = f"""SELECT * FROM entries
    WHERE ($1::text IS NULL
        OR authid ~ '^(staff|login)/' AND lower($1) = ANY ((string_to_array(lower(authid), '/'))[2:]))
    AND ($2::text IS NULL OR type = $2) AND ($3::text IS NULL OR "user" = $3)
    AND ($4::date IS NULL OR last_day >= $4 AND first_day <= $4) AND ($5::bigint IS NULL OR position = $5)
    ORDER BY position DESC OFFSET $6 LIMIT {PAGE_SIZE + 1}"""
_BY_IDENTITY = _WITH_ANSWERS.format("SELECT * FROM entries WHERE identity = ANY ($1)")


class Entry(BaseModel):
    """`sent_by` is a member of staff, the login that ran `publish`, or a User's key or token.

    The sender's own system vouches for it. `answer_id` is the result that explains the `verdict`.
    """

    position: int
    time: datetime
    type: str
    source: str
    id: str
    data: dict[str, Any]
    sent_by: str | None
    approved_by: str | None = None
    verdict: str | None
    answer_id: str | None


def _entry(row: asyncpg.Record) -> Entry:
    kind, *names = map(unquote, (row["authid"] or "").split("/"))
    people = dict(zip(("sent_by", "approved_by"), names, strict=False)) if kind == "staff" else {}
    return Entry(**{**row, "data": json.loads(row["data"]), "sent_by": row["authid"], **people})


async def search(pool: "asyncpg.Pool | asyncpg.Connection", *only: str | date | int | None, page: int) -> list[Entry]:
    """The latest first, and one more than a page. `only` can give a person, a type, a User, a Day and a position."""
    return list(map(_entry, await pool.fetch(_WITH_ANSWERS.format(_SEARCH), *only, (page - 1) * PAGE_SIZE)))


async def journalled(pool: "asyncpg.Pool | asyncpg.Connection", identities: list[str]) -> list[Journalled]:
    def answer(row: asyncpg.Record) -> dict[str, Any] | None:
        found = {"id": row["answer_id"], "type": row["answer_type"]}
        return found | {"data": json.loads(row["answer"])} if row["answer"] else None

    rows = await pool.fetch(_BY_IDENTITY, identities)
    return [Journalled(row["identity"], row["type"], row["data"], answer(row)) for row in rows]
