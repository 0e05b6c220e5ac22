"""Each invented back-office file is refused with a draft, and read with a short layout."""

import json

import pytest

from linepack.shadowing.inputs import WANTED
from linepack_contracts.envelope import encode_data
from linepack_files.faults import BadFile
from linepack_files.layout import Layout
from linepack_files.tables.reading import Reading
from tests.files import back_office

FLOWS = ("gas_day", "input_kwh", "output_kwh", "bought_kwh", "sold_kwh")
# The file, what it is read for, its layout, and its rows.
FILES = [
    (
        back_office.position_book,
        "flows",
        """
        sheets = "*-24"
        units = "therms"
        columns = { input_kwh = ["Bacton", "St Fergus"], output_kwh = ["DM", "NDM"] }
        columns.bought_kwh = "Buys"
        columns.sold_kwh = "Sells"
        ignore = "Long*"
        drop.Day = ["Wk *", "Month total"]
        """,
        [
            # 53,500 therms are 1,567,929.85 kWh.
            ("2024-10-30", 1_567_930, 1_501_989, 0, 58_614),
            ("2024-10-31", 1_523_969, 1_626_544, 87_921, None),
            ("2024-11-01", 1_157_630, 1_516_642, 351_685, 0),
            ("2024-11-02", 1_611_891, 1_289_512, None, 293_071),
        ],
    ),
    (
        back_office.deal_export,
        "flows",
        """
        dates = "month-first"
        decimal = "point"
        keep = { Book = "UKGAS", Status = "Verified" }
        ignore = ["DealNo", "TradeDt", "Cpty"]
        repeats = "add"
        columns.gas_day = "DelivDt"
        columns.input_kwh = { column = "Volume", where.LegType = "Beach" }
        columns.output_kwh = { column = "-Volume", where.LegType = "Demand" }
        columns.bought_kwh = { column = "Volume", where.LegType = "NBP Buy" }
        columns.sold_kwh = { column = "-Volume", where.LegType = "NBP Sell" }
        """,
        [("2024-11-04", 1_200_500, 1_350_250, 300_000, 100_000), ("2024-11-05", 1_210_000, 1_260_000, None, None)],
    ),
    (
        back_office.parent_prices,
        "prices",
        """
        columns = { gas_day = "Gastag", sap = "Mittel", smp_buy = "Kauf", smp_sell = "Verkauf" }
        units = "p/therm"
        decimal = "comma"
        repeats = "latest"
        latest_by = "Stand"
        """,
        [("2024-11-04", "3.4548", "3.5316", "3.3823"), ("2024-11-05", "3.4932", "3.5700", "3.4377")],
    ),
    (
        back_office.purchase_ledger,
        "billed",
        """
        columns = { gas_day = "Supply date", amount_gbp = ["Debit £", "-Credit £"] }
        keep.Chg = ["DCS", "DCL"]
        ignore = ["Posted", "Doc no", "Narrative", "VAT £", "Balance £"]
        """,
        [("2024-11-05", "1785.00"), ("2024-11-04", "-1699.59"), ("2024-11-05", "-35.70")],
    ),
    (
        back_office.weekly_report,
        "flows",
        """
        transposed = true
        units = "GWh"
        columns = { gas_day = "$3", input_kwh = ["Beach", "Storage withdrawal"], output_kwh = "Customers" }
        columns.bought_kwh = "Purchases"
        columns.sold_kwh = "Sales"
        ignore = "Net position"
        drop."$3" = "Week"
        """,
        [
            ("2024-11-04", 1_200_500, 1_350_250, 300_000, 100_000),
            ("2024-11-05", 1_210_000, 1_260_000, 0, 0),
            ("2024-11-06", 1_350_000, 1_380_000, 50_000, 0),
        ],
    ),
]


@pytest.mark.parametrize(("write", "about", "layout", "rows"), FILES, ids=[one[0].__name__ for one in FILES])
def test_it_is_refused_with_a_draft_and_a_short_layout_reads_it(tmp_path, write, about, layout, rows):
    file = write(tmp_path)
    with pytest.raises(BadFile) as refusal:
        list(Reading(WANTED[about](), [(file, Layout())]))
    Layout.parse(refusal.value.draft)
    reading = Reading(WANTED[about](), [(file, Layout.parse(layout))])
    read = [json.loads(encode_data(data)) for _, _, data, _ in reading]
    assert [tuple(map(row.get, FLOWS)) if about == "flows" else tuple(row.values()) for row in read] == rows


def test_inspect_shows_each_columns_field_and_unit_the_rows_left_out_and_the_messages(run, tmp_path):
    file, layout = back_office.position_book(tmp_path), tmp_path / "layout.toml"
    layout.write_text(FILES[0][2])
    assert '# sheets = ["Oct-24", "Nov-24"]' in run("inspect", "flows", file, "--draft").out
    done = run("inspect", "flows.reported", file, "--layout", layout, "--set", "constants.user=alder", "--rows", 1)
    lines = [" ".join(line.split()) for line in done.out.splitlines()]
    for line in (
        "$C Bacton input_kwh therm",
        "$J Comments not read",
        "user = alder",
        "The first messages",
    ):
        assert line in lines
    assert (done.code, done.out.count('"gas_day"'), '"input_kwh":1567930' in done.out) == (0, 1, True)
