"""Edition 1 of the capacity rules. It had no overruns, and so kept too little of a period to price one by."""

from collections.abc import Iterable, Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

from linepack_capacity import curtailment, interruptible, overruns, periods, pools
from linepack_capacity.tables import FACTORS
from linepack_contracts.market import AllocationRequested
from linepack_domain.basis import Rejected
from linepack_domain.periods import Period
from linepack_machine.context import Context
from linepack_machine.editions import PARAGRAPH, Edition
from linepack_machine.handlers import on
from linepack_machine.records import fingerprint
from linepack_machine.state import Table
from linepack_market.book import Bid
from linepack_market.daily_book import PERIODS
from linepack_market.runs import Run, take_bids


class Curtailment(NamedTuple):
    """The last factor sent for a set of ASEPs, which `pool` identifies."""

    gas_day: date
    pool: str
    aseps: tuple[str, ...]
    factor: Decimal


class RecordedDay(NamedTuple):
    """Records that no period of this Day was run under edition 1."""

    gas_day: date


CURTAILMENTS = Table("curtailments", Curtailment, scope=("gas_day",), key=("pool",))
RECORDED_DAYS = Table("recorded_days", RecordedDay, scope=("gas_day",))


def note_factor(ctx: Context, day: date, aseps: Sequence[str], effective: datetime, factor: Decimal) -> bool:
    """A factor was news if it differed from the last one for exactly the same ASEPs."""
    name = fingerprint(*aseps)
    last = ctx.rows(CURTAILMENTS, day).get(name)
    if changed := factor != (last.factor if last else 1):
        ctx.put(CURTAILMENTS, Curtailment(day, name, tuple(aseps), factor))
    return changed


def run_interruptible_auction(ctx: Context, request: AllocationRequested) -> None:
    """There was one run for the Day, at which a bid outside every pool lapsed."""
    day = request.first_day
    interruptible.require_time_to_run(ctx, day)
    interruptible.BOOK.start_only_run(ctx, day)
    positions = pools.measure_all(ctx, day)
    run = Run(ctx, interruptible.BOOK, day, deadline=None)
    bids_at = run.bids_by_place()
    for position in positions:
        interruptible.sell(ctx, run, position, positions, take_bids(bids_at, position.pool.aseps))
    run.pass_over_unpooled(bids_at, lapses=True)


def last_factors(ctx: Context, day: date, asep: str) -> set[Decimal]:
    """For an ASEP that was in several pools under edition 1, there is no record of which factor was sent last."""
    possible = {row.factor for row in ctx.rows(CURTAILMENTS, day).all() if asep in row.aseps}
    if possible and not ctx.rows(FACTORS, day).group(asep):
        return possible
    return curtailment.last_factors.current(ctx, day, asep)


def start_recorded_period(ctx: Context, day: date) -> Period:
    if not ctx.rows(PERIODS, day).get():
        ctx.put(RECORDED_DAYS, RecordedDay(day))
    return periods.start_period.current(ctx, day)


def note_recorded_sales(ctx: Context, day: date, bids: Iterable[Bid]) -> None:
    if ctx.rows(RECORDED_DAYS, day).get():
        overruns.note_sales.current(ctx, day, bids)


def require_recorded(ctx: Context, day: date) -> None:
    overruns.require_chargeable.current(ctx, day)
    if ctx.rows(PERIODS, day).get() and not ctx.rows(RECORDED_DAYS, day).get():
        text = "{gas_day} had periods under edition 1, which kept too little of their prices and curtailment."
        raise Rejected("missing_data", PARAGRAPH, text, gas_day=day)


EDITION = Edition(
    1,
    readings=(
        curtailment.note_factor.replaced_by(note_factor),
        # The prices that a period sold at were not recorded.
        overruns.note_sales.skipped(),
    ),
    handlers=(on(AllocationRequested, run_interruptible_auction, "interruptible_capacity"),),
    afterwards=(
        curtailment.last_factors.replaced_by(last_factors),
        periods.start_period.replaced_by(start_recorded_period),
        overruns.note_sales.replaced_by(note_recorded_sales),
        overruns.require_chargeable.replaced_by(require_recorded),
    ),
    tables=(CURTAILMENTS, RECORDED_DAYS),
)
