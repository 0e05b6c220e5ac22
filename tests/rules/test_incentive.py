import pytest

from tests.support.market import Market
from tests.support.tolerance import flows, prices, settle


@pytest.fixture
def market():
    return Market().at("2004-10-01")


def day(market, gas_day, buy_gbp, sell_gbp="0", **throughputs):
    prices(market, gas_day)
    for user, kwh in throughputs.items():
        flows(market, user, kwh, kwh, gas_day)
    settle(market, gas_day)
    return market.send("incentive.reported", gas_day=gas_day, buy_gbp=buy_gbp, sell_gbp=sell_gbp)


def close(market, year=2003):
    return market.send("incentive.year_closed", gas_year=year)


@pytest.mark.covers("D3.4.2")
def test_a_days_amounts_are_shared_in_pence_once_it_is_settled(market):
    assert day(market, "2004-01-01", "0").of("charge.raised") == []
    charges = day(market, "2004-01-01", "1.00", "-0.02", cedar=1, birch=1, alder=1).of("charge.raised")
    assert [one["amount_gbp"] for one in charges] == ["0.34", "0.33", "0.33", "-0.01", "-0.01"]


def test_the_shares_follow_each_new_amount_and_each_settlement_and_only_differences_are_charged(market):
    assert day(market, "2004-01-01", "90").charges("daily_incentive") == {}
    flows(market, "alder", 1, 1, "2004-01-01")
    assert settle(market, "2004-01-01").charges("daily_incentive") == {"alder": "90.00"}
    flows(market, "birch", 2, 2, "2004-01-01")
    assert settle(market, "2004-01-01").charges("daily_incentive") == {"alder": "-60.00", "birch": "60.00"}
    assert day(market, "2004-01-01", "-9").charges("daily_incentive") == {"alder": "-33.00", "birch": "-66.00"}
    for user in ("alder", "birch"):
        flows(market, user, 0, 0, "2004-01-01")
    assert settle(market, "2004-01-01").charges("daily_incentive") == {"alder": "3.00", "birch": "6.00"}
    assert close(market).one("instruction.rejected")["detail"].endswith("no settled throughput: 2004-01-01.")


@pytest.mark.covers("D3.1.5", "D3.3", "D3.5.1")
def test_a_year_that_only_reaches_the_cap_is_not_adjusted(market):
    day(market, "2004-01-01", "2000000", "-2000000", alder=1)
    assert [one["type"] for one in close(market)] == ["instruction.applied"]
    assert close(market, 2004).verdict == "outside_window"


def test_a_year_that_is_closed_again_keeps_its_cap_and_charges_the_differences(market):
    day(market, "2004-09-30", "2000100", alder=1)
    assert close(market).charges("incentive_adjustment") == {"alder": "-100.00"}
    market.send("parameters.set", incentive_cap_gbp="1")
    assert close(market).of("charge.raised") == []
    day(market, "2004-09-30", "5")
    assert close(market).charges("incentive_adjustment") == {"alder": "100.00"}


@pytest.mark.covers("D3.5.2", "D3.5.3", "D3.5.4", "D3.6.1", "D3.6.2", "D3.6.3", "D3.6.4")
@pytest.mark.parametrize(("sign", "back"), [("", "-"), ("-", "")])
def test_what_passes_the_cap_goes_back_with_interest(market, sign, back):
    day(market, "2004-09-20", f"{sign}2000000", f"{sign}366000", alder=100)
    assert close(market).one("instruction.rejected")["detail"] == "No base rate is in force on 2004-09-21."
    market.send("base_rate.published", from_day="2004-09-21", percent="5")
    assert close(market).verdict == "missing_data"
    day(market, "2004-09-25", "0", birch=100)
    results = close(market)
    # Alder's half of the cap is 1,000,000. Birch paid nothing, so gets nothing. Ten Days of a leap year cost 50 each.
    assert results.charges("incentive_adjustment") == {"alder": f"{back}1366000.00"}
    assert results.charges("incentive_interest") == {"birch": f"{back}500.00"}


def test_a_cap_that_is_passed_on_the_last_day_earns_no_interest(market):
    day(market, "2004-09-30", "2000001", alder=1)
    assert [(one["kind"], one["amount_gbp"]) for one in close(market).of("charge.raised")] == [
        ("incentive_adjustment", "-1.00")
    ]
