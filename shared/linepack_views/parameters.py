"""The types of a route's parameters. Each refusal is in words."""

import re
from collections.abc import Callable, Iterable
from typing import Annotated

from pydantic import AfterValidator, GetPydanticSchema
from pydantic_core import core_schema

from linepack_contracts.envelope import MAX_ATTRIBUTE_LENGTH
from linepack_contracts.values import Day, Month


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


Id = Annotated[str, matching("[0-9a-f]{8,32}", "a result's id, or at least its first 8 characters")]
# Postgres takes any text that has no NUL.
Text = Annotated[str, matching(rf"[^\x00]{{1,{MAX_ATTRIBUTE_LENGTH}}}", f"up to {MAX_ATTRIBUTE_LENGTH} characters")]
# Filters, which can be left out.
Name = Text | None
AnyDay = Day | None
AnyMonth = Month | None
