from linepack_contracts import topics
from linepack_contracts.instructions import TradeInterestNotified, TradeSurrenderNotified
from linepack_contracts.market import (
    AllocationRequested,
    AuctionCancelled,
    HoldingRegistered,
    TradeAnnounced,
    TradeInvited,
)
from linepack_contracts.products import CAPACITY_TRADE
from linepack_machine.handlers import following, on
from linepack_machine.service import Service
from linepack_machine.state import tables_in
from linepack_market import due, holdings, last_words, registry
from linepack_market.book import BIDS
from linepack_market.editions import SHARED_EDITIONS
from linepack_trade import announcement, edition_1, edition_2, invitation, notices, rounds, tables

SERVICE = Service(
    name="trade",
    products=(CAPACITY_TRADE,),
    publishes=(topics.ALLOCATIONS, topics.CHARGES, topics.NOTICES),
    tables=(*registry.TABLES, registry.ASEPS, holdings.MONTHLY, holdings.TRANSFERRED, BIDS, *tables_in(tables)),
    handlers=(
        *following(*registry.HANDLERS, registry.ASEP_HANDLER, on(HoldingRegistered, holdings.register)),
        holdings.FOLLOW_TRANSFER,
        on(TradeAnnounced, announcement.announce),
        on(TradeInterestNotified, notices.notify_interest),
        on(TradeSurrenderNotified, notices.notify_surrender),
        on(TradeInvited, invitation.invite),
        *invitation.BOOK.handlers(),
        last_words.voiding(invitation.BOOK),
        on(AuctionCancelled, invitation.cancel, "capacity_trade"),
        on(AllocationRequested, due.if_due(rounds.run_round), "capacity_trade", tells=True),
    ),
    editions=(*SHARED_EDITIONS, edition_1.EDITION, edition_2.EDITION),
)
