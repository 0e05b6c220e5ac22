"""Charges each User a joining fee, once, and sells daily storage."""

from decimal import Decimal
from typing import NamedTuple

from linepack_contracts import topics
from linepack_contracts.market import AllocationRequested, UserRegistered
from linepack_domain.basis import public, step
from linepack_machine.context import Context
from linepack_machine.handlers import following, on
from linepack_machine.service import Service
from linepack_machine.state import Table
from linepack_market import due, registry
from linepack_market.book import BIDS, SINGLE_RUNS
from linepack_market.charges import Owed, charge
from linepack_toy import storage

FEE_GBP = Decimal("25.00")


class Member(NamedTuple):
    user: str


MEMBERS = Table("members", Member, key=("user",))


def join(ctx: Context, message: UserRegistered) -> None:
    registry.register_user(ctx, message)
    if ctx.rows(MEMBERS).get(message.user):
        return
    ctx.put(MEMBERS, Member(message.user))
    basis = [step("assumed: joining fee", "A new User pays {fee_gbp}.", public(fee_gbp=FEE_GBP))]
    today = ctx.calendar.day_of(ctx.now)
    charge(ctx, "joining_fee", Owed(message.user, "registration", FEE_GBP, basis), {"gas_day": today})


SERVICE = Service(
    name="toy",
    products=(storage.STORAGE,),
    publishes=(topics.ALLOCATIONS, topics.CHARGES),
    tables=(*registry.TABLES, registry.ASEPS, BIDS, SINGLE_RUNS, MEMBERS),
    handlers=(
        *following(*registry.HANDLERS, registry.ASEP_HANDLER, on(UserRegistered, join)),
        *storage.BOOK.handlers(),
        on(AllocationRequested, due.if_due(storage.run_auction), storage.STORAGE.name),
    ),
)
