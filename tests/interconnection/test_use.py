"""Using capacity at a point: transfers, nominations and overruns."""

import pytest

from tests.support.interconnection import DAY, EVE, POINT, PointMarket
from tests.support.privacy import all_seen_by

NEXT_DATE = "2026-01-28"


def transfer(market, quantity, name="t", first_day=DAY, last_day=DAY, parties=("alder", "birch")):
    details = dict(zip(("transferor", "transferee"), parties, strict=True))
    details |= {"transfer_id": name, "point": POINT, "unit": market.unit, "quantity": quantity}
    market.send("ip_transfer.notified", first_day=first_day, last_day=last_day, **details)
    return market.send("ip_transfer.confirmed", first_day=first_day, last_day=last_day, **details)


def nominate(market, kwh, user="alder", counterparty="Partner", message_type="ip_nomination.submitted", day=DAY):
    return market.send(message_type, user=user, point=POINT, gas_day=day, counterparty=counterparty, quantity_kwh=kwh)


def match(market, kwh, **more):
    return nominate(market, kwh, message_type="ip_adjacent.nominated", **more)


def confirmed(results):
    return [(one["confirmed_kwh"], one["effective_from"][11:16]) for one in results.of("ip_nomination.confirmed")]


def allocate(market, user, kwh, day=DAY):
    return market.send("ip_allocation.reported", user=user, point=POINT, gas_day=day, quantity_kwh=kwh)


def overruns(market, month="2026-01"):
    return market.send("ip_charges.requested", month=month).charges("ip_overrun")


@pytest.fixture
def market():
    market = PointMarket(100_000).at(EVE, "09:00")
    market.hold("alder", 24_000)
    return market


@pytest.mark.covers("EID B9.1.1", "EID B9.3.2")
def test_a_transfer_moves_no_more_than_is_free_on_each_day_and_can_be_passed_on(market):
    market.offer("alder", "o", 4_000, first_day="2026-03-01")
    assert transfer(market, 20_001, "a", last_day="2026-03-01").verdict == "exceeds_holding"
    assert transfer(market, 20_000, "b", last_day="2026-03-01").verdict == "accepted"
    assert transfer(market, 4_001, "c").verdict == "exceeds_holding"
    assert transfer(market, 20_000, "d", parties=("birch", "cedar")).verdict == "accepted"
    for user in ("alder", "birch", "cedar"):
        allocate(market, user, 20_000)
    assert overruns(market.at("2026-02-02")) == {"alder": "48.00", "birch": "60.00"}


@pytest.mark.covers("EID B9.2.1")
def test_a_transfer_is_agreed_before_its_first_day_starts_and_is_seen_only_by_its_parties(market):
    results = transfer(market, 5)
    assert not all_seen_by("cedar", results)
    assert [one["user"] for one in results.of("ip_transfer.updated")] == ["alder", "birch"]
    assert transfer(market.at(DAY, "05:01"), 5, "late").verdict == "unknown_transfer"


@pytest.mark.covers("EID C1.7.5", "EID C2.1.1")
def test_nominations_are_taken_from_thirty_days_before_until_two_in_the_morning(market):
    assert nominate(market, 1, day="2026-02-25").verdict == "applied"
    assert nominate(market, 1, day="2026-02-26").verdict == "outside_window"
    market.send("user.sanctioned", user="alder", active=True)
    market.terminate("birch")
    assert nominate(market, 1, "birch").verdict == "user_terminated"
    assert nominate(market.at(NEXT_DATE, "02:00"), 1).verdict == "applied"
    assert nominate(market.at(NEXT_DATE, "02:01"), 1).verdict == "outside_window"


def test_a_user_has_at_most_a_hundred_counterparties_and_may_always_change_a_figure(market):
    match(market, 1, counterparty="only the other side's")
    assert {nominate(market, 1, counterparty=f"c{n}").verdict for n in range(100)} == {"applied"}
    assert nominate(market, 1, counterparty="one more").verdict == "too_many_bids"
    assert nominate(market, 2, counterparty="c7").verdict == "applied"


@pytest.mark.covers("EID C1.5.1", "EID C1.7.1", "EID C1.7.4", "EID C2.1.4")
def test_a_cycle_confirms_the_lesser_figure_and_says_so_only_when_there_is_news(market):
    nominate(market.at(EVE, "13:00"), 24_000)
    nominate(market.at(EVE, "13:01"), 12_000)
    assert confirmed(market.tick(EVE, "14:29")) == []
    assert confirmed(market.tick(EVE, "14:30")) == [(0, "05:00")]
    match(market, 18_000)
    assert confirmed(market.tick(EVE, "15:30")) == [(12_000, "05:00")]
    assert confirmed(market.tick(EVE, "18:30")) == []
    market.terminate("alder")
    assert confirmed(market.tick(EVE, "19:30")) == [(0, "05:00")]


@pytest.mark.covers("EID C2.4.2")
def test_gas_that_has_flowed_stays_nominated(market):
    nominate(market, 24_001)
    match(market, 99_000)
    nominate(market.at(DAY, "09:00"), 0)
    nominate(market.at(DAY, "15:00"), 42_000)
    nominate(market.at(DAY, "21:00"), 1)
    # A quarter of 24,001 by 11:00, and a quarter of a kWh and half of what was left of 42,000 by 23:00.
    expected = [(24_001, "05:00"), (6_001, "11:00"), (42_000, "17:00"), (24_001, "23:00")]
    assert confirmed(market.tick(NEXT_DATE, "04:00")) == expected


def test_a_rival_is_shown_nothing_of_a_nomination(market):
    results = [*nominate(market, 500), *match(market, 400), *market.tick(EVE, "14:30")]
    about_it = [result for result in results if "nominat" in str(result)]
    assert len(about_it) == 3
    assert not all_seen_by("birch", about_it)


@pytest.mark.covers("EID D2.1.1", "EID D3.1.1", "EID B11.3.1")
def test_an_overrun_follows_the_confirmed_quantity_until_an_allocation_is_reported(market):
    nominate(market, 30_000)
    match(market, 40_000)
    market.tick(EVE, "14:30")
    assert overruns(market.at("2026-02-02")) == {"alder": "18.00"}
    assert overruns(market) == {}
    allocate(market, "alder", 25_000)
    assert overruns(market) == {"alder": "-15.00"}


@pytest.mark.parametrize(("premium", "gbp"), [("0.4", "15.00"), ("5000", "600.00")])
def test_the_price_follows_the_dearest_auction_up_to_a_limit(market, premium, gbp):
    market.tick(EVE, "15:30")
    for user in ("birch", "cedar"):
        market.ip_bid(user, "b", 76_000, premium)
    market.tick(EVE, "16:00")
    allocate(market, "alder", 25_000)
    assert overruns(market.at("2026-02-02")) == {"alder": gbp}


@pytest.mark.covers("EID B11.3.2")
def test_at_an_exit_point_only_what_all_users_overran_by_together_is_charged():
    market = PointMarket(start="2026-01-01")
    market.send("ip.registered", point="Outwick", direction="exit", unit="kWh/d", technical=9_000, adjacent=[])
    here = {"point": "Outwick", "unit": "kWh/d", "first_day": DAY, "last_day": DAY}
    market.send("ip_holding.registered", user="cedar", holding_id="h", quantity=3_000, **here)
    for user, kwh in (("alder", 6_000), ("birch", 3_000)):
        market.send("ip_allocation.reported", user=user, point="Outwick", gas_day=DAY, quantity_kwh=kwh)
    charged = market.at("2026-02-02").send("ip_charges.requested", month="2026-01").of("charge.raised")
    assert [(one["user"], one["quantity_kwh"]) for one in charged] == [("alder", 4_000), ("birch", 2_000)]


@pytest.mark.covers("EID B5.3.3")
@pytest.mark.parametrize(("day", "gbp"), [("2026-03-27", "3.00"), ("2026-03-28", "6.00")])
def test_hourly_capacity_counts_for_the_hours_that_the_day_has(day, gbp):
    market = PointMarket(5_000, unit="kWh/h")
    market.hold("alder", 1_000)
    allocate(market, "alder", 25_000, day)
    assert overruns(market.at("2026-04-02"), "2026-03") == {"alder": gbp}


def test_a_newer_version_withdraws_only_what_its_document_still_has_at_any_point_and_on_any_day(market):
    market.send("ip.registered", point="Exit", direction="exit", unit="kWh/d", technical=1000, adjacent=[])

    def send(counterparty, kwh, point=POINT, day=DAY, **document):
        flow = {"user": "alder", "point": point, "gas_day": day, "counterparty": counterparty, "quantity_kwh": kwh}
        return market.send("ip_nomination.submitted", **flow, **document).verdict

    for place in ({}, {"point": "Exit"}, {"day": NEXT_DATE}):
        send("A", 1, document="N", version=1, **place)
    send("B", 2, document="N", version=1)
    send("B", 3)
    send("C", 4, "Exit", document="X", version=1)
    send("A", 5, document="N", version=2)
    send("A", 6)
    assert send("A", 7, document="N", version=1) == "superseded"
    told = market.tick(DAY, "14:30").of("ip_nomination.confirmed")
    assert {(one["point"], one["gas_day"], one["counterparty"]): one["nominated_kwh"] for one in told} == {
        (POINT, DAY, "A"): 6,
        (POINT, DAY, "B"): 3,
        (POINT, NEXT_DATE, "A"): 0,
        ("Exit", DAY, "A"): 0,
        ("Exit", DAY, "C"): 4,
    }
