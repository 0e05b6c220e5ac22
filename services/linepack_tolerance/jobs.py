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
    """A SAP alone is published for credit's sake, and calls for a settlement only as a correction."""
    is_sap_alone = message.smp_buy is None and message.smp_sell is None
    return [] if is_sap_alone and not facts.has_run(SETTLEMENT.kind, message.gas_day) else [Subject(message.gas_day)]


def _day_priced_late(facts: Facts, message: market.PricesPublished) -> Iterable[Subject]:
    """Such a Day is settled at once. The command asks `if_priced`, so rejected prices hurry no other revision."""
    day = message.gas_day
    is_late = (
        facts.has_run(SETTLEMENT.kind, day) or gates.settlement_time(day, facts.parameters, facts.calendar) < facts.now
    )
    return _day_priced(facts, message) if is_late else ()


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
    missing = [title for name, title in (("smp_buy", "SMP Buy"), ("smp_sell", "SMP Sell")) if name not in published]
    return [f"{' and '.join(missing) if published else 'prices'} for {day}"] if missing else []


SETTLEMENT = Job(
    "settlement",
    "Settlement of imbalances",
    rank=70,
    command=lambda subject: market.SettlementRequested(gas_day=subject.day, if_due=True),
    schedule=once_at(gates.settlement_time),
    triggers=(
        after(FlowsReported, its_day),
        after(market.BalancingReported, its_day),
        after(market.PricesPublished, _day_priced),
        after(market.UserTerminated, _days_discontinued),
        after(market.UserReinstated, _days_reinstated),
        after(TransferElected, _days_elected),
        after(ParametersSet, _days_repriced),
    ),
    when_late="gather",
    by_hand=after(market.SettlementRequested, its_day),
    lacks=_prices_lacking,
)
NEW_PRICES = Job(
    "new_prices",
    "Settlement of imbalances, on new prices",
    rank=70,
    command=lambda subject: market.SettlementRequested(gas_day=subject.day, if_due=True, if_priced=True),
    schedule=lambda *_: None,
    triggers=(after(market.PricesPublished, _day_priced_late),),
)
JOBS = (SETTLEMENT, NEW_PRICES)
