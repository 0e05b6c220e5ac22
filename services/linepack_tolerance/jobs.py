"""What the timetable asks of tolerance, besides its products' runs."""

from collections.abc import Iterable
from datetime import date

from linepack_contracts import market
from linepack_contracts.instructions import TransferElected
from linepack_contracts.parameters import ParametersSet
from linepack_contracts.quantities import FlowsReported
from linepack_domain import gates
from linepack_domain.calendar import date_of
from linepack_domain.jobs import (
    Facts,
    Job,
    Subject,
    TimetableFacts,
    after,
    days_run,
    its_day,
    once_at,
    recent_days_run,
)


def _day_priced(facts: Facts, message: market.PricesPublished) -> Iterable[Subject]:
    return [] if message.smp_buy is None or message.smp_sell is None else [Subject(message.gas_day)]


def _days_discontinued(facts: Facts, message: market.UserTerminated) -> Iterable[Subject]:
    return recent_days_run(facts, SETTLEMENT.kind, message.discontinuance_day)


def _days_reinstated(facts: Facts, message: market.UserReinstated) -> Iterable[Subject]:
    termination = facts.termination(message.user)
    return recent_days_run(facts, SETTLEMENT.kind, termination.discontinuance_day) if termination else ()


def _days_elected(facts: Facts, message: TransferElected) -> Iterable[Subject]:
    """Any User can send one, so it counts only while the transporter's termination has elections open."""
    if not (termination := facts.termination(message.transferor)):
        return ()
    if facts.now > facts.calendar.business_deadline(date_of(termination.terminated_at), facts.parameters.election_days):
        return ()
    first_day = max(message.first_day, termination.discontinuance_day)
    return recent_days_run(facts, SETTLEMENT.kind, first_day, message.last_day)


def _days_repriced(facts: Facts, message: ParametersSet) -> Iterable[Subject]:
    if message.from_day and "shortfall_multiplier" in message.names:
        return days_run(facts, SETTLEMENT.kind, message.from_day)
    return ()


def _prices_lacking(facts: TimetableFacts, day: date) -> list[str]:
    published = facts.prices(day)
    return [] if "smp" in published else [f"{'SMP Buy and SMP Sell' if published else 'prices'} for {day}"]


SETTLEMENT = Job(
    "settlement",
    "Settlement of imbalances",
    rank=70,
    command=lambda subject: market.SettlementRequested(gas_day=subject.day, if_due=True),
    schedule=once_at(gates.settlement_time),
    triggers=(
        after(FlowsReported, its_day),
        after(market.BalancingReported, its_day),
        after(market.PricesPublished, _day_priced, at_once=True),
        after(market.UserTerminated, _days_discontinued),
        after(market.UserReinstated, _days_reinstated),
        after(TransferElected, _days_elected),
        after(ParametersSet, _days_repriced),
    ),
    when_late="gather",
    by_hand=after(market.SettlementRequested, its_day),
    lacks=_prices_lacking,
)
JOBS = (SETTLEMENT,)
