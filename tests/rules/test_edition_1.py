"""Edition 1 keeps its readings, and a market that leaves it undoes only what it has a whole record of."""

from datetime import date

import pytest

from linepack_domain.calendar import days
from linepack_machine.failures import Halted
from tests.support import capacity
from tests.support.market import GWH, Market
from tests.support.tolerance import DATES, DAY, LOT, flows, invite, monthly_bid, monthly_run, prices, settle


@pytest.fixture(params=[2, 4], ids="to edition {}".format)
def old(request):
    market = Market(aseps=["Bacton"], edition=1)
    market.next_edition = request.param
    return market


def move_on(market):
    assert market.send("parameters.set", edition=market.next_edition).verdict == "applied"


def test_edition_1_sends_no_new_result_and_takes_no_new_message_until_the_market_moves_on(old):
    assert old.send("user.registered", user="damson") == []
    assert old.send("limits.set", user="alder").verdict == "old_edition"
    old.send("user.terminated", user="damson", discontinuance_day=DAY)
    assert old.send("user.reinstated", user="damson").verdict == "old_edition"
    move_on(old)
    assert old.send("user.reinstated", user="damson").verdict == "applied"


def test_the_edition_never_goes_down_and_the_rest_of_such_a_message_changes_nothing():
    market = Market(aseps=["Bacton"], timetable=True).at("2001-01-14")
    assert market.send("parameters.set", edition=1, first_period="15:00").verdict == "superseded"
    capacity.declare(market, 10)
    assert market.at("2001-01-14", "13:30").advance().of("allocation.completed", product="daily_capacity")


def test_an_edition_that_is_not_known_halts(old):
    with pytest.raises(Halted, match="edition 5 of the rules"):
        old.send("parameters.set", edition=5)


@pytest.mark.parametrize(("edition", "shortfall_gbp"), [(1, "400.00"), (2, "220.00")])
def test_a_day_that_is_settled_again_keeps_its_first_parameters(edition, shortfall_gbp):
    market = Market(edition=edition).at("2001-01-02")
    details = {"transfer_id": "t", "transferor": "alder", "transferee": "birch", "direction": "deficit"}
    for verb in ("notified", "confirmed"):
        market.send(f"transfer.{verb}", quantity_kwh=LOT, first_day=DAY, last_day=DAY, **details)
    prices(market.at("2001-01-20"))
    settle(market)
    market.at("2001-06-01").send("parameters.set", shortfall_multiplier=2)
    assert settle(market).one("imbalance.settled")["shortfall_gbp"] == shortfall_gbp


def test_flows_that_edition_1_left_unsettled_count_as_soon_as_the_market_moves_on(old):
    old.at("2002-03-14")
    for day in days(date(2002, 2, 1), date(2002, 3, 13)):
        old.send("prices.published", gas_day=day, sap="1")
    flows(old, "alder", 0, GWH, "2002-02-24")

    def assessed():
        data = old.send("assessment.requested", gas_day="2002-03-14").one("credit.assessed", user="alder")
        return data["anticipated_gbp"], data.get("unsettled_days")

    assert assessed() == ("0.00", None)
    move_on(old)
    assert assessed() == ("9000.00", ["2002-02-24"])
    prices(old, "2002-02-24", "1", "1", "1")
    settle(old, "2002-02-24")
    assert assessed() == ("9000.00", [])


def assert_turned_down(results, reason="missing_data"):
    assert [one["type"] for one in results] == ["instruction.rejected"]
    assert "edition 1" in results.one("instruction.rejected", reason=reason)["detail"]


@pytest.mark.parametrize("declared_on", [capacity.EVE, DAY])
def test_a_day_on_which_edition_1_may_have_paid_for_a_constraint_is_never_half_undone(old, declared_on):
    capacity.hold(old, "alder", 50)
    capacity.rate(old, "0.05")
    if declared_on == capacity.EVE:
        capacity.offer(old.at(declared_on), "o", 9, "1")
    capacity.constrain(old.at(declared_on), alder=6)
    move_on(old)
    capacity.constrain(old.at(DAY), alder=1)
    assert_turned_down(old.send("constraint.cancelled", gas_day=DAY, asep="Bacton"))


def test_an_overrun_is_not_priced_on_a_day_that_had_a_period_under_edition_1(old):
    capacity.declare(old, 10)
    capacity.period(old)
    move_on(old)
    capacity.period(old, clock="14:00")
    assert_turned_down(capacity.overruns(old.at(capacity.AFTER)))


def test_an_invoice_and_a_payment_that_met_a_call_under_edition_1_cannot_be_undone(old):
    old.at("2002-03-14")
    for day in days(date(2002, 2, 1), date(2002, 3, 13)):
        old.send("prices.published", gas_day=day, sap="1")
    old.send("invoice.issued", user="alder", invoice_id="i", month="2002-01", amount_gbp=100)
    assert old.send("assessment.requested", gas_day="2002-03-14").of("cash_call.issued", user="alder")
    for user in ("alder", "birch"):
        old.send("payment.received", user=user, amount_gbp=50)
    move_on(old)
    old.send("payment.received", user="alder", amount_gbp=10)
    assert_turned_down(old.send("invoice.cancelled", user="alder", invoice_id="i"))
    assert_turned_down(old.send("payment.reversed", user="alder", amount_gbp=11))
    assert old.send("payment.reversed", user="alder", amount_gbp=10).verdict == "applied"
    assert old.send("payment.reversed", user="birch", amount_gbp=50).verdict == "applied", "it never had a call"


def test_an_election_that_edition_1_charged_for_stops_a_reinstatement_in_every_service(old):
    invite(old.at(DATES[0]))
    monthly_bid(old, "a", 10, "0.03")
    monthly_run(old)
    details = {"transfer_id": "t", "transferor": "alder", "transferee": "birch", "quantity_kwh": LOT}
    details |= {"first_day": DAY, "last_day": DAY}
    for verb in ("notified", "confirmed"):
        old.at("2001-01-12").send(f"transfer.{verb}", direction="deficit", **details)
    old.send("user.terminated", user="alder", discontinuance_day=DAY)
    assert old.send("transfer.elected", **details).of("charge.raised")
    move_on(old)
    assert_turned_down(old.send("user.reinstated", user="alder"))
    assert capacity.bid(old, "b", 1, "1") == "user_terminated"


def incentive(market, gbp):
    return market.send("incentive.reported", gas_day=DAY, buy_gbp=gbp, sell_gbp=0)


@pytest.fixture
def shared(old):
    prices(old.at("2001-10-02"))
    flows(old, "alder", 1, 1)
    assert incentive(old, 90).verdict == "missing_data"
    settle(old)
    assert incentive(old, 90).charges("daily_incentive") == {"alder": "90.00"}
    assert incentive(old, 90).verdict == "already_done"
    flows(old, "birch", 2, 2)
    return old


def test_incentive_shares_from_edition_1_are_revised_where_they_can_be_worked_out(shared):
    move_on(shared)
    assert settle(shared).charges("daily_incentive") == {"alder": "-60.00", "birch": "60.00"}
    assert incentive(shared, 9).charges("daily_incentive") == {"alder": "-27.00", "birch": "-54.00"}


def test_they_stand_as_charged_if_edition_1_revised_the_throughput_after_them(shared):
    assert settle(shared).charges("daily_incentive") == {}
    move_on(shared)
    assert_turned_down(incentive(shared, 9))
    assert settle(shared).charges("daily_incentive") == {}


def close(market):
    return market.send("incentive.year_closed", gas_year=2000)


def test_a_year_that_edition_1_capped_takes_no_correction_since_its_close_cannot_follow(shared):
    shared.send("base_rate.published", from_day="2000-01-01", percent=0)
    shared.send("parameters.set", incentive_cap_gbp=50)
    assert close(shared).charges("incentive_adjustment") == {"alder": "-40.00"}
    move_on(shared)
    assert_turned_down(incentive(shared, 9))
    assert settle(shared).charges("daily_incentive") == {}
    assert_turned_down(close(shared), "already_done")


def test_a_year_that_edition_1_closed_under_the_cap_can_be_corrected_and_closed_again(shared):
    shared.send("base_rate.published", from_day="2000-01-01", percent=0)
    assert [close(shared).verdict, close(shared).verdict] == [None, "already_done"]
    move_on(shared)
    incentive(shared, 2_000_100)
    assert close(shared).charges("incentive_adjustment") == {"alder": "-100.00"}
