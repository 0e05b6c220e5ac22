"""Publishing the clock auctions of a period (EID B4.3), which fixes their quantities and tariffs."""

from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction
from typing import Any

from linepack_contracts.interconnection import YEARLY
from linepack_contracts.interconnection_results import IpAuctionPublished
from linepack_domain.auction_calendar import Sitting
from linepack_domain.basis import Step, public, step
from linepack_domain.calendar import date_of
from linepack_interconnection import auctions, prices, quantities, surrenders
from linepack_interconnection.points import calendar_of
from linepack_interconnection.prices import TRANSPORTER, tariff_on, to_places
from linepack_interconnection.quantities import Period, Quantities
from linepack_interconnection.tables import AUCTIONS, CLOCK_PERIODS, Auction, ClockPeriod, Point
from linepack_machine.context import Context


def _quantities(ctx: Context, period: Period, sitting: Sitting, offered: int) -> tuple[int, Quantities]:
    """EID B3.1.1: allocable capacity is the eligible capacity, which is also given, plus the offers to surrender.

    EID B4.3.3: the amount of each is published.
    """
    year_number = sitting.first_days.index(period.first_day) + 1
    eligible, unsold = quantities.lowest_unsold(ctx, period)
    basis = [unsold]
    if sitting.product == YEARLY:
        eligible, withheld = quantities.after_withholding(ctx, period, eligible, year_number)
        basis.append(withheld)
    text = (
        "{eligible:,} {unit} of eligible capacity and {offered:,} offered for surrender make {allocable:,} allocable."
    )
    figures = public(eligible=eligible, unit=period.point.unit, offered=offered, allocable=eligible + offered)
    basis.append(step("EID B3.1.1", text, figures))
    found = quantities.bundle(ctx, period, eligible + offered)
    if sitting.product == YEARLY and year_number > 1:
        found = quantities.limit_unbundled(ctx, period, found)
    return eligible, found._replace(basis=[*basis, *found.basis])


def _side(side: str, reserve_price: Decimal, large_step: Decimal, small_steps: int) -> dict[str, Any]:
    """EID B4.2.3: one side's reserve price and steps, in its own currency."""
    small_step = to_places(Fraction(large_step) / small_steps)
    return {f"{side}_reserve_price": reserve_price, f"{side}_large_step": large_step, f"{side}_small_step": small_step}


def _link(auction: Auction, found: Quantities) -> tuple[dict[str, Any], list[Step]]:
    """EID B4.9.3: the capacity that linked auctions compete for, and what this one has to itself."""
    if auction.shared_quantity is None:
        return {"linked": False}, []
    competing = sum(found.by_auction.values()) - auction.shared_quantity
    figures = {"competing": competing, "non_competing": auction.quantity - competing}
    text = (
        "It is linked with the other bundled auction: they compete for {competing:,}, and {non_competing:,} is its own."
    )
    return {"linked": True, **figures}, [step("EID B4.9.3", text, public(**figures))]


def _announce(ctx: Context, point: Point, auction: Auction, found: Quantities, opens: datetime, ends: datetime) -> None:
    """EID B4.3.1: the Auction Information."""
    fields, linked = _link(auction, found)
    fields |= _side("nts", auction.nts_reserve_price, auction.nts_large_step, auction.small_steps)
    if auction.bundled_with:
        fields |= _side("adjacent", auction.adjacent_reserve_price, auction.adjacent_large_step, auction.small_steps)
    text = "{quantity:,} {unit} is on offer from {opens}. It is discontinued if it has not cleared by {ends}."
    offered = step("EID B4.3.1", text, public(quantity=auction.quantity, unit=auction.unit, opens=opens, ends=ends))
    published = IpAuctionPublished(
        basis=[*found.basis, *linked, offered],
        **auctions.naming(auction),
        direction=point.direction,
        capacity_class="firm",
        quantity=auction.quantity,
        opens=opens,
        clears_by=ends,
        currency=auction.currency,
        gbp_per_eur=prices.latest_rate(ctx, auction),
        runtime=to_places(prices.runtime(auction)),
        small_steps=auction.small_steps,
        adjacent_currency=auction.adjacent_currency,
        **fields,
    )
    auctions.emit(ctx, published)


def publish(ctx: Context, point: Point, sitting: Sitting, first_day: date) -> None:
    """EID B2.4.2: publishes a period that this sitting has not used. With no tariff, it stays unused."""
    product = sitting.product
    if auctions.is_used(ctx, point.point, product, first_day, sitting.month):
        return
    tariff = tariff_on(ctx, point.point, TRANSPORTER, product, first_day)
    # Parameters can bring a sitting before the last one's deadline, and their auctions would have the same name.
    if tariff is None or ctx.rows(CLOCK_PERIODS, point.point).get(product, first_day):
        return
    auctions.note_used(ctx, point.point, product, first_day, sitting.month)
    calendar = calendar_of(ctx)
    period = Period(point, tariff, first_day, calendar.start(first_day))
    eligible, found = _quantities(ctx, period, sitting, surrenders.admit(ctx, point, sitting, first_day))
    opens = sitting.first_window.opens
    deadline = calendar.closure_deadline(sitting, first_day)
    ctx.put(
        CLOCK_PERIODS, ClockPeriod(point.point, product, first_day, sitting.month, date_of(opens), deadline, eligible)
    )
    for auction in quantities.auctions_of(ctx, period, found):
        ctx.put(AUCTIONS, auction)
        _announce(ctx, point, auction, found, opens, deadline)
    surrenders.settle_if_ended(ctx, point, product, first_day)
