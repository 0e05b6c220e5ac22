"""What the timetable asks of the interconnection service. A month goes by its last Day."""

from collections.abc import Iterable
from datetime import UTC, date, datetime

from linepack_contracts.interconnection import IpChargesRequested, IpRegistered, IpTariffPublished, IpTicked
from linepack_contracts.parameters import Parameters
from linepack_domain.auction_calendar import auction_calendar
from linepack_domain.calendar import MINUTE, Calendar, date_of, last_of, month_of, months
from linepack_domain.jobs import Facts, Job, Occasion, Subject, after, once_at, ongoing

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


def _months_reached(facts: Facts, tariff: IpTariffPublished) -> Iterable[Subject]:
    """The months from the tariff's first Day on that have been charged. Only the transporter's is ever charged."""
    reached = () if tariff.operator else months(tariff.from_day, date_of(facts.now))
    return [Subject(day) for day in map(last_of, reached) if facts.has_run(CHARGES_AGAIN.kind, day)]


TICKS = Job(
    "ip_tick",
    "Tick of the auction calendar at interconnection points",
    rank=110,
    command=lambda subject: IpTicked(),
    schedule=_next_tick,
    triggers=(after(IpRegistered, ongoing),),
    recurs=True,
)
CHARGES = Job(
    "ip_charges",
    "A month's charges at interconnection points",
    rank=120,
    command=lambda subject: IpChargesRequested(month=month_of(subject.day)),
    schedule=_next_month_end,
    triggers=(after(IpRegistered, ongoing),),
    recurs=True,
)
CHARGES_AGAIN = Job(
    "ip_charges_again",
    "A month's charges at interconnection points, under a new tariff",
    rank=130,
    command=lambda subject: IpChargesRequested(month=month_of(subject.day), if_due=True),
    schedule=once_at(_end_of),
    triggers=(after(IpTariffPublished, _months_reached),),
    when_late="gather",
    by_hand=after(IpChargesRequested, lambda _, request: [Subject(last_of(request.month))]),
)
JOBS = (TICKS, CHARGES, CHARGES_AGAIN)
