"""Each User's account, its imbalances, and what it has been charged for them (X2.5.2(d), (f), (g))."""

from collections import defaultdict
from datetime import date
from decimal import Decimal

from linepack_contracts.market import SettlementRequested
from linepack_contracts.payments import AllowanceSet, SecurityLodged
from linepack_contracts.quantities import FlowsReported
from linepack_credit import tables
from linepack_credit.tables import ACCOUNTS, SETTLED_MONTHS, UNSETTLED, USER_DAYS
from linepack_domain.calendar import DAY, days, first_of, month_of
from linepack_domain.money import NO_GBP
from linepack_machine.context import Context
from linepack_market.exchanges import SettledDay
from linepack_market.flows import Flows, reported_flows
from linepack_market.registry import known_user


def account(ctx: Context, user: str) -> tables.Account:
    return ctx.rows(ACCOUNTS).get(user) or tables.Account(known_user(ctx, user).user)


def add(ctx: Context, user: str, **changes: Decimal) -> None:
    before = account(ctx, user)
    ctx.put(ACCOUNTS, before._replace(**{name: getattr(before, name) + gbp for name, gbp in changes.items()}))


def take_flows(ctx: Context, flows: Flows) -> None:
    day = flows.gas_day
    user = flows.user
    if not (before := ctx.rows(USER_DAYS, day).get(user)):
        ctx.put(UNSETTLED, tables.Unsettled(user, day))
    ctx.put(USER_DAYS, (before or tables.UserDay(day, user))._replace(imbalance_kwh=flows.imbalance_kwh))


def follow_flows(ctx: Context, message: FlowsReported) -> None:
    """X2.5.2(c): a Day's imbalance is that of the latest flows, settled or not."""
    take_flows(ctx, reported_flows(ctx, message))


def unsettled_days(ctx: Context, user: str, day: date) -> list[date]:
    """Those before the relevant period, which the timetable would have settled by now."""
    first_anticipated = ctx.calendar.business_day(day, -ctx.parameters.relevant_period_days)
    return [row.gas_day for row in ctx.rows(UNSETTLED).group(user) if row.gas_day < first_anticipated]


def follow_settlement(ctx: Context, request: SettlementRequested) -> None:
    day = request.gas_day
    month = month_of(request.gas_day)
    for settled in ctx.heard(SettledDay):
        before = ctx.rows(USER_DAYS, day).get(settled.user) or tables.UserDay(day, settled.user)
        ctx.put(USER_DAYS, before._replace(imbalance_kwh=settled.imbalance_kwh, charged_gbp=settled.charged_gbp))
        ctx.delete(UNSETTLED, tables.Unsettled(settled.user, day))
        add(ctx, settled.user, uninvoiced_gbp=settled.charged_gbp - before.charged_gbp)
    known = ctx.rows(SETTLED_MONTHS).get(month)
    if known is None or known.last_settled_day < day:
        ctx.put(SETTLED_MONTHS, tables.SettledMonth(month, day))


def uninvoiced_after(ctx: Context, day: date) -> dict[str, Decimal]:
    """X2.5.2(f): each User's uninvoiced charges for the Days after the relevant Day, which do not count."""
    later: dict[str, Decimal] = defaultdict(lambda: NO_GBP)
    months = [row for row in ctx.rows(SETTLED_MONTHS).values() if row.last_settled_day > day]
    for month, last_settled_day in months:
        for later_day in days(max(day + DAY, first_of(month)), last_settled_day):
            for row in ctx.rows(USER_DAYS, later_day).all():
                later[row.user] += row.charged_gbp - row.invoiced_gbp
    return later


def lodge_security(ctx: Context, message: SecurityLodged) -> None:
    ctx.put(ACCOUNTS, account(ctx, message.user)._replace(secured_limit_gbp=message.secured_limit_gbp))


def set_allowance(ctx: Context, message: AllowanceSet) -> None:
    """X2.5.2(g)."""
    ctx.put(ACCOUNTS, account(ctx, message.user)._replace(allowance_gbp=message.amount_gbp))
