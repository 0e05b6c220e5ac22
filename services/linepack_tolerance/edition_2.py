"""Edition 2 of the tolerance rules."""

from linepack_domain.basis import Step, step
from linepack_machine.context import Context
from linepack_machine.editions import PARAGRAPH, Edition
from linepack_tolerance import daily, monthly, termination
from linepack_tolerance.tables import Movement


def recorded_elections(ctx: Context, month: str) -> tuple[list[Movement], list[Step]]:
    """Edition 1 kept no record of an election's charge. It is known to have been nothing only if nothing is sold."""
    known = []
    remarks = []
    for election in termination.elections_to_charge_again.current(ctx, month)[0]:
        is_recorded = bool(termination.election_charges(ctx, election).standing())
        if is_recorded or not monthly.weighted_average_price(ctx, month, election.direction):
            known.append(election)
        else:
            text = "{user}'s election on {transfer_id} stands as charged, since edition 1 kept no record of the charge."
            remarks.append(step(PARAGRAPH, text, user=election.transferee, transfer_id=election.transfer_id))
    return known, remarks


EDITION = Edition(
    2,
    readings=(
        # A month with no invitation could have no daily tolerance.
        daily.system_factor.replaced_by(daily.invited_system_factor),
        # An election was charged once, so one that came before its month's auction was free.
        termination.elections_to_charge_again.giving(([], [])),
        # A termination that was undone left no trace.
        termination.note_undone.skipped(),
    ),
    afterwards=(termination.elections_to_charge_again.replaced_by(recorded_elections),),
)
