"""What the timetable asks of capacity, besides its products' runs."""

from collections.abc import Iterable
from datetime import date, datetime

from linepack_contracts import market
from linepack_contracts.parameters import Parameters, ParametersSet
from linepack_contracts.products import CAPACITY_TRADE
from linepack_contracts.quantities import DeliveryReported
from linepack_domain import gates
from linepack_domain.calendar import Calendar, first_of, last_of
from linepack_domain.jobs import (
    Facts,
    Job,
    Occasion,
    Subject,
    after,
    days_run,
    its_day,
    once_at,
    ongoing,
    recent_days_run,
)


def _next_end_of_day(_: date, since: datetime, parameters: Parameters, calendar: Calendar) -> Occasion:
    day = calendar.day_of(since)
    return Occasion(day, calendar.end(day))


def _days_of_its_month(
    facts: Facts, message: market.HoldingRegistered | market.MonthlyRatePublished
) -> Iterable[Subject]:
    return recent_days_run(facts, OVERRUNS.kind, first_of(message.month), last_of(message.month))


def _days_traded(facts: Facts, request: market.AllocationRequested) -> Iterable[Subject]:
    if request.product != CAPACITY_TRADE.name or not request.month:
        return ()
    return recent_days_run(facts, OVERRUNS.kind, request.first_day, last_of(request.month))


def _day_constrained(
    facts: Facts, message: market.ConstraintDeclared | market.ConstraintCancelled
) -> Iterable[Subject]:
    return days_run(facts, OVERRUNS.kind, message.gas_day, message.gas_day)


def _days_repriced(facts: Facts, message: ParametersSet) -> Iterable[Subject]:
    if message.from_day and any(name.startswith("overrun_") and "_ip_" not in name for name in message.names):
        return days_run(facts, OVERRUNS.kind, message.from_day)
    return ()


END_OF_DAY = Job(
    "day_end",
    "End of the Day: its unsuccessful bids lapse",
    rank=10,
    command=lambda subject: market.DayEnded(gas_day=subject.day),
    schedule=_next_end_of_day,
    triggers=(after(market.UserRegistered, ongoing),),
    recurs=True,
)
OVERRUNS = Job(
    "overrun",
    "Overrun charges",
    rank=80,
    command=lambda subject: market.OverrunRequested(gas_day=subject.day, if_due=True),
    schedule=once_at(gates.settlement_time),
    triggers=(
        after(DeliveryReported, its_day),
        after(market.HoldingRegistered, _days_of_its_month),
        after(market.MonthlyRatePublished, _days_of_its_month),
        after(market.AllocationRequested, _days_traded),
        after(market.ConstraintDeclared, _day_constrained),
        after(market.ConstraintCancelled, _day_constrained),
        after(ParametersSet, _days_repriced),
    ),
    when_late="gather",
    by_hand=after(market.OverrunRequested, its_day),
)
JOBS = (END_OF_DAY, OVERRUNS)
