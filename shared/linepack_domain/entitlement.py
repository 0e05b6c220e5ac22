"""What a User may deliver at an ASEP on a Day. All of it is assumed, as the notices do not print B2.12."""

from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal
from fractions import Fraction

from linepack_domain.calendar import HOUR


def firm_holding(monthly_kwh: int, daily_kwh: int, transferred_kwh: int) -> int:
    """Monthly capacity, plus daily capacity and transfers, both net. A negative sum counts as zero."""
    return max(0, monthly_kwh + daily_kwh + transferred_kwh)


def mean_factor(factors: Sequence[tuple[datetime, Decimal]], start: datetime, end: datetime) -> Fraction:
    """The mean over a Day's hours of the curtailment factor in effect, which is 1 at first.

    `factors` are in the order sent, each with the time from which it took effect.
    """
    hours = [start + number * HOUR for number in range((end - start) // HOUR)]
    in_effect = (next((factor for since, factor in reversed(factors) if since <= hour), 1) for hour in hours)
    return sum(map(Fraction, in_effect), Fraction()) / len(hours)


def entitlement(firm_kwh: int, interruptible_kwh: int, factor: Fraction) -> int:
    return firm_kwh + int(interruptible_kwh * factor)
