from linepack_capacity import (
    closing,
    curtailment,
    edition_1,
    edition_2,
    edition_3,
    interruptible,
    jobs,
    monthly,
    nominations,
    overruns,
    periods,
    shown,
    tables,
    transfers,
)
from linepack_contracts import instructions, market, quantities, topics
from linepack_contracts.products import DAILY_CAPACITY, INTERRUPTIBLE_CAPACITY
from linepack_machine.handlers import following, on, reporting
from linepack_machine.service import Service
from linepack_machine.state import tables_in
from linepack_market import constraints, documents, due, endings, holdings, limits, registry
from linepack_market import transfers as shared_transfers
from linepack_market.book import BIDS, SINGLE_RUNS
from linepack_market.charges import STANDING_CHARGES
from linepack_market.daily_book import PERIODS
from linepack_market.editions import SHARED_EDITIONS

SERVICE = Service(
    name="capacity",
    products=(DAILY_CAPACITY, INTERRUPTIBLE_CAPACITY),
    publishes=(topics.ALLOCATIONS, topics.CHARGES, topics.NOTICES),
    tables=(
        *registry.TABLES,
        *due.TABLES,
        registry.ASEPS,
        BIDS,
        SINGLE_RUNS,
        PERIODS,
        STANDING_CHARGES,
        *tables_in(holdings, constraints, documents, shared_transfers, limits, tables),
    ),
    handlers=due.noting_changes(
        jobs.OVERRUNS,
        *registry.HANDLERS,
        registry.ASEP_HANDLER,
        on(market.HoldingRegistered, monthly.register),
        on(quantities.NominationSubmitted, nominations.nominate),
        on(market.CapabilityDeclared, curtailment.declare_capability),
        on(market.CapabilityWithdrawn, curtailment.withdraw_capability),
        on(market.ConstraintDeclared, curtailment.follow_declaration, after="surrender"),
        on(market.ConstraintCancelled, curtailment.follow_cancellation, after="surrender"),
        *following(on(market.MonthlyRatePublished, monthly.follow_rate)),
        on(instructions.LimitsSet, limits.set_limits),
        *periods.BOOK.handlers(),
        *interruptible.BOOK.handlers(),
        endings.voiding(periods.BOOK),
        endings.voiding(interruptible.BOOK),
        on(market.AllocationRequested, due.if_due(periods.run_period), "daily_capacity", asks="surrender"),
        on(market.AllocationRequested, due.if_due(interruptible.run_auction), "interruptible_capacity"),
        on(market.AllocationRequested, monthly.follow_trade, "capacity_trade", after="trade"),
        on(instructions.CapacityTransferNotified, transfers.notify),
        on(instructions.CapacityTransferConfirmed, transfers.confirm, tells=True),
        on(instructions.CapacityTransferCancelled, transfers.CAPACITY.cancel),
        endings.ending_days(periods.BOOK, interruptible.BOOK, then=transfers.CAPACITY.expire),
        on(quantities.DeliveryReported, overruns.report_delivery),
        on(market.OverrunRequested, overruns.charge_overruns, asks="surrender"),
        reporting(market.BillingRequested, closing.report),
    ),
    jobs=jobs.JOBS,
    shows=(*shown.SHOWS, *closing.SHOWS),
    editions=(*SHARED_EDITIONS, edition_1.EDITION, edition_2.EDITION, edition_3.EDITION),
)
