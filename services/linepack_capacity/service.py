from linepack_capacity import interruptible, monthly, periods, pools, tables
from linepack_contracts.market import AllocationRequested, CapabilityDeclared, HoldingRegistered
from linepack_contracts.quantities import NominationSubmitted
from linepack_machine.service import Service, on
from linepack_market import holdings, registry
from linepack_market.book import BIDS, SINGLE_RUNS
from linepack_market.daily_book import PERIODS
from linepack_market.exchanges import DailyChange, MatchedBid, TradedHolding

SERVICE = Service(
    name="capacity",
    tables=(
        *registry.TABLES,
        registry.ASEPS,
        holdings.MONTHLY,
        holdings.DAILY,
        BIDS,
        SINGLE_RUNS,
        PERIODS,
        *tables.TABLES,
    ),
    handlers=(
        *registry.HANDLERS,
        registry.ASEP_HANDLER,
        on(HoldingRegistered, monthly.register),
        on(NominationSubmitted, pools.nominate),
        on(CapabilityDeclared, pools.declare),
        *periods.BOOK.handlers(),
        *interruptible.BOOK.handlers(),
        on(AllocationRequested, periods.run_period, "daily_capacity", asks="surrender"),
        on(AllocationRequested, interruptible.run_auction, "interruptible_capacity"),
        on(AllocationRequested, monthly.follow_trade, "capacity_trade", after="trade"),
    ),
    hears=(DailyChange, MatchedBid, TradedHolding),
)
