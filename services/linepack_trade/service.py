from linepack_contracts import instructions, market, topics
from linepack_contracts.products import CAPACITY_TRADE
from linepack_machine.handlers import following, on
from linepack_machine.service import Service
from linepack_machine.state import tables_in
from linepack_market import due, endings, holdings, registry
from linepack_market.book import BIDS
from linepack_market.editions import SHARED_EDITIONS
from linepack_trade import announcement, edition_1, edition_2, invitation, notices, rounds, tables

SERVICE = Service(
    name="trade",
    products=(CAPACITY_TRADE,),
    publishes=(topics.ALLOCATIONS, topics.CHARGES, topics.NOTICES),
    tables=(*registry.TABLES, registry.ASEPS, holdings.MONTHLY, holdings.TRANSFERRED, BIDS, *tables_in(tables)),
    handlers=(
        *following(*registry.HANDLERS, registry.ASEP_HANDLER, on(market.HoldingRegistered, holdings.register)),
        holdings.FOLLOW_TRANSFER,
        on(market.TradeAnnounced, announcement.announce),
        on(instructions.TradeInterestNotified, notices.notify_interest),
        on(instructions.TradeSurrenderNotified, notices.notify_surrender),
        on(market.TradeInvited, invitation.invite),
        *invitation.BOOK.handlers(),
        endings.voiding(invitation.BOOK),
        on(market.AuctionCancelled, invitation.cancel, "capacity_trade"),
        on(market.AllocationRequested, due.if_due(rounds.run_round), "capacity_trade", tells=True),
    ),
    editions=(*SHARED_EDITIONS, edition_1.EDITION, edition_2.EDITION),
)
