import pytest

from tests.support.market import GWH, Market
from tests.support.tolerance import DATES, DAY, LOT, flows, invite, monthly_bid, monthly_run, prices, settle

DETAILS = {"transfer_id": "t", "transferor": "alder", "transferee": "birch", "quantity_kwh": 6 * LOT}
DETAILS |= {"first_day": "2001-01-10", "last_day": "2001-02-02"}


@pytest.fixture
def market():
    """Alder holds 1 GWh of deficit tolerance in January, bought at 0.03, and in February at 0.05."""
    market = Market()
    for month, price in (("2001-01", "0.03"), ("2001-02", "0.05")):
        invite(market.at(DATES[0]), month)
        monthly_bid(market, "a", 10, price, month=month)
    for month in ("2001-01", "2001-02"):
        monthly_run(market, month=month)
    return market.at("2001-01-02")


def send(market, verb, **changes):
    direction = {} if verb == "elected" else {"direction": "deficit"}
    return market.send(f"transfer.{verb}", **DETAILS | direction | changes)


def transfer(market, **changes):
    assert [send(market, verb, **changes).verdict for verb in ("notified", "confirmed")] == ["accepted"] * 2


def tolerances(market, day=DAY):
    prices(market.at("2001-03-01"), day)
    for user in ("alder", "birch"):
        flows(market, user, 0, 5 * GWH, day)
    return [one["tolerance_kwh"] // LOT for one in settle(market, day).of("imbalance.settled")]


def terminate(market, user):
    return market.at("2001-01-12").send("user.terminated", user=user, discontinuance_day="2001-01-14")


@pytest.mark.covers("E9.1.4", "E10.1.1", "E10.1.3", "E10.2.5", "E10.3.1", "E10.3.2", "E10.3.3")
def test_a_confirmed_transfer_moves_tolerance_for_its_days_and_moves_no_charge(market):
    assert not send(market, "notified").of("charge.raised") + send(market, "confirmed").of("charge.raised")
    send(market, "notified", transfer_id="never confirmed")
    by_day = [tolerances(market, day) for day in ("2001-01-09", "2001-01-10", "2001-02-02", "2001-02-03")]
    assert by_day == [[10, 0], [4, 6], [4, 6], [10, 0]]


@pytest.mark.covers("E10.2.1", "E10.2.2", "E10.2.3", "E10.2.4")
def test_notices_and_confirmations_are_checked(market):
    faults = [{"last_day": "2001-01-09"}, {"transferee": "nobody"}, {"transferee": "alder"}, {"quantity_kwh": 0}]
    assert [send(market, "notified", **fault).verdict for fault in faults] == [
        "bad_dates",
        "unknown_user",
        "same_party",
        "below_minimum",
    ]
    assert send(market, "confirmed").verdict == "unknown_transfer"
    assert [send(market, "notified", transfer_id=name).verdict for name in "tut"] == [
        "accepted",
        "accepted",
        "duplicate_id",
    ]
    market.at("2001-01-03", "03:35")
    assert send(market, "confirmed", direction="surplus").verdict == "details_differ"
    assert [send(market, "confirmed").verdict for _ in range(2)] == ["accepted", "already_done"]
    assert send(market.at("2001-01-03", "03:36"), "confirmed", transfer_id="u").verdict == "outside_window"
    assert send(market.at("2001-01-11", "03:35"), "notified", transfer_id="v").verdict == "accepted"
    assert send(market.at("2001-01-11", "03:36"), "notified", transfer_id="w").verdict == "outside_window"


@pytest.mark.covers("E10.4.1", "E10.4.2", "E10.4.3")
def test_a_shortfall_in_either_direction_is_charged_and_cancels_all_tolerance(market):
    transfer(market, direction="surplus")
    prices(market.at("2001-01-17"))
    assert settle(market).charges("tolerance_shortfall") == {"alder": "660.00"}
    assert tolerances(market) == [0, 0]


@pytest.mark.covers("E9.1.5", "E10.5.1", "E10.5.2", "E10.5.4")
def test_when_the_transferor_goes_the_transferee_is_told_and_may_elect_once(market):
    transfer(market)
    assert send(market, "elected").verdict == "outside_window"
    lapsed = terminate(market, "alder").one("transfer.lapsed")
    assert (lapsed["user"], lapsed["elect_until"]) == ("birch", "2001-01-20T00:00:00Z")
    good = {"first_day": "2001-01-31", "quantity_kwh": 5 * LOT}
    faults = [
        {"quantity_kwh": LOT - 1},
        {"quantity_kwh": 7 * LOT},
        {"first_day": "2001-01-13"},
        {"transferee": "cedar"},
    ]
    verdicts = [send(market, "elected", **good | fault).verdict for fault in faults]
    assert verdicts == ["below_minimum", "exceeds_holding", "bad_dates", "unknown_transfer"]
    charges = send(market, "elected", **good).of("charge.raised")
    assert [(one["month"], one["amount_gbp"]) for one in charges] == [("2001-01", "150.00"), ("2001-02", "500.00")]
    assert send(market, "elected", **good).verdict == "already_done"
    # Alder keeps what it bought until the last date for elections, which is the 19th.
    held = [tolerances(market, f"2001-01-{day}") for day in (13, 14, 19, 20, 31)]
    assert held == [[4, 6], [10, 0], [10, 0], [0, 0], [0, 5]]


@pytest.mark.covers("E10.5.3")
def test_when_the_transferee_goes_the_tolerance_reverts(market):
    transfer(market)
    send(market.at("2001-01-12"), "notified", transfer_id="open", first_day=DAY)
    assert terminate(market, "birch").one("transfer.lapsed")["user"] == "alder"
    assert send(market, "confirmed", transfer_id="open", first_day=DAY).verdict == "user_terminated"
    assert tolerances(market) == [10, 0]


@pytest.mark.covers("F2.2.1", "F2.2.2")
@pytest.mark.parametrize(
    ("input_kwh", "tolerance_kwh", "amount_gbp"),
    [(7 * GWH, 12 * LOT, "33600.00"), (13 * GWH, 2 * LOT, "-27200.00"), (10 * GWH, 2 * LOT, "0.00")],
)
def test_tolerance_counts_in_the_direction_of_the_imbalance(market, input_kwh, tolerance_kwh, amount_gbp):
    prices(market.at("2001-01-17"))
    flows(market, "alder", input_kwh, 10 * GWH, ndm_deviation_kwh=-2 * LOT)
    settled = settle(market).one("imbalance.settled")
    assert (settled["tolerance_kwh"], settled["amount_gbp"]) == (tolerance_kwh, amount_gbp)


def test_a_missing_price_is_named_and_a_price_of_zero_is_a_price(market):
    flows(market, "birch", GWH, 0)
    assert settle(market.at("2001-01-16", "05:59")).verdict == "outside_window"
    prices(market.at("2001-01-16", "06:00"), smp_sell=None)
    (rejection,) = settle(market)
    assert rejection["data"]["detail"] == f"{DAY} cannot be settled without these prices: smp_sell."
    prices(market, smp_sell="0")
    assert settle(market).one("imbalance.settled", revision=1)["amount_gbp"] == "0.00"


def test_a_day_is_revised_years_later_and_only_the_differences_are_charged(market):
    prices(market.at("2001-01-17"))
    flows(market, "birch", 0, GWH)
    settle(market)
    prices(market.at("2019-06-01"), smp_buy="1.15")
    flows(market, "cedar", 0, GWH)
    results = settle(market)
    assert results.charges("imbalance") == {"birch": "-500.00", "cedar": "11500.00"}
    assert [one["revision"] for one in results.of("imbalance.settled")] == [2, 2]
    assert not settle(market).of("charge.raised")


def test_both_parties_are_told_of_every_step_and_a_reinstatement_undoes_the_election(market):
    election = {"first_day": "2001-01-31", "quantity_kwh": 5 * LOT}
    steps = {
        "notified": send(market, "notified"),
        "confirmed": send(market, "confirmed"),
        "lapsed": terminate(market, "alder"),
        "elected": send(market, "elected", **election),
        "restored": market.send("user.reinstated", user="alder"),
    }
    for stage, results in steps.items():
        assert [one["user"] for one in results.of("transfer.updated", stage=stage)] == ["alder", "birch"]
    back = steps["restored"].of("charge.raised")
    assert [(one["month"], one["amount_gbp"]) for one in back] == [("2001-01", "-150.00"), ("2001-02", "-500.00")]
    terminate(market, "alder")
    assert send(market, "elected", **election).charges("elected_tolerance") == {"birch": "650.00"}
