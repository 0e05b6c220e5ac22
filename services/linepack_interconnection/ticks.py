"""A tick moves the calendar on at every point. Nothing else opens or closes an auction."""

from linepack_contracts.interconnection import CLOCK_PRODUCTS, IpTicked
from linepack_domain.calendar import date_of
from linepack_interconnection import bids, clock, nominations, publication, surrenders, uniform
from linepack_interconnection.points import calendar_of
from linepack_interconnection.tables import AUCTIONS, CLOCK_PERIODS, POINTS, Auction, Point
from linepack_machine.context import Context


def _ended(ctx: Context, point: Point) -> list[list[Auction]]:
    """The auctions with a round whose window has ended: each alone, or with the one that it is linked to."""
    together: dict[tuple[object, ...], list[Auction]] = {}
    for auction in ctx.rows(AUCTIONS, point.point).all():
        if auction.is_open and auction.closes and auction.closes <= ctx.now:
            key = auction.name if auction.shared_quantity is None else (auction.product, auction.first_day)
            together.setdefault(key, []).append(auction)
    return list(together.values())


def _close_rounds(ctx: Context, point: Point) -> None:
    for together in _ended(ctx, point):
        if together[0].product in CLOCK_PRODUCTS:
            clock.close_round(ctx, point, together)
        else:
            uniform.close(ctx, together)


def _end_what_is_too_late(ctx: Context, point: Point) -> None:
    for period in ctx.rows(CLOCK_PERIODS, point.point).all():
        if period.deadline <= ctx.now:
            clock.discontinue_at_deadline(ctx, point, period)
    bids.lapse_passed_over(ctx, point)
    surrenders.lapse_unpublished(ctx, point)


def tick(ctx: Context, message: IpTicked) -> None:
    """At each point: closes, discontinues, publishes, opens and matches. A window with no tick is passed over."""
    calendar = calendar_of(ctx)
    sittings = calendar.being_published(ctx.now)
    windows = [one for one in calendar.daily_windows_near(date_of(ctx.now)) if one.opens <= ctx.now < one.closes]
    for point in ctx.rows(POINTS).all():
        _close_rounds(ctx, point)
        _end_what_is_too_late(ctx, point)
        for sitting in sittings:
            for first_day in sitting.first_days:
                publication.publish(ctx, point, sitting, first_day)
        for period in ctx.rows(CLOCK_PERIODS, point.point).all():
            clock.open_rounds(ctx, point, period)
        for window in windows:
            uniform.open_window(ctx, point, window)
        nominations.run_cycles(ctx, point)
