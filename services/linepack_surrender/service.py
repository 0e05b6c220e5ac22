from linepack_contracts.market import AllocationRequested, ConstraintDeclared, HoldingRegistered, MonthlyRatePublished
from linepack_machine.service import Service, following, on
from linepack_market import holdings, registry
from linepack_market.book import BIDS
from linepack_market.daily_book import PERIODS
from linepack_market.exchanges import DailyChange, PoolNeed, TradedHolding, UnfilledBid
from linepack_surrender import compensation, offers, selection, tables

SERVICE = Service(
    name="surrender",
    tables=(*registry.TABLES, registry.ASEPS, holdings.MONTHLY, holdings.DAILY, BIDS, PERIODS, *tables.TABLES),
    handlers=(
        *following(*registry.HANDLERS, registry.ASEP_HANDLER, on(HoldingRegistered, holdings.register)),
        *offers.BOOK.handlers(),
        on(MonthlyRatePublished, compensation.publish_rate),
        on(ConstraintDeclared, compensation.compensate),
        on(AllocationRequested, selection.run_period, "daily_capacity", after="capacity", tells=True),
        on(AllocationRequested, selection.follow_trade, "capacity_trade", after="trade"),
    ),
    hears=(DailyChange, PoolNeed, TradedHolding, UnfilledBid),
)
