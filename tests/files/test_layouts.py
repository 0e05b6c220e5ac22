"""What each setting of a layout does, and the doubts that call for one. Every name and figure is invented."""

# A case is easier to read on one line.
# ruff: noqa: E501

import io
import json
from datetime import date
from decimal import Decimal
from functools import partial
from typing import Annotated, Literal

import pytest

from linepack_contracts import values
from linepack_contracts.base import Inbound
from linepack_files.faults import BadFile
from linepack_files.layout import Layout
from linepack_files.limits import Limits
from linepack_files.sources import Frame, Upload
from linepack_files.tables import read_table
from linepack_files.tables.reading import Reading
from linepack_files.tables.wanted import Wanted, messages_of
from linepack_web.table_process import read_rows
from tests.files.books import workbook

PAY, FLOW, PRICE, COST = "payment.received", "flows.reported", "prices.published", "balancing.reported"
FLOWS = "user,gas_day,input_kwh,output_kwh"
DAY = date(2031, 1, 1)


def upload(content):
    if isinstance(content, str):
        return Upload("table", content.encode())
    content.save(file := io.BytesIO())
    return Upload("table", file.getvalue())


def outcome(content, message_type, layout=""):
    """The values of each message, and all that is said."""
    try:
        messages = read_table(upload(content), message_type, Layout.parse(layout))
    except BadFile as fault:
        return None, str(fault)
    return [" ".join(map(str, json.loads(one)["data"].values())) for one in messages.encoded()], " ".join(
        messages.receipt
    )


def costs(*rows):
    return workbook(Sheet=[["gas_day", "cost_gbp"], *rows])


@pytest.mark.parametrize(
    ("content", "message_type", "layout", "rows", "said"),
    [
        ("a;1,5\nb;2,5\n", PAY, 'header_row = 0\ncolumns = {user="$A", amount_gbp="$B"}', None, 'units = "£"'),
        ("a,1\n", PAY, 'columns = {user="$A", amount_gbp="$B"}', None, 'header_row = 0'),
        ("user,x\na,1\n", PAY, 'columns.amount_gbp = "$F"', None, "has no '$F', which the layout names"),
        ("user,£,£\na,1,2\n", PAY, 'columns.amount_gbp = "£"', None, "both $B and $C"),
        ("user,Net\na,1\n", PAY, 'columns.amount_gbp = "Nett"', None, "has no 'Nett', which the layout names"),
        ("user,Net\na,1\n", PAY, 'columns.amount_gbp = ["Net", "$B"]', None, "would count twice"),
        ("user,paid_gbp_k\na,1\n", PAY, 'columns.amount_gbp = "paid_gbp_k"', ["a 1000.00"], ""),
        ("user,Paid (EUR)\na,1\n", PAY, 'columns.amount_gbp = "Paid (EUR)"', None, "cannot be turned exactly"),
        ("user,amount_gbp\na,1\nSigned,me\n", PAY, "last_row = 2", ["a 1.00"], ""),
        ("user,amount_gbp,invoice_id\na,1,NULL\n", PAY, 'blanks = "null"', ["a 1.00"], ""),
        ("user,amount_gbp,invoice_id\na,1,NULL\nb,1,-\n", PAY, "", None, 'blanks = ["NULL"]'),
        ("user,Amount (£)\na,1\n", PAY, 'units = "£k"', None, 'units.amount_gbp = "£"'),
        ("user,Amount (£)\na,1\n", PAY, 'units.amount_gbp = "£k"', ["a 1000.00"], ""),
        ("user,amount\na,1\n", PAY, 'units = "MWh"', None, 'units = "£"'),
        ("user,amount_gbp\na,0.125\n", PAY, 'rounding = "half-even"', ["a 0.12"], ""),
        ("user,amount_gbp\na,-0.129\n", PAY, 'rounding = "down"', ["a -0.12"], ""),
        ("user,amount_gbp,Status\na,1,Void\n", PAY, "", None, 'ignore = ["Status"]'),
        ("user,amount_gbp,Status\na,1,Void\n", PAY, 'drop.Status = "vo*"', None, "Each is left out"),
        ("user,amount_gbp,Type\na,1,Invoice\nb,2,Credit Note\n", PAY, "", None, 'ignore = ["Type"]'),
        ("user,amount_gbp,Direction\na,1,In\nb,2,Out\n", PAY, "", None, 'ignore = ["Direction"]'),
        (f"{FLOWS},Time\na,2031-01-01,1,0,05:00\n", FLOW, "", None, 'ignore = ["Time"]'),
        ("product,user,bid_id,gas_day,Quantity (MWh),Price (£)\ndaily_tolerance,a,b,2031-01-01,1,2\n", "bid.amended", "", None, 'units.price = "£/MWh", or units.price = "£/kWh"'),
        ("user\nRowan; Hazel\n", "user.registered", "", None, 'has more values than the header has columns'),
        ("user,amount_gbp,D/C\na,1,D\nb,-2,C\n", PAY, "", None, 'ignore = ["D/C"]'),
        ("user,amount_gbp,S\na,1,?\n", PAY, 'signs.amount_gbp = {column="S", negative="C", positive="D"}', None, "'?'"),
        ("user,amount_gbp,S\na,-1,C\n", PAY, 'signs.amount_gbp = {column="S", negative="C", positive="D"}', None, "two"),
        ("user,Ref,amount_gbp\na,x,1\na,y,2\na,Total for May,3\n", PAY, 'ignore = "Ref"', ["a 1.00", "a 2.00"], ""),
        ("user,Note,amount_gbp\na,x,1\nb,Total Gas Ltd,1\n", PAY, "", None, 'drop.Note = ["Total Gas Ltd"]'),
        ("user | amount_gbp\n-----+-----\na | 1\n(1 row)\n", PAY, "", None, 'drop.user = ["(1 row)"]'),
        (workbook(a=[["amount_gbp"], [1]], b=[["amount_gbp"], [2]]), PAY, 'sheets = "*"\ncolumns.user = "$sheet"', ["a 1.00", "b 2.00"], ""),
        (workbook(a=[["user", "amount_gbp"], ["a", 1]], b=[["user"]]), PAY, 'sheets = ["a", "b"]', None, "sheet b, row 1"),
        (workbook(a=[["user", "amount_gbp"], ["a", 1]]), PAY, 'sheets = ["a", "c"]', None, "no sheet 'c'"),
        (workbook(a=[["user", "amount"], ["a", 1, None, "all in £k"]]), PAY, "", None, 'ignore = ["$D"]'),
        (costs([DAY, (5, '0.00" CR";0.00" DR"')]), COST, "", None, 'holds 5, which its format hides, scales or ne'),
        (costs([DAY, (-5, "0.00;0.00")]), COST, "", None, 'holds -5, which its format hides, scales or n'),
        (costs([DAY, (-5, "0.00;[Red]0.00")], [None, None, "Checked"]), COST, "", None, 'ignore = ["$C"]'),
        (costs(*([date(2031, month, 3), 1] for month in (5, 6))), COST, "", None, 'swapped_dates = true'),
        ("gas_day,cost_gbp\n2031-07-01T06:00:00+02:00,1\n2031-07-02 04:00,1\n", COST, "", None, 'time_zone = "UTC"'),
        ("gas_day,cost_gbp\n2031-01-02 04:00,1\n", COST, "", None, 'day_start = "05:00"'),
        ("gas_day,cost_gbp\n2031-01-01 23:00,1\n2031-01-02 00:00,2\n", COST, 'day_start = "05:00"\nrepeats = "add"', ["2031-01-01 3.00"], ""),
        ("Invoice Date,Date,cost_gbp\n2031-02-01,2031-01-01,1\n", COST, "", None, 'ignore = ["Invoice Date"]'),
        ("gas_day,Net\n2031-01-01,-5\n", FLOW, 'constants.user = "a"\ncolumns = {input_kwh="Net", output_kwh="Net"}\nsigns = {input_kwh="if-positive", output_kwh="if-negative"}', None, 'units = "kWh"'),
        (f"{FLOWS}\na,2031-01-01,,5\n", FLOW, "", None, "constants.input_kwh = 0"),
        (f"{FLOWS}\na,2031-01-01,,5\n", FLOW, "constants.input_kwh = 0", ["a 2031-01-01 0 5"], ""),
        (f"{FLOWS}\na,2031-01-01,1,-5\n", FLOW, "", None, 'signs.output_kwh = "reversed"'),
        (f"{FLOWS},OCM purchases\na,2031-01-01,1,5,4\n", FLOW, "", None, "looks like bought_kwh"),
        (f"{FLOWS},Sales (£)\na,2031-01-01,1,5,4\n", FLOW, "", None, 'ignore = ["Sales (£)"]'),
        ("user,gas_day,Input,Output,Measure\na,2031-01-01,1,5,MWh\n", FLOW, "", None, 'ignore = ["Measure"]'),
        ("user;gas_day;Input;Output;Unit\na;2031-01-01;1.250;5;GWh\n", FLOW, "", None, 'decimal = "point"'),
        ("user\tgas_day\tInput (GWh)\tOutput\na\t2031-01-01\t1,250\t5\n", FLOW, "", None, 'units.output_kwh = "kWh"'),
        # 0.01 therms are 0.29 kWh, so two such rows would give nothing if each were rounded.
        ("user,gas_day,Input,Output\n" + "a,2031-01-01,0.01,0\n" * 2, FLOW, 'units = "therms"\nrepeats = "add"', ["a 2031-01-01 1 0"], "before rounding"),
        ("user,gas_day,Input,Output\na,2031-01-01,1000,0\n", FLOW, 'units = "th"\nkwh_per_therm = 29.3', ["a 2031-01-01 29300 0"], ""),
        (f"{FLOWS},time\na,2031-01-01,1,0,03/01/2031 09:00\na,2031-01-01,2,0,04/01/2031 09:00\n", FLOW, "", None, 'repeats = "add"'),
        (f"{FLOWS},Run\na,2031-01-01,1,0,1\na,2031-01-01,2,0,1\n", FLOW, 'repeats = "latest"\nlatest_by = "Run"', None, 'differs from row 2, and it is not known which'),
        (f"{FLOWS},Meter\na,2031-01-01,1,0,A\na,2031-01-01,2,0,B\n", FLOW, 'repeats = "latest"', None, 'ignore = ["Meter"]'),
        (f"{FLOWS},Meter\na,2031-01-01,1,0,A\na,2031-01-01,2,0,B\na,2031-01-01,4,0,A\n", FLOW, 'repeats = "latest"\nlatest_for = "Meter"', ["a 2031-01-01 6 0"], "revised"),
        ("gas_day,Item,Value\n2031-01-01,Mean,2\n2031-01-01,Odd,3\n", PRICE, 'columns.sap = {column="Value", where.Item="Mean"}', None, 'units = "p/kWh"'),
        ("gas_day,sap\n2031-01-01,2\n2031-01-01,3\n", PRICE, 'repeats = "add"', None, 'has another sap than row 2, which it goes wit'),
        ("Prices per therm\ngas_day,sap\n2031-01-01,50\n", PRICE, "", None, 'units = "therm"'),
        ("gas_day,sap,Price Unit\n2031-01-01,20,£/MWh\n", PRICE, "", ["2031-01-01 2.0000"], ""),
        ("gas_day,sap,Currency,Unit\n2031-01-01,20,GBP,MWh\n", PRICE, "", ["2031-01-01 2.0000"], ""),
        ("gas_day,sap,Unit\n2031-01-01,20,MWh\n", PRICE, "", None, 'units.sap = "p/kWh"'),
        ("gas_day,sap\n2031-01-01,58\n", PRICE, "", None, 'units.sap = "p/therm"'),
    ],
    ids=lambda value: value[-30:] if isinstance(value, str) else "",
)  # fmt: skip
def test_a_file_is_read_as_its_layout_says_and_a_doubt_names_its_setting(content, message_type, layout, rows, said):
    found, text = outcome(content, message_type, layout)
    assert found == rows, text
    assert said in text


@pytest.mark.parametrize(
    ("layout", "said"),
    [
        ("colums.user = 'a'", "no setting 'colums' (did you mean columns?)"),
        ("columns.user = Name", "'columns.user = Name' is not valid TOML"),
        ("header_row = -1", "header_row: must be greater"),
        ("units = 'furlongs'", "units: must be a unit such as"),
        ("day_start = '05:00+01:00'", "day_start: must be a clock time"),
        ("kwh_per_therm = 293.071", "kwh_per_therm: must be less"),
        ("columns.amount = 'Net'", "columns.amount does not fit payment.received (did you mean amount_gbp?)"),
        ("columns.user = ['user', 'amount_gbp']\ncolumns.amount_gbp = '$B'", "only quantities and money add up"),
        ("signs.amount_gbp = 'minus'", "signs.amount_gbp: must be 'as-is'"),
        ("constants.amount_gbp = 'lots'", "is not a plain number"),
        ("latest_by = 'user'", 'need repeats = "latest"'),
        ("header_row = 9", "row 9, the layout's header_row, is empty"),
        ("repeats = 'add'\nrepeats = 'latest'", "repeats is given twice"),
    ],
)
def test_a_wrong_layout_is_refused_by_name(layout, said):
    assert said in outcome("user,amount_gbp\na,1\n", PAY, layout)[1]


def test_a_layout_is_the_same_from_a_file_from_text_from_keywords_and_from_options(tmp_path):
    text = 'header_row = 2\ncolumns.amount_gbp = ["Dr £", "-Cr £"]\nkeep."Doc. no" = 7\nday_start = 05:00:00'
    (tmp_path / "layout.toml").write_text(text, "utf-16")
    lines = ["header_row=2", 'columns.amount_gbp=["Dr £", "-Cr £"]', "keep.Doc. no=7", "day_start=05:00"]
    keywords = Layout(header_row=2, columns={"amount_gbp": ["Dr £", "-Cr £"]}, keep={"Doc. no": 7}, day_start="05:00")
    assert Layout.read(tmp_path / "layout.toml") == Layout.parse(text) == Layout().with_lines(lines) == keywords


@pytest.mark.parametrize("lines", [["keep.Type=A", "keep.Type=B"], ["units=therms", "units=MWh"], ["units"]])
def test_one_option_never_undoes_another_in_silence(lines):
    with pytest.raises(BadFile):
        Layout().with_lines(lines)


WIDE = "user,a,b,c\namount_gbp,1,2,3\n"
SHEETS = workbook(**{name: [["user", "amount_gbp"], [name, 1]] for name in "abc"})


@pytest.mark.parametrize(
    ("source", "layout", "limits", "said"),
    [
        (upload(WIDE), Layout(transposed=True), Limits(file_bytes=10), "more than 10 bytes"),
        (upload(WIDE), Layout(transposed=True), Limits(rows=3), "more than 3 rows"),
        (upload(WIDE), Layout(transposed=True), Limits(cells=7), "or 7 cells"),
        (upload("user,amount_gbp\na,1\nb,2\n"), Layout(), Limits(rows=2), "more than 2 rows"),
        (
            upload("user,a,b,c\nx,1\ny,1\n"),
            Layout(columns={"amount_gbp": {"column": "a", "where": dict.fromkeys(("user", *"abc"), "*")}}),
            Limits(cells=12),
            "reads more than 12 cells",
        ),
        (upload(SHEETS), Layout(sheets="*"), Limits(rows=5), "more than 5 rows"),
        (upload(SHEETS), Layout(sheets="*"), Limits(cells=10), "or 10 cells"),
        (upload(SHEETS), Layout(sheets="*"), Limits(unpacked_bytes=999), "it unpacks to"),
        (Frame("table", [["user", *"abc"], ["amount_gbp", *"111"]]), Layout(), Limits(rows=2), "more than 2 rows"),
    ],
    ids=range(9),
)
def test_the_limits_hold_with_any_layout_and_a_caller_can_tighten_them(source, layout, limits, said):
    layout = layout.settled(units={"amount_gbp": "£"})
    assert read_table(source, PAY, layout)
    with pytest.raises(BadFile, match=said):
        list(Reading(messages_of(PAY), [(source, layout)], limits))


def test_every_rows_message_or_fault_can_be_had_with_the_fields_that_the_caller_gives(capsys):
    content = "invoice_id,amount_gbp\né,1\nb,lots\nc,\nd,1,2\ne,5\n".encode("cp1252")
    rows, receipt = read_rows(Upload("bids.csv", content), PAY, "", {"user": "rowan"}).values()
    assert [(number, data and (data.user, data.invoice_id), fault and fault[:40]) for data, number, fault in rows] == [
        (2, ("rowan", "é"), None),
        (3, None, "bids.csv, row 3, column amount_gbp: 'lot"),
        (4, None, "bids.csv, row 4, column amount_gbp: is e"),
        (5, None, "bids.csv, row 5: has more values than th"),
        (6, ("rowan", "e"), None),
    ]
    assert (receipt[1], capsys.readouterr()) == ("amount_gbp is in £, and comes to £6.00.", ("", ""))


def test_no_sum_is_given_if_a_row_that_may_belong_to_it_has_a_fault():
    read = read_rows(upload("gas_day,cost_gbp\n2031-01-01,1\n2031-01-01,lots\n"), COST, 'repeats = "add"', {})
    assert "row 3, column cost_gbp: 'lots' is not a number" in read["problem"]


class Capacity(Inbound):
    type = "an invented bid for capacity"

    quantity: values.Kwh
    unit: Literal["kWh/h", "kWh/d"]
    premium: Annotated[Decimal, values._exact(8, 0, 10)]


def test_a_unit_may_be_a_messages_own_field_and_a_price_may_have_more_places():
    def read(text, **settings):
        reading = Reading(Wanted(Capacity, {}), [(upload(text), Layout(**settings))])
        return [tuple(map(str, one.model_dump().values())) for _, _, one, _ in reading]

    assert read("Quantity,Unit,Premium\n5,KWH/D,0.12345678\n") == [("5", "kWh/d", "0.12345678")]
    hourly = partial(read, constants={"unit": "kWh/h"})
    assert hourly("Quantity (MWh/h),Premium (£/kWh)\n5,0.01\n") == [("5000", "kWh/h", "1.00000000")]
    with pytest.raises(BadFile, match="both in kWh/d and in kWh/h"):
        read("Quantity kWh/h,Unit,Premium\n5,kWh/d,0\n")


def test_publish_takes_a_layout_only_for_a_table(run, tmp_path):
    (file := tmp_path / "table.csv").write_text("Who,amount_gbp\na,lots\n")
    assert "needs --type" in run("publish", file, "--set", "columns.user=Who").err
    assert "'lots' is not a number" in run("publish", file, "--type", PAY, "--set", "columns.user=Who").err
