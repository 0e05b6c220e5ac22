"""Edition 1 of the credit rules. It kept too little of invoices and payments to undo them."""

from decimal import Decimal

from linepack_contracts.parameters import EDITION_VARIANT, ParametersSet
from linepack_contracts.quantities import FlowsReported
from linepack_credit import assessment, cash_calls, ledger, payments
from linepack_credit.tables import ISSUES, PAID_PARTS, Account, Invoice, Issue
from linepack_domain.basis import Rejected, own
from linepack_machine.context import Context
from linepack_machine.editions import PARAGRAPH, Edition
from linepack_machine.handlers import ignoring, on
from linepack_market.flows import Flows


def take_over_flows(ctx: Context, message: ParametersSet) -> None:
    for flows in ctx.heard(Flows):
        ledger.take_flows(ctx, flows)


def issue_of(ctx: Context, invoice: Invoice) -> Issue:
    if all(one.invoice_id != invoice.invoice_id for one in ctx.rows(ISSUES, invoice.user, invoice.month).all()):
        text = "{invoice_id} was issued under edition 1, which kept no record of what it covered."
        raise Rejected("missing_data", PARAGRAPH, text, own(invoice_id=invoice.invoice_id))
    return payments.issue_of.current(ctx, invoice)


def unpay(ctx: Context, account: Account, amount_gbp: Decimal) -> None:
    unrecorded_gbp = amount_gbp - sum(part.amount_gbp for part in ctx.rows(PAID_PARTS, account.user).all())
    if unrecorded_gbp > 0 and account.calls_issued:
        text = "{amount_gbp} of it was paid under edition 1, which kept no record of the calls that it met."
        raise Rejected("missing_data", PARAGRAPH, text, own(amount_gbp=unrecorded_gbp))
    cash_calls.unpay.current(ctx, account, amount_gbp)


EDITION = Edition(
    1,
    readings=(
        # An assessment had no list of unsettled Days.
        assessment.listed_days.skipped(),
        # A call was made even if it was already overdue.
        cash_calls.too_late_to_call.giving(False),
        # The calls that a payment met were not recorded.
        cash_calls.note_part.skipped(),
        # What an invoice covered was not recorded.
        payments.note_issue.skipped(),
    ),
    # An imbalance counted only once it was settled.
    handlers=ignoring(FlowsReported),
    leaving=on(ParametersSet, take_over_flows, EDITION_VARIANT, after="tolerance"),
    afterwards=(payments.issue_of.replaced_by(issue_of), cash_calls.unpay.replaced_by(unpay)),
)
