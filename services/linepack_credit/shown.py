"""What credit says that it holds: each User's account, with its unpaid cash calls, and the unpaid bills."""

from linepack_contracts.states import CreditAccount, UnpaidBill, UnpaidCall
from linepack_credit.ledger import account
from linepack_credit.payments import is_bill
from linepack_credit.tables import ACCOUNTS, CASH_CALLS, INVOICES, Invoice
from linepack_machine.context import Context
from linepack_machine.showing import Shows, by, each_row


def _account(ctx: Context, user: str) -> CreditAccount:
    calls = [UnpaidCall(**call._asdict()) for call in ctx.rows(CASH_CALLS).group(user)]
    return CreditAccount(**account(ctx, user)._asdict(), cash_calls=calls)


def _unpaid(ctx: Context, invoice: Invoice) -> UnpaidBill | None:
    unpaid_gbp = invoice.amount_gbp - invoice.paid_gbp
    if not (unpaid_gbp and is_bill(ctx, invoice.invoice_id)):
        return None
    return UnpaidBill(user=invoice.user, bill_id=invoice.invoice_id, unpaid_gbp=unpaid_gbp)


SHOWS = (
    Shows(CreditAccount, _account, dict.fromkeys((ACCOUNTS, CASH_CALLS), by("user"))),
    each_row(UnpaidBill, _unpaid, INVOICES),
)
