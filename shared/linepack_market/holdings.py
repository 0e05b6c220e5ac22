"""Who holds what entry capacity. Each service that needs holdings keeps its own copy, by these same functions."""

from collections import Counter
from collections.abc import Iterable
from datetime import date
from typing import NamedTuple

from linepack_contracts.instructions import CapacityTransferConfirmed
from linepack_contracts.market import HoldingRegistered
from linepack_domain.calendar import days, days_in, month_of
from linepack_machine.context import Context, replaceable
from linepack_machine.handlers import on
from linepack_machine.state import Table
from linepack_market.exchanges import DailyChange, TradedHolding
from linepack_market.registry import known_asep, known_user


class MonthlyHolding(NamedTuple):
    month: str
    asep: str
    user: str
    registered_kwh: int = 0
    traded_kwh: int = 0

    @property
    def firm_kwh(self) -> int:
        return self.registered_kwh + self.traded_kwh


class DailyHolding(NamedTuple):
    gas_day: date
    asep: str
    user: str
    allocated_kwh: int = 0
    surrendered_kwh: int = 0

    @property
    def firm_kwh(self) -> int:
        return self.allocated_kwh - self.surrendered_kwh


class Transferred(NamedTuple):
    """What a User has had by transfer from other Users for a Day, less what it has transferred to them."""

    month: str
    gas_day: date
    asep: str
    user: str
    net_kwh: int


MONTHLY = Table("monthly_holdings", MonthlyHolding, scope=("month",), key=("asep", "user"), group=("asep",))
DAILY = Table("daily_holdings", DailyHolding, scope=("gas_day",), key=("asep", "user"), group=("asep",))
TRANSFERRED = Table(
    "transferred_holdings", Transferred, scope=("month",), key=("gas_day", "asep", "user"), group=("gas_day", "asep")
)


def monthly(ctx: Context, month: str, asep: str, user: str) -> MonthlyHolding:
    return ctx.rows(MONTHLY, month).get(asep, user) or MonthlyHolding(month, asep, user)


def daily(ctx: Context, day: date, asep: str, user: str) -> DailyHolding:
    return ctx.rows(DAILY, day).get(asep, user) or DailyHolding(day, asep, user)


def transferred_kwh(ctx: Context, day: date, asep: str, user: str) -> int:
    return ctx.rows(TRANSFERRED, month_of(day)).amount(day, asep, user)


def firm_kwh(ctx: Context, day: date, asep: str, user: str) -> int:
    """B2.5.12, B2.7.12: monthly capacity, plus daily capacity allocated, less surrendered, plus net transfers."""
    monthly_kwh = monthly(ctx, month_of(day), asep, user).firm_kwh
    daily_kwh = daily(ctx, day, asep, user).firm_kwh
    return max(0, monthly_kwh + daily_kwh + transferred_kwh(ctx, day, asep, user))


def surrenderable_kwh(ctx: Context, month: str, asep: str, user: str) -> int:
    """Assumed: a monthly holding, less the most that its User has transferred away on any Day of the month."""
    least_kwh = 0
    if len(ctx.rows(TRANSFERRED, month)):
        least_kwh = min(0, *(transferred_kwh(ctx, day, asep, user) for day in days_in(month)))
    return max(0, monthly(ctx, month, asep, user).firm_kwh + least_kwh)


def monthly_total_kwh(ctx: Context, month: str, asep: str) -> int:
    return sum(holding.firm_kwh for holding in ctx.rows(MONTHLY, month).group(asep))


def net_holdings(ctx: Context, day: date, asep: str) -> Counter[str]:
    """Each User's monthly, daily and transferred capacity together, which can be negative."""
    month = month_of(day)
    held = Counter({for_month.user: for_month.firm_kwh for for_month in ctx.rows(MONTHLY, month).unordered(asep)})
    for for_day in ctx.rows(DAILY, day).unordered(asep):
        held[for_day.user] += for_day.firm_kwh
    for moved in ctx.rows(TRANSFERRED, month).unordered(day, asep):
        held[moved.user] += moved.net_kwh
    return held


@replaceable
def firm_holdings(ctx: Context, day: date, asep: str) -> Counter[str]:
    """Each User's firm holding at an ASEP. One that is negative counts as zero."""
    return Counter({user: kwh for user, kwh in net_holdings(ctx, day, asep).items() if kwh > 0})


def register(ctx: Context, message: HoldingRegistered) -> None:
    known_user(ctx, message.user)
    known_asep(ctx, message.asep)
    holding = monthly(ctx, message.month, message.asep, message.user)
    ctx.put(MONTHLY, holding._replace(registered_kwh=message.quantity_kwh))


def apply_trade(ctx: Context, changes: Iterable[TradedHolding]) -> None:
    """IIC1.1.7(n): a trade changes firm holdings for every Day of its month."""
    for change in changes:
        holding = monthly(ctx, change.month, change.asep, change.user)
        ctx.put(MONTHLY, holding._replace(traded_kwh=holding.traded_kwh + change.change_kwh))


def apply_period(ctx: Context, day: date, changes: Iterable[DailyChange]) -> None:
    for asep, user, allocated_kwh, surrendered_kwh in changes:
        held = daily(ctx, day, asep, user)
        total = DailyHolding(
            day, asep, user, held.allocated_kwh + allocated_kwh, held.surrendered_kwh + surrendered_kwh
        )
        ctx.put(DAILY, total)


def apply_transfer(ctx: Context, transfer: CapacityTransferConfirmed) -> None:
    """Assumed: a confirmed transfer moves firm capacity at once, for each of its Days."""
    for day in days(transfer.first_day, transfer.last_day):
        for user, kwh in ((transfer.transferor, -transfer.quantity_kwh), (transfer.transferee, transfer.quantity_kwh)):
            ctx.add(TRANSFERRED, Transferred(month_of(day), day, transfer.asep, user, kwh))


# Only capacity can tell whether the transferor holds enough.
FOLLOW_TRANSFER = on(CapacityTransferConfirmed, apply_transfer, after="capacity")
