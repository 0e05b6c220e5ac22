"""Curtailment and restoration of interruptible capacity (B2.8)."""

from collections.abc import Sequence
from datetime import date, datetime
from decimal import Decimal

from linepack_capacity import lots, pools
from linepack_capacity.pools import Position
from linepack_capacity.tables import FACTORS, INTERRUPTIBLE, PEAKS, WORKED_FACTORS, Factor, Peak, Pool, WorkedFactor
from linepack_contracts.market import CapabilityDeclared, CapabilityWithdrawn, ConstraintCancelled, ConstraintDeclared
from linepack_contracts.results import CapacityCurtailed
from linepack_domain.basis import Step, public, sealed, step
from linepack_domain.periods import Period
from linepack_machine.context import Context, replaceable
from linepack_market import constraints
from linepack_market.endings import CORRECTIONS
from linepack_market.exchanges import GivenUp

PARAGRAPH = "assumed: curtailment"
PLACES = 4
WHOLE = Decimal("1.0000")
NOTHING = Decimal("0.0000")
_CONSTRAINED = step("B2.8.4", "While a constraint stands, no interruptible capacity may be used.", public())


def curtailment_factor(position: Position, expected_kwh: int, allocated_kwh: int) -> tuple[Decimal, Step]:
    """B2.8.2, assumed: 1 if capability covers what is expected. Else the share that fits beside the firm capacity."""
    capability_kwh = position.pool.capability_kwh
    firm_kwh = position.firm_kwh + allocated_kwh
    held_kwh = position.interruptible_kwh
    room_kwh = held_kwh if expected_kwh <= capability_kwh else min(max(0, capability_kwh - firm_kwh), held_kwh)
    factor = Decimal(room_kwh * 10**PLACES // held_kwh).scaleb(-PLACES)
    whole = step(
        PARAGRAPH,
        "With {estimate_kwh} expected, capability of {capability_kwh} and {firm_kwh} held firm, holders may use "
        "{factor} of their {interruptible_kwh} of interruptible capacity.",
        factor=factor,
        estimate_kwh=expected_kwh,
        capability_kwh=capability_kwh,
        firm_kwh=firm_kwh,
        interruptible_kwh=held_kwh,
    )
    text = "Holders may use {factor} of their interruptible capacity, which is what fits beside the firm."
    return factor, sealed(whole, step(PARAGRAPH, text, public(factor=factor)))


def note_peaks(ctx: Context, positions: list[Position]) -> None:
    """Where this period has bought back. Call it before that is added to what was bought back before."""
    bought_at = {lot.asep for lot in ctx.heard(GivenUp) if lot.kind == "buy_back"}
    for position in positions:
        pool = position.pool
        if not bought_at.isdisjoint(pool.aseps):
            peak_kwh = pool.capability_kwh + position.shortfall_kwh + pools.bought_back_kwh(ctx, pool)
            for asep in pool.aseps:
                ctx.put(PEAKS, Peak(pool.gas_day, asep, max(peak_kwh, ctx.rows(PEAKS, pool.gas_day).amount(asep))))


@replaceable
def period_factor(ctx: Context, position: Position, allocated_kwh: int) -> tuple[Decimal, list[Step]]:
    """B2.8.4: interruptible capacity goes first, so the room that a buy-back makes is not given to its holders."""
    pool = position.pool
    peak_kwh = max(ctx.rows(PEAKS, pool.gas_day).amount(asep) for asep in pool.aseps)
    firm_flow_kwh = max(peak_kwh, pool.capability_kwh + position.shortfall_kwh if position.shortfall_kwh else 0)
    basis = []
    if firm_flow_kwh > position.estimate_kwh:
        text = "The estimate is {estimate_kwh}, but firm capacity would carry {firm_flow_kwh} with no buy-back."
        basis.append(step(PARAGRAPH, text, estimate_kwh=position.estimate_kwh, firm_flow_kwh=firm_flow_kwh))
    factor, cited = curtailment_factor(position, max(position.estimate_kwh, firm_flow_kwh), allocated_kwh)
    for asep in pool.aseps:
        ctx.put(WORKED_FACTORS, WorkedFactor(pool.gas_day, asep, factor))
    return (NOTHING, [_CONSTRAINED]) if position.is_constrained else (factor, [*basis, cited])


@replaceable
def last_factors(ctx: Context, day: date, asep: str) -> set[Decimal]:
    """The factor that was last sent for an ASEP, which is 1 at first. It is a set in case the record is in doubt."""
    sent = ctx.rows(FACTORS, day).group(asep)
    return {sent[-1].factor if sent else WHOLE}


@replaceable
def note_factor(ctx: Context, day: date, aseps: Sequence[str], effective: datetime, factor: Decimal) -> bool:
    """Records a factor and returns True if it differs from the last one of any of the ASEPs."""
    if all(last_factors(ctx, day, asep) == {factor} for asep in aseps):
        return False
    for asep in aseps:
        ctx.put(FACTORS, Factor(day, asep, ctx.position, effective, factor))
    return True


def announce(ctx: Context, day: date, aseps: Sequence[str], factor: Decimal, basis: list[Step]) -> None:
    """A new factor holds from when a period that started now would take effect, unless the Day is over by then."""
    period = Period.starting(ctx.now, day, ctx.parameters, ctx.calendar)
    effective = period.effective
    if effective < period.day_end and note_factor(ctx, day, aseps, effective, factor):
        ctx.emit(
            CapacityCurtailed(gas_day=day, aseps=list(aseps), factor=factor, effective_from=effective, basis=basis)
        )


def curtail(ctx: Context, position: Position, allocated_kwh: int) -> None:
    """A period's second step, once the `allocated_kwh` of its first is firm."""
    if position.interruptible_kwh:
        announce(ctx, position.pool.gas_day, position.pool.aseps, *period_factor(ctx, position, allocated_kwh))


@replaceable
def follow_constraints(ctx: Context, day: date, asep: str) -> None:
    """B2.8.4: a constraint curtails its pool wholly. With the last one cancelled, the periods' factor comes back."""
    pooled = [one for pool in pools.sharing(ctx, day, [asep]) for one in pool.aseps]
    aseps = pooled or [asep]
    if not any(ctx.rows(INTERRUPTIBLE, day).unordered(one) for one in aseps):
        return
    if constraints.stands_in(ctx, day, aseps):
        announce(ctx, day, aseps, NOTHING, [_CONSTRAINED])
        return
    factor = min((row.factor for one in pooled if (row := ctx.rows(WORKED_FACTORS, day).get(one))), default=WHOLE)
    text = "No constraint stands any longer, so holders may again use {factor} of their interruptible capacity."
    announce(ctx, day, aseps, factor, [step(CORRECTIONS, text, public(factor=factor))])


def release(ctx: Context, former: Pool, aseps: Sequence[str]) -> None:
    cited = step(CORRECTIONS, "The capability that it was curtailed under no longer stands.", public())
    announce(ctx, former.gas_day, aseps, WHOLE, [cited])


def _release_unpooled(ctx: Context, former_pools: list[Pool], still_pooled: Sequence[str]) -> None:
    """Assumed: an ASEP that is left in no pool is no longer curtailed, unless a constraint stands at it."""
    for pool in former_pools:
        left = [asep for asep in pool.aseps if asep not in still_pooled]
        release(ctx, pool, [asep for asep in left if not constraints.stands_in(ctx, pool.gas_day, [asep])])


def declare_capability(ctx: Context, message: CapabilityDeclared) -> None:
    replaced = pools.sharing(ctx, message.gas_day, message.aseps)
    pools.declare(ctx, message)
    _release_unpooled(ctx, replaced, message.aseps)


def withdraw_capability(ctx: Context, message: CapabilityWithdrawn) -> None:
    _release_unpooled(ctx, pools.take_back(ctx, message), ())


def follow_declaration(ctx: Context, message: ConstraintDeclared) -> None:
    """Surrender tells all that now stands at the ASEP."""
    constraints.copy_heard(ctx)
    lots.record_for_day(ctx, message.gas_day)
    follow_constraints(ctx, message.gas_day, message.asep)


def follow_cancellation(ctx: Context, message: ConstraintCancelled) -> None:
    constraints.forget(ctx, message.gas_day, message.asep)
    lots.forget_constraints(ctx, message.gas_day, message.asep)
    follow_constraints(ctx, message.gas_day, message.asep)
