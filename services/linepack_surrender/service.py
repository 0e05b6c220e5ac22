from linepack_contracts import market, topics
from linepack_contracts.products import DAILY_SURRENDER
from linepack_machine.handlers import following, on
from linepack_machine.service import Service
from linepack_machine.state import tables_in
from linepack_market import charges, endings, holdings, references, registry
from linepack_market import constraints as standing
from linepack_market.book import BIDS
from linepack_market.daily_book import PERIODS
from linepack_market.editions import SHARED_EDITIONS
from linepack_surrender import (
    buy_backs,
    compensation,
    constraints,
    edition_1,
    edition_2,
    edition_3,
    offers,
    selection,
    tables,
)

SERVICE = Service(
    name="surrender",
    products=(DAILY_SURRENDER,),
    publishes=(topics.ALLOCATIONS, topics.CHARGES, topics.NOTICES),
    tables=(
        *registry.TABLES,
        registry.ASEPS,
        BIDS,
        PERIODS,
        *tables_in(holdings, standing, charges, references, tables),
    ),
    handlers=(
        *following(
            *registry.HANDLERS,
            registry.ASEP_HANDLER,
            on(market.HoldingRegistered, holdings.register),
            endings.ending_days(offers.BOOK),
        ),
        holdings.FOLLOW_TRANSFER,
        *offers.BOOK.handlers(),
        endings.voiding(offers.BOOK),
        on(market.MonthlyRatePublished, compensation.publish_rate),
        on(market.ConstraintDeclared, constraints.declare, tells=True),
        on(market.ConstraintCancelled, constraints.cancel, tells=True),
        on(market.AllocationRequested, selection.run_period, "daily_capacity", after="capacity", tells=True),
        on(market.AllocationRequested, selection.follow_trade, "capacity_trade", after="trade"),
        on(market.OverrunRequested, buy_backs.tell_overrun_prices, after="capacity", tells=True),
    ),
    editions=(*SHARED_EDITIONS, edition_1.EDITION, edition_2.EDITION, edition_3.EDITION),
)
