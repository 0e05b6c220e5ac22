"""Edition 3 of the rules at interconnection points."""

from datetime import date
from functools import lru_cache

from linepack_contracts import interconnection as messages
from linepack_contracts.instructions import LimitsSet
from linepack_contracts.parameters import EDITION_VARIANT, ParametersSet
from linepack_domain.auction_calendar import AuctionCalendar
from linepack_domain.calendar import DAY
from linepack_interconnection import bids, overruns, points, supply
from linepack_machine.context import Context
from linepack_machine.editions import Edition
from linepack_machine.handlers import ignoring, on
from linepack_market import due
from linepack_market.limits import LIMITS, Limits


@lru_cache(maxsize=8)
class CalendarOffHolidays(AuctionCalendar):
    def auction_date(self, monday: date) -> date:
        """An auction on a bank holiday moved to the next Business Day."""
        return self.business_day(monday - DAY, 1)


def take_over_limits(ctx: Context, message: ParametersSet) -> None:
    """This is the one entry on which the service waits for another."""
    for limits in ctx.heard(Limits):
        ctx.put(LIMITS, limits)


EDITION = Edition(
    3,
    readings=(
        points.calendar_of.replaced_by(lambda ctx: CalendarOffHolidays(ctx.parameters)),
        # Nothing could be nominated or transferred, and no overrun was charged.
        overruns.charge_month.skipped(),
        overruns.note_premium.skipped(),
        due.note_input.skipped(),
        # Any exchange rate was taken.
        supply.require_likely_rate.skipped(),
        # A carried bid joined its auction whatever had become of its User, and whatever its size.
        bids.why_not_valid.skipped(),
    ),
    # A User's own limits did not hold here.
    handlers=ignoring(LimitsSet),
    lacks=(
        messages.IpTransferNotified,
        messages.IpNominationSubmitted,
        messages.IpAdjacentNominated,
        messages.IpAllocationReported,
    ),
    leaving=on(ParametersSet, take_over_limits, EDITION_VARIANT, after="capacity"),
)
