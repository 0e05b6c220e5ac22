"""Every file in cases/doubts, with the choice that settles it, and others of their kinds. All of it is invented."""

import json
import os
import shlex
import subprocess
import sys
from datetime import date

import pytest
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont

from linepack_files.faults import BadFile
from linepack_files.sources import Upload
from linepack_files.tables import read_table
from tests.files.books import CASES, workbook

DOUBTS = CASES / "doubts"
COMMANDS = {
    "F": "shadow --format json --prices prices.csv --flows",
    "P": "shadow --format json --flows flows.csv --prices",
    "B": "shadow --format json --flows flows.csv --prices prices.csv --billed",
    "A": "auction --format json --quantity 1000000 --reserve-price 0.1",
    "pay": "convert payment.received",
}
ADD, SITES, US = 'repeats = "add"', "--set repeats=add --set ignore=Site", 'dates = "month-first"'
HOURLY = {"rowan": 720_000, "hazel": 280_000}
BY_ADDRESS = "--set header_row=1 --set columns.gas_day=$A --set columns.input_kwh=$B --set columns.output_kwh=$C"
BY_HEADING = ['columns.input_kwh = "Input (kWh)"', 'columns.output_kwh = "Output (kWh)"']
DAYS = "--set columns.gas_day=Day --set 'columns.input_kwh=In (kWh)' --set 'columns.output_kwh=Out (kWh)'"

# A command, the choices that its refusal must offer, and what it gives with those and any that its draft suggests.
# With no choices it is not refused. With no result, the file must be mended, and the words are the refusal's.
CASES_AND_CHOICES = [
    ("pay 01a-part-struck.xlsx", ["row 2, column amount_gbp: is partly struck out"], None),
    ("pay 01b-raised-footnote.xlsx", ["row 2, column amount_gbp: is partly struck out, raised"], None),
    ("A 03a-bids-per-hour.csv", ['constants.unit = "kWh/h"'], HOURLY),
    ("A 03b-unit-column.csv", ['columns.unit = "unit"'], HOURLY),
    ("F 04a-midnight-in-utc.csv --set day_start=05:00", [], {"2031-07-01": "-15000.00", "2031-07-02": "12500.00"}),
    ("F 04b-dates-with-zero-time.csv --set day_start=05:00", [], {"2031-01-02": "17500.00", "2031-01-03": "12500.00"}),
    (
        "F 04c-heading-says-utc.csv --set 'columns.gas_day=Hour (UTC)' --set day_start=05:00 --set repeats=add",
        ['time_zone = "UTC"'],
        {"2031-06-30": "2500.00", "2031-07-01": "0.00"},
    ),
    ("pay 04d-title-says-utc.csv", ['time_zone = "UTC"'], ["2031-07-01T12:30:00Z rowan 500.00"]),
    (f"F 05a-day-subtotal.xlsx {SITES}", ['drop.Site = ["All sites"]'], "-15000.00"),
    (f"F 05b-copied-sheet.xlsx --sheet Jan* {SITES}", ['ignore_sheets = ["Jan (2)"]'], "-15000.00"),
    ("F 06a-hidden-month.xlsx --sheet *-31", ['sheets = ["Jan-31"]'], "-30000.00"),
    ("F 06b-heading-retyped.xlsx --sheet *-31", ['columns.input_kwh = ["Input (kWh)", "Entry (kWh)"]'], "-30000.00"),
    (
        f"F 06c-column-inserted.xlsx --sheet Jan --sheet Feb {BY_ADDRESS}",
        [*BY_HEADING, 'ignore = ["Nominated (kWh)"]'],
        "-30000.00",
    ),
    ("F 06d-last-row.xlsx --sheet * --set last_row=29", ["last_row = 32"], "-88500.00"),
    ("F 06e-second-block-swapped.xlsx --set 'drop.Gas Day=Gas Day'", ["row 4: starts a table with other"], None),
    ("F 07a-us-run.csv", [US], "5000.00"),
    ("convert nomination.submitted 07b-weekday-disagrees.csv", [US], ["rowan Northsands 2031-01-02 500000"]),
    ("F 07c-heading-gives-order.csv --set 'columns.gas_day=Gas Day (mm/dd/yyyy)'", [US], "17500.00"),
    ("pay 07d-us-times.csv", [US], [f"2031-03-0{day}T09:00:00Z rowan {day + 1}00.00" for day in (4, 5, 6)]),
    (
        "convert prices.published 07e-portal-resaved-in-us.csv",
        [US],
        [f"2031-01-0{day} 2.0000 2.5000 1.5000" for day in (1, 2, 3)],
    ),
    (
        "convert flows.reported 07f-year-first-short.csv",
        ['dates = "year-first"'],
        ["rowan 2031-01-01 1000000 0", "rowan 2031-01-02 0 500000", "rowan 2031-01-03 0 500000"],
    ),
    ("A 08a-struck-bid.xlsx", ['struck = "skip"'], {"rowan": 600_000, "larch": 400_000}),
    ("pay 08b-hidden-payment.xlsx", ['hidden = "skip"'], ["rowan 1000.00", "hazel 500.00"]),
    ("B 08c-struck-bill-row.xlsx", ['struck = "skip"'], "2500.00"),
    ("convert flows.reported 09a-entry-and-exit-rows.csv", [ADD], ["rowan 2031-01-01 600000 400000"]),
    ("F 09b-two-equal-parcels.csv", [ADD], "-15000.00"),
    ("pay 09c-payment-pasted-twice.csv", ['repeats = "keep"'], ["rowan 200.00 I1"] * 2),
    ("P 10a-pence-per-therm.csv", ['units = "p/therm"'], "2499.00"),
    (
        "P 10b-smps-swapped.csv",
        ['columns.smp_sell = "smp_buy"', 'columns.smp_buy = "smp_sell"'],
        "2500.00",
    ),
    ("P 10d-corrected-export.csv --prices 10d-first-export.csv", [], "-17000.00"),
    ("F 12a-unit-in-footnote.csv --set 'drop.Gas Day=All figures in MWh'", ['units = "MWh"'], "2500.00"),
    ("F 12b-sheet-in-other-unit.xlsx --sheet * --set units=therms", ['units = "$title"'], "-15439.61"),
    ("F 12c-flows-in-therms.csv", ['units = "therm"'], "2500.46"),
    (
        "F 13a-row-for-several-days.csv --set columns.gas_day=periodFrom --set columns.input_kwh=value"
        " --set constants.output_kwh=0",
        ["If it ends a period of several Days, give each Day a row"],
        None,
    ),
    ("pay 13b-status-in-other-words.csv", ['keep.Status = ["Cleared"]'], ["rowan 100.00"]),
    ("F 13c-storage-column.csv", ['columns.input_kwh = ["input_kwh", "Storage withdrawal (kWh)"]'], "-15000.00"),
    ("F 13d-figures-with-no-heading.xlsx", ['ignore = ["$D"]'], "-10500.00"),
    ("F 14a-user-in-two-cases.csv --set repeats=add", ['names.Rowan = "rowan"'], "0.00"),
    ("pay 14c-id-through-pandas.csv", [], ["rowan 1000.50 4417", "hazel 2000.00"]),
    (f"F 15a-day-numbers.xlsx --sheet *2031 {DAYS}", ['month = "$sheet"'], "1203.84"),
    ("A 15b-minimum-of-zero.csv", [], {"rowan": 800_000, "hazel": 200_000}),
    ("A 15c-accented-user.csv", [], {"Zoë Gas": 800_000}),
    (
        "convert delivery.reported 16a-comma-either-way.csv",
        ['decimal = "comma"'],
        ["rowan Eastcliff 2031-02-03 640250", "rowan Eastcliff 2031-02-04 702500"],
    ),
]


def outcome(done, like):
    if isinstance(like, list):
        events = map(json.loads, done.out.splitlines())
        return [" ".join(map(str, [*filter(None, [one.get("time")]), *one["data"].values()])) for one in events]
    report = json.loads(done.out)
    if "allocations" in report:
        return {one["user"]: one["quantity"] for one in report["allocations"]}
    return (
        {one["gas_day"]: one["amount_gbp"] for one in report["days"]} if isinstance(like, dict) else report["total_gbp"]
    )


@pytest.mark.parametrize(
    ("line", "choices", "right"), CASES_AND_CHOICES, ids=[one[0][:24] for one in CASES_AND_CHOICES]
)
def test_a_case_is_read_rightly_or_its_draft_then_reads_it_so(run, monkeypatch, tmp_path, line, choices, right):
    monkeypatch.chdir(DOUBTS)
    first, *rest = shlex.split(line)
    words = [*COMMANDS.get(first, first).split(), *rest]
    done = run(*words)
    if choices:
        assert (done.code, done.out, [one for one in choices if one not in done.err]) == (2, "", []), done.err
    if choices and right:
        draft = done.err.partition("\n\n")[2]
        for choice in choices:
            draft = draft.replace(f"\n# {choice}", f"\n{choice}")
        (tmp_path / "layout.toml").write_text(draft)
        # The draft has the settings that were given.
        bare = words[: min(words.index(one) if one in words else len(words) for one in ("--set", "--sheet"))]
        option = {"P": "--prices-layout", "B": "--billed-layout"}.get(first, "--layout")
        done = run(*bare, option, tmp_path / "layout.toml")
    if right:
        assert done.code == (first == "B"), done.err
        assert outcome(done, right) == right


def test_no_case_is_left_untried():
    tried = {word for line in (*COMMANDS.values(), *(one[0] for one in CASES_AND_CHOICES)) for word in line.split()}
    assert {file.name for file in DOUBTS.iterdir()} <= tried


def test_a_name_is_printed_whatever_the_locale():
    locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    words = ["auction", DOUBTS / "15c-accented-user.csv", "--quantity", "1000000", "--reserve-price", "0.1"]
    done = subprocess.run([sys.executable, "-m", "linepack_cli", *words], env=os.environ | locale, capture_output=True)
    assert (done.returncode, "Zoë Gas" in done.stdout.decode()) == (0, True)


DAY = "user,gas_day,input_kwh,output_kwh\nrowan,01/01/2031,1000,0\n"


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (DAY.replace("1000", "1000¹"), "'1000¹' is not a number"),
        (DAY.replace("1000", "①1000"), "is not a number"),
        (DAY.replace("01/01/2031", "2031-01-1²"), "is not a date"),
        (DAY.replace("01/01/2031", "Tue 01/01/2031"), "has the wrong weekday, as 1 January 2031 is a Wednesday"),
        (DAY.replace("01/01/2031", "2031-06-30 23:00"), 'time_zone = "UTC"'),
        (DAY.replace("01/01/2031", "2031-06-30T22:00Z"), 'time_zone = "CET"'),
        (DAY.replace("1000", "1.000E+03"), None),
        (DAY + "rowan.,02/01/2031,7,0\n", "are all but the same name"),
        (DAY.replace("01/01/2031", "01/02/2031"), None),
        ("Printed 2/28/2031\n" + DAY.replace("01/01/2031", "01/02/2031"), "may be month first"),
        (f"Cumulative flows\n{DAY}", "may not be each Day's own"),
        (f"hazel,31/12/2030,5,0\n{DAY}", "has figures, but is above the header"),
        (DAY + "user,gas_day,Input (MWh),Output (MWh)\nrowan,02/01/2031,1,0\n", "starts a table with other headings"),
        (DAY + "All figures in MWh\n", "speaks of MWh, and not of kWh"),
        (DAY + "rowan,02/01/2031,7,0\nTotal,,1008,0\n", "does not equal its rows"),
        (DAY + "rowan,02/01/2031,7,0\n,,1007,0\n", None),
        (DAY.replace("rowan", "ro\x1b[0mwan"), "may not be the name that is meant"),
        (DAY.replace("\n", ",Notes\n", 1).replace(",0\n", ",0,re-read\n"), None),
    ],
    ids=range(18),
)
def test_others_of_their_kinds(text, said):
    if said is None:
        assert read_table(Upload("table", text.encode()), "flows.reported")[0].data.input_kwh == 1000
        return
    with pytest.raises(BadFile) as refusal:
        read_table(Upload("table", text.encode()), "flows.reported")
    assert said in str(refusal.value)


def test_a_cell_in_mixed_formats_does_not_pass_for_another_with_the_same_text(convert):
    struck = CellRichText([TextBlock(InlineFont(strike=True), "900"), "750"])
    book = workbook(Sheet=[["gas_day", "cost_gbp"], [date(2031, 1, 14), "900750"], [date(2031, 1, 15), struck]])
    assert "row 3, column cost_gbp: is partly struck out" in convert(book, "balancing.reported").err


def test_one_refusal_names_the_doubts_of_every_stage(convert):
    table = "Who,Day,In,Out,Site\nrowan,1/13/2031,5,0,A\nrowan,1/13/2031,lots,0,B\nrowan,1/13/2031,6,0,C\n"
    said = convert(table, "flows.reported").err.partition("\n\n")[0]
    for words in ("columns.user", "columns.gas_day", '"In"', '"Out"', "Site", "units", US, "'lots'", ADD):
        assert words in said


def test_a_row_that_equals_all_the_others_is_not_added_to_its_day(convert):
    table = "gas_day,cost_gbp,Site\n2031-01-14,5,A\n2031-01-15,6,A\n2031-01-15,11,Month\n"
    done = convert(table, "balancing.reported", "--set", "repeats=add", "--set", "ignore=Site")
    assert "row 4: equals the sum of 2 other rows, so may be their total" in done.err
    assert 'drop.Site = ["Month"]' in done.err
