"""Edition 2 of the trade rules."""

from fractions import Fraction

from linepack_machine.context import Context
from linepack_machine.editions import Edition
from linepack_trade import between_zones, invitation
from linepack_trade.supply import Demand


def donor_price(ctx: Context, demand: Demand, rate: between_zones.RateStep, allocated_kwh: int) -> Fraction:
    """A surrender earned the translated price on the rounded quantity, which could be more than the buyer paid."""
    return between_zones.translated_price(demand, rate)


EDITION = Edition(
    2,
    readings=(
        # An invitation could come after its first round had closed.
        invitation.require_first_round_to_come.skipped(),
        between_zones.donor_price.replaced_by(donor_price),
    ),
)
