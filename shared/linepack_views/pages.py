"""Turning a view into a page."""

from collections.abc import Callable, Iterable
from typing import Annotated, Any

from fastapi import Path, Query
from fastapi.responses import HTMLResponse
from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined
from pydantic import BeforeValidator, GetPydanticSchema
from pydantic_core import core_schema

from linepack_contracts.envelope import MAX_ATTRIBUTE_LENGTH
from linepack_contracts.products import PRODUCTS, ProductName
from linepack_contracts.values import Day
from linepack_domain import calendar, narration
from linepack_domain.basis import show_gbp, show_kwh
from linepack_views import auction_charts, charts, units

# A form sends a field that was left empty.
BLANK_IS_NONE = BeforeValidator(lambda value: value or None)
Number = Annotated[int, Query(ge=1, le=1_000_000, description="Pages hold 50 items, and count from 1")]
Id = Annotated[str, Path(pattern="^[0-9a-f]{32}$", description="A result's id")]
Kind = Annotated[str | None, Query(pattern="^[a-z_]{1,40}$")]
MONTH = Query(pattern="^(19|20|21)[0-9]{2}-(0[1-9]|1[0-2])$", description="Such as 2001-01")
AnyMonth = Annotated[str | None, MONTH]
AnyDay = Annotated[Day | None, BLANK_IS_NONE]
AnyProduct = Annotated[ProductName | None, BLANK_IS_NONE]


def named(description: str, max_length: int = MAX_ATTRIBUTE_LENGTH) -> Any:
    """For a parameter that is somebody's own text, which Postgres can take if it has no NUL."""
    return Query(pattern=r"^[^\x00]+$", max_length=max_length, description=description)


def one_of(names: Callable[[], Iterable[str]]) -> GetPydanticSchema:
    """For a parameter whose choices are not all known until every service has been loaded."""
    return GetPydanticSchema(lambda *_: core_schema.literal_schema(list(names())))


def environment(package: str) -> Environment:
    """The templates of this package, and then the shared ones."""
    loader = ChoiceLoader([PackageLoader(package), PackageLoader("linepack_views")])
    templates = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, auto_reload=False)
    templates.filters |= {
        "gbp": show_gbp,
        "kwh": show_kwh,
        "gwh": units.short_kwh,
        "count": "{:,}".format,
        "number": narration.plain_number,
        "left": units.time_left,
        "uk": units.uk_time,
        "period": units.period,
        "words": narration.words,
        "place": narration.place_of,
        "when": lambda data: units.period(narration.period_of(data)),
    }
    templates.globals |= {"charts": charts, "WHY": narration.WHY, "PRODUCTS": PRODUCTS, "calendar": calendar}
    templates.globals |= {"auction_charts": auction_charts, "MONEY": narration.MONEY, "IP_TITLES": narration.IP_TITLES}
    return templates


class Pages:
    """`portal` tells the shared templates that the reader is a User, who has no rivals' pages to be linked to."""

    def __init__(self, package: str, *, portal: bool = False) -> None:
        self._templates = environment(package)
        self._templates.globals["portal"] = portal

    def render(self, template: str, status: int = 200, **context: Any) -> HTMLResponse:
        return HTMLResponse(self._templates.get_template(f"{template}.html").render(context), status)
