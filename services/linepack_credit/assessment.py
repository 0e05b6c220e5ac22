"""Outstanding Relevant Balancing Indebtedness (X2.5.2(d) to (h))."""

from datetime import date
from decimal import Decimal

from linepack_contracts.market import AssessmentRequested
from linepack_contracts.results import CreditAssessed
from linepack_credit import cash_calls, ledger
from linepack_credit.anticipation import Anticipation
from linepack_credit.tables import ASSESSED, SAPS, Assessed
from linepack_domain.basis import Step, own, step
from linepack_domain.calendar import on_date
from linepack_domain.gates import assessed_sap_days
from linepack_domain.money import NO_GBP
from linepack_machine.context import Context, NothingDue, replaceable
from linepack_market.registry import USERS

MAX_UNSETTLED = 1000


def outstanding_indebtedness(
    *,
    uninvoiced_gbp: Decimal,
    unpaid_invoices_gbp: Decimal,
    anticipated_gbp: Decimal,
    cash_held_gbp: Decimal,
    allowance_gbp: Decimal,
) -> tuple[Decimal, Step]:
    """X2.5.2(d), X2.5.2(g), X2.5.2(h): what is owed and anticipated, less cash and allowance, and never negative."""
    total_gbp = max(NO_GBP, uninvoiced_gbp + unpaid_invoices_gbp + anticipated_gbp - cash_held_gbp - allowance_gbp)
    return total_gbp, step(
        "X2.5.2(d)",
        "{uninvoiced_gbp} uninvoiced, {unpaid_invoices_gbp} in unpaid invoices and {anticipated_gbp} anticipated, "
        "less {cash_held_gbp} in cash and an allowance of {allowance_gbp}, give indebtedness of {indebtedness_gbp}.",
        own(
            uninvoiced_gbp=uninvoiced_gbp,
            unpaid_invoices_gbp=unpaid_invoices_gbp,
            anticipated_gbp=anticipated_gbp,
            cash_held_gbp=cash_held_gbp,
            allowance_gbp=allowance_gbp,
            indebtedness_gbp=total_gbp,
        ),
    )


@replaceable
def listed_days(ctx: Context, unsettled: list[date]) -> list[date] | None:
    """The unsettled Days that an assessment lists."""
    return unsettled[:MAX_UNSETTLED]


@replaceable
def start(ctx: Context, request: AssessmentRequested) -> None:
    """At its usual time, an assessment is due if it has any SAP, so that one which lacks some is rejected aloud.

    After that it is due only once, when it has them all.
    """
    day = request.gas_day
    priced = [bool(ctx.rows(SAPS, one).get()) for one in assessed_sap_days(day, ctx.parameters, ctx.calendar)]
    is_late = ctx.now > on_date(day, ctx.parameters.assessment_time)
    is_due = (all(priced) and not ctx.rows(ASSESSED, day).get()) if is_late else any(priced)
    if request.if_due and not is_due:
        raise NothingDue
    ctx.put(ASSESSED, Assessed(day))


def assess(ctx: Context, request: AssessmentRequested) -> None:
    """X2.5.2(e), X2.5.3: assesses every registered User, and calls for cash where it is over its limit."""
    start(ctx, request)
    day = request.gas_day
    anticipation = Anticipation(ctx, day)
    later = ledger.uninvoiced_after(ctx, day)
    for user, *_ in ctx.rows(USERS).all():
        account = ledger.account(ctx, user)
        anticipated_gbp, anticipated = anticipation.indebtedness(user)
        parts = {
            "uninvoiced_gbp": account.uninvoiced_gbp - later[user],
            "unpaid_invoices_gbp": account.unpaid_invoices_gbp,
            "anticipated_gbp": anticipated_gbp,
            "cash_held_gbp": account.cash_held_gbp,
            "allowance_gbp": account.allowance_gbp,
        }
        indebtedness_gbp, outstanding = outstanding_indebtedness(**parts)
        limit_gbp, limit = cash_calls.cash_call_limit(account.secured_limit_gbp, ctx.parameters.cash_call_limit_share)
        basis = [*anticipated, outstanding, limit]
        if unsettled := ledger.unsettled_days(ctx, user, day):
            text = "These Days should have been settled and are not, so their charges are missing: {days}."
            basis.append(step("X2.5.2(f)", text, own(days=unsettled)))
        ctx.emit(
            CreditAssessed(
                user=user,
                gas_day=day,
                indebtedness_gbp=indebtedness_gbp,
                cash_call_limit_gbp=limit_gbp,
                unsettled_days=listed_days(ctx, unsettled),
                basis=basis,
                **parts,
            )
        )
        cash_calls.report_overdue(ctx, user)
        cash_calls.call_if_over_limit(ctx, account, day, indebtedness_gbp, limit_gbp)
