"""Every file in cases/kinds, alone and with the setting that settles it. Every name and figure is invented."""

import json
import shlex

import pytest

from tests.files.books import CASES

KINDS = CASES / "kinds"
COMMANDS = {
    "F": "shadow --format json --prices prices.csv --flows",
    "P": "shadow --format json --flows flows.csv --prices",
    "B": "shadow --format json --flows flows.csv --prices prices.csv --billed",
    "N": "convert nomination.submitted --edigas-table codes.csv",
}
THERMS = "--prices-set units=p/therm"
SIGNS = """--set 'signs.amount_gbp={column="Dr/Cr", negative="CR", positive="DR"}'"""

# The command, its exit code, its total, and words that it must say.
SHADOW = [
    ("F flows.csv --flows 01a-flows-feb.csv", 0, "11500.00", "no row for 2031-01-03"),
    ("F 01c-sheet-per-month.xlsx --sheet Jan --sheet Feb", 0, "11500.00", "no row for 2031-01-03"),
    ("F 01c-sheet-per-month.xlsx", 2, None, 'sheets = ["Jan", "Feb"]'),
    ("P 02a-prices-no-unit.csv", 2, None, 'units = "p/kWh"'),
    (f"P 02a-prices-no-unit.csv {THERMS}", 0, "2499.00", ""),
    ("P 02c-prices-sheet-named-therm.xlsx", 2, None, 'units = "p/therm"'),
    (f"P 02c-prices-sheet-named-therm.xlsx {THERMS}", 0, "2499.00", ""),
    ("P 03a-unit-column-therm.csv", 2, None, "kwh_per_therm = 29.3071"),
    ("P 03a-unit-column-therm.csv --prices-set kwh_per_therm=29.3071", 0, "2499.00", ""),
    ("P 04a-portal-unit-column.csv", 2, None, "kwh_per_therm = 29.3071"),
    (f"P 04a-portal-unit-column.csv {THERMS}", 0, "-15000.00", ""),
    ("P 04b-portal-title.csv", 2, None, 'units = "p/therm"'),
    ("F 05a-within-day-rows.csv", 2, None, 'repeats = "add"'),
    ("F 05a-within-day-rows.csv --set repeats=add", 0, "-7500.00", ""),
    ("F 05b-flow-revisions-newest-first.csv", 2, None, 'repeats = "latest"'),
    ("F 05b-flow-revisions-newest-first.csv --set repeats=latest", 0, "-1500.00", ""),
    ("F 06a-semicolon-gwh.csv", 2, None, 'decimal = "point"'),
    ("F 06a-semicolon-gwh.csv --decimal point", 0, "7625.00", ""),
    ("P 10a-smps-swapped.csv", 2, None, 'columns.smp_sell = "smp_buy" and columns.smp_buy = "smp_sell"'),
    ("F 14a-row-per-point.csv", 2, None, 'ignore = ["Point"]'),
    ("F 14a-row-per-point.csv --set repeats=add", 2, None, 'ignore = ["Point"]'),
    ("F 14c-buys-and-sales.csv", 2, None, 'columns.bought_kwh = "NBP Buys (kWh)"'),
    (
        "F 14c-buys-and-sales.csv --set 'columns.bought_kwh=NBP Buys (kWh)'",
        2,
        None,
        'columns.sold_kwh = "NBP Sales (kWh)"',
    ),
    ("B 14d-bill-charge-types.csv", 2, None, 'ignore = ["Charge Type"]'),
    ("B 14d-bill-charge-types.csv --billed-set 'keep.Charge Type=cash-out'", 0, "2500.00", ""),
    ("P 15a-sap-only.csv --billed 14d-bill-charge-types.csv", 2, None, 'ignore = ["Charge Type"]'),
    ("P 16a-portal-sap.csv --prices 16a-portal-smps.csv", 0, "-15000.00", "(no prices): 2031-01-02"),
    ("P 16b-pivot-gas-day.csv", 0, "2500.00", ""),
    ("P 16c-portal-gap.csv", 0, "-15000.00", ""),
    ("P 16d-pivot-short-names.csv", 2, None, 'units = "p/kWh"'),
    ("F 17a-date-heading.csv", 0, "-15000.00", ""),
    ("F 17b-total-input.csv", 2, None, 'columns.input_kwh = ["Total Input (kWh)"]'),
    ("F 17c-ndm-column.csv", 2, None, 'ignore = ["DM"]'),
    ("B 17d-invoice-layout.csv", 2, None, 'columns.amount_gbp = ["Net Amount (£)"]'),
    (
        "B 17d-invoice-layout.csv --billed-set 'columns.amount_gbp=Net Amount (£)'",
        2,
        None,
        'ignore = ["Quantity (kWh)"]',
    ),
    ("shadow --format json --flows 17e-one-book.xlsx --prices 17e-one-book.xlsx", 2, None, 'sheets = ["Flows"]'),
    ("F 18a-therms.csv", 2, None, "kwh_per_therm = 29.3071"),
    ("F 18a-therms.csv --set units=therms", 0, "-14946.62", ""),
    ("F 18b-therms-converted.xlsx", 2, None, 'rounding = "nearest"'),
    ("F 18b-therms-converted.xlsx --set rounding=up", 0, "-14946.63", ""),
    ("P 18c-p-per-therm-converted.xlsx", 2, None, 'rounding = "nearest"'),
    ("P 18c-p-per-therm-converted.xlsx --prices-set rounding=nearest", 0, "-15000.00", ""),
    ("F 19a-day-start-0500.csv", 0, "-15000.00", ""),
    ("F 20a-side-note.xlsx", 2, None, 'ignore = ["$E"]'),
    ("F 20b-month-to-date.xlsx", 2, None, 'drop."Input (kWh)" = [""]'),
    ("F 22a-mime.xls", 2, None, "constants.input_kwh = 0"),
    ("F 22b-div.xls", 2, None, "a web page"),
    ("F 22d-book.numbers", 2, None, "not an xlsx or xls workbook that can be read:"),
]
MARCH = [f"2031-03-{day:02}" for day in range(32)]
# The command, a field, its values, and words that it must say. No values means a refusal.
CONVERT = [
    ("bid.submitted 03c-bid-unit-column-mwh.csv", "", [], 'units.price = "£/MWh"'),
    ("bid.submitted 03c-bid-unit-column-mwh.csv --set units.price=£/MWh", "price", ["0.0500"], ""),
    ("prices.published 04b-portal-title.csv", "", [], 'units = "p/therm"'),
    ("N 07a-counterparty-twice.xml", "", [], "overlap"),
    ("N 07b-single-and-double-sided.xml", "quantity_kwh", [48_000], "'HAZEL' is under more than one"),
    ("payment.received 08a-formula-wrapped-id.csv", "invoice_id", ["00123", "00124"], ""),
    ("payment.received 08c-null-and-errors.csv", "", [], "row 3, column User: holds the spreadsheet error #N/A"),
    ("flows.reported 08d-escaped-return-heading.xlsx", "input_kwh", [100], ""),
    ("invoice.issued 09a-format-brackets.xlsx", "", [], "holds 1500, which its format hides, scales or"),
    (
        "invoice.issued 09a-format-brackets.xlsx --set signs.amount_gbp=reversed",
        "amount_gbp",
        [],
        "holds 1500, which its format hides, scales or",
    ),
    ("flows.reported 11a-half-swapped-dates.xlsx", "input_kwh", [], "swapped_dates = true"),
    ("flows.reported 11a-half-swapped-dates.xlsx --set swapped_dates=true", "gas_day", MARCH[11:15], ""),
    ("flows.reported 11b-month-first-week.csv", "input_kwh", [], 'dates = "month-first"'),
    ("flows.reported 11b-month-first-week.csv --set dates=month-first", "gas_day", MARCH[3:8], ""),
    ("payment.received 12a-dr-cr-column.csv", "", [], 'ignore = ["Dr/Cr"]'),
    (f"payment.received 12a-dr-cr-column.csv {SIGNS}", "amount_gbp", ["100.00", "-250.00"], ""),
    ("payment.received 13a-total-in-details.csv", "amount_gbp", [], 'ignore = ["Details"]'),
    ("prices.published 16c-portal-gap.csv", "gas_day", ["2031-01-01"], ""),
    ("prices.published 16d-pivot-short-names.csv", "smp_sell", [], 'units = "p/kWh"'),
    ("flows.reported 20c-query-output.csv", "input_kwh", [], 'drop.user = ["(1 rows affected)"]'),
    ("flows.reported 20d-null-trades.csv", "bought_kwh", [None], ""),
    ("flows.reported 21a-strict.xlsx", "gas_day", ["2031-01-01"], ""),
    ("flows.reported 21b-empty-fill.xlsx", "gas_day", ["2031-01-01"], ""),
    ("flows.reported 21d-styles-elsewhere.xlsx", "gas_day", ["2031-01-01"], ""),
    ("nomination.submitted 22c-html.xls", "", [], "a web page"),
    ("prices.published 22e-mipi-reply.xml", "", [], "this is a web page or XML"),
    ("prices.published 22f-mipi-reply.json", "sap", ["2.0000"], ""),
    ("N 23a-edigas-5-1.xml", "", [], "Edig@s 5.1"),
    ("N 23b-edigas-4.xml", "", [], "Edig@s 4.0"),
    ("N 23c-edifact.edi", "", [], 'constants.user = "?"'),
    ("N 23d-rest-of-day.xml", "", [], "Send the whole Day"),
    ("N 23e-todays-day.xml", "", [], "2031-01-15 is 2031-01-15T06:00Z/2031-01-16T06:00Z"),
    ("N 23e-todays-day.xml", "", [], "give --day-start 05:00"),
]


@pytest.fixture
def case(run, monkeypatch):
    monkeypatch.chdir(KINDS)

    def command(line):
        first, _, rest = line.partition(" ")
        return run(*shlex.split(f"{COMMANDS.get(first, 'convert ' * ('.' in first) + first)} {rest}"))

    return command


@pytest.mark.parametrize(("line", "code", "total", "said"), SHADOW, ids=[one[0] for one in SHADOW])
def test_shadow_reads_each_kind_rightly_or_says_what_would_settle_it(case, line, code, total, said):
    done = case(line)
    report = json.loads(done.out or '{"notes": [], "total_gbp": null}')
    assert (done.code, report["total_gbp"]) == (code, total), done.err
    assert said in done.err + done.out


@pytest.mark.parametrize(("line", "field", "values", "said"), CONVERT, ids=[one[0] for one in CONVERT])
def test_convert_does_too(case, line, field, values, said):
    done = case(line)
    found = [json.loads(line)["data"].get(field) for line in done.out.splitlines()]
    assert (done.code, found) == (0 if values else 2, values), done.err
    assert said in done.err


def test_no_case_is_left_untried():
    tried = {word for line in (*COMMANDS.values(), *(one[0] for one in SHADOW + CONVERT)) for word in line.split()}
    assert {file.name for file in KINDS.iterdir()} <= tried
