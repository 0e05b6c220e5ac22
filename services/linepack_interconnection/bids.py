"""Bids in a uniform-price auction: taking them (EID B5.5), withdrawing them, and carrying them forward."""

from datetime import date
from operator import attrgetter

from linepack_contracts.interconnection import DAY_AHEAD, WITHIN_DAY, IpBidSubmitted, IpBidWithdrawn
from linepack_contracts.interconnection_results import IpBidCarried, IpBidUnsuccessful
from linepack_contracts.results import Why
from linepack_domain.basis import Rejected, Step, own, public, step
from linepack_domain.narration import MONEY
from linepack_interconnection import auctions
from linepack_interconnection.points import calendar_of, known_point, note_use, point_in_unit
from linepack_interconnection.prices import require_within_limits, starting_price, to_places
from linepack_interconnection.tables import AUCTIONS, BIDS, CARRIED, USED_BID_IDS, Auction, Bid, Point, UsedBidId
from linepack_machine.context import Context, replaceable
from linepack_machine.state import Rows
from linepack_market import windows
from linepack_market.registry import active_user, bidding_user, known_user

# Why a bid lapses, and the step that says so.
Lapse = tuple[Why, Step]

_NOT_HELD = step("EID B5.7.3", "The within-day auction that it waited for was not held, so it has lapsed.", own())


def _require_sound(ctx: Context, auction: Auction, bid: Bid) -> None:
    """EID B5.5.2, EID B5.5.4: a User has at most 10 bids, which together do not exceed the auction's quantity."""
    if bid.minimum > bid.quantity:
        text = "Its minimum of {minimum:,} is above its quantity of {quantity:,}."
        raise Rejected("below_minimum", "EID B5.5.8", text, own(minimum=bid.minimum, quantity=bid.quantity))
    others = ctx.rows(BIDS, bid.point, bid.gas_day).unordered(bid.product, bid.bundled_with, bid.user)
    if len(others) >= ctx.parameters.ip_bid_limit:
        text = "The User has {live} live bids in this auction, and the limit is {limit}."
        raise Rejected(
            "too_many_bids", "EID B5.5.2", text, own(live=len(others)), public(limit=ctx.parameters.ip_bid_limit)
        )
    total = bid.quantity + sum(other.quantity for other in others)
    if total > auction.quantity:
        text = "With this one the User's bids would come to {total:,} {unit}, and the auction has {quantity:,}."
        figures = public(unit=auction.unit, quantity=auction.quantity)
        raise Rejected("exceeds_available", "EID B5.5.4(c)", text, own(total=total), figures)


def submit(ctx: Context, message: IpBidSubmitted) -> Step:
    """EID B5.5.1, EID B5.5.6: a bid is taken from the tick that opens its auction until the window's end."""
    bidding_user(ctx, message.user)
    point = point_in_unit(ctx, message.point, message.unit)
    auction = auctions.named_auction(ctx, message, "EID B5.5.1")
    assert auction.closes
    windows.by(ctx, auction.closes, "EID B5.5.1", "Bids are taken")
    used = UsedBidId(point.point, message.first_day, message.user, message.bid_id)
    if ctx.rows(USED_BID_IDS, used.point, used.gas_day).get(used.user, used.bid_id):
        text = 'The User has already used the id "{bid_id}" at this point for {gas_day}.'
        raise Rejected("duplicate_id", "EID B5.5.2", text, own(bid_id=used.bid_id, gas_day=used.gas_day))
    bid = Bid(
        *used,
        product=auction.product,
        bundled_with=auction.bundled_with,
        position=ctx.position,
        quantity=message.quantity,
        minimum=message.minimum or 1,
        premium=message.premium,
        carry_forward=bool(message.carry_forward) and auction.product == DAY_AHEAD,
    )
    _require_sound(ctx, auction, bid)
    require_within_limits(ctx, auction, bid.user, bid.quantity, bid.premium)
    ctx.put(USED_BID_IDS, used)
    ctx.put(BIDS, bid)
    note_use(ctx, point)
    text = (
        "It bids for {minimum:,} to {quantity:,} {unit} at a premium of {premium} {money}, and stands until {closes}."
    )
    if bid.carry_forward:
        text += " If it gets nothing, it is carried forward."
    figures = own(minimum=bid.minimum, quantity=bid.quantity, premium=bid.premium)
    return step(
        "EID B5.5.8", text, figures, public(unit=point.unit, money=MONEY[auction.currency], closes=auction.closes)
    )


def _can_still_be_held(ctx: Context, day: date) -> bool:
    return ctx.now < calendar_of(ctx).first_within_day(day).closes


def withdraw(ctx: Context, message: IpBidWithdrawn) -> Step:
    """EID B5.5.5: until the window's end, or while the bid waits to be carried forward. Its id stays used."""
    active_user(ctx, message.user)
    point = known_point(ctx, message.point).point
    day = message.first_day
    waiting = ctx.rows(CARRIED, point).get(day, message.user, message.bid_id)
    if waiting and _can_still_be_held(ctx, day):
        ctx.delete(CARRIED, waiting)
    elif bid := ctx.rows(BIDS, point, day).get(message.user, message.bid_id):
        auction = ctx.rows(AUCTIONS, point).get(bid.product, day, bid.bundled_with)
        assert auction and auction.closes
        windows.by(ctx, auction.closes, "EID B5.5.5", "A bid can be withdrawn")
        ctx.delete(BIDS, bid)
    else:
        text = 'The User has no live bid "{bid_id}" at {point} for {gas_day}.'
        raise Rejected("unknown_bid", "EID B5.5.5", text, own(bid_id=message.bid_id, point=point, gas_day=day))
    return step("EID B5.5.5", "The bid is withdrawn.", own())


def take_bids(ctx: Context, auction: Auction) -> list[Bid]:
    """Takes an auction's bids out of the book, as it ends."""
    book = ctx.rows(BIDS, auction.point, auction.first_day).values()
    bids = sorted(bid for bid in book if bid.product == auction.product and bid.bundled_with == auction.bundled_with)
    for bid in bids:
        ctx.delete(BIDS, bid)
    return bids


def lapse(ctx: Context, unit: str, bid: Bid, why: Why, basis: list[Step]) -> None:
    """EID B5.7.4: tells a User that its bid has ended with nothing."""
    unsuccessful = IpBidUnsuccessful(
        basis=basis,
        point=bid.point,
        product=bid.product,
        first_day=bid.gas_day,
        last_day=bid.gas_day,
        unit=unit,
        bundled_with=bid.bundled_with or None,
        user=bid.user,
        bid_id=bid.bid_id,
        why=why,
    )
    auctions.emit(ctx, unsuccessful)


def carry_forward(ctx: Context, auction: Auction, bid: Bid, basis: list[Step]) -> None:
    """EID B5.7.3: the bid waits for the Day's first within-day auction, at the same whole price."""
    price = to_places(starting_price(auction) + bid.premium)
    ctx.put(CARRIED, bid._replace(product=WITHIN_DAY, carry_forward=False, carried_price=price))
    text = "It is carried forward to the Day's first within-day auction, at its price of {whole} {money}."
    carried = IpBidCarried(
        basis=[*basis, step("EID B5.7.3", text, own(whole=price), public(money=MONEY[auction.currency]))],
        **auctions.naming(auction),
        user=bid.user,
        bid_id=bid.bid_id,
        quantity=bid.quantity,
        currency=auction.currency,
        price=price,
    )
    auctions.emit(ctx, carried)


@replaceable
def why_not_valid(ctx: Context, auction: Auction, bid: Bid) -> Lapse | None:
    """EID B5.5.6: a carried bid must be one that its User could now make."""
    if known_user(ctx, bid.user).sanctioned:
        return "user_sanctioned", step("EID B5.5.6", "Its User is under a sanction, so it has lapsed.", own())
    joined = ctx.rows(BIDS, bid.point, bid.gas_day).unordered(bid.product, bid.bundled_with, bid.user)
    if (total := bid.quantity + sum(other.quantity for other in joined)) > auction.quantity:
        text = "With it the User's carried bids would come to {total:,} {unit}, and the auction has {quantity:,}."
        figures = own(total=total), public(unit=auction.unit, quantity=auction.quantity)
        return "exceeds_available", step("EID B5.5.6", text, *figures)
    return None


def _join(ctx: Context, auction: Auction | None, bid: Bid) -> Lapse | None:
    """EID B5.7.3: a waiting bid joins its auction at its old price, or else this gives the reason."""
    assert bid.carried_price is not None
    if auction is None:
        return "not_held", _NOT_HELD
    if bid.carried_price < (starting := starting_price(auction)):
        text = "Its price of {whole} {money} is below the within-day Starting Price of {starting}."
        figures = public(money=MONEY[auction.currency], starting=starting)
        return "below_reserve", step("EID B5.5.4(b)", text, own(whole=bid.carried_price), figures)
    if not (invalid := why_not_valid(ctx, auction, bid)):
        ctx.put(BIDS, bid._replace(premium=to_places(bid.carried_price - starting)))
    return invalid


def join_carried(ctx: Context, point: Point, day: date, opened: list[Auction]) -> None:
    """EID B5.7.3: in order of receipt, the waiting bids join the auctions with the same bundling."""
    by_bundling = {auction.bundled_with: auction for auction in opened}
    waiting = ctx.rows(CARRIED, point.point).group(day)
    in_order = sorted(waiting, key=attrgetter("position"))
    lapses = {bid: _join(ctx, by_bundling.get(bid.bundled_with), bid) for bid in in_order}
    for bid in waiting:
        ctx.delete(CARRIED, bid)
        if lapsed := lapses[bid]:
            why, cited = lapsed
            lapse(ctx, point.unit, bid, why, [cited])


def _days_waited_for(carried: Rows[Bid]) -> list[date]:
    return sorted({bid.gas_day for bid in carried.values()})


def lapse_passed_over(ctx: Context, point: Point) -> None:
    """Ends the wait of the bids whose window has gone by with no tick in it."""
    for day in ctx.rows(CARRIED, point.point).derived(_days_waited_for):
        if not _can_still_be_held(ctx, day):
            join_carried(ctx, point, day, opened=[])
