"""What transfers of tolerance (E10.1, E10.2) and of capacity share: the notice, its confirmation, and who is told."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import partial
from typing import Any, NamedTuple

from linepack_contracts.base import Result
from linepack_contracts.instructions import AboutTransfer, CallingOff
from linepack_contracts.interconnection import AboutIpTransfer
from linepack_contracts.notices import TransferUpdated
from linepack_domain.basis import CONFIDENTIALITY, Rejected, Step, own, public, step
from linepack_machine.context import Context, replaceable
from linepack_machine.state import Table
from linepack_market.endings import CORRECTIONS
from linepack_market.registry import active_user
from linepack_market.windows import by

AnyTransfer = AboutTransfer | AboutIpTransfer


class Transfer(NamedTuple):
    """`place` is an ASEP, a direction of tolerance, or a point, in whose unit the quantity then is.

    Only tolerance can be `elected`.
    """

    transferor: str
    transfer_id: str
    transferee: str
    place: str
    quantity_kwh: int
    first_day: date
    last_day: date
    confirm_by: datetime
    confirmed: bool = False
    elected: bool = False
    cancelled: bool = False


class Awaited(NamedTuple):
    """A notice whose time for confirmation runs out on this Day."""

    gas_day: date
    transferor: str
    transfer_id: str


TRANSFERS = Table(
    "transfers", Transfer, scope=("transferor",), key=("transfer_id",), group=("transferee", "confirmed", "cancelled")
)
AWAITED = Table("awaited_transfers", Awaited, scope=("gas_day",), key=("transferor", "transfer_id"))


def require_length(ctx: Context, message: AnyTransfer, paragraph: str) -> None:
    """Assumed: capacity is transferred for at most a year at a time."""
    length = (message.last_day - message.first_day).days + 1
    if length > (most := ctx.parameters.capacity_transfer_days):
        text = "It is for {days} Days, and the most is {most}."
        raise Rejected("bad_dates", paragraph, text, own(days=length), public(most=most))


def for_each_party(ctx: Context, transfer: Transfer) -> list[tuple[str, str, str]]:
    """The subjects under which a transfer is shown."""
    return [(transfer.transferor, transfer.transfer_id, party) for party in (transfer.transferor, transfer.transferee)]


def unknown_transfer(message: AnyTransfer | CallingOff, paragraph: str, what: str) -> Rejected:
    text = "{transferor} has no " + what + " {transfer_id}."
    return Rejected(
        "unknown_transfer", paragraph, text, own(transferor=message.transferor, transfer_id=message.transfer_id)
    )


def not_notified() -> Rejected:
    """What a User is shown if it guesses at the transfers of others, whatever the real reason."""
    return Rejected("unknown_transfer", CONFIDENTIALITY, "No such transfer has been notified to this User.", own())


@contextmanager
def showing_own_fault(require_own_part: Callable[[], object]) -> Iterator[None]:
    """For guards that look at the other party. If one fails, the sender is shown its own fault, where it has one.

    Otherwise a message that was bound to fail would tell it whether a rival is terminated, and the rival would never
    hear of it.
    """
    try:
        yield
    except Rejected as fault:
        try:
            require_own_part()
        except Rejected as own_fault:
            raise fault.shown_as(own_fault) from None
        text = "The other party is not a User that can take part in a transfer."
        raise fault.shown_as(Rejected("unknown_user", CONFIDENTIALITY, text, own())) from None


@replaceable
def require_room_to_wait(ctx: Context, message: AnyTransfer) -> None:
    """Assumed: only so many notices can wait for one transferee, so that a rival cannot bury it in them."""
    unconfirmed = ctx.rows(TRANSFERS, message.transferor).unordered(message.transferee, False, False)
    limit = ctx.parameters.waiting_transfer_limit
    if sum(ctx.now <= one.confirm_by for one in unconfirmed) >= limit:
        text = "{limit} such transfers are already waiting for {transferee} to confirm them, which is the most."
        raise Rejected(
            "too_many_bids", "assumed: limits", text, own(transferee=message.transferee), public(limit=limit)
        )


@dataclass(frozen=True)
class Transfers:
    """`place` and `quantity` are the messages' names for those. An `assumption` is cited instead of each paragraph."""

    place: str
    assumption: str | None = None
    quantity: str = "quantity_kwh"

    def _cite(self, paragraph: str) -> str:
        return self.assumption or paragraph

    def _details(self, message: AnyTransfer) -> dict[str, Any]:
        """What a confirmation must repeat."""
        names = ("transferee", self.quantity, "first_day", "last_day", self.place)
        return {name: getattr(message, name) for name in names}

    def fields_of(self, transfer: Transfer) -> dict[str, Any]:
        """A row's columns, by the messages' names."""
        renamed = {"place": self.place, "quantity_kwh": self.quantity}
        return {renamed.get(name, name): value for name, value in transfer._asdict().items()}

    def _require_sound_notice(self, ctx: Context, message: AnyTransfer, closes: datetime) -> None:
        """E10.1.1, E10.1.3, E10.2.1, E10.2.3: to another User, for consecutive Days, and in time."""
        transferor = active_user(ctx, message.transferor).user
        if message.transferee == transferor:
            text = "{user} cannot transfer to itself."
            raise Rejected("same_party", self._cite("E10.1.1"), text, own(user=transferor))
        if ctx.rows(TRANSFERS, transferor).get(message.transfer_id):
            text = "{user} has already used the id {transfer_id}."
            figures = own(user=transferor, transfer_id=message.transfer_id)
            raise Rejected("duplicate_id", self._cite("E10.2.1"), text, figures)
        if message.last_day < message.first_day:
            text = "The last Day, {last_day}, is before the first, {first_day}."
            figures = own(first_day=message.first_day, last_day=message.last_day)
            raise Rejected("bad_dates", self._cite("E10.1.3"), text, figures)
        if not getattr(message, self.quantity):
            text = "A transfer of {quantity_kwh} transfers nothing."
            raise Rejected("below_minimum", self._cite("E10.1.1"), text, own(quantity_kwh=0))
        by(ctx, closes, self._cite("E10.2.3"), "This notice was in time")
        require_room_to_wait(ctx, message)

    def notify(self, ctx: Context, message: AnyTransfer, closes: datetime, confirm_by: datetime) -> Step:
        """E10.2.1, E10.2.2: the notice waits for the transferee to confirm it."""
        require_sound = partial(self._require_sound_notice, ctx, message, closes)
        with showing_own_fault(require_sound):
            active_user(ctx, message.transferor)
            active_user(ctx, message.transferee)
        require_sound()
        terms = (getattr(message, self.place), getattr(message, self.quantity), message.first_day, message.last_day)
        transfer = Transfer(message.transferor, message.transfer_id, message.transferee, *terms, confirm_by)
        ctx.put(TRANSFERS, transfer)
        text = "It takes effect if {transferee} confirms it by {confirm_by}."
        cited = step(self._cite("E10.2.2"), text, own(transferee=transfer.transferee, confirm_by=confirm_by))
        self.tell(ctx, transfer, "notified", cited)
        return cited

    def _require_waiting(self, ctx: Context, transfer: Transfer) -> None:
        paragraph = self._cite("E10.2.2")
        named = own(transfer_id=transfer.transfer_id)
        if transfer.confirmed:
            raise Rejected("already_done", paragraph, "{transfer_id} is already confirmed.", named)
        if transfer.cancelled:
            raise Rejected("unknown_transfer", CORRECTIONS, "{transfer_id} has been called off.", named)
        by(ctx, transfer.confirm_by, paragraph, "This transfer could be confirmed")

    def _confirmable(self, ctx: Context, message: AnyTransfer) -> Transfer:
        """E10.2.2, E10.2.4: a transfer is confirmed once, in time and with the same details."""
        paragraph = self._cite("E10.2.2")
        transfer = ctx.rows(TRANSFERS, message.transferor).get(message.transfer_id)
        if transfer is None:
            raise unknown_transfer(message, paragraph, "notified transfer")
        self._require_waiting(ctx, transfer)
        notified = self.fields_of(transfer)
        if fields := [name for name, value in self._details(message).items() if value != notified[name]]:
            raise Rejected("details_differ", paragraph, "These differ from the notice: {fields}.", own(fields=fields))
        return transfer

    def _require_sound_confirmation(self, ctx: Context, message: AnyTransfer) -> None:
        active_user(ctx, message.transferee)
        transfer = ctx.rows(TRANSFERS, message.transferor).get(message.transfer_id)
        if transfer is None or transfer.transferee != message.transferee:
            raise not_notified()
        self._confirmable(ctx, message)

    def confirm(self, ctx: Context, message: AnyTransfer, what: str) -> Step:
        """E10.2.5: once it is confirmed, the transfer is effective."""
        with showing_own_fault(partial(self._require_sound_confirmation, ctx, message)):
            active_user(ctx, message.transferor)
            active_user(ctx, message.transferee)
            transfer = self._confirmable(ctx, message)
        ctx.put(TRANSFERS, transfer._replace(confirmed=True))
        text = what + " passes to {transferee} from {first_day} to {last_day}."
        cited = step(self._cite("E10.2.5"), text, own(**self._details(message)))
        self.tell(ctx, transfer, "confirmed", cited)
        return cited

    def cancel(self, ctx: Context, message: CallingOff) -> Step:
        """Assumed: either party can call off a transfer that is waiting to be confirmed. Its id stays used."""
        user = active_user(ctx, message.user).user
        transfer = ctx.rows(TRANSFERS, message.transferor).get(message.transfer_id)
        if transfer is None or user not in (transfer.transferor, transfer.transferee):
            raise unknown_transfer(message, CORRECTIONS, "transfer to which this User is a party with the id")
        self._require_waiting(ctx, transfer)
        ctx.put(TRANSFERS, transfer._replace(cancelled=True))
        cited = step(CORRECTIONS, "{user} called it off, so it has no effect.", own(user=user))
        self.tell(ctx, transfer, "cancelled", cited)
        return cited

    def expire(self, ctx: Context, day: date) -> None:
        """E10.2.2: once the Day has ended on which its time ran out, an unconfirmed notice expires."""
        for awaited in ctx.rows(AWAITED, day).all():
            ctx.delete(AWAITED, awaited)
            transfer = ctx.rows(TRANSFERS, awaited.transferor).get(awaited.transfer_id)
            if transfer and not (transfer.confirmed or transfer.cancelled):
                # A change to the start of the Day can end it before the time that the notice was given.
                ctx.put(
                    TRANSFERS, transfer._replace(confirm_by=min(transfer.confirm_by, ctx.now - timedelta.resolution))
                )
                cited = step(self._cite("E10.2.2"), "It was not confirmed in time, so it has no effect.", own())
                self.tell(ctx, transfer, "expired", cited)

    def as_shown(self, transfer: Transfer, party: str) -> dict[str, Any]:
        """The fields of a `TransferNow`."""
        stage = "cancelled" if transfer.cancelled else "confirmed" if transfer.confirmed else "notified"
        return self.fields_of(transfer) | {"user": party, "stage": stage}

    def tell(self, ctx: Context, transfer: Transfer, stage: str, cited: Step) -> None:
        announce(ctx, self, transfer, stage, cited)

    def notice(self, ctx: Context, **fields: Any) -> Result:
        return TransferUpdated(**fields)


@replaceable
def kind_in_id(ctx: Context, place_field: str, stage: str) -> str:
    """The end of one Day can expire a transfer of each kind with the same name, and their results need two ids."""
    return place_field if stage == "expired" else ""


@replaceable
def announce(ctx: Context, kind: Transfers, transfer: Transfer, stage: str, cited: Step) -> None:
    """Tells both parties of a step, and watches a notice until it is confirmed."""
    fields = kind.fields_of(transfer)
    if stage == "notified":
        ctx.put(AWAITED, Awaited(ctx.calendar.day_of(transfer.confirm_by), transfer.transferor, transfer.transfer_id))
    else:
        del fields["confirm_by"]
    for user in (transfer.transferor, transfer.transferee):
        ctx.emit(kind.notice(ctx, user=user, stage=stage, basis=[cited], **fields), kind_in_id(ctx, kind.place, stage))
