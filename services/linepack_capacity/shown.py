"""What capacity says that it holds: each User's capacity, the pools, the constraints and the transfers."""

from collections.abc import Iterable
from datetime import date
from typing import Any

from linepack_capacity import pools
from linepack_capacity.entitlement import entitlement
from linepack_capacity.tables import BOUGHT_BACK, DELIVERIES, FACTORS, INTERRUPTIBLE, NOMINATIONS, POOLS, Factor, Pool
from linepack_capacity.transfers import CAPACITY
from linepack_contracts.states import CapacityTransferNow, DailyCapacity, MonthlyCapacity, PoolNow, StandingConstraint
from linepack_domain.calendar import date_of, days, days_in, first_of, last_of, month_of
from linepack_domain.money import rounded
from linepack_machine.context import Context
from linepack_machine.showing import Shows, by
from linepack_machine.state import Key, Rows, Table
from linepack_market import holdings
from linepack_market.constraints import CONSTRAINED, DECLARED, constrained_kwh
from linepack_market.holdings import DAILY, MONTHLY, TRANSFERRED, MonthlyHolding
from linepack_market.transfers import TRANSFERS, for_each_party

_BY_DAY_ASEP_AND_USER: tuple[Table[Any], ...] = (DAILY, INTERRUPTIBLE, NOMINATIONS, DELIVERIES)


def _monthly(ctx: Context, month: str, asep: str, user: str) -> MonthlyCapacity:
    quantity_kwh = holdings.monthly(ctx, month, asep, user).firm_kwh
    return MonthlyCapacity(user=user, asep=asep, month=month, quantity_kwh=quantity_kwh)


def _differs_from_month(ctx: Context, day: date, asep: str, user: str) -> bool:
    return bool(
        any(ctx.rows(table, day).get(asep, user) for table in _BY_DAY_ASEP_AND_USER)
        or ctx.rows(TRANSFERRED, month_of(day)).get(day, asep, user)
        or constrained_kwh(ctx, day, asep, user)
    )


def _daily(ctx: Context, day: date, asep: str, user: str) -> DailyCapacity | None:
    if not _differs_from_month(ctx, day, asep, user):
        return None
    lost_kwh = constrained_kwh(ctx, day, asep, user)
    entitled = entitlement(ctx, day, asep, user, lost_kwh)
    daily = holdings.daily(ctx, day, asep, user)
    nomination = ctx.rows(NOMINATIONS, day).get(asep, user)
    delivery = ctx.rows(DELIVERIES, day).get(asep, user)
    return DailyCapacity(
        user=user,
        asep=asep,
        gas_day=day,
        monthly_kwh=holdings.monthly(ctx, month_of(day), asep, user).firm_kwh,
        bought_kwh=daily.allocated_kwh,
        surrendered_kwh=daily.surrendered_kwh,
        transferred_kwh=holdings.transferred_kwh(ctx, day, asep, user),
        firm_kwh=entitled.firm_kwh,
        constrained_kwh=lost_kwh,
        interruptible_kwh=entitled.interruptible_kwh,
        factor=rounded(entitled.factor, 4),
        entitlement_kwh=entitled.total_kwh,
        nominated_kwh=nomination.quantity_kwh if nomination else None,
        delivered_kwh=delivery.quantity_kwh if delivery else None,
    )


def _days_in_use(ctx: Context, month: str) -> list[date]:
    """Those on which anything is declared, held or reported. A file of holdings asks for each of its rows."""

    def find() -> list[date]:
        transferred = {row.gas_day for row in ctx.rows(TRANSFERRED, month).values()}
        tables = (POOLS, *_BY_DAY_ASEP_AND_USER)
        return [day for day in days_in(month) if day in transferred or any(ctx.rows(table, day) for table in tables)]

    return ctx.once(month, find)


def _days_of_holder(ctx: Context, held: MonthlyHolding) -> list[Key]:
    """A constraint needs a Day that has started."""
    started = days(first_of(held.month), min(last_of(held.month), date_of(ctx.now)))
    subjects = ((day, held.asep, held.user) for day in {*_days_in_use(ctx, held.month), *started})
    return sorted(subject for subject in subjects if _differs_from_month(ctx, *subject))


def _holders_curtailed(ctx: Context, sent: Factor) -> list[Key]:
    return [row[:3] for row in ctx.rows(INTERRUPTIBLE, sent.gas_day).unordered(sent.asep)]


def _pool(ctx: Context, day: date, first_asep: str) -> PoolNow | None:
    pool = ctx.rows(POOLS, day).get(first_asep)
    return pool and PoolNow(**vars(pools.measurement(ctx, pool)))


def _first_aseps(declared: Rows[Pool]) -> dict[str, str]:
    return {asep: pool.first_asep for pool in declared.values() for asep in pool.aseps}


def _pools_of(ctx: Context, asep: str, on_days: Iterable[date]) -> list[Key]:
    return [(day, first) for day in on_days if (first := ctx.rows(POOLS, day).derived(_first_aseps).get(asep))]


def _its_pool(ctx: Context, row: Any) -> list[Key]:
    return _pools_of(ctx, row.asep, [row.gas_day])


def _constraint(ctx: Context, day: date, asep: str) -> StandingConstraint | None:
    users = {row.user: row.quantity_kwh for row in ctx.rows(CONSTRAINED, day, asep).all()}
    return ctx.rows(DECLARED, day, asep).get() and StandingConstraint(gas_day=day, asep=asep, users=users)


def _transfer(ctx: Context, transferor: str, transfer_id: str, party: str) -> CapacityTransferNow | None:
    transfer = ctx.rows(TRANSFERS, transferor).get(transfer_id)
    return transfer and CapacityTransferNow(**CAPACITY.as_shown(transfer, party))


SHOWS = (
    Shows(MonthlyCapacity, _monthly, {MONTHLY: by("month", "asep", "user")}),
    Shows(
        DailyCapacity,
        _daily,
        {
            **dict.fromkeys((*_BY_DAY_ASEP_AND_USER, TRANSFERRED, CONSTRAINED), by("gas_day", "asep", "user")),
            MONTHLY: _days_of_holder,
            FACTORS: _holders_curtailed,
        },
    ),
    Shows(
        PoolNow,
        _pool,
        {
            **dict.fromkeys(
                (DAILY, INTERRUPTIBLE, NOMINATIONS, TRANSFERRED, CONSTRAINED, DECLARED, BOUGHT_BACK), _its_pool
            ),
            POOLS: by("gas_day", "first_asep"),
            MONTHLY: lambda ctx, held: _pools_of(ctx, held.asep, _days_in_use(ctx, held.month)),
        },
    ),
    Shows(StandingConstraint, _constraint, dict.fromkeys((DECLARED, CONSTRAINED), by("gas_day", "asep"))),
    Shows(CapacityTransferNow, _transfer, {TRANSFERS: for_each_party}),
)
