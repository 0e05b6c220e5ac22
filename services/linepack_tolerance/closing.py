"""What tolerance has to say when a month's balancing is closed: its gaps, and its figures. All of it is assumed."""

from collections.abc import Iterator
from datetime import date
from typing import Any

from linepack_contracts.market import BillingRequested
from linepack_contracts.states import Gap, MissingForBalancing
from linepack_domain.calendar import DAY, date_of, days, days_in, first_of, last_of, month_of, months
from linepack_domain.jobs import REVISED_DAYS
from linepack_domain.money import NO_GBP
from linepack_machine import terms
from linepack_machine.context import Context
from linepack_machine.showing import Shows
from linepack_machine.state import Key
from linepack_market import due, gaps
from linepack_market.exchanges import BalancingMonth
from linepack_market.flows import Flows
from linepack_market.registry import USERS, User, known_user
from linepack_tolerance.jobs import SETTLEMENT
from linepack_tolerance.tables import BALANCING, FLOWS, PRICES, SETTLEMENTS


def gaps_of_days(ctx: Context, month: str) -> Iterator[Gap]:
    has_reports = any(ctx.rows(BALANCING, day) for day in days_in(month))
    for day in days_in(month):
        has_inputs = any((ctx.rows(FLOWS, day), ctx.rows(PRICES, day), ctx.rows(BALANCING, day)))
        if has_inputs and gaps.is_out_of_date(ctx, SETTLEMENT.kind, day):
            yield Gap(kind="unsettled", gas_day=day)
        if has_reports and not ctx.rows(BALANCING, day):
            yield Gap(kind="no_balancing_report", gas_day=day)


def gaps_of_user(ctx: Context, month: str, name: str) -> Iterator[Gap]:
    """Once a User has flows, in the month or on the Day before it, it needs them until it is discontinued."""
    user = known_user(ctx, name)
    has_begun = ctx.rows(FLOWS, first_of(month) - DAY).get(name) is not None
    for day in days_in(month):
        if ctx.rows(FLOWS, day).get(name):
            has_begun = True
        elif has_begun and not user.discontinued_by(day):
            yield Gap(kind="no_flows", gas_day=day, user=name)


def gaps_of_month(ctx: Context, month: str) -> list[Gap]:
    of_users = (gap for user, *_ in ctx.rows(USERS).all() for gap in gaps_of_user(ctx, month, user))
    return [*gaps_of_days(ctx, month), *of_users]


def report(ctx: Context, request: BillingRequested) -> None:
    if request.ledger != "balancing":
        return
    month = request.month
    gaps.tell(ctx, gaps_of_month(ctx, month))
    costs = [row.cost_gbp for day in days_in(month) for row in ctx.rows(BALANCING, day).values()]
    settled = [row for day in days_in(month) for row in ctx.rows(SETTLEMENTS, day).values()]
    charges = ([getattr(row, name) for row in settled] for name in ("amount_gbp", "shortfall_gbp", "neutrality_gbp"))
    ctx.tell(BalancingMonth(*(sum(amounts, NO_GBP) for amounts in (costs, *charges))))


def _days_unpriced(ctx: Context, month: str) -> Iterator[Gap]:
    """From the first Day with flows or prices, in the month or on the Day before it."""
    has_begun = False
    for day in days(first_of(month) - DAY, last_of(month)):
        prices = ctx.rows(PRICES, day).get()
        has_begun = has_begun or bool(prices or ctx.rows(FLOWS, day))
        if has_begun and month_of(day) == month and (prices is None or None in prices):
            yield Gap(kind="no_prices", gas_day=day)


def _never_settled(ctx: Context, month: str, user: str) -> Iterator[Gap]:
    """What a User can be told of the Days that are unsettled. A rival's correction can be the cause of any other."""
    for day in days_in(month):
        if ctx.rows(FLOWS, day).get(user) and not ctx.rows(SETTLEMENTS, day).get(user):
            yield Gap(kind="unsettled", gas_day=day, user=user)


def _missing(ctx: Context, month: str, user: str | None = None) -> MissingForBalancing | None:
    if user:
        found = [*gaps_of_user(ctx, month, user), *_never_settled(ctx, month, user)]
    else:
        found = [*gaps_of_days(ctx, month), *_days_unpriced(ctx, month)]
    return gaps.missing(MissingForBalancing, "balancing", found, user)


def _its_month(ctx: Context, row: Any) -> list[Key]:
    """The last Day of a month bears on the next too."""
    day = getattr(row, "gas_day", None) or row.day
    return [(month_of(day),), (month_of(day + DAY),)]


def _after_flows(ctx: Context, flows: Flows) -> list[Key]:
    return [subject for month in _its_month(ctx, flows) for subject in (month, (*month, flows.user))]


def _after_termination(ctx: Context, user: User) -> list[Key]:
    """From its discontinuance Day, or a year back, to the next month."""
    today = date_of(ctx.now)
    first = max(user.discontinuance_day or date.max, today - REVISED_DAYS * DAY)
    return [(month, user.user) for month in months(first, today + 31 * DAY)]


SHOWS = Shows(
    MissingForBalancing,
    _missing,
    {
        **dict.fromkeys((PRICES, BALANCING, due.CHANGED, terms.FIRST_TERMS), _its_month),
        FLOWS: _after_flows,
        SETTLEMENTS: lambda ctx, settled: [(month_of(settled.gas_day), settled.user)],
        USERS: _after_termination,
    },
)
