"""Who and where: Users and ASEPs, and the guards that every service applies to them in the same way."""

from datetime import date, datetime
from decimal import Decimal
from difflib import get_close_matches
from typing import Any, NamedTuple

from linepack_contracts.market import AsepRegistered, UserRegistered, UserReinstated, UserSanctioned, UserTerminated
from linepack_contracts.parameters import EDITION_VARIANT, ParametersSet
from linepack_domain.basis import Rejected, own, public
from linepack_machine import dated, terms
from linepack_machine.context import Context, replaceable
from linepack_machine.editions import change_parameters
from linepack_machine.handlers import on
from linepack_machine.state import Rows, Table

REGISTRATION = "assumed: registration"
_HINT = ' Did you mean "{known}"?'


class User(NamedTuple):
    user: str
    sanctioned: bool = False
    terminated_at: datetime | None = None
    discontinuance_day: date | None = None

    def discontinued_by(self, day: date) -> bool:
        return self.discontinuance_day is not None and self.discontinuance_day <= day


class Asep(NamedTuple):
    asep: str
    reserve_price: Decimal
    within_day_reserve_price: Decimal
    interruptible_reserve_price: Decimal


USERS = Table("users", User, key=("user",))
ASEPS = Table("aseps", Asep, key=("asep",))


def _letters(name: str) -> str:
    return "".join(name.casefold().split())


def _by_letters(rows: Rows[Any]) -> dict[str, str]:
    return {_letters(name): name for name, *_ in rows.all()}


def known_user(ctx: Context, name: str) -> User:
    """The rejection quotes the name, so that a stray space shows."""
    user = ctx.rows(USERS).get(name)
    if user is None:
        text = '"{user}" is not a registered User.'
        unknown = Rejected("unknown_user", REGISTRATION, text, own(user=name))
        if alike := ctx.rows(USERS).derived(_by_letters).get(_letters(name)):
            raise Rejected("unknown_user", REGISTRATION, text + _HINT, user=name, known=alike).shown_as(unknown)
        raise unknown
    return user


def active_user(ctx: Context, name: str) -> User:
    """V4.3: a terminated User gives no more instructions."""
    user = known_user(ctx, name)
    if user.terminated_at:
        text = "{user} was terminated at {terminated_at}."
        raise Rejected("user_terminated", "V4.3", text, own(user=name, terminated_at=user.terminated_at))
    return user


def bidding_user(ctx: Context, name: str) -> User:
    """V3.3.2: a sanctioned User cannot submit or amend a bid."""
    user = active_user(ctx, name)
    if user.sanctioned:
        raise Rejected("user_sanctioned", "V3", "{user} is under a sanction and cannot bid.", own(user=name))
    return user


def terminated_users(ctx: Context) -> set[str]:
    return {user.user for user in ctx.rows(USERS).values() if user.terminated_at}


def known_asep(ctx: Context, name: str) -> Asep:
    asep = ctx.rows(ASEPS).get(name)
    if asep is None:
        known = ctx.rows(ASEPS).derived(_by_letters)
        text = '"{asep}" is not a registered ASEP.'
        for letters in get_close_matches(_letters(name), known, n=1):
            raise Rejected("unknown_asep", REGISTRATION, text + _HINT, own(asep=name), public(known=known[letters]))
        raise Rejected("unknown_asep", REGISTRATION, text, own(asep=name))
    return asep


@replaceable
def set_parameters(ctx: Context, message: ParametersSet) -> None:
    change_parameters(ctx.state, message)
    dated.note_change(ctx.state, message, ctx.position)


def register_user(ctx: Context, message: UserRegistered) -> None:
    if ctx.rows(USERS).get(message.user):
        active_user(ctx, message.user)
    else:
        ctx.put(USERS, User(message.user))


def sanction_user(ctx: Context, message: UserSanctioned) -> None:
    ctx.put(USERS, known_user(ctx, message.user)._replace(sanctioned=message.active))


def terminate_user(ctx: Context, message: UserTerminated) -> None:
    user = active_user(ctx, message.user)
    ctx.put(USERS, user._replace(terminated_at=ctx.now, discontinuance_day=message.discontinuance_day))


def reinstate_user(ctx: Context, message: UserReinstated) -> None:
    user = known_user(ctx, message.user)
    if not user.terminated_at:
        raise Rejected("already_done", "assumed: corrections", "{user} is not terminated.", own(user=user.user))
    ctx.put(USERS, user._replace(terminated_at=None, discontinuance_day=None))


def register_asep(ctx: Context, message: AsepRegistered) -> None:
    within_day = message.reserve_price if message.within_day_reserve_price is None else message.within_day_reserve_price
    interruptible = message.interruptible_reserve_price or Decimal("0.0000")
    ctx.put(ASEPS, Asep(message.asep, message.reserve_price, within_day, interruptible))


PARAMETER_TABLES = (terms.SETTINGS, dated.CHANGES)
TABLES = (*PARAMETER_TABLES, USERS)
PARAMETER_HANDLERS = (on(ParametersSet, set_parameters), on(ParametersSet, set_parameters, EDITION_VARIANT))
HANDLERS = (
    *PARAMETER_HANDLERS,
    on(UserRegistered, register_user),
    on(UserSanctioned, sanction_user),
    on(UserTerminated, terminate_user),
    # Only tolerance can tell whether the elections can be undone.
    on(UserReinstated, reinstate_user, after="tolerance"),
)
ASEP_HANDLER = on(AsepRegistered, register_asep)
