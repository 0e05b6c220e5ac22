"""The sentences of a report, which the page and the terminal share."""

from decimal import Decimal

from linepack.shadowing.report import Credit, DayLine, LeftOut, Report
from linepack_domain.basis import show_gbp, show_time


def gbp(amount: Decimal | None) -> str:
    return "" if amount is None else show_gbp(amount)


def difference(line: DayLine | LeftOut) -> str:
    if isinstance(line, LeftOut):
        return f"{gbp(line.billed_gbp)} {line.why}."
    if line.billed_gbp is None:
        return f"ours is {gbp(line.amount_gbp)}, and it is {line.likely_cause}."
    cause = f"Likely cause: {line.likely_cause}." if line.likely_cause else "No other price fits exactly."
    billed, ours, gap = map(gbp, (line.billed_gbp, line.amount_gbp, line.difference_gbp))
    return f"billed {billed}, ours {ours}, a difference of {gap}. {cause}"


def verdict(report: Report) -> str:
    compared = sum(line.billed_gbp is not None for line in report.days)
    if count := len(report.differences):
        return f"{count:,} {'Day differs' if count == 1 else 'Days differ'} from the bill."
    return (
        f"The bill agrees on each Day that could be compared ({compared:,})."
        if compared
        else "No Day could be compared with the bill."
    )


def standing(credit: Credit) -> str:
    if not credit.assessments:
        return "No Day could be assessed, so it is not known whether there is a cash call."
    peak = max(credit.assessments, key=lambda one: one.indebtedness_gbp)
    limit = gbp(peak.cash_call_limit_gbp)
    highest = f"Indebtedness is highest on {peak.gas_day}: {gbp(peak.indebtedness_gbp)}, against a limit of {limit}."
    if not (call := credit.first_cash_call):
        return f"There is no cash call on the Days assessed. {highest}"
    first = f"The first cash call is on {call.gas_day}, for {gbp(call.amount_gbp)}, due at {show_time(call.due)}."
    if any(day < call.gas_day for day in credit.not_assessed):
        first += " Some earlier Days could not be assessed."
    return f"{first} {highest}"
