"""Registering a point, or registering it again, and cancelling auctions. All of it is assumed."""

from linepack_contracts.interconnection import CLOCK_PRODUCTS, INTERRUPTIBLE, IpAuctionCancelled, IpRegistered
from linepack_contracts.values import FIRST_YEAR, LAST_YEAR
from linepack_domain.basis import Rejected, Step, own, public, step
from linepack_interconnection import auctions, bids, clock, supply, surrenders, tables
from linepack_interconnection.auctions import CORRECTIONS
from linepack_interconnection.points import known_point
from linepack_interconnection.tables import AUCTIONS, CLEARED, OPERATORS, POINTS, USED, Auction, Operator, Point
from linepack_machine.context import Context


def _call_off(ctx: Context, auction: Auction, cited: Step) -> None:
    """Discontinues an auction. Its bids and plans lapse, and their ids stay used."""
    if auction.product in CLOCK_PRODUCTS:
        clock.discontinue(ctx, auction, "cancelled", cited)
    else:
        auctions.publish_discontinuance(ctx, auction, "cancelled", cited)
        for bid in bids.take_bids(ctx, auction):
            bids.lapse(ctx, auction.unit, bid, "cancelled", [cited])


def cancel(ctx: Context, message: IpAuctionCancelled) -> Step:
    """The period or window is unused again, so a tick that is in time holds it afresh."""
    point = known_point(ctx, message.point).point
    period = message.product, message.first_day
    figures = own(product=message.product, first_day=message.first_day, point=point)
    if not (under_way := ctx.rows(AUCTIONS, point).group(*period)):
        text = "No auction of {product} from {first_day} is under way at {point}."
        raise Rejected("not_invited", CORRECTIONS, text, figures)
    if ctx.rows(CLEARED, point).unordered(*period):
        text = "One of the auctions of {product} from {first_day} at {point} has cleared, so the rest must go on."
        raise Rejected("already_done", CORRECTIONS, text, figures)
    cited = step(CORRECTIONS, "The transporter has cancelled the auction, so it allocates nothing.", public())
    for auction in under_way:
        _call_off(ctx, auction, cited)
    surrenders.wait_again(ctx, point, *period)
    if used := ctx.rows(USED, point).get(*period):
        ctx.delete(USED, used)
    text = (
        "The auctions of {product} from {first_day} at {point} are cancelled. A tick that is in time holds them afresh."
    )
    return step(CORRECTIONS, text, figures)


def _start_afresh(ctx: Context, point: Point) -> Step:
    """No User has had anything taken here, so there is no bid, offer or sale to undo."""
    if point.in_use:
        text = "Users rely on {point} as it is, so only its technical capacity and its shares can be changed."
        raise Rejected("details_differ", CORRECTIONS, text, own(point=point.point))
    cited = step(CORRECTIONS, "The point has been registered afresh, so the auction allocates nothing.", public())
    for auction in ctx.rows(AUCTIONS, point.point).all():
        _call_off(ctx, auction, cited)
    for holding in ctx.rows(tables.REGISTERED, point.point).all():
        supply.remove_holding(ctx, holding)
    for supplied in ctx.rows(tables.SUPPLIED_DAYS, point.point).all():
        ctx.state.clear(tables.FLOWS, *supplied)
        ctx.state.clear(tables.ALLOCATIONS, *supplied)
    for table in (OPERATORS, tables.TARIFFS, USED, tables.CLOCK_PERIODS, CLEARED, tables.SUPPLIED_DAYS):
        ctx.state.clear(table, point.point)
    for gas_year in range(FIRST_YEAR - 1, LAST_YEAR + 1):
        ctx.state.clear(tables.ADJACENT_DAYS, point.point, gas_year)
        ctx.state.clear(tables.INTERRUPTIBLE_DAYS, point.point, gas_year)
    text = "{point} starts afresh. Send its tariffs, quantities and holdings again: they have all been forgotten."
    return step(CORRECTIONS, text, own(point=point.point))


def _fixed_details(point: Point, operators: list[Operator]) -> tuple[object, ...]:
    return point.direction, point.unit, {one.operator: one.currency for one in operators}


def register(ctx: Context, message: IpRegistered) -> Step | None:
    """Its technical capacity and its shares can change at any time. Any other change starts the point afresh."""
    name = message.point
    usual_share = ctx.parameters.ip_nts_share
    old = ctx.rows(POINTS).get(name)
    new = Point(name, message.direction, message.unit, message.technical, in_use=bool(old and old.in_use))
    operators = [
        Operator(name, one.operator, one.currency, usual_share if one.nts_share is None else one.nts_share)
        for one in message.adjacent
    ]
    is_changed = old and _fixed_details(old, ctx.rows(OPERATORS, name).all()) != _fixed_details(new, operators)
    afresh = _start_afresh(ctx, old) if old and is_changed else None
    ctx.put(POINTS, new)
    for operator in operators:
        ctx.put(OPERATORS, operator)
    shares = {one.operator: one.nts_share for one in operators}

    def rests_on_old(auction: Auction) -> bool:
        has_new_capacity = old is not None and old.technical != new.technical and auction.product != INTERRUPTIBLE
        return has_new_capacity or shares.get(auction.bundled_with, 1) != auction.nts_share

    return afresh or auctions.resting_on_old_figure(ctx, name, rests_on_old)
