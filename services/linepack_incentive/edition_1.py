"""Edition 1 took a Day's amounts once, after its settlement, and kept only each User's total for the year."""

from collections import defaultdict
from datetime import date
from decimal import Decimal

from linepack_code.basis import Rejected
from linepack_code.calendar import gas_year_of
from linepack_code.money import share_by_throughput
from linepack_contracts.results import Reason
from linepack_incentive.shares import PERFORMANCES, daily_charges, throughput
from linepack_incentive.tables import CLOSED_YEARS, DAILY_AMOUNTS, USER_TOTALS, DailyAmount
from linepack_machine.service import Context
from linepack_machine.terms import SETTINGS


def require_first_and_settled(ctx: Context, day: date) -> None:
    if ctx.rows(DAILY_AMOUNTS, gas_year_of(day), "superior").get(day):
        raise Rejected("already_done", "D3.4.2", "The amounts for {gas_day} are already reported.", gas_day=day)
    if not throughput(ctx, [day]).total():
        raise Rejected("missing_data", "D3.4.2(b)", "{gas_day} has no settled throughput to share by.", gas_day=day)


def may_revise(ctx: Context, year: int) -> bool:
    """Edition 1 kept no record of a close. It is known to have charged nothing if the cap was never set or reached."""
    closed = ctx.rows(CLOSED_YEARS, year).get()
    if closed is None or closed.itemised:
        return True
    totals = (sum(row.amount_gbp for row in ctx.rows(DAILY_AMOUNTS, year, one).all()) for one in PERFORMANCES)
    if ctx.rows(SETTINGS).get("incentive_cap_gbp") or max(totals) > ctx.parameters.incentive_cap_gbp:
        return False
    ctx.put(CLOSED_YEARS, closed._replace(itemised=True))
    return True


def require_revisable(ctx: Context, year: int, reason: Reason) -> None:
    if not may_revise(ctx, year):
        text = "Gas Year {gas_year} was closed under edition 1, which kept no record of what that charged."
        raise Rejected(reason, "assumed: editions", text, gas_year=year)


def itemise(ctx: Context, amount: DailyAmount) -> bool:
    """Whether it is known what each User was charged for a Day's amount.

    The shares that edition 1 charged can be worked out again, unless a Day's throughput was revised afterwards. So
    they are taken as known only if, over the whole year, they add up to every User's total.
    """
    if amount.itemised or not amount.amount_gbp:
        return True
    scope, sign = amount[:2], PERFORMANCES[amount.performance]
    unexplained = defaultdict(Decimal, {row.user: row.amount_gbp for row in ctx.rows(USER_TOTALS, *scope).all()})
    shares = {}
    for one in ctx.rows(DAILY_AMOUNTS, *scope).all():
        if one.itemised:
            shares[one] = {user: abs(gbp) for (user, _), gbp in daily_charges(ctx, one).standing().items()}
        else:
            shares[one] = share_by_throughput(one.amount_gbp, throughput(ctx, [one.gas_day]))
        for user, gbp in shares[one].items():
            unexplained[user] -= gbp
    if any(unexplained.values()):
        return False
    for one in (one for one in shares if not one.itemised):
        ctx.put(DAILY_AMOUNTS, one._replace(itemised=True))
        for user, gbp in shares[one].items():
            daily_charges(ctx, one).note(user, one.performance, sign * gbp)
    return True
