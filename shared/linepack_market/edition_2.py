"""Edition 2, in what the rule services share."""

from datetime import date

from linepack_contracts import instructions, market
from linepack_contracts.parameters import ParametersSet
from linepack_domain.jobs import Job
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


def note_change(ctx: Context, kind: str, day: date) -> None:
    """No record was kept of what had changed."""


def is_due(ctx: Context, job: Job, day: date) -> bool:
    """Every request was run."""
    return True


def require_room_to_wait(ctx: Context, message: transfers.AnyTransfer) -> None:
    """Any number of transfers could wait to be confirmed."""


def kind_in_id(ctx: Context, place_field: str, stage: str) -> str:
    """The two kinds of transfer had the same ids for their results, if they had one name and expired together."""
    return ""


EDITION = Edition(
    2,
    readings=(
        registry.set_parameters.replaced_by(set_parameters),
        # A constraint took nothing from what a User could offer or flow on.
        constraints.unconstrained_kwh.replaced_by(holdings.firm_kwh),
        due.note_change.replaced_by(note_change),
        due.is_due.replaced_by(is_due),
        transfers.require_room_to_wait.replaced_by(require_room_to_wait),
        transfers.kind_in_id.replaced_by(kind_in_id),
    ),
    lacks=(instructions.CapacityTransferCancelled, instructions.TransferCancelled, market.CapabilityWithdrawn),
)
