"""Edition 2 of the surrender rules. Capacity was told nothing of constraints, or of what had been bought back."""

from linepack_contracts.market import ConstraintCancelled, ConstraintDeclared
from linepack_contracts.parameters import EDITION_VARIANT, ParametersSet
from linepack_domain.calendar import DAY, date_of, days
from linepack_machine.context import Context
from linepack_machine.editions import Edition
from linepack_machine.handlers import on
from linepack_market import constraints as standing
from linepack_market.edition_2 import HANDED_OVER_DAYS
from linepack_market.editions import LEFT_EDITIONS
from linepack_market.registry import ASEPS
from linepack_surrender import buy_backs, constraints


def hand_over(ctx: Context, message: ParametersSet) -> None:
    """Tells capacity the constraints and buy-backs of recent Days, and whether edition 1 may have hidden any."""
    today = date_of(ctx.now)
    for day in days(today - HANDED_OVER_DAYS * DAY, today + DAY):
        buy_backs.tell_totals.current(ctx, day)
        for asep, *_ in ctx.rows(ASEPS).all():
            standing.tell(ctx, day, asep)
    for left in ctx.rows(LEFT_EDITIONS).all():
        ctx.tell(left)


EDITION = Edition(
    2,
    readings=(buy_backs.tell_totals.skipped(), buy_backs.tell_compensation.skipped()),
    handlers=(on(ConstraintDeclared, constraints.declare), on(ConstraintCancelled, constraints.cancel)),
    leaving=on(ParametersSet, hand_over, EDITION_VARIANT, after="capacity", tells=True),
    tables=(LEFT_EDITIONS,),
)
