"""Edition 1 kept no record of what a constraint paid, so one that it took cannot be undone."""

from datetime import date

from linepack_code.basis import Rejected
from linepack_contracts.parameters import ParametersSet
from linepack_machine.service import Context
from linepack_market.registry import set_edition
from linepack_surrender.tables import LEFT_EDITIONS, LeftEdition


def leave(ctx: Context, message: ParametersSet) -> None:
    if set_edition(ctx, message):
        ctx.put(LEFT_EDITIONS, LeftEdition(1, ctx.now))


def require_later_day(ctx: Context, day: date) -> None:
    left = ctx.rows(LEFT_EDITIONS).get(1)
    if left and ctx.calendar.start(day) <= left.left_at:
        text = (
            "{gas_day} started before the market left edition 1, at {left_at}. That edition kept no record of "
            "constraints, so it is not known what stands declared, and none can be cancelled."
        )
        raise Rejected("missing_data", "assumed: editions", text, gas_day=day, left_at=left.left_at)
