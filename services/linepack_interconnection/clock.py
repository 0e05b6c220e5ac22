"""The rounds of the ascending-clock auctions: yearly, quarterly and monthly (EID B4)."""

from linepack_contracts.interconnection_results import IpBidUnsuccessful, IpRoundClosed
from linepack_contracts.results import Why
from linepack_domain.basis import Step, own, public, step
from linepack_domain.calendar import date_of
from linepack_interconnection import auctions, decisions, demands, holdings, prices, surrenders
from linepack_interconnection.auctions import Sale
from linepack_interconnection.decisions import Decision
from linepack_interconnection.demands import Demand
from linepack_interconnection.points import calendar_of
from linepack_interconnection.tables import AUCTIONS, CLEARED, Auction, Cleared, ClockPeriod, Point
from linepack_machine.context import Context

_OPENING = "Round {round} offers {quantity:,} {unit} until {closes}, "


def _premium_in_words(auction: Auction) -> tuple[str, str]:
    if auction.small_step:
        return "EID B4.6.7", "at small step {small_step} of {small_steps} below the undersell's premium."
    if auction.large_steps:
        return "EID B4.6.3", "at large step {large_steps} above the Starting Price."
    return "EID B4.6.1", "at the Starting Price."


def open_rounds(ctx: Context, point: Point, period: ClockPeriod) -> None:
    """EID B4.4.1: in a window that an auction has not used, opens its next round."""
    today = calendar_of(ctx).round_windows(period.auction_date, date_of(ctx.now))
    for window in (one for one in today if one.opens <= ctx.now < one.closes):
        for auction in ctx.rows(AUCTIONS, point.point).group(period.product, period.first_day):
            if auction.closes is None or auction.closes <= window.opens:
                paragraph, text = _premium_in_words(auction)
                figures = public(
                    round=auction.round + 1,
                    quantity=auction.quantity,
                    unit=auction.unit,
                    closes=window.closes,
                    large_steps=auction.large_steps,
                    small_step=auction.small_step,
                    small_steps=auction.small_steps,
                )
                auctions.open_round(ctx, point, auction, window.closes, [step(paragraph, _OPENING + text, figures)])


def _tell_loser(ctx: Context, auction: Auction, user: str, why: Why, basis: list[Step]) -> None:
    auctions.emit(ctx, IpBidUnsuccessful(basis=basis, **auctions.naming(auction), user=user, why=why))


def _settle_bidder(ctx: Context, sale: Sale, decision: Decision, demand: Demand) -> int:
    """EID B4.7.1, EID B4.7.3: a User that is not terminated gets its demand in the clearing round."""
    auction = sale.auction
    bidder = demand.bidder
    if demand.source == "terminated":
        _tell_loser(ctx, auction, bidder.user, "void", [auctions.VOID])
        return 0
    if decision.outcome == "cleared":
        quantity = demand.quantity
        cited = demand.explained(auction)
    else:
        quantity = bidder.undersell_demand
        text = "Its demand in the undersell round was {demand:,} {unit}."
        cited = step("EID B4.7.1(b)", text, own(demand=quantity), public(unit=auction.unit))
    basis = [decision.basis[-1], cited]
    if quantity:
        auctions.tell_winner(ctx, sale, bidder.user, None, quantity, basis)
        holdings.record_term_sale(ctx, auction, bidder.user, quantity, sale.nts_premium)
        return quantity
    if bidder.out_since and not bidder.ceiling:
        text = "Its demand had been nothing since round {round}, and could not rise again."
        basis.append(step("EID B4.5.4(c)", text, own(round=bidder.out_since)))
    _tell_loser(ctx, auction, bidder.user, "no_demand", basis)
    return 0


def _clear(ctx: Context, decision: Decision, found: list[Demand]) -> None:
    auction = decision.auction
    clearing_round = auction if decision.outcome == "cleared" else auction._replace(small_step=0)
    sale = auctions.sale_at(auction, prices.round_premium(clearing_round))
    demands.take_bidders(ctx, auction)
    allocated = sum(_settle_bidder(ctx, sale, decision, demand) for demand in found)
    deadline = ctx.calendar.business_deadline(date_of(ctx.now), ctx.parameters.ip_clock_result_days)
    auctions.publish_result(ctx, sale, allocated, deadline, decision.basis)
    ctx.put(CLEARED, Cleared(*auction.name, allocated, sale.nts_price, sale.nts_premium))


def _go_on(ctx: Context, decision: Decision, found: list[Demand]) -> None:
    auction = decision.auction._replace(is_open=False)
    demands.set_next_bounds(ctx, auction, found, is_undersell=decision.outcome == "undersell")
    if decision.outcome == "large_step":
        ctx.put(AUCTIONS, auction._replace(large_steps=auction.large_steps + 1))
    else:
        ctx.put(AUCTIONS, auction._replace(small_step=auction.small_step + 1))


def _each_demand(found: list[Demand]) -> Step:
    """For the operator alone."""
    by_user = {one.bidder.user: one.quantity for one in found if one.quantity}
    return step("EID B4.5.4", "{users} User(s) had a demand.", users=len(by_user), demands=by_user)


def close_round(ctx: Context, point: Point, together: list[Auction]) -> None:
    """EID B4.7.2: closes the round of one auction, or of two that are linked, and tells every User what follows."""
    found = [demands.demands_at_close(ctx, auction, prices.round_premium(auction)) for auction in together]
    totals = [sum(demand.quantity for demand in each) for each in found]
    first = together[0]
    if first.shared_quantity is None:
        decided = [decisions.decide(first, totals[0])]
    else:
        decided = decisions.decide_linked(together, totals, first.shared_quantity)
    for auction, decision, its_demands, total in zip(together, decided, found, totals, strict=True):
        closed = IpRoundClosed(
            basis=[*decision.basis, _each_demand(its_demands)],
            **auctions.naming(auction),
            round=auction.round,
            demand=total,
            quantity=auction.quantity,
            currency=auction.currency,
            premium=prices.round_premium(auction),
            outcome=decision.outcome,
        )
        auctions.emit(ctx, closed)
        (_clear if decision.outcome in ("cleared", "cleared_on_undersell") else _go_on)(ctx, decision, its_demands)
    surrenders.settle_if_ended(ctx, point, first.product, first.first_day)


def discontinue(ctx: Context, auction: Auction, why: Why, cited: Step) -> None:
    auctions.publish_discontinuance(ctx, auction, why, cited)
    for bidder in demands.take_bidders(ctx, auction):
        _tell_loser(ctx, auction, bidder.user, why, [cited])


def discontinue_at_deadline(ctx: Context, point: Point, period: ClockPeriod) -> None:
    """EID B4.6.10: an auction that has not cleared by its deadline allocates nothing."""
    text = "The auction had not cleared by {deadline}, so it is discontinued and allocates nothing."
    cited = step("EID B4.6.10", text, public(deadline=period.deadline))
    for auction in ctx.rows(AUCTIONS, point.point).group(period.product, period.first_day):
        discontinue(ctx, auction, "discontinued", cited)
    surrenders.settle_if_ended(ctx, point, period.product, period.first_day)
