"""The one way in which money leaves a service. No charge is withdrawn: a correction raises the difference."""

from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any, NamedTuple

from msgspec import Struct

from linepack_contracts.results import ChargeRaised
from linepack_domain.basis import Step, own, step
from linepack_domain.money import NO_GBP
from linepack_machine.context import Context, replaceable
from linepack_machine.state import Table


class StandingCharge(NamedTuple):
    """The sum of all that has been charged for one thing."""

    kind: str
    period: str
    subject: str
    user: str
    reference: str
    amount_gbp: Decimal


STANDING_CHARGES = Table(
    "standing_charges", StandingCharge, scope=("kind", "period", "subject"), key=("user", "reference")
)
_NO_LONGER = step("assumed: revisions", "On the latest figures, the User has no share in it.", own())


class Owed(Struct, frozen=True):
    """A whole figure, worked out from the latest inputs.

    `figures` are any quantity, price and days. `also_by` tells it from another of one User with the same reference.
    """

    user: str
    reference: str
    amount_gbp: Decimal
    basis: list[Step]
    figures: Mapping[str, Any] = {}
    also_by: str = ""


def charge(ctx: Context, kind: str, owed: Owed, period: Mapping[str, Any]) -> None:
    """B2.9.6, D3.7, E9.4.10, E10.4.4: passes a sum for a Day, month or year to invoicing, unless it is nothing."""
    if owed.amount_gbp:
        fields = {"basis": owed.basis, "user": owed.user, "kind": kind, "amount_gbp": owed.amount_gbp, **period}
        fields["reference"] = owed.reference
        fields |= owed.figures
        ctx.emit_fields(ChargeRaised, fields, also_by=owed.also_by)


def charge_difference(ctx: Context, kind: str, owed: Owed, before_gbp: Decimal, period: Mapping[str, Any]) -> None:
    """Assumed: charges a whole figure less what was charged before. A difference has no quantity or price."""
    after_gbp = owed.amount_gbp
    basis = owed.basis
    figures = owed.figures
    if before_gbp and after_gbp != before_gbp:
        text = "That makes it {after_gbp} in all, and {before_gbp} was already charged."
        basis = [*basis, step("assumed: revisions", text, own(after_gbp=after_gbp, before_gbp=before_gbp))]
        figures = {}
    charge(ctx, kind, Owed(owed.user, owed.reference, after_gbp - before_gbp, basis, figures, owed.also_by), period)


@replaceable
def record(ctx: Context, standing: StandingCharge) -> None:
    ctx.put(STANDING_CHARGES, standing)


class Charges:
    """The charges of one kind for one Day, month or year, with a record of what stands."""

    def __init__(self, ctx: Context, kind: str, subject: str = "", **period: Any) -> None:
        """`period` gives the Day, month or year first, and then any other field that every charge has."""
        when, *_ = period.values()
        self._ctx = ctx
        self._kind = kind
        self._period = period
        self._scope = (kind, str(when), subject)

    def standing(self) -> dict[tuple[str, str], Decimal]:
        """By User and reference."""
        return {
            (row.user, row.reference): row.amount_gbp for row in self._ctx.rows(STANDING_CHARGES, *self._scope).all()
        }

    def standing_for(self, user: str, reference: str) -> Decimal:
        row = self._ctx.rows(STANDING_CHARGES, *self._scope).get(user, reference)
        return row.amount_gbp if row else NO_GBP

    def note(self, user: str, reference: str, amount_gbp: Decimal) -> None:
        """Records what stands, and charges nothing."""
        record(self._ctx, StandingCharge(*self._scope, user, reference, amount_gbp))

    def add(self, owed: Owed) -> None:
        """Charges a sum on top of what stands."""
        self.note(owed.user, owed.reference, owed.amount_gbp + self.standing_for(owed.user, owed.reference))
        charge(self._ctx, self._kind, owed, self._period)

    def restate(self, whole: Iterable[Owed], why_none: Step = _NO_LONGER, also_by: str = "") -> None:
        """Makes these the figures that stand. Any other is charged back, with `why_none` and `also_by`."""
        before = self.standing()
        for owed in whole:
            before_gbp = before.pop((owed.user, owed.reference), NO_GBP)
            if owed.amount_gbp != before_gbp:
                self.note(owed.user, owed.reference, owed.amount_gbp)
                charge_difference(self._ctx, self._kind, owed, before_gbp, self._period)
        for (user, reference), before_gbp in before.items():
            self._ctx.delete(STANDING_CHARGES, StandingCharge(*self._scope, user, reference, before_gbp))
            nothing = Owed(user, reference, NO_GBP, [why_none], also_by=also_by)
            charge_difference(self._ctx, self._kind, nothing, before_gbp, self._period)
