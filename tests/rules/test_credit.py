from datetime import date
from decimal import Decimal

import pytest

from linepack_contracts.parameters import Parameters
from linepack_credit.anticipation import adjusted_sap
from linepack_domain.calendar import days
from linepack_domain.money import rounded
from tests.support.market import GWH, Market
from tests.support.tolerance import flows, prices, settle

TODAY = "2002-03-14"


@pytest.fixture
def market():
    """On Thursday 14 March, the relevant period is the 9 Days from Tuesday the 5th."""
    market = Market().at(TODAY)
    for day in days(date(2002, 2, 1), date(2002, 3, 30)):
        prices(market, day, "1", "1", "1")
    return market


def owe(market, gbp, day="2002-02-01"):
    flows(market, "alder", 0, gbp * 100, day)
    settle(market, day)


def assess(market, day=TODAY):
    return market.send("assessment.requested", gas_day=day)


def figures(market, *names, day=TODAY):
    assessed = assess(market, day).one("credit.assessed", user="alder")
    return [assessed[f"{name}_gbp"] for name in names]


def pay(market, message_type, gbp, **more):
    return market.send(message_type, user="alder", amount_gbp=gbp, **more).verdict


@pytest.mark.covers("X2.5.2(c)")
@pytest.mark.parametrize(
    ("sap", "deviation", "adjusted"),
    [("9", "sample", "1.2066"), ("9", "population", "1.1960"), ("0", "sample", "0.7934"), ("1.15", "sample", "1.1500")],
)
def test_sap_is_kept_within_its_limits(sap, deviation, adjusted):
    result = adjusted_sap(Decimal(sap), (Decimal("0.9"), Decimal("1.1")) * 5, deviation, Parameters().sap_deviations)
    assert str(rounded(result.adjusted, 4)) == adjusted


@pytest.mark.covers("X2.5.2(c)", "X2.5.2(e)", "X2.5.3")
@pytest.mark.parametrize(("day", "periods"), [("02-14", 0), ("02-15", 1), ("02-24", 9), ("03-04", 1), ("03-05", 0)])
def test_a_days_deficit_is_anticipated_once_for_each_imbalance_period_that_holds_it(market, day, periods):
    owe(market, 10_000, f"2002-{day}")
    assert figures(market, "anticipated") == [f"{periods * 1000}.00"]


def test_the_basis_gives_each_days_prices_and_mean_imbalance(market):
    owe(market, 10_000, "2002-02-15")
    prices(market, "2002-03-05", "7", "8")
    assert assess(market).one("credit.assessed", user="alder")["basis"][0]["figures"] == {
        "gas_day": "2002-03-05",
        "sap_price": "7.0000",
        "lower_price": "1",
        "upper_price": "1",
        "adjusted_price": "1",
        "mean_imbalance_kwh": str(-GWH // 10),
    }


def test_missing_saps_are_named(market):
    assert (
        assess(market, "2002-04-03")
        .one("instruction.rejected")["detail"]
        .endswith("2002-03-31, 2002-04-01, 2002-04-02.")
    )


@pytest.mark.covers("X2.5.2(d)", "X2.5.2(f)")
def test_an_invoice_covers_what_stood_for_its_month_and_a_later_revision_is_uninvoiced(market):
    owe(market, 100)
    owe(market, 7, "2002-03-13")
    assert figures(market, "uninvoiced", day="2002-03-12") == ["100.00"]
    assert [pay(market, "invoice.issued", 100, invoice_id="i", month="2002-02") for _ in range(2)] == [
        "applied",
        "duplicate_id",
    ]
    owe(market, 130)
    assert [pay(market, "payment.received", 120, invoice_id=name) for name in "xi"] == ["unknown_invoice", "applied"]
    assert figures(market, "uninvoiced", "unpaid_invoices", "indebtedness") == ["37.00", "-20.00", "17.00"]


@pytest.mark.covers("X2.5.2(g)", "X2.5.2(h)")
def test_an_allowance_lowers_indebtedness_but_never_below_zero(market):
    owe(market, 100)
    pay(market, "allowance.set", 500)
    assert figures(market, "indebtedness") == ["0.00"]
    pay(market, "allowance.set", 30)
    assert figures(market, "indebtedness") == ["70.00"]


def calls(results, verb):
    return [(one["number"], one["amount_gbp"]) for one in results.of(f"cash_call.{verb}")]


def test_cash_calls_are_issued_paid_oldest_first_reported_overdue_once_and_withdrawn(market):
    market.send("security.lodged", user="alder", secured_limit_gbp=1000)
    owe(market, 850)
    assert calls(assess(market), "issued") == []
    owe(market, 900)
    assert calls(assess(market), "issued") == [(1, "135.00")]
    owe(market, 1000)
    assert calls(assess(market), "issued") == [(2, "100.00")]
    pay(market, "payment.received", 150)
    assert calls(assess(market.at("2002-03-15", "15:00")), "overdue") == []
    assert [calls(assess(market.at("2002-03-15", "15:01")), "overdue") for _ in range(2)] == [[(2, "85.00")], []]
    owe(market, 1001)
    market.send("cash_call.withdrawn", user="alder")
    assert calls(assess(market), "issued") == [], "a call for this Day would already be overdue"
    assert calls(assess(market, "2002-03-15"), "issued") == [(3, "86.00")]


def test_only_cash_that_is_held_can_be_applied_or_refunded(market):
    pay(market, "invoice.issued", 100, invoice_id="i", month="2002-02", other_gbp=100)
    pay(market, "payment.received", 50)
    assert [pay(market, "cash_call.applied", gbp, invoice_id="i") for gbp in (51, 40)] == ["exceeds_holding", "applied"]
    assert [pay(market, "payment.received", gbp) for gbp in (-11, -4)] == ["exceeds_holding", "applied"]
    assert figures(market, "unpaid_invoices", "cash_held") == ["60.00", "6.00"]
