"""The annual cap on the incentive: adjustment (D3.5) and interest (D3.6)."""

from bisect import bisect_right
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from fractions import Fraction

from linepack_contracts.market import BaseRatePublished, IncentiveYearClosed
from linepack_domain.basis import Rejected, own, sealed, step
from linepack_domain.calendar import DAY, days, gas_year_days
from linepack_domain.money import NO_GBP, rounded, share_by_throughput
from linepack_incentive.jobs import YEAR_CLOSE
from linepack_incentive.shares import PERFORMANCES, throughput
from linepack_incentive.tables import BASE_RATES, CLOSED_YEARS, DAILY_AMOUNTS, USER_TOTALS, BaseRate, ClosedYear
from linepack_machine.context import Context, replaceable
from linepack_market import due
from linepack_market.charges import Charges, Owed
from linepack_market.windows import not_before


def publish_base_rate(ctx: Context, message: BaseRatePublished) -> None:
    ctx.put(BASE_RATES, BaseRate(message.from_day, message.percent))


def closing_balances(ctx: Context, year: int, performance: str) -> dict[date, Decimal]:
    """D3.1.5(c), D3.1.5(d), D3.6.2(b): what the running total exceeds the cap by, from the trigger Day on."""
    amounts = ctx.rows(DAILY_AMOUNTS, year, performance)
    balance_gbp = -ctx.parameters.incentive_cap_gbp
    balances = {}
    for day in days(*gas_year_days(year)):
        if amount := amounts.get(day):
            balance_gbp += amount.amount_gbp
        if balance_gbp > 0:
            balances[day] = balance_gbp
    return balances


def adjustments(ctx: Context, year: int, performance: str) -> Iterator[Owed]:
    """D3.5.2, D3.5.3, D3.5.4: gives back what a User's daily amounts exceed its share of the cap by."""
    throughputs = throughput(ctx, days(*gas_year_days(year)))
    cap_gbp = ctx.parameters.incentive_cap_gbp
    if not (total_kwh := throughputs.total()):
        raise Rejected("missing_data", "D3.5.2(c)", "Gas Year {gas_year} has no settled throughput.", gas_year=year)
    for _, _, user, daily_gbp in ctx.rows(USER_TOTALS, year, performance).all():
        maximum_gbp = Fraction(cap_gbp) * throughputs[user] / total_kwh
        adjustment_gbp = rounded(max(Fraction(), Fraction(daily_gbp) - maximum_gbp), 2)
        daily = "Its daily amounts for {performance} performance came to {daily_gbp}. "
        whole = "The cap of {cap_gbp} x its {throughput_kwh} of {total_kwh} is {maximum_gbp}, so "
        shown = "Its {throughput_kwh} gives it a share of the cap of {cap_gbp}, so "
        result = "{adjustment_gbp} is reversed."
        theirs = own(
            performance=performance,
            daily_gbp=daily_gbp,
            cap_gbp=cap_gbp,
            throughput_kwh=throughputs[user],
            adjustment_gbp=adjustment_gbp,
        )
        cited = sealed(
            step("D3.5.2(b)", daily + whole + result, theirs, total_kwh=total_kwh, maximum_gbp=rounded(maximum_gbp, 2)),
            step("D3.5.2(b)", daily + shown + result, theirs),
        )
        yield Owed(user, performance, -PERFORMANCES[performance] * adjustment_gbp, [cited])


def annual_interest(balances: dict[date, Decimal], rates: list[BaseRate], year_days: int) -> Decimal:
    """D3.6.2(a), D3.6.2(d): (CB x IR) / GYD for each Day after the trigger Day, not compounded."""
    interest = Fraction()
    for day, balance_gbp in sorted(balances.items())[1:]:
        known = bisect_right(rates, day, key=lambda rate: rate.from_day)
        if not known:
            raise Rejected("missing_data", "D3.6.2(a)", "No base rate is in force on {gas_day}.", gas_day=day)
        interest += Fraction(balance_gbp * rates[known - 1].percent) / (100 * year_days)
    return rounded(interest, 2)


def interest(ctx: Context, year: int, performance: str, balances: dict[date, Decimal]) -> Iterator[Owed]:
    """D3.6.1, D3.6.3, D3.6.4: shared by throughput after the trigger Day, and paid the same way as the adjustment."""
    first, last = gas_year_days(year)
    trigger = min(balances)
    interest_gbp = annual_interest(balances, ctx.rows(BASE_RATES).all(), (last - first).days + 1)
    if interest_gbp == NO_GBP:
        return
    throughputs = throughput(ctx, days(trigger + DAY, last))
    if not (total_kwh := throughputs.total()):
        text = "There is no settled throughput after the trigger Day, {trigger_day}, to share interest by."
        raise Rejected("missing_data", "D3.6.2(e)", text, trigger_day=trigger)
    accrual = step(
        "D3.6.2(d)",
        "The running total for {performance} performance passed the cap on {trigger_day}, and ended {excess_gbp} "
        "above it. Interest at the base rate on each of the {days} later Days' excess is {interest_gbp}.",
        performance=performance,
        trigger_day=trigger,
        excess_gbp=balances[last],
        days=len(balances) - 1,
        interest_gbp=interest_gbp,
    )
    for user, share_gbp in share_by_throughput(interest_gbp, throughputs).items():
        theirs = own(throughput_kwh=throughputs[user], share_gbp=share_gbp)
        whole = "This User's {throughput_kwh} of the {total_kwh} after that Day gives it {share_gbp}."
        shown = (
            "Interest on what the year's amounts exceeded the cap by is shared by throughput after the Day on which "
            "they passed it. This User's {throughput_kwh} gives it {share_gbp}."
        )
        cited = sealed(step("D3.6.2(e)", whole, theirs, total_kwh=total_kwh), step("D3.6.2(e)", shown, theirs))
        yield Owed(user, performance, -PERFORMANCES[performance] * share_gbp, [accrual, cited])


@replaceable
def start_close(ctx: Context, year: int) -> None:
    """Assumed: every amount must have been shared, since what no User was charged cannot be given back."""
    reported = {
        row.gas_day for one in PERFORMANCES for row in ctx.rows(DAILY_AMOUNTS, year, one).all() if row.amount_gbp
    }
    if unshared := [day for day in sorted(reported) if not throughput(ctx, [day]).total()]:
        text = "These Days have incentive amounts and no settled throughput: {days}."
        raise Rejected("missing_data", "D3.5.1", text, days=unshared)
    ctx.put(CLOSED_YEARS, ClosedYear(year, itemised=True))


def close_year(ctx: Context, message: IncentiveYearClosed) -> None:
    """D3.5.1: after the Gas Year, for each performance whose total exceeds the cap."""
    year = message.gas_year
    first_day, last_day = gas_year_days(year)
    due.start_run(ctx, YEAR_CLOSE, last_day, if_due=message.if_due, first_day=first_day)
    not_before(ctx, ctx.calendar.end(last_day), "D3.5.1", "This Gas Year can be closed")
    start_close(ctx, year)
    for performance in PERFORMANCES:
        balances = closing_balances(ctx, year, performance)
        for kind, owed in (
            ("incentive_adjustment", adjustments(ctx, year, performance)),
            ("incentive_interest", interest(ctx, year, performance, balances)),
        ):
            Charges(ctx, kind, performance, gas_year=year).restate(owed if balances else ())
