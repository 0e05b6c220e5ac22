"""The lots that bear on an overrun. To overrun on capacity that was paid for costs more than was paid. Assumed."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date
from fractions import Fraction
from heapq import merge

from linepack_capacity.tables import LOTS, POOLS, Lot
from linepack_domain.calendar import month_of
from linepack_machine.context import Context, replaceable
from linepack_market.exchanges import GivenUp

# The other kinds are sales between Users, and bear only on the seller.
BEARS_ON_ALL = ("buy_back", "constraint")

PricedLot = tuple[Fraction, Lot]


def _record(ctx: Context, period: str, pools: dict[str, tuple[str, ...]]) -> None:
    for *key, kwh in ctx.heard(GivenUp):
        before = ctx.rows(LOTS, period).get(ctx.position, *key)
        lot = Lot._make((period, ctx.position, *key, kwh + (before.quantity_kwh if before else 0), ()))
        ctx.put(LOTS, lot._replace(aseps=pools.get(lot.asep, (lot.asep,))))


def record_for_day(ctx: Context, day: date) -> None:
    """The lots of a period or a constraint are at every ASEP of their pool, as it now is."""
    _record(ctx, str(day), {asep: pool.aseps for pool in ctx.rows(POOLS, day).values() for asep in pool.aseps})


def record_for_month(ctx: Context, month: str) -> None:
    """The lots of a trade are at their own ASEP, on each Day of the month."""
    _record(ctx, month, {})


def forget_constraints(ctx: Context, day: date, asep: str) -> None:
    for lot in ctx.rows(LOTS, str(day)).group("constraint", asep):
        ctx.delete(LOTS, lot)


@replaceable
def of_day(ctx: Context, day: date) -> list[Lot]:
    return [*ctx.rows(LOTS, str(day)).all(), *ctx.rows(LOTS, month_of(day)).all()]


class LotsAt:
    """The lots at one ASEP on one Day."""

    def __init__(self, asep: str, lots: Iterable[Lot]) -> None:
        self._by_seller: dict[str | None, list[PricedLot]] = defaultdict(list)
        priced = ((Fraction(lot.price), lot) for lot in lots if asep in lot.aseps)
        for price, lot in sorted(priced, reverse=True):
            self._by_seller[None if lot.kind in BEARS_ON_ALL else lot.user].append((price, lot))

    def paired(self, user: str, overrun_kwh: int) -> Iterator[tuple[int, Fraction, Lot]]:
        """Pairs an overrun kWh for kWh with the lots that bear on its User, dearest first."""
        for price, lot in merge(self._by_seller[None], self._by_seller[user], reverse=True):
            if not overrun_kwh:
                return
            kwh = min(overrun_kwh, lot.quantity_kwh)
            overrun_kwh -= kwh
            yield kwh, price, lot
