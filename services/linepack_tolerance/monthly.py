"""Monthly Imbalance Tolerance (E9.2, E9.3)."""

from collections.abc import Collection
from datetime import date
from decimal import Decimal
from fractions import Fraction

from linepack_contracts.market import AllocationRequested, AuctionCancelled, ToleranceInvited
from linepack_contracts.notices import ToleranceAnnounced, ToleranceClosed, ToleranceOffered
from linepack_contracts.parameters import Parameters
from linepack_contracts.products import MONTHLY_TOLERANCE
from linepack_contracts.values import DIRECTIONS
from linepack_domain import gates
from linepack_domain.basis import Rejected, Step, own, public, step
from linepack_domain.calendar import end_of_date, first_of, gas_year_of, last_of, month_of, on_date
from linepack_domain.money import rounded
from linepack_machine.context import Context, replaceable
from linepack_market import endings
from linepack_market.book import Bid
from linepack_market.runs import Run
from linepack_market.windows import round_due, round_in
from linepack_tolerance.auction import ToleranceBook, require_storable
from linepack_tolerance.tables import INVITATIONS, MONTHLY_SALES, Invitation, MonthlySale

ROUNDS = 2


def total_imbalance_tolerance(message: ToleranceInvited, parameters: Parameters) -> tuple[Decimal, Step]:
    """E9.2.2(b): SMTF x SND, but not less than (A + B + C) x RF."""
    factored_kwh = message.system_factor * message.normal_demand_kwh
    floor_kwh = parameters.floor_reduction_factor * (
        parameters.floor_demand_share * message.normal_demand_kwh
        + parameters.floor_vldmc_share * message.vldmc_forecast_kwh
        + parameters.floor_dm_share * message.dm_forecast_kwh
    )
    return max(factored_kwh, floor_kwh), step(
        "E9.2.2(b)",
        "The Total Imbalance Tolerance is the greater of {system_factor} x {demand_kwh} = {factored_kwh}, and the "
        "floor of {floor_kwh}.",
        public(
            system_factor=message.system_factor,
            demand_kwh=message.normal_demand_kwh,
            factored_kwh=Fraction(factored_kwh),
            floor_kwh=Fraction(floor_kwh),
        ),
    )


def available_monthly_tolerance(total_kwh: Decimal, available_factor: Decimal) -> tuple[int, Step]:
    """E9.2.2(a), E9.2.3, E9.3.4, E9.3.12: each date offers an equal part of TIT x AMTF, in each direction."""
    offered_kwh = int(total_kwh * available_factor) // ROUNDS
    text = "Each date offers half of {total_kwh} x {available_factor}, which is {offered_kwh}."
    figures = {"total_kwh": Fraction(total_kwh), "available_factor": available_factor, "offered_kwh": offered_kwh}
    return offered_kwh, step("E9.3.4", text, public(**figures))


def invitation_month_start(month: str) -> date:
    """E9.3.1: October to March are sold in the September before, and April to September in the March before."""
    first_day = first_of(month)
    return date(first_day.year, 3, 1) if 4 <= first_day.month <= 9 else date(gas_year_of(first_day), 9, 1)


@replaceable
def announce(ctx: Context, message: ToleranceInvited, total_kwh: Decimal, total: Step) -> None:
    """E9.2.1: the month's whole amount, which is due by 31 July before its Gas Year. Bids must still be possible."""
    month = message.month
    gate = gates.gate(BOOK.product, message.invitation_dates[0], ctx.parameters, ctx.calendar)
    if ctx.now > gate:
        raise Rejected("bad_dates", "E9.3.2", "Bids on the first date closed at {closed}.", closed=gate)
    aggregate_kwh = int(total_kwh * message.available_factor)
    text = "That x {available_factor} gives an Aggregate Monthly Imbalance Tolerance of {aggregate_kwh}."
    cited = step("E9.2.1", text, public(available_factor=message.available_factor, aggregate_kwh=aggregate_kwh))
    due = last_of(f"{gas_year_of(first_of(month))}-{ctx.parameters.tolerance_notice_month:02}")
    ctx.emit(
        ToleranceAnnounced(month=month, aggregate_kwh=aggregate_kwh, deadline=end_of_date(due), basis=[total, cited])
    )


def invite(ctx: Context, message: ToleranceInvited) -> None:
    """E9.2.1, E9.3.2: announces the amount and two invitation dates."""
    month = message.month
    first, second = message.invitation_dates
    if ctx.rows(INVITATIONS, month).get():
        raise Rejected("already_done", "E9.3.1", "Bids for {month} have already been invited.", month=month)
    earliest = invitation_month_start(month)
    latest = earliest.replace(day=ctx.parameters.tolerance_last_date)
    if not (earliest <= first < second <= latest and all(map(ctx.calendar.is_business_day, (first, second)))):
        text = "{first} and {second} must be two Business Days, in order, from {earliest} to {latest}."
        raise Rejected("bad_dates", "E9.3.2", text, first=first, second=second, earliest=earliest, latest=latest)
    total_kwh, total = total_imbalance_tolerance(message, ctx.parameters)
    offered_kwh, offer = available_monthly_tolerance(total_kwh, message.available_factor)
    require_storable(offered_kwh, "E9.2.2")
    announce(ctx, message, total_kwh, total)
    ctx.put(INVITATIONS, Invitation(month, first, second, message.system_factor, offered_kwh))
    for direction in DIRECTIONS:
        ctx.emit(
            ToleranceOffered(
                product=BOOK.product.name,
                month=month,
                direction=direction,
                available_kwh=offered_kwh,
                invitation_dates=[first, second],
                deadline=end_of_date(latest),
                basis=[total, offer],
            )
        )


def sale(ctx: Context, month: str, direction: str) -> MonthlySale:
    return ctx.rows(MONTHLY_SALES, month).get(direction) or MonthlySale(month, direction)


def weighted_average_price(ctx: Context, month: str, direction: str) -> Decimal:
    """E9.3.13(d), over both rounds. It is zero if nothing was sold."""
    sold = sale(ctx, month, direction)
    return rounded(Fraction(sold.daily_pence) / sold.allocated_kwh if sold.allocated_kwh else 0, 4)


def _invitation(ctx: Context, month: str) -> Invitation:
    invitation = ctx.rows(INVITATIONS, month).get()
    if invitation is None:
        raise Rejected("not_invited", "E9.3.1", "No bids have been invited for {month}.", public(month=month))
    return invitation


class MonthlyToleranceBook(ToleranceBook):
    product = MONTHLY_TOLERANCE
    bid_paragraph = "E9.3.5"
    change_paragraph = "E9.3.5(c)"
    limit_paragraph = "E9.3.6(a)"
    run_paragraph = "E9.3.8"
    charge_paragraph = "E9.3.11"
    statistics_paragraph = "E9.3.13"

    def open_round(self, ctx: Context, first_day: date) -> int:
        invitation = _invitation(ctx, month_of(first_day))
        windows = gates.round_windows(
            self.product, [invitation.first_date, invitation.second_date], ctx.parameters, ctx.calendar
        )
        return round_in(ctx, windows, invitation.rounds_run, "E9.3.5(b)")

    def vet(self, ctx: Context, bid: Bid, others: Collection[Bid]) -> None:
        """E9.3.6(b), E9.3.7, E9.3.14."""
        month = month_of(bid.first_day)
        if sale(ctx, month, bid.place).closed:
            text = "Round one of {direction} tolerance for {month} was undersubscribed, so no more is on offer."
            raise Rejected("auction_closed", "E9.3.14", text, public(direction=bid.place, month=month))
        self.require_whole_lots(ctx, bid)
        self.require_at_most(bid, _invitation(ctx, month).offered_kwh, "E9.3.7")
        for other in others:
            if other.price == bid.price:
                text = "The User's bid {bid_id} is already at {price}."
                raise Rejected("duplicate_price", "E9.3.6(b)", text, own(bid_id=other.bid_id, price=bid.price))


BOOK = MonthlyToleranceBook()


def cancel(ctx: Context, message: AuctionCancelled) -> Step:
    """Assumed: forgets the month's invitation."""
    invitation = _invitation(ctx, month_of(message.first_day))
    ctx.delete(INVITATIONS, invitation)
    return endings.cancel_auction(ctx, BOOK, message, invitation.rounds_run)


def run_round(ctx: Context, request: AllocationRequested, remarks: list[Step]) -> None:
    """E9.3.8, E9.3.10, E9.3.14: surplus and deficit are sold apart, and an undersubscribed one is closed."""
    month = month_of(request.first_day)
    invitation = ctx.rows(INVITATIONS, month).get()
    dates = [invitation.first_date, invitation.second_date] if invitation else []
    number = round_due(ctx, BOOK.product, dates, invitation.rounds_run if invitation else 0, "E9.3.8")
    assert invitation
    ctx.put(INVITATIONS, invitation._replace(rounds_run=number))
    deadline = on_date(ctx.calendar.business_day(dates[number - 1], 1), ctx.parameters.monthly_tolerance_results)
    run = Run(ctx, BOOK, request.first_day, deadline, number)
    bids = run.bids_by_place()
    for direction in DIRECTIONS:
        before = sale(ctx, month, direction)
        amount_kwh = 0 if before.closed else invitation.offered_kwh
        paragraph = "E9.3.14" if before.closed else "E9.3.12"
        offer = step(paragraph, "Round {round} offered {offered_kwh}.", public(round=number, offered_kwh=amount_kwh))
        clearing = BOOK.sell(ctx, run, direction, bids[direction], amount_kwh, offer)
        run.complete([direction], [offer, *remarks], available_kwh=amount_kwh)
        pence = sum(clearing.got.get(bid.position, 0) * bid.price for bid in bids[direction])
        closes = number < ROUNDS and clearing.given_kwh < amount_kwh
        allocated_kwh = before.allocated_kwh + clearing.given_kwh
        ctx.put(
            MONTHLY_SALES,
            MonthlySale(month, direction, allocated_kwh, before.daily_pence + pence, before.closed or closes),
        )
        if closes:
            text = "Only {allocated_kwh} of {offered_kwh} was taken, so round two takes no bids."
            cited = step("E9.3.14", text, public(allocated_kwh=clearing.given_kwh, offered_kwh=amount_kwh))
            ctx.emit(ToleranceClosed(month=month, direction=direction, basis=[cited]))
