"""What each User has been charged, invoiced and has paid (X2.5.2(d), (f), (g))."""

from collections import defaultdict
from datetime import date
from decimal import Decimal

from linepack_code.basis import Rejected
from linepack_code.calendar import DAY, days, first_of, last_of, month_of
from linepack_code.money import NO_GBP
from linepack_contracts.market import SettlementRequested
from linepack_contracts.payments import AllowanceSet, CashCallApplied, InvoiceIssued, PaymentReceived, SecurityLodged
from linepack_credit import cash_calls
from linepack_credit.tables import (
    ACCOUNTS,
    INVOICES,
    SETTLED_MONTHS,
    USER_DAYS,
    Account,
    Invoice,
    SettledMonth,
    UserDay,
)
from linepack_machine.service import Context
from linepack_market.exchanges import SettledDay
from linepack_market.registry import known_user


def account(ctx: Context, user: str) -> Account:
    return ctx.rows(ACCOUNTS).get(user) or Account(known_user(ctx, user).user)


def _add(ctx: Context, user: str, **changes: Decimal) -> None:
    before = account(ctx, user)
    ctx.put(ACCOUNTS, before._replace(**{name: getattr(before, name) + gbp for name, gbp in changes.items()}))


def follow_settlement(ctx: Context, request: SettlementRequested) -> None:
    day, month = request.gas_day, month_of(request.gas_day)
    for settled in ctx.heard(SettledDay):
        before = ctx.rows(USER_DAYS, day).get(settled.user) or UserDay(day, settled.user)
        ctx.put(USER_DAYS, before._replace(imbalance_kwh=settled.imbalance_kwh, charged_gbp=settled.charged_gbp))
        _add(ctx, settled.user, uninvoiced_gbp=settled.charged_gbp - before.charged_gbp)
    known = ctx.rows(SETTLED_MONTHS).get(month)
    if known is None or known.last_settled_day < day:
        ctx.put(SETTLED_MONTHS, SettledMonth(month, day))


def uninvoiced_after(ctx: Context, day: date) -> dict[str, Decimal]:
    """X2.5.2(f): each User's uninvoiced charges for the Days after the relevant Day, which do not count."""
    later: dict[str, Decimal] = defaultdict(lambda: NO_GBP)
    for month, last_settled_day in ctx.rows(SETTLED_MONTHS).all():
        for later_day in days(max(day + DAY, first_of(month)), last_settled_day):
            for row in ctx.rows(USER_DAYS, later_day).all():
                later[row.user] += row.charged_gbp - row.invoiced_gbp
    return later


def lodge_security(ctx: Context, message: SecurityLodged) -> None:
    ctx.put(ACCOUNTS, account(ctx, message.user)._replace(secured_limit_gbp=message.secured_limit_gbp))


def set_allowance(ctx: Context, message: AllowanceSet) -> None:
    """X2.5.2(g)."""
    ctx.put(ACCOUNTS, account(ctx, message.user)._replace(allowance_gbp=message.amount_gbp))


def issue_invoice(ctx: Context, message: InvoiceIssued) -> None:
    """X2.5.2(f): what stands charged for the month is no longer uninvoiced."""
    user = known_user(ctx, message.user).user
    if ctx.rows(INVOICES, user, message.invoice_id).get():
        text = "{user} already has an invoice {invoice_id}."
        raise Rejected("duplicate_id", "assumed: invoices", text, user=user, invoice_id=message.invoice_id)
    ctx.put(INVOICES, Invoice(user, message.invoice_id, message.month, message.amount_gbp))
    covered_gbp = NO_GBP
    for day in days(first_of(message.month), last_of(message.month)):
        if row := ctx.rows(USER_DAYS, day).get(user):
            covered_gbp += row.charged_gbp - row.invoiced_gbp
            ctx.put(USER_DAYS, row._replace(invoiced_gbp=row.charged_gbp))
    _add(ctx, user, uninvoiced_gbp=-covered_gbp, unpaid_invoices_gbp=message.amount_gbp)


def _pay_invoice(ctx: Context, user: str, invoice_id: str, amount_gbp: Decimal) -> None:
    invoice = ctx.rows(INVOICES, known_user(ctx, user).user, invoice_id).get()
    if invoice is None:
        text = "{user} has no invoice {invoice_id}."
        raise Rejected("unknown_invoice", "assumed: invoices", text, user=user, invoice_id=invoice_id)
    ctx.put(INVOICES, invoice._replace(paid_gbp=invoice.paid_gbp + amount_gbp))
    _add(ctx, user, unpaid_invoices_gbp=-amount_gbp)


def _release_cash(ctx: Context, user: str, amount_gbp: Decimal) -> None:
    held_gbp = account(ctx, user).cash_held_gbp
    if amount_gbp > held_gbp:
        text = "{amount_gbp} is more than the {held_gbp} held from cash calls."
        raise Rejected("exceeds_holding", "X2.5.2(d)", text, amount_gbp=amount_gbp, held_gbp=held_gbp)
    _add(ctx, user, cash_held_gbp=-amount_gbp)


def receive_payment(ctx: Context, message: PaymentReceived) -> None:
    if message.invoice_id is not None:
        _pay_invoice(ctx, message.user, message.invoice_id, message.amount_gbp)
    elif message.amount_gbp < 0:
        _release_cash(ctx, message.user, -message.amount_gbp)
    else:
        _add(ctx, message.user, cash_held_gbp=message.amount_gbp)
        cash_calls.pay(ctx, message.user, message.amount_gbp)


def apply_cash(ctx: Context, message: CashCallApplied) -> None:
    """X2.5.2(d): cash that goes towards an invoice no longer counts as held."""
    _pay_invoice(ctx, message.user, message.invoice_id, message.amount_gbp)
    _release_cash(ctx, message.user, message.amount_gbp)
