"""Interruptible capacity (B2.6): one auction in each pool, the day before."""

from collections.abc import Collection
from datetime import date
from decimal import Decimal

from linepack_capacity import guards, pools
from linepack_capacity.pools import Position
from linepack_capacity.tables import INTERRUPTIBLE, INTERRUPTIBLE_RUNS, InterruptibleHolding, InterruptibleRun
from linepack_contracts.market import AllocationRequested
from linepack_contracts.parameters import Parameters
from linepack_contracts.products import INTERRUPTIBLE_CAPACITY
from linepack_domain import gates
from linepack_domain.basis import Rejected, Step, own, step
from linepack_machine.context import Context
from linepack_market.book import NO_ROUND, Bid, Book, meets_minimum, meets_reserve
from linepack_market.limits import within_limits
from linepack_market.registry import known_asep
from linepack_market.runs import Run, take_bids
from linepack_market.windows import within

PARAGRAPH = "assumed: interruptible auction"


def reserve_price(ctx: Context, bid: Bid) -> Decimal:
    return known_asep(ctx, bid.place).interruptible_reserve_price


class InterruptibleBook(Book):
    product = INTERRUPTIBLE_CAPACITY
    bid_paragraph = "B2.6.2"
    change_paragraph = limit_paragraph = run_paragraph = statistics_paragraph = PARAGRAPH
    charge_paragraph = "B2.9.3(iv)"

    def open_round(self, ctx: Context, first_day: date) -> int:
        window = gates.day_window(self.product, first_day, ctx.parameters, ctx.calendar)
        within(ctx, window, PARAGRAPH, "For this Day, interruptible bids are taken")
        self.require_not_run(ctx, first_day)
        return NO_ROUND

    def limit(self, ctx: Context) -> int:
        return ctx.parameters.capacity_bid_limit

    def vet(self, ctx: Context, bid: Bid, others: Collection[Bid]) -> None:
        """B2.6.2."""
        meets_reserve(bid, reserve_price(ctx, bid), PARAGRAPH)
        meets_minimum(ctx, bid, "assumed: minimum eligible amount")
        within_limits(ctx, bid.user, bid.quantity_kwh, bid.price)
        if ctx.rows(INTERRUPTIBLE_RUNS, bid.first_day).get(bid.place):
            text = "The auction at {asep} for {gas_day} has been run."
            raise Rejected("outside_window", PARAGRAPH, text, own(asep=bid.place, gas_day=bid.first_day))


BOOK = InterruptibleBook()


def _unused_firm_kwh(position: Position) -> int:
    return max(0, position.firm_kwh - position.estimate_kwh)


def available_interruptible_capacity(position: Position) -> tuple[int, Step]:
    """B2.6.10(b): unused firm capacity, plus any possible increase in capability beyond firm holdings."""
    pool = position.pool
    unused_kwh = _unused_firm_kwh(position)
    ceiling_kwh = pool.capability_kwh + pool.possible_increase_kwh
    increase_kwh = max(0, ceiling_kwh - max(pool.capability_kwh, position.firm_kwh))
    return unused_kwh + increase_kwh, step(
        "B2.6.10(b)",
        "{unused_kwh} of the {firm_kwh} held firm is not expected to flow, and capability may rise by {increase_kwh} "
        "beyond it, so {available_kwh} was available.",
        unused_kwh=unused_kwh,
        firm_kwh=position.firm_kwh,
        increase_kwh=increase_kwh,
        available_kwh=unused_kwh + increase_kwh,
    )


def transitional_capacity(position: Position, everywhere: list[Position], parameters: Parameters) -> tuple[int, Step]:
    """TD8.1.2(3): unused firm capacity, plus 10% of Determined capacity unless under 90% is sold here and overall."""

    def undersold(positions: list[Position]) -> bool:
        determined_kwh = sum(one.pool.determined_kwh for one in positions)
        return sum(one.firm_kwh for one in positions) < parameters.transition_threshold * determined_kwh

    unused_kwh = _unused_firm_kwh(position)
    determined_kwh = position.pool.determined_kwh
    extra_kwh = (
        0 if undersold([position]) and undersold(everywhere) else int(parameters.transition_share * determined_kwh)
    )
    return unused_kwh + extra_kwh, step(
        "TD8.1.2(3)",
        "{unused_kwh} of the {firm_kwh} held firm is not expected to flow, and the transitional rule adds {extra_kwh} "
        "on Determined capacity of {determined_kwh}, so {available_kwh} was available.",
        unused_kwh=unused_kwh,
        firm_kwh=position.firm_kwh,
        extra_kwh=extra_kwh,
        determined_kwh=determined_kwh,
        available_kwh=unused_kwh + extra_kwh,
    )


def _take_pools(ctx: Context, day: date, positions: list[Position]) -> list[Position]:
    """Assumed: a run takes each pool in which no ASEP has yet been run."""
    done = ctx.rows(INTERRUPTIBLE_RUNS, day)
    taken = [one for one in positions if not any(done.get(asep) for asep in one.pool.aseps)]
    if not taken:
        raise Rejected("outside_window", PARAGRAPH, "Every pool for {gas_day} has been run.", gas_day=day)
    for asep in (asep for one in taken for asep in one.pool.aseps):
        ctx.put(INTERRUPTIBLE_RUNS, InterruptibleRun(day, asep))
    return taken


def require_time_to_run(ctx: Context, day: date) -> None:
    window = gates.run_window(BOOK.product, day, ctx.parameters, ctx.calendar)
    within(ctx, window, PARAGRAPH, "For this Day, the interruptible auction can be run")
    BOOK.require_not_run(ctx, day)


def sell(ctx: Context, run: Run, position: Position, everywhere: list[Position], bids: list[Bid]) -> None:
    """Shares what one pool offers among its bids, by the ladder."""
    parameters = ctx.parameters
    if parameters.transition_first_day <= position.pool.gas_day <= parameters.transition_last_day:
        available_kwh, availability = transitional_capacity(position, everywhere, parameters)
    else:
        available_kwh, availability = available_interruptible_capacity(position)
    too_low = guards.below_reserve(ctx, bids, reserve_price)
    guards.pass_over(run, too_low, lapses=True)
    clearing = run.sell(available_kwh, guards.without(bids, too_low), availability, cap_users=guards.caps_users(ctx))
    for bid in bids:
        if kwh := clearing.got.get(bid.position):
            ctx.add(INTERRUPTIBLE, InterruptibleHolding(bid.first_day, bid.place, bid.user, kwh))
    run.complete(position.pool.aseps, [availability], available_kwh=available_kwh)
    ctx.emit(pools.measurement(ctx, position.pool))


def run_auction(ctx: Context, request: AllocationRequested) -> None:
    """Assumed: bids at an ASEP that is in no pool yet wait for a later run."""
    day = request.first_day
    require_time_to_run(ctx, day)
    positions = pools.measure_all(ctx, day)
    taken = _take_pools(ctx, day, positions)
    run = Run(ctx, BOOK, day, deadline=None)
    bids_at = run.bids_by_place(pools.aseps_of(taken))
    for position in taken:
        sell(ctx, run, position, positions, take_bids(bids_at, position.pool.aseps))
    run.pass_over_unpooled(bids_at, lapses=False)
