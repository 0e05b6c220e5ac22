"""Reading what the services have said that they hold."""

from datetime import date
from typing import TypeVar

from linepack_contracts.states import Held
from linepack_views.views import Views

Kind = TypeVar("Kind", bound=Held)

# A row that is older than the last time that its whole kind was told is of something that has since gone.
PRESENT = """data IS NOT NULL AND position >= coalesce(
    (SELECT position FROM states whole WHERE (whole.kind, whole.subject) = (states.kind, '')), 0)"""
_SELECT = f"""
    SELECT data FROM states WHERE kind = $1 AND {PRESENT} AND ($2::text IS NULL OR "user" = $2)
    AND ($3::text IS NULL OR place = $3) AND ($4::date IS NULL OR last_day >= $4)
    AND ($5::date IS NULL OR first_day <= $5) ORDER BY first_day, place, "user", subject"""


async def held(
    views: Views,
    kind: type[Kind],
    user: str | None = None,
    *,
    place: str | None = None,
    first: date | None = None,
    last: date | None = None,
) -> list[Kind]:
    """A User's or everyone's, with any Day from `first` to `last`. By first Day, place and User."""
    rows = await views.pool.fetch(
        _SELECT, kind.__name__, user if kind.public else views.reader or user, place, first, last
    )
    return [kind.model_validate_json(data) for (data,) in rows]
