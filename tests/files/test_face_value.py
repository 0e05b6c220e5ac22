"""Tables that would give a wrong sum if they were read at face value. Every name and figure is invented."""

import pytest
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont
from openpyxl.styles import Font

from tests.files.books import workbook
from tests.files.test_cases import DAY, DEMAND, PAY, check

NOMINATION = "nomination.submitted"
NOMINATED = "user,asep,gas_day,quantity_kwh"
BY_SITE = ("--set", "repeats=add", "--set", "ignore=Site")
IN_HOURS = ("--set", "day_start=05:00", "--set", "repeats=add")


def forecasts(convert, lines, values, said, *settings):
    check(convert(lines.replace("|", "\n"), DEMAND, *settings), "forecast_kwh", values, said)


@pytest.mark.parametrize(
    ("lines", "said"),
    [
        ("gas_day,Forecast (000s)|15/01/2001,34", "cannot be turned exactly"),
        ("All figures in therms|gas_day,Forecast (000s)|15/01/2001,34", "k therm"),
        ("All figures x 1000|gas_day,Forecast (kWh)|15/01/2001,34", "the title in row 1 speaks of"),
        ("All quantities are per hour|gas_day,forecast_kwh|15/01/2001,34", "may be for each hour"),
        ("gas_day,forecast_kwh,Notes|15/01/2001,34,MWh", "column Notes speaks of MWh"),
        ("gas_day,forecast_kwh,Unit|15/01/2001,34,MWh|16/01/2001,35,", "has nothing under Unit"),
    ],
)
def test_a_unit_in_doubt_is_asked_about(convert, lines, said):
    forecasts(convert, lines, [], said)


def test_a_scale_counts_with_the_unit_that_it_follows(convert):
    column = "columns.forecast_kwh=Send-out (kWh) x1000"
    forecasts(convert, "gas_day,Send-out (kWh) x1000|15/01/2001,34", [34_000], "", "--set", column)
    forecasts(convert, "gas_day,Forecast (000s)|15/01/2001,34", [34_000], "", "--set", "units.forecast_kwh=k kWh")


@pytest.mark.parametrize(
    ("rows", "values", "said"),
    [
        ("A,333333|B,333333|C,333333|,1000000", [], "row 5"),
        ("A,600|B,400|A,600|B,400", [], "may be a copy"),
        ("A,600|B,400|A,600", [1600], ""),
        ("Total entry,1100|A,600|B,400", [], "looks like a total"),
    ],
)
def test_rows_that_are_added_hold_no_total_and_no_copy(convert, rows, values, said):
    lines = "|15/01/2001,".join(["gas_day,Site,forecast_kwh", *rows.split("|")])
    forecasts(convert, lines, values, said, *BY_SITE)


@pytest.mark.parametrize(
    ("lines", "values", "said"),
    [
        ("user,amount_gbp|rowan,5|hazel,7|Total received,12.50", [], "looks like a total"),
        ("user,amount_gbp|rowan,5|hazel,7|Balance c/f,12", [], "may be a total"),
        ("user,amount_gbp,Notes|rowan,5,|hazel,5,paid all of it", ["5.00", "5.00"], ""),
        ("rowan,9|user,amount_gbp|hazel,5", [], "is above the header"),
        ("user,amount_gbp|Rowan Gas,5|Rowan-Gas,7", [], "all but the same name"),
        ("user,amount_gbp,invoice_id|rowan,5,1-12|rowan,7,11-2", ["5.00", "7.00"], ""),
    ],
)
def test_every_payment_is_one_users_own(convert, lines, values, said):
    check(convert(lines.replace("|", "\n"), PAY), "amount_gbp", values, said)


@pytest.mark.parametrize(
    ("lines", "said", "settings"),
    [
        ("Forecasts for January 2001|gas_day,forecast_kwh|01/02/2001,5", "may be month first", ()),
        ("US date format|gas_day,forecast_kwh|01/02/2001,5", "may be month first", ()),
        ("gas_day,forecast_kwh|15/01/2001 06:00,6|16/01/2001 00:00,4", "depends on when Days start", ()),
        (
            "gas_day,forecast_kwh|15/01/2001 00:00,6|16/01/2001 00:00,4|17/01/2001 00:01,3",
            "may not be when each row's gas starts",
            IN_HOURS,
        ),
        (
            "Hour ending,forecast_kwh|15/01/2001 06:00,6|16/01/2001 05:00,4",
            "may not be when each row's gas starts",
            (*IN_HOURS, "--set", "columns.gas_day=Hour ending"),
        ),
        (
            "gas_day,Issued,forecast_kwh|15/01/2001,01/05/2001,9|15/01/2001,02/01/2001,8|16/01/2001,01/13/2001,7",
            "is a date only if month first",
            ("--set", "repeats=latest", "--set", "latest_by=Issued"),
        ),
        ("gas_day,forecast_kwh|15/01/2001,6|Week 2|22/01/2001,4", "runs on past last_row", ("--set", "last_row=2")),
    ],
)
def test_a_day_in_doubt_is_asked_about(convert, lines, said, settings):
    forecasts(convert, lines, [], said, *settings)


def test_a_time_of_printing_says_nothing_of_the_order_of_dates(convert):
    forecasts(convert, "gas_day,forecast_kwh,Notes|01/02/2001,5,trip at 9:15 am", [5], "for 2001-02-01")


def test_the_latest_row_does_not_replace_a_higher_version(convert):
    rows = f"{NOMINATED},document,version\nrowan,N,15/01/2001,700,a,2\nrowan,N,15/01/2001,500,a,1\n"
    check(convert(rows, NOMINATION, "--set", "repeats=latest"), "", [], "version")


def test_a_unit_that_is_struck_out_does_not_count(convert):
    book = workbook(Sheet=[[*NOMINATED.split(","), "Unit"], ["rowan", "N", DAY, 1000, "MWh"]])
    book["Sheet"]["E2"].font = Font(strike=True)
    check(convert(book, NOMINATION), "", [], "struck out")
    book = workbook(Sheet=[["gas_day", ""], [DAY, 5]])
    book["Sheet"]["B1"] = CellRichText("Forecast ", TextBlock(InlineFont(strike=True), "(kWh)"), "(MWh)")
    check(convert(book, DEMAND), "forecast_kwh", [5000], "")


@pytest.mark.parametrize(("title", "values"), [("All times are EST", []), ("In PDT", []), ("Est. sums", ["5.00"])])
def test_times_in_an_american_zone_are_not_taken_for_uk_time(convert, title, values):
    done = convert(f"{title}\ntime,user,amount_gbp\n15/01/2001 12:30,rowan,5\n", PAY)
    check(done, "amount_gbp", values, "" if values else "may not be in UK time")
