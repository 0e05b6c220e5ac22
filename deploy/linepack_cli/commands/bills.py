"""Give the bills of the months that have been closed."""

import json
from typing import Annotated, Literal

from typer import Option

from linepack.bills import PARTS
from linepack.results import once_each
from linepack_cli.sources.choice import MONTH, OnlyUser, SourceOptions
from linepack_cli.terminal.options import Bom, Format
from linepack_cli.terminal.output import print_csv, print_table, warn
from linepack_contracts.bills import BillIssued
from linepack_contracts.values import Ledger
from linepack_domain.basis import show_gbp
from linepack_domain.money import NO_GBP


def _shown(bill: BillIssued) -> tuple[object, ...]:
    adjusted = [total.amount_gbp for total in bill.totals if total.is_adjustment]
    amounts = show_gbp(sum(adjusted, NO_GBP)) if adjusted else "", show_gbp(bill.amount_gbp)
    return bill.bill_id, bill.user, bill.month, bill.bill_date, bill.due_date, bill.charge_count, *amounts


def command(
    where: SourceOptions,
    month: Annotated[str | None, MONTH] = None,
    ledger: Annotated[Ledger | None, Option(help="Only this ledger.")] = None,
    user: OnlyUser = None,
    output: Annotated[Literal[Format, "journal"], Option("--format", help="`journal` is double-entry CSV.")] = "table",
    bom: Bom = False,
) -> None:
    with where.opened(["billing"]) as source:
        found = (BillIssued(**one["data"]) for one in once_each(source.find(BillIssued.type, month=month, user=user)))
        bills = [bill for bill in found if ledger in (None, bill.ledger)]
        source.require_complete("list of bills")
        source.require_user(None if bills else user)
    total_gbp = sum((bill.amount_gbp for bill in bills), NO_GBP)
    if output == "json":
        listed = [bill.model_dump(mode="json", exclude={"basis"}) for bill in bills]
        print(json.dumps({"bills": listed, "total_gbp": str(total_gbp)}, indent=2))
    elif output != "table":
        model, rows = PARTS["lines" if output == "csv" else output]
        print_csv(list(model.model_fields), [list(vars(row).values()) for row in rows(bills)], bom=bom)
    elif bills:
        headings = ("Bill", "User", "Month", "Dated", "Due", ">Charges", ">Adjustments", ">Amount")
        print_table(f"{len(bills):,} bill(s) for {show_gbp(total_gbp)}, payable by Users", headings, map(_shown, bills))
    else:
        print("There are no such bills. A month's are issued when `billing.requested` closes it.")
    warn(*source.remarks())
