"""Edition 3 of the credit rules."""

from linepack_contracts.market import PricesPublished
from linepack_contracts.parameters import EDITION_VARIANT, ParametersSet
from linepack_contracts.payments import InvoiceCancelled, InvoiceIssued
from linepack_credit import anticipation, assessment, payments
from linepack_credit.tables import ISSUES, SETTLED_MONTHS
from linepack_machine.context import Context
from linepack_machine.editions import Edition
from linepack_machine.handlers import following, on
from linepack_market.registry import USERS


def hand_over_invoices(ctx: Context, message: ParametersSet) -> None:
    for month, _ in ctx.rows(SETTLED_MONTHS).all():
        for user, *_ in ctx.rows(USERS).all():
            if ctx.rows(ISSUES, user, month):
                payments.tell_invoiced(ctx, user, month)


EDITION = Edition(
    3,
    readings=(
        # Every request was run.
        assessment.start.skipped(),
        # An invoice could be for any amount, and have any id.
        payments.require_right_amount.skipped(),
        payments.is_bill.giving(False),
    ),
    # No price was ever rejected, so credit did not wait for tolerance. There was no billing to tell of invoices.
    handlers=(
        *following(on(PricesPublished, anticipation.publish_sap)),
        on(InvoiceIssued, payments.issue_invoice),
        on(InvoiceCancelled, payments.cancel_invoice),
    ),
    leaving=on(ParametersSet, hand_over_invoices, EDITION_VARIANT, tells=True),
)
