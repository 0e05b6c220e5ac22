"""The most that a message could cost, from its own figures and the public results.

At an interconnection point that is the whole price, the adjacent operator's part too, at the auction's reserve prices
and exchange rate. A later tariff changes what is charged, so it is no ceiling on that.
"""

from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from math import ceil
from typing import NamedTuple

from linepack_contracts.base import Inbound
from linepack_contracts.instructions import BidAmended, BidSubmitted, TransferElected
from linepack_contracts.interconnection import ForAuction, IpBidSubmitted, IpDemandSubmitted, IpPlanSubmitted
from linepack_domain.basis import show_gbp, show_kwh
from linepack_domain.calendar import last_of
from linepack_domain.money import EXACT, NO_GBP, pounds
from linepack_domain.narration import MONEY, plain_number
from linepack_views.ip_auctions import IpAuction, auctions_under_way
from linepack_views.projections import ip_auction_key
from linepack_views.views import Views
from linepack_web.credentials import Caller

Priced = BidSubmitted | BidAmended
Auctions = Mapping[str, IpAuction]


class Cost(NamedTuple):
    """If it is met in full. `working` is the sum, in words."""

    amount_gbp: Decimal
    working: str = ""


def key_of(named: ForAuction | IpAuction) -> str:
    return ip_auction_key(named.point, named.product, named.first_day, named.bundled_with)


async def auctions_by_key(views: Views) -> Auctions:
    return {key_of(auction): auction for auction in await auctions_under_way(views)}


def asked_for(message: ForAuction, auction: IpAuction | None) -> list[tuple[int, Decimal | None]]:
    """Each quantity that it could be allocated, with the premium. A demand's is known only in its own round."""
    asked: list[tuple[int, Decimal | None]] = []
    if isinstance(message, IpBidSubmitted):
        asked = [(message.quantity, message.premium)]
    elif isinstance(message, IpDemandSubmitted):
        asked = [(message.quantity, auction.premium if auction and auction.round == message.round else None)]
    elif isinstance(message, IpPlanSubmitted):
        asked = [(step.quantity, step.up_to_premium) for step in message.steps]
    return [one for one in asked if one[0]]


def _at_point(auction: IpAuction, quantity: int, premium: Decimal) -> Cost:
    """Rounded up to the penny."""
    price = (Fraction(auction.starting_price) + Fraction(premium)) * Fraction(auction.gbp_per_eur or 1)
    prices = f"({plain_number(auction.starting_price)} + {plain_number(premium)}) {MONEY[auction.currency]}"
    runtime = f"{plain_number(auction.runtime)} {'hour' if auction.unit == 'kWh/h' else 'Day'}(s)"
    rate = f", at £{plain_number(auction.gbp_per_eur)} to the euro" if auction.gbp_per_eur else ""
    pence = ceil(quantity * Fraction(auction.runtime) * price)
    return Cost(Decimal(f"{pence}E-2"), f"{quantity:,} {auction.unit} x {prices} x {runtime}{rate}")


def cost_of(message: Inbound, auctions: Auctions) -> Cost | None:
    """None if it cannot be told beforehand. An offer counts at what it asks, since a slip there is as likely.

    An election is charged at each month's average price, which an auction that has yet to run can change.
    """
    if isinstance(message, Priced):
        days = last_of(message.month).day if message.month else 1
        amount_gbp = pounds(EXACT.multiply(message.price, message.quantity_kwh * days))
        return Cost(amount_gbp, f"{show_kwh(message.quantity_kwh)} x {message.price} p x {days} Day(s)")
    if not isinstance(message, ForAuction):
        return None if isinstance(message, TransferElected) else Cost(NO_GBP)
    auction = auctions.get(key_of(message))
    costs = [Cost(NO_GBP)]
    for quantity, premium in asked_for(message, auction):
        if auction is None or auction.unit != message.unit or premium is None:
            return None
        is_step = isinstance(message, IpPlanSubmitted)
        costs.append(_at_point(auction, min(quantity, auction.quantity) if is_step else quantity, premium))
    return max(costs)


def over_limit(caller: Caller, cost: Cost | None) -> str | None:
    if caller.max_cost_gbp is None or (cost and cost.amount_gbp <= caller.max_cost_gbp):
        return None
    what = f"It could come to {show_gbp(cost.amount_gbp)}" if cost else "What it could cost is not known yet"
    return f"{what}, and one message from this key or account may come to at most {show_gbp(caller.max_cost_gbp)}."
