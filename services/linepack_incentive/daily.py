"""Daily Incentive Amounts, and each User's share of them (D3.4)."""

from collections import Counter
from collections.abc import Iterable
from datetime import date
from decimal import Decimal

from linepack_code.basis import Rejected, step
from linepack_code.calendar import gas_year_of
from linepack_code.money import NO_GBP, pounds, pro_rata
from linepack_contracts.market import IncentiveReported, SettlementRequested
from linepack_incentive.tables import DAILY_AMOUNTS, THROUGHPUTS, USER_TOTALS, DailyAmount, Throughput, UserTotal
from linepack_machine.service import Context
from linepack_market.charges import charge
from linepack_market.exchanges import SettledDay

# Users pay for superior performance, and are paid for inferior.
PERFORMANCES = {"superior": 1, "inferior": -1}


def follow_settlement(ctx: Context, _: SettlementRequested) -> None:
    for settled in ctx.heard(SettledDay):
        ctx.put(THROUGHPUTS, Throughput(settled.gas_day, settled.user, settled.throughput_kwh))


def throughput(ctx: Context, days: Iterable[date]) -> Counter[str]:
    totals: Counter[str] = Counter()
    for day in days:
        for row in ctx.rows(THROUGHPUTS, day).all():
            totals[row.user] += row.throughput_kwh
    return totals


def share_by_throughput(amount_gbp: Decimal, throughputs: Counter[str]) -> dict[str, Decimal]:
    """D3.4.2(b), D3.6.2(e): whole pence that add up exactly. On a tie the spare penny goes to the first by name."""
    users, sign = sorted(throughputs), -1 if amount_gbp < 0 else 1
    shares = pro_rata(int(abs(amount_gbp) * 100), [throughputs[user] for user in users])
    return {user: pounds(sign * pence) for user, pence in zip(users, shares, strict=True)}


def report(ctx: Context, message: IncentiveReported) -> None:
    """D3.3, D3.4.2: superior and inferior performance are kept apart, each adding up buy and sell."""
    day, year = message.gas_day, gas_year_of(message.gas_day)
    if ctx.rows(DAILY_AMOUNTS, year, "superior").get(day):
        raise Rejected("already_done", "D3.4.2", "The amounts for {gas_day} are already reported.", gas_day=day)
    throughputs = throughput(ctx, [day])
    if not (total_kwh := throughputs.total()):
        raise Rejected("missing_data", "D3.4.2(b)", "{gas_day} has no settled throughput to share by.", gas_day=day)
    for performance, sign in PERFORMANCES.items():
        amount_gbp = sum((max(NO_GBP, sign * gbp) for gbp in (message.buy_gbp, message.sell_gbp)), NO_GBP)
        ctx.put(DAILY_AMOUNTS, DailyAmount(year, performance, day, amount_gbp))
        for user, share_gbp in share_by_throughput(amount_gbp, throughputs).items():
            if not share_gbp:
                continue
            so_far = ctx.rows(USER_TOTALS, year, performance).get(user)
            ctx.put(USER_TOTALS, UserTotal(year, performance, user, share_gbp + (so_far.amount_gbp if so_far else 0)))
            told = step(
                "D3.4.2(b)",
                "The Day's {amount_gbp} for {performance} performance x this User's {throughput_kwh} of {total_kwh} "
                "is {share_gbp}, " + ("paid by the User." if sign > 0 else "paid to the User."),
                amount_gbp=amount_gbp,
                performance=performance,
                throughput_kwh=throughputs[user],
                total_kwh=total_kwh,
                share_gbp=share_gbp,
            )
            charge(ctx, user, "daily_incentive", sign * share_gbp, performance, [told], gas_day=day)
