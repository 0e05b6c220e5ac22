from linepack_contracts import instructions, market, quantities, topics
from linepack_contracts.products import DAILY_TOLERANCE, MONTHLY_TOLERANCE
from linepack_machine.handlers import following, on, reporting
from linepack_machine.service import Service
from linepack_machine.state import tables_in
from linepack_market import due, endings, registry
from linepack_market.book import BIDS, SINGLE_RUNS
from linepack_market.charges import STANDING_CHARGES
from linepack_market.editions import SHARED_EDITIONS
from linepack_market.transfers import AWAITED, TRANSFERS
from linepack_tolerance import (
    cash_out,
    closing,
    daily,
    edition_1,
    edition_2,
    edition_3,
    jobs,
    monthly,
    neutrality,
    prices,
    settlement,
    shown,
    tables,
    termination,
    transfers,
)

SERVICE = Service(
    name="tolerance",
    products=(DAILY_TOLERANCE, MONTHLY_TOLERANCE),
    publishes=(topics.ALLOCATIONS, topics.CHARGES, topics.NOTICES, topics.IMBALANCES),
    tables=(*registry.TABLES, *due.TABLES, BIDS, SINGLE_RUNS, TRANSFERS, AWAITED, STANDING_CHARGES, *tables_in(tables)),
    handlers=due.noting_changes(
        jobs.SETTLEMENT,
        *following(
            *registry.HANDLERS,
            on(market.UserTerminated, termination.terminate),
            endings.ending_days(daily.BOOK, then=transfers.TOLERANCE.expire),
        ),
        on(market.UserReinstated, termination.reinstate, tells=True),
        on(market.ToleranceInvited, monthly.invite),
        *monthly.BOOK.handlers(),
        endings.voiding(monthly.BOOK),
        on(market.AuctionCancelled, monthly.cancel, "monthly_tolerance"),
        on(market.AllocationRequested, due.if_due(termination.run_round), "monthly_tolerance"),
        on(market.DemandPublished, daily.publish_demand),
        *daily.BOOK.handlers(),
        endings.voiding(daily.BOOK),
        on(market.AllocationRequested, due.if_due(daily.run_auction), "daily_tolerance"),
        on(instructions.TransferNotified, transfers.notify),
        on(instructions.TransferConfirmed, transfers.confirm),
        on(instructions.TransferCancelled, transfers.TOLERANCE.cancel),
        on(instructions.TransferElected, termination.elect),
        on(quantities.FlowsReported, cash_out.report_flows),
        on(market.PricesPublished, prices.publish, tells=True),
        on(market.BalancingReported, neutrality.report_cost),
        on(market.SettlementRequested, settlement.settle, tells=True),
        reporting(market.BillingRequested, closing.report),
    ),
    jobs=jobs.JOBS,
    shows=(*shown.SHOWS, closing.SHOWS),
    editions=(*SHARED_EDITIONS, edition_1.EDITION, edition_2.EDITION, edition_3.EDITION),
)
