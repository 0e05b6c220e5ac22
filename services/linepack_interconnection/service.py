from linepack_contracts import instructions, market, topics
from linepack_contracts import interconnection as messages
from linepack_interconnection import (
    bids,
    charges,
    corrections,
    demands,
    edition_1,
    edition_3,
    jobs,
    nominations,
    overruns,
    shown,
    supply,
    surrenders,
    tables,
    ticks,
    transfers,
)
from linepack_machine.handlers import following, on, reporting
from linepack_machine.service import Service
from linepack_machine.state import tables_in
from linepack_market import documents, due, endings, limits, registry
from linepack_market.charges import STANDING_CHARGES
from linepack_market.transfers import AWAITED, TRANSFERS

SERVICE = Service(
    name="interconnection",
    publishes=(topics.ALLOCATIONS, topics.CHARGES, topics.NOTICES),
    tables=(*registry.TABLES, *due.TABLES, STANDING_CHARGES, TRANSFERS, AWAITED, *tables_in(documents, limits, tables)),
    handlers=due.noting_changes(
        jobs.CHARGES_AGAIN,
        # It waits for no peer, so it takes a reinstatement without tolerance's verdict.
        *following(
            *registry.HANDLERS,
            on(market.UserReinstated, registry.reinstate_user),
            on(instructions.LimitsSet, limits.set_limits),
        ),
        on(messages.IpRegistered, corrections.register),
        on(messages.IpTariffPublished, supply.publish_tariff),
        on(messages.ExchangeRatePublished, supply.publish_rate),
        on(messages.IpAdjacentOffered, supply.offer_adjacent),
        on(messages.IpInterruptibleDeclared, supply.declare_interruptible),
        on(messages.IpHoldingRegistered, supply.register_holding),
        on(messages.IpTicked, ticks.tick),
        on(messages.IpBidSubmitted, bids.submit),
        on(messages.IpBidWithdrawn, bids.withdraw),
        on(messages.IpDemandSubmitted, demands.submit_demand),
        on(messages.IpPlanSubmitted, demands.submit_plan),
        on(messages.IpSurrenderOffered, surrenders.offer_surrender),
        on(messages.IpSurrenderWithdrawn, surrenders.withdraw),
        on(messages.IpTransferNotified, transfers.notify),
        on(messages.IpTransferConfirmed, transfers.confirm),
        on(messages.IpTransferCancelled, transfers.AT_POINTS.cancel),
        *following(endings.ending_days(then=transfers.AT_POINTS.expire)),
        on(messages.IpNominationSubmitted, nominations.nominate),
        on(messages.IpAdjacentNominated, nominations.take_adjacent),
        on(messages.IpAllocationReported, overruns.report_allocation),
        on(messages.IpAuctionCancelled, corrections.cancel),
        on(messages.IpChargesRequested, charges.request_charges),
        reporting(market.BillingRequested, charges.report),
    ),
    jobs=jobs.JOBS,
    shows=shown.SHOWS,
    editions=(edition_1.EDITION, edition_3.EDITION),
)
