"""Closing a month: what is on a bill, what stops a close, and what credit makes of it."""

from decimal import Decimal

import pytest

from linepack_contracts.envelope import ContractError
from linepack_credit.tables import ACCOUNTS
from linepack_domain.calendar import days_in
from tests.support.capacity import DAY, deliver, hold, overruns, rate
from tests.support.interconnection import POINT, PointMarket
from tests.support.market import GWH, Market
from tests.support.privacy import all_seen_by
from tests.support.tolerance import flows, prices, settle

LAST, AFTER = "2001-01-31", "2001-02-02"


def close(market, ledger="balancing", month="2001-01", **more):
    return market.send("billing.requested", ledger=ledger, month=month, **more)


def bills(results):
    return {one["bill_id"]: (one["user"], one["amount_gbp"]) for one in results.of("bill.issued")}


def lines(results, user):
    totals = results.one("bill.issued", user=user)["totals"]
    return [(one["month"], one["kind"], one["amount_gbp"], one["is_adjustment"]) for one in totals]


def gaps(market, ledger="balancing", month="2001-01"):
    """A close without a waiver is rejected just if one with a waiver reports gaps."""
    verdict = close(market, ledger, month).verdict
    found = close(market, ledger, month, waiver="Agreed.").one("month.closed")["gaps"]
    assert verdict == ("missing_data" if found else "applied")
    return found


def settled(market, day=LAST, **short_gwh):
    """Each User is short by so much, which costs 1.2 p/kWh, or £12,000 a GWh."""
    prices(market, day)
    for user, gwh in short_gwh.items():
        flows(market, user, 10 * GWH, (10 + gwh) * GWH, day)
    return settle(market, day)


@pytest.fixture
def market():
    market = Market(aseps=["Bacton"]).at(AFTER)
    settled(market, birch=1, alder=2)
    return market


def indebtedness(market, user="alder"):
    (account,) = (row for row in market.rows("credit", ACCOUNTS) if row.user == user)
    return str(account.uninvoiced_gbp), str(account.unpaid_invoices_gbp)


def test_each_user_gets_one_bill_in_order_of_name_between_its_items_and_the_close(market):
    charges = {one["data"]["user"]: one["id"] for one in settled(market, alder=3) if one["type"] == "charge.raised"}
    results = close(market)
    assert bills(results) == {"BAL-000001": ("alder", "36000.00"), "BAL-000002": ("birch", "12000.00")}
    types = [one["type"] for one in results if not one["type"].startswith("instruction.")]
    assert types == ["bill.itemised", "bill.issued"] * 2 + ["month.closed"]
    items = results.one("bill.itemised", user="alder")["charges"]
    assert len(items) == results.one("bill.issued", user="alder")["charge_count"] == 2
    assert charges["alder"] in items
    closed = results.one("month.closed")
    assert (closed["bill_count"], closed["amount_gbp"], closed["gaps"]) == (2, "48000.00", [])


def test_charges_that_add_up_to_nothing_are_billed_and_a_close_with_none_has_no_bill(market):
    settled(market, alder=0)
    assert bills(close(market))["BAL-000001"] == ("alder", "0.00")
    assert close(market).one("month.closed")["bill_count"] == 0


def test_a_bill_of_over_a_thousand_charges_is_itemised_in_parts(market):
    for revision in range(1000):
        settled(market, alder=3 + revision % 2)
    assert [len(one["charges"]) for one in close(market).of("bill.itemised", user="alder")] == [1000, 1]


def test_a_correction_is_an_adjustment_on_the_next_bill_or_on_a_second_close(market):
    close(market)
    settled(market, alder=3)
    assert lines(close(market), "alder") == [("2001-01", "imbalance", "12000.00", True)]
    settled(market.at("2001-03-02"), alder=1)
    settled(market, "2001-02-28", alder=5)
    results = close(market, month="2001-02", waiver="Only one Day was flowed.")
    assert bills(results) == {"BAL-000004": ("alder", "36000.00")}
    assert lines(results, "alder") == [
        ("2001-01", "imbalance", "-24000.00", True),
        ("2001-02", "imbalance", "60000.00", False),
    ]


def test_a_close_takes_no_later_month_and_not_the_other_ledger(market):
    settled(market, "2001-02-01", alder=7)
    rate(market, "0.05")
    deliver(market, "cedar", 1)
    overruns(market)
    assert bills(close(market))["BAL-000001"] == ("alder", "24000.00")
    assert bills(close(market, "capacity")) == {"CAP-000001": ("cedar", "4000.00")}


def test_months_close_in_order_and_only_once_they_have_ended(market):
    assert close(market.at("2001-03-01", "05:59"), month="2001-02").verdict == "outside_window"
    assert close(market.at("2001-03-01", "06:00"), "capacity", "2001-02").verdict == "applied"
    market.at("2001-06-01")
    verdicts = [close(market, "capacity", month).verdict for month in ("2001-01", "2001-04", "2001-03", "2001-02")]
    assert verdicts == ["bad_dates", "bad_dates", "applied", "applied"]


def test_an_earlier_months_charge_is_billed_only_if_it_was_raised_after_the_first_close(market):
    rate(market, "0.05")
    deliver(market, "cedar", 1)
    overruns(market)
    first = close(market.at("2001-03-02"), "capacity", "2001-02")
    assert not bills(first)
    assert "charged for 2001-01 will never be on a bill" in first.one("month.closed")["basis"][1]["text"]
    deliver(market, "cedar", 3)
    overruns(market)
    assert lines(close(market, "capacity", "2001-02"), "cedar") == [("2001-01", "entry_overrun", "8000.00", True)]


@pytest.mark.parametrize(
    ("issued", "due"),
    [
        ("2020-01-06", "2020-01-17"),
        ("2020-01-07", "2020-01-20"),
        ("2020-01-08", "2020-01-20"),
        # These fall on Good Friday, and on the Saturday and Sunday after it.
        ("2020-03-29", "2020-04-09"),
        ("2020-03-30", "2020-04-09"),
        ("2020-03-31", "2020-04-14"),
    ],
)
def test_a_bill_is_due_on_the_business_day_nearest_to_twelve_days_on(market, issued, due):
    bill = close(market.at(issued)).one("bill.issued", user="alder")
    assert (bill["bill_date"], bill["due_date"]) == (issued, due)


def test_a_tie_between_two_business_days_goes_to_the_later(market):
    market.send("parameters.set", bank_holidays=["2001-02-14"])
    assert close(market).one("bill.issued", user="alder")["due_date"] == "2001-02-15"


def test_a_day_is_a_gap_until_it_has_been_settled_since_its_last_change(market):
    prices(market, smp_buy="1.3", day=LAST)
    assert gaps(market) == ["2001-01-31 has not been settled since its flows, prices or balancing report last changed"]
    settle(market, LAST)
    prices(market, "2001-02-01")
    assert prices(market, LAST, sap="99").verdict != "applied"
    assert gaps(market) == []


def test_a_user_with_flows_needs_them_on_every_later_day_until_it_is_terminated(market):
    settled(market, "2000-12-31", cedar=1)
    market.send("user.terminated", user="cedar", discontinuance_day="2001-01-03")
    settled(market, "2001-01-29", alder=1)
    assert gaps(market) == [
        "2000-12 has charges that are on no invoice",
        "cedar has no flows for 2001-01-01",
        "cedar has no flows for 2001-01-02",
        "alder has no flows for 2001-01-30",
    ]


def test_every_day_needs_a_balancing_report_if_one_has_it_and_the_close_shows_what_is_left(market):
    market.send("balancing.reported", gas_day=LAST, cost_gbp="40000")
    settle(market, LAST)
    assert len(gaps(market)) == 30
    for day in list(days_in("2001-01"))[:-1]:
        market.send("balancing.reported", gas_day=day, cost_gbp=5 if day.day == 1 else 0)
        prices(market, day)
        settle(market, day)
    closed = close(market).one("month.closed")
    names = ("balancing_cost_gbp", "imbalance_gbp", "balancing_neutrality_gbp", "left_with_transporter_gbp")
    assert [closed[name] for name in names] == ["40005.00", "36000.00", "4000.00", "-5.00"]


def test_capacity_needs_a_delivery_for_each_nomination_and_a_run_since_the_last_delivery():
    market = Market(aseps=["Bacton"]).at("2001-01-14")
    hold(market, "alder", 50)
    for user, gwh in (("alder", 5), ("birch", 0)):
        market.send("nomination.submitted", user=user, asep="Bacton", gas_day=DAY, quantity_kwh=gwh * GWH)
    assert gaps(market.at(AFTER), "capacity") == ["alder nominated at Bacton for 2001-01-15, and has no delivery there"]
    deliver(market, "alder", 5)
    assert gaps(market, "capacity") == [
        "The overruns of 2001-01-15 have not been run since its deliveries last changed"
    ]
    overruns(market)
    assert gaps(market, "capacity") == []


def test_a_market_with_a_point_needs_its_charges_run_since_their_inputs_last_changed():
    market = PointMarket().at("2026-02-02")
    assert len(gaps(market, "capacity", "2026-01")) == 1
    market.send("ip_charges.requested", month="2026-01")
    assert gaps(market, "capacity", "2026-01") == []
    market.send("ip_allocation.reported", user="alder", point=POINT, gas_day="2026-01-09", quantity_kwh=1000)
    assert len(gaps(market, "capacity", "2026-01")) == 1
    market.send("ip_charges.requested", month="2026-01")
    assert bills(close(market, "capacity", "2026-01")) == {"CAP-000001": ("alder", "3.00")}


@pytest.mark.parametrize("waiver", ["", "   ", "x" * 5000])
def test_a_waiver_is_some_words(market, waiver):
    with pytest.raises(ContractError, match="waiver"):
        close(market, waiver=waiver)


def test_a_user_sees_its_own_bill_and_nothing_of_the_close(market):
    seen = all_seen_by("birch", close(market))
    assert [(one["type"], one["data"]["user"]) for one in seen] == [
        ("bill.itemised", "birch"),
        ("bill.issued", "birch"),
    ]


def test_a_balancing_bill_is_an_invoice_to_credit_and_leaves_the_debt_as_it_was(market):
    assert indebtedness(market) == ("24000.00", "0.00")
    close(market)
    assert indebtedness(market) == ("0.00", "24000.00")
    paid = {"user": "alder", "amount_gbp": "20000", "reference": "bank"}
    assert market.send("payment.received", invoice_id="BAL-000002", **paid).verdict == "unknown_invoice"
    assert market.send("payment.received", invoice_id="CAP-000001", **paid).verdict == "unknown_invoice"
    assert market.send("payment.received", invoice_id="BAL-000001", **paid).verdict == "applied"
    settled(market, alder=3)
    assert indebtedness(market) == ("12000.00", "4000.00")


def invoice(market, invoice_id, amount_gbp, user="alder"):
    return market.send("invoice.issued", user=user, invoice_id=invoice_id, month="2001-01", amount_gbp=amount_gbp)


def cancel(market, invoice_id, user="alder"):
    return market.send("invoice.cancelled", user=user, invoice_id=invoice_id).verdict


def test_what_is_on_a_standing_invoice_is_not_billed_and_neither_can_be_undone_after_the_bill(market):
    assert invoice(market, "BAL-000009", 24000).verdict == "duplicate_id"
    invoice(market, "first", 24000)
    invoice(market, "slip", 12000, "birch")
    cancel(market, "slip", "birch")
    settled(market, alder=3)
    assert bills(close(market)) == {"BAL-000001": ("alder", "12000.00"), "BAL-000002": ("birch", "12000.00")}
    assert (cancel(market, "BAL-000001"), cancel(market, "first")) == ("already_done", "superseded")
    assert indebtedness(market) == ("0.00", "36000.00")


def test_an_invoice_that_is_cancelled_after_the_close_leaves_its_charges_to_a_second_close(market):
    invoice(market, "first", 24000)
    assert bills(close(market)) == {"BAL-000001": ("birch", "12000.00")}
    assert cancel(market, "first") == "applied"
    assert bills(close(market)) == {"BAL-000002": ("alder", "24000.00")}


@pytest.mark.parametrize("edition", [1, 2, 3])
def test_a_market_that_moves_to_edition_4_bills_its_earlier_charges_but_not_those_that_it_invoiced(edition):
    market = Market(edition=edition).at(AFTER)
    settled(market, birch=1, alder=2)
    invoice(market, "old", 24000)
    assert close(market).verdict == "old_edition"
    market.move_on()
    assert bills(close(market)) == {"BAL-000001": ("birch", "12000.00")}
    assert sum(map(Decimal, indebtedness(market))) == 24000


def test_what_was_charged_after_an_invoice_of_edition_1_is_billed_though_its_id_was_sent_again():
    market = Market(edition=1).at(AFTER)
    settled(market, alder=2)
    invoice(market, "old", 24000)
    settled(market, alder=3)
    assert invoice(market, "old", 12000).verdict == "duplicate_id"
    market.move_on()
    assert bills(close(market)) == {"BAL-000001": ("alder", "12000.00")}
