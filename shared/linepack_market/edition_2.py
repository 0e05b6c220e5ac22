"""Edition 2, in what the rule services share."""

from linepack_contracts import instructions, market
from linepack_contracts.parameters import ParametersSet
from linepack_machine.context import Context
from linepack_machine.editions import Edition, too_old
from linepack_market import constraints, due, holdings, registry, transfers

# On leaving, surrender tells capacity of the constraints and buy-backs of this many past Days.
HANDED_OVER_DAYS = 31


def set_parameters(ctx: Context, message: ParametersSet) -> None:
    """No parameter could be dated."""
    if message.from_day:
        raise too_old("from_day", 3, ctx.parameters.edition)
    registry.set_parameters.current(ctx, message)


EDITION = Edition(
    2,
    readings=(
        registry.set_parameters.replaced_by(set_parameters),
        # A constraint took nothing from what a User could offer or flow on.
        constraints.unconstrained_kwh.replaced_by(holdings.firm_kwh),
        # No record was kept of what had changed.
        due.note_change.skipped(),
        # Every request was run.
        due.is_due.giving(True),
        # Any number of transfers could wait to be confirmed.
        transfers.require_room_to_wait.skipped(),
        # The two kinds of transfer had the same ids for their results, if they had one name and expired together.
        transfers.kind_in_id.giving(""),
    ),
    lacks=(instructions.CapacityTransferCancelled, instructions.TransferCancelled, market.CapabilityWithdrawn),
)
