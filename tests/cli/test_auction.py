import json
from decimal import Decimal

import pytest

from linepack import auction
from linepack.errors import BadInput
from tests.support.documents import ROOT

PLANS = ROOT / "examples" / "clock-plans.csv"
CLOCK = ("--quantity", 100_000_000, "--reserve-price", "0.1", "--large-step", "0.01", "--small-steps", 4)
UNIFORM = ("--quantity", 100, "--reserve-price", "0.1")
BIDS = (
    "User,Quantity,Premium (p/kWh),Minimum\nalder,60,0.3,\n<b>,50,0.2,41\nalder,25,0.1,\nalder,70,0.1,\ncedar,25,0.1,\n"
)


@pytest.fixture
def table(tmp_path):
    def written(text):
        (path := tmp_path / "table.csv").write_text(text)
        return path

    return written


def test_bids_clear_by_the_real_rules_and_one_that_they_reject_takes_no_part(run, table):
    done = run("auction", table(BIDS), *UNIFORM, "--format", "json")
    found = json.loads(done.out)
    assert (done.code, Decimal(found["premium"]), Decimal(found["price"])) == (0, Decimal("0.1"), Decimal("0.2"))
    assert found["allocations"] == [{"user": "alder", "quantity": 80}, {"user": "cedar", "quantity": 20}]
    assert [line["why"] for line in found["lines"]] == [None, "below_minimum", None, "exceeds_available", None]
    assert found["notes"] == ["1 of the 5 bids would be rejected, and took no part."]
    assert done.err.splitlines() == found["receipt"] + found["notes"]
    assert "below its minimum of 41" in " ".join(run("auction", table(BIDS), *UNIFORM).out.split())


def test_plans_are_shown_round_by_round(run):
    found = json.loads(run("auction", PLANS, *CLOCK, "--format", "json").out)
    assert [(Decimal(one["premium"]) * 400, one["demand"] // 10**6, one["outcome"]) for one in found["rounds"]] == [
        (0, 150, "large_step"),
        (4, 120, "large_step"),
        (8, 75, "undersell"),
        (5, 105, "small_step"),
        (6, 75, "cleared"),
    ]
    assert found["rounds"][0]["why"].endswith("so the premium rises by a large step.")
    assert {one["user"]: one["quantity"] for one in found["allocations"]} == {"alder": 45_000_000, "birch": 30_000_000}
    assert run("auction", PLANS, *CLOCK).out.endswith("at a premium of 0.015, which makes the price 0.115.\n")


def test_a_page_has_its_chart_and_keeps_a_users_name_as_text(run, table):
    clock = run("auction", PLANS, *CLOCK, "--format", "html").out
    assert (clock.count('<rect class="won"'), clock.count('<rect class="over"')) == (5, 3)
    uniform = run("auction", table(BIDS), *UNIFORM, "--format", "html").out
    assert ("<svg" in uniform, "<b>" in uniform, "&lt;b&gt;" in uniform) == (True, False, True)


def test_a_layout_says_what_a_table_means(run, table):
    words = ("--set", "columns.premium=Top-up (p/kWh)", "--set", "constants.user=alder", "--format", "json")
    found = json.loads(run("auction", table("Quantity;Top-up (p/kWh)\n70;0,5\n"), *UNIFORM, *words).out)
    assert found["allocations"] == [{"user": "alder", "quantity": 70}]


def test_the_function_takes_rows_in_any_order_and_goes_on_for_more_rounds_than_a_calendar_has(capsys, table):
    rows = [("user", "up_to_premium", "quantity"), ("alder", "9", "50"), ("birch", "0.3", "60"), ("alder", "0.1", "90")]
    found = auction(table("\n".join(map(",".join, rows))), 100, "0.12345", "0.001")
    assert (len(found.rounds), found.premium, found.allocated) == (303, Decimal("0.3002"), 50)
    assert "taken as 0.1235" in found.notes[-1]
    with pytest.raises(BadInput) as refusal:
        auction(PLANS, -1, "0.1", "0.01")
    assert (refusal.value.field, capsys.readouterr()) == ("quantity", ("", ""))


@pytest.mark.parametrize(
    ("text", "words", "cause"),
    [
        (BIDS, ("--quantity", 0, "--reserve-price", 1), "--quantity: must be at least 1"),
        (BIDS, ("--quantity", 1, "--reserve-price", "cheap"), "--reserve-price: must be a decimal number"),
        (BIDS, (*UNIFORM, "--small-steps", 3), "--small-steps: is only for a clock auction"),
        (BIDS, CLOCK, "--large-step: is for plans, and this is a table of bids"),
        (PLANS.read_text(), UNIFORM, "--large-step: is needed for a table of plans"),
        (PLANS.read_text(), (*UNIFORM, "--large-step", 0), "--large-step: must be greater than 0"),
        ("user,quantity,premium\nalder,0,1\n", UNIFORM, "row 2, column quantity"),
        ("user,up_to_premium,quantity\na,1,5\nb,1,1\na,2,6\n", CLOCK, "row 2: in this User's plan"),
        ("user,quantity\nalder,1\n", UNIFORM, "column premium: the header has no such column"),
    ],
)
def test_bad_input_is_named(run, table, text, words, cause):
    done = run("auction", table(text), *words)
    assert (done.code, done.out, cause in done.err) == (2, "", True), done.err


def test_a_table_of_steps_converts_to_a_plan_for_each_user_and_auction(run, table):
    text = "user,bundled_with,up_to_premium,quantity\na,,0.2,5\na,Northgas,0.1,7\na,,0.1,9\n"
    constants = {"point": "Eastwick", "product": "ip_monthly", "first_day": "2026-02-01", "unit": "kWh/d"}
    words = [word for name, value in constants.items() for word in ("--set", f"constants.{name}={value}")]
    plans = [
        json.loads(line)["data"] for line in run("convert", "ip_plan.submitted", table(text), *words).out.splitlines()
    ]
    assert [(plan.get("bundled_with"), [one["quantity"] for one in plan["steps"]]) for plan in plans] == [
        (None, [9, 5]),
        ("Northgas", [7]),
    ]
    assert run("inspect", "ip_plan.submitted", table(text), *words).code == 0
