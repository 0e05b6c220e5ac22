"""Transfers of tolerance between Users (E10.1 to E10.3)."""

from collections import Counter
from datetime import date, datetime

from linepack_code.basis import Rejected, step
from linepack_code.calendar import DAY, date_of, month_of, months, on_date
from linepack_contracts.base import Step
from linepack_contracts.instructions import AboutTransfer, TransferConfirmed, TransferNotified
from linepack_machine.service import Context
from linepack_market.registry import USERS, active_user
from linepack_market.windows import by
from linepack_tolerance.tables import MOVEMENTS, REGISTRATIONS, TRANSFERS, Movement, Transfer

DETAILS = ("transferee", "direction", "quantity_kwh", "first_day", "last_day")


def confirmation_deadline(ctx: Context) -> datetime:
    """E10.2.2: the first 03:35 at or after the notice."""
    today = date_of(ctx.now)
    return min(at for day in (today, today + DAY) if (at := on_date(day, ctx.parameters.transfer_close)) >= ctx.now)


def notify(ctx: Context, message: TransferNotified) -> Step:
    """E10.1.1, E10.1.3, E10.2.1, E10.2.3: for consecutive Days, by 03:35 on the first."""
    active_user(ctx, message.transferor)
    active_user(ctx, message.transferee)
    if message.transferor == message.transferee:
        raise Rejected("same_party", "E10.1.1", "{user} cannot transfer to itself.", user=message.transferor)
    if ctx.rows(TRANSFERS, message.transferor).get(message.transfer_id):
        text = "{user} has already used the id {transfer_id}."
        raise Rejected("duplicate_id", "E10.2.1", text, user=message.transferor, transfer_id=message.transfer_id)
    if message.last_day < message.first_day:
        text = "The last Day, {last_day}, is before the first, {first_day}."
        raise Rejected("bad_dates", "E10.1.3", text, first_day=message.first_day, last_day=message.last_day)
    if not message.quantity_kwh:
        raise Rejected("below_minimum", "E10.1.1", "A transfer of {quantity_kwh} transfers nothing.", quantity_kwh=0)
    by(ctx, ctx.calendar.at(message.first_day, ctx.parameters.transfer_close), "E10.2.3", "This notice was in time")
    details = {name: getattr(message, name) for name in DETAILS}
    transfer = Transfer(message.transferor, message.transfer_id, confirm_by=confirmation_deadline(ctx), **details)
    ctx.put(TRANSFERS, transfer)
    text = "It takes effect if {transferee} confirms it by {confirm_by}."
    return step("E10.2.2", text, transferee=transfer.transferee, confirm_by=transfer.confirm_by)


def unknown_transfer(message: AboutTransfer, paragraph: str, what: str) -> Rejected:
    text = "{transferor} has no " + what + " {transfer_id}."
    return Rejected("unknown_transfer", paragraph, text, transferor=message.transferor, transfer_id=message.transfer_id)


def confirm(ctx: Context, message: TransferConfirmed) -> Step:
    """E10.2.2, E10.2.4, E10.2.5: confirmed once, in time and with the same details, the transfer is effective."""
    active_user(ctx, message.transferor)
    active_user(ctx, message.transferee)
    transfer = ctx.rows(TRANSFERS, message.transferor).get(message.transfer_id)
    if transfer is None:
        raise unknown_transfer(message, "E10.2.2", "notified transfer")
    if transfer.confirmed:
        raise Rejected(
            "already_done", "E10.2.2", "{transfer_id} is already confirmed.", transfer_id=message.transfer_id
        )
    by(ctx, transfer.confirm_by, "E10.2.2", "This transfer could be confirmed")
    if differing := [name for name in DETAILS if getattr(message, name) != getattr(transfer, name)]:
        raise Rejected("details_differ", "E10.2.2", "These differ from the notice: {fields}.", fields=differing)
    ctx.put(TRANSFERS, transfer._replace(confirmed=True))
    record_movement(ctx, message, transfer.direction, elected=False)
    text = "{quantity_kwh} of {direction} tolerance passes to {transferee} from {first_day} to {last_day}."
    return step("E10.2.5", text, **{name: getattr(transfer, name) for name in DETAILS})


def record_movement(ctx: Context, message: AboutTransfer, direction: str, *, elected: bool) -> None:
    """E10.3.3: only the tolerance moves. The charge for it stays where it was."""
    parties = (message.transferor, message.transfer_id, elected, message.transferee)
    for month in months(message.first_day, message.last_day):
        ctx.put(
            MOVEMENTS, Movement(month, *parties, direction, message.quantity_kwh, message.first_day, message.last_day)
        )


class Holdings:
    """E9.1.3, E9.1.4, E9.1.5, E10.3.1, E10.3.2: every User's tolerance on a Day, by User and direction."""

    def __init__(self, ctx: Context, day: date) -> None:
        gone = {user.user for user in ctx.rows(USERS).all() if user.discontinued_by(day)}
        self.registered: Counter[tuple[str, str]] = Counter()
        self.transferred: Counter[tuple[str, str]] = Counter()
        for product, first_day in (("monthly_tolerance", day.replace(day=1)), ("daily_tolerance", day)):
            for held in ctx.rows(REGISTRATIONS, product, first_day).all():
                # E9.1.5(b): from its discontinuance Day, a User holds none.
                if held.user not in gone:
                    self.registered[held.user, held.direction] += held.quantity_kwh
        for move in ctx.rows(MOVEMENTS, month_of(day)).all():
            if not move.first_day <= day <= move.last_day or move.transferee in gone:
                continue
            if move.elected:
                self.registered[move.transferee, move.direction] += move.quantity_kwh
            elif move.transferor not in gone:
                self.transferred[move.transferee, move.direction] += move.quantity_kwh
                self.transferred[move.transferor, move.direction] -= move.quantity_kwh

    def available_kwh(self, user: str, direction: str) -> int:
        return self.registered[user, direction] + self.transferred[user, direction]

    def shortfall_kwh(self, user: str, direction: str) -> int:
        """E10.4.1: what a User has transferred out beyond what it had."""
        return max(0, -self.available_kwh(user, direction))
