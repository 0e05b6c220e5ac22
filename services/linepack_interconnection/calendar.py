"""The auction calendar in force."""

from linepack_domain.auction_calendar import AuctionCalendar, auction_calendar
from linepack_machine.context import Context
from linepack_machine.editions import replaceable


@replaceable
def calendar_of(ctx: Context) -> AuctionCalendar:
    return auction_calendar(ctx.parameters)
