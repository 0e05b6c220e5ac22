"""Daily Incentive Amounts, and each User's share of them (D3.4)."""

from decimal import Decimal

from linepack_code.basis import Rejected, step
from linepack_code.calendar import gas_year_of
from linepack_code.money import NO_GBP, share_by_throughput
from linepack_contracts.market import IncentiveReported, SettlementRequested
from linepack_incentive import edition_1
from linepack_incentive.shares import PERFORMANCES, daily_charges, throughput
from linepack_incentive.tables import DAILY_AMOUNTS, THROUGHPUTS, USER_TOTALS, DailyAmount, Throughput, UserTotal
from linepack_machine.service import Context
from linepack_market.charges import Owed
from linepack_market.exchanges import SettledDay


def _add_to_total(ctx: Context, amount: DailyAmount, user: str, gbp: Decimal) -> None:
    if gbp:
        so_far = ctx.rows(USER_TOTALS, *amount[:2]).get(user)
        total_gbp = gbp + (so_far.amount_gbp if so_far else NO_GBP)
        ctx.put(USER_TOTALS, UserTotal(amount.gas_year, amount.performance, user, total_gbp))


def share(ctx: Context, amount: DailyAmount) -> None:
    """D3.4.2(b): pro rata to the Day's latest settled throughput, and nothing while it has none."""
    ctx.put(DAILY_AMOUNTS, amount := amount._replace(itemised=ctx.edition > 1))
    charges, sign, owed = daily_charges(ctx, amount), PERFORMANCES[amount.performance], []
    for (user, _), before_gbp in charges.standing().items():
        _add_to_total(ctx, amount, user, -sign * before_gbp)
    throughputs = throughput(ctx, [amount.gas_day])
    total_kwh = throughputs.total()
    for user, share_gbp in share_by_throughput(amount.amount_gbp, throughputs).items():
        _add_to_total(ctx, amount, user, share_gbp)
        told = step(
            "D3.4.2(b)",
            "The Day's {amount_gbp} for {performance} performance x this User's {throughput_kwh} of {total_kwh} "
            "is {share_gbp}, " + ("paid by the User." if sign > 0 else "paid to the User."),
            amount_gbp=amount.amount_gbp,
            performance=amount.performance,
            throughput_kwh=throughputs[user],
            total_kwh=total_kwh,
            share_gbp=share_gbp,
        )
        owed.append(Owed(user, amount.performance, sign * share_gbp, [told]))
    charges.restate(owed)


def report(ctx: Context, message: IncentiveReported) -> None:
    """D3.3, D3.4.2: superior and inferior performance are kept apart, each adding up buy and sell."""
    day, year = message.gas_day, gas_year_of(message.gas_day)
    if ctx.edition == 1:
        edition_1.require_first_and_settled(ctx, day)
    else:
        edition_1.require_revisable(ctx, year, "missing_data")
    for performance, sign in PERFORMANCES.items():
        earlier = ctx.rows(DAILY_AMOUNTS, year, performance).get(day)
        if earlier and not edition_1.itemise(ctx, earlier):
            text = "{gas_day} was shared under edition 1, and its records no longer show what each User was charged."
            raise Rejected("missing_data", "assumed: editions", text, gas_day=day)
        amount_gbp = sum((max(NO_GBP, sign * gbp) for gbp in (message.buy_gbp, message.sell_gbp)), NO_GBP)
        share(ctx, DailyAmount(year, performance, day, amount_gbp, itemised=False))


def follow_settlement(ctx: Context, request: SettlementRequested) -> None:
    """Shares the Day's amounts again. Under edition 1, or where its shares are not known, they stand as charged."""
    day, year = request.gas_day, gas_year_of(request.gas_day)
    reported = [ctx.rows(DAILY_AMOUNTS, year, performance).get(day) for performance in PERFORMANCES]
    revisable = ctx.edition > 1 and edition_1.may_revise(ctx, year)
    revised = [one for one in reported if revisable and one and one.amount_gbp and edition_1.itemise(ctx, one)]
    for settled in ctx.heard(SettledDay):
        ctx.put(THROUGHPUTS, Throughput(day, settled.user, settled.throughput_kwh))
    for amount in revised:
        share(ctx, amount)
