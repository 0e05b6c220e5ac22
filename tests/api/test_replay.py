"""`replay`, `what_if` and their results."""

import asyncio
import decimal
import json
import subprocess
import sys
from datetime import UTC, date, datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import linepack
from linepack import memory
from linepack_cli.demo.market import demo_market
from linepack_contracts.catalogue import OUTBOUND
from linepack_contracts.results import ChargeRaised
from linepack_runtime.journal import entry_record
from tests.support.documents import ROOT

AUCTION = ROOT / "examples" / "one-auction.jsonl"
ALDER = {"type": "user.registered", "time": "2001-01-14 09:00", "user": "alder"}


@pytest.fixture(scope="module")
def journal(tmp_path_factory):
    """As `linepack demo --save` writes it."""
    path = tmp_path_factory.mktemp("demo") / "journal.jsonl"
    entries = memory.sequence(demo_market(), timetable=True)
    path.write_bytes(b"".join(entry_record(entry).value + b"\n" for entry in entries))
    return path


@pytest.fixture(scope="module")
def demo(journal):
    return linepack.replay(journal)


def test_the_demos_results_are_the_commands_byte_for_byte(run, journal, demo):
    assert demo.to_jsonl() == run("replay", journal).out.encode()
    assert linepack.replay(demo_market(), timetable=True) == demo == linepack.Market().publish(journal)
    changed = linepack.replay(pd.read_json(journal, lines=True), parameters={"overrun_multiplier": np.int64(3)})
    assert changed.to_jsonl() == run("replay", journal, "--set", "overrun_multiplier=3").out.encode()
    assert changed != demo


def test_messages_in_memory_get_the_ids_that_their_file_would():
    assert linepack.replay(map(json.loads, AUCTION.read_text().splitlines())) == linepack.replay(AUCTION)


def test_a_frame_may_have_a_column_for_each_field_of_any_of_its_messages():
    lines = [json.loads(line) for line in AUCTION.read_text().splitlines()]
    frame = pd.DataFrame([{"type": one["type"], "time": pd.Timestamp(one["time"]), **one["data"]} for one in lines])
    assert list(linepack.replay(frame.set_index("time"))) == list(linepack.replay(AUCTION))


def test_a_what_if_is_the_difference_of_two_replays(journal, demo):
    def totals(results):
        return results.to_frame("charge.raised").groupby(["user", "kind"]).amount_gbp.sum()

    change = {"constraint_cost_factor": 1.2}
    comparison = linepack.what_if(journal, change)
    frame = comparison.to_frame().set_index(["user", "kind"])
    assert frame.change_gbp.to_dict() == (totals(linepack.replay(journal, parameters=change)) - totals(demo)).to_dict()
    assert "Alder Gas, constraint compensation" in comparison._repr_html_()


def test_a_frame_has_exact_money_and_real_dates(demo):
    frame, charges = demo.to_frame(ChargeRaised), demo.filter("charge.raised")
    assert {type(one) for one in charges} == {ChargeRaised}
    assert {type(amount) for amount in frame.amount_gbp} == {Decimal}
    assert frame.amount_gbp.sum() == sum(one.amount_gbp for one in charges)
    assert list(frame.gas_day.dropna().dt.date) == [one.gas_day for one in charges if one.gas_day]
    assert frame.time[0] == datetime(2007, 9, 4, 16, tzinfo=UTC)
    assert frame.month.isna().sum() == sum(one.month is None for one in charges) > 0
    assert str(frame.quantity_kwh.dtype) == "Int64"
    assert list(demo.to_frame().type) == [one.type for one in demo]


def test_a_frame_of_each_type_has_the_same_columns_and_dtypes_with_no_rows(demo):
    for name in {one.type for one in demo}:
        assert linepack.replay([]).to_frame(name).dtypes.equals(demo.to_frame(name).dtypes)
    assert demo.filter("charge.raised", user="nobody").to_frame().groupby("user").amount_gbp.sum().empty
    assert linepack.replay(pd.DataFrame()).to_frame().empty
    assert list(linepack.what_if([], {"deviation": "sample"}).to_frame())[-1] == "change_gbp"


def test_no_result_has_a_field_with_the_name_of_a_frames_other_columns():
    added = {"time", "type", "id", "causationid", "causationsource", "billing_month"}
    assert [name for name, model in OUTBOUND.items() if added & model.model_fields.keys()] == []


def test_a_filter_takes_any_form_of_a_value_and_a_month_has_its_days(demo):
    charges, day = demo.filter(ChargeRaised), date(2007, 11, 15)
    expected = [one for one in charges if one.gas_day == day]
    for form in (day, "2007-11-15", pd.Timestamp(day), np.datetime64(day)):
        assert list(charges.filter(gas_day=form)) == expected != []
    assert list(charges.filter(month=pd.Period("2007-11"))) == [
        one for one in charges if one.billing_month == "2007-11"
    ]
    assert [one.bid_id for one in demo.filter("bid.allocated", price=0.21, user="Alder Gas")] == ["buy-back"]


@pytest.mark.parametrize(
    ("result_type", "fields", "field"),
    [
        ("charge.raise", {}, "type"),
        (None, {"type": "charge.raise"}, "type"),
        ("charge.raised", {"usr": "alder"}, "usr"),
        ("charge.raised", {"bid_id": "a1"}, "bid_id"),
        (None, {"gas_day": "Monday"}, "gas_day"),
        (None, {"month": "Nov"}, "month"),
        (None, {"user": ["alder"]}, "user"),
        (None, {"quantity_kwh": True}, "quantity_kwh"),
    ],
)
def test_a_slip_in_a_filter_is_not_taken_for_a_lack_of_results(demo, result_type, fields, field):
    with pytest.raises(linepack.BadInput, match=field) as refusal:
        demo.filter(result_type, **fields)
    assert refusal.value.field == field


def test_an_explanation_is_the_commands(run):
    found = linepack.replay(AUCTION).filter("bid.allocated", bid_id="a1")
    assert "[B2.5.7]" in found.explain()
    assert " ".join(found.explain().split()) in " ".join(run("explain", "a1", "--file", AUCTION).out.split())


def test_jupyter_is_shown_the_basis_and_a_users_text_stays_text():
    name = "<script>alert(1)</script>\x1b[2J"
    market = linepack.Market()
    market.at("2001-01-14")
    results = market.send("payment.received", user=name, amount_gbp=1)
    for html in (results._repr_html_(), results[0]._repr_html_()):
        assert results[0].basis[0]["paragraph"] in html
        assert "&lt;script&gt;" in html and "<script>" not in html
    assert "<script>" not in market.messages._repr_html_()
    assert "\x1b" not in results.explain() + repr(results) + repr(market.messages)


def test_a_long_list_shows_its_start_and_its_length(demo):
    for shown in (repr(demo), demo._repr_html_()):
        assert f"and {len(demo) - 20:,} more" in shown and len(shown) < 20_000


@pytest.mark.parametrize(
    ("messages", "options", "field", "cause"),
    [
        ([ALDER, ALDER | {"time": date(2001, 1, 13)}], {}, "time", "item 2: time: runs backwards"),
        ([ALDER | {"time": None}], {}, "time", "is required"),
        ([ALDER | {"time": pd.NaT}], {}, "time", "NaT"),
        ([ALDER | {"user": np.nan}], {}, "user", "item 1: user: is nan"),
        ([ALDER | {"usr": "x"}], {}, "usr", "did you mean user"),
        ([ALDER | {"id": 1}, ALDER | {"id": 1, "user": "birch"}], {}, "id", "already been used"),
        ([{"type": "parameters.set", "time": "2001-01-01", "edition": 99}], {}, "edition", "editions up to"),
        (ALDER, {}, "messages", "not dict"),
        ([7], {}, "messages", "not int"),
        ("no-such-file.jsonl", {}, None, "cannot be read"),
        ([], {"parameters": {"overrun_multipler": 3}}, "overrun_multipler", "did you mean overrun_multiplier"),
        ([], {"parameters": {"from_day": "2001-01-01"}}, "from_day", "no parameter"),
        ([], {"parameters": ["edition=1"]}, "parameters", "must be a dict"),
        ([], {"until": "2001-01-01"}, "until", "needs timetable"),
    ],
)
def test_bad_input_is_one_exception_that_names_the_field(messages, options, field, cause):
    with pytest.raises(linepack.BadInput, match=cause) as refusal:
        linepack.replay(messages, **options)
    assert refusal.value.field == field


async def test_it_runs_inside_an_event_loop_and_prints_no_note(tmp_path, capfd):
    path = tmp_path / "latin.jsonl"
    path.write_bytes(AUCTION.read_text().replace("alder", "aldér").encode("cp1252"))
    results = linepack.replay(path, timetable=True, until="2000-01-01")
    assert asyncio.get_running_loop().is_running() and results.filter(user="aldér")
    assert "until is before" in results.notes[0] and results.notes[0] in repr(results)
    assert capfd.readouterr() == ("", "")


def test_the_callers_decimal_precision_changes_no_sum(journal):
    with decimal.localcontext(prec=3):
        rough = linepack.what_if(journal, {"overrun_multiplier": 3})
    assert any(len(change.before_gbp.as_tuple().digits) > 6 for change in rough.changes)


def test_only_a_frame_needs_pandas_and_its_absence_is_one_sentence():
    program = f"""
import sys
sys.modules.update(pandas=None, numpy=None)
import linepack
results = linepack.replay({str(AUCTION)!r}, parameters={{"overrun_multiplier": 2.5}})
print(results.filter("charge.raised", user="alder")[0].amount_gbp, bool(results._repr_html_()))
results.to_frame()
"""
    done = subprocess.run([sys.executable, "-P", "-c", program], capture_output=True, text=True, check=False)
    assert done.stdout == "600.00 True\n"
    assert done.stderr.splitlines()[-1].startswith("ImportError: A frame needs pandas")
