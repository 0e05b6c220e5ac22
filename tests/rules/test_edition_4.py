"""Each change of edition 4 beside edition 3's reading, and a market that moves from one to the other."""

import json
from datetime import date

import pytest

from linepack_contracts.envelope import ContractError
from linepack_domain.calendar import days
from linepack_gateway.privacy import screen
from tests.support import tolerance
from tests.support.capacity import (
    AFTER,
    DAY,
    EVE,
    bid,
    constrain,
    declare,
    deliver,
    hold,
    offer,
    overruns,
    period,
    rate,
)
from tests.support.interconnection import DAY as IP_DAY
from tests.support.interconnection import EVE as IP_EVE
from tests.support.interconnection import PointMarket
from tests.support.market import GWH, Market
from tests.support.timetable import commands
from tests.support.tolerance import DATES, LOT, flows, invite, monthly_bid, monthly_run, prices, settle

INTERRUPTIBLE = "interruptible_capacity"


def holding(edition=4, **options):
    market = Market(aseps=["Bacton", "Barrow"], edition=edition, **options).at(EVE)
    hold(market, "alder", 50)
    rate(market, "0.05")
    return market


def with_interruptible(edition=4, aseps=("Bacton",)):
    """Alder holds 50 GWh firm and nominates none, so Birch gets 10 interruptible."""
    market = holding(edition)
    declare(market, 50, aseps)
    bid(market, "spare", 10, "0", "birch", INTERRUPTIBLE)
    market.at(EVE, "13:00").run(INTERRUPTIBLE, gas_day=DAY)
    return market


def factors(results):
    return {"+".join(one["aseps"]): one["factor"] for one in results.of("capacity.curtailed")}


def overrun_gbp(market, **gwh):
    for user, amount in gwh.items():
        deliver(market.at(AFTER), user, amount)
    return overruns(market).charges("entry_overrun")


@pytest.mark.covers("B2.8.4")
@pytest.mark.parametrize(("edition", "curtailed"), [(3, {}), (4, {"Bacton": "0.0000"})])
def test_a_constraint_curtails_all_interruptible_capacity(edition, curtailed):
    market = with_interruptible(edition).at(DAY)
    assert factors(constrain(market, alder=20)) == curtailed
    assert factors(period(market, DAY, "10:00")) == {}


def test_the_last_cancellation_in_a_pool_brings_back_the_factor_that_periods_worked_out_meanwhile():
    market = with_interruptible(aseps=["Bacton", "Barrow"]).at(DAY)
    rate(market, "0.05", "Barrow")
    constrain(market, alder=1)
    constrain(market, "Barrow")
    declare(market, 55, ["Bacton", "Barrow"], estimate=60)
    assert factors(period(market, DAY, "10:00")) == {}
    assert factors(market.send("constraint.cancelled", gas_day=DAY, asep="Bacton")) == {}
    assert factors(market.send("constraint.cancelled", gas_day=DAY, asep="Barrow")) == {"Bacton+Barrow": "0.5000"}


@pytest.mark.parametrize(("edition", "restored"), [(3, {"Bacton": "1.0000"}), (4, {})])
def test_the_room_that_a_buy_back_makes_is_not_given_to_interruptible_capacity(edition, restored):
    market = with_interruptible(edition)
    market.send("nomination.submitted", user="alder", asep="Bacton", gas_day=DAY, quantity_kwh=50 * GWH)
    declare(market, 40)
    offer(market, "back", 10, "1")
    assert factors(period(market)) == {"Bacton": "0.0000"}
    assert factors(period(market, clock="14:00")) == restored
    declare(market, 50)
    assert factors(period(market, clock="15:00")) == ({} if restored else {"Bacton": "1.0000"})


def test_an_asep_that_is_left_in_no_pool_is_released_unless_it_is_constrained():
    market = with_interruptible(aseps=["Bacton", "Barrow"]).at(DAY)
    constrain(market, alder=1)
    assert factors(declare(market, 50)) == {"Barrow": "1.0000"}
    assert factors(market.send("capability.withdrawn", gas_day=DAY, aseps=["Bacton"])) == {}
    assert factors(market.send("constraint.cancelled", gas_day=DAY, asep="Bacton")) == {"Bacton": "1.0000"}


@pytest.mark.parametrize(("edition", "got"), [(3, {"back": GWH, "friend": GWH}), (4, {})])
def test_nothing_is_matched_under_a_constraint(edition, got):
    market = holding(edition).at(DAY)
    hold(market, "birch", 9)
    declare(market, 59)
    constrain(market, alder=20)
    offer(market, "friend", 9, "0.0001", "birch")
    bid(market, "back", 1, "0.0002")
    assert period(market, DAY, "10:00").got == got


@pytest.mark.parametrize(("edition", "gbp"), [(3, "21842.86"), (4, "110000.00")])
def test_an_overrun_on_what_was_bought_back_costs_more_than_was_paid(edition, gbp):
    market = holding(edition)
    hold(market, "birch", 20)
    declare(market, 49, estimate=70)
    offer(market, "dear", 1, "10")
    offer(market, "cheap", 20, "0.1", "birch")
    assert period(market).charges("daily_surrender")["alder"] == "-100000.00"
    assert overrun_gbp(market, alder=50) == {"alder": gbp}


def test_a_match_bears_only_on_its_seller_and_a_buy_back_on_its_whole_pool():
    market = holding()
    declare(market, 49, ["Bacton", "Barrow"], estimate=50)
    offer(market, "bought", 1, "2")
    offer(market, "matched", 1, "5")
    bid(market, "buyer", 1, "6", "birch")
    period(market)
    deliver(market.at(AFTER), "cedar", 2, "Barrow")
    # Bacton's base price is 2.2, and Barrow's 0.08.
    assert overrun_gbp(market, alder=50, birch=3) == {"alder": "77000.00", "birch": "44000.00", "cedar": "22800.00"}


def test_a_user_is_shown_no_lot_and_the_same_steps_whether_or_not_there_are_any():
    def shown(price):
        market = holding()
        declare(market, 49, estimate=50)
        if price:
            offer(market, "secret", 1, price)
        period(market)
        deliver(market.at(AFTER), "cedar", 9)
        (charge,) = (one for one in overruns(market) if one["type"] == "charge.raised")
        return screen(charge).event["data"]["basis"]

    assert "7.7777" not in json.dumps(shown("7.7777"))
    assert [list(step["figures"]) for step in shown("7.7777")] == [list(step["figures"]) for step in shown(None)]


@pytest.mark.parametrize(("edition", "charged"), [(3, {}), (4, {"cedar": "800.00"})])
def test_an_overrun_is_never_free(edition, charged):
    market = holding(edition)
    rate(market, "0")
    assert overrun_gbp(market, cedar=1) == charged


@pytest.mark.parametrize(("edition", "got"), [(3, [9_900_990, 99_010]), (4, [5 * GWH, 5 * GWH])])
@pytest.mark.parametrize("product", ["daily_capacity", INTERRUPTIBLE])
def test_an_inflated_quantity_wins_no_more_pro_rata(edition, got, product):
    market = Market(aseps=["Bacton"], edition=edition).at(EVE)
    market.send("parameters.set", minimum_eligible_kwh=1)
    declare(market, 10, possible_increase_kwh=10 * GWH)
    for bid_id, gwh, user in (("huge", 1000, "alder"), ("honest", 10, "birch")):
        bid(market, bid_id, gwh, "0.02", user, product)
    assert list(market.at(EVE, "13:00").run(product, gas_day=DAY).got.values()) == got


def test_a_bid_that_its_users_earlier_ones_cut_below_its_minimum_uses_none_of_what_is_left():
    market = Market(aseps=["Bacton"]).at(EVE)
    declare(market, 10)
    bid(market, "first", 7, "0.02")
    market.bid("daily_capacity", "alder", "whole", 5 * GWH, "0.02", asep="Bacton", gas_day=DAY, minimum_kwh=4 * GWH)
    bid(market, "last", 9, "0.02")
    results = period(market)
    assert (results.got, results.missed) == ({"first": 7 * GWH, "last": 3 * GWH}, {"whole": "below_minimum"})


@pytest.mark.parametrize("product", ["daily_capacity", INTERRUPTIBLE])
def test_a_bid_below_a_corrected_reserve_price_gets_nothing(product):
    market = Market(aseps=["Bacton"]).at(EVE)
    declare(market, 10, possible_increase_kwh=10 * GWH)
    bid(market, "cheap", 1, "0.01", product=product)
    market.send("asep.registered", asep="Bacton", reserve_price="0.1", interruptible_reserve_price="0.1")
    results = market.at(EVE, "13:00").run(product, gas_day=DAY)
    assert (results.missed, results.one("allocation.completed")["bidders"]) == ({"cheap": "below_reserve"}, 1)
    assert results.one("bid.unsuccessful")["lapsed"] == (product == INTERRUPTIBLE)


@pytest.mark.parametrize(("edition", "gbp"), [(3, "-1400000.00"), (4, "-585200.00")])
def test_only_offers_that_are_still_covered_price_a_constraint(edition, gbp):
    market = holding(edition)
    hold(market, "birch", 10)
    offer(market, "gone", 10, "10", "birch")
    hold(market, "birch", 2)
    # M and N are each 2 GWh at 10 and 3 at the R1 of 0.3, as the cover is counted afresh.
    assert constrain(market.at(DAY), alder=10).charges("constraint_compensation") == {"alder": gbp}


@pytest.mark.parametrize(
    ("edition", "limit", "verdict"),
    [(3, None, "accepted"), (4, None, "over_limit"), (4, "none", "accepted"), (4, "30", "accepted")],
)
def test_offers_have_a_limit_unless_the_market_has_set_its_own(edition, limit, verdict):
    market = holding(3)
    market.send("parameters.set", **{"offer_price_limit": limit} if limit else {})
    market.send("parameters.set", edition=edition)
    assert (offer(market, "at", 1, "20"), offer(market, "over", 1, "20.0001")) == ("accepted", verdict)


def test_a_reference_is_taken_once_for_each_type_party_and_subject():
    market = holding().at(DAY)
    market.send("invoice.issued", user="alder", invoice_id="i", month="2001-01", amount_gbp=9, other_gbp=9)
    here = {"gas_day": DAY, "asep": "Bacton"}
    for message_type, fields in (
        ("payment.received", {"user": "alder", "amount_gbp": 5}),
        ("payment.received", {"user": "birch", "amount_gbp": 5}),
        ("payment.received", {"user": "alder", "amount_gbp": 5, "invoice_id": "i"}),
        ("payment.reversed", {"user": "alder", "amount_gbp": 1}),
        ("cash_call.applied", {"user": "alder", "amount_gbp": 1, "invoice_id": "i"}),
        ("constraint.declared", here | {"users": []}),
        ("constraint.cancelled", here),
    ):
        verdicts = [market.send(message_type, reference="same", **fields).verdict for _ in range(2)]
        assert verdicts == ["applied", "duplicate_id"]
    assert market.send("payment.reversed", user="birch", amount_gbp=6, reference="r").verdict == "exceeds_holding"
    assert market.send("payment.reversed", user="birch", amount_gbp=5, reference="r").verdict == "applied"


def test_an_invoice_must_be_for_what_is_uninvoiced():
    market = Market().at("2001-02-01")
    prices(market)
    flows(market, "alder", 0, GWH)
    settle(market)
    invoice = {"user": "alder", "invoice_id": "i", "month": "2001-01"}
    assert "must be for £12,000.00" in market.send("invoice.issued", amount_gbp=1, **invoice)[0]["data"]["detail"]
    assert market.send("invoice.issued", amount_gbp=14_400, other_gbp=2_400, **invoice).verdict == "applied"
    assert market.send("invoice.issued", amount_gbp=12_000, **invoice | {"invoice_id": "j"}).verdict == "details_differ"


@pytest.mark.parametrize(("edition", "verdict"), [(3, "missing_data"), (4, "applied")])
def test_a_sap_alone_leaves_the_marginal_prices(edition, verdict):
    market = Market(edition=edition).at(AFTER)
    prices(market)
    market.send("prices.published", gas_day=DAY, sap="1.1")
    assert settle(market).verdict == verdict


def test_prices_that_cannot_be_right_reach_neither_cash_out_nor_credit():
    market = Market().at("2002-03-14")
    for day in days(date(2002, 2, 1), date(2002, 3, 13)):
        prices(market, day)
    slips = [{"sap": "1.3"}, {"sap": "0.8"}, {"sap": 1, "smp_buy": "50.0001"}, {"sap": 1, "smp_sell": -51}]
    verdicts = [market.send("prices.published", gas_day="2002-03-05", **slip).verdict for slip in slips]
    assert verdicts == ["bad_prices", "bad_prices", "over_limit", "over_limit"]
    assessed = market.send("assessment.requested", gas_day="2002-03-14").one("credit.assessed", user="alder")
    assert assessed["basis"][0]["figures"]["sap_price"] == "1.0000"


def test_a_rejected_price_neither_starts_assessments_nor_stands_in_for_the_last_sap():
    market = Market(timetable=True).at("2002-03-13", "08:00")
    assert market.send("prices.published", gas_day="2002-03-13", sap="146").verdict == "over_limit"
    assert market.at("2002-03-14", "08:00").advance() == []
    for day in days(date(2002, 2, 1), date(2002, 3, 12)):
        market.send("prices.published", gas_day=day, sap="1")
    assert market.at("2002-03-14", "10:00").advance().verdict == "missing_data"
    market.send("prices.published", gas_day="2002-03-13", sap="1")
    assert len(market.at("2002-03-14", "10:01").advance().of("credit.assessed")) == 3


@pytest.mark.parametrize(("edition", "shared"), [(3, {"birch": "-2200.00"}), (4, {})])
def test_a_shells_shortfall_charge_is_not_handed_to_its_friends(edition, shared):
    market = Market(edition=edition).at(EVE)
    details = {"transfer_id": "t", "transferor": "alder", "transferee": "birch", "first_day": DAY, "last_day": DAY}
    for verb in ("notified", "confirmed"):
        market.send(f"transfer.{verb}", direction="deficit", quantity_kwh=GWH, **details)
    prices(market.at(AFTER))
    flows(market, "birch", GWH, GWH)
    market.send("balancing.reported", gas_day=DAY, cost_gbp=0)
    assert settle(market).charges("balancing_neutrality") == shared


@pytest.mark.covers("E9.1.5")
def test_earlier_transferees_have_first_call_on_what_a_terminated_user_bought():
    market = Market()
    invite(market.at(DATES[0]))
    monthly_bid(market, "a", 10, "0.03")
    monthly_run(market)

    def send(verb, transferee, lots, **more):
        parties = {"transfer_id": transferee, "transferor": "alder", "transferee": transferee}
        when = {"first_day": tolerance.DAY, "last_day": tolerance.DAY}
        return market.send(f"transfer.{verb}", quantity_kwh=lots * LOT, **parties, **when, **more)

    market.at(EVE)
    for verb, order in (("notified", ("birch", "cedar")), ("confirmed", ("cedar", "birch"))):
        for transferee in order:
            send(verb, transferee, 7, direction="deficit")
    market.send("user.terminated", user="alder", discontinuance_day=DAY)
    refused = send("elected", "birch", 4)
    assert (refused.verdict, "700,000" in json.dumps(screen(refused[0]).event)) == ("exceeds_holding", False)
    assert [send("elected", *one).verdict for one in (("cedar", 5), ("birch", 4))] == ["accepted"] * 2
    prices(market.at(AFTER))
    for user in ("alder", "birch", "cedar"):
        flows(market, user, 0, 9 * GWH)
    assert [one["tolerance_kwh"] // LOT for one in settle(market).of("imbalance.settled")] == [1, 4, 5]


def test_a_users_limits_hold_at_points_in_pence_and_kwh_a_day():
    market = PointMarket(100, {"Northgas": 100}, unit="kWh/h", euro=["Northgas"])
    market.send("limits.set", user="alder", max_price="0.18", max_quantity_kwh=240)
    market.publish()
    here = {"bundled_with": "Northgas"}
    plans = [{"0.1": 10, "9": 0}, {"0.11": 10}, {"0.1": 11}]
    assert [market.plan("alder", one, **here).verdict for one in plans] == ["accepted", "over_limit", "over_limit"]
    market.open_round()
    assert [market.demand("alder", 1, one, **here).verdict for one in (11, 10)] == ["over_limit", "accepted"]
    market.tick(IP_EVE, "15:30")
    bids = [("a", 10, "0.1"), ("b", 11, "0"), ("c", 1, "0.10000001")]
    assert [market.ip_bid("alder", *one, **here).verdict for one in bids] == ["accepted", "over_limit", "over_limit"]


@pytest.mark.covers("EID B4.4.6")
def test_a_moved_auction_date_moves_its_publication_unless_that_is_past():
    market = PointMarket()
    market.send("parameters.set", ip_moved_dates={"2026-01-19": "2026-01-15"})
    assert market.tick("2026-01-08", "08:00").one("ip_auction.published")["opens"] == "2026-01-15T08:00:00Z"
    market.send("parameters.set", ip_moved_dates={})
    assert not market.tick("2026-01-12", "08:00").of("ip_auction.published")
    assert market.tick("2026-01-15", "08:00").of("ip_round.opened", product="ip_monthly")
    for wrong, cause in (({"2026-01-20": "2026-01-15"}, "not a Monday"), ({"2026-01-19": "2025-01-15"}, "28 days")):
        with pytest.raises(ContractError, match=cause):
            market.send("parameters.set", ip_moved_dates=wrong)


@pytest.mark.parametrize("edition", [2, 3])
def test_limits_from_before_the_move_hold_at_points_after_it(edition):
    market = PointMarket(edition=edition)
    market.send("limits.set", user="alder", max_quantity_kwh=10)
    market.tick(IP_EVE, "15:30")
    assert market.ip_bid("alder", "before", 11, day=IP_DAY).verdict == "accepted"
    market.move_on()
    assert market.ip_bid("alder", "after", 11, day=IP_DAY).verdict == "over_limit"


def test_buy_backs_and_constraints_from_before_the_move_still_bear_on_an_overrun_and_matches_do_not():
    market = holding(3)
    declare(market, 41, estimate=50)
    offer(market, "cheap", 8, "0.1")
    offer(market, "dear", 1, "10")
    offer(market, "matched", 1, "15")
    bid(market, "buyer", 1, "16", "birch")
    period(market)
    constrain(market.at(DAY), alder=1)
    market.move_on()
    constrain(market, alder=1)
    deliver(market.at(AFTER), "alder", 40)
    charge = overruns(market).one("charge.raised")
    assert [step["figures"]["lot_price"] for step in charge["basis"] if "lot_price" in step["figures"]] == ["10"]
    assert any("Edition 3 recorded no lots" in step["text"] for step in charge["basis"])


@pytest.mark.parametrize("edition", [1, 2, 3])
def test_a_settlement_that_an_earlier_edition_had_planned_is_run_after_the_move(edition):
    market = Market(edition=edition, timetable=True).at(AFTER)
    market.advance()
    prices(market)
    flows(market, "alder", 0, GWH)
    assert market.move_on() == []
    assert market.move_on() == [] and [one.source for one in market.journal].count("linepack/upgrade") == 1
    assert market.at("2001-02-01").advance().charges("imbalance") == {"alder": "12000.00"}
    assert commands(market, "settlement") == ["01-25 08:00"]
