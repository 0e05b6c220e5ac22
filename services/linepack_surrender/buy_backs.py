"""What capacity needs from here to find a Shortfall and to price an overrun."""

from collections import Counter
from datetime import date

from linepack_contracts.market import OverrunRequested
from linepack_domain.calendar import month_of
from linepack_machine.context import Context, replaceable
from linepack_market.book import Bid
from linepack_market.constraints import CONSTRAINED
from linepack_market.exchanges import BoughtBack, BuyBack, Compensated
from linepack_market.registry import ASEPS
from linepack_surrender.constraints import charges_at
from linepack_surrender.tables import BUY_BACKS, MONTHLY_RATES


@replaceable
def note(ctx: Context, offer: Bid, kwh: int) -> None:
    """Records what a Shortfall took from an offer."""
    ctx.add(BUY_BACKS, BuyBack(offer.first_day, offer.place, offer.price, kwh))


@replaceable
def tell_totals(ctx: Context, day: date) -> None:
    """Tells capacity all that has been bought back for a Day, so that no Shortfall is bought twice."""
    bought = Counter[str]()
    for lot in ctx.rows(BUY_BACKS, day).all():
        bought[lot.asep] += lot.quantity_kwh
    for asep, kwh in bought.items():
        ctx.tell(BoughtBack(day, asep, kwh))


@replaceable
def tell_compensation(ctx: Context, day: date) -> None:
    for asep, *_ in ctx.rows(ASEPS).all():
        for constrained in ctx.rows(CONSTRAINED, day, asep).all():
            charged_gbp = charges_at(ctx, day, asep).standing_for(constrained.user, asep)
            ctx.tell(Compensated(asep, constrained.user, constrained.quantity_kwh, -charged_gbp))


def tell_overrun_prices(ctx: Context, request: OverrunRequested) -> None:
    day = request.gas_day
    for row in (*ctx.rows(MONTHLY_RATES, month_of(day)).all(), *ctx.rows(BUY_BACKS, day).all()):
        ctx.tell(row)
    tell_compensation(ctx, day)
