"""Edition 1. Credit kept no record of when an invoice was issued, and so cannot hand that over."""

from typing import NamedTuple

from linepack_billing import closing
from linepack_contracts.payments import InvoiceIssued
from linepack_machine.context import Context
from linepack_machine.editions import Edition
from linepack_machine.handlers import following, on
from linepack_machine.state import Table
from linepack_market.registry import known_user


class EarlyInvoice(NamedTuple):
    user: str
    invoice_id: str
    month: str
    position: int


EARLY_INVOICES = Table("early_invoices", EarlyInvoice, scope=("user",), key=("invoice_id",), group=("month",))


def note_invoice(ctx: Context, message: InvoiceIssued) -> None:
    """Credit took any invoice for a registered User that had a new id, and none of them can be cancelled."""
    if not ctx.rows(EARLY_INVOICES, known_user(ctx, message.user).user).get(message.invoice_id):
        ctx.put(EARLY_INVOICES, EarlyInvoice(message.user, message.invoice_id, message.month, ctx.position))


def invoiced_until(ctx: Context, month: str, user: str) -> int:
    early = (one.position for one in ctx.rows(EARLY_INVOICES, user).unordered(month))
    return max([closing.invoiced_until.current(ctx, month, user), *early])


EDITION = Edition(
    1,
    handlers=following(on(InvoiceIssued, note_invoice)),
    afterwards=(closing.invoiced_until.replaced_by(invoiced_until),),
    tables=(EARLY_INVOICES,),
)
