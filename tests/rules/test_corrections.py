"""Limits, and taking back a slip. The worked scenarios and the property tests have more."""

from datetime import date

import pytest

from linepack_contracts.envelope import encode_data
from linepack_domain.calendar import days
from tests.support import tolerance
from tests.support.capacity import AFTER, DAY, EVE, bid, constrain, declare, hold, offer, period, rate
from tests.support.market import GWH, Market


@pytest.fixture
def market():
    market = Market(aseps=["Bacton", "Barrow"]).at(EVE)
    hold(market, "alder", 50)
    rate(market, "0.05")
    return market


def void(market, bid_id, product="daily_surrender"):
    return market.send("bid.voided", product=product, user="alder", bid_id=bid_id, gas_day=DAY)


@pytest.mark.parametrize("product", ["daily_capacity", "interruptible_capacity"])
def test_a_users_limits_stop_its_own_bids_and_a_later_message_replaces_both(market, product):
    market.send("limits.set", user="alder", max_price="0.1", max_quantity_kwh=2 * GWH)
    tries = [("a", 2, "0.1"), ("b", 2, "0.1001"), ("c", 2.1, "0.1"), ("d", 9, "9", "birch")]
    assert [bid(market, *one, product=product) for one in tries] == ["accepted", "over_limit", "over_limit", "accepted"]
    market.send("limits.set", user="alder", max_price="0.1")
    assert bid(market, "e", 9, "0.1", product=product) == "accepted"


def test_the_limit_on_offers_can_be_set_and_lifted(market):
    market.send("parameters.set", offer_price_limit="1")
    assert [offer(market, "a", 1, "1"), offer(market, "b", 1, "1.0001")] == ["accepted", "over_limit"]
    market.send("parameters.set", offer_price_limit=None)
    assert encode_data(market.journal[-1].data) == b'{"offer_price_limit":"none"}'
    assert offer(market, "b", 1, "900") == "accepted"


def test_a_bid_is_struck_out_once_even_during_a_period_and_its_user_is_told(market):
    declare(market, 50)
    bid(market, "a", 1, "1")
    period(market)
    told = void(market, "a", "daily_capacity").one("bid.unsuccessful")
    assert (told["user"], told["why"], told["lapsed"]) == ("alder", "void", True)
    assert [void(market, "a", "daily_capacity").verdict, bid(market, "a", 1, "1")] == ["unknown_bid", "duplicate_id"]


def test_a_constraint_after_the_day_is_priced_on_its_offers_until_they_are_struck_out(market):
    offer(market, "wild", 50, "9")
    bid(market, "late", 1, "1")
    assert market.at(AFTER).send("day.ended", gas_day=DAY).missed == {"wild": "day_ended", "late": "day_ended"}
    assert void(market, "late", "daily_capacity").verdict == "unknown_bid"
    assert constrain(market, alder=2).charges("constraint_compensation") == {"alder": "-252000.00"}
    assert void(market, "wild").missed == {}, "it has had its last word"
    market.send("constraint.cancelled", gas_day=DAY, asep="Bacton")
    assert constrain(market, alder=2).charges("constraint_compensation") == {"alder": "-8400.00"}


def test_cancelling_frees_only_what_that_aseps_declarations_used(market):
    hold(market, "birch", 50, "Barrow")
    rate(market, "0.05", "Barrow")
    offer(market, "dear", 3, "9")
    constrain(market.at(DAY), "Barrow", birch=2)
    first = constrain(market, alder=2).charges("constraint_compensation")
    back = market.send("constraint.cancelled", gas_day=DAY, asep="Bacton").charges("constraint_compensation")
    assert (first, back) == ({"alder": "-252000.00"}, {"alder": "252000.00"})
    assert market.send("constraint.cancelled", gas_day=DAY, asep="Bacton").verdict == "missing_data"
    # Barrow's N still has 1 GWh of the offer, so of M and N's 4 GWh only 2 are at 9, and 2 at R1.
    assert constrain(market, alder=4).charges("constraint_compensation") == {"alder": "-260400.00"}


def test_a_reinstated_users_bid_stands_unless_a_run_has_lapsed_it(market):
    declare(market, 90)
    bid(market, "pooled", 1, "1")
    bid(market, "waiting", 1, "1", asep="Barrow")
    market.send("user.terminated", user="alder", discontinuance_day=DAY)
    assert period(market).missed == {"pooled": "void"}
    verdicts = [market.send("user.reinstated", user=user).verdict for user in ("alder", "alder", "nobody")]
    assert verdicts == ["applied", "already_done", "unknown_user"]
    declare(market, 9, ["Barrow"])
    assert period(market, clock="14:00").got == {"waiting": GWH}


def test_a_cancelled_auction_lapses_its_bids_and_is_announced():
    market = Market(tolerance.DATES[0])

    def cancel(product="monthly_tolerance"):
        return market.send("auction.cancelled", product=product, month=tolerance.MONTH)

    assert [cancel().verdict, cancel("capacity_trade").verdict] == ["not_invited"] * 2
    tolerance.invite(market)
    tolerance.monthly_bid(market, "a", 1, "1")
    results = cancel()
    assert (results.missed, results.one("auction.abandoned")["month"]) == ({"a": "cancelled"}, tolerance.MONTH)
    tolerance.invite(market)
    assert tolerance.monthly_bid(market, "a", 1, "1") == "duplicate_id"


def test_a_newer_version_of_a_document_withdraws_what_an_older_nominated_and_an_older_is_rejected(market):
    def nominate(asep, kwh, **document):
        return market.send("nomination.submitted", user="alder", asep=asep, gas_day=DAY, quantity_kwh=kwh, **document)

    def nominated():
        return [
            one["nominated_kwh"] for one in declare(market, 9, ["Bacton", "Barrow"]).one("pool.measured")["positions"]
        ]

    for asep in ("Bacton", "Barrow"):
        nominate(asep, 1, document="d", version=1)
    nominate("Bacton", 2, document="d", version=2)
    assert (nominate("Barrow", 1, document="d", version=1).verdict, nominated()) == ("superseded", [2, 0])
    nominate("Bacton", 7)
    nominate("Barrow", 3, document="d", version=3)
    assert nominated() == [7, 3]


@pytest.fixture
def debtor():
    """Alder has no security, and two cash calls: for 100, and then for 50 more."""
    market = Market().at("2002-03-14")
    for day in days(date(2002, 2, 1), date(2002, 3, 30)):
        market.send("prices.published", gas_day=day, sap="1")
    for invoice_id, gbp in (("first", 100), ("second", 50)):
        market.send(
            "invoice.issued", user="alder", invoice_id=invoice_id, month="2002-01", amount_gbp=gbp, other_gbp=gbp
        )
        market.send("assessment.requested", gas_day="2002-03-14")
    return market


def overdue(market):
    results = market.at("2002-03-18").send("assessment.requested", gas_day="2002-03-18")
    return {one["number"]: one["amount_gbp"] for one in results.of("cash_call.overdue")}


@pytest.mark.parametrize(
    ("gbp", "unpaid"), [(30, {}), (40, {2: "10.00"}), (90, {1: "10.00", 2: "50.00"}), (180, {1: "100.00", 2: "50.00"})]
)
def test_a_reversal_undoes_the_newest_part_of_the_payments_first(debtor, gbp, unpaid):
    for paid_gbp in (120, 60):
        debtor.send("payment.received", user="alder", amount_gbp=paid_gbp)
    assert debtor.send("payment.reversed", user="alder", amount_gbp=181).verdict == "exceeds_holding"
    debtor.send("payment.reversed", user="alder", amount_gbp=gbp)
    assert overdue(debtor) == unpaid


def test_a_call_from_before_a_withdrawal_is_never_unpaid_again(debtor):
    debtor.send("payment.received", user="alder", amount_gbp=150)
    debtor.send("cash_call.withdrawn", user="alder")
    debtor.send("payment.reversed", user="alder", amount_gbp=150)
    assert overdue(debtor) == {}


def test_invoices_are_cancelled_latest_first_and_their_ids_stay_used(debtor):
    names = ("first", "second", "second", "first", "third")
    verdicts = [debtor.send("invoice.cancelled", user="alder", invoice_id=name).verdict for name in names]
    assert verdicts == ["superseded", "applied", "already_done", "applied", "unknown_invoice"]
    again = {"user": "alder", "invoice_id": "first", "amount_gbp": 1}
    assert debtor.send("invoice.issued", month="2002-01", **again).verdict == "duplicate_id"
    assert debtor.send("payment.received", **again).verdict == "applied"
