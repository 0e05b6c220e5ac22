"""A User's own guard against a mistyped price or quantity. The notices have none, so this is assumed."""

from decimal import Decimal
from typing import NamedTuple

from linepack_contracts.instructions import LimitsSet
from linepack_domain.basis import Rejected, Step, own, step
from linepack_machine.context import Context
from linepack_machine.state import Table
from linepack_market.registry import active_user

PARAGRAPH = "assumed: limits"


class Limits(NamedTuple):
    user: str
    max_price: Decimal | None
    max_quantity_kwh: int | None


LIMITS = Table("limits", Limits, key=("user",))


def set_limits(ctx: Context, message: LimitsSet) -> Step:
    """Replaces both limits. Bids that stand are not touched."""
    price = message.max_price
    kwh = message.max_quantity_kwh
    ctx.put(LIMITS, Limits(active_user(ctx, message.user).user, price, kwh))
    text = "New and amended bids may have {} and {}.".format(
        "any price" if price is None else "a price of up to {max_price}",
        "any quantity" if kwh is None else "a quantity of up to {max_quantity_kwh}",
    )
    return step(PARAGRAPH, text, own(**message.model_dump(exclude={"user"}, exclude_none=True)))


def within_limits(ctx: Context, user: str, quantity_kwh: int, price: Decimal) -> None:
    if not (limits := ctx.rows(LIMITS).get(user)):
        return
    if limits.max_price is not None and price > limits.max_price:
        text = "{price} is above the User's own limit of {max_price}."
        raise Rejected("over_limit", PARAGRAPH, text, own(price=price, max_price=limits.max_price))
    if limits.max_quantity_kwh is not None and quantity_kwh > limits.max_quantity_kwh:
        text = "{quantity_kwh} is above the User's own limit of {max_kwh}."
        raise Rejected("over_limit", PARAGRAPH, text, own(quantity_kwh=quantity_kwh, max_kwh=limits.max_quantity_kwh))
