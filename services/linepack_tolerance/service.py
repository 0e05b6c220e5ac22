from linepack_contracts.instructions import TransferConfirmed, TransferElected, TransferNotified
from linepack_contracts.market import (
    AllocationRequested,
    DemandPublished,
    PricesPublished,
    SettlementRequested,
    ToleranceInvited,
    UserTerminated,
)
from linepack_contracts.quantities import FlowsReported
from linepack_machine.service import Service, following, on
from linepack_market import registry
from linepack_market.book import BIDS, SINGLE_RUNS
from linepack_tolerance import cash_out, daily, monthly, tables, termination, transfers

SERVICE = Service(
    name="tolerance",
    tables=(*registry.TABLES, BIDS, SINGLE_RUNS, *tables.TABLES),
    handlers=(
        # A later handler for a type takes the place of an earlier one.
        *following(*registry.HANDLERS, on(UserTerminated, termination.terminate)),
        on(ToleranceInvited, monthly.invite),
        *monthly.BOOK.handlers(),
        on(AllocationRequested, monthly.run_round, "monthly_tolerance"),
        on(DemandPublished, daily.publish_demand),
        *daily.BOOK.handlers(),
        on(AllocationRequested, daily.run_auction, "daily_tolerance"),
        on(TransferNotified, transfers.notify),
        on(TransferConfirmed, transfers.confirm),
        on(TransferElected, termination.elect),
        on(FlowsReported, cash_out.report_flows),
        on(PricesPublished, cash_out.publish_prices),
        on(SettlementRequested, cash_out.settle, tells=True),
    ),
)
