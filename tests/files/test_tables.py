"""All the figures here are invented. The publishers' layouts are look-alikes."""

import csv
import io
import json
from datetime import datetime

import pytest

from linepack_files.tables.wanted import messages_of
from tests.files.books import workbook
from tests.support.generated import generated_market
from tests.support.generated_auctions import auction_market

HEADER = "product,user,bid_id,asep,gas_day,quantity_kwh,price,minimum_kwh"
CLEAN = f"""{HEADER}
daily_capacity,Côte,007,St Fergus,2001-02-03,4000000,0.05,
daily_surrender,b,x,Bacton,2001-01-15,600000,1.125,200000
"""


SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
FORMS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "Windows code page": CLEAN.encode("cp1252"),
    "Excel's Unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "decomposed accents": CLEAN.replace("ô", "o\u0302"),
    "decimal commas": SEMICOLONS,
    "thousands points": SEMICOLONS.replace("4000000", "4.000.000").replace("600000", "600.000"),
    "thousands spaces": SEMICOLONS.replace("4000000", "4\xa0000\xa0000"),
    "thousands commas": CLEAN.replace("4000000", '"4,000,000"').replace("600000", '"600,000"'),
    "units and exponents": CLEAN.replace("4000000", "4E+06")
    .replace("0.05", "0.05 p/kWh")
    .replace("600000", "600000.0 kWh"),
    "separator hint": "sep=;\n" + SEMICOLONS,
    "header in words": CLEAN.replace(
        HEADER, " Product,USER ,Bid ID,ASEP,Gas Day,Quantity (kWh),Price (p/kWh),Minimum kWh"
    ),
    "keywords in words": CLEAN.replace("daily_capacity", "Daily Capacity"),
    "UK dates": CLEAN.replace("2001-02-03", "03/02/2001").replace("2001-01-15", "15-Jan-01"),
    "titles and empty rows": "Bids, January\n\n" + CLEAN.replace("\ndaily_s", "\n,,,\n  \ndaily_s") + "\n\n",
    "a column of notes": CLEAN.replace("\n", ",note\n"),
    "workbook": workbook(
        Notes=[["Read me"]],
        Bids=[
            ["Bids"],
            HEADER.split(","),
            ["daily_capacity", "Côte", "007", "St Fergus", datetime.fromisoformat("2001-02-03"), 4e6, 0.15 - 0.1],
            ["daily_surrender", "b", "x", "Bacton", "15 Jan 2001", "600,000", 1.125, 200000],
        ],
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_file_as_people_save_it_gives_the_same_messages_as_a_clean_one(convert, form):
    clean = convert(CLEAN)
    assert [(one["user"], one["bid_id"], one["price"]) for one in clean.data] == [
        ("Côte", "007", "0.0500"),
        ("b", "x", "1.1250"),
    ]
    assert convert(FORMS[form]).out == clean.out


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CLEAN.replace("2001-01-15", "01/15/2001"), "column gas_day: '01/15/2001' is a date only if month first"),
        (CLEAN.replace("2001-01-15", "36906"), "serial number"),
        (CLEAN.replace("1.125", "n/a"), "row 3, column price: 'n/a' is not a number"),
        (CLEAN.replace("1.125", "1.12345"), "row 3, column price: '1.12345' has more than 4 decimal places"),
        (CLEAN.replace("1.125", ""), "row 3, column price: is required"),
        (CLEAN.replace("600000", "600000.5"), "row 3, column quantity_kwh: '600000.5' is not a whole number"),
        (CLEAN.replace("600000", "1.23457E+11"), "rounded by a spreadsheet"),
        (CLEAN.replace("4000000", "4,000"), "row 2, column quantity_kwh: 4,000 may be one number"),
        (CLEAN.replace("1.125", '"1,12"'), "'0.05' and '1,12' have different decimal marks"),
        (CLEAN.replace("0.05", "1").replace("600000", "600.000"), "'600.000' could be 600.000 or 600000"),
        (CLEAN.replace("0.05", "1").replace(",", ";"), "row 3, column price: '1.125' could be 1.125 or 1125"),
        (CLEAN.replace("minimum_kwh", "minimun_kwh"), "It looks like minimum_kwh"),
        (CLEAN.replace("minimum_kwh", "min"), "looks like minimum_kwh"),
        (CLEAN.replace("minimum_kwh", "Price"), "is a second column of price"),
        (CLEAN.replace("quantity_kwh", "volume"), "row 1, column quantity_kwh: the header has no such column"),
        (CLEAN.replace("Bacton", ""), "row 3: asep is required for daily_surrender"),
        (CLEAN.replace("Bacton", '"Bacton'), "row 3: its quotation marks do not pair"),
        (CLEAN + "Checked,,,,,4600000,,\n", "row 4, column product"),
        (CLEAN.encode().replace(b"Bacton", b"Bact\x81n"), "cannot be read as text"),
        (HEADER, "no row of bid.submitted"),
        ("", "the file is empty"),
        (b"PK\3\4 and then rubbish", "not an xlsx or xls workbook"),
        (workbook(A=[HEADER.split(",")], B=[HEADER.split(",")]), "not known which to read of 'A', 'B'"),
        (
            workbook(A=[HEADER.split(","), [*CLEAN.split("\n")[1].split(",")[:-1], "=F2/2"]]),
            "formula whose result was not saved",
        ),
    ],
    ids=lambda value: value[-40:] if isinstance(value, str) and "\n" not in value else "",
)
def test_what_is_wrong_or_ambiguous_stops_the_whole_file(convert, content, cause):
    done = convert(content)
    assert (done.code, done.out) == (2, "")
    assert cause in done.err


def test_options_settle_what_a_file_leaves_in_doubt(convert):
    doubtful = CLEAN.replace("0.05", "1").replace(",", ";").replace("Côte", "Газ").encode("cp1251")
    done = convert(doubtful, "bid.submitted", "--decimal", "point", "--encoding", "cp1251")
    assert (done.data[0]["user"], done.data[1]["price"]) == ("Газ", "1.1250")


def as_rows(data):
    """A row for each item of its lists of records, a list of plain values in one cell, and a mapping as columns."""
    outer, rows = {}, []
    for name, value in data.items():
        if isinstance(value, dict):
            outer |= {f"{name}.{key}": one for key, one in value.items()}
        elif isinstance(value, list) and all(isinstance(one, dict) for one in value):
            rows += [as_rows(item)[0] for item in value]
        else:
            outer[name] = "; ".join(value) if isinstance(value, list) else value
    return [outer | row for row in rows or [{}]]


@pytest.mark.first_seeds
def test_every_type_of_message_can_come_from_a_table(convert):
    events = [event for seed in range(6) for event in generated_market(seed)] + auction_market(0) + auction_market(4)
    samples = {event.data.type: json.loads(event.encode())["data"] for event in reversed(events)}
    del samples["ip.ticked"]  # it has no field
    assert {"constraint.declared", "capability.declared", "trade.announced", "ip_plan.submitted"} <= samples.keys()
    for message_type, data in samples.items():
        writer = csv.DictWriter(text := io.StringIO(), list(messages_of(message_type).fields))
        writer.writeheader()
        writer.writerows(as_rows(data))
        done = convert(text.getvalue(), message_type, "--set", "repeats=keep")
        assert done.data == [data], done.err


def test_a_constraint_has_a_row_for_each_user(convert):
    table = "Gas Day,ASEP,User,Quantity (MWh)\n" + "".join(
        f"15/01/2031,{row}\n" for row in ("North,rowan,2", "South,rowan,1", "North,hazel,0.5")
    )
    assert [(one["asep"], one["users"]) for one in convert(table, "constraint.declared").data] == [
        ("North", [{"user": "rowan", "quantity_kwh": 2000}, {"user": "hazel", "quantity_kwh": 500}]),
        ("South", [{"user": "rowan", "quantity_kwh": 1000}]),
    ]
    assert "row 5: has the same" in convert(table + "15/01/2031,North,rowan,3\n", "constraint.declared").err
    assert "row 5, column Quantity (MWh): must" in convert(table + "15/01/2031,North,a,-3\n", "constraint.declared").err


def test_a_capability_has_a_row_for_each_asep_and_only_a_pool_is_shared(convert):
    rows = ("North,,9", "South,,9", "East,P,5", "West,P,", "Mere; Fen,,7")
    table = "gas_day,asep,pool,capability_kwh\n" + "".join(f"15/01/2031,{row}\n" for row in rows)
    assert [(one["aseps"], one["capability_kwh"]) for one in convert(table, "capability.declared").data] == [
        (["North"], 9),
        (["South"], 9),
        (["East", "West"], 5),
        (["Mere", "Fen"], 7),
    ]
    assert "'Fen' for the same Day as row 6" in convert(table + "15/01/2031,Fen,,1\n", "capability.declared").err
    assert "another capability_kwh than row 4" in convert(table + "15/01/2031,Up,P,6\n", "capability.declared").err


def test_money_and_percentages_are_read_as_they_are_shown(convert):
    payments = 'user,amount_gbp\na,"£1,250.50"\nb,(3.00)\nc,-£2\n'
    assert [one["amount_gbp"] for one in convert(payments, "payment.received").data] == ["1250.50", "-3.00", "-2.00"]
    book = workbook(Rates=[["from_day", "percent"], ["2001-01-01", 0.0575], ["2001-02-01", "5.5%"]])
    book["Rates"]["B2"].number_format = "0.00%"
    assert [one["percent"] for one in convert(book, "base_rate.published").data] == ["5.75", "5.5"]


def test_a_portal_export_gives_each_days_latest_three_prices(convert):
    rows = [
        ("05/03/2030", "02/03/2030", "SAP, Actual Day", "2.5"),
        ("05/03/2030", "01/03/2030", "SAP, 7 Day rolling average", "9.1"),
        ("01/04/2030", "01/03/2030", "SAP, Actual Day", ".5"),
        ("05/03/2030", "01/03/2030", "SAP, Actual Day", ".4"),
        ("05/03/2030", "01/03/2030", "SMP Buy, Actual Day", ".61"),
        ("05/03/2030", "01/03/2030", "SMP Sell, Actual Day", "0"),
        ("05/03/2030", "01/03/2030", "Demand Actual, NTS", "301.123456789"),
    ]
    export = "Applicable At,Applicable For,Data Item,Value,Generated Time,Quality Indicator\n"
    export += "".join(f'{at} 11:40:00,{day},"{item}",{value},{at} 11:41:00,L\n' for at, day, item, value in rows)
    assert convert(export, "prices.published").data == [
        {"gas_day": "2030-03-01", "sap": "0.5000", "smp_buy": "0.6100", "smp_sell": "0.0000"},
        {"gas_day": "2030-03-02", "sap": "2.5000"},
    ]


def test_the_ons_workbook_gives_sap_and_not_its_rolling_average(convert):
    rows = [
        [None, "SAP, Actual Day", "SAP, preceding 7 Day rolling average"],
        ["Applicable For", "Value (p/kWh)", "Value (p/kWh)"],
    ]
    rows += [[datetime.fromisoformat("2030-01-01"), 1.25, 7.5], [], ["Source: invented"]]
    assert convert(workbook(Notes=[["About"]], Prices=rows), "prices.published").data == [
        {"gas_day": "2030-01-01", "sap": "1.2500"}
    ]


def test_the_bank_rate_history_comes_out_oldest_first(convert):
    assert convert("Date Changed,Rate\n7-Aug-24,4\n03 Feb 76,10.5\n", "base_rate.published").data == [
        {"from_day": "1976-02-03", "percent": "10.5"},
        {"from_day": "2024-08-07", "percent": "4"},
    ]
