"""Day-ahead, interruptible and within-day auctions."""

import pytest

from tests.support.interconnection import DAY, EVE, PointMarket, by_bundling, figures, got, lapsed


def opened(*arguments, **options):
    market = PointMarket(*arguments, **options)
    market.tick(EVE, "15:30")
    return market


def close(market):
    return market.tick(EVE, "16:00")


def cleared(results, product="ip_day_ahead"):
    closed = [one for one in results.of("ip_auction.closed", product=product) if one["first_day"] == DAY]
    return {one.get("bundled_with"): figures(one, "allocated", "premium") for one in closed}


@pytest.mark.covers("EID B5.5.1", "EID B5.5.5", "EID B5.5.6")
def test_bids_and_withdrawals_are_taken_until_the_windows_end_unless_a_tick_has_closed_it():
    market = opened().at(EVE, "16:00")
    assert [market.ip_bid("alder", name, 1).verdict for name in "ab"] == ["accepted"] * 2
    assert [market.withdraw("alder", "a").verdict for _ in range(2)] == ["accepted", "unknown_bid"]
    assert market.withdraw("birch", "b").verdict == "unknown_bid"
    market.at(EVE, "16:00:01")
    assert market.ip_bid("alder", "c", 1).verdict == market.withdraw("alder", "b").verdict == "outside_window"
    assert got(market.tick(EVE, "16:05")) == {"b": 1}
    assert market.withdraw("alder", "b").verdict == "unknown_bid"
    market = opened()
    close(market)
    assert market.ip_bid("alder", "a", 1).verdict == "outside_window"


def test_a_bid_must_name_an_auction_that_is_held():
    market = opened(100, {"Northgas": 100, "Seapipe": 0})
    assert market.ip_bid("alder", "a", 1, bundled_with="Seapipe").verdict == "outside_window"
    assert market.ip_bid("alder", "a", 1, bundled_with="Other").verdict == "unknown_operator"
    assert market.ip_bid("alder", "a", 1).one("instruction.rejected")["detail"].endswith("The period has: Northgas.")


@pytest.mark.covers("EID B5.5.2", "EID B5.5.4", "EID B5.5.8")
def test_the_limits_count_a_users_live_bids_in_one_auction():
    market = opened(200, {"Northgas": 100})
    assert {market.ip_bid("alder", f"a{n}", 9).verdict for n in range(10)} == {"accepted"}
    assert market.ip_bid("alder", "b", 1).verdict == "too_many_bids"
    assert market.ip_bid("alder", "c", 100, bundled_with="Northgas").verdict == "accepted"
    market.withdraw("alder", "a0")
    assert market.ip_bid("alder", "a0", 1).verdict == "duplicate_id"
    assert market.ip_bid("alder", "b", 20).verdict == "exceeds_available"
    assert market.ip_bid("alder", "b", 19, minimum=20).verdict == "below_minimum"
    assert market.ip_bid("alder", "b", 19, minimum=19).verdict == market.ip_bid("birch", "b", 100).verdict == "accepted"


def test_an_id_is_used_once_for_a_day_whatever_the_product():
    market = opened()
    market.ip_bid("alder", "a", 1)
    market.tick(EVE, "18:00")
    assert market.ip_bid("alder", "a", 1, product="ip_within_day").verdict == "duplicate_id"
    assert market.ip_bid("alder", "a", 1, product="ip_within_day", day=EVE).verdict == "accepted"


def test_a_sanctioned_users_bids_stand_and_a_terminated_ones_lapse_and_set_no_price():
    market = opened()
    market.ip_bid("alder", "a", 100, "0.5")
    market.ip_bid("birch", "b", 50, "0.9", carry_forward=True)
    market.ip_bid("cedar", "c", 1)
    for user in ("alder", "cedar"):
        market.send("user.sanctioned", user=user, active=True)
    market.terminate("birch")
    assert market.ip_bid("cedar", "d", 1).verdict == "user_sanctioned"
    assert (market.withdraw("cedar", "c").verdict, market.withdraw("birch", "b").verdict) == (
        "accepted",
        "user_terminated",
    )
    results = close(market)
    assert (got(results), lapsed(results), cleared(results)) == ({"a": 100}, {"b": "void"}, {None: (100, "0")})


def test_a_user_that_is_reinstated_before_the_close_keeps_its_bid():
    market = opened()
    market.ip_bid("alder", "a", 5)
    market.terminate("alder")
    market.send("user.reinstated", user="alder")
    assert got(close(market)) == {"a": 5}


@pytest.mark.covers("EID B5.7.1", "EID B5.7.2", "EID B5.7.4", "EID B5.7.5", "EID B5.8.1")
@pytest.mark.parametrize(
    ("bids", "amounts", "premium", "whys"),
    [
        ([(60, "0.3", 1), (40, "0.2", 1)], [60, 40], "0", []),
        ([(60, "0.3", 1), (41, "0.2", 1)], [60, 40], "0.2", []),
        ([(60, "0.3", 1), (40, "0.2", 1), (1, "0.1", 1)], [60, 40, 0], "0.2", ["outbid"]),
        ([(60, "0.3", 1), (50, "0.2", 41)], [60, 0], "0", ["below_minimum"]),
        ([(60, "0.3", 1), (50, "0.2", 41), (40, "0.1", 1)], [60, 0, 40], "0.1", ["below_minimum"]),
        ([(100, "0.3", 60), (100, "0.3", 60)], [100, 0], "0.3", ["below_minimum"]),
        ([(100, "0.3", 1), (100, "0.3", 1), (100, "0.3", 1)], [34, 33, 33], "0.3", []),
    ],
)
def test_the_lowest_successful_premium_clears_only_if_all_is_allocated_and_more_was_bid(bids, amounts, premium, whys):
    market = opened()
    for user, (quantity, bid_premium, minimum) in zip(("alder", "birch", "cedar"), bids, strict=False):
        market.ip_bid(user, user, quantity, bid_premium, minimum=minimum)
    results = close(market)
    assert [got(results).get(user, 0) for user in ("alder", "birch", "cedar")[: len(bids)]] == amounts
    assert (cleared(results), list(lapsed(results).values())) == ({None: (sum(amounts), premium)}, whys)
    assert results.one("ip_auction.closed")["deadline"] == f"{EVE}T16:30:00Z"


@pytest.mark.covers("EID B3.6.1", "EID B6.1.2")
def test_interruptible_capacity_is_unbundled_and_is_never_sold_or_held():
    market = PointMarket(100, {"Northgas": 100}, start="2026-01-02")
    market.for_days("ip.interruptible_declared", 900)
    market.for_days("ip.interruptible_declared", 500, DAY, DAY)
    assert by_bundling(market.tick(EVE, "16:30"), "ip_round.opened", "quantity", product="ip_interruptible") == {
        None: (500,)
    }
    market.ip_bid("alder", "a", 400, product="ip_interruptible")
    market.ip_bid("birch", "b", 500, product="ip_interruptible", minimum=500, carry_forward=True)
    results = market.tick(EVE, "18:00")
    assert (got(results), lapsed(results)) == ({"a": 400}, {"b": "below_minimum"})
    assert results.one("ip_round.opened", first_day=DAY)["quantity"] == 100


def linked(*bids):
    """Northgas has 70 and Seapipe 60, of 100."""
    market = opened(100, {"Northgas": 70, "Seapipe": 60})
    for user, operator, quantity, premium, minimum in bids:
        market.ip_bid(user, f"{user[0]}{operator[0]}", quantity, premium, bundled_with=operator, minimum=minimum)
    return close(market)


@pytest.mark.covers("EID B5.9.3")
def test_linked_auctions_each_clear_at_the_higher_of_their_own_premium_and_the_shared_one():
    results = linked(
        ("alder", "Northgas", 70, "0.9", 1), ("birch", "Seapipe", 60, "0.5", 1), ("cedar", "Seapipe", 9, "0.1", 1)
    )
    assert (got(results), lapsed(results)) == ({"aN": 70, "bS": 30}, {"cS": "outbid"})
    assert cleared(results) == {"Northgas": (70, "0.5"), "Seapipe": (30, "0.5")}


def test_a_linked_auction_keeps_its_premium_with_no_winner_left():
    results = linked(
        ("alder", "Northgas", 70, "0.9", 1), ("birch", "Seapipe", 60, "0.5", 31), ("cedar", "Seapipe", 9, "0.1", 1)
    )
    assert (got(results), lapsed(results)) == ({"aN": 70}, {"bS": "below_minimum", "cS": "outbid"})
    assert cleared(results) == {"Northgas": (70, "0"), "Seapipe": (0, "0.5")}


def test_the_second_ladder_shares_pro_rata_to_the_provisional_amounts_and_equality_sets_no_premium():
    tied = linked(
        ("alder", "Northgas", 70, "0.5", 1), ("birch", "Northgas", 70, "0.5", 1), ("cedar", "Seapipe", 55, "0.5", 1)
    )
    assert got(tied) == {"aN": 28, "bN": 28, "cS": 44}
    exact = linked(("alder", "Northgas", 70, "0.5", 1), ("cedar", "Seapipe", 30, "0.4", 1))
    assert cleared(exact) == {"Northgas": (70, "0"), "Seapipe": (30, "0")}


def carried(premium="0.02", **options):
    """birch's bid for 80 with Northgas is outbid, and waits. The operator then has more, and so does the point."""
    market = opened(100, {"Northgas": 100}, **options)
    market.ip_bid("alder", "a", 100, "0.5", bundled_with="Northgas")
    market.ip_bid("birch", "b", 80, premium, bundled_with="Northgas", carry_forward=True)
    results = close(market)
    assert (results.one("ip_bid.carried")["bid_id"], lapsed(results)) == ("b", {})
    market.register(200)
    market.adjacent("Northgas", 100, DAY, DAY)
    return market


def within_day(market, user, bid_id, quantity, premium="0", **more):
    return market.ip_bid(user, bid_id, quantity, premium, product="ip_within_day", bundled_with="Northgas", **more)


@pytest.mark.covers("EID B5.7.3")
def test_a_carried_bid_keeps_its_whole_price_and_its_place_and_counts_towards_the_limits():
    market = carried()
    market.tariff("0.115", DAY)
    market.tick(EVE, "18:00")
    assert within_day(market, "birch", "more", 21).verdict == "exceeds_available"
    within_day(market, "cedar", "c", 81, "0.005", minimum=81)
    results = market.tick(DAY, "01:30")
    assert (got(results), lapsed(results)) == ({"b": 80}, {"c": "below_minimum"})
    assert results.one("ip_bid.allocated")["basis"][0]["figures"] == {"whole": "0.32", "premium": "0.005"}


@pytest.mark.covers("EID B5.5.6")
def test_a_carried_bid_lapses_if_its_user_could_not_now_make_it():
    market = carried()
    market.adjacent("Northgas", 30, DAY, DAY)
    assert lapsed(market.tick(EVE, "18:00")) == {"b": "exceeds_available"}
    market = carried()
    market.send("user.sanctioned", user="birch", active=True)
    assert lapsed(market.tick(EVE, "18:00")) == {"b": "user_sanctioned"}


def test_a_users_carried_bids_join_in_order_of_receipt_while_they_fit():
    market = opened()
    market.ip_bid("alder", "a", 60, "0.1")
    for bid_id, quantity in (("z", 41), ("y", 41), ("x", 18)):
        market.ip_bid("birch", bid_id, quantity, minimum=quantity, carry_forward=True)
    market.ip_bid("cedar", "c", 40, "0.1")
    market.tick(EVE, "16:00")
    market.register(160)
    assert lapsed(market.tick(EVE, "18:00")) == {"y": "exceeds_available"}


@pytest.mark.parametrize(("rate", "outcome"), [("0.8", {}), ("0.79", {"b": "below_reserve"})])
def test_a_carried_bid_lapses_if_its_new_premium_would_be_negative(rate, outcome):
    market = carried("0", euro=["Northgas"])
    market.rate(rate)
    assert lapsed(market.tick(EVE, "18:00")) == outcome


def test_a_carried_bid_lapses_if_its_auction_or_its_window_is_not_held():
    market = carried()
    market.adjacent("Northgas", 0, DAY, DAY)
    assert lapsed(market.tick(EVE, "18:00")) == {"b": "not_held"}
    market = carried()
    assert market.at(DAY, "01:30").withdraw("birch", "b").verdict == "unknown_bid"
    assert lapsed(market.tick(DAY, "02:00")) == {"b": "not_held"}
    assert got(market.tick(DAY, "02:30")) == {}


def test_a_late_tick_closes_the_day_ahead_auction_and_carries_or_lapses_in_one_go():
    for clock, outcome in (("01:29", {}), ("01:30", {"b": "not_held"})):
        market = opened()
        market.register(110)
        market.ip_bid("alder", "a", 60, "0.1")
        market.ip_bid("birch", "b", 50, minimum=50, carry_forward=True)
        assert lapsed(market.tick(DAY, clock)) == outcome
        assert got(market.tick(DAY, "03:00")) == ({} if outcome else {"b": 50})


def test_a_carried_bid_can_be_withdrawn_while_it_waits_and_once_it_has_joined():
    for joins in (False, True):
        market = carried()
        if joins:
            market.tick(EVE, "18:00")
        assert market.withdraw("birch", "b").verdict == "accepted"
        market.tick(EVE, "18:30")
        results = market.tick(DAY, "01:30")
        assert (got(results), lapsed(results)) == ({}, {})


def test_a_bid_that_gets_a_part_is_not_carried():
    market = opened()
    market.ip_bid("alder", "a", 99, "0.1")
    market.ip_bid("birch", "b", 50, carry_forward=True)
    results = close(market)
    assert (got(results), results.of("ip_bid.carried")) == ({"a": 99, "b": 1}, [])
