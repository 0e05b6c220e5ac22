"""What a message could cost, and the limit that a key or a token can put on that."""

from decimal import Decimal

from starlette.exceptions import HTTPException

from linepack_contracts.base import Inbound
from linepack_contracts.instructions import BidAmended, BidSubmitted, TransferElected
from linepack_domain.basis import show_gbp
from linepack_domain.calendar import last_of
from linepack_domain.money import EXACT, pounds
from linepack_gateway.credentials import Caller
from linepack_views import ip_costs
from linepack_views.views import Views

Priced = BidSubmitted | BidAmended


def days_of(bid: Priced) -> int:
    return last_of(bid.month).day if bid.month else 1


def value_of(bid: Priced) -> Decimal:
    """Of a bid or offer that is met in full."""
    return pounds(EXACT.multiply(bid.price, bid.quantity_kwh * days_of(bid)))


async def most_cost(views: Views, message: Inbound) -> Decimal | None:
    """None if it cannot be told beforehand. An offer counts at what it asks, since a slip there is as likely.

    An election is charged at each month's average price, which an auction that has yet to run can change.
    """
    if isinstance(message, Priced):
        return value_of(message)
    return None if isinstance(message, TransferElected) else await ip_costs.most_cost(views, message)


def over_limit(caller: Caller, cost_gbp: Decimal | None) -> HTTPException | None:
    if caller.max_cost_gbp is None or (cost_gbp is not None and cost_gbp <= caller.max_cost_gbp):
        return None
    what = "What it could cost is not known yet" if cost_gbp is None else f"It could come to {show_gbp(cost_gbp)}"
    limit = show_gbp(caller.max_cost_gbp)
    return HTTPException(403, f"{what}, and one message from this key or account may come to at most {limit}")
