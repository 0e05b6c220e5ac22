"""Offers to surrender firm capacity in a clock auction (EID B7)."""

from datetime import date
from decimal import Decimal
from fractions import Fraction
from operator import attrgetter
from typing import Any, NamedTuple

from linepack_contracts.interconnection import IpSurrenderOffered, IpSurrenderWithdrawn
from linepack_contracts.interconnection_results import IpSurrenderAccepted, IpSurrenderLapsed
from linepack_contracts.results import Why
from linepack_domain.auction_calendar import Sitting, last_day_of, starts_a_period
from linepack_domain.basis import Rejected, Step, own, public, step
from linepack_domain.calendar import date_of, days
from linepack_interconnection import auctions, holdings, tables
from linepack_interconnection.points import calendar_of, known_point, note_use, point_in_unit
from linepack_interconnection.prices import to_places
from linepack_interconnection.tables import AUCTIONS, CLEARED, CLOCK_PERIODS, OFFERS, USED_OFFER_IDS
from linepack_machine.context import Context
from linepack_machine.state import Rows
from linepack_market import windows
from linepack_market.registry import active_user

_NOT_HELD = step("EID B7.3.2", "Its auction was not published in time to be held, so it has lapsed.", own())


def sitting_of(ctx: Context, offer: tables.Offer) -> Sitting:
    return calendar_of(ctx).sitting(offer.product, offer.sitting)


def _is_live(ctx: Context, offer: tables.Offer) -> bool:
    """It is in an auction, or there is still time to publish the auction that it is for."""
    return offer.in_auction or ctx.now < sitting_of(ctx, offer).first_window.closes


def live_offers(ctx: Context, point: str, user: str) -> list[tables.Offer]:
    return [one for one in ctx.rows(OFFERS, point).unordered(user) if _is_live(ctx, one)]


def offered_by_day(offers: list[tables.Offer], first_day: date, last_day: date) -> list[int]:
    spans = ((one.first_day, last_day_of(one.product, one.first_day), one.quantity) for one in offers)
    return holdings.by_day(spans, first_day, last_day)


def _next_sitting(ctx: Context, message: IpSurrenderOffered) -> Sitting:
    """EID B7.1.2, EID B7.1.3: the period's next clock auction whose deadline for offers has not passed."""
    if not starts_a_period(message.product, message.first_day):
        text = "No period of {product} starts on {first_day}."
        raise Rejected("bad_dates", "EID B7.2.2(c)", text, own(product=message.product, first_day=message.first_day))
    sittings = calendar_of(ctx).sittings_for(message.product, message.first_day)
    windows.by(ctx, sittings[-1].offers_close, "EID B7.2.2(b)", "Offers for this period's last auction are taken")
    return next(sitting for sitting in sittings if ctx.now <= sitting.offers_close)


def _require_room(ctx: Context, offer: tables.Offer, unit: str) -> None:
    """EID B7.1.4, EID B7.2.2: at most 10 offers for an auction. On no Day may a User's offers exceed its holding."""
    live = live_offers(ctx, offer.point, offer.user)
    count = sum(_auction_of(one) == _auction_of(offer) for one in live)
    if count >= ctx.parameters.ip_offer_limit:
        text = "The User has {live} live offers for this auction, and the limit is {limit}."
        raise Rejected(
            "too_many_bids", "EID B7.1.4", text, own(live=count), public(limit=ctx.parameters.ip_offer_limit)
        )
    period = offer.first_day, last_day_of(offer.product, offer.first_day)
    firm = holdings.firm_holdings(ctx, offer.point, offer.user, *period)
    for day, offered, held in zip(days(*period), offered_by_day([*live, offer], *period), firm, strict=True):
        if offered > held:
            text = (
                "With this one the User's live offers come to {offered:,} {unit} on {gas_day}, when it holds {held:,}."
            )
            figures = own(offered=offered, gas_day=day, held=held)
            raise Rejected("exceeds_holding", "EID B7.2.2(e)", text, figures, public(unit=unit))


def offer_surrender(ctx: Context, message: IpSurrenderOffered) -> Step:
    """EID B7.1.1. A sanctioned User can offer too."""
    active_user(ctx, message.user)
    point = point_in_unit(ctx, message.point, message.unit)
    sitting = _next_sitting(ctx, message)
    used = tables.UsedOfferId(point.point, message.user, message.offer_id)
    if ctx.rows(USED_OFFER_IDS, *used).get():
        text = 'The User has already used the id "{offer_id}" at this point.'
        raise Rejected("duplicate_id", "EID B7.1.4", text, own(offer_id=message.offer_id))
    offer = tables.Offer(*used, message.product, message.first_day, sitting.month, ctx.position, message.quantity)
    _require_room(ctx, offer, point.unit)
    ctx.put(USED_OFFER_IDS, used)
    ctx.put(OFFERS, offer)
    note_use(ctx, point)
    text = "It offers {quantity:,} {unit} in the auction that opens at {opens}, and can be withdrawn until {closes}."
    times = public(unit=point.unit, opens=sitting.first_window.opens, closes=sitting.offers_close)
    return step("EID B7.2.5", text, own(quantity=offer.quantity), times)


def withdraw(ctx: Context, message: IpSurrenderWithdrawn) -> Step:
    """EID B7.1.5: until the deadline for offers. Its id stays used."""
    active_user(ctx, message.user)
    offer = ctx.rows(OFFERS, known_point(ctx, message.point).point).get(message.user, message.offer_id)
    if offer is None or not _is_live(ctx, offer):
        text = 'The User has no live offer "{offer_id}" at {point}.'
        raise Rejected("unknown_bid", "EID B7.1.5", text, own(offer_id=message.offer_id, point=message.point))
    if offer.in_auction:
        raise Rejected("outside_window", "EID B7.1.5", "Its auction has been published, so it stands.", own())
    windows.by(ctx, sitting_of(ctx, offer).offers_close, "EID B7.1.5", "An offer can be withdrawn")
    ctx.delete(OFFERS, offer)
    return step("EID B7.1.5", "The offer is withdrawn.", own())


def _auction_of(offer: tables.Offer) -> tuple[date, str, date]:
    return offer.sitting, offer.product, offer.first_day


def _by_auction(offers: Rows[tables.Offer]) -> dict[tuple[date, str, date], list[tables.Offer]]:
    """The earliest sitting first, and each auction's offers in order of receipt."""
    found: dict[tuple[date, str, date], list[tables.Offer]] = {}
    for offer in sorted(offers.values(), key=attrgetter("sitting", "position")):
        found.setdefault(_auction_of(offer), []).append(offer)
    return found


def _offers_for(ctx: Context, point: str, sitting: date, product: str, first_day: date) -> list[tables.Offer]:
    return ctx.rows(OFFERS, point).derived(_by_auction).get((sitting, product, first_day), [])


def _naming(point: tables.Point, offer: tables.Offer) -> dict[str, Any]:
    return {
        "point": point.point,
        "product": offer.product,
        "first_day": offer.first_day,
        "last_day": last_day_of(offer.product, offer.first_day),
        "unit": point.unit,
        "user": offer.user,
        "offer_id": offer.offer_id,
    }


def _lapse(ctx: Context, point: tables.Point, offer: tables.Offer, why: Why, *basis: Step) -> None:
    ctx.delete(OFFERS, offer)
    ctx.emit(IpSurrenderLapsed(basis=list(basis), **_naming(point, offer), why=why))


def lapse_unpublished(ctx: Context, point: tables.Point) -> None:
    """Ends the offers whose auction can no longer be published."""
    for (month, *_), offers in ctx.rows(OFFERS, point.point).derived(_by_auction).items():
        if month > date_of(ctx.now):
            break
        if not _is_live(ctx, offers[0]):
            for offer in offers:
                _lapse(ctx, point, offer, "not_held", _NOT_HELD)


def admit(ctx: Context, point: tables.Point, sitting: Sitting, first_day: date) -> int:
    """EID B7.3.1: puts the offers that are still sound into an auction as it is published, and gives their total.

    EID B7.2.6: from then on an offer stands, whatever befalls its User.
    """
    last_day = last_day_of(sitting.product, first_day)
    admitted: dict[str, int] = {}
    for offer in _offers_for(ctx, point.point, sitting.month, sitting.product, first_day):
        offered = admitted.get(offer.user, 0) + offer.quantity
        if auctions.is_terminated(ctx, offer.user):
            _lapse(ctx, point, offer, "void", auctions.VOID)
        elif offered > (held := min(holdings.firm_holdings(ctx, point.point, offer.user, first_day, last_day))):
            text = "At publication it brought the User's offers to {offered:,} {unit}, and the User held only {held:,}."
            cited = step("EID B7.2.2(e)", text, own(offered=offered, held=held), public(unit=point.unit))
            _lapse(ctx, point, offer, "not_covered", cited)
        else:
            admitted[offer.user] = offered
            ctx.put(OFFERS, offer._replace(in_auction=True))
    return sum(admitted.values())


def wait_again(ctx: Context, point: str, product: str, first_day: date) -> None:
    """Takes a period's offers out of its auctions, which have been cancelled."""
    if period := ctx.rows(CLOCK_PERIODS, point).get(product, first_day):
        ctx.delete(CLOCK_PERIODS, period)
        for offer in _offers_for(ctx, point, period.sitting, product, first_day):
            ctx.put(OFFERS, offer._replace(in_auction=False))


class Draw(NamedTuple):
    """What a period's auctions took from the offers, and the average price of it."""

    quantity: int
    nts_price: Decimal
    nts_premium: Decimal


def draw_on_offers(cleared: list[tables.Cleared], eligible: int) -> Draw:
    """EID B3.5.1: eligible capacity goes first, to the bundled auctions from the dearer, and then to the unbundled.

    EID B7.3.4: the price is the average of the NTS prices, weighted by what each auction drew on the offers.
    """
    drawn = 0
    price_total = Decimal(0)
    premium_total = Decimal(0)
    for auction in sorted(cleared, key=lambda one: (not one.bundled_with, -one.nts_price)):
        quantity = max(0, auction.allocated - eligible)
        eligible = max(0, eligible - auction.allocated)
        drawn += quantity
        price_total += quantity * auction.nts_price
        premium_total += quantity * auction.nts_premium
    return Draw(drawn, *(to_places(Fraction(total) / (drawn or 1)) for total in (price_total, premium_total)))


def settle_if_ended(ctx: Context, point: tables.Point, product: str, first_day: date) -> None:
    """EID B7.3.2, EID B7.3.3: once a period's last auction has ended, offers are accepted in order of receipt."""
    period = ctx.rows(CLOCK_PERIODS, point.point).get(product, first_day)
    if period is None or ctx.rows(AUCTIONS, point.point).unordered(product, first_day):
        return
    cleared = ctx.rows(CLEARED, point.point).group(product, first_day)
    for auction in cleared:
        ctx.delete(CLEARED, auction)
    ctx.delete(CLOCK_PERIODS, period)
    draw = draw_on_offers(cleared, period.eligible)
    holdings.add_to_sold(ctx, point.point, first_day, last_day_of(product, first_day), -draw.quantity)
    text = "Of the {allocated:,} {unit} allocated for the period, {drawn:,} was beyond the eligible {eligible:,}."
    allocated = sum(auction.allocated for auction in cleared)
    drew = step(
        "EID B3.5.1", text, public(allocated=allocated, unit=point.unit, eligible=period.eligible, drawn=draw.quantity)
    )
    left = draw.quantity
    for offer in _offers_for(ctx, point.point, period.sitting, product, first_day):
        quantity = min(left, offer.quantity)
        left -= quantity
        text = "Offers are taken in order of receipt, and {taken:,} of this one's {quantity:,} was needed."
        turn = step("EID B7.3.3", text, own(taken=quantity, quantity=offer.quantity))
        if quantity:
            _accept(ctx, point, offer, quantity, draw, [drew, turn])
        else:
            _lapse(ctx, point, offer, "not_needed", drew, turn)


def _accept(
    ctx: Context, point: tables.Point, offer: tables.Offer, quantity: int, draw: Draw, basis: list[Step]
) -> None:
    ctx.delete(OFFERS, offer)
    holdings.record_surrender(ctx, offer, quantity, draw.nts_premium)
    text = "The NTS prices of the auctions that drew on the offers average {price}, weighted by what each drew."
    basis = [*basis, step("EID B7.3.4(b)", text, public(price=draw.nts_price))]
    ctx.emit(IpSurrenderAccepted(basis=basis, **_naming(point, offer), quantity=quantity, price=draw.nts_price))
