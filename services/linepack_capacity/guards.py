"""Two guards in each run of daily or interruptible capacity. Both are assumed."""

from collections.abc import Callable
from decimal import Decimal

from linepack_domain.basis import own, public, step
from linepack_domain.ladder import Miss
from linepack_machine.context import Context, replaceable
from linepack_market.book import Bid
from linepack_market.registry import ASEPS
from linepack_market.runs import Run

ReservePrice = Callable[[Context, Bid], Decimal]


@replaceable
def below_reserve(ctx: Context, bids: list[Bid], reserve_price: ReservePrice) -> dict[Bid, Miss]:
    """A reserve price that was too low can be put right: a bid below the one that now stands gets nothing."""
    highest = max((price for _, *prices in ctx.rows(ASEPS).values() for price in prices), default=0)
    text = "{price} is below the reserve price at {asep}, which is now {reserve_price}."
    misses = {}
    for bid in bids:
        if bid.price < highest and bid.price < (reserve := reserve_price(ctx, bid)):
            figures = own(price=bid.price, asep=bid.place), public(reserve_price=reserve)
            misses[bid] = Miss("below_reserve", step("B2.5.14(a)", text, *figures))
    return misses


def without(bids: list[Bid], misses: dict[Bid, Miss]) -> list[Bid]:
    return [bid for bid in bids if bid not in misses] if misses else bids


def pass_over(run: Run, misses: dict[Bid, Miss], *, lapses: bool) -> None:
    for bid, miss in misses.items():
        run.pass_over(bid, miss, [miss.step], lapses=lapses)


@replaceable
def caps_users(ctx: Context) -> bool:
    """Whether the ladder counts a User's bids at one price for no more than is left."""
    return True
