import pytest

from tests.support.market import GWH, Market

DAY = "2001-01-15"
HERE = {"asep": "Bacton", "gas_day": DAY}


@pytest.fixture
def market():
    market = Market(aseps=["Bacton", "Barrow"]).at("2001-01-14")
    declare(market, 10)
    return market


def declare(market, gwh, aseps=("Bacton",), day=DAY, **more):
    return market.send("capability.declared", gas_day=day, aseps=list(aseps), capability_kwh=gwh * GWH, **more)


def bid(market, bid_id, gwh, price="0.05", user="alder", product="daily_capacity", **more):
    return market.bid(product, user, bid_id, int(gwh * GWH), price, **HERE | more)


def change(market, message_type, bid_id, **more):
    return market.send(message_type, product="daily_capacity", user="alder", bid_id=bid_id, gas_day=DAY, **more).verdict


def period(market, date="2001-01-14", clock="13:00", day=DAY):
    return market.at(date, clock).run("daily_capacity", gas_day=day)


@pytest.mark.covers("B2.5.2")
@pytest.mark.parametrize(
    ("date", "clock", "verdict"),
    [
        ("2001-01-08", "05:59:59", "outside_window"),
        ("2001-01-08", "06:00", "accepted"),
        ("2001-01-16", "02:00", "accepted"),
        ("2001-01-16", "02:00:00.001", "outside_window"),
    ],
)
def test_bids_are_taken_from_the_seventh_day_before_until_two_in_the_morning(date, clock, verdict):
    assert bid(Market(aseps=["Bacton"]).at(date, clock), "a", 1).verdict == verdict


@pytest.mark.covers("B2.5.4")
def test_only_live_bids_count_towards_the_limit_of_twenty(market):
    assert [bid(market, f"a{n}", 1).verdict for n in range(21)] == ["accepted"] * 20 + ["too_many_bids"]
    assert change(market, "bid.amended", "a0", quantity_kwh=GWH, price="0.06") == "accepted"
    assert bid(market, "elsewhere", 1, asep="Barrow").verdict == "accepted"
    assert change(market, "bid.withdrawn", "a0") == "accepted"
    assert bid(market, "a0", 1).verdict == "duplicate_id"
    assert bid(market, "a20", 1).verdict == "accepted"


@pytest.mark.covers("B2.5.14")
def test_the_reserve_price_is_the_within_day_one_once_the_day_has_started(market):
    assert bid(market.at(DAY, "05:59"), "a", 1, "0").verdict == "below_reserve"
    assert bid(market.at(DAY, "06:00"), "a", 1, "0").verdict == "accepted"


@pytest.mark.covers("B2.5.3", "B2.5.6")
def test_nothing_is_withdrawn_during_a_period_but_new_bids_wait_for_the_next(market):
    assert period(market, clock="12:59").verdict == "outside_window"
    period(market)
    assert bid(market, "a", 1).verdict == "accepted"
    assert change(market.at("2001-01-14", "13:14:59"), "bid.withdrawn", "a") == "period_current"
    assert period(market, clock="13:14:59").verdict == "period_current"
    assert period(market, clock="13:15").got == {"a": GWH}
    assert change(market.at("2001-01-14", "14:00"), "bid.withdrawn", "a") == "unknown_bid"


def test_an_amendment_has_the_two_o_clock_deadline_and_a_withdrawal_has_the_end_of_the_day(market):
    for name in "ab":
        bid(market, name, 1)
    market.at("2001-01-16", "02:01")
    assert change(market, "bid.amended", "a", quantity_kwh=GWH, price="1") == "outside_window"
    assert change(market, "bid.withdrawn", "a") == "accepted"
    assert change(market.at("2001-01-16", "06:01"), "bid.withdrawn", "b") == "outside_window"


def test_an_amendment_goes_to_the_back_and_a_rejected_one_leaves_the_bid_alone(market):
    for name, user in (("a", "alder"), ("b", "birch")):
        bid(market, name, 10, user=user, minimum_kwh=6 * GWH)
    assert change(market, "bid.amended", "a", quantity_kwh=10 * GWH, price="0.05", minimum_kwh=6 * GWH) == "accepted"
    assert change(market, "bid.amended", "a", quantity_kwh=1, price="9") == "below_minimum"
    results = period(market)
    assert (results.got, results.missed) == ({"b": 10 * GWH}, {"a": "below_minimum"})


@pytest.mark.covers("B2.5.7", "B2.5.12", "B2.5.13", "B2.9.3")
def test_the_highest_bids_win_and_pay_their_own_price(market):
    for name, user, price in (("a", "alder", "0.02"), ("b", "birch", "0.0333"), ("c", "cedar", "0.01")):
        bid(market, name, 6, price, user)
    results = period(market)
    assert results.got == {"b": 6 * GWH, "a": 4 * GWH}
    assert results.charges("daily_capacity") == {"alder": "800.00", "birch": "1998.00"}
    assert results.one("bid.allocated", bid_id="a")["deadline"] == "2001-01-14T14:00:00Z"
    assert results.one("bid.unsuccessful")["basis"][1]["figures"]["cut_off_price"] == "0.0200"
    assert results.one("pool.measured")["available_kwh"] == 0


def test_a_standing_bid_is_told_again_only_when_the_reason_changes(market):
    bid(market, "a", 10)
    bid(market, "b", 1, "0.01")
    assert [period(market, clock=f"{hour}:00").missed for hour in (13, 14, 15)] == [
        {"b": "outbid"},
        {"b": "nothing_available"},
        {},
    ]


@pytest.mark.covers("B2.5.15", "B2.5.16")
@pytest.mark.parametrize(("kwh", "got"), [(10 * GWH, {"a": 10 * GWH}), (10 * GWH + 1, {})])
def test_within_the_day_an_oversized_bid_gets_nothing(market, kwh, got):
    market.bid("daily_capacity", "alder", "a", kwh, "0.05", **HERE)
    assert period(market, DAY, "10:00").got == got


@pytest.mark.covers("B2.5.15")
@pytest.mark.parametrize(("clock", "got"), [("04:45", {"big": GWH}), ("04:46", {}), ("05:59", {})])
def test_the_rate_test_applies_before_the_day_if_the_period_takes_effect_within_it(market, clock, got):
    declare(market, 1)
    bid(market, "big", 2)
    assert period(market, DAY, clock).got == got


@pytest.mark.covers("B2.5.16")
def test_a_period_that_ends_on_the_hour_takes_effect_before_its_allocation_effective_time(market):
    # It ends at 11:00: 18 hours are left from 12:00, and the 10 GWh is spread over the 17 from 13:00.
    market.bid("daily_capacity", "alder", "a", 10 * GWH * 18 // 17, "0.05", **HERE)
    allocated = period(market, DAY, "10:45").one("bid.allocated")
    assert (allocated["quantity_kwh"], allocated["effective_from"]) == (10 * GWH, "2001-01-15T12:00:00Z")


@pytest.mark.covers("B2.5.14")
@pytest.mark.parametrize(
    ("day", "eve", "day_start", "hours", "left"),
    [
        ("2001-03-24", "2001-03-23", "06:00", 23, 17),
        ("2001-10-27", "2001-10-26", "06:00", 25, 19),
        ("2016-01-15", "2016-01-14", "05:00", 24, 17),
        ("2016-10-29", "2016-10-28", "05:00", 25, 18),
    ],
)
def test_a_reducing_bid_shrinks_by_the_real_hours_of_its_day(day, eve, day_start, hours, left):
    market = Market(aseps=["Bacton"]).at(eve)
    market.send("parameters.set", day_start=day_start)
    declare(market, 100, day=day)
    bid(market, "a", hours, gas_day=day, kind="reducing")
    assert period(market, day, "10:00", day).got == {"a": left * GWH}


def test_the_last_period_is_the_last_that_can_take_effect(market):
    assert period(market, "2001-01-16", "03:44").verdict == "applied"
    assert period(market, "2001-01-16", "03:59").verdict == "outside_window"


def test_a_declaration_replaces_every_pool_that_shares_an_asep_with_it(market):
    declare(market, 5, ["Bacton", "Barrow"])
    declare(market, 7, ["Barrow"])
    bid(market, "a", 1)
    results = period(market)
    assert [(one["aseps"], one["available_kwh"]) for one in results.of("allocation.completed")] == [
        (["Barrow"], 7 * GWH)
    ]
    assert results.missed == {"a": "nothing_available"}


def test_a_request_with_no_capability_is_rejected_and_starts_no_period():
    market = Market(aseps=["Bacton"])
    rejection = period(market).one("instruction.rejected")
    assert (rejection["reason"], rejection["detail"]) == ("missing_data", f"No capability has been declared for {DAY}.")
    declare(market, 1)
    assert period(market).verdict == "applied"


@pytest.mark.covers("V3.3.2")
def test_a_sanction_stops_new_bids_but_not_standing_ones_or_withdrawals(market):
    for name in "ab":
        bid(market, name, 1)
    market.send("user.sanctioned", user="alder", active=True)
    assert bid(market, "c", 1).verdict == "user_sanctioned"
    assert change(market, "bid.amended", "a", quantity_kwh=GWH, price="1") == "user_sanctioned"
    assert change(market, "bid.withdrawn", "b") == "accepted"
    assert period(market).got == {"a": GWH}


def test_a_terminated_users_bids_are_void_and_it_is_not_counted_as_a_bidder(market):
    bid(market, "a", 1)
    market.send("user.terminated", user="alder", discontinuance_day="2001-02-01")
    assert bid(market, "b", 1).verdict == "user_terminated"
    results = period(market)
    assert (results.missed, results.one("allocation.completed")["bidders"]) == ({"a": "void"}, 0)


def interruptible(market, day=DAY, eve="2001-01-14"):
    return market.at(eve, "13:00").run("interruptible_capacity", gas_day=day)


@pytest.mark.covers("B2.6.2", "B2.6.10")
@pytest.mark.parametrize(("firm", "estimate", "available"), [(8, 5, 3 + 4), (12, 13, 0 + 2), (15, 11, 4 + 0)])
def test_interruptible_capacity_is_unused_firm_plus_any_increase_beyond_it(market, firm, estimate, available):
    market.send("holding.registered", user="birch", asep="Bacton", month="2001-01", quantity_kwh=firm * GWH)
    declare(market, 10, estimated_delivery_kwh=estimate * GWH, possible_increase_kwh=4 * GWH)
    bid(market, "a", 99, "0", product="interruptible_capacity")
    assert interruptible(market).got == {"a": available * GWH}
    assert (
        interruptible(market).verdict
        == bid(market, "b", 1, product="interruptible_capacity").verdict
        == "outside_window"
    )


@pytest.mark.covers("TD8.1.2")
@pytest.mark.parametrize(("here", "elsewhere", "available"), [(89, 89, 0), (90, 0, 10), (80, 100, 10)])
def test_in_summer_2000_a_tenth_is_offered_unless_both_the_pool_and_the_system_are_undersold(
    here, elsewhere, available
):
    market, day = Market(aseps=["Bacton", "Barrow"]), "2000-06-15"
    for asep, gwh in (("Bacton", here), ("Barrow", elsewhere)):
        market.send("holding.registered", user="birch", asep=asep, month="2000-06", quantity_kwh=gwh * GWH)
        declare(market, 120, [asep], day, determined_kwh=100 * GWH, estimated_delivery_kwh=gwh * GWH)
    completed = interruptible(market, day, "2000-06-14").one("allocation.completed", aseps=["Bacton"])
    assert completed["available_kwh"] == available * GWH


@pytest.mark.covers("B2.8.2")
def test_interruptible_capacity_is_curtailed_and_restored_and_each_change_is_told_once(market):
    declare(market, 10, possible_increase_kwh=30 * GWH)
    bid(market, "a", 30, product="interruptible_capacity")
    interruptible(market)
    factors = []
    for hour, gwh in ((14, 10), (15, 11), (16, 30), (17, 10)):
        market.send("nomination.submitted", user="alder", quantity_kwh=gwh * GWH, **HERE)
        factors.append([one["factor"] for one in period(market, clock=f"{hour}:00").of("capacity.curtailed")])
    assert factors == [[], ["0.3333"], [], ["1.0000"]]


def test_a_name_that_is_not_registered_is_quoted_and_a_likely_one_suggested(market):
    def detail(**names):
        return bid(market, "a", 1, **names).one("instruction.rejected")["detail"]

    assert detail(asep="BACTON ") == '"BACTON " is not a registered ASEP. Did you mean "Bacton"?'
    assert detail(asep="Bakton").endswith('Did you mean "Bacton"?')
    assert detail(user="Alder").endswith('Did you mean "alder"?')
    assert detail(user="alde") == '"alde" is not a registered User.', "a rival's name is not to be fished for"
