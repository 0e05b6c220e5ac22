"""Edition 1, in what the rule services share."""

from typing import Any

from linepack_contracts import instructions, market, payments, quantities
from linepack_contracts.base import Inbound
from linepack_machine import answers
from linepack_machine.context import Context
from linepack_machine.editions import Edition
from linepack_market import charges, due, holdings, runs, transfers


def identifying_fields(ctx: Context, message: Inbound) -> dict[str, Any]:
    """The answer to a message about a transfer had no `user`."""
    return Inbound.identifying_fields(message)


EDITION = Edition(
    1,
    readings=(
        answers.identifying_fields.replaced_by(identifying_fields),
        # Only Users' instructions and rejections were answered.
        answers.acknowledge.skipped(),
        # No record was kept of what stood charged.
        charges.record.skipped(),
        # A revision used the parameters in force.
        due.keep_to_first_terms.skipped(),
        # A negative holding took from the pool's total.
        holdings.firm_holdings.replaced_by(holdings.net_holdings),
        # A terminated User's bids lapsed at the next run, wherever they were.
        runs.void_bid_lapses.giving(True),
        # The parties to a transfer were not told of its steps.
        transfers.announce.skipped(),
    ),
    lacks=(
        instructions.CapacityTransferConfirmed,
        instructions.CapacityTransferNotified,
        instructions.LimitsSet,
        market.AuctionCancelled,
        market.BalancingReported,
        market.BidVoided,
        market.ConstraintCancelled,
        market.DayEnded,
        market.OverrunRequested,
        market.UserReinstated,
        payments.InvoiceCancelled,
        payments.PaymentReversed,
        quantities.DeliveryReported,
    ),
)
