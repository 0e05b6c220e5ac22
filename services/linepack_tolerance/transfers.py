"""Transfers of tolerance between Users (E10.1 to E10.3)."""

from collections import Counter
from datetime import date, datetime

from linepack_contracts.base import Step
from linepack_contracts.instructions import AboutTransfer, TransferConfirmed, TransferNotified
from linepack_domain.calendar import DAY, date_of, month_of, months
from linepack_domain.gates import tolerance_confirmation_gate
from linepack_machine.context import Context, replaceable
from linepack_market.registry import USERS, User
from linepack_market.transfers import Transfers
from linepack_tolerance import tables
from linepack_tolerance.tables import CONFIRMATIONS, MOVEMENTS, REGISTRATIONS, UNDONE_TERMINATIONS

TOLERANCE = Transfers("direction")


def notify(ctx: Context, message: TransferNotified) -> Step:
    """E10.2.3: by 03:35 on the first Day."""
    closes = ctx.calendar.at(message.first_day, ctx.parameters.transfer_close)
    return TOLERANCE.notify(ctx, message, closes, tolerance_confirmation_gate(ctx.now, ctx.parameters))


def confirm(ctx: Context, message: TransferConfirmed) -> Step:
    cited = TOLERANCE.confirm(ctx, message, "{quantity_kwh} of {direction} tolerance")
    record_movement(ctx, message, message.direction, elected=False)
    note_confirmation(ctx, message)
    return cited


@replaceable
def note_confirmation(ctx: Context, message: TransferConfirmed) -> None:
    """If the transferor is terminated, earlier transferees have first call on what it held."""
    ctx.put(CONFIRMATIONS, tables.Confirmation(message.transferor, message.transfer_id, ctx.position))


def record_movement(ctx: Context, message: AboutTransfer, direction: str, *, elected: bool) -> list[tables.Movement]:
    """E10.3.3: only the tolerance moves. The charge for it stays where it was."""
    parties = (message.transferor, message.transfer_id, elected, message.transferee)
    movements = [
        tables.Movement(month, *parties, direction, message.quantity_kwh, message.first_day, message.last_day)
        for month in months(message.first_day, message.last_day)
    ]
    for movement in movements:
        ctx.put(MOVEMENTS, movement)
    return movements


def last_election_date(ctx: Context, terminated_at: datetime) -> date:
    """E10.5.2(a): the 5th Business Day after the notice, which goes out on termination."""
    return ctx.calendar.business_day(date_of(terminated_at), ctx.parameters.election_days)


@replaceable
def last_day_kept(ctx: Context, user: User) -> date:
    """E9.1.5(b): a terminated User holds its tolerance until it is discontinued and elections have closed.

    Assumed: to be reinstated and terminated again with the same discontinuance Day gains it no more Days.
    """
    if not (user.terminated_at and user.discontinuance_day):
        return date.max
    earlier = ctx.rows(UNDONE_TERMINATIONS).get(user.user, user.discontinuance_day)
    elections_close = last_election_date(ctx, earlier.terminated_at if earlier else user.terminated_at)
    return max(user.discontinuance_day - DAY, elections_close)


def registrations(ctx: Context, day: date) -> list[tables.Registration]:
    """What auctions have allocated for a Day."""
    monthly = ctx.rows(REGISTRATIONS, "monthly_tolerance", day.replace(day=1))
    return [*monthly.values(), *ctx.rows(REGISTRATIONS, "daily_tolerance", day).values()]


@replaceable
def kept_after_election(ctx: Context, registered_kwh: int, election: tables.Movement) -> int:
    """E9.1.5(b): an election takes over what the transferor bought."""
    return max(0, registered_kwh - election.quantity_kwh)


class Holdings:
    """E9.1.3, E9.1.4, E9.1.5, E10.3.1, E10.3.2: every User's tolerance on a Day, by User and direction."""

    def __init__(self, ctx: Context, day: date) -> None:
        gone = {user.user: user for user in ctx.rows(USERS).all() if user.discontinued_by(day)}
        ended = {name for name, user in gone.items() if day > last_day_kept(ctx, user)}
        self.registered: Counter[tuple[str, str]] = Counter()
        self.transferred: Counter[tuple[str, str]] = Counter()
        for held in registrations(ctx, day):
            if held.user not in ended:
                self.registered[held.user, held.direction] += held.quantity_kwh
        moves = [move for move in ctx.rows(MOVEMENTS, month_of(day)).values() if move.first_day <= day <= move.last_day]
        for election in (move for move in moves if move.elected):
            bought = (election.transferor, election.direction)
            self.registered[bought] = kept_after_election(ctx, self.registered[bought], election)
        for move in moves:
            if move.elected:
                if move.transferee not in ended:
                    self.registered[move.transferee, move.direction] += move.quantity_kwh
            elif move.transferor not in gone and move.transferee not in gone:
                self.transferred[move.transferee, move.direction] += move.quantity_kwh
                self.transferred[move.transferor, move.direction] -= move.quantity_kwh

    def available_kwh(self, user: str, direction: str) -> int:
        return self.registered[user, direction] + self.transferred[user, direction]

    def shortfall_kwh(self, user: str, direction: str) -> int:
        """E10.4.1: what a User has transferred out beyond what it had."""
        return max(0, -self.available_kwh(user, direction))
