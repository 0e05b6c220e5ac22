"""Invoices and payments (X2.5.2(d), (f)), and taking them back."""

from decimal import Decimal

from linepack_contracts import payments as treasury
from linepack_contracts.bills import BILL_ID
from linepack_contracts.market import BillingRequested
from linepack_credit import cash_calls
from linepack_credit.ledger import account, add
from linepack_credit.tables import COVERS, INVOICES, ISSUES, USER_DAYS, Cover, Invoice, Issue, UserDay
from linepack_domain.basis import Rejected, own
from linepack_domain.calendar import days_in, month_of
from linepack_domain.money import NO_GBP
from linepack_machine.context import Context, replaceable
from linepack_market.exchanges import BilledDay, Invoiced
from linepack_market.references import take_once
from linepack_market.registry import known_user

CORRECTIONS = "assumed: corrections"


def _count_as_invoiced(ctx: Context, row: UserDay, invoiced_gbp: Decimal) -> None:
    ctx.put(USER_DAYS, row._replace(invoiced_gbp=invoiced_gbp))
    add(ctx, row.user, uninvoiced_gbp=row.invoiced_gbp - invoiced_gbp)


@replaceable
def is_bill(ctx: Context, invoice_id: str) -> bool:
    return BILL_ID.fullmatch(invoice_id) is not None


@replaceable
def require_right_amount(ctx: Context, message: treasury.InvoiceIssued, covered: list[UserDay]) -> None:
    """Assumed: an invoice for any other sum would hide a debt, or make one up."""
    uninvoiced_gbp = sum((row.charged_gbp - row.invoiced_gbp for row in covered), NO_GBP)
    other_gbp = message.other_gbp or NO_GBP
    if message.amount_gbp != uninvoiced_gbp + other_gbp:
        text = (
            "{uninvoiced_gbp} is uninvoiced for {month}. With {other_gbp} for other things the invoice must be for "
            "{right_gbp}, and it is for {amount_gbp}."
        )
        figures = own(uninvoiced_gbp=uninvoiced_gbp, other_gbp=other_gbp, right_gbp=uninvoiced_gbp + other_gbp)
        given = own(month=message.month, amount_gbp=message.amount_gbp)
        raise Rejected("details_differ", "assumed: invoices", text, figures, given)


def issue_invoice(ctx: Context, message: treasury.InvoiceIssued) -> None:
    """X2.5.2(f): what stands charged for the month is no longer uninvoiced."""
    user = known_user(ctx, message.user).user
    invoice_id = message.invoice_id
    month = message.month
    if ctx.rows(INVOICES, user, invoice_id).get():
        text = "{user} already has an invoice {invoice_id}."
        raise Rejected("duplicate_id", "assumed: invoices", text, own(user=user, invoice_id=invoice_id))
    if is_bill(ctx, invoice_id):
        text = "{invoice_id} has the form of a bill's number, and those are Linepack's to give."
        raise Rejected("duplicate_id", "assumed: invoices", text, own(invoice_id=invoice_id))
    ctx.put(INVOICES, Invoice(user, invoice_id, month, message.amount_gbp))
    add(ctx, user, unpaid_invoices_gbp=message.amount_gbp)
    covered = [row for day in days_in(month) if (row := ctx.rows(USER_DAYS, day).get(user))]
    require_right_amount(ctx, message, covered)
    for row in covered:
        _count_as_invoiced(ctx, row, row.charged_gbp)
    note_issue(ctx, message, covered)
    tell_invoiced(ctx, user, month)


def tell_invoiced(ctx: Context, user: str, month: str) -> None:
    """Tells billing, so that no charge is both invoiced and billed."""
    issues = ctx.rows(ISSUES, user, month).values()
    standing = [one.position for one in issues if not (one.cancelled or is_bill(ctx, one.invoice_id))]
    ctx.tell(Invoiced(month, user, max(standing, default=0)))


def follow_bills(ctx: Context, request: BillingRequested) -> None:
    """Assumed: a balancing bill is an invoice for just the charges on it."""
    for user, bill_id, day, amount_gbp in ctx.heard(BilledDay):
        bill = ctx.rows(INVOICES, user, bill_id).get() or Invoice(user, bill_id, request.month, NO_GBP)
        ctx.put(INVOICES, bill._replace(amount_gbp=bill.amount_gbp + amount_gbp))
        ctx.put(ISSUES, Issue(user, month_of(day), ctx.position, bill_id))
        add(ctx, user, unpaid_invoices_gbp=amount_gbp)
        row = ctx.rows(USER_DAYS, day).get(user)
        assert row, "credit has followed every settlement"
        _count_as_invoiced(ctx, row, row.invoiced_gbp + amount_gbp)


@replaceable
def note_issue(ctx: Context, message: treasury.InvoiceIssued, covered: list[UserDay]) -> None:
    """Records what each Day counted as invoiced before, so that the invoice can be cancelled."""
    ctx.put(ISSUES, Issue(message.user, message.month, ctx.position, message.invoice_id))
    for row in covered:
        ctx.put(COVERS, Cover(message.user, message.invoice_id, row.gas_day, row.invoiced_gbp))


def _invoice(ctx: Context, user: str, invoice_id: str) -> Invoice:
    invoice = ctx.rows(INVOICES, known_user(ctx, user).user, invoice_id).get()
    if invoice is None:
        text = "{user} has no invoice {invoice_id}."
        raise Rejected("unknown_invoice", "assumed: invoices", text, own(user=user, invoice_id=invoice_id))
    return invoice


@replaceable
def issue_of(ctx: Context, invoice: Invoice) -> Issue:
    (issue,) = (
        one for one in ctx.rows(ISSUES, invoice.user, invoice.month).all() if one.invoice_id == invoice.invoice_id
    )
    return issue


def cancel_invoice(ctx: Context, message: treasury.InvoiceCancelled) -> None:
    """Assumed: the latest standing invoice for a month is undone. Payments may still name it."""
    if is_bill(ctx, message.invoice_id):
        text = "A bill cannot be cancelled. Correct its inputs, and the difference is on the next."
        raise Rejected("already_done", CORRECTIONS, text, own())
    invoice = _invoice(ctx, message.user, message.invoice_id)
    user, invoice_id, month, amount_gbp, _ = invoice
    issue = issue_of(ctx, invoice)
    issues = ctx.rows(ISSUES, user, month).all()
    if issue.cancelled:
        raise Rejected("already_done", CORRECTIONS, "{invoice_id} is already cancelled.", own(invoice_id=invoice_id))
    if later := [one.invoice_id for one in issues if one.position > issue.position and not one.cancelled]:
        text = "These later invoices or bills for {month} stand: {later}. Only the latest invoice can be cancelled."
        raise Rejected("superseded", CORRECTIONS, text, own(month=month, later=later))
    ctx.put(ISSUES, issue._replace(cancelled=True))
    add(ctx, user, unpaid_invoices_gbp=-amount_gbp)
    for cover in ctx.rows(COVERS, user, invoice_id).all():
        ctx.delete(COVERS, cover)
        if row := ctx.rows(USER_DAYS, cover.gas_day).get(user):
            _count_as_invoiced(ctx, row, cover.before_gbp)
    tell_invoiced(ctx, user, month)


def _pay_invoice(ctx: Context, user: str, invoice_id: str, amount_gbp: Decimal) -> None:
    invoice = _invoice(ctx, user, invoice_id)
    ctx.put(INVOICES, invoice._replace(paid_gbp=invoice.paid_gbp + amount_gbp))
    add(ctx, user, unpaid_invoices_gbp=-amount_gbp)


def _release_cash(ctx: Context, user: str, amount_gbp: Decimal) -> None:
    held_gbp = account(ctx, user).cash_held_gbp
    if amount_gbp > held_gbp:
        text = "{amount_gbp} is more than the {held_gbp} held from cash calls."
        raise Rejected("exceeds_holding", "X2.5.2(d)", text, own(amount_gbp=amount_gbp, held_gbp=held_gbp))
    add(ctx, user, cash_held_gbp=-amount_gbp)


def receive_payment(ctx: Context, message: treasury.PaymentReceived) -> None:
    take_once(ctx, message.type, message.user, message.invoice_id, message.reference)
    if message.invoice_id is not None:
        _pay_invoice(ctx, message.user, message.invoice_id, message.amount_gbp)
    elif message.amount_gbp < 0:
        _release_cash(ctx, message.user, -message.amount_gbp)
    else:
        add(ctx, message.user, cash_held_gbp=message.amount_gbp)
        cash_calls.pay(ctx, message.user, message.amount_gbp)


def reverse_payment(ctx: Context, message: treasury.PaymentReversed) -> None:
    """Assumed: the money is owed again."""
    take_once(ctx, message.type, message.user, message.invoice_id, message.reference)
    if message.invoice_id is not None:
        _pay_invoice(ctx, message.user, message.invoice_id, -message.amount_gbp)
    else:
        _release_cash(ctx, message.user, message.amount_gbp)
        cash_calls.unpay(ctx, account(ctx, message.user), message.amount_gbp)


def apply_cash(ctx: Context, message: treasury.CashCallApplied) -> None:
    """X2.5.2(d): cash that goes towards an invoice no longer counts as held."""
    take_once(ctx, message.type, message.user, message.invoice_id, message.reference)
    _pay_invoice(ctx, message.user, message.invoice_id, message.amount_gbp)
    _release_cash(ctx, message.user, message.amount_gbp)
