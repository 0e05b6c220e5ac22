"""Files that are easy to misread, and others of their kinds. Every name and figure is invented."""

from datetime import date, datetime
from zipfile import ZIP_DEFLATED, ZipFile

import pytest
from openpyxl.formatting.rule import FormulaRule
from openpyxl.styles import Font

from linepack_files import limits
from tests.files.books import CASES, workbook

PAY, FLOW, PRICE, RATE = "payment.received", "flows.reported", "prices.published", "base_rate.published"
BID, INVOICE, DEMAND = "monthly_rate.published", "invoice.issued", "demand.published"
DAY = date(2001, 1, 15)
ROWAN = {"user": "rowan", "amount_gbp": "100.00"}


def check(done, field, values, said):
    """No values means that the file is refused."""
    assert (done.code, [one.get(field) for one in done.data]) == (0 if values else 2, values), done.err
    assert said in done.err


@pytest.mark.parametrize(
    ("name", "message_type", "field", "values", "said"),
    [
        ("formula-never-calculated.xlsx", FLOW, "", [], "column input_kwh: holds a formula whose result was not saved"),
        ("price-in-pounds.csv", "bid.submitted", "price", [], 'units.price = "£/MWh"'),
        ("hidden-sheet-read.xlsx", PAY, "amount_gbp", [], 'sheets = ["Payments"]'),
        ("filtered-rows.xlsx", PAY, "amount_gbp", [], 'hidden = "read"'),
        ("merged-invoice.xlsx", PAY, "invoice_id", ["INV-1", "INV-1"], ""),
        ("portal-one-digit-hour.csv", PRICE, "sap", ["1.2000"], ""),
        ("one-comma-slip.csv", PAY, "", [], 'decimal = "comma"'),
        ("rounded-by-excel.csv", FLOW, "input_kwh", [], 'rounding = "nearest"'),
        ("totals-row.xlsx", PAY, "user", ["rowan", "hazel"], ""),
        (
            "two-rows-one-day.csv",
            FLOW,
            "input_kwh",
            [],
            'repeats = "add"',
        ),
        ("month-typed-Jan-01.xlsx", INVOICE, "", [], "'2026-01-01' does not show its year, so may n"),
        ("ons-current-layout.xlsx", PRICE, "sap", ["1.1000", "1.2000"], "from 2001-01-15 to 2001-01-16"),
        ("bank-database.csv", RATE, "from_day", ["2001-01-15", "2001-01-17"], ""),
        ("bank-workbook.xls", RATE, "percent", [], 'sheets = ["Data"]'),
        ("bank-workbook.xls", PAY, "invoice_id", [], 'sheets = ["Payments"]'),
        ("subtraction-noise.xlsx", PAY, "amount_gbp", ["34.56"], ""),
        ("amount-in-pounds.csv", PAY, "amount_gbp", ["100.00"], ""),
        ("accounting-zero.csv", FLOW, "output_kwh", [0], ""),
        ("api-rows.csv", PRICE, "sap", ["1.1000"], ""),
        ("api.json", PRICE, "sap", ["1.1000"], ""),
        ("portal-other-items.csv", PRICE, "", [], "there is a header, but no row of prices.publi"),
        ("name-case.jsonl", PAY, "", [], "this is JSON"),
    ],
)
def test_each_case_is_read_rightly_or_says_why_not(convert, name, message_type, field, values, said):
    check(convert(CASES / name, message_type), field, values, said)


def one_cell(heading, cell):
    """A table of one row, of the type that the heading belongs to."""
    stem = next(word for word in ("price", "amount", "forecast") if word in heading.lower())
    message_type, field, others = {
        "price": (BID, "price", {"asep": "Northsands", "month": "2001-01"}),
        "amount": (PAY, "amount_gbp", {"user": "rowan"}),
        "forecast": (DEMAND, "forecast_kwh", {"gas_day": "2001-01-15"}),
    }[stem]
    if isinstance(cell, str):
        return f'{",".join(others)},"{heading}"\n{",".join(others.values())},"{cell}"\n', message_type, field
    return workbook(Sheet=[[*others, heading], [*others.values(), cell]]), message_type, field


@pytest.mark.parametrize(
    ("heading", "cell", "value", "said"),
    [
        ("Price (£/MWh)", "25", "2.5000", ""),
        ("Price, GBP per kWh per day", "0.0005", "0.0500", ""),
        ("Price (p/kWh/day)", "0.05", "0.0500", ""),
        ("Price GBp/kWh", "0.05", "0.0500", ""),
        ("price", "£0.0005", None, 'units.price = "£/MWh"'),
        ("price", (0.0005, "[$£-809]0.0000"), None, 'units.price = "£/MWh"'),
        ("price", (0.05, '0.00"p"'), "0.0500", ""),
        ("Price (p/kWh)", (0.05, "£0.00"), None, "is shown both as"),
        ("Price (p/therm)", "75", None, "kwh_per_therm = 29.3071"),
        ("price", "75 p/th", None, "kwh_per_therm = 29.3071"),
        ("Price (€/MWh)", "25", None, "cannot be turned exactly"),
        ("price", (0.05, "0%"), None, "cannot be turned exactly"),
        ("price", "-", None, "is not a number"),
        ("Amount (£k)", "1.5", "1500.00", ""),
        ("Amount £'000", "2", "2000.00", ""),
        ("Amount (£m)", "0.25", "250000.00", ""),
        ("Amount (pence)", "150", "1.50", ""),
        ("£ Amount", "7", "7.00", ""),
        ("Amount", "7", None, 'units = "£"'),
        ("Amount", (7, '_-"£"* #,##0.00_-;\\-"£"* #,##0.00_-;_-"£"* "-"??_-;_-@_-'), "7.00", ""),
        ("amount_gbp", "£1.2k", "1200.00", ""),
        ("amount_gbp", "$100", None, "is in another currency, which cannot be turne"),
        ("amount_gbp", (100, "[$€-2] #,##0.00"), None, "is in another currency, which cannot be turne"),
        ("amount_gbp", (1_250_000, '£#,##0,"k"'), None, "holds 1250000, which its format hides, scales"),
        ("amount_gbp", (1_250_000, "#,##0,"), None, "holds 1250000, which its format hides, scales"),
        ("amount_gbp", (34.5678, "0.00"), "34.57", ""),
        ("amount_gbp", (34.56, "0"), "34.56", ""),
        ("amount_gbp", 34.5678, None, 'rounding = "nearest"'),
        ("amount_gbp", 1234567890.12 - 1234567800, "90.12", ""),
        ("amount_gbp", "34.559999999999945", "34.56", ""),
        ("amount_gbp", (5, ";;;"), None, "holds 5, which its format hides, scales or ne"),
        *(
            ("amount_gbp", text, "-100.00", "")
            for text in ("100-", "(£100)", "£(100.00)", "£ -100", "\u2212100", "- 100")
        ),
        ("amount_gbp", "100.00 CR", "-100.00", ""),
        ("amount_gbp", "100.00 Dr", "100.00", ""),
        ("amount_gbp", " £-   ", "0.00", ""),
        ("amount_gbp", "-(100)", None, "is not a number"),
        ("amount_gbp", "100 or 200", None, "is not a number"),
        ("Forecast (MWh)", "1.250", 1250, ""),
        ("Forecast (GWh/d)", "2.5", 2_500_000, ""),
        ("Forecast (kWh per day)", "25", 25, ""),
        ("forecast_kwh", "5 MWh", 5000, ""),
        ("forecast_kwh", (5, '0" MWh"'), 5000, ""),
        ("Forecast (MWh)", "0.0005", None, 'rounding = "nearest"'),
        *((f"Forecast ({unit})", "5", None, "cannot be turned exactly") for unit in ("mcm", "kWh/h", "MW", "£")),
    ],
)
def test_a_unit_or_a_sign_counts_wherever_it_is_shown(convert, heading, cell, value, said):
    content, message_type, field = one_cell(heading, cell)
    check(convert(content, message_type), field, [] if value is None else [value], said)


@pytest.mark.parametrize(
    ("content", "values", "said"),
    [
        ("user,amount\n,£k\nrowan,2\n", ["2000.00"], ""),
        ("All figures in £k\nuser,amount\nrowan,2\n", [], 'units = "£k"'),
        ("All figures in £k\nuser,amount_gbp\nrowan,2\n", [], 'units.amount_gbp = "£k"'),
        ("Payments in pounds, 2000\nuser,amount_gbp\nrowan,2\n", [], "header_row = 2"),
        ("Payments in pounds for 2000\nuser,amount_gbp\nrowan,2\n", ["2.00"], ""),
        ("user,amount,currency\nrowan,2,GBP\nhazel,2,EUR\n", [], "is in another currency, which cannot be turne"),
        ("user,amount,unit\nrowan,2,GBP\nhazel,2,£k\n", ["2.00", "2000.00"], ""),
        ("user,Amount (€),Amount (£)\nrowan,3,2\n", [], 'ignore = ["Amount (£)"]'),
        (
            "user,amount_gbp\nrowan,1\nrowan,2\nrowan Total,3\nhazel,5\nhazel Total,5\nGrand Total,8\n",
            ["1.00", "2.00", "5.00"],
            "",
        ),
        ("user,amount_gbp\nrowan,1\nhazel,2\n,3\n", ["1.00", "2.00"], ""),
        ("user,invoice_id,amount_gbp\nrowan,A,1\nhazel,B,2\nTOTAL:,,4\n", [], 'drop.user = ["TOTAL:"]'),
        ("user,amount_gbp\nrowan,1\nTotal Invented Gas,2\n", ["1.00", "2.00"], ""),
        ("user,amount_gbp\nrowan,1\nTotal,2\n", [], 'drop.user = ["Total"]'),
        ("user,amount_gbp\nrowan,1\nrowan,1\n", [], 'repeats = "keep"'),
        ("user,amount_gbp,invoice_id\nrowan,1,250\nhazel,70\n", [], "1,250 may be one number"),
        ("user,amount_gbp,invoice_id\nrowan,12,50\nhazel,70\n", [], "12,50 may be one number"),
        ("user,amount_gbp,note\nrowan,1,250.00\n", [], 'separator = ","'),
        ("user,amount_gbp\nrowan,1.250\nhazel,12.50\n", [], 'decimal = "point"'),
        ('user,amount_gbp\nrowan,"1,250"\nhazel,12.50\n', ["1250.00", "12.50"], ""),
        ('user,amount_gbp\nrowan,1\n"""",2\n', [], 'names."\\"" = "\\""'),
        ("user,,amount_gbp\nrowan,INV-1,1\n", [], 'ignore = ["$B"]'),
        ("<html><table></table></html>", [], "a web page"),
        (b"%PDF-1.4", [], 'constants.user = "?"'),
    ],
    ids=lambda value: None if isinstance(value, list) else repr(value)[-30:],
)
def test_rows_and_titles_around_the_figures_are_taken_for_what_they_are(convert, content, values, said):
    check(convert(content, PAY), "amount_gbp", values, said)


def test_a_quantity_split_by_its_comma_does_not_fill_the_next_column(convert):
    check(
        convert("user,gas_day,input_kwh,output_kwh,sold_kwh\nrowan,15/01/2001,1,000,0\n", FLOW), "", [], "1,000 may be"
    )


@pytest.mark.parametrize(
    ("field", "cell", "value", "said"),
    [
        ("invoice_id", (7, "0000"), "0007", ""),
        ("invoice_id", (7, '"INV-"000'), "INV-007", ""),
        ("invoice_id", (1.1, "0.00"), "1.10", ""),
        ("invoice_id", (1234, "00-00"), None, "holds 1234, which its format hides, scales or"),
        ("invoice_id", 12345678901234567, None, "holds a number that is too long to be kept ex"),
        ("invoice_id", (DAY, "d-mmm"), None, "may not be what was typed"),
        ("invoice_id", "1.23457E+11", None, 'names."1.23457E+11" = "1.23457E+11"'),
        ("month", (DAY, "mmm-yy"), "2001-01", ""),
        ("month", (DAY, "dd/mm/yyyy"), None, "is not a month"),
        ("month", 2001.1, None, "is not a month"),
        ("gas_day", (DAY, "mmm-yy"), None, "'2001-01' is not a date that is day first, no"),
        ("gas_day", (DAY, "d-mmm"), "2001-01-15", ""),
        ("gas_day", (datetime.fromisoformat("2001-01-15T06:00"), "dd/mm/yyyy"), "2001-01-15", ""),
    ],
)
def test_what_a_cell_shows_outranks_what_it_stores(convert, field, cell, value, said):
    message_type, row = INVOICE, {**ROWAN, "invoice_id": "A", "month": "2001-01", field: cell}
    if field == "gas_day":
        message_type, row = DEMAND, {"gas_day": cell, "forecast_kwh": 1}
    check(convert(workbook(Sheet=[row, row.values()]), message_type), field, [value] if value else [], said)


def test_a_time_with_no_offset_is_uk_time_unless_the_clocks_changed_in_that_hour(convert):
    def time_of(cell):
        done = convert(workbook(Sheet=[["time", *ROWAN], [cell, *ROWAN.values()]]), PAY)
        return done.events[0]["time"] if done.events else done.err

    assert convert(CASES / "time-cell.xlsx", PAY).events[0]["time"] == "2001-01-14T12:30:00Z"
    assert (
        time_of(datetime.fromisoformat("2001-07-01T12:30")) == time_of("1 July 2001 12:30 PM") == "2001-07-01T11:30:00Z"
    )
    assert time_of("2001-10-28T01:30+01:00") == "2001-10-28T00:30:00Z"
    assert "when the clocks changed" in time_of(datetime.fromisoformat("2001-10-28T01:30"))
    assert "when the clocks changed" in time_of("25/03/2001 01:30")


def test_what_cannot_be_seen_is_named(convert):
    book = workbook(
        Sheet=[[*ROWAN, "invoice_id"], ["a", 1, "A"], ["b", 2, "B"], ["c", 3, "C"]], Secret=[ROWAN, ["d", 9]]
    )
    book["Secret"].sheet_state = "veryHidden"
    book["Sheet"].column_dimensions["C"].hidden = True
    book["Sheet"].row_dimensions[3].hidden = True
    book["Sheet"]["A4"].font = Font(strike=True)
    said = convert(book, PAY).err
    for words in ("'Secret' (hidden)", "invoice_id: is hidden", "hidden may not be meant: row 3", "meant: row 4"):
        assert words in said
    settings = ("--sheet", "Sheet", "--set", "columns.invoice_id=invoice_id", "--set", "hidden=read")
    check(convert(book, PAY, *settings, "--set", "struck=skip"), "invoice_id", ["A", "B"], "row 4 (struck out)")
    check(convert(book, PAY, "--sheet", "Secret"), "user", ["d"], "Left out: sheet 'Sheet'")


@pytest.mark.parametrize("strike", [True, False])
def test_a_conditional_format_is_a_doubt_only_if_it_strikes_out(convert, strike):
    book = workbook(Sheet=[[*ROWAN, "Notes"], ["a", 1, ""], ["b", 2, "void"]])
    book["Sheet"].conditional_formatting.add("A2:C9", FormulaRule(['$C2="void"'], font=Font(strike=strike)))
    for settings in ((), ("--set", "struck=skip")):
        assert ("a conditional format may strike rows out" in convert(book, PAY, *settings).err) == strike
    check(convert(book, PAY, "--set", "drop.Notes=void", "--set", "struck=read"), "user", ["a"], "row 3")


def test_an_amount_that_is_merged_over_two_rows_is_not_counted_twice(convert):
    book = workbook(Sheet=[ROWAN, ["a", 100], ["b"]])
    book["Sheet"].merge_cells("B2:B3")
    check(convert(book, PAY), "", [], "row 3, column amount_gbp: is merged")


def rewritten(name, file, change):
    with ZipFile(CASES / name) as old, ZipFile(file, "w", ZIP_DEFLATED) as new:
        for part in old.namelist():
            new.writestr(part, change(old.read(part)))
    return file


def test_a_formula_may_come_to_0_in_a_workbook_that_has_been_calculated(convert, tmp_path):
    file = rewritten(
        "formula-never-calculated.xlsx", tmp_path / "a", lambda xml: xml.replace(b'fullCalcOnLoad="1"', b"")
    )
    check(convert(file, FLOW), "input_kwh", [0], "")


def test_a_row_that_sums_its_column_is_a_total_whatever_it_is_called(convert, tmp_path):
    file = rewritten("totals-row.xlsx", tmp_path / "a", lambda xml: xml.replace(b"Total", b"January"))
    check(convert(file, PAY), "user", ["rowan", "hazel"], "row 4 (a total)")


def test_a_figure_that_sums_another_column_is_no_total(convert, tmp_path):
    file = rewritten("subtraction-noise.xlsx", tmp_path / "a", lambda xml: xml.replace(b"1234.56-1200", b"SUM(H2:H25)"))
    check(convert(file, PAY), "amount_gbp", ["34.56"], "")


def test_a_gap_in_the_ons_prices_is_left_out_and_another_unit_refused(convert):
    rows = [["Date", "SAP actual day", "SAP rolling average"], [DAY, "[x]", 1], [date(2001, 1, 16), 1.2, 1]]
    check(convert(workbook(Daily=[["In pence per kilowatt hour"], *rows]), PRICE), "sap", ["1.2000"], "row 3 (")
    check(convert(workbook(Daily=[["In pence per therm"], *rows]), PRICE), "", [], "speaks of p/therm")


def test_a_file_beyond_a_limit_is_refused_before_it_is_read(convert, tmp_path):
    padded = rewritten("totals-row.xlsx", tmp_path / "a", lambda xml: xml + b" " * 2 * limits.MB)
    check(convert(padded, PAY), "", [], "it unpacks to")
    with (tmp_path / "b").open("wb") as sparse:
        sparse.truncate(limits.LIMITS.file_bytes + 1)
    check(convert(tmp_path / "b", PAY), "", [], "more than 100,000,000 bytes")


def test_a_tables_source_is_the_one_that_it_has_always_had(convert):
    """Or a table that was published before an upgrade would count again after it."""
    assert convert("user,amount_gbp\nrowan,100\n", PAY).events[0]["source"] == "file:b829f5290ed2e7ee4a8f94db"
