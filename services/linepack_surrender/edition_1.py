"""Edition 1 kept no record of what a constraint paid, so one that it took cannot be undone."""

from datetime import date

from linepack_code.basis import Rejected
from linepack_contracts.parameters import ParametersSet
from linepack_machine.service import Context
from linepack_market.registry import ASEPS, set_edition
from linepack_surrender.tables import DECLARED_USES, LEFT_EDITIONS, NOTIONAL_USES, LeftEdition


def leave(ctx: Context, message: ParametersSet) -> None:
    if set_edition(ctx, message):
        ctx.put(LEFT_EDITIONS, LeftEdition(1, ctx.now))


def require_no_constraint(ctx: Context, day: date) -> None:
    """One may have been declared if the Day had started by then, and was if no record explains an offer's use."""
    if not (left := ctx.rows(LEFT_EDITIONS).get(1)):
        return
    explained_kwh = sum(
        use.used_kwh for asep, *_ in ctx.rows(ASEPS).all() for use in ctx.rows(DECLARED_USES, day, asep).all()
    )
    used_kwh = sum(use.used_kwh for use in ctx.rows(NOTIONAL_USES, day).all())
    if ctx.calendar.start(day) <= left.left_at or used_kwh > explained_kwh:
        text = (
            "Constraints for {gas_day} may have been declared under edition 1, which the market left at {left_at}. "
            "That edition kept no record of them, so none for the Day can be cancelled."
        )
        raise Rejected("missing_data", "assumed: editions", text, gas_day=day, left_at=left.left_at)
