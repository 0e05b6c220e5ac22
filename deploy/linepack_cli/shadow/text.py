"""A report as tables for a terminal, as CSV, or as JSON."""

from decimal import Decimal

from linepack_cli.shadow.report import Credit, DayLine, LeftOut, Report
from linepack_cli.terminal import plain, print_csv, print_lines, print_table
from linepack_code.basis import show_gbp, show_time

_COMPARISON = ("billed_gbp", "difference_gbp", "differs", "likely_cause")
_CREDIT = ("indebtedness_gbp", "cash_call_limit_gbp")


def _gbp(amount: Decimal | None) -> str:
    return "" if amount is None else show_gbp(amount)


def difference(line: DayLine | LeftOut) -> str:
    if isinstance(line, LeftOut):
        return f"{_gbp(line.billed_gbp)} {line.why}."
    if line.billed_gbp is None:
        return f"ours is {_gbp(line.amount_gbp)}, and it is {line.likely_cause}."
    cause = f"Likely cause: {line.likely_cause}." if line.likely_cause else "No other price fits exactly."
    billed, ours, gap = map(_gbp, (line.billed_gbp, line.amount_gbp, line.difference_gbp))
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
    limit = _gbp(peak.cash_call_limit_gbp)
    highest = f"Indebtedness is highest on {peak.gas_day}: {_gbp(peak.indebtedness_gbp)}, against a limit of {limit}."
    if not (call := credit.first_cash_call):
        return f"There is no cash call on the Days assessed. {highest}"
    first = f"The first cash call is on {call.gas_day}, for {_gbp(call.amount_gbp)}, due at {show_time(call.due)}."
    if any(day < call.gas_day for day in credit.not_assessed):
        first += " Some earlier Days could not be assessed."
    return f"{first} {highest}"


def as_tables(report: Report) -> None:
    bill = (">Billed", ">Difference") * report.compared
    if report.days:
        rows = [
            (
                one.user,
                one.gas_day,
                f"{one.imbalance_kwh:,}",
                f"{one.price} {one.price_name}",
                _gbp(one.amount_gbp),
                *(_gbp(one.billed_gbp), _gbp(one.difference_gbp)) * report.compared,
            )
            for one in report.days
        ]
        columns = ("User", "Day", ">Imbalance, kWh", "p/kWh", ">Cash-out", *bill)
        print_table("Cash-out by Day. Positive is payable by the shipper", columns, rows)
    totals = [
        (
            one.user,
            one.month,
            one.days,
            one.days_left_out or "",
            _gbp(one.amount_gbp) or "not known",
            *(_gbp(one.billed_gbp), _gbp(one.difference_gbp)) * report.compared,
        )
        for one in report.months
    ]
    print_table("Totals by month", ("User", "Month", ">Days", ">Left out", ">Cash-out", *bill), totals)
    for credit in report.credit:
        figures = [
            (
                one.gas_day,
                *map(_gbp, (one.uninvoiced_gbp, one.anticipated_gbp, one.indebtedness_gbp, one.cash_call_limit_gbp)),
                "over" * (one.indebtedness_gbp > one.cash_call_limit_gbp),
            )
            for one in credit.assessments
        ]
        if figures:
            headings = ("Day", ">Unpaid", ">Anticipated", ">Indebtedness", ">Limit", " ")
            print_table(f"Credit of {credit.user}", headings, figures)
        print(standing(credit), end="\n\n")
    for line in report.differences:
        print(plain(f"{line.user}, {line.gas_day}: {difference(line)}"))
        for step in line.basis if isinstance(line, DayLine) else ():
            print(f"    [{step['paragraph']}] {step['text']}")
    if report.compared and not report.differences:
        print(verdict(report))


def as_csv(report: Report) -> None:
    """A Day that is left out has its row, with no amount."""
    names = ("user", "gas_day", "imbalance_kwh", "price", "amount_gbp", *_COMPARISON * report.compared, "why")
    totals = {(one.user, one.month): one.amount_gbp for one in report.months}
    assessed = {(credit.user, one.gas_day): one for credit in report.credit for one in credit.assessments}
    lines: list[DayLine | LeftOut] = [*report.days, *report.left_out]
    credit = _CREDIT * bool(report.credit)
    rows = (
        [
            *(getattr(line, name, None) for name in names),
            totals[line.user, f"{line.gas_day:%Y-%m}"],
            *(getattr(assessed.get((line.user, line.gas_day)), name, None) for name in credit),
        ]
        for line in sorted(lines, key=lambda line: (line.user, line.gas_day))
    )
    print_csv((*names[:-1], "left_out", "month_total_gbp", *credit), rows)


def as_json(report: Report) -> None:
    unused = {"__all__": set() if report.compared else set(_COMPARISON)}
    print_lines(
        [report.model_dump_json(indent=2, exclude=dict.fromkeys(("days", "left_out", "months"), unused)).encode()]
    )
