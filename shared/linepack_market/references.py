"""A message that adds to a sum counts once for its `reference`, whichever sender or file it came from. Assumed."""

from typing import NamedTuple

from linepack_domain.basis import Rejected, own
from linepack_machine.context import Context, replaceable
from linepack_machine.state import Table


class TakenReference(NamedTuple):
    """`party` and `subject` are a payment's User and any invoice, or a constraint's ASEP and Day."""

    type: str
    party: str
    subject: str
    reference: str


REFERENCES = Table("taken_references", TakenReference, scope=TakenReference._fields)


@replaceable
def take_once(ctx: Context, message_type: str, party: str, subject: object, reference: str | None) -> None:
    if reference is None:
        return
    taken = TakenReference(message_type, party, str(subject or ""), reference)
    if ctx.rows(REFERENCES, *taken).get():
        text = 'A {instruction} with the reference "{reference}" has already been taken for {party}.'
        figures = own(instruction=message_type, reference=reference, party=party)
        raise Rejected("duplicate_id", "assumed: references", text, figures)
    ctx.put(REFERENCES, taken)
