"""Daily Incentive Amounts, and each User's share of them (D3.4)."""

from datetime import date
from decimal import Decimal

from linepack_contracts.market import IncentiveReported, SettlementRequested
from linepack_domain.basis import own, sealed, step
from linepack_domain.calendar import gas_year_of
from linepack_domain.money import NO_GBP, share_by_throughput
from linepack_incentive.shares import PERFORMANCES, daily_charges, throughput
from linepack_incentive.tables import DAILY_AMOUNTS, THROUGHPUTS, USER_TOTALS, DailyAmount, Throughput, UserTotal
from linepack_machine.context import Context, replaceable
from linepack_market.charges import Owed
from linepack_market.exchanges import SettledDay


def _add_to_total(ctx: Context, amount: DailyAmount, user: str, gbp: Decimal) -> None:
    if gbp:
        ctx.add(USER_TOTALS, UserTotal(amount.gas_year, amount.performance, user, gbp))


def share(ctx: Context, amount: DailyAmount) -> None:
    """D3.4.2(b): pro rata to the Day's latest settled throughput, and nothing while it has none."""
    ctx.put(DAILY_AMOUNTS, amount)
    charges = daily_charges(ctx, amount)
    sign = PERFORMANCES[amount.performance]
    owed = []
    for (user, _), before_gbp in charges.standing().items():
        _add_to_total(ctx, amount, user, -sign * before_gbp)
    throughputs = throughput(ctx, [amount.gas_day])
    total_kwh = throughputs.total()
    for user, share_gbp in share_by_throughput(amount.amount_gbp, throughputs).items():
        _add_to_total(ctx, amount, user, share_gbp)
        direction = "paid by the User." if sign > 0 else "paid to the User."
        theirs = own(performance=amount.performance, throughput_kwh=throughputs[user], share_gbp=share_gbp)
        whole = (
            "The Day's {amount_gbp} for {performance} performance x this User's {throughput_kwh} of {total_kwh} "
            "is {share_gbp}, "
        )
        shown = (
            "The Day's amount for {performance} performance is shared by throughput. This User's {throughput_kwh} "
            "gives it {share_gbp}, "
        )
        cited = sealed(
            step("D3.4.2(b)", whole + direction, theirs, amount_gbp=amount.amount_gbp, total_kwh=total_kwh),
            step("D3.4.2(b)", shown + direction, theirs),
        )
        owed.append(Owed(user, amount.performance, sign * share_gbp, [cited]))
    charges.restate(owed)


def daily_amounts(message: IncentiveReported) -> list[DailyAmount]:
    """D3.3, D3.4.2: superior and inferior performance are kept apart, each adding up buy and sell."""
    day = message.gas_day
    amounts = []
    for performance, sign in PERFORMANCES.items():
        amount_gbp = max(NO_GBP, sign * message.buy_gbp) + max(NO_GBP, sign * message.sell_gbp)
        amounts.append(DailyAmount(gas_year_of(day), performance, day, amount_gbp, itemised=True))
    return amounts


@replaceable
def report(ctx: Context, message: IncentiveReported) -> None:
    """Assumed: a Day's amounts are taken at any time, and replace its earlier ones."""
    for amount in daily_amounts(message):
        share(ctx, amount)


@replaceable
def amounts_to_share_again(ctx: Context, day: date) -> list[DailyAmount]:
    reported = [ctx.rows(DAILY_AMOUNTS, gas_year_of(day), performance).get(day) for performance in PERFORMANCES]
    return [amount for amount in reported if amount and amount.amount_gbp]


def follow_settlement(ctx: Context, request: SettlementRequested) -> None:
    """Shares the Day's amounts again, by its new throughput."""
    day = request.gas_day
    amounts = amounts_to_share_again(ctx, day)
    for settled in ctx.heard(SettledDay):
        ctx.put(THROUGHPUTS, Throughput(day, settled.user, settled.throughput_kwh))
    for amount in amounts:
        share(ctx, amount)
