"""Curtailment and restoration of interruptible capacity (B2.8)."""

from datetime import date
from decimal import Decimal

from linepack_capacity import pools
from linepack_capacity.pools import Position
from linepack_capacity.tables import FACTORS, Factor, Pool
from linepack_contracts.market import CapabilityWithdrawn
from linepack_contracts.results import CapacityCurtailed
from linepack_domain.basis import public, sealed, step
from linepack_domain.periods import Period
from linepack_machine.context import Context
from linepack_machine.editions import replaceable
from linepack_market.last_words import CORRECTIONS

PLACES = 4
WHOLE = Decimal("1.0000")


def curtailment_factor(estimate_kwh: int, capability_kwh: int, firm_kwh: int, interruptible_kwh: int) -> Decimal:
    """B2.8.2, assumed: the share of interruptible capacity that fits beside the firm, rounded down."""
    if estimate_kwh <= capability_kwh:
        return WHOLE
    room_kwh = min(max(0, capability_kwh - firm_kwh), interruptible_kwh)
    return Decimal(room_kwh * 10**PLACES // interruptible_kwh).scaleb(-PLACES)


@replaceable
def last_factors(ctx: Context, day: date, asep: str) -> set[Decimal]:
    """The factor that was last sent for an ASEP, which is 1 at first. It is a set in case the record is in doubt."""
    sent = ctx.rows(FACTORS, day).group(asep)
    return {sent[-1].factor if sent else WHOLE}


@replaceable
def note_factor(ctx: Context, period: Period, pool: Pool, factor: Decimal) -> bool:
    """Records a factor and returns True if it differs from the last one of any of the pool's ASEPs."""
    if all(last_factors(ctx, pool.gas_day, asep) == {factor} for asep in pool.aseps):
        return False
    for asep in pool.aseps:
        ctx.put(FACTORS, Factor(pool.gas_day, asep, ctx.position, period.effective, factor))
    return True


def curtail(ctx: Context, period: Period, position: Position, allocated_kwh: int) -> None:
    """Announces the pool's factor, once this period's `allocated_kwh` is firm, if it has changed."""
    if not position.interruptible_kwh:
        return
    pool = position.pool
    figures = {
        "estimate_kwh": position.estimate_kwh,
        "capability_kwh": pool.capability_kwh,
        "firm_kwh": position.firm_kwh + allocated_kwh,
        "interruptible_kwh": position.interruptible_kwh,
    }
    factor = curtailment_factor(**figures)
    if not note_factor(ctx, period, pool, factor):
        return
    cited = step(
        "assumed: curtailment",
        "With {estimate_kwh} expected, capability of {capability_kwh} and {firm_kwh} held firm, holders may use "
        "{factor} of their {interruptible_kwh} of interruptible capacity.",
        factor=factor,
        **figures,
    )
    text = "Holders may use {factor} of their interruptible capacity, which is what fits beside the firm."
    cited = sealed(cited, step("assumed: curtailment", text, public(factor=factor)))
    ctx.emit(
        CapacityCurtailed(
            gas_day=pool.gas_day, aseps=list(pool.aseps), factor=factor, effective_from=period.effective, basis=[cited]
        )
    )


def withdraw_capability(ctx: Context, message: CapabilityWithdrawn) -> None:
    """Assumed: a pool that is withdrawn is no longer curtailed, as soon as a period could say so."""
    day = message.gas_day
    period = Period.starting(ctx.now, day, ctx.parameters, ctx.calendar)
    cited = step(CORRECTIONS, "The capability that it was curtailed under has been withdrawn.", public())
    for pool in pools.take_back(ctx, message):
        if period.effective < period.day_end and note_factor(ctx, period, pool, WHOLE):
            restored = CapacityCurtailed(
                gas_day=day, aseps=list(pool.aseps), factor=WHOLE, effective_from=period.effective, basis=[cited]
            )
            ctx.emit(restored)
