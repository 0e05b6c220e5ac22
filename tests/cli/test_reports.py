"""statement and explain."""

import csv
import io
import json
from decimal import Decimal
from pathlib import Path

import pytest

from linepack.script import Script
from linepack_domain.narration import headline
from tests.support.market import parsed
from tests.support.played import published
from tests.support.scenarios import FOLDER

CASES = Path(__file__).parents[1] / "cases"
HOSTILE = ["=1+1", "+x", "-x", "@x", "\t=x", " =x", "\uff1dx", 'a",=x', "[bold]\x1b[31m"]


@pytest.fixture
def hostile(tmp_path):
    script = Script("test").at("2001-01-14", "13:00")
    script.send("asep.registered", asep="Bacton", reserve_price="0")
    script.send("capability.declared", gas_day="2001-01-15", aseps=["Bacton"], capability_kwh=10**9)
    for name in HOSTILE:
        script.send("user.registered", user=name)
        script.bid("daily_capacity", name, name, 100_000, "1", asep="Bacton", gas_day="2001-01-15")
    script.send("allocation.requested", product="daily_capacity", gas_day="2001-01-15")
    (tmp_path / "in.jsonl").write_bytes(b"\n".join(event.encode() for event in script.events()))
    return tmp_path / "in.jsonl"


@pytest.mark.covers("B2.9.6", "D3.7", "E9.4.10", "E10.4.4")
@pytest.mark.first_seeds
def test_every_charge_is_in_exactly_one_months_statement_even_if_it_was_sent_twice(run, tmp_path):
    markets = map(published, range(9))
    results = next(one for one in markets if parsed(one).of("charge.raised", kind="incentive_adjustment"))
    (tmp_path / "results.jsonl").write_bytes(b"\n".join(results * 2))
    statements = [
        json.loads(run("statement", "--file", tmp_path / "results.jsonl", "--month", month, "--format", "json").out)
        for month in ("2007-11", "2008-09")
    ]
    charges = [result for result in parsed(results) if result["type"] == "charge.raised"]
    assert sorted(line["id"] for one in statements for line in one["lines"]) == sorted(
        charge["id"] for charge in charges
    )
    assert sum(Decimal(one["total_gbp"]) for one in statements) == sum(
        Decimal(charge["data"]["amount_gbp"]) for charge in charges
    )
    assert statements[1]["lines"]


def test_a_users_statement_has_its_lines_and_total(run):
    words = ("statement", "--file", FOLDER / "surrender-and-matching.jsonl", "--month", "2001-01", "--user", "birch")
    table = run(*words, "--format", "csv").out
    assert run(*words, "--format", "csv", "--bom").out == "\ufeff" + table
    rows = list(csv.DictReader(io.StringIO(table)))
    assert [(row["quantity_kwh"], row["price"], row["amount_gbp"], row["user_total_gbp"]) for row in rows] == [
        ("10000000", "0.2000", "-20000.00", "-32800.00"),
        ("3200000", "0.4000", "-12800.00", "-32800.00"),
    ]
    assert "-£32,800.00" in run(*words).out


def test_no_name_can_run_as_a_formula_or_drive_the_terminal(run, hostile):
    rows = list(
        csv.DictReader(io.StringIO(run("statement", "--file", hostile, "--month", "2001-01", "--format", "csv").out))
    )
    expected = sorted([f"'{name}" for name in HOSTILE[:-2]] + HOSTILE[-2:])
    assert sorted(row["user"] for row in rows) == sorted(row["reference"] for row in rows) == expected
    for shown in (
        run("statement", "--file", hostile, "--month", "2001-01").out,
        run("explain", "--file", hostile, "--day", "2001-01-15").out,
    ):
        assert "[bold]\\x1b[31m" in shown
        assert "\x1b" not in shown


@pytest.mark.parametrize(
    ("scenario", "question", "words"),
    [
        ("capacity-day-ahead", ["a1"], ["got 4,000,000 kWh at 0.0500 p/kWh", "[B2.5.7]", "= £2,000.00"]),
        ("capacity-day-ahead", ["b4"], ["got nothing: outbid", "the last of it at 0.0300 p/kWh", "got 2,000,000 kWh"]),
        ("capacity-day-ahead", ["c2"], ["below its minimum of 2,000,000 kWh"]),
        ("capacity-day-ahead", ["b2"], ["rejected: below reserve"]),
        ("capacity-within-day", ["b1", "--user", "birch"], ["[B2.5.15(b)] It failed the rate test"]),
        ("trade-between-zones", ["a1"], ["at a rate of 2", "at a rate of 4", "surrendered at Theddlethorpe"]),
        ("surrender-constraint", ["15"], ["N counts 5,000,000 kWh of offer t1 from cedar"]),
        (
            "credit-cash-call",
            ["--user", "alder", "--day", "03/01/2002", "--kind", "assessment"],
            ["2001-12-31: SAP of", "£77,166.02"],
        ),
    ],
)
def test_explain_gives_the_steps_that_were_taken(run, scenario, question, words):
    shown = " ".join(run("explain", *question, "--file", FOLDER / f"{scenario}.jsonl").out.split())
    assert [one for one in words if one not in shown] == []


def test_a_charge_is_explained_by_the_start_of_its_id_and_an_unknown_id_is_said_to_be_so(run):
    file = FOLDER / "tolerance-cash-out.jsonl"
    line = json.loads(run("statement", "--file", file, "--month", "2001-01", "--format", "json").out)["lines"][-1]
    assert "-£9,000.00 was already charged" in run("explain", line["id"][:12], "--file", file).out
    unknown = run("explain", "nothing", "--file", file)
    assert (unknown.code, "No result matches subject 'nothing'" in unknown.err) == (1, True)


def test_every_result_has_a_headline(seed):
    for result in parsed(published(seed)):
        assert "{" not in headline(result["type"], result["data"])


@pytest.mark.parametrize(
    ("file", "options", "code", "said", "unsaid"),
    [
        ("statement-hides-rejection.jsonl", "", 0, ["no charges", "1 message was rejected", "Rowan"], "settled"),
        ("statement-hides-rejection.jsonl", "--user rowan --format csv", 0, ["1 message was rejected"], "settled"),
        ("statement-unknown-user.jsonl", "--user Rowan", 2, ["no such User", "did you mean 'rowan'?"], "no charges"),
        ("statement-unknown-user.jsonl", "--user rowan", 0, ["£12,000.00"], "settled"),
        ("statement-before-settlement.jsonl", "--timetable", 0, ["2001-01-15 has not been settled", "--until"], "£"),
        ("statement-before-settlement.jsonl", "", 0, ["1 gap(s)", "--timetable and --until"], "£"),
        (
            "statement-before-settlement.jsonl",
            "--timetable --until 2001-01-26T00:00Z",
            0,
            ["£12,000.00", "no flows for 2001-01-24"],
            "settled",
        ),
        ("statement-before-settlement.jsonl", "--until 2001-01-26T00:00Z", 2, ["needs --timetable"], "£"),
        ("totals-row.xlsx", "", 2, ["workbook", "linepack convert"], "--"),
        ("amount-in-pounds.csv", "", 2, ["linepack convert"], "--type"),
    ],
)
def test_a_statement_says_what_it_leaves_out(run, file, options, code, said, unsaid):
    done = run("statement", "--month", "2001-01", "--file", CASES / file, *options.split())
    told = done.out + done.err
    assert (done.code, [words for words in said if words not in told], unsaid in told) == (code, [], False)


def test_a_file_of_results_cannot_tell_who_is_registered_or_what_was_reported_and_claims_neither(run, tmp_path):
    (tmp_path / "results.jsonl").write_text(run("replay", CASES / "statement-unknown-user.jsonl").out)
    done = run(
        "statement", "--file", tmp_path / "results.jsonl", "--month", "2001-01", "--user", "Rowan", "--format", "json"
    )
    assert (done.code, json.loads(done.out)["lines"]) == (0, [])
    assert done.err.splitlines() == [
        "No settlement of this month names the User 'Rowan' (did you mean 'rowan'?).",
        "1 of the month's 31 Days have been settled.",
    ]


def test_explain_takes_a_kind_in_any_case_and_otherwise_lists_the_kinds_or_suggests_the_user(run):
    words = ("explain", "--file", CASES / "statement-unknown-user.jsonl")
    assert "rowan on 2001-01-15: imbalance" in run(*words, "--kind", "Settlement").out
    assert "The kinds that there are: imbalance, settlement." in run(*words, "--kind", "cash-out").err
    assert "did you mean 'rowan'?" in run(*words, "--user", "ROWAN").err


@pytest.mark.parametrize("file", ["data-base64.jsonl", "time-without-seconds.jsonl"])
def test_a_user_that_was_registered_in_another_form_of_cloudevent_is_known(run, file):
    codes = [
        run("statement", "--file", CASES / file, "--month", "2001-01", "--user", user).code
        for user in ("rowan", "birch")
    ]
    assert codes == [0, 2]
