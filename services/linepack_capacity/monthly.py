"""Monthly holdings, which are bought elsewhere or traded, and count as firm on every Day of their month."""

from linepack_capacity import lots
from linepack_contracts.market import AllocationRequested, HoldingRegistered, MonthlyRatePublished
from linepack_contracts.results import HoldingChanged
from linepack_domain.basis import own, step
from linepack_domain.calendar import month_of
from linepack_machine.context import Context
from linepack_market import holdings
from linepack_market.exchanges import TradedHolding
from linepack_market.registry import known_asep


def _report(ctx: Context, month: str, asep: str, user: str) -> None:
    held = holdings.monthly(ctx, month, asep, user)
    cited = step(
        "IIC1.1.7(n)" if held.traded_kwh else "assumed: registration",
        "{registered_kwh} registered and a net {traded_kwh} from trade make {quantity_kwh}.",
        own(registered_kwh=held.registered_kwh, traded_kwh=held.traded_kwh, quantity_kwh=held.firm_kwh),
    )
    fields = {"basis": [cited], "user": user, "asep": asep, "month": month, "quantity_kwh": held.firm_kwh}
    ctx.emit_fields(HoldingChanged, fields)


def register(ctx: Context, message: HoldingRegistered) -> None:
    holdings.register(ctx, message)
    _report(ctx, message.month, message.asep, message.user)


def follow_trade(ctx: Context, request: AllocationRequested) -> None:
    lots.record_for_month(ctx, month_of(request.first_day))
    changes = ctx.heard(TradedHolding)
    holdings.apply_trade(ctx, changes)
    for change in changes:
        _report(ctx, change.month, change.asep, change.user)


def follow_rate(ctx: Context, message: MonthlyRatePublished) -> None:
    """Surrender keeps the rates. Capacity needs only to know that one was taken, so as to revise overruns."""
    known_asep(ctx, message.asep)
