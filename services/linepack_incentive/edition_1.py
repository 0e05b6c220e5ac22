"""Edition 1 took a Day's amounts once, after its settlement, and kept only each User's total for the year."""

from collections import defaultdict
from datetime import date
from decimal import Decimal

from linepack_contracts.market import IncentiveReported
from linepack_contracts.results import Reason
from linepack_domain.basis import Rejected
from linepack_domain.calendar import gas_year_of
from linepack_domain.money import share_by_throughput
from linepack_incentive import annual, daily
from linepack_incentive.shares import PERFORMANCES, daily_charges, throughput
from linepack_incentive.tables import CLOSED_YEARS, DAILY_AMOUNTS, USER_TOTALS, ClosedYear, DailyAmount
from linepack_machine.context import Context
from linepack_machine.editions import PARAGRAPH, Edition
from linepack_machine.terms import SETTINGS
from linepack_market import due


def report_once(ctx: Context, message: IncentiveReported) -> None:
    day = message.gas_day
    if ctx.rows(DAILY_AMOUNTS, gas_year_of(day), "superior").get(day):
        raise Rejected("already_done", "D3.4.2", "The amounts for {gas_day} are already reported.", gas_day=day)
    if not throughput(ctx, [day]).total():
        raise Rejected("missing_data", "D3.4.2(b)", "{gas_day} has no settled throughput to share by.", gas_day=day)
    for amount in daily.daily_amounts(message):
        daily.share(ctx, amount._replace(itemised=False))


def close_once(ctx: Context, year: int) -> None:
    if ctx.rows(CLOSED_YEARS, year).get():
        raise Rejected("already_done", "D3.5.1", "Gas Year {gas_year} is already closed.", gas_year=year)
    ctx.put(CLOSED_YEARS, ClosedYear(year, itemised=False))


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
        raise Rejected(reason, PARAGRAPH, text, gas_year=year)


def itemise(ctx: Context, amount: DailyAmount) -> bool:
    """Whether it is known what each User was charged for a Day's amount.

    The shares that edition 1 charged can be worked out again, unless a Day's throughput was revised afterwards. So
    they are taken as known only if, over the whole year, they add up to every User's total.
    """
    if amount.itemised or not amount.amount_gbp:
        return True
    scope = amount[:2]
    sign = PERFORMANCES[amount.performance]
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


def report_if_revisable(ctx: Context, message: IncentiveReported) -> None:
    day = message.gas_day
    require_revisable(ctx, gas_year_of(day), "missing_data")
    for performance in PERFORMANCES:
        earlier = ctx.rows(DAILY_AMOUNTS, gas_year_of(day), performance).get(day)
        if earlier and not itemise(ctx, earlier):
            text = "{gas_day} was shared under edition 1, and its records no longer show what each User was charged."
            raise Rejected("missing_data", PARAGRAPH, text, gas_day=day)
    daily.report.current(ctx, message)


def share_known_amounts_again(ctx: Context, day: date) -> list[DailyAmount]:
    """Shares that are not known stand as they were charged."""
    if not may_revise(ctx, gas_year_of(day)):
        return []
    amounts = daily.amounts_to_share_again.current(ctx, day)
    return [amount._replace(itemised=True) for amount in amounts if itemise(ctx, amount)]


def close_if_revisable(ctx: Context, year: int) -> None:
    require_revisable(ctx, year, "already_done")
    annual.start_close.current(ctx, year)


def has_run(ctx: Context, kind: str, day: date) -> bool:
    """Edition 1 left no first terms of a close."""
    return ctx.rows(CLOSED_YEARS, gas_year_of(day)).get() is not None


EDITION = Edition(
    1,
    readings=(
        daily.report.replaced_by(report_once),
        # A revised settlement left the shares as they were.
        daily.amounts_to_share_again.giving([]),
        annual.start_close.replaced_by(close_once),
    ),
    afterwards=(
        daily.report.replaced_by(report_if_revisable),
        daily.amounts_to_share_again.replaced_by(share_known_amounts_again),
        annual.start_close.replaced_by(close_if_revisable),
        due.has_run.replaced_by(has_run),
    ),
)
