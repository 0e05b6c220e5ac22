"""The most that a bid, demand or plan at an interconnection point could cost, from public results alone.

It is the whole price, the adjacent operator's part too, at the auction's reserve prices and exchange rate. A later
tariff changes what is charged, so this is no ceiling on that.
"""

from decimal import Decimal
from fractions import Fraction
from math import ceil
from typing import NamedTuple

from linepack_contracts.base import Inbound
from linepack_contracts.interconnection import ForAuction, IpBidSubmitted, IpDemandSubmitted, IpPlanSubmitted
from linepack_domain.money import NO_GBP
from linepack_views.ip_auctions import IpAuction, auction_named
from linepack_views.projections import ip_auction_key
from linepack_views.views import Views


class Cost(NamedTuple):
    """A quantity that is allocated in full at a premium. `amount_gbp` is rounded up to the penny."""

    amount_gbp: Decimal
    quantity: int
    premium: Decimal


def _cost(auction: IpAuction, quantity: int, premium: Decimal) -> Cost:
    price = (Fraction(auction.starting_price) + Fraction(premium)) * Fraction(auction.gbp_per_eur or 1)
    pence = ceil(quantity * Fraction(auction.runtime) * price)
    return Cost(Decimal(f"{pence}E-2"), quantity, premium)


def dearest_outcome(auction: IpAuction, message: ForAuction) -> Cost | None:
    """None for a demand in any round but the auction's latest, whose price is not known."""
    match message:
        case IpBidSubmitted():
            return _cost(auction, message.quantity, message.premium)
        case IpDemandSubmitted() if message.round == auction.round:
            return _cost(auction, message.quantity, auction.premium)
        case IpPlanSubmitted():
            costs = (_cost(auction, min(one.quantity, auction.quantity), one.up_to_premium) for one in message.steps)
            return max(costs, default=Cost(NO_GBP, 0, Decimal(0)))
    return None


def _asks_for_nothing(message: ForAuction) -> bool:
    if isinstance(message, IpPlanSubmitted):
        return not any(step.quantity for step in message.steps)
    return isinstance(message, IpDemandSubmitted) and not message.quantity


async def most_cost(views: Views, message: Inbound) -> Decimal | None:
    """In pounds. None if its auction, or the round that it names, is not known to be under way.

    A message that buys nothing at these points costs nothing, whatever is known.
    """
    if not isinstance(message, ForAuction) or _asks_for_nothing(message):
        return NO_GBP
    key = ip_auction_key(message.point, message.product, message.first_day, message.bundled_with)
    auction = await auction_named(views, key)
    cost = dearest_outcome(auction, message) if auction else None
    return cost.amount_gbp if cost else None
