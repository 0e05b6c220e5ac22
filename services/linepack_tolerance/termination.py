"""What a User's termination does to its transfers, the transferee's election (E10.5), and undoing both."""

from datetime import date, datetime
from functools import partial
from typing import Any

from msgspec.structs import replace

from linepack_contracts.instructions import TransferElected
from linepack_contracts.market import AllocationRequested, UserReinstated, UserTerminated
from linepack_contracts.notices import TransferLapsed
from linepack_domain.basis import Rejected, Step, own, public, step
from linepack_domain.calendar import date_of, days, end_of_date, first_of, last_of, month_of, months
from linepack_domain.money import pounds
from linepack_machine.context import Context, replaceable
from linepack_machine.records import fingerprint
from linepack_market.charges import Charges, Owed
from linepack_market.registry import USERS, active_user, known_user, reinstate_user, terminate_user
from linepack_market.transfers import TRANSFERS, Transfer, showing_own_fault, unknown_transfer
from linepack_market.windows import by
from linepack_tolerance import monthly
from linepack_tolerance.monthly import weighted_average_price
from linepack_tolerance.tables import CONFIRMATIONS, MOVEMENTS, UNDONE_TERMINATIONS, Movement, UndoneTermination
from linepack_tolerance.transfers import TOLERANCE, last_election_date, record_movement, registrations


def election_deadline(ctx: Context, terminated_at: datetime) -> datetime:
    return end_of_date(last_election_date(ctx, terminated_at))


def lapsing(ctx: Context, name: str, from_day: date) -> list[Transfer]:
    """The confirmed transfers to or from a User that reach its discontinuance Day."""
    return [
        transfer
        for user in ctx.rows(USERS).all()
        for transfer in ctx.rows(TRANSFERS, user.user).all()
        if name in (transfer.transferor, transfer.transferee) and transfer.confirmed and transfer.last_day >= from_day
    ]


def terminate(ctx: Context, message: UserTerminated) -> None:
    """E10.5.1(a), E10.5.3(a): the other party to each transfer that lapses is told."""
    terminate_user(ctx, message)
    for transfer in lapsing(ctx, message.user, message.discontinuance_day):
        _tell_other_party(ctx, transfer, message)


def _tell_other_party(ctx: Context, transfer: Transfer, message: UserTerminated) -> None:
    reverts = transfer.transferee == message.user
    other = known_user(ctx, transfer.transferor if reverts else transfer.transferee)
    from_day = max(transfer.first_day, message.discontinuance_day)
    if other.discontinued_by(from_day):
        return
    may_elect = not reverts and transfer.first_day <= message.discontinuance_day
    cited = step(
        "E10.5.3(b)" if reverts else "E10.5.1(b)",
        "{terminated} ceases to be a User, so from {from_day} the {quantity_kwh} "
        + ("reverts to the transferor." if reverts else "is no longer held by the transferee."),
        own(terminated=message.user, from_day=from_day, quantity_kwh=transfer.quantity_kwh),
    )
    TOLERANCE.tell(ctx, transfer._replace(first_day=from_day), "lapsed", cited)
    ctx.emit(
        TransferLapsed(
            user=other.user,
            transfer_id=transfer.transfer_id,
            transferor=transfer.transferor,
            transferee=transfer.transferee,
            direction=transfer.place,
            quantity_kwh=transfer.quantity_kwh,
            from_day=from_day,
            last_day=transfer.last_day,
            elect_until=election_deadline(ctx, ctx.now) if may_elect else None,
            deadline=ctx.calendar.business_deadline(date_of(ctx.now), ctx.parameters.lapse_notice_days),
            basis=[cited],
        )
    )


def _require_electable(ctx: Context, transfer: Transfer, message: TransferElected) -> None:
    """E10.5.1(c): once, in time, for no more than was transferred, and for Days of the transfer that have lapsed."""
    transferor = known_user(ctx, transfer.transferor)
    gone = transferor.discontinuance_day
    if not (transferor.terminated_at and gone and transfer.first_day <= gone <= transfer.last_day):
        text = "{transferor} does not cease to be a User from {first_day} to {last_day}, the Days of the transfer."
        figures = {"transferor": transferor.user, "first_day": transfer.first_day, "last_day": transfer.last_day}
        raise Rejected("outside_window", "E10.5.1", text, own(**figures))
    by(ctx, election_deadline(ctx, transferor.terminated_at), "E10.5.2(a)", "Elections were taken")
    if transfer.elected:
        text = "An election has already been made on {transfer_id}."
        raise Rejected("already_done", "E10.5.2(a)", text, own(transfer_id=transfer.transfer_id))
    kwh = message.quantity_kwh
    lot_kwh = ctx.parameters.tolerance_lot_kwh
    if kwh < lot_kwh:
        text = "{quantity_kwh} is below the minimum imbalance tolerance of {lot_kwh}."
        raise Rejected("below_minimum", "E9.1.2", text, own(quantity_kwh=kwh), public(lot_kwh=lot_kwh))
    if kwh > transfer.quantity_kwh:
        text = "{quantity_kwh} is more than the {transferred_kwh} transferred."
        raise Rejected(
            "exceeds_holding", "E10.5.1(c)", text, own(quantity_kwh=kwh, transferred_kwh=transfer.quantity_kwh)
        )
    if not gone <= message.first_day <= message.last_day <= transfer.last_day:
        text = "The Days elected must be in order, and from {earliest} to {latest}."
        raise Rejected("bad_dates", "E10.5.1(c)", text, own(earliest=gone, latest=transfer.last_day))


def _confirmed_at(ctx: Context, transferor: str, transfer_id: str) -> int:
    """Transfers with no record count as confirmed together, before all the others."""
    confirmation = ctx.rows(CONFIRMATIONS, transferor).get(transfer_id)
    return confirmation.position if confirmation else 0


def _earlier_calls(ctx: Context, transfer: Transfer, gone: date) -> list[Transfer]:
    """The transferor's other transfers that could still be elected, and were confirmed before this one."""
    position = _confirmed_at(ctx, transfer.transferor, transfer.transfer_id)
    return [
        other
        for other in ctx.rows(TRANSFERS, transfer.transferor).values()
        if other.confirmed and not other.elected and other.place == transfer.place
        if other.first_day <= gone <= other.last_day
        if _confirmed_at(ctx, other.transferor, other.transfer_id) < position
    ]


@replaceable
def require_bought(ctx: Context, transfer: Transfer, message: TransferElected) -> None:
    """E9.1.5(b): only tolerance that the transferor bought can be taken over, and earlier transferees come first."""
    holder = (transfer.transferor, transfer.place)
    earlier = _earlier_calls(ctx, transfer, known_user(ctx, transfer.transferor).discontinuance_day or date.max)
    for day in days(message.first_day, message.last_day):
        moves = ctx.rows(MOVEMENTS, month_of(day)).values()
        elections = [move for move in moves if move.elected and (move.transferor, move.direction) == holder]
        calls: list[Movement | Transfer] = [*elections, *earlier]
        called_kwh = sum(one.quantity_kwh for one in calls if one.first_day <= day <= one.last_day)
        bought_kwh = sum(held.quantity_kwh for held in registrations(ctx, day) if (held.user, held.direction) == holder)
        if message.quantity_kwh > bought_kwh - called_kwh:
            text = "For {gas_day} the transferor bought {bought_kwh}, and others have first call on {called_kwh}."
            fault = Rejected(
                "exceeds_holding", "E9.1.5(b)", text, gas_day=day, bought_kwh=bought_kwh, called_kwh=called_kwh
            )
            text = "After earlier transfers and elections, the transferor's tolerance does not cover {quantity_kwh}."
            raise fault.shown_as(Rejected("exceeds_holding", "E9.1.5(b)", text, own(quantity_kwh=message.quantity_kwh)))


def election_charges(ctx: Context, election: Movement) -> Charges:
    subject = fingerprint(election.transferor, election.transfer_id)
    return Charges(ctx, "elected_tolerance", subject, month=election.month)


def election_charge(ctx: Context, election: Movement) -> Owed:
    """E10.5.4: one month of an election, at that month's average price."""
    month = election.month
    figures: dict[str, Any] = {
        "quantity_kwh": election.quantity_kwh,
        "price": weighted_average_price(ctx, month, election.direction),
        "days": (min(election.last_day, last_of(month)) - max(election.first_day, first_of(month))).days + 1,
    }
    amount_gbp = pounds(election.quantity_kwh * figures["price"] * figures["days"])
    text = "{quantity_kwh} x {price}, the average price for {month}, x {days} Day(s) = {amount_gbp}."
    cited = step("E10.5.4", text, own(month=month, amount_gbp=amount_gbp, **figures))
    return Owed(election.transferee, election.transfer_id, amount_gbp, [cited], figures)


def _confirmed_transfer(ctx: Context, message: TransferElected) -> Transfer:
    transferee = active_user(ctx, message.transferee).user
    transfer = ctx.rows(TRANSFERS, message.transferor).get(message.transfer_id)
    if transfer is None or not transfer.confirmed or transfer.transferee != transferee:
        raise unknown_transfer(message, "E10.5.1", "confirmed transfer to this User with the id")
    return transfer


def elect(ctx: Context, message: TransferElected) -> Step:
    """E10.5.2, E10.5.4: the transferee is registered as holder, and pays each month's average price."""
    with showing_own_fault(partial(_confirmed_transfer, ctx, message)):
        active_user(ctx, message.transferee)
        known_user(ctx, message.transferor)
    transfer = _confirmed_transfer(ctx, message)
    _require_electable(ctx, transfer, message)
    require_bought(ctx, transfer, message)
    ctx.put(TRANSFERS, transfer._replace(elected=True))
    for election in record_movement(ctx, message, transfer.place, elected=True):
        election_charges(ctx, election).add(election_charge(ctx, election))
    cited = step(
        "E10.5.2(b)",
        "{transferee} holds {quantity_kwh} from {first_day} to {last_day}.",
        own(
            transferee=message.transferee,
            quantity_kwh=message.quantity_kwh,
            first_day=message.first_day,
            last_day=message.last_day,
        ),
    )
    elected = message.model_dump(include={"quantity_kwh", "first_day", "last_day"})
    TOLERANCE.tell(ctx, transfer._replace(**elected), "elected", cited)
    return cited


@replaceable
def elections_to_charge_again(ctx: Context, month: str) -> tuple[list[Movement], list[Step]]:
    """The month's elections, and anything that the round's results should say of them."""
    return [movement for movement in ctx.rows(MOVEMENTS, month).all() if movement.elected], []


def run_round(ctx: Context, request: AllocationRequested) -> None:
    """E10.5.4: a round changes the month's average price, so tolerance that was elected before it is charged again."""
    elections, remarks = elections_to_charge_again(ctx, month_of(request.first_day))
    monthly.run_round(ctx, request, remarks)
    for election in elections:
        # Two transferors can use one name for their transfers.
        owed = replace(election_charge(ctx, election), also_by=election.transferor)
        election_charges(ctx, election).restate([owed])


@replaceable
def undo_election(ctx: Context, election: Movement, cited: Step) -> None:
    """Takes back one month of an election, with its charge."""
    ctx.delete(MOVEMENTS, election)
    election_charges(ctx, election).restate((), cited)


def _undo_elections(ctx: Context, transfer: Transfer, cited: Step) -> None:
    ctx.put(TRANSFERS, transfer._replace(elected=False))
    for month in months(transfer.first_day, transfer.last_day):
        if election := ctx.rows(MOVEMENTS, month).get(transfer.transferor, transfer.transfer_id, True):
            undo_election(ctx, election, cited)


@replaceable
def note_undone(ctx: Context, undone: UndoneTermination) -> None:
    if not ctx.rows(UNDONE_TERMINATIONS).get(undone.user, undone.discontinuance_day):
        ctx.put(UNDONE_TERMINATIONS, undone)


def reinstate(ctx: Context, message: UserReinstated) -> Step:
    """Assumed: the User's tolerance and transfers stand as if they had never ended, and elections are undone."""
    user = known_user(ctx, message.user)
    reinstate_user(ctx, message)
    gone = user.discontinuance_day
    assert gone and user.terminated_at
    note_undone(ctx, UndoneTermination(user.user, gone, user.terminated_at))
    text = "{user} is reinstated, so its transfers stand, and any election on them is undone."
    cited = step("assumed: corrections", text, own(user=message.user))
    for transfer in lapsing(ctx, message.user, gone):
        if transfer.elected and transfer.transferor == message.user:
            _undo_elections(ctx, transfer, cited)
        from_day = max(transfer.first_day, gone)
        if not any(
            known_user(ctx, one).discontinued_by(from_day) for one in (transfer.transferor, transfer.transferee)
        ):
            TOLERANCE.tell(ctx, transfer._replace(first_day=from_day), "restored", cited)
    return cited
