"""The constraints that stand. Surrender takes them, and tells capacity, which keeps a copy in the same tables."""

from collections.abc import Iterable
from datetime import date
from typing import NamedTuple

from linepack_domain.basis import Step, step
from linepack_machine.context import Context, replaceable
from linepack_machine.state import Table
from linepack_market import holdings


class Declared(NamedTuple):
    """Records that a constraint stands at an ASEP."""

    gas_day: date
    asep: str


class Constrained(NamedTuple):
    """A User's quantities in the standing declarations at an ASEP."""

    gas_day: date
    asep: str
    user: str
    quantity_kwh: int


DECLARED = Table("declared_constraints", Declared, scope=("gas_day", "asep"))
CONSTRAINED = Table("constrained", Constrained, scope=("gas_day", "asep"), key=("user",))
_NO_MATCHING = step("assumed: constraints", "A constraint stands in its pool, so no bid was matched with an offer.")


def constrained_kwh(ctx: Context, day: date, asep: str, user: str) -> int:
    return ctx.rows(CONSTRAINED, day, asep).amount(user)


@replaceable
def unconstrained_kwh(ctx: Context, day: date, asep: str, user: str) -> int:
    """Assumed: what a User holds firm, less what it has been compensated for. It cannot be paid for that again."""
    return max(0, holdings.firm_kwh(ctx, day, asep, user) - constrained_kwh(ctx, day, asep, user))


def unconstrained_total_kwh(ctx: Context, day: date, asep: str) -> int:
    held = holdings.firm_holdings(ctx, day, asep)
    lost_kwh = sum(min(row.quantity_kwh, held[row.user]) for row in ctx.rows(CONSTRAINED, day, asep).values())
    return held.total() - lost_kwh


def stands_in(ctx: Context, day: date, aseps: Iterable[str]) -> bool:
    return any(ctx.rows(DECLARED, day, asep).get() for asep in aseps)


@replaceable
def why_no_matching(ctx: Context, day: date, aseps: Iterable[str]) -> Step | None:
    """Assumed: under a constraint, a match would hand back the capacity that a User was paid to give up."""
    return _NO_MATCHING if stands_in(ctx, day, aseps) else None


def forget(ctx: Context, day: date, asep: str) -> None:
    for table in (DECLARED, CONSTRAINED):
        ctx.state.clear(table, day, asep)


def tell(ctx: Context, day: date, asep: str) -> None:
    """Tells the peer all that stands at an ASEP."""
    for row in (*ctx.rows(DECLARED, day, asep).all(), *ctx.rows(CONSTRAINED, day, asep).all()):
        ctx.tell(row)


def copy_heard(ctx: Context) -> None:
    for declared in ctx.heard(Declared):
        ctx.put(DECLARED, declared)
    for constrained in ctx.heard(Constrained):
        ctx.put(CONSTRAINED, constrained)
