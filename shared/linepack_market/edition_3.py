"""Edition 3, in what the rule services share."""

from collections.abc import Iterable
from datetime import date

from linepack_domain.money import Exact
from linepack_machine.context import Context
from linepack_machine.editions import Edition
from linepack_market import constraints, due, lots, references


def always_match(ctx: Context, day: date, aseps: Iterable[str]) -> None:
    """Bids were matched with offers even under a constraint."""


def tell_no_lot(ctx: Context, kind: lots.LotKind, asep: str, user: str, quantity_kwh: int, price: Exact) -> None:
    """No lot was recorded."""


def take_any(ctx: Context, message_type: str, party: str, subject: object, reference: str | None) -> None:
    """No message had a reference."""


EDITION = Edition(
    3,
    readings=(
        constraints.why_no_matching.replaced_by(always_match),
        # No month could be closed, so less was noted of what had changed.
        due.note_input.replaced_by(lambda ctx, kind, day: None),
        lots.tell_lot.replaced_by(tell_no_lot),
        references.take_once.replaced_by(take_any),
    ),
)
