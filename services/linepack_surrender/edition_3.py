"""Edition 3 of the surrender rules."""

from decimal import Decimal

from linepack_domain.ladder import Claim
from linepack_machine.context import Context
from linepack_machine.editions import Edition
from linepack_market.book import Bid
from linepack_surrender import compensation
from linepack_surrender.offers import price_limit


def price_limit_if_set(ctx: Context) -> Decimal | None:
    """There was none unless the market had set one."""
    return price_limit.current(ctx) if "offer_price_limit" in ctx.parameters.model_fields_set else None


def available_parts(ctx: Context, offers: list[Bid]) -> list[Claim]:
    """An offer priced a constraint even if its User no longer held the capacity."""
    return [compensation.unused_part(ctx, offer) for offer in offers]


EDITION = Edition(
    3,
    readings=(price_limit.replaced_by(price_limit_if_set), compensation.available_parts.replaced_by(available_parts)),
)
