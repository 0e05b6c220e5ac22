from datetime import date
from decimal import Decimal

import pytest

from linepack_credit.tables import USER_DAYS
from tests.support.capacity import AFTER, DAY, EVE, bid, declare, deliver, hold, offer, overruns, period, rate
from tests.support.market import GWH, Market
from tests.support.tolerance import flows, prices, settle


@pytest.fixture
def market():
    market = Market(aseps=["Bacton", "Barrow"]).at(EVE)
    hold(market, "alder", 10)
    rate(market, "0.05")
    return market


def charged(market, user="cedar", gwh=1):
    deliver(market.at(AFTER), user, gwh)
    charge = overruns(market).one("charge.raised", kind="entry_overrun")
    return charge["quantity_kwh"], charge["price"], charge["basis"][1]["figures"]["limb"]


def test_overruns_wait_for_the_end_of_the_day(market):
    assert overruns(market.at(AFTER, "05:59")).verdict == "outside_window"
    assert charged(market, "alder", 11) == (GWH, "0.4000", "capacity")


def test_a_bid_for_spare_capacity_raises_the_price_and_a_match_or_a_bid_elsewhere_does_not(market):
    declare(market, 12, ["Bacton", "Barrow"])
    bid(market, "here", 1, "0.1", "birch")
    bid(market, "elsewhere", 1, "5", "birch", asep="Barrow")
    period(market)
    offer(market, "own", 1, "18")
    bid(market, "matched", 1, "90")
    assert period(market, clock="14:00").got == {"matched": GWH, "own": GWH}
    assert charged(market) == (GWH, "0.8000", "capacity")


def test_the_dearest_quarter_of_the_days_buy_back_sets_the_price_if_that_is_greater(market):
    for clock, capability, gwh, price in (("13:00", 9, 1, "3"), ("14:00", 4, 5, "1")):
        declare(market, capability, estimate=10)
        offer(market, clock, gwh, price)
        period(market, clock=clock)
    # Of 6 GWh, the dearest 1.5 are 1 at 3 and 0.5 at 1, which average 7/3. Only the lot at 3 is dearer than that.
    assert charged(market, gwh=3) == (3 * GWH, "2.8111", "buy-back")


def test_interruptible_capacity_counts_for_the_hours_in_which_it_was_not_curtailed(market):
    declare(market, 10, estimate=2)
    bid(market, "i", 8, "0.01", "birch", "interruptible_capacity")
    market.at(EVE, "13:00").run("interruptible_capacity", gas_day=DAY)
    declare(market.at(DAY, "10:00"), 10, estimate=30)
    assert period(market, DAY, "10:00").one("capacity.curtailed")["effective_from"] == f"{DAY}T12:00:00Z"
    assert charged(market, "birch", 8)[0] == 6 * GWH


def test_a_later_request_charges_the_differences_at_the_first_multiplier(market):
    charged(market, gwh=3)
    market.send("parameters.set", overrun_multiplier=3)
    assert overruns(market).of("charge.raised") == []
    hold(market, "cedar", 1)
    assert overruns(market).charges("entry_overrun") == {"cedar": "-4000.00"}
    deliver(market, "cedar", 0)
    assert overruns(market).charges("entry_overrun") == {"cedar": "-8000.00"}


def test_neutrality_needs_a_report_and_throughput_and_counts_as_uninvoiced(market):
    def neutrality():
        return settle(market).one("imbalance.settled", user="alder").get("neutrality_gbp")

    prices(market.at(AFTER))
    flows(market, "alder", 0, 0, sold_kwh=1000)
    assert neutrality() is None
    market.send("balancing.reported", gas_day=DAY, cost_gbp="11.99")
    assert neutrality() == "0.00"
    for user in ("alder", "birch"):
        flows(market, user, 0, 500)
    assert neutrality() == "-0.01", "the size is shared first, so the spare penny goes to the first by name"
    assert [row.charged_gbp for row in market.rows("credit", USER_DAYS, date(2001, 1, 15))] == [Decimal("5.99"), 6]
