"""The gaps that capacity finds when a month is closed. They are assumed."""

from collections.abc import Iterator
from datetime import date

from linepack_capacity.jobs import OVERRUNS
from linepack_capacity.tables import DELIVERIES, NOMINATIONS
from linepack_contracts.market import BillingRequested
from linepack_contracts.states import Gap, MissingForCapacity
from linepack_domain.calendar import days_in
from linepack_machine import terms
from linepack_machine.context import Context
from linepack_machine.showing import Shows, by
from linepack_market import due, gaps


def gaps_of_day(ctx: Context, day: date) -> Iterator[Gap]:
    if ctx.rows(DELIVERIES, day) and gaps.is_out_of_date(ctx, OVERRUNS.kind, day):
        yield Gap(kind="overruns_not_run", gas_day=day)


def gaps_of_nomination(ctx: Context, day: date, asep: str, user: str) -> Iterator[Gap]:
    nomination = ctx.rows(NOMINATIONS, day).get(asep, user)
    if nomination and nomination.quantity_kwh and not ctx.rows(DELIVERIES, day).get(asep, user):
        yield Gap(kind="no_delivery", gas_day=day, user=user, asep=asep)


def gaps_of_month(ctx: Context, month: str) -> Iterator[Gap]:
    for day in days_in(month):
        yield from gaps_of_day(ctx, day)
        for _, asep, user, *_ in ctx.rows(NOMINATIONS, day).all():
            yield from gaps_of_nomination(ctx, day, asep, user)


def report(ctx: Context, request: BillingRequested) -> None:
    if request.ledger == "capacity":
        gaps.tell(ctx, gaps_of_month(ctx, request.month))


def _missing(ctx: Context, day: date, asep: str = "", user: str | None = None) -> MissingForCapacity | None:
    found = gaps_of_nomination(ctx, day, asep, user) if user else gaps_of_day(ctx, day)
    return gaps.missing(MissingForCapacity, "capacity", found, user)


_OF_DAY = by("day")
SHOWS = (
    Shows(MissingForCapacity, _missing, {DELIVERIES: by("gas_day"), due.CHANGED: _OF_DAY, terms.FIRST_TERMS: _OF_DAY}),
    Shows(MissingForCapacity, _missing, dict.fromkeys((NOMINATIONS, DELIVERIES), by("gas_day", "asep", "user"))),
)
