"""Edition 2 of the capacity rules. It knew nothing of constraints, or of what earlier periods had bought back."""

from dataclasses import replace
from datetime import date

from linepack_capacity import overruns, pools
from linepack_capacity.pools import Position
from linepack_capacity.tables import BOUGHT_BACK, Pool
from linepack_contracts.market import ConstraintCancelled, ConstraintDeclared
from linepack_contracts.parameters import EDITION_VARIANT, ParametersSet
from linepack_domain.basis import Step, public, step
from linepack_domain.calendar import DAY, date_of
from linepack_domain.periods import first_period
from linepack_machine.context import Context
from linepack_machine.editions import PARAGRAPH, Edition
from linepack_machine.handlers import ignoring, on
from linepack_market import constraints
from linepack_market.edition_2 import HANDED_OVER_DAYS
from linepack_market.editions import LEFT_EDITIONS, LeftEdition
from linepack_market.exchanges import BoughtBack


def measure(ctx: Context, pool: Pool) -> Position:
    """One estimate served for all. It counted nominations whole, and nothing came off it."""
    aseps = [pools.asep_position(ctx, pool.gas_day, asep) for asep in pool.aseps]
    nominated_kwh = sum(asep.nominated_kwh for asep in aseps)
    estimate_kwh = nominated_kwh if pool.estimated_delivery_kwh is None else pool.estimated_delivery_kwh
    return Position(
        pool,
        aseps,
        estimate_kwh,
        is_constrained=False,
        unconstrained_kwh=sum(asep.firm_kwh for asep in aseps),
        firm_estimate_kwh=estimate_kwh,
        firm_estimate_basis=[],
    )


def take_over(ctx: Context, message: ParametersSet) -> None:
    ctx.ask(())
    constraints.copy_heard(ctx)
    for bought in ctx.heard(BoughtBack):
        ctx.put(BOUGHT_BACK, bought)
    for left in (*ctx.heard(LeftEdition), LeftEdition(2, ctx.now)):
        ctx.put(LEFT_EDITIONS, left)


def unrecorded(ctx: Context, day: date) -> list[Step]:
    """Says so if the Day may have had a constraint or a buy-back under edition 1."""
    left = ctx.rows(LEFT_EDITIONS).get(1)
    if left is None or left.left_at < first_period(day, ctx.parameters, ctx.calendar):
        return []
    text = "Edition 1 kept no record of constraints or buy-backs, so any from before {left_at} are not counted."
    return [step(PARAGRAPH, text, public(left_at=left.left_at))]


def measure_what_is_known(ctx: Context, pool: Pool) -> Position:
    position = pools.measure.current(ctx, pool)
    gaps = unrecorded(ctx, pool.gas_day)
    left = ctx.rows(LEFT_EDITIONS).get(2)
    if left and pool.gas_day < date_of(left.left_at) - HANDED_OVER_DAYS * DAY:
        text = "This Day was long past when the market left edition 2, so its constraints and buy-backs are left out."
        gaps.append(step(PARAGRAPH, text))
    return replace(position, firm_estimate_basis=[*position.firm_estimate_basis, *gaps])


EDITION = Edition(
    2,
    readings=(
        pools.measure.replaced_by(measure),
        # A Day's hours were always those of its first overrun run.
        overruns.note_hours.skipped(),
        # A missing monthly rate counted as zero.
        overruns.stand_in_rate.giving((overruns.NO_PRICE, [])),
    ),
    # Only surrender knew of constraints.
    handlers=ignoring(ConstraintDeclared, ConstraintCancelled),
    leaving=on(ParametersSet, take_over, EDITION_VARIANT, asks="surrender"),
    afterwards=(pools.measure.replaced_by(measure_what_is_known),),
    tables=(LEFT_EDITIONS,),
)
