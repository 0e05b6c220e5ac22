"""Edition 1, in what the rule services share."""

from collections.abc import Container
from datetime import date
from typing import Any

from linepack_contracts import instructions, market, payments, quantities
from linepack_contracts.base import Inbound, Step
from linepack_machine import answers
from linepack_machine.context import Context
from linepack_machine.editions import Edition
from linepack_market import charges, due, holdings, runs, transfers
from linepack_market.book import Bid


def identifying_fields(ctx: Context, message: Inbound) -> dict[str, Any]:
    """The answer to a message about a transfer had no `user`."""
    return Inbound.identifying_fields(message)


def acknowledge(ctx: Context, message: Inbound, basis: Step | None) -> None:
    """Only Users' instructions and rejections were answered."""


def record(ctx: Context, standing: charges.StandingCharge) -> None:
    """No record was kept of what stood charged."""


def keep_to_first_terms(ctx: Context, kind: str, day: date, first_day: date) -> None:
    """A revision used the parameters in force."""


def void_bid_lapses(ctx: Context, bid: Bid, in_run: Container[str]) -> bool:
    """A terminated User's bids lapsed at the next run, wherever they were."""
    return True


def announce(ctx: Context, kind: transfers.Transfers, transfer: transfers.Transfer, stage: str, cited: Step) -> None:
    """The parties to a transfer were not told of its steps."""


EDITION = Edition(
    1,
    readings=(
        answers.identifying_fields.replaced_by(identifying_fields),
        answers.acknowledge.replaced_by(acknowledge),
        charges.record.replaced_by(record),
        due.keep_to_first_terms.replaced_by(keep_to_first_terms),
        # A negative holding took from the pool's total.
        holdings.firm_holdings.replaced_by(holdings.net_holdings),
        runs.void_bid_lapses.replaced_by(void_bid_lapses),
        transfers.announce.replaced_by(announce),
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
