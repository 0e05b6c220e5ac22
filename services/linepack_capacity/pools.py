"""Pools of ASEPs: what they can carry, what is held and nominated there, and what is therefore spare or short."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

from linepack_capacity.tables import BOUGHT_BACK, INTERRUPTIBLE, NOMINATIONS, POOLS, Nomination, Pool
from linepack_contracts.market import CapabilityDeclared, CapabilityWithdrawn
from linepack_contracts.results import AsepPosition, PoolMeasured, PoolWithdrawn
from linepack_domain.basis import Rejected, Step, step
from linepack_machine.context import Context, replaceable
from linepack_market import holdings
from linepack_market.constraints import CONSTRAINED, stands_in, unconstrained_kwh, unconstrained_total_kwh
from linepack_market.endings import CORRECTIONS
from linepack_market.registry import known_asep


@dataclass(frozen=True)
class Position:
    """Where a pool stands. `estimate_kwh` is all that is expected to flow, and `firm_estimate_kwh` the firm part."""

    pool: Pool
    aseps: list[AsepPosition]
    estimate_kwh: int
    is_constrained: bool
    unconstrained_kwh: int
    firm_estimate_kwh: int
    firm_estimate_basis: list[Step]

    @property
    def firm_kwh(self) -> int:
        return sum(asep.firm_kwh for asep in self.aseps)

    @property
    def interruptible_kwh(self) -> int:
        return sum(asep.interruptible_kwh for asep in self.aseps)

    @property
    def shortfall_kwh(self) -> int:
        return firm_capacity_shortfall(self)[0]


def available_daily_capacity(position: Position) -> tuple[int, Step]:
    """B2.5.14(b) to (d): what capability exceeds firm holdings by. Assumed: there is none under a constraint."""
    if position.is_constrained:
        return 0, step("assumed: constraints", "A constraint stands at one of its ASEPs, so nothing was available.")
    available_kwh = max(0, position.pool.capability_kwh - position.firm_kwh)
    return available_kwh, step(
        "B2.5.14(d)",
        "Capability of {capability_kwh} less {firm_kwh} held firm left {available_kwh} available.",
        capability_kwh=position.pool.capability_kwh,
        firm_kwh=position.firm_kwh,
        available_kwh=available_kwh,
    )


def firm_capacity_shortfall(position: Position) -> tuple[int, Step]:
    """B2.7.7: what the lesser of the firm estimate and the unconstrained holdings exceeds capability by."""
    flow_kwh = min(position.firm_estimate_kwh, position.unconstrained_kwh)
    shortfall_kwh = max(0, flow_kwh - position.pool.capability_kwh)
    return shortfall_kwh, step(
        "B2.7.7",
        "With {estimate_kwh} expected, {firm_kwh} held firm and capability of {capability_kwh}, the Firm Capacity "
        "Shortfall was {shortfall_kwh}.",
        estimate_kwh=position.firm_estimate_kwh,
        firm_kwh=position.unconstrained_kwh,
        capability_kwh=position.pool.capability_kwh,
        shortfall_kwh=shortfall_kwh,
    )


def asep_position(ctx: Context, day: date, asep: str) -> AsepPosition:
    return AsepPosition(
        asep=asep,
        firm_kwh=holdings.firm_holdings(ctx, day, asep).total(),
        interruptible_kwh=sum(row.quantity_kwh for row in ctx.rows(INTERRUPTIBLE, day).group(asep)),
        nominated_kwh=sum(row.quantity_kwh for row in ctx.rows(NOMINATIONS, day).group(asep)),
    )


def _nominations(ctx: Context, pool: Pool) -> list[Nomination]:
    return [row for asep in pool.aseps for row in ctx.rows(NOMINATIONS, pool.gas_day).unordered(asep)]


def estimate(ctx: Context, pool: Pool) -> int:
    """Assumed: the declared figure, or else the nominations, each up to all that its User holds at its ASEP."""
    if pool.estimated_delivery_kwh is not None:
        return pool.estimated_delivery_kwh
    total_kwh = 0
    for day, asep, user, nominated_kwh, _ in _nominations(ctx, pool):
        held_kwh = holdings.firm_kwh(ctx, day, asep, user) + ctx.rows(INTERRUPTIBLE, day).amount(asep, user)
        total_kwh += min(nominated_kwh, held_kwh)
    return total_kwh


def bought_back_kwh(ctx: Context, pool: Pool) -> int:
    return sum(map(ctx.rows(BOUGHT_BACK, pool.gas_day).amount, pool.aseps))


def firm_estimate(ctx: Context, pool: Pool) -> tuple[int, Step]:
    """B2.7.7(i): what would still flow on firm capacity.

    A figure is declared as it was before any buy-back or constraint, so those come off it. With none, each nomination
    counts up to its User's unconstrained holding.
    """
    day = pool.gas_day
    declared_kwh = pool.estimated_delivery_kwh if pool.estimated_firm_kwh is None else pool.estimated_firm_kwh
    if declared_kwh is None:
        nominations = _nominations(ctx, pool)
        firm_kwh = sum(min(row.quantity_kwh, unconstrained_kwh(ctx, day, row.asep, row.user)) for row in nominations)
        text = "Of {nominated_kwh} nominated, {firm_estimate_kwh} is within its Users' unconstrained firm holdings."
        nominated_kwh = sum(row.quantity_kwh for row in nominations)
        return firm_kwh, step("B2.7.7(i)", text, nominated_kwh=nominated_kwh, firm_estimate_kwh=firm_kwh)
    bought_kwh = bought_back_kwh(ctx, pool)
    constrained_kwh = sum(row.quantity_kwh for asep in pool.aseps for row in ctx.rows(CONSTRAINED, day, asep).values())
    firm_kwh = max(0, declared_kwh - bought_kwh - constrained_kwh)
    return firm_kwh, step(
        "B2.7.7(i)",
        "The declared {declared_kwh}, less {bought_kwh} bought back and {constrained_kwh} constrained, leaves "
        "{firm_estimate_kwh} to flow on firm capacity.",
        declared_kwh=declared_kwh,
        bought_kwh=bought_kwh,
        constrained_kwh=constrained_kwh,
        firm_estimate_kwh=firm_kwh,
    )


@replaceable
def measure(ctx: Context, pool: Pool) -> Position:
    day = pool.gas_day
    firm_estimate_kwh, estimated = firm_estimate(ctx, pool)
    return Position(
        pool,
        [asep_position(ctx, day, asep) for asep in pool.aseps],
        estimate(ctx, pool),
        is_constrained=stands_in(ctx, day, pool.aseps),
        unconstrained_kwh=sum(unconstrained_total_kwh(ctx, day, asep) for asep in pool.aseps),
        firm_estimate_kwh=firm_estimate_kwh,
        firm_estimate_basis=[estimated],
    )


def measure_all(ctx: Context, day: date) -> list[Position]:
    pools = ctx.rows(POOLS, day).all()
    if not pools:
        text = "No capability has been declared for {gas_day}."
        raise Rejected("missing_data", "B2.5.14(d)", text, gas_day=day)
    return [measure(ctx, pool) for pool in pools]


def aseps_of(positions: list[Position]) -> set[str]:
    return {asep for position in positions for asep in position.pool.aseps}


def measurement(ctx: Context, pool: Pool) -> PoolMeasured:
    position = measure(ctx, pool)
    available_kwh, availability = available_daily_capacity(position)
    shortfall_kwh, shortfall = firm_capacity_shortfall(position)
    return PoolMeasured(
        gas_day=pool.gas_day,
        aseps=list(pool.aseps),
        capability_kwh=pool.capability_kwh,
        firm_kwh=position.firm_kwh,
        estimate_kwh=position.estimate_kwh,
        available_kwh=available_kwh,
        shortfall_kwh=shortfall_kwh,
        positions=position.aseps,
        basis=[availability, *position.firm_estimate_basis, shortfall],
    )


def sharing(ctx: Context, day: date, aseps: Iterable[str]) -> list[Pool]:
    named = {known_asep(ctx, asep).asep for asep in aseps}
    return [pool for pool in ctx.rows(POOLS, day).all() if not named.isdisjoint(pool.aseps)]


def take_back(ctx: Context, message: CapabilityWithdrawn) -> list[Pool]:
    """Assumed: every declaration that shares an ASEP is withdrawn. What those replaced stays replaced."""
    day = message.gas_day
    if not (withdrawn := sharing(ctx, day, message.aseps)):
        text = "No capability stands declared for {gas_day} at {aseps}."
        raise Rejected("missing_data", CORRECTIONS, text, gas_day=day, aseps=message.aseps)
    for pool in withdrawn:
        ctx.delete(POOLS, pool)
        text = "The capability of {capability_kwh} is withdrawn. Runs that have used it stand."
        cited = step(CORRECTIONS, text, capability_kwh=pool.capability_kwh)
        ctx.emit(PoolWithdrawn(gas_day=day, aseps=list(pool.aseps), basis=[cited]))
    return withdrawn


def declare(ctx: Context, message: CapabilityDeclared) -> None:
    for earlier in sharing(ctx, message.gas_day, message.aseps):
        ctx.delete(POOLS, earlier)
    aseps = tuple(sorted(set(message.aseps)))
    pool = Pool(
        message.gas_day,
        aseps[0],
        aseps,
        message.capability_kwh,
        message.estimated_delivery_kwh,
        message.possible_increase_kwh or 0,
        message.capability_kwh if message.determined_kwh is None else message.determined_kwh,
        message.estimated_firm_kwh,
    )
    ctx.put(POOLS, pool)
    ctx.emit(measurement(ctx, pool))
