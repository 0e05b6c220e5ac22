"""Who sent what: the journal's entries, each with its answer and the people behind it."""

import json
from datetime import datetime
from typing import Annotated, Any
from urllib.parse import quote, unquote

import asyncpg
from pydantic import BaseModel, Field

from linepack_views.parameters import AnyDay, Name
from linepack_views.views import Paged, Views
from linepack_web.sender import Journalled

At = Annotated[int | None, Field(ge=1, lt=2**63)]

_WITH_ANSWERS = """
    SELECT e.*, a.verdict, a.id answer_id, r.answer FROM ({}) e
    LEFT JOIN LATERAL (SELECT * FROM answers WHERE position = e.position LIMIT 1) a ON true
    LEFT JOIN LATERAL (SELECT json_build_object('id', id, 'type', type, 'data', data::json) answer
        FROM results WHERE id = a.id LIMIT 1) r ON true ORDER BY e.position DESC"""
_SEARCH = """SELECT * FROM entries
    WHERE ($1::text IS NULL
        OR authid ~ '^(staff|login)/' AND lower($1) = ANY ((string_to_array(lower(authid), '/'))[2:]))
    AND ($2::text IS NULL OR type = $2) AND ($3::text IS NULL OR "user" = $3
        OR type = 'constraint.declared' AND $3 IN (SELECT json_array_elements(data::json -> 'users') ->> 'user'))
    AND ($4::date IS NULL OR last_day >= $4 AND first_day <= $4) AND ($5::bigint IS NULL OR position = $5)
    ORDER BY position DESC"""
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


async def read_journal(
    views: Views, person: Name = None, type: Name = None, name: Name = None, gas_day: AnyDay = None, position: At = None
) -> Paged[Entry]:
    """The journal's entries, the latest first, with who sent and who approved each."""
    only = person and quote(person, safe=" @"), type, name, gas_day, position
    rows = await views.pool.fetch(_WITH_ANSWERS.format(f"{_SEARCH} {views.window}"), *only)
    return Paged.starting(list(map(_entry, rows)), views)


async def journalled(pool: "asyncpg.Pool | asyncpg.Connection", identities: list[str]) -> list[Journalled]:
    rows = await pool.fetch(_BY_IDENTITY, identities)
    return [Journalled(row["identity"], row["type"], row["data"], json.loads(row["answer"] or "null")) for row in rows]
