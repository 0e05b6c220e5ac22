"""What the timetable asks of the interconnection service. A month goes by its last Day."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import UTC, date, datetime

from linepack_contracts import interconnection as messages
from linepack_contracts.parameters import Parameters, ParametersSet
from linepack_domain.auction_calendar import auction_calendar
from linepack_domain.calendar import DAY, MINUTE, Calendar, date_of, last_of, month_of, months
from linepack_domain.jobs import REVISED_DAYS, Facts, Job, Occasion, Subject, after, once_at, ongoing

_MIDNIGHT = datetime(2000, 1, 1, tzinfo=UTC)


def _next_tick(_: date, since: datetime, parameters: Parameters, calendar: Calendar) -> Occasion:
    interval = parameters.ip_tick_minutes * MINUTE
    time = since + interval - (since - _MIDNIGHT) % interval
    return Occasion(date_of(time), time)


def _end_of(last_day: date, parameters: Parameters, calendar: Calendar) -> datetime:
    return auction_calendar(parameters).end(last_day)


def _next_month_end(_: date, since: datetime, parameters: Parameters, calendar: Calendar) -> Occasion:
    last_day = last_of(month_of(auction_calendar(parameters).day_of(since)))
    return Occasion(last_day, _end_of(last_day, parameters, calendar))


def months_charged(facts: Facts, first: date, last: date = date.max) -> list[Subject]:
    reached = months(first, min(last, date_of(facts.now)))
    return [Subject(day) for day in map(last_of, reached) if facts.has_run(CHARGES_AGAIN.kind, day)]


def _under_tariff(facts: Facts, tariff: messages.IpTariffPublished) -> Iterable[Subject]:
    """Only the transporter's is ever charged."""
    return () if tariff.operator else months_charged(facts, tariff.from_day)


def _repriced(facts: Facts, message: ParametersSet) -> Iterable[Subject]:
    prices_overruns = any(name.startswith(("overrun_ip_", "overrun_least_")) for name in message.names)
    return months_charged(facts, message.from_day) if message.from_day and prices_overruns else ()


def _perhaps_held(facts: Facts, holding: messages.IpHoldingRegistered) -> Iterable[Subject]:
    """The timetable does not know the Days of the holding that this replaces. The service notes the right months."""
    return months_charged(facts, min(holding.first_day, date_of(facts.now) - REVISED_DAYS * DAY))


TICKS = Job(
    "ip_tick",
    "Tick of the auction calendar at interconnection points",
    rank=110,
    command=lambda subject: messages.IpTicked(),
    schedule=_next_tick,
    triggers=(after(messages.IpRegistered, ongoing),),
    recurs=True,
)
CHARGES = Job(
    "ip_charges",
    "A month's charges at interconnection points",
    rank=120,
    command=lambda subject: messages.IpChargesRequested(month=month_of(subject.day)),
    schedule=_next_month_end,
    triggers=(after(messages.IpRegistered, ongoing),),
    recurs=True,
)
CHARGES_AGAIN = Job(
    "ip_charges_again",
    "A month's charges at interconnection points, after a correction",
    rank=130,
    command=lambda subject: messages.IpChargesRequested(month=month_of(subject.day), if_due=True),
    schedule=once_at(_end_of),
    triggers=(
        after(messages.IpTariffPublished, _under_tariff),
        after(messages.IpAllocationReported, lambda facts, one: months_charged(facts, one.gas_day, one.gas_day)),
        after(ParametersSet, _repriced),
    ),
    when_late="gather",
    by_hand=after(messages.IpChargesRequested, lambda _, request: [Subject(last_of(request.month))]),
)
JOBS = (
    TICKS,
    CHARGES,
    replace(CHARGES_AGAIN, triggers=(*CHARGES_AGAIN.triggers, after(messages.IpHoldingRegistered, _perhaps_held))),
)
