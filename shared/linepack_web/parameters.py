"""The types of a route's parameters. Each refusal is in words."""

import re
from collections.abc import Callable, Iterable
from typing import Annotated, Any

from fastapi import Query, Request
from pydantic import AfterValidator, GetPydanticSchema
from pydantic_core import core_schema
from starlette.exceptions import HTTPException

from linepack_contracts.envelope import MAX_ATTRIBUTE_LENGTH, suggest

MAX_ITEMS = 500


def matching(pattern: str, meaning: str) -> GetPydanticSchema:
    """For text of some form. The pattern is for the OpenAPI document, and the `meaning` for people."""

    def check(text: str) -> str:
        if not re.fullmatch(pattern, text):
            raise ValueError(f"must be {meaning}")
        return text

    schema = {"type": "string", "pattern": f"^({pattern})$", "description": f"It is {meaning}"}
    return GetPydanticSchema(AfterValidator(check).__get_pydantic_core_schema__, lambda *_: schema)


def one_of(names: Callable[[], Iterable[str]]) -> GetPydanticSchema:
    """For a parameter whose choices are not all known until every service has been loaded."""
    return GetPydanticSchema(lambda *_: core_schema.literal_schema(list(names())))


PageNumber = Annotated[int, Query(ge=1, le=1_000_000, description="Pages count from 1")]
Limit = Annotated[int, Query(ge=1, le=MAX_ITEMS, description="The most items in one reply")]
Id = Annotated[str, matching("[0-9a-f]{8,32}", "a result's id, or at least its first 8 characters")]
# Postgres takes any text that has no NUL.
Text = Annotated[str, matching(rf"[^\x00]{{1,{MAX_ATTRIBUTE_LENGTH}}}", f"up to {MAX_ATTRIBUTE_LENGTH} characters")]


async def require_known_parameters(request: Request) -> None:
    """A filter that was ignored would give a wrong answer in silence."""
    known: dict[str, Any] = {one.alias: one.default for one in request.scope["route"].dependant.query_params}
    for name in request.query_params:
        if name not in known:
            takes = ", ".join(known) or "none"
            raise HTTPException(400, f"There is no parameter {name[:60]!r}{suggest(name, known)}. This takes: {takes}")
        if len(request.query_params.getlist(name)) > 1 and known[name] != ():
            raise HTTPException(400, f"The parameter {name} can be given only once")
