"""Work out your own cash-out from your flows and the published prices, and check your bill.

Each option that gives a file, a sheet or a setting may be repeated. --sheet, --layout and --set are for the flows,
and each other input has its own. Give one layout for all of an input's files, or one for each.
"""

from functools import partial
from pathlib import Path
from typing import Annotated, Literal

from typer import Option

from linepack.errors import Problem
from linepack.shadowing import report as words
from linepack.shadowing.check import LATEST_PAID, PAID_AFTER_DAYS, SOONEST_PAID, shadow
from linepack.shadowing.report import Assessment, DayLine, LeftOut, MonthLine, ShadowReport, gbp
from linepack_cli.terminal.layouts import Layouts, Lines, Sheets, TableOptions
from linepack_cli.terminal.options import Bom
from linepack_cli.terminal.output import print_csv, print_table, say, waiting, warn

_COMPARISON = ("billed_gbp", "difference_gbp", "differs", "likely_cause")
_CREDIT = ("indebtedness_gbp", "cash_call_limit_gbp")


def _amounts(report: ShadowReport, line: DayLine | MonthLine) -> tuple[str, ...]:
    bill = (gbp(line.billed_gbp), gbp(line.difference_gbp)) if report.compared else ()
    return gbp(line.amount_gbp) or "not known", *bill


def _assessed(one: Assessment) -> tuple[object, ...]:
    amounts = (one.uninvoiced_gbp, one.anticipated_gbp, one.indebtedness_gbp, one.cash_call_limit_gbp)
    return one.gas_day, *map(gbp, amounts), "over" if one.indebtedness_gbp > one.cash_call_limit_gbp else ""


def _print_tables(report: ShadowReport) -> None:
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
        say(f"{line.user}, {line.gas_day}: {words.outcome(line)}")
        for step in line.basis if isinstance(line, DayLine) else ():
            print(f"    [{step['paragraph']}] {step['text']}")
    if report.compared and report.passes:
        print(words.verdict(report))


def _print_csv(report: ShadowReport, *, bom: bool) -> None:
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


def command(
    flows: Annotated[list[Path], Option(metavar="FILE", help="Each gas_day's input_kwh, output_kwh and any trades.")],
    prices: Annotated[list[Path], Option(metavar="FILE", help="The portal's export of SAP and both SMPs.")],
    table: TableOptions,
    billed: Annotated[list[Path] | None, Option(metavar="FILE", help="A bill: user, gas_day and amount_gbp.")] = None,
    security: Annotated[list[str] | None, Option(metavar="POUNDS|FILE", help="Assess credit on this limit.")] = None,
    paid_after: Annotated[
        int, Option(min=SOONEST_PAID, max=LATEST_PAID, help="With --security: the days from a month's end to payment.")
    ] = PAID_AFTER_DAYS,
    output: Annotated[Literal["table", "csv", "json", "html"], Option("--format", help="html is one page.")] = "table",
    bom: Bom = False,
    prices_sheet: Sheets = None,
    prices_layout: Layouts = None,
    prices_set: Lines = None,
    billed_sheet: Sheets = None,
    billed_layout: Layouts = None,
    billed_set: Lines = None,
    security_sheet: Sheets = None,
    security_layout: Layouts = None,
    security_set: Lines = None,
) -> None:
    other = partial(TableOptions, table.encoding, table.decimal)
    with waiting("Settling"):
        found = shadow(
            flows,
            prices,
            billed or None,
            security or None,
            flows_layout=table.layouts(),
            prices_layout=other(prices_sheet, prices_layout, prices_set).layouts(),
            billed_layout=other(billed_sheet, billed_layout, billed_set).layouts(),
            security_layout=other(security_sheet, security_layout, security_set).layouts(),
            paid_after_days=paid_after,
        )
    if output == "html":
        print(words.as_page(found))
    elif output == "csv":
        _print_csv(found, bom=bom)
    elif output == "json":
        unused = {"__all__": set() if found.compared else set(_COMPARISON)}
        print(found.model_dump_json(indent=2, exclude=dict.fromkeys(("days", "left_out", "months"), unused)))
    else:
        _print_tables(found)
    warn(*found.receipt, *found.notes)
    if not found.passes:
        raise Problem(words.verdict(found))
