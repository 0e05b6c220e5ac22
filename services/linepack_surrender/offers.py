"""Offers to surrender firm capacity (B2.7.2 to B2.7.5)."""

from collections.abc import Collection
from datetime import date
from decimal import Decimal
from operator import attrgetter

from msgspec.structs import replace

from linepack_contracts.products import DAILY_SURRENDER
from linepack_domain.basis import Rejected, own, public, step
from linepack_domain.periods import Period
from linepack_machine.context import Context, replaceable
from linepack_market.book import Bid, meets_minimum
from linepack_market.constraints import unconstrained_kwh
from linepack_market.daily_book import Contender, DailyBook
from linepack_market.holdings import firm_kwh
from linepack_market.registry import known_asep


@replaceable
def price_limit(ctx: Context) -> Decimal | None:
    """Assumed: one absurd offer could otherwise set the price of a buy-back or a constraint."""
    limit = ctx.parameters.offer_price_limit
    return None if limit == "none" else limit


class OfferBook(DailyBook):
    product = DAILY_SURRENDER
    matched_with = "dearer bids"
    bid_paragraph = "B2.7.2"
    change_paragraph = "B2.7.2(d)"
    period_paragraph = "B2.7.3"
    limit_paragraph = "B2.7.4"
    run_paragraph = "B2.7.8"
    statistics_paragraph = "B2.7.12"
    reducing_paragraph = "B2.7.14(d)"
    rate_paragraph = "B2.7.15(b)"
    charge_paragraph = "B2.9.4"

    def vet(self, ctx: Context, bid: Bid, others: Collection[Bid]) -> None:
        """B2.7.5: a User's live offers at an ASEP may not exceed its unconstrained holding there."""
        known_asep(ctx, bid.place)
        meets_minimum(ctx, bid, "assumed: minimum eligible amount")
        limit = price_limit(ctx)
        if limit is not None and bid.price > limit:
            text = "{price} is above the limit on offers, which is {limit_price}."
            raise Rejected("over_limit", "assumed: limits", text, own(price=bid.price), public(limit_price=limit))
        held_kwh = unconstrained_kwh(ctx, bid.first_day, bid.place, bid.user)
        others_kwh = sum(other.quantity_kwh for other in others)
        if bid.quantity_kwh + others_kwh > held_kwh:
            raise Rejected(
                "exceeds_holding",
                "B2.7.5",
                "{quantity_kwh}, with {others_kwh} already on offer, is more than the {held_kwh} held firm at {asep}"
                + (" and not constrained." if held_kwh < firm_kwh(ctx, bid.first_day, bid.place, bid.user) else "."),
                own(quantity_kwh=bid.quantity_kwh, others_kwh=others_kwh, held_kwh=held_kwh, asep=bid.place),
            )


BOOK = OfferBook()


def covered(ctx: Context, day: date, period: Period, offers: list[Bid]) -> list[Contender]:
    """B2.7.5: an unconstrained holding covers its User's offers cheapest first, and the rest is cut off."""
    cover: dict[tuple[str, str], int] = {}
    contenders = []
    for one in BOOK.contenders(period, sorted(offers, key=attrgetter("price", "position"))):
        holder = (one.bid.place, one.bid.user)
        if holder not in cover:
            cover[holder] = unconstrained_kwh(ctx, day, *holder)
        if one.claim.quantity_kwh > cover[holder]:
            text = "After the User's cheaper offers, its unconstrained holding covered only {covered_kwh} of it."
            cited = step("B2.7.5", text, own(covered_kwh=cover[holder]))
            one = replace(
                one, claim=replace(one.claim, quantity_kwh=cover[holder]), basis=(*one.basis, cited), cut=True
            )
        cover[holder] -= one.claim.quantity_kwh
        contenders.append(one)
    return contenders
