"""Transfers of firm capacity between Users. The notices refer to them and do not print them, so this is assumed."""

from linepack_contracts.instructions import CapacityTransferConfirmed, CapacityTransferNotified
from linepack_domain.basis import Rejected, Step, own
from linepack_domain.calendar import days
from linepack_domain.gates import before_day
from linepack_machine.context import Context
from linepack_market import holdings
from linepack_market.registry import known_asep
from linepack_market.transfers import Transfers, require_length
from linepack_market.windows import by

PARAGRAPH = "assumed: capacity transfers"
CAPACITY = Transfers("asep", PARAGRAPH)


def notify(ctx: Context, message: CapacityTransferNotified) -> Step:
    """Both parties must agree before the first Day starts, so that capacity cannot be compensated in two hands."""
    known_asep(ctx, message.asep)
    require_length(ctx, message, PARAGRAPH)
    deadline = before_day(message.first_day, ctx.calendar)
    return CAPACITY.notify(ctx, message, deadline, deadline)


def confirm(ctx: Context, message: CapacityTransferConfirmed) -> Step:
    """The transferor must hold the capacity on every Day. The charge for it stays with whoever bought it."""
    known_asep(ctx, message.asep)
    cited = CAPACITY.confirm(ctx, message, "{quantity_kwh} of firm capacity at {asep}")
    by(ctx, before_day(message.first_day, ctx.calendar), PARAGRAPH, "This transfer could be confirmed")
    for day in days(message.first_day, message.last_day):
        # The answer goes to the transferee, so it says nothing of what the transferor does hold, or when.
        if holdings.firm_kwh(ctx, day, message.asep, message.transferor) < message.quantity_kwh:
            text = "The transferor does not hold {quantity_kwh} at {asep} on every Day. It can be tried again in time."
            raise Rejected(
                "exceeds_holding", PARAGRAPH, text, own(quantity_kwh=message.quantity_kwh, asep=message.asep)
            )
    holdings.apply_transfer(ctx, message)
    return cited
