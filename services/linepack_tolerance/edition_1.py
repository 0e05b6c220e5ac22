"""Under edition 1, credit learnt of an imbalance only when it was settled. It now needs the latest flows."""

from linepack_code.calendar import DAY, date_of, days
from linepack_contracts.parameters import ParametersSet
from linepack_machine.service import Context
from linepack_market.registry import set_edition
from linepack_tolerance.tables import FLOWS

HANDED_OVER_DAYS = 366


def leave(ctx: Context, message: ParametersSet) -> None:
    """Tells credit the flows of a year either side of today. For older Days it has the settled figures."""
    if set_edition(ctx, message):
        today = date_of(ctx.now)
        for day in days(today - HANDED_OVER_DAYS * DAY, today + HANDED_OVER_DAYS * DAY):
            for flows in ctx.rows(FLOWS, day).all():
                ctx.tell(flows)
