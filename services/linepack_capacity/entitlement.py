"""What a User may deliver at an ASEP on a Day. All of it is assumed, as the notices do not print B2.12."""

from collections.abc import Sequence
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from linepack_capacity.tables import DAY_HOURS, FACTORS, INTERRUPTIBLE, DayHours
from linepack_domain.calendar import HOUR
from linepack_machine.context import Context
from linepack_market import holdings


class Entitlement(NamedTuple):
    firm_kwh: int
    interruptible_kwh: int
    factor: Fraction
    total_kwh: int


def mean_factor(factors: Sequence[tuple[datetime, Decimal]], start: datetime, end: datetime) -> Fraction:
    """The mean over a Day's hours of the curtailment factor in effect, which is 1 at first.

    `factors` are in the order sent, each with the time from which it took effect.
    """
    hours = [start + number * HOUR for number in range((end - start) // HOUR)]
    in_effect = (next((factor for since, factor in reversed(factors) if since <= hour), 1) for hour in hours)
    return sum(map(Fraction, in_effect), Fraction()) / len(hours)


def entitlement(ctx: Context, day: date, asep: str, user: str, constrained_kwh: int) -> Entitlement:
    """The unconstrained holding, and the interruptible capacity that was not curtailed."""
    firm_kwh = holdings.firm_kwh(ctx, day, asep, user)
    interruptible_kwh = ctx.rows(INTERRUPTIBLE, day).amount(asep, user)
    factor = Fraction(1)
    if sent := [(row.effective_from, row.factor) for row in ctx.rows(FACTORS, day).group(asep)]:
        hours = ctx.rows(DAY_HOURS, day).get() or DayHours(day, ctx.calendar.start(day), ctx.calendar.end(day))
        factor = mean_factor(sent, hours.starts_at, hours.ends_at)
    total_kwh = max(0, firm_kwh - constrained_kwh) + interruptible_kwh * factor.numerator // factor.denominator
    return Entitlement(firm_kwh, interruptible_kwh, factor, total_kwh)
