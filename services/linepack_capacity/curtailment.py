"""Curtailment and restoration of interruptible capacity (B2.8)."""

from decimal import Decimal

from linepack_capacity.pools import Position
from linepack_capacity.tables import CURTAILMENTS, Curtailment
from linepack_code.basis import step
from linepack_code.periods import Period
from linepack_contracts.results import CapacityCurtailed
from linepack_machine.records import fingerprint
from linepack_machine.service import Context

PLACES = 4
WHOLE = Decimal("1.0000")


def curtailment_factor(estimate_kwh: int, capability_kwh: int, firm_kwh: int, interruptible_kwh: int) -> Decimal:
    """B2.8.2, assumed: the share of interruptible capacity that fits beside the firm, rounded down."""
    if estimate_kwh <= capability_kwh:
        return WHOLE
    room_kwh = min(max(0, capability_kwh - firm_kwh), interruptible_kwh)
    return Decimal(room_kwh * 10**PLACES // interruptible_kwh).scaleb(-PLACES)


def curtail(ctx: Context, period: Period, position: Position, allocated_kwh: int) -> None:
    """Announces the pool's factor, once this period's `allocated_kwh` is firm, if it has changed."""
    if not position.interruptible_kwh:
        return
    pool, name = position.pool, fingerprint(*position.pool.aseps)
    figures = {
        "estimate_kwh": position.estimate_kwh,
        "capability_kwh": pool.capability_kwh,
        "firm_kwh": position.firm_kwh + allocated_kwh,
        "interruptible_kwh": position.interruptible_kwh,
    }
    factor = curtailment_factor(**figures)
    last = ctx.rows(CURTAILMENTS, pool.gas_day).get(name)
    if factor == (last.factor if last else WHOLE):
        return
    ctx.put(CURTAILMENTS, Curtailment(pool.gas_day, name, pool.aseps, factor))
    told = step(
        "assumed: curtailment",
        "With {estimate_kwh} expected, capability of {capability_kwh} and {firm_kwh} held firm, holders may use "
        "{factor} of their {interruptible_kwh} of interruptible capacity.",
        factor=factor,
        **figures,
    )
    ctx.emit(
        CapacityCurtailed(
            gas_day=pool.gas_day, aseps=list(pool.aseps), factor=factor, effective_from=period.effective, basis=[told]
        )
    )
