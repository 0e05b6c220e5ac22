"""Cash calls. The notice amends only the measure of indebtedness, so all of this is assumed."""

from datetime import date, datetime
from decimal import Decimal
from typing import Any

from linepack_contracts.payments import CashCallWithdrawn
from linepack_contracts.results import CashCallIssued, CashCallOverdue
from linepack_credit.tables import ACCOUNTS, CASH_CALLS, PAID_PARTS, Account, CashCall, PaidPart
from linepack_domain.basis import Step, own, public, step
from linepack_domain.calendar import on_date
from linepack_domain.money import NO_GBP, rounded
from linepack_machine.context import Context, replaceable
from linepack_market.registry import known_user

PARAGRAPH = "assumed: cash calls"


def cash_call_limit(secured_limit_gbp: Decimal, share: Decimal) -> tuple[Decimal, Step]:
    limit_gbp = rounded(secured_limit_gbp * share, 2)
    text = "The Cash Call Limit is {share} x the secured limit of {secured_gbp}, which is {limit_gbp}."
    return limit_gbp, step(
        PARAGRAPH, text, own(secured_gbp=secured_limit_gbp, limit_gbp=limit_gbp), public(share=share)
    )


def report_overdue(ctx: Context, user: str) -> None:
    """Once, at the first assessment after a call's due time."""
    for call in ctx.rows(CASH_CALLS).group(user):
        if ctx.now > call.due and not call.reported_overdue:
            ctx.put(CASH_CALLS, call._replace(reported_overdue=True))
            cited = step(
                PARAGRAPH, "{unpaid_gbp} was due at {due} and is unpaid.", own(unpaid_gbp=call.unpaid_gbp, due=call.due)
            )
            ctx.emit(CashCallOverdue(amount_gbp=call.unpaid_gbp, basis=[cited], **_about(call)))


@replaceable
def too_late_to_call(ctx: Context, due: datetime) -> bool:
    """No call is made that would already be overdue."""
    return ctx.now > due


def call_if_over_limit(
    ctx: Context, account: Account, day: date, indebtedness_gbp: Decimal, limit_gbp: Decimal
) -> None:
    """Calls for enough to bring indebtedness, less unpaid calls, down to 90% of the limit."""
    called_gbp = sum((call.unpaid_gbp for call in ctx.rows(CASH_CALLS).group(account.user)), NO_GBP)
    if indebtedness_gbp - called_gbp <= limit_gbp:
        return
    share = ctx.parameters.cash_call_target_share
    amount_gbp = rounded(indebtedness_gbp - called_gbp - share * limit_gbp, 2)
    due = on_date(ctx.calendar.business_day(day, 1), ctx.parameters.cash_call_due)
    if too_late_to_call(ctx, due):
        return
    call = CashCall(account.user, account.calls_issued + 1, day, due, amount_gbp)
    ctx.put(CASH_CALLS, call)
    ctx.put(ACCOUNTS, account._replace(calls_issued=call.number))
    cited = step(
        PARAGRAPH,
        "Indebtedness of {indebtedness_gbp}, less {called_gbp} in unpaid calls, is over the limit of {limit_gbp}. "
        "{amount_gbp} brings it down to {share} of the limit, and is due at {due}.",
        own(
            indebtedness_gbp=indebtedness_gbp,
            called_gbp=called_gbp,
            limit_gbp=limit_gbp,
            amount_gbp=amount_gbp,
            due=due,
        ),
        public(share=share),
    )
    ctx.emit(CashCallIssued(amount_gbp=amount_gbp, basis=[cited], **_about(call)))


def _about(call: CashCall) -> dict[str, Any]:
    return {"user": call.user, "number": call.number, "gas_day": call.gas_day, "due": call.due}


@replaceable
def note_part(ctx: Context, user: str, amount_gbp: Decimal, call: CashCall | None = None) -> None:
    """Records what a part of a payment met, so that it can be reversed."""
    if amount_gbp:
        met = (call.number, call.gas_day, call.due, call.reported_overdue) if call else ()
        ctx.put(PAID_PARTS, PaidPart(user, len(ctx.rows(PAID_PARTS, user)), amount_gbp, *met))


def pay(ctx: Context, user: str, amount_gbp: Decimal) -> None:
    """The oldest call is met first."""
    for call in ctx.rows(CASH_CALLS).group(user):
        note_part(ctx, user, min(amount_gbp, call.unpaid_gbp), call)
        if amount_gbp < call.unpaid_gbp:
            ctx.put(CASH_CALLS, call._replace(unpaid_gbp=call.unpaid_gbp - amount_gbp))
            return
        ctx.delete(CASH_CALLS, call)
        amount_gbp -= call.unpaid_gbp
    note_part(ctx, user, amount_gbp)


@replaceable
def unpay(ctx: Context, account: Account, amount_gbp: Decimal) -> None:
    """Undoes that much of what payments did, newest first. A call is then unpaid again, with its old due time."""
    parts = ctx.rows(PAID_PARTS, account.user).all()
    while amount_gbp and parts:
        part = parts.pop()
        undone_gbp = min(amount_gbp, part.amount_gbp)
        amount_gbp -= undone_gbp
        ctx.delete(PAID_PARTS, part)
        if undone_gbp < part.amount_gbp:
            ctx.put(PAID_PARTS, part._replace(amount_gbp=part.amount_gbp - undone_gbp))
        if part.number and part.gas_day and part.due:
            paid = CashCall(part.user, part.number, part.gas_day, part.due, NO_GBP, part.reported_overdue)
            call = ctx.rows(CASH_CALLS).get(part.user, part.number) or paid
            ctx.put(CASH_CALLS, call._replace(unpaid_gbp=call.unpaid_gbp + undone_gbp))


def withdraw(ctx: Context, message: CashCallWithdrawn) -> None:
    """No call issued so far is ever unpaid again, even if its payment is reversed."""
    user = known_user(ctx, message.user).user
    for call in ctx.rows(CASH_CALLS).group(user):
        ctx.delete(CASH_CALLS, call)
    for part in ctx.rows(PAID_PARTS, user).all():
        ctx.put(PAID_PARTS, PaidPart(user, part.place, part.amount_gbp))
