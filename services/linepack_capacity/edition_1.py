"""Where edition 1 read the rules otherwise, and what it left for later editions to go on from."""

from datetime import date
from decimal import Decimal

from linepack_capacity.tables import CURTAILMENTS, Curtailment, Pool
from linepack_machine.records import fingerprint
from linepack_machine.service import Context


def note_factor(ctx: Context, pool: Pool, factor: Decimal) -> bool:
    """A factor was news if it differed from the last one for exactly the same ASEPs."""
    name = fingerprint(*pool.aseps)
    last = ctx.rows(CURTAILMENTS, pool.gas_day).get(name)
    if changed := factor != (last.factor if last else 1):
        ctx.put(CURTAILMENTS, Curtailment(pool.gas_day, name, pool.aseps, factor))
    return changed


def possible_factors(ctx: Context, day: date, asep: str) -> set[Decimal]:
    """For an ASEP that has been in several pools, there is no record of which factor was sent last."""
    return {row.factor for row in ctx.rows(CURTAILMENTS, day).all() if asep in row.aseps}
