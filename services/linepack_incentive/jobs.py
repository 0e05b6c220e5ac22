"""What the timetable asks of the incentive. A Gas Year goes by its last Day."""

from collections.abc import Iterable
from datetime import date

from linepack_contracts import market
from linepack_contracts.parameters import ParametersSet
from linepack_domain.calendar import DAY, date_of, gas_year_days, gas_year_of
from linepack_domain.gates import year_close_time
from linepack_domain.jobs import Facts, Job, Subject, after, once_at


def year_of(day: date) -> Subject:
    return Subject(gas_year_days(gas_year_of(day))[1])


def _closed(facts: Facts, first_year: int, last_year: int) -> Iterable[Subject]:
    last_days = (gas_year_days(year)[1] for year in range(first_year, last_year + 1))
    return [Subject(day) for day in last_days if facts.has_run(YEAR_CLOSE.kind, day)]


def _year_settled(facts: Facts, request: market.SettlementRequested) -> Iterable[Subject]:
    return _closed(facts, gas_year_of(request.gas_day), gas_year_of(request.gas_day))


def _years_of_interest(facts: Facts, message: market.BaseRatePublished) -> Iterable[Subject]:
    return _closed(facts, gas_year_of(message.from_day), gas_year_of(date_of(facts.now)))


def _years_repriced(facts: Facts, message: ParametersSet) -> Iterable[Subject]:
    """Those that start on or after the Day that it is dated."""
    if message.from_day and "incentive_cap_gbp" in message.names:
        return _closed(facts, gas_year_of(message.from_day - DAY) + 1, gas_year_of(date_of(facts.now)))
    return ()


YEAR_CLOSE = Job(
    "year_close",
    "Close of the Gas Year",
    rank=90,
    command=lambda subject: market.IncentiveYearClosed(gas_year=gas_year_of(subject.day), if_due=True),
    schedule=once_at(year_close_time),
    triggers=(
        after(market.IncentiveReported, lambda _, message: [year_of(message.gas_day)]),
        after(market.SettlementRequested, _year_settled),
        after(market.BaseRatePublished, _years_of_interest),
        after(ParametersSet, _years_repriced),
    ),
    when_late="gather",
    by_hand=after(market.IncentiveYearClosed, lambda _, message: [Subject(gas_year_days(message.gas_year)[1])]),
)
JOBS = (YEAR_CLOSE,)
