"""A shipper's report as tables for a terminal, as CSV, or as JSON."""

from linepack.shadowing import report as words
from linepack.shadowing.report import Assessment, DayLine, LeftOut, MonthLine, ShadowReport, gbp
from linepack_cli.terminal.output import plain, print_csv, print_table

_COMPARISON = ("billed_gbp", "difference_gbp", "differs", "likely_cause")
_CREDIT = ("indebtedness_gbp", "cash_call_limit_gbp")


def _amounts(report: ShadowReport, line: DayLine | MonthLine) -> tuple[str, ...]:
    bill = (gbp(line.billed_gbp), gbp(line.difference_gbp)) if report.compared else ()
    return gbp(line.amount_gbp) or "not known", *bill


def _assessed(one: Assessment) -> tuple[object, ...]:
    amounts = (one.uninvoiced_gbp, one.anticipated_gbp, one.indebtedness_gbp, one.cash_call_limit_gbp)
    return one.gas_day, *map(gbp, amounts), "over" if one.indebtedness_gbp > one.cash_call_limit_gbp else ""


def as_tables(report: ShadowReport) -> None:
    amounts = (">Cash-out", ">Billed", ">Difference") if report.compared else (">Cash-out",)
    days = [
        (one.user, one.gas_day, f"{one.imbalance_kwh:,}", f"{one.price} {one.price_name}", *_amounts(report, one))
        for one in report.days
    ]
    if days:
        columns = ("User", "Day", ">Imbalance, kWh", "p/kWh", *amounts)
        print_table("Cash-out by Day. Positive is payable by the shipper", columns, days)
    totals = [(one.user, one.month, one.days, one.days_left_out or "", *_amounts(report, one)) for one in report.months]
    print_table("Totals by month", ("User", "Month", ">Days", ">Left out", *amounts), totals)
    for credit in report.credit:
        if credit.assessments:
            columns = ("Day", ">Unpaid", ">Anticipated", ">Indebtedness", ">Limit", " ")
            print_table(f"Credit of {credit.user}", columns, map(_assessed, credit.assessments))
        print(words.standing(credit), end="\n\n")
    for line in report.differences:
        print(plain(f"{line.user}, {line.gas_day}: {words.outcome(line)}"))
        for step in line.basis if isinstance(line, DayLine) else ():
            print(f"    [{step['paragraph']}] {step['text']}")
    if report.compared and report.passes:
        print(words.verdict(report))


def as_csv(report: ShadowReport, *, bom: bool) -> None:
    """A Day that is left out has its row, with no amount."""
    comparison = _COMPARISON if report.compared else ()
    names = ("user", "gas_day", "imbalance_kwh", "price", "amount_gbp", *comparison, "why")
    totals = {(one.user, one.month): one.amount_gbp for one in report.months}
    assessed = {(credit.user, one.gas_day): one for credit in report.credit for one in credit.assessments}
    lines: list[DayLine | LeftOut] = [*report.days, *report.left_out]
    credit = _CREDIT if report.credit else ()
    rows = (
        [
            *(getattr(line, name, None) for name in names),
            totals[line.user, f"{line.gas_day:%Y-%m}"],
            *(getattr(assessed.get((line.user, line.gas_day)), name, None) for name in credit),
        ]
        for line in sorted(lines, key=lambda line: (line.user, line.gas_day))
    )
    print_csv((*names[:-1], "left_out", "month_total_gbp", *credit), rows, bom=bom)


def as_json(report: ShadowReport) -> None:
    unused = {"__all__": set() if report.compared else set(_COMPARISON)}
    print(report.model_dump_json(indent=2, exclude=dict.fromkeys(("days", "left_out", "months"), unused)))
