"""What both kinds of auction do: find one by its name, open a round, and publish how it ended."""

from collections.abc import Callable
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

from linepack_contracts import interconnection_results as results
from linepack_contracts.interconnection import ForAuction
from linepack_contracts.results import Why
from linepack_domain.auction_calendar import last_day_of
from linepack_domain.basis import Rejected, Step, own, public, step
from linepack_domain.calendar import DAY, date_of
from linepack_domain.narration import MONEY
from linepack_interconnection import holdings, overruns, prices
from linepack_interconnection.points import known_operator
from linepack_interconnection.prices import to_places
from linepack_interconnection.tables import AUCTIONS, USED, Auction, Point, Used
from linepack_machine.context import Context
from linepack_market.registry import known_user

CORRECTIONS = "assumed: corrections"
VOID = step("V4.3", "Its User has been terminated, so it counts for nothing.", own())


def is_terminated(ctx: Context, user: str) -> bool:
    return known_user(ctx, user).terminated_at is not None


def title(product: str, first_day: date, bundled_with: str | None) -> str:
    return f"{product} from {first_day}" + (f", bundled with {bundled_with}" if bundled_with else ", unbundled")


def named_auction(ctx: Context, message: ForAuction, paragraph: str) -> Auction:
    """EID B2.1.4: the auction under way with the message's point, product, period and bundling."""
    if message.bundled_with:
        known_operator(ctx, message.point, message.bundled_with)
    auctions = ctx.rows(AUCTIONS, message.point)
    if auction := auctions.get(message.product, message.first_day, message.bundled_with or ""):
        return auction
    text = "No auction of {auction} is under way at {point}."
    asked = own(auction=title(message.product, message.first_day, message.bundled_with), point=message.point)
    if others := [one.bundled_with or "unbundled" for one in auctions.group(message.product, message.first_day)]:
        raise Rejected("outside_window", paragraph, text + " The period has: {others}.", asked, public(others=others))
    raise Rejected("outside_window", paragraph, text, asked)


def is_used(ctx: Context, point: str, product: str, first_day: date, occasion: date) -> bool:
    used = ctx.rows(USED, point).get(product, first_day)
    return used is not None and used.occasion == occasion.isoformat()


def note_used(ctx: Context, point: str, product: str, first_day: date, occasion: date) -> None:
    """A period is offered once in a window or at a sitting. The record of it is dropped once the period is over."""
    yesterday = date_of(ctx.now) - DAY
    for used in ctx.rows(USED, point).all():
        if used.first_day < yesterday and last_day_of(used.product, used.first_day) < yesterday:
            ctx.delete(USED, used)
    ctx.put(USED, Used(point, product, first_day, occasion.isoformat()))


def naming(auction: Auction) -> dict[str, Any]:
    """The fields that name an auction in its results."""
    return {
        "point": auction.point,
        "product": auction.product,
        "first_day": auction.first_day,
        "last_day": auction.last_day,
        "unit": auction.unit,
        "bundled_with": auction.bundled_with or None,
    }


def emit(ctx: Context, result: results.OfIpAuction) -> None:
    """An unbundled auction's results must not share their ids with those of an operator that is called None."""
    ctx.emit(result, also_by="/bundled" if result.bundled_with else "")


def open_round(ctx: Context, point: Point, auction: Auction, closes: datetime, basis: list[Step]) -> Auction:
    """EID B5.2.1, EID B4.4.1: announces a round. EID B2.3.3: the first fixes the exchange rate."""
    rate = auction.gbp_per_eur or prices.latest_rate(ctx, auction)
    auction = auction._replace(round=auction.round + 1, closes=closes, is_open=True, gbp_per_eur=rate)
    ctx.put(AUCTIONS, auction)
    premium = prices.round_premium(auction)
    runtime = prices.runtime(auction)
    opened = results.IpRoundOpened(
        basis=[*basis, prices.starting_price_step(auction)],
        **naming(auction),
        direction=point.direction,
        round=auction.round,
        quantity=auction.quantity,
        currency=auction.currency,
        gbp_per_eur=rate,
        price=prices.starting_price(auction) + premium,
        premium=premium,
        closes=closes,
        effective_from=auction.runs_from,
        runtime=to_places(runtime),
        nts_runtime_price=to_places(runtime * Fraction(auction.nts_reserve_price)),
        nts_reserve_price=auction.nts_reserve_price,
        adjacent_currency=auction.adjacent_currency,
        adjacent_reserve_price=auction.adjacent_reserve_price if auction.bundled_with else None,
    )
    emit(ctx, opened)
    return auction


class Sale(NamedTuple):
    """The prices at which an auction has cleared."""

    auction: Auction
    premium: Decimal
    price: Decimal
    nts_premium: Decimal
    nts_price: Decimal
    winners_step: Step


def sale_at(auction: Auction, premium: Decimal) -> Sale:
    """EID B2.1.5(l): the NTS price is the reserve price plus the transporter's share of the premium."""
    nts_premium = prices.nts_premium(auction, premium)
    nts_price = to_places(auction.nts_reserve_price + nts_premium)
    text = (
        "The transporter has {share} of the premium of {premium} {money}, which is {nts_premium_price}. With its "
        "reserve price of {reserve_price}, the NTS price is {nts_price}."
    )
    figures = public(
        premium=premium,
        money=MONEY[auction.currency],
        nts_premium_price=nts_premium,
        reserve_price=auction.nts_reserve_price,
        nts_price=nts_price,
    )
    cited = step("EID B2.1.5(l)", text, figures, own(share=auction.nts_share))
    return Sale(auction, premium, to_places(prices.starting_price(auction) + premium), nts_premium, nts_price, cited)


def publish_result(ctx: Context, sale: Sale, allocated: int, deadline: datetime, basis: list[Step]) -> None:
    """EID B4.8.1, EID B5.8.1: ends an auction, and tells every User the quantity allocated and the premium."""
    auction = sale.auction
    ctx.delete(AUCTIONS, auction)
    holdings.record_sold(ctx, auction, allocated)
    if allocated:
        overruns.note_premium(ctx, auction, sale.premium)
    closed = results.IpAuctionClosed(
        basis=[*basis, sale.winners_step],
        **naming(auction),
        quantity=auction.quantity,
        allocated=allocated,
        currency=auction.currency,
        premium=sale.premium,
        price=sale.price,
        nts_price=sale.nts_price,
        deadline=deadline,
    )
    emit(ctx, closed)


def tell_winner(ctx: Context, sale: Sale, user: str, bid_id: str | None, quantity: int, basis: list[Step]) -> None:
    allocated = results.IpBidAllocated(
        basis=[*basis, sale.winners_step],
        **naming(sale.auction),
        user=user,
        bid_id=bid_id,
        quantity=quantity,
        currency=sale.auction.currency,
        premium=sale.premium,
        price=sale.price,
        nts_price=sale.nts_price,
        nts_share=sale.auction.nts_share,
        effective_from=sale.auction.runs_from,
    )
    emit(ctx, allocated)


def publish_discontinuance(ctx: Context, auction: Auction, why: Why, cited: Step) -> None:
    ctx.delete(AUCTIONS, auction)
    emit(ctx, results.IpAuctionDiscontinued(basis=[cited], **naming(auction), why=why))


def resting_on_old_figure(ctx: Context, point: str, rests: Callable[[Auction], bool]) -> Step | None:
    """Assumed: a new figure does not change an auction that is under way, so the answer names each such auction."""
    resting = [title(*auction.name[1:]) for auction in ctx.rows(AUCTIONS, point).all() if rests(auction)]
    text = (
        "It stands, but these auctions are under way and rest on the old figure: {auctions}. "
        "Send ip_auction.cancelled to hold one afresh."
    )
    return step(CORRECTIONS, text, public(auctions="; ".join(resting))) if resting else None
