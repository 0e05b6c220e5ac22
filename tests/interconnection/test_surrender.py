"""Offers to surrender. The point has 100, of which alder holds 50 and birch 30."""

import pytest

from tests.support.interconnection import FEBRUARY, PointMarket, by_bundling, figures, lapsed

N, S = "Northgas", "Seapipe"
APRIL = "2026-04-01"


def holding(*arguments, until="2028-09-30", **options):
    market = PointMarket(*arguments, **options)
    market.hold("alder", 50, "2026-01-01", until)
    market.hold("birch", 30, "2026-01-01", until)
    return market


def accepted(results):
    return {one["offer_id"]: figures(one, "quantity", "price") for one in results.of("ip_surrender.accepted")}


def on_offer(results, product="ip_monthly"):
    return by_bundling(results, "ip_auction.published", "quantity", product=product)


@pytest.mark.covers("EID B7.1.1", "EID B7.1.2", "EID B7.1.3")
@pytest.mark.parametrize(
    ("day", "clock", "product", "first_day", "answer"),
    [
        ("2026-01-05", "17:00", "ip_monthly", FEBRUARY, "2026-01-19T08:00:00Z"),
        ("2026-01-05", "17:01", "ip_monthly", FEBRUARY, "outside_window"),
        ("2026-01-05", "09:00", "ip_monthly", "2026-02-02", "bad_dates"),
        ("2026-01-05", "09:00", "ip_quarterly", FEBRUARY, "bad_dates"),
        ("2026-01-05", "09:00", "ip_yearly", APRIL, "bad_dates"),
        ("2026-01-12", "17:00", "ip_quarterly", "2026-07-01", "2026-02-02T08:00:00Z"),
        ("2026-01-12", "17:01", "ip_quarterly", "2026-07-01", "2026-05-04T07:00:00Z"),
        ("2026-01-12", "17:01", "ip_quarterly", APRIL, "outside_window"),
        ("2026-06-01", "17:00", "ip_yearly", "2027-10-01", "2026-07-06T07:00:00Z"),
        ("2026-06-01", "17:01", "ip_yearly", "2027-10-01", "2027-07-05T07:00:00Z"),
        ("2026-01-05", "09:00", "ip_yearly", "2050-10-01", "2036-07-07T07:00:00Z"),
    ],
)
def test_an_offer_is_for_the_periods_next_auction_whose_deadline_has_not_passed(day, clock, product, first_day, answer):
    market = holding(until=f"{int(first_day[:4]) + 1}-09-30")
    (data,) = (one["data"] for one in market.at(day, clock).offer("alder", "o", 1, product, first_day))
    assert (data.get("reason") or data["basis"][0]["figures"]["opens"]) == answer


@pytest.mark.covers("EID B7.1.4", "EID B7.1.5", "EID B7.2.5")
def test_a_user_has_ten_offers_for_an_auction_and_can_withdraw_them_until_its_deadline():
    market = holding()
    market.send("user.sanctioned", user="alder", active=True)
    assert {market.offer("alder", f"o{n}", 1).verdict for n in range(10)} == {"accepted"}
    assert market.offer("alder", "more", 1).verdict == "too_many_bids"
    assert (
        market.offer("alder", "april", 1, first_day=APRIL).verdict
        == market.offer("birch", "o1", 1).verdict
        == "accepted"
    )
    assert [market.at("2026-01-05", "17:00").withdraw_offer("alder", "o0").verdict for _ in range(2)] == [
        "accepted",
        "unknown_bid",
    ]
    assert market.offer("alder", "o0", 1, first_day=APRIL).verdict == "duplicate_id"
    assert market.offer("alder", "more", 1).verdict == "accepted"
    assert market.at("2026-01-05", "17:01").withdraw_offer("alder", "o1").verdict == "outside_window"
    market.publish()
    assert market.withdraw_offer("alder", "o1").verdict == "outside_window"


@pytest.mark.covers("EID B7.2.2")
def test_on_no_day_may_a_users_live_offers_for_any_auctions_exceed_its_holding():
    market = holding()
    market.offer("alder", "april", 20, first_day=APRIL)
    market.offer("alder", "may", 30, first_day="2026-05-01")
    assert market.offer("alder", "quarter", 21, "ip_quarterly", APRIL).verdict == "exceeds_holding"
    assert market.offer("alder", "quarter", 20, "ip_quarterly", APRIL).verdict == "accepted"
    assert market.offer("cedar", "nothing", 1).verdict == "exceeds_holding"


def test_an_offer_whose_auction_is_never_published_is_live_until_the_time_for_that_has_passed():
    market = holding()
    market.offer("alder", "quarter", 50, "ip_quarterly", APRIL)
    assert market.at("2026-02-02", "10:59").offer("alder", "a", 50, first_day=APRIL).verdict == "exceeds_holding"
    assert market.at("2026-02-02", "11:00").offer("alder", "a", 50, first_day=APRIL).verdict == "accepted"
    assert market.withdraw_offer("alder", "quarter").verdict == "unknown_bid"
    assert lapsed(market.tick("2026-02-02", "11:00")) == {"quarter": "not_held"}


def test_what_a_user_has_bought_can_be_offered_and_what_it_has_surrendered_cannot():
    market = holding()
    period = {"product": "ip_quarterly", "first_day": APRIL}
    market.offer("alder", "o", 50, **period)
    market.tick("2026-02-02", "08:00")
    market.demand("cedar", 1, 60, **period)
    assert accepted(market.tick("2026-02-02", "11:00")) == {"o": (40, "0.1")}
    verdicts = [
        market.offer(user, f"n{kwh}", kwh, first_day=APRIL).verdict
        for user, kwh in (("alder", 11), ("alder", 10), ("cedar", 60))
    ]
    assert verdicts == ["exceeds_holding", "accepted", "accepted"]
    assert on_offer(market.tick("2026-03-09", "08:00")) == {None: (70,)}


@pytest.mark.covers("EID B7.3.1", "EID B7.2.6", "EID B3.1.1")
def test_offers_are_tested_at_publication_and_then_stand_whatever_befalls_their_user():
    market = holding()
    for user, offer_id, quantity in (("alder", "a", 20), ("alder", "b", 25), ("alder", "c", 5), ("birch", "d", 30)):
        market.offer(user, offer_id, quantity)
    market.hold("alder", 30)
    market.terminate("birch")
    results = market.publish()
    assert (lapsed(results), on_offer(results)) == ({"b": "not_covered", "d": "void"}, {None: (40 + 25,)})
    market.hold("alder", 0)
    market.terminate("alder")
    assert accepted(market.round(("cedar", 65))) == {"a": (20, "0.1"), "c": (5, "0.1")}


@pytest.mark.covers("EID B7.3.2", "EID B7.3.3")
def test_eligible_capacity_goes_first_and_then_offers_in_order_of_receipt():
    market = holding()
    for user, offer_id, quantity in (("birch", "z", 10), ("alder", "y", 10), ("birch", "x", 10)):
        market.offer(user, offer_id, quantity)
    market.publish()
    results = market.round(("cedar", 33))
    assert (accepted(results), lapsed(results)) == ({"z": (10, "0.1"), "y": (3, "0.1")}, {"x": "not_needed"})


@pytest.mark.covers("EID B3.5.1", "EID B7.3.4")
def test_offers_wait_for_the_periods_last_auction_and_get_the_average_of_what_drew_on_them():
    market = holding(100, {N: 15, S: 25})
    market.offer("alder", "o", 50)
    assert on_offer(market.publish()) == {None: (30,), N: (15,), S: (25,)}
    for user, steps, bundling in (
        ("birch", {1: 25}, S),
        ("cedar", {0: 1}, S),
        ("birch", {1: 15}, N),
        ("cedar", {"0.02": 1}, N),
    ):
        market.plan(user, steps, bundled_with=bundling)
    market.plan("cedar", {1: 10})
    assert accepted(market.rounds(2)) == {}
    # Northgas, at 0.12, takes 15 of the eligible 20. Seapipe draws 20 on the offer at 0.11, and unbundled 10 at 0.1.
    assert accepted(market.rounds(1)) == {"o": (30, "0.10666667")}


def test_a_discontinued_auction_is_an_end_too():
    market = holding(100, {N: 15})
    market.offer("alder", "o", 50)
    market.publish()
    for user in ("birch", "cedar"):
        market.plan(user, {1: 15}, bundled_with=N)
    assert accepted(market.round(("cedar", 55))) == {}
    assert accepted(market.tick("2026-01-30", "17:00")) == {"o": (35, "0.1")}


def test_an_offer_lapses_at_once_if_its_period_has_no_auction():
    market = holding()
    market.offer("alder", "o", 50, "ip_yearly", "2027-10-01")
    assert lapsed(market.tick("2026-06-06", "08:00")) == {"o": "not_needed"}
