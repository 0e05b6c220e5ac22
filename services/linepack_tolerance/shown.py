"""What tolerance says that it holds: the parts of each User's tolerance, and the transfers."""

from collections.abc import Iterator
from datetime import date

from linepack_contracts.products import DAILY_TOLERANCE, MONTHLY_TOLERANCE
from linepack_contracts.states import TolerancePart, ToleranceTransferNow
from linepack_contracts.values import DIRECTIONS
from linepack_domain.calendar import DAY, date_of, days, first_of, last_of, month_of, months
from linepack_machine.context import Context
from linepack_machine.showing import Shows, by
from linepack_machine.state import Key
from linepack_market.registry import USERS, User, known_user
from linepack_market.transfers import TRANSFERS, Transfer, for_each_party
from linepack_tolerance.tables import MOVEMENTS, REGISTRATIONS, Movement
from linepack_tolerance.termination import election_deadline, lapsing
from linepack_tolerance.transfers import TOLERANCE, last_day_kept

# Monthly tolerance is sold no further ahead than this.
_SOLD_AHEAD = 400 * DAY


def _bought(ctx: Context, product: str, first_day: date, user: str, direction: str) -> TolerancePart | None:
    held = ctx.rows(REGISTRATIONS, product, first_day).get(user, direction)
    is_monthly = product == MONTHLY_TOLERANCE.name
    last_day = last_of(month_of(first_day)) if is_monthly else first_day
    return held and TolerancePart(
        user=user,
        direction=direction,
        part="monthly_kwh" if is_monthly else "daily_kwh",
        first_day=first_day,
        last_day=min(last_day, last_day_kept(ctx, known_user(ctx, user))),
        quantity_kwh=held.quantity_kwh,
    )


def _bought_by_terminated(ctx: Context, user: User) -> Iterator[Key]:
    """All that its termination, or the undoing of that, can bear on."""
    if not user.terminated_at:
        return
    first, today = last_day_kept(ctx, user), date_of(ctx.now)
    periods = [(MONTHLY_TOLERANCE.name, first_of(month)) for month in months(first, today + _SOLD_AHEAD)]
    last_sold = today + ctx.parameters.daily_tolerance_window_days * DAY
    for period in (*periods, *((DAILY_TOLERANCE.name, day) for day in days(first, last_sold))):
        held = ctx.rows(REGISTRATIONS, *period)
        yield from ((*period, user.user, direction) for direction in DIRECTIONS if held.get(user.user, direction))


def _lapses_from(ctx: Context, transfer: Transfer | Movement) -> date | None:
    """E10.5.1(b), E10.5.3(b): from the earlier of its parties' discontinuance Days."""
    parties = (known_user(ctx, name) for name in (transfer.transferor, transfer.transferee))
    gone = min((user.discontinuance_day for user in parties if user.discontinuance_day), default=date.max)
    return max(gone, transfer.first_day) if gone <= transfer.last_day else None


def _moved(
    ctx: Context, month: str, transferor: str, transfer_id: str, elected: bool, party: str
) -> TolerancePart | None:
    if not (move := ctx.rows(MOVEMENTS, month).get(transferor, transfer_id, elected)):
        return None
    last_held = last_day_kept(ctx, known_user(ctx, party)) if elected else (_lapses_from(ctx, move) or date.max) - DAY
    return TolerancePart(
        user=party,
        direction=move.direction,
        part="elected_kwh" if elected else "transferred_kwh",
        first_day=move.first_day,
        last_day=min(move.last_day, last_held),
        quantity_kwh=-move.quantity_kwh if party == transferor else move.quantity_kwh,
    )


def _both_sides(ctx: Context, move: Movement) -> list[Key]:
    """A movement has a row in each of its months, and is shown by the first."""
    key = (month_of(move.first_day), move.transferor, move.transfer_id, move.elected)
    return [(*key, move.transferor), (*key, move.transferee)]


def _transfers_of_terminated(ctx: Context, user: User) -> list[Transfer]:
    return lapsing(ctx, user.user, user.discontinuance_day) if user.discontinuance_day else []


def _moved_by_terminated(ctx: Context, user: User) -> Iterator[Key]:
    for transfer in _transfers_of_terminated(ctx, user):
        for month in months(transfer.first_day, transfer.last_day if transfer.elected else transfer.first_day):
            for elected in (False, True):
                if move := ctx.rows(MOVEMENTS, month).get(transfer.transferor, transfer.transfer_id, elected):
                    yield from _both_sides(ctx, move)


def _transfer(ctx: Context, transferor: str, transfer_id: str, party: str) -> ToleranceTransferNow | None:
    if not (transfer := ctx.rows(TRANSFERS, transferor).get(transfer_id)):
        return None
    fields = TOLERANCE.as_shown(transfer, party)
    if transfer.confirmed and (lapses_from := _lapses_from(ctx, transfer)):
        fields |= {"stage": "elected" if transfer.elected else "lapsed", "lapses_from": lapses_from}
        gone = known_user(ctx, transferor)
        may_elect = party != transferor and not transfer.elected and not known_user(ctx, party).terminated_at
        if may_elect and gone.terminated_at and gone.discontinuance_day == lapses_from:
            fields["elect_until"] = election_deadline(ctx, gone.terminated_at)
    return ToleranceTransferNow(**fields)


def _parties_of_terminated(ctx: Context, user: User) -> list[Key]:
    return [subject for transfer in _transfers_of_terminated(ctx, user) for subject in for_each_party(ctx, transfer)]


SHOWS = (
    Shows(
        TolerancePart,
        _bought,
        {REGISTRATIONS: by("product", "first_day", "user", "direction"), USERS: _bought_by_terminated},
    ),
    Shows(TolerancePart, _moved, {MOVEMENTS: _both_sides, USERS: _moved_by_terminated}),
    Shows(ToleranceTransferNow, _transfer, {TRANSFERS: for_each_party, USERS: _parties_of_terminated}),
)
