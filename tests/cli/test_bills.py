"""Bills for accounts, from the command and from Python, and what a statement says of bills and gaps."""

import csv
import json
from collections import Counter
from decimal import Decimal

import pytest

import linepack
from linepack_runtime.journal import entry_record
from tests.support.bills import close_two_months
from tests.support.market import Market, parsed
from tests.support.played import published


def saved(market, tmp_path):
    (tmp_path / "journal.jsonl").write_bytes(b"\n".join(entry_record(entry).value for entry in market.journal))
    return tmp_path / "journal.jsonl"


@pytest.fixture
def journal(tmp_path):
    return saved(close_two_months(Market()), tmp_path)


def rows_of(done):
    return list(csv.DictReader(done.out.splitlines()))


def test_each_format_has_the_same_bills_with_the_adjustment_apart(run, journal):
    asked = ("bills", "--file", journal, "--user", "alder", "--month", "Feb 2001")
    assert "BAL-000003 alder 2001-02 2001-03-05 2001-03-16 2 -£2,500.00 £17,500.00" in " ".join(run(*asked).out.split())
    whole = json.loads(run(*asked, "--format", "json").out)
    assert ([bill["bill_id"] for bill in whole["bills"]], whole["total_gbp"]) == (["BAL-000003"], "17500.00")
    for part, output, columns, expected in (
        (
            "lines",
            "csv",
            ("charged_month", "is_adjustment", "amount_gbp"),
            [("2001-01", "True", "-2500.00"), ("2001-02", "False", "20000.00")],
        ),
        (
            "journal",
            "journal",
            ("account", "debit_gbp", "credit_gbp"),
            [("receivable", "17500.00", "0.00"), ("imbalance", "2500.00", "0.00"), ("imbalance", "0.00", "20000.00")],
        ),
    ):
        frame = linepack.replay(journal).bills(part, user="alder", month="2001-02")
        for rows in (rows_of(run(*asked, "--format", output)), frame.to_dict("records")):
            assert [tuple(str(row[name]) for name in columns) for row in rows] == expected
    assert "no such bills" in run(*asked, "--ledger", "capacity").out
    assert "did you mean 'alder'" in run("bills", "--file", journal, "--user", "Alder").err
    assert "pays £17,500.00 on BAL-000003" in run("explain", "BAL-000003", "--file", journal).out


@pytest.mark.first_seeds
@pytest.mark.parametrize("number", range(3))
def test_each_bill_balances_in_the_journal_and_the_receivables_are_what_the_closes_announced(run, tmp_path, number):
    (tmp_path / "results.jsonl").write_bytes(b"\n".join(published(number) * 2))
    by_bill, by_account = Counter(), Counter()
    for row in rows_of(run("bills", "--file", tmp_path / "results.jsonl", "--format", "journal")):
        debit, credit = Decimal(row["debit_gbp"]), Decimal(row["credit_gbp"])
        assert min(debit, credit) == 0
        by_bill[row["bill_id"]] += debit - credit
        by_account[row["account"]] += debit - credit
    closes = parsed(published(number)).of("month.closed")
    assert list(by_bill.values()) == [0] * sum(one["bill_count"] for one in closes) != []
    assert by_account["receivable"] == sum(Decimal(one["amount_gbp"]) for one in closes)


def test_a_statement_has_each_charges_bill_even_if_that_is_a_later_months(run, journal):
    lines = rows_of(run("statement", "--file", journal, "--month", "2001-01", "--user", "birch", "--format", "csv"))
    assert [(line["amount_gbp"], line["bill_id"]) for line in lines] == [
        ("10000.00", "BAL-000002"),
        ("-2500.00", "BAL-000004"),
    ]


def test_a_statement_names_every_gap_that_the_closes_would_but_for_other_users(run, tmp_path):
    market = Market(aseps=["Bacton UKCS"]).at("2001-02-05")
    for user, day in (("alder", 29), ("alder", 31), ("birch", 30)):
        market.send("flows.reported", user=user, gas_day=f"2001-01-{day}", input_kwh=0, output_kwh=1)
        market.send("nomination.submitted", user=user, asep="Bacton UKCS", gas_day=f"2001-01-{day}", quantity_kwh=1)
    market.send("delivery.reported", user="alder", asep="Bacton UKCS", gas_day="2001-01-29", quantity_kwh=1)
    market.send("balancing.reported", gas_day="2001-01-30", cost_gbp=1)
    market.send("ip.registered", point="Bacton IP", direction="entry", unit="kWh/d", technical=1, adjacent=[])
    asked = ("statement", "--file", saved(market, tmp_path), "--month", "2001-01")
    named, alders = (
        [line[2:-1] for line in run(*asked, *more).out.splitlines() if line[:2] == "- "]
        for more in ((), ("--user", "alder"))
    )
    as_json = json.loads(run(*asked, "--format", "json").out)["gaps"]
    waived = [
        gap
        for ledger in ("balancing", "capacity")
        for gap in market.send("billing.requested", ledger=ledger, month="2001-01", waiver="x").one("month.closed")[
            "gaps"
        ]
    ]
    assert (sorted(named), len(as_json), len({gap["kind"] for gap in as_json})) == (sorted(waived), len(waived), 6)
    assert alders == [gap for gap in named if "birch" not in gap] != named


def test_a_statement_of_a_month_that_has_not_ended_says_so_even_with_no_gap(run, tmp_path):
    market = Market().at("2001-01-31", "12:00")
    market.send("user.registered", user="cedar")
    asked = ("statement", "--file", saved(market, tmp_path), "--month")
    assert ["has not ended" in run(*asked, month).out for month in ("2000-12", "2001-01")] == [False, True]
