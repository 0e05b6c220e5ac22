"""Transfers of firm capacity at a point. They work as those at an ASEP do."""

from typing import Any

from linepack_contracts.base import Result
from linepack_contracts.interconnection import DAY_AHEAD, IpTransferConfirmed, IpTransferNotified
from linepack_contracts.interconnection_results import IpTransferUpdated
from linepack_domain.basis import Rejected, Step, own
from linepack_domain.calendar import gas_year_days, gas_year_of
from linepack_domain.gates import before_day
from linepack_interconnection import holdings, surrenders
from linepack_interconnection.points import calendar_of, known_point, note_use, point_in_unit
from linepack_interconnection.tables import TRANSFERRED, Transferred
from linepack_machine.context import Context
from linepack_market.transfers import Transfers, require_length
from linepack_market.windows import by

PARAGRAPH = "EID B9.1.1"


class TransfersAtPoints(Transfers):
    def notice(self, ctx: Context, **fields: Any) -> Result:
        return IpTransferUpdated(**fields, unit=known_point(ctx, fields["point"]).unit)


AT_POINTS = TransfersAtPoints("point", PARAGRAPH, "quantity")


def notify(ctx: Context, message: IpTransferNotified) -> Step:
    """EID B9.2.1: both parties must agree before the first Day starts."""
    note_use(ctx, point_in_unit(ctx, message.point, message.unit))
    require_length(ctx, message, PARAGRAPH)
    deadline = before_day(message.first_day, calendar_of(ctx))
    return AT_POINTS.notify(ctx, message, deadline, deadline)


def _require_free(ctx: Context, message: IpTransferConfirmed) -> None:
    """EID B9.3.2: within-day capacity cannot be transferred, nor can what is on offer for surrender.

    The answer goes to the transferee, so it says nothing of what the transferor does hold, or when.
    """
    period = message.first_day, message.last_day
    held = holdings.firm_holdings(ctx, message.point, message.transferor, *period, bought=[DAY_AHEAD])
    offered = surrenders.offered_by_day(surrenders.live_offers(ctx, message.point, message.transferor), *period)
    if any(firm - on_offer < message.quantity for firm, on_offer in zip(held, offered, strict=True)):
        text = "The transferor does not have {quantity:,} {unit} free on every Day. It can be tried again in time."
        raise Rejected("exceeds_holding", "EID B9.3.2", text, own(quantity=message.quantity, unit=message.unit))


def confirm(ctx: Context, message: IpTransferConfirmed) -> Step:
    """EID B9.1.1: the capacity moves at once. The charge for it stays with whoever bought it."""
    point = point_in_unit(ctx, message.point, message.unit)
    cited = AT_POINTS.confirm(ctx, message, "{quantity:,} " + point.unit + " of firm capacity at {point}")
    by(ctx, before_day(message.first_day, calendar_of(ctx)), PARAGRAPH, "This transfer could be confirmed")
    _require_free(ctx, message)
    name = message.transferor, message.transfer_id
    for year in range(gas_year_of(message.first_day), gas_year_of(message.last_day) + 1):
        first, last = gas_year_days(year)
        period = max(first, message.first_day), min(last, message.last_day)
        ctx.put(TRANSFERRED, Transferred(point.point, year, message.transferor, *name, *period, -message.quantity))
        ctx.put(TRANSFERRED, Transferred(point.point, year, message.transferee, *name, *period, message.quantity))
    return cited
