"""Who holds what entry capacity. Each service that needs holdings keeps its own copy, by these same functions."""

from collections.abc import Iterable
from datetime import date
from typing import NamedTuple

from linepack_code.calendar import month_of
from linepack_contracts.market import HoldingRegistered
from linepack_machine.service import Context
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


MONTHLY = Table("monthly_holdings", MonthlyHolding, scope=("month",), key=("asep", "user"), group=("asep",))
DAILY = Table("daily_holdings", DailyHolding, scope=("gas_day",), key=("asep", "user"), group=("asep",))


def monthly(ctx: Context, month: str, asep: str, user: str) -> MonthlyHolding:
    return ctx.rows(MONTHLY, month).get(asep, user) or MonthlyHolding(month, asep, user)


def daily(ctx: Context, day: date, asep: str, user: str) -> DailyHolding:
    return ctx.rows(DAILY, day).get(asep, user) or DailyHolding(day, asep, user)


def firm_kwh(ctx: Context, day: date, asep: str, user: str) -> int:
    """B2.5.12, B2.7.12: monthly capacity, plus daily capacity allocated, less capacity surrendered."""
    return monthly(ctx, month_of(day), asep, user).firm_kwh + daily(ctx, day, asep, user).firm_kwh


def monthly_total_kwh(ctx: Context, month: str, asep: str) -> int:
    return sum(holding.firm_kwh for holding in ctx.rows(MONTHLY, month).group(asep))


def firm_total_kwh(ctx: Context, day: date, asep: str) -> int:
    daily_kwh = sum(holding.firm_kwh for holding in ctx.rows(DAILY, day).group(asep))
    return monthly_total_kwh(ctx, month_of(day), asep) + daily_kwh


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
