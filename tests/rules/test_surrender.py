import pytest

from tests.support.market import GWH, Market

DAY = "2001-01-15"


@pytest.fixture
def market():
    market = Market(aseps=["Bacton", "Barrow"]).at("2001-01-14")
    for user in ("alder", "birch"):
        hold(market, user, 50)
    return market


def hold(market, user, gwh, asep="Bacton"):
    market.send("holding.registered", user=user, asep=asep, month="2001-01", quantity_kwh=gwh * GWH)


def declare(market, gwh, estimate=100, aseps=("Bacton",)):
    amounts = {"capability_kwh": gwh * GWH, "estimated_delivery_kwh": estimate * GWH}
    market.send("capability.declared", gas_day=DAY, aseps=list(aseps), **amounts)


def offer(market, bid_id, gwh, price, user="alder", asep="Bacton", product="daily_surrender", **more):
    return market.bid(product, user, bid_id, int(gwh * GWH), price, asep=asep, gas_day=DAY, **more).verdict


def bid(market, bid_id, gwh, price, **more):
    return offer(market, bid_id, gwh, price, "cedar", product="daily_capacity", **more)


def period(market, date="2001-01-14", clock="13:00"):
    return market.at(date, clock).run("daily_capacity", gas_day=DAY)


@pytest.mark.covers("B2.7.2", "B2.7.4", "B2.7.5")
def test_a_users_live_offers_are_limited_in_number_and_by_its_holding(market):
    market.send("user.sanctioned", user="alder", active=True)
    assert {offer(market, f"o{n}", 2, "0") for n in range(19)} == {"accepted"}
    assert offer(market, "big", 13, "0") == "exceeds_holding"
    assert [offer(market, name, 1, "0") for name in "yz"] == ["accepted", "too_many_bids"]
    assert offer(market.at("2001-01-16", "02:01"), "late", 1, "0", "birch") == "outside_window"


@pytest.mark.covers("B2.7.3", "B2.7.6", "B2.7.7", "B2.7.8", "B2.7.12", "B2.7.13", "B2.8.4", "B2.9.4")
def test_the_shortfall_is_bought_back_cheapest_first(market):
    declare(market, 90, estimate=97)
    for name, user, price in (("dear", "alder", "0.3"), ("cheap", "birch", "0.1"), ("spare", "birch", "0.4")):
        offer(market, name, 5, price, user)
    results = period(market)
    assert results.got == {"cheap": 5 * GWH, "dear": 2 * GWH}
    assert results.charges("daily_surrender") == {"birch": "-5000.00", "alder": "-6000.00"}
    assert results.one("pool.measured")["firm_kwh"] == 93 * GWH
    withdrawal = market.send("bid.withdrawn", product="daily_surrender", user="birch", bid_id="spare", gas_day=DAY)
    assert withdrawal.verdict == "period_current"


def test_a_shortfall_that_offers_do_not_cover_is_published(market):
    declare(market, 90)
    offer(market, "o", 4, "0.1")
    unmet = period(market).one("shortfall.unmet")
    assert (unmet["shortfall_kwh"], unmet["unmet_kwh"]) == (10 * GWH, 6 * GWH)


@pytest.mark.covers("B2.7.14", "B2.7.15", "B2.7.16")
def test_within_the_day_offers_reduce_and_take_the_rate_test(market):
    declare(market, 82)
    offer(market, "fixed", 19, "0.1")
    offer(market, "reducing", 24, "0.2", "birch", kind="reducing")
    results = period(market, DAY, "10:00")
    assert (results.got, results.missed) == ({"reducing": 18 * GWH}, {"fixed": "rate_test"})


@pytest.mark.covers("B2.7.5")
def test_a_holding_that_has_fallen_covers_the_cheapest_offers_first(market):
    for name, price in (("c", "0.3"), ("a", "0.1"), ("b", "0.2")):
        offer(market, name, 10, price)
    hold(market, "alder", 14)
    declare(market, 1)
    results = period(market)
    assert (results.got, results.missed) == ({"a": 10 * GWH, "b": 4 * GWH}, {"c": "not_covered"})


@pytest.mark.covers("B2.5.11", "B2.7.11")
def test_a_bid_is_matched_with_strictly_cheaper_offers_at_a_related_asep(market):
    declare(market, 100, aseps=["Bacton", "Barrow"])
    offer(market, "cheaper", 3, "0.1")
    offer(market, "equal", 3, "0.2", "birch")
    bid(market, "b", 5, "0.2", asep="Barrow")
    results = period(market)
    assert results.got == {"b": 3 * GWH, "cheaper": 3 * GWH}
    assert (results.charges("daily_capacity"), results.charges("daily_surrender")) == (
        {"cedar": "6000.00"},
        {"alder": "-3000.00"},
    )
    market.at("2001-01-14", "14:00")
    assert [offer(market, "on", gwh, "1", "cedar", "Barrow") for gwh in (4, 3)] == ["exceeds_holding", "accepted"]


def test_there_is_no_match_between_unrelated_aseps(market):
    declare(market, 100)
    declare(market, 0, aseps=["Barrow"])
    offer(market, "o", 3, "0.1")
    bid(market, "b", 3, "0.2", asep="Barrow")
    results = period(market)
    assert (results.got, results.of("allocation.completed", product="daily_surrender")) == ({}, [])


@pytest.mark.covers("B2.5.11")
def test_there_is_no_match_where_the_two_minimums_cannot_both_be_met(market):
    declare(market, 100)
    offer(market, "o", 5, "0.1", minimum_kwh=5 * GWH)
    bid(market, "b", 4, "0.2")
    assert period(market).missed == {"b": "below_minimum", "o": "nothing_available"}


def test_a_part_filled_bid_is_matched_for_its_remainder_and_charged_once(market):
    declare(market, 104)
    offer(market, "o", 1, "0.1")
    bid(market, "b", 6, "0.2", minimum_kwh=4 * GWH)
    results = period(market)
    assert results.got == {"b": 5 * GWH, "o": GWH}
    assert results.one("charge.raised", user="cedar")["amount_gbp"] == "10000.00"


def constrain(market, kwh):
    return market.at(DAY).send(
        "constraint.declared", gas_day=DAY, asep="Bacton", users=[{"user": "birch", "quantity_kwh": kwh}]
    )


def rate(market, asep, price):
    market.send("monthly_rate.published", asep=asep, month="2001-01", price=price)


@pytest.mark.covers("I3.7.2", "I3.7.7")
def test_an_offer_that_nobody_would_accept_moves_r2_and_is_named_in_the_basis(market):
    rate(market, "Bacton", "0.05")
    rate(market, "Barrow", "0.01")
    hold(market, "cedar", 5, "Barrow")
    offer(market, "wild", 5, "9", "cedar", "Barrow")
    charge = constrain(market, 10 * GWH).one("charge.raised")
    # M = 5 GWh x 0.3 and N = 5 GWh x 9, so R2 = 1.4 x 4.65.
    assert (charge["price"], charge["amount_gbp"]) == ("6.5100", "-651000.00")
    assert [step["figures"]["term"] for step in charge["basis"] if step["figures"].get("bid_id") == "wild"] == ["N"]
    assert constrain(market, 10 * GWH).one("charge.raised")["price"] == "0.4200"


@pytest.mark.covers("I3.7.2")
def test_compensation_is_never_below_r1(market):
    rate(market, "Bacton", "0.05")
    offer(market, "free", 50, "0")
    assert constrain(market, 1_000_001).charges("constraint_compensation") == {"birch": "-3000.00"}


def test_a_constraint_with_no_monthly_rate_is_rejected_and_uses_up_no_offer(market):
    offer(market, "o", 2, "1")
    rejection = constrain(market, 2 * GWH).one("instruction.rejected")
    assert rejection["detail"] == "No monthly rate has been published for Bacton in 2001-01."
    rate(market, "Bacton", "0.05")
    assert constrain(market, 2 * GWH).one("charge.raised")["price"] == "1.4000"
