"""A shipper's report as tables for a terminal, as CSV, or as JSON."""

from linepack.shadowing.report import DayLine, LeftOut, MonthLine, Report
from linepack.shadowing.text import difference, gbp, standing, verdict
from linepack_cli.terminal.output import plain, print_csv, print_lines, print_table

_COMPARISON = ("billed_gbp", "difference_gbp", "differs", "likely_cause")
_CREDIT = ("indebtedness_gbp", "cash_call_limit_gbp")


def _billed(report: Report, line: DayLine | MonthLine) -> tuple[str, ...]:
    return (gbp(line.billed_gbp), gbp(line.difference_gbp)) if report.compared else ()


def as_tables(report: Report) -> None:
    bill = (">Billed", ">Difference") if report.compared else ()
    if report.days:
        rows = [
            (
                one.user,
                one.gas_day,
                f"{one.imbalance_kwh:,}",
                f"{one.price} {one.price_name}",
                gbp(one.amount_gbp),
                *_billed(report, one),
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
            gbp(one.amount_gbp) or "not known",
            *_billed(report, one),
        )
        for one in report.months
    ]
    print_table("Totals by month", ("User", "Month", ">Days", ">Left out", ">Cash-out", *bill), totals)
    for credit in report.credit:
        figures = [
            (
                one.gas_day,
                *map(gbp, (one.uninvoiced_gbp, one.anticipated_gbp, one.indebtedness_gbp, one.cash_call_limit_gbp)),
                "over" if one.indebtedness_gbp > one.cash_call_limit_gbp else "",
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
    if report.compared and report.passes:
        print(verdict(report))


def as_csv(report: Report, *, bom: bool) -> None:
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


def as_json(report: Report) -> None:
    unused = {"__all__": set() if report.compared else set(_COMPARISON)}
    print_lines(
        [report.model_dump_json(indent=2, exclude=dict.fromkeys(("days", "left_out", "months"), unused)).encode()]
    )
