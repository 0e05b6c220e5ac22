"""Bidding in a clock auction (EID B4.5): a demand for one round, or a plan that bids in every round."""

from bisect import bisect_left
from decimal import Decimal
from typing import Literal, NamedTuple

from linepack_contracts.interconnection import IpDemandSubmitted, IpPlanSubmitted
from linepack_domain.basis import Rejected, Step, own, public, step
from linepack_domain.narration import MONEY
from linepack_interconnection import auctions
from linepack_interconnection.points import note_use, point_in_unit
from linepack_interconnection.prices import require_within_limits, round_premium
from linepack_interconnection.tables import BIDDERS, PLANS, Auction, Bidder, Plan
from linepack_machine.context import Context
from linepack_market import windows
from linepack_market.registry import active_user, bidding_user, known_user

Source = Literal["terminated", "submitted", "sanctioned", "plan", "silent"]
_HOW: dict[Source, str] = {
    "terminated": "the User was terminated",
    "submitted": "that is what the User submitted",
    "sanctioned": "the User was under a sanction, so its plan bid nothing",
    "plan": "its plan gave {planned:,}",
    "silent": "the User submitted nothing",
}


class Demand(NamedTuple):
    """A User's demand at the close of a round, and where it came from."""

    bidder: Bidder
    quantity: int
    source: Source
    planned: int = 0

    def explained(self, auction: Auction) -> Step:
        text = "Its demand in round {round}, between a floor of {floor:,} and a ceiling of {ceiling:,}, was "
        text += "{demand:,} {unit}: " + _HOW[self.source] + "."
        bounds = {"floor": floor_of(self.bidder), "ceiling": self.bidder.ceiling}
        figures = own(**bounds, demand=self.quantity, planned=self.planned)
        return step("EID B4.5.4", text, figures, public(round=auction.round, unit=auction.unit))


def floor_of(bidder: Bidder) -> int:
    """EID B4.5.5, CAM 17(16): in the small steps, its demand at the undersell, or its ceiling if that is less."""
    return min(bidder.undersell_demand, bidder.ceiling)


def _bidder(ctx: Context, auction: Auction, user: str) -> Bidder:
    """EID B4.5.2: a newcomer's ceiling is the auction's quantity until the first round closes, and then nothing."""
    known = ctx.rows(BIDDERS, *auction.name).get(user)
    return known or Bidder(*auction.name, user, ceiling=0 if auction.large_steps else auction.quantity)


def submit_demand(ctx: Context, message: IpDemandSubmitted) -> Step:
    """EID B4.5.1, EID B4.5.4, EID B4.5.6: for the open round, between floor and ceiling. It can be changed until then.

    EID B4.5.7: a sanctioned User can still send a demand of nothing.
    """
    (bidding_user if message.quantity else active_user)(ctx, message.user)
    point = point_in_unit(ctx, message.point, message.unit)
    auction = auctions.named_auction(ctx, message, "EID B4.5.1")
    if not auction.is_open or message.round != auction.round:
        text = "Round {named} is not open. " + (
            "Round {round} is." if auction.is_open else "The next is round {round}."
        )
        number = auction.round if auction.is_open else auction.round + 1
        raise Rejected("outside_window", "EID B4.5.1", text, own(named=message.round), public(round=number))
    assert auction.closes
    windows.by(ctx, auction.closes, "EID B4.5.6", "A demand for this round is taken")
    bidder = _bidder(ctx, auction, message.user)
    bounds = "In round {round} the User's demand must be from {floor:,} to {ceiling:,} {unit}"
    figures = own(floor=floor_of(bidder), ceiling=bidder.ceiling, demand=message.quantity)
    published = public(round=auction.round, unit=auction.unit)
    if message.quantity > bidder.ceiling:
        raise Rejected("exceeds_available", "EID B4.5.4", bounds + ", and {demand:,} is more.", figures, published)
    if message.quantity < floor_of(bidder):
        raise Rejected("below_minimum", "EID B4.5.4", bounds + ", and {demand:,} is less.", figures, published)
    require_within_limits(ctx, auction, message.user, message.quantity, round_premium(auction))
    ctx.put(BIDDERS, bidder._replace(submitted=message.quantity))
    note_use(ctx, point)
    return step("EID B4.5.4", bounds + ", and is now {demand:,}.", figures, published)


def submit_plan(ctx: Context, message: IpPlanSubmitted) -> Step:
    """CAM 17(6): from publication on, but not while a round that has ended waits to be closed.

    EID B4.5.7: a sanctioned User can still send an empty plan.
    """
    (bidding_user if message.steps else active_user)(ctx, message.user)
    point = point_in_unit(ctx, message.point, message.unit)
    auction = auctions.named_auction(ctx, message, "CAM 17(6)")
    if auction.is_open and auction.closes:
        windows.by(ctx, auction.closes, "EID B4.5.6", "Until this round has been closed, a plan is taken only")
    bidder = _bidder(ctx, auction, message.user)
    for one in message.steps:
        require_within_limits(ctx, auction, message.user, one.quantity, one.up_to_premium)
    premiums = tuple(one.up_to_premium for one in message.steps)
    ctx.put(PLANS, Plan(*auction.name, message.user, premiums, tuple(one.quantity for one in message.steps)))
    ctx.put(BIDDERS, bidder)
    note_use(ctx, point)
    bounds = own(floor=floor_of(bidder), ceiling=bidder.ceiling), public(unit=auction.unit)
    if not premiums:
        return step("CAM 17(6)", "The User's plan now bids nothing. Its floor is {floor:,} {unit}.", *bounds)
    text = (
        "The plan bids up to a premium of {highest} {money} in each round for which the User submits no demand, within "
        "its floor and ceiling, which are now {floor:,} and {ceiling:,} {unit}."
    )
    return step("CAM 17(6)", text, own(highest=premiums[-1]), public(money=MONEY[auction.currency]), *bounds)


def planned_demand(plan: Plan, premium: Decimal) -> int:
    """The quantity of the first step that reaches the premium, or nothing."""
    index = bisect_left(plan.premiums, premium)
    return plan.quantities[index] if index < len(plan.quantities) else 0


def demands_at_close(ctx: Context, auction: Auction, premium: Decimal) -> list[Demand]:
    """Nothing for a terminated User; else what it submitted; else its plan's, within bounds; else its floor."""
    plans = ctx.rows(PLANS, *auction.name)
    found = []
    for bidder in ctx.rows(BIDDERS, *auction.name).all():
        user = known_user(ctx, bidder.user)
        if user.terminated_at:
            found.append(Demand(bidder, 0, "terminated"))
        elif bidder.submitted is not None:
            found.append(Demand(bidder, bidder.submitted, "submitted"))
        elif not (plan := plans.get(bidder.user)):
            found.append(Demand(bidder, floor_of(bidder), "silent"))
        elif user.sanctioned:
            found.append(Demand(bidder, floor_of(bidder), "sanctioned"))
        else:
            planned = planned_demand(plan, premium)
            found.append(Demand(bidder, max(floor_of(bidder), min(planned, bidder.ceiling)), "plan", planned))
    return found


def set_next_bounds(ctx: Context, auction: Auction, demands: list[Demand], *, is_undersell: bool) -> None:
    """EID B4.5.4: a demand is the next ceiling. At the undersell it is the floor instead, and the ceiling stays."""
    for bidder, quantity, *_ in demands:
        after = bidder._replace(
            ceiling=bidder.ceiling if is_undersell else quantity,
            undersell_demand=quantity if is_undersell else bidder.undersell_demand,
            submitted=None,
            out_since=None if quantity else bidder.out_since or auction.round,
        )
        if after != bidder:
            ctx.put(BIDDERS, after)


def take_bidders(ctx: Context, auction: Auction) -> list[Bidder]:
    """Forgets an auction's bidders and their plans, as it ends."""
    bidders = ctx.rows(BIDDERS, *auction.name).all()
    for table in (PLANS, BIDDERS):
        ctx.state.clear(table, *auction.name)
    return bidders
