"""Settling one shipper's own flows, with no server."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Option

from linepack.errors import Problem
from linepack.shadowing.check import LATEST_PAID, PAID_AFTER_DAYS, SOONEST_PAID, shadow
from linepack.shadowing.report import as_page, verdict
from linepack_cli.terminal.layouts import SETTING, Mark, layouts_from
from linepack_cli.terminal.options import Bom, Encoding
from linepack_cli.terminal.output import waiting, warn
from linepack_cli.terminal.shadow import as_csv, as_json, as_tables

OtherSheets = Annotated[list[str] | None, Option(metavar="NAME", help="The same for this input.")]
OtherLayouts = Annotated[list[Path] | None, Option(metavar="FILE", help="The same for this input.")]
OtherSettings = Annotated[list[str] | None, Option(metavar=SETTING, help="The same for this input.")]


def command(
    flows: Annotated[list[Path], Option(metavar="FILE", help="Each gas_day's input_kwh, output_kwh and any trades.")],
    prices: Annotated[list[Path], Option(metavar="FILE", help="The portal's export of SAP and both SMPs.")],
    billed: Annotated[list[Path] | None, Option(metavar="FILE", help="A bill: user, gas_day and amount_gbp.")] = None,
    security: Annotated[list[str] | None, Option(metavar="POUNDS|FILE", help="Assess credit on this limit.")] = None,
    paid_after: Annotated[
        int, Option(min=SOONEST_PAID, max=LATEST_PAID, help="With --security: the days from a month's end to payment.")
    ] = PAID_AFTER_DAYS,
    output: Annotated[Literal["table", "csv", "json", "html"], Option("--format", help="html is one page.")] = "table",
    bom: Bom = False,
    encoding: Encoding = None,
    decimal: Mark = None,
    sheet: Annotated[list[str] | None, Option(metavar="NAME", help="A sheet of flows, where several fit.")] = None,
    prices_sheet: OtherSheets = None,
    billed_sheet: OtherSheets = None,
    security_sheet: OtherSheets = None,
    layout: Annotated[list[Path] | None, Option(metavar="FILE", help="One for all the flows, or one each.")] = None,
    prices_layout: OtherLayouts = None,
    billed_layout: OtherLayouts = None,
    security_layout: OtherLayouts = None,
    settings: Annotated[list[str] | None, Option("--set", metavar=SETTING, help="A line of the flows' layout.")] = None,
    prices_set: OtherSettings = None,
    billed_set: OtherSettings = None,
    security_set: OtherSettings = None,
) -> None:
    """Work out your own cash-out from your flows and the published prices, and check your bill.

    Each option that gives a file, a sheet or a setting may be repeated.
    """
    with waiting("Settling"):
        found = shadow(
            flows,
            prices,
            billed or None,
            security or None,
            flows_layout=layouts_from(layout, settings, sheet, encoding, decimal),
            prices_layout=layouts_from(prices_layout, prices_set, prices_sheet, encoding, decimal),
            billed_layout=layouts_from(billed_layout, billed_set, billed_sheet, encoding, decimal),
            security_layout=layouts_from(security_layout, security_set, security_sheet, encoding, decimal),
            paid_after_days=paid_after,
        )
    if output == "html":
        print(as_page(found))
    elif output == "csv":
        as_csv(found, bom=bom)
    elif output == "json":
        as_json(found)
    else:
        as_tables(found)
    for note in (*found.receipt, *found.notes):
        warn(note)
    if not found.passes:
        raise Problem(verdict(found))
