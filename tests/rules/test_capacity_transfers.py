import pytest

from tests.support.capacity import DAY, EVE, declare, hold, offer
from tests.support.market import GWH, Market

DETAILS = {"transfer_id": "t", "transferor": "alder", "transferee": "birch", "asep": "Bacton", "quantity_kwh": 6 * GWH}
DETAILS |= {"first_day": DAY, "last_day": "2001-01-31"}


@pytest.fixture
def market():
    market = Market(aseps=["Bacton"], timetable=True).at("2000-10-02")
    hold(market, "alder", 10)
    return market


def send(market, verb, **changes):
    return market.send(f"capacity_transfer.{verb}", **DETAILS | changes)


def told(results):
    return [(one["user"], one["stage"]) for one in results.of("transfer.updated")]


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"transferee": "alder"}, "same_party"),
        ({"transferee": "nobody"}, "unknown_user"),
        ({"asep": "Nowhere"}, "unknown_asep"),
        ({"quantity_kwh": 0}, "below_minimum"),
        ({"last_day": EVE}, "bad_dates"),
        ({"last_day": "2002-01-16"}, "bad_dates"),
        ({"last_day": "2002-01-15", "quantity_kwh": 1}, "accepted"),
    ],
)
def test_a_notice_is_checked(market, changes, reason):
    assert send(market, "notified", **changes).verdict == reason


def test_both_parties_are_told_of_each_step_and_each_answer_names_its_sender(market):
    for verb, sender in (("notified", "alder"), ("confirmed", "birch")):
        results = send(market, verb)
        assert told(results) == [("alder", verb), ("birch", verb)]
        assert results.one("instruction.accepted")["user"] == sender


def test_a_notice_that_is_not_confirmed_before_its_first_day_expires(market):
    assert send(market.at(DAY, "05:59:59"), "notified").verdict == "accepted"
    market.at(DAY, "06:00")
    assert [send(market, "confirmed").verdict, send(market, "notified", transfer_id="u").verdict] == [
        "outside_window"
    ] * 2
    assert told(market.at(DAY, "06:01").advance()) == [("alder", "expired"), ("birch", "expired")]


def test_a_confirmation_needs_the_holding_on_every_day_and_can_be_tried_again(market):
    longer = {"last_day": "2001-02-01"}
    send(market, "notified", **longer)
    assert send(market, "confirmed").verdict == "details_differ"
    rejection = send(market, "confirmed", **longer).one("instruction.rejected", reason="exceeds_holding")
    assert "10,000,000" not in str(rejection)
    hold(market, "alder", 6, month="2001-02")
    assert [send(market, "confirmed", **longer).verdict for _ in range(2)] == ["accepted", "already_done"]


def test_the_capacity_moves_at_once_and_a_termination_does_not_bring_it_back(market):
    for verb in ("notified", "confirmed"):
        send(market, verb)
    market.at(EVE)
    assert [offer(market, "a", 5, "1"), offer(market, "b", 4, "1")] == ["exceeds_holding", "accepted"]
    market.send("user.terminated", user="alder", discontinuance_day=DAY)
    assert offer(market, "c", 6, "1", "birch") == "accepted"
    hold(market, "alder", 1)
    assert declare(market, 9).one("pool.measured")["firm_kwh"] == 6 * GWH, "alder's negative holding counts as zero"


def test_what_was_transferred_away_for_any_day_cannot_be_surrendered_in_a_trade(market):
    for verb in ("notified", "confirmed"):
        send(market, verb, last_day=DAY)
    market.send(
        "trade.announced",
        month="2001-01",
        effective_date="2000-10-02",
        zones=[{"zone": "South", "maximum_kwh": 0, "merit_order": []}],
        aseps=[{"asep": "Bacton", "zone": "South", "baseline_kwh": 1, "unsold_kwh": 0, "nodal_maximum_kwh": 0}],
        exchange_rates=[],
    )
    verdicts = [
        market.send("trade.surrender_notified", user=user, asep="Bacton", month="2001-01", quantity_kwh=kwh).verdict
        for user, kwh in (("alder", 4 * GWH + 1), ("alder", 4 * GWH), ("birch", 1))
    ]
    assert verdicts == ["exceeds_holding", "accepted", "exceeds_holding"]


def test_a_notice_also_expires_if_the_day_is_made_to_start_earlier(market):
    send(market, "notified")
    market.send("parameters.set", day_start="05:00")
    assert told(market.at(DAY, "05:01").advance()) == [("alder", "expired"), ("birch", "expired")]
    market.send("parameters.set", day_start="06:00")
    assert send(market, "confirmed").verdict == "outside_window"
