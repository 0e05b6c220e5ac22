"""`convert` and `shadow`, on paths and frames."""

import json
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import linepack
from tests.files.books import CASES
from tests.support.documents import ROOT

KINDS = CASES / "kinds"
DAYS = pd.date_range("2031-01-01", periods=2, name="gas_day")
FLOWS = pd.DataFrame({"input_kwh": [1e6, 0], "output_kwh": [0, 500_000]}, index=DAYS)
PRICES = pd.DataFrame({"sap": [2, 3.1], "smp_buy": [2.5, 3.5], "smp_sell": [1.5, 2.7]}, index=DAYS, dtype="float32")


def test_frames_give_the_report_that_the_command_gives_for_files(run, capsysbinary):
    report = linepack.shadow(FLOWS, PRICES)
    assert capsysbinary.readouterr() == (b"", b"")
    files = ("--flows", KINDS / "flows.csv", "--prices", KINDS / "prices.csv")
    printed = json.loads(run("shadow", *files, "--format", "json").out)
    assert [str(amount) for amount in report.to_frame().amount_gbp] == [day["amount_gbp"] for day in printed["days"]]
    assert list(report.to_frame().gas_day) == list(DAYS)
    assert (report.total_gbp, report.passes, report.notes) == (Decimal("2500.00"), True, [])


def test_a_report_shows_the_days_that_differ_and_each_of_its_lists_is_a_frame():
    bill = pd.DataFrame({"amount_gbp": [-15_000, 15_500.0]}, index=DAYS)
    history = pd.DataFrame({"sap": 2}, index=pd.date_range("2030-11-15", "2030-12-31", name="gas_day"))
    flows = [FLOWS[:1].assign(user="<b>"), FLOWS[1:].assign(user="<b>")]
    report = linepack.shadow(flows, [history, PRICES], bill, np.float64(1000.5), paid_after_days=np.int64(30))
    html = report._repr_html_()
    assert not report.passes and "1 Day differs" in html and "billed at SAP" in html
    assert report.days[1].basis[0]["paragraph"] in html and "<b>" not in html
    assert report.to_frame("months").difference_gbp[0] == -2000
    assert report.to_frame("credit").cash_call_limit_gbp[0] == Decimal("850.43")
    assert report.to_frame("left_out").empty


def test_a_layout_is_a_dict_or_toml_or_its_path_and_a_refusal_has_a_draft(tmp_path):
    flows = FLOWS.rename(columns={"input_kwh": "Entry (kWh)"})
    with pytest.raises(linepack.BadInput, match=r"Its headings are .*'Entry") as refusal:
        linepack.shadow(flows, PRICES)
    draft, path = refusal.value.draft, tmp_path / "layout.toml"
    path.write_text(draft)
    assert draft in refusal.value.__notes__[0]
    for layout in (draft, path, str(path), {"columns": {"input_kwh": "Entry (kWh)"}}):
        assert linepack.shadow(flows, PRICES, flows_layout=layout).total_gbp == 2500


def test_convert_gives_what_the_command_prints_and_its_receipt(run):
    file = CASES / "totals-row.xlsx"
    messages, done = linepack.convert("payment.received", file), run("convert", "payment.received", file)
    assert (messages.to_jsonl().decode(), messages.receipt) == (done.out, done.err.splitlines())
    assert messages.receipt[-1] in repr(messages)


def test_a_frames_cells_keep_their_own_types():
    frame = pd.DataFrame(
        {
            "user": pd.Categorical(["rowan", "hazel"]),
            "amount_gbp": pd.array([12.34, 0.1], dtype="Float32"),
            "invoice_id": pd.array([2**60 + 1, None], dtype="Int64"),
        },
        index=[5, 3],
    )
    messages = linepack.convert("payment.received", frame)
    assert [str(one.data.amount_gbp) for one in messages] == ["12.34", "0.10"]
    assert [one.data.invoice_id for one in messages] == [str(2**60 + 1), None]
    assert messages.notes == []


@pytest.mark.parametrize(
    ("arguments", "field", "cause"),
    [
        ({"flows": FLOWS.assign(input_kwh=[1, np.nan])}, "input_kwh", "flows, row 2, column input_kwh: is required"),
        ({"flows": FLOWS.assign(input_kwh=True)}, "input_kwh", "'True' is not a number"),
        ({"flows": FLOWS.assign(input_kwh=np.float32(123_456_789))}, "input_kwh", "more figures than a float32"),
        ({"flows": FLOWS.assign(gas_day=[DAYS[0], pd.NaT])}, "gas_day", "row 2, column gas_day: is required"),
        ({"flows": pd.concat([FLOWS, FLOWS.input_kwh], axis=1)}, None, "a second column of input_kwh"),
        ({"flows": FLOWS[:0]}, None, "no row of flows.reported"),
        ({"flows": pd.DataFrame()}, None, "empty"),
        ({"flows": FLOWS.input_kwh}, "flows", "not Series"),
        ({"flows": []}, "flows", "at least one"),
        ({"billed": [FLOWS, FLOWS]}, "billed", "given twice"),
        ({"security": np.nan}, "security", "is nan"),
        ({"security": True}, "security", "neither an amount"),
        ({"paid_after_days": 30.5}, "paid_after_days", "must be from"),
        ({"flows_layout": {"unit": "therms"}}, None, "did you mean units"),
        ({"flows_layout": 7}, "flows_layout", "not int"),
    ],
)
def test_bad_input_is_one_exception(arguments, field, cause):
    with pytest.raises(linepack.BadInput, match=cause) as refusal:
        linepack.shadow(**{"flows": FLOWS, "prices": PRICES} | arguments)
    assert refusal.value.field == field


def test_an_auction_takes_a_frame_and_a_notebooks_numbers_and_gives_what_the_command_does(run, capsysbinary):
    plans = ROOT / "examples" / "clock-plans.csv"
    report = linepack.auction(pd.read_csv(plans), np.int64(10**8), 0.1, np.float64(0.01), small_steps=4.0)
    assert capsysbinary.readouterr() == (b"", b"")
    terms = ("--quantity", 10**8, "--reserve-price", "0.1", "--large-step", "0.01", "--small-steps", 4)
    printed = json.loads(run("auction", plans, *terms, "--format", "json").out)
    assert json.loads(report.model_dump_json()) | {"receipt": []} == printed | {"receipt": []}
    assert report.to_frame().to_dict("list") == {"user": ["alder", "birch"], "quantity": [45_000_000, 30_000_000]}
    assert list(report.to_frame("rounds").premium) == [Decimal(one) for one in ("0", "0.01", "0.02", "0.0125", "0.015")]
    assert list(report.to_frame("lines").why.fillna("")) == ["", "", "no_demand"]
    assert ("EID B4.5.4" in report._repr_html_(), "<svg" in report.to_html()) == (True, True)


@pytest.mark.parametrize(
    ("changed", "field"),
    [
        ({"table": [1]}, "table"),
        ({"table": pd.DataFrame({"user": ["alder"], "quantity": [1.5], "premium": [0]})}, "quantity"),
        ({"quantity": True}, "quantity"),
        ({"reserve_price": float("nan")}, "reserve_price"),
        ({"reserve_price": None}, "reserve_price"),
        ({"large_step": 0.01}, "large_step"),
        ({"unit": "therms"}, "unit"),
    ],
)
def test_an_auctions_bad_argument_is_named(changed, field):
    bids = pd.DataFrame({"user": ["alder"], "quantity": [5], "premium": [0.1]})
    with pytest.raises(linepack.BadInput) as refusal:
        linepack.auction(**{"table": bids, "quantity": 10, "reserve_price": 0.1} | changed)
    assert refusal.value.field == field
