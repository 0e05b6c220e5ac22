import pytest

from tests.support.market import GWH, Market
from tests.support.tolerance import DATES, DAY, LOT, MONTH, invite, monthly_bid, monthly_run

EVE = "2001-01-14"


@pytest.fixture
def market():
    market = Market()
    invite(market)
    return market.at(DATES[0])


@pytest.mark.covers("E9.2.1", "E9.2.2", "E9.2.3", "E9.3.4", "E9.3.12")
@pytest.mark.parametrize(("dm_gwh", "offered_kwh"), [(0, 2_000_000), (100, 2_250_000)])
def test_each_date_offers_half_of_the_amount_or_of_its_floor(dm_gwh, offered_kwh):
    offers = invite(Market(), dm_forecast_kwh=dm_gwh * GWH).of("tolerance.offered")
    assert [(one["direction"], one["available_kwh"]) for one in offers] == [
        ("surplus", offered_kwh),
        ("deficit", offered_kwh),
    ]


@pytest.mark.covers("E9.3.1", "E9.3.2")
@pytest.mark.parametrize(
    ("month", "dates", "verdict"),
    [
        ("2000-10", DATES, "applied"),
        ("2001-03", DATES, "applied"),
        ("2001-04", DATES, "bad_dates"),
        ("2001-09", ["2001-03-01", "2001-03-07"], "applied"),
        ("2001-09", ["2001-03-01", "2001-03-08"], "bad_dates"),
        (MONTH, DATES[::-1], "bad_dates"),
        (MONTH, ["2000-09-02", "2000-09-06"], "bad_dates"),
    ],
)
def test_the_dates_are_business_days_in_the_first_week_of_september_or_march(month, dates, verdict):
    assert invite(Market(), month, dates).verdict == verdict


def test_factors_that_would_offer_more_than_can_be_stored_are_rejected():
    assert invite(Market(), system_factor="1000000", available_factor="1000000").verdict == "exceeds_available"


@pytest.mark.covers("E9.1.2", "E9.3.3", "E9.3.5", "E9.3.6", "E9.3.7")
def test_monthly_bids_are_checked(market):
    assert [monthly_bid(market, "x", lots, "1") for lots in (0, 1.5, 21)] == [
        "not_a_multiple",
        "not_a_multiple",
        "exceeds_available",
    ]
    assert [monthly_bid(market, f"a{n}", 1, n) for n in range(21)] == ["accepted"] * 20 + ["too_many_bids"]
    market.send("bid.withdrawn", product="monthly_tolerance", user="alder", bid_id="a3", month=MONTH)
    assert [monthly_bid(market, "y", 1, price) for price in ("2.0", "3")] == ["duplicate_price", "accepted"]
    assert monthly_bid(market, "z", 1, "1", month="2001-02") == "not_invited"
    assert monthly_bid(market.at("2000-09-05", "05:59"), "z", 1, "2") == "outside_window"
    assert monthly_bid(market.at("2000-09-05", "06:00"), "z", 1, "2") == "accepted"


@pytest.mark.covers("E9.1.1", "E9.1.3", "E9.3.8", "E9.3.9", "E9.3.10", "E9.3.11", "E9.3.13")
def test_shares_at_the_margin_are_rounded_up_unless_they_are_whole_lots(market):
    for name, user, lots, price in (("a", "alder", 10, "0.03"), ("b", "birch", 10, "0.02"), ("c", "cedar", 7, "0.02")):
        monthly_bid(market, name, lots, price, user)
    monthly_bid(market, "d", 3, "0.02")
    monthly_bid(market, "e", 1, "0.01")
    results = monthly_run(market)
    assert (results.got, results.missed) == ({"a": 10 * LOT, "b": 5 * LOT, "c": 4 * LOT, "d": 2 * LOT}, {"e": "outbid"})
    assert results.charges("monthly_tolerance")["birch"] == "3100.00"
    assert results.one("bid.allocated", bid_id="a")["deadline"] == "2000-09-05T05:00:00Z"
    assert results.one("allocation.completed", direction="deficit")["average_price"] == "0.0248"


@pytest.mark.covers("E9.3.14")
def test_an_undersubscribed_direction_is_closed_and_the_market_is_told(market):
    monthly_bid(market, "a", 20, "0.03")
    assert monthly_run(market).one("tolerance.closed")["direction"] == "surplus"
    market.at(DATES[1])
    assert [monthly_bid(market, way, 1, "1", direction=way) for way in ("surplus", "deficit")] == [
        "auction_closed",
        "accepted",
    ]
    assert monthly_run(market, 2).one("allocation.completed", direction="surplus")["available_kwh"] == 0


def forecast(market, kwh):
    return market.send("demand.published", gas_day=DAY, forecast_kwh=kwh)


def daily_bid(market, bid_id, lots, user="alder"):
    return market.bid("daily_tolerance", user, bid_id, lots * LOT, "0.01", gas_day=DAY, direction="deficit").verdict


def daily_run(market, clock="15:00"):
    return market.at(EVE, clock).run("daily_tolerance", gas_day=DAY)


@pytest.fixture
def eve(market):
    monthly_bid(market, "a", 10, "0.03")
    monthly_run(market)
    monthly_run(market, 2)
    return market.at(EVE)


@pytest.mark.covers("E9.4.8")
def test_the_daily_amount_is_the_forecasts_share_less_monthly_sales(eve):
    assert [one["available_kwh"] for one in forecast(eve, 20 * GWH).of("tolerance.offered")] == [8 * LOT, 0]


@pytest.mark.parametrize("run_first", [True, False])
def test_a_late_forecast_is_taken_until_the_run_and_before_the_day(eve, run_first):
    assert forecast(eve.at(EVE, "16:00"), 50 * GWH).verdict == "applied"
    if run_first:
        daily_run(eve, "16:00")
    else:
        eve.at(DAY, "06:00")
    assert forecast(eve, 1).verdict == "outside_window"


def test_the_daily_auction_needs_both_monthly_rounds_and_a_forecast(market):
    monthly_run(market)
    assert forecast(market.at(EVE), GWH).verdict == daily_run(market).verdict == "missing_data"


@pytest.mark.covers("E9.4.1", "E9.4.2", "E9.4.3", "E9.4.4")
def test_daily_bids_meet_the_two_and_three_o_clock_gates(eve):
    forecast(eve, 50 * GWH)
    assert [daily_bid(eve, f"b{n}", 1, "birch") for n in range(21)][-2:] == ["accepted", "too_many_bids"]
    assert daily_bid(eve.at(EVE, "13:59"), "early", 11) == "accepted"
    assert daily_bid(eve.at(EVE, "14:00"), "late", 11) == "exceeds_available"
    assert daily_run(eve, "14:59").verdict == "outside_window"
    assert daily_bid(eve.at(EVE, "15:00"), "last", 10) == "accepted"
    assert daily_run(eve).verdict == "applied"
    assert daily_bid(eve, "after", 1) == daily_run(eve).verdict == "outside_window"


@pytest.mark.covers("E9.4.5", "E9.4.6", "E9.4.7", "E9.4.9")
@pytest.mark.parametrize(("forecast_kwh", "got_kwh"), [(61_250_000, 1_450_000), (26_000_000, LOT)])
def test_an_early_bid_is_cut_to_the_amount_but_gets_at_least_one_lot(eve, forecast_kwh, got_kwh):
    daily_bid(eve, "a", 90)
    forecast(eve, forecast_kwh)
    results = daily_run(eve)
    assert (results.got, results.one("bid.allocated")["deadline"]) == ({"a": got_kwh}, "2001-01-14T15:30:00Z")
    assert results.one("allocation.completed", direction="deficit")["allocated_kwh"] == got_kwh


@pytest.mark.covers("E9.4.5")
def test_a_users_share_is_rounded_up_once_and_goes_to_its_earliest_bids(eve):
    forecast(eve, 50 * GWH)
    for name, user, lots in (("a1", "alder", 3), ("a2", "alder", 3), ("a3", "alder", 3), ("b", "birch", 10)):
        daily_bid(eve, name, lots, user)
    results = daily_run(eve)
    assert (results.got, list(results.missed)) == ({"a1": 3 * LOT, "a2": 2 * LOT, "b": 6 * LOT}, ["a3"])


@pytest.mark.covers("E9.2.1")
@pytest.mark.parametrize(("month", "dates"), [("2000-10", DATES), ("2001-09", ["2001-03-01", "2001-03-07"])])
def test_an_invitation_gives_the_months_whole_amount_which_is_due_by_31_july_before_its_gas_year(month, dates):
    announced = invite(Market(), month, dates).one("tolerance.announced")
    assert (announced["aggregate_kwh"], announced["deadline"]) == (4 * GWH, "2000-07-31T23:00:00Z")
