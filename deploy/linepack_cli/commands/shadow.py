"""Settling one shipper's own flows, with no server."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Option

from linepack import shadow
from linepack.errors import Problem
from linepack.shadowing import text
from linepack.shadowing.inputs import LATEST_PAID, PAID_AFTER_DAYS, SOONEST_PAID
from linepack_cli.terminal.layouts import SETTING, Mark, layouts_from
from linepack_cli.terminal.options import Bom, Encoding
from linepack_cli.terminal.output import print_lines, warn
from linepack_cli.terminal.progress import waiting
from linepack_cli.terminal.shadow import as_csv, as_json, as_tables

OtherSheets = Annotated[list[str] | None, Option(metavar="NAME", help="The same for this input.")]
OtherLayouts = Annotated[list[Path] | None, Option(metavar="FILE", help="The same for this input.")]
OtherSettings = Annotated[list[str] | None, Option(metavar=SETTING, help="The same for this input.")]


class Output(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"
    html = "html"


def command(
    flows: Annotated[
        list[Path], Option(metavar="FILE", help="A table of gas_day, input_kwh and output_kwh, and any trades.")
    ],
    prices: Annotated[list[Path], Option(metavar="FILE", help="The portal's export of SAP and both SMPs.")],
    billed: Annotated[
        list[Path] | None, Option(metavar="FILE", help="Compare with a table of user, gas_day and amount_gbp.")
    ] = None,
    security: Annotated[
        list[str] | None, Option(metavar="POUNDS|FILE", help="Show indebtedness against this secured limit.")
    ] = None,
    paid_after: Annotated[
        int,
        Option(
            min=SOONEST_PAID, max=LATEST_PAID, help="With --security: the days from a month's end until it is paid for."
        ),
    ] = PAID_AFTER_DAYS,
    output: Annotated[Output, Option("--format", help="html is one page, with charts.")] = Output.table,
    bom: Bom = False,
    encoding: Encoding = None,
    decimal: Mark = None,
    sheet: Annotated[list[str] | None, Option(metavar="NAME", help="A sheet of flows, where several fit.")] = None,
    prices_sheet: OtherSheets = None,
    billed_sheet: OtherSheets = None,
    security_sheet: OtherSheets = None,
    layout: Annotated[
        list[Path] | None, Option(metavar="FILE", help="The flows' layout: one for all files, or one for each.")
    ] = None,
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
    if output is Output.html:
        from linepack.shadowing.page import as_page  # slow to load

        print_lines([as_page(found).encode()])
    elif output is Output.csv:
        as_csv(found, bom=bom)
    elif output is Output.json:
        as_json(found)
    else:
        as_tables(found)
    for note in (*found.receipt, *found.notes):
        warn(note)
    if not found.passes:
        raise Problem(text.verdict(found))
