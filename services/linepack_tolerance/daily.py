"""Daily Imbalance Tolerance (E9.4)."""

from collections.abc import Collection
from datetime import date, datetime
from decimal import Decimal

from linepack_contracts.market import AllocationRequested, DemandPublished
from linepack_contracts.notices import ToleranceOffered
from linepack_contracts.products import DAILY_TOLERANCE
from linepack_contracts.values import DIRECTIONS
from linepack_domain import gates
from linepack_domain.basis import Rejected, Step, public, step
from linepack_domain.calendar import DAY, month_of
from linepack_machine.context import Context, replaceable
from linepack_market.book import NO_ROUND, Bid
from linepack_market.runs import Run
from linepack_market.windows import by, within
from linepack_tolerance.auction import ToleranceBook, require_storable
from linepack_tolerance.monthly import ROUNDS, sale
from linepack_tolerance.tables import DAILY_AMOUNTS, INVITATIONS, DailyAmount


def available_daily_tolerance(system_factor: Decimal, forecast_kwh: int, monthly_kwh: int) -> tuple[int, Step]:
    """E9.4.8: (SMTF x FTSD) - AMIT, or zero."""
    available_kwh = max(0, int(system_factor * forecast_kwh) - monthly_kwh)
    return available_kwh, step(
        "E9.4.8",
        "{system_factor} x the forecast of {forecast_kwh}, less {monthly_kwh} sold monthly, leaves {available_kwh}.",
        public(
            system_factor=system_factor, forecast_kwh=forecast_kwh, monthly_kwh=monthly_kwh, available_kwh=available_kwh
        ),
    )


def amount_known_at(ctx: Context, day: date) -> datetime:
    return ctx.calendar.at(day - DAY, ctx.parameters.daily_tolerance_notice)


@replaceable
def require_in_time(ctx: Context, day: date) -> None:
    """E9.4.8: the forecast is due at 14:00, but is taken until the run."""
    by(ctx, gates.before_day(day, ctx.calendar), "E9.4.8", "For this Day, the forecast is taken")
    BOOK.require_not_run(ctx, day)


def invited_system_factor(ctx: Context, message: DemandPublished) -> Decimal:
    """E9.4.8: the factor of the month's invitation, once it is known what both of its rounds sold."""
    month = month_of(message.gas_day)
    invitation = ctx.rows(INVITATIONS, month).get()
    if invitation is None or invitation.rounds_run < ROUNDS:
        text = "Both rounds of monthly tolerance for {month} must be run first, and {run} have been."
        raise Rejected("missing_data", "E9.4.8", text, month=month, run=invitation.rounds_run if invitation else 0)
    return invitation.system_factor


@replaceable
def system_factor(ctx: Context, message: DemandPublished) -> Decimal:
    """Assumed: in a month with no invitation, the forecast can bring its own factor."""
    if message.system_factor is not None and not ctx.rows(INVITATIONS, month_of(message.gas_day)).get():
        return message.system_factor
    return invited_system_factor(ctx, message)


def publish_demand(ctx: Context, message: DemandPublished) -> None:
    day = message.gas_day
    month = month_of(message.gas_day)
    deadline = amount_known_at(ctx, day)
    require_in_time(ctx, day)
    factor = system_factor(ctx, message)
    for direction in DIRECTIONS:
        monthly_kwh = sale(ctx, month, direction).allocated_kwh
        available_kwh, cited = available_daily_tolerance(factor, message.forecast_kwh, monthly_kwh)
        require_storable(available_kwh, "E9.4.8")
        ctx.put(DAILY_AMOUNTS, DailyAmount(day, direction, message.forecast_kwh, available_kwh))
        ctx.emit(
            ToleranceOffered(
                product=BOOK.product.name,
                gas_day=day,
                direction=direction,
                available_kwh=available_kwh,
                deadline=deadline,
                basis=[cited],
            )
        )


class DailyToleranceBook(ToleranceBook):
    product = DAILY_TOLERANCE
    bid_paragraph = charge_paragraph = "E9.4.2(a)"
    change_paragraph = "E9.4.2(c)"
    limit_paragraph = "E9.4.3"
    run_paragraph = "E9.4.5"
    statistics_paragraph = "E9.4.9"

    def open_round(self, ctx: Context, first_day: date) -> int:
        window = gates.day_window(self.product, first_day, ctx.parameters, ctx.calendar)
        within(ctx, window, "E9.4.2(b)", "For this Day, tolerance bids are taken")
        self.require_not_run(ctx, first_day)
        return NO_ROUND

    def vet(self, ctx: Context, bid: Bid, others: Collection[Bid]) -> None:
        """E9.4.2(d), E9.4.4: from 14:00, a bid may not exceed the amount."""
        self.require_whole_lots(ctx, bid)
        if ctx.now >= amount_known_at(ctx, bid.first_day):
            self.require_at_most(bid, ctx.rows(DAILY_AMOUNTS, bid.first_day).amount(bid.place), "E9.4.2(d)")


BOOK = DailyToleranceBook()


def run_auction(ctx: Context, request: AllocationRequested) -> None:
    """E9.4.5, E9.4.7: one run, with results due by 15:30."""
    day = request.first_day
    window = gates.run_window(BOOK.product, day, ctx.parameters, ctx.calendar)
    within(ctx, window, "E9.4.5", "For this Day, the tolerance auction can be run")
    BOOK.start_only_run(ctx, day)
    amounts = ctx.rows(DAILY_AMOUNTS, day).all()
    if not amounts:
        raise Rejected("missing_data", "E9.4.8", "No demand forecast has been published for {gas_day}.", gas_day=day)
    run = Run(ctx, BOOK, day, ctx.calendar.at(day - DAY, ctx.parameters.daily_tolerance_results))
    bids = run.bids_by_place()
    for _, direction, forecast_kwh, available_kwh in amounts:
        text = "On a forecast of {forecast_kwh}, {available_kwh} was on offer."
        offer = step("E9.4.8", text, public(forecast_kwh=forecast_kwh, available_kwh=available_kwh))
        BOOK.sell(ctx, run, direction, bids[direction], available_kwh, offer)
        run.complete([direction], [offer], available_kwh=available_kwh)
