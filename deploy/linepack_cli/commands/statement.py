"""A month's charges, with totals."""

import json
from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from linepack_cli.options import DATA, Data, Format, FromFile, Timetable
from linepack_cli.problem import BadInput
from linepack_cli.sources import once_each, results_from
from linepack_cli.terminal import print_csv, print_table
from linepack_code.basis import show_gbp
from linepack_code.money import NO_GBP
from linepack_contracts.results import ChargeRaised
from linepack_contracts.topics import CHARGES
from linepack_files.dates import read_month

FIELDS = ("user", "kind", "gas_day", "month", "gas_year", "reference", "quantity_kwh", "price", "days", "amount_gbp")


def _lines(results: Iterable[dict[str, Any]], month: str, user: str | None) -> list[dict[str, Any]]:
    lines = []
    for result in results:
        charge = ChargeRaised.model_validate(result["data"])
        if charge.billing_month == month and user in (None, charge.user):
            lines.append({"id": result["id"], "sequence": result["sequence"]} | {f: getattr(charge, f) for f in FIELDS})
    ordered = sorted(once_each(lines), key=lambda line: (line["user"], str(line["gas_day"] or "")))
    return [{name: line[name] for name in ("id", *FIELDS)} for line in ordered]


def print_statement(results: Iterable[dict[str, Any]], month: str, user: str | None, output: Format) -> None:
    try:
        month = read_month(month)
    except ValueError as error:
        raise BadInput(f"--month: {error}") from None
    lines = _lines(results, month, user)
    totals: dict[str, Decimal] = defaultdict(lambda: NO_GBP)
    for line in lines:
        totals[line["user"]] += line["amount_gbp"]
    total_gbp = sum(totals.values(), NO_GBP)
    if output is Format.json:
        by_user = [{"user": name, "amount_gbp": gbp} for name, gbp in totals.items()]
        print(
            json.dumps(
                {"month": month, "lines": lines, "totals": by_user, "total_gbp": total_gbp}, default=str, indent=2
            )
        )
    elif output is Format.csv:
        # Totals have a column of their own, so that adding up `amount_gbp` counts nothing twice.
        rows = [[*line.values(), totals[line["user"]]] for line in lines]
        print_csv(("id", *FIELDS, "user_total_gbp"), rows)
    elif not lines:
        print(f"There are no charges for {month}" + (f" to the User {user!r}." if user else "."))
    else:
        columns = ("User", "For", "Kind", "Reference", ">kWh", ">p/kWh", ">Days", ">Amount", "Id")
        print_table(f"Statement for {month} (positive is payable by the User)", columns, map(_shown, lines))
        sums = [*totals.items(), ("All Users", total_gbp)]
        print_table("Totals", ("User", ">Amount"), [(name, show_gbp(gbp)) for name, gbp in sums])


def _shown(line: dict[str, Any]) -> tuple[object, ...]:
    period = line["gas_day"] or line["month"] or f"Gas Year {line['gas_year']}"
    kwh = line["quantity_kwh"] and f"{line['quantity_kwh']:,}"
    figures = (kwh, line["price"], line["days"], show_gbp(line["amount_gbp"]))
    return (line["user"], period, line["kind"], line["reference"], *figures, line["id"][:12])


def command(
    month: Annotated[str, Option(help="Such as 2001-01.")],
    messages: Annotated[Path | None, Argument(metavar="[FILE]", help="The same as --file.")] = None,
    user: Annotated[str | None, Option(help="Only this User.")] = None,
    output: Annotated[Format, Option("--format")] = Format.table,
    file: FromFile = None,
    timetable: Timetable = False,
    data: Data = DATA,
) -> None:
    """Give a month's charges and totals."""
    print_statement(results_from(file or messages, data, (CHARGES,), timetable=timetable), month, user, output)
