"""Invariants of whole generated markets."""

from collections import Counter, defaultdict
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import cache
from types import SimpleNamespace

from linepack_cli import replay
from linepack_code.calendar import days
from linepack_market import holdings
from linepack_market.book import BIDS
from linepack_tolerance.transfers import Holdings
from linepack_trade.tables import NODES, NOTICES
from tests.support.generated import ASEPS, USERS, ZONES, generated_market
from tests.support.market import parsed

MONTH = "2007-11"
DAYS = list(days(date(2007, 11, 12), date(2007, 11, 15)))


def tables(market, service):
    return SimpleNamespace(rows=market.machines[service].state.rows)


def firm(market, service):
    return {
        (day, a, u): holdings.firm_kwh(tables(market, service), day, a, u) for day in DAYS for a in ASEPS for u in USERS
    }


@cache
def played(seed):
    """Each entry with its results, and for a run the holdings that capacity had before it and surrender after."""
    market, steps = replay.fresh_market(), []
    for entry in replay.sequence(generated_market(seed), timetable=True):
        is_run = entry.data.type == "allocation.requested"
        before = firm(market, "capacity") if is_run else None
        results = parsed(record.value for record in market.apply(entry))
        after = [firm(market, service) for service in ("capacity", "surrender")] if is_run else None
        steps.append(SimpleNamespace(entry=entry, results=results, before=before, after=after))
    return market, steps


def runs(seed, product):
    found = [step for step in played(seed)[1] if step.entry.data.route == f"allocation.requested/{product}"]
    assert found
    return found


def everything(seed, result_type, **wanted):
    return [data for step in played(seed)[1] for data in step.results.of(result_type, **wanted)]


def total(results, field="quantity_kwh"):
    return sum(Decimal(one[field]) for one in results)


def figures(results, paragraph, name):
    return sum(
        step["figures"].get(name, 0) for one in results for step in one["basis"] if step["paragraph"] == paragraph
    )


def test_no_capacity_bid_or_offer_gets_more_than_its_quantity_or_less_than_its_minimum(seed):
    market, checked = played(seed)[0], 0
    books = [
        ("capacity", "daily_capacity"),
        ("capacity", "interruptible_capacity"),
        ("surrender", "daily_surrender"),
        ("trade", "capacity_trade"),
    ]
    for service, product in books:
        for day in (date(2007, 11, 1), *DAYS):
            for bid in tables(market, service).rows(BIDS, product, day).all():
                assert not bid.allocated_kwh or bid.minimum_kwh <= bid.allocated_kwh <= bid.quantity_kwh
                checked += bool(bid.allocated_kwh)
    assert checked


def test_a_period_allocates_no_more_than_is_available_and_matches_equal_quantities_at_no_loss(seed):
    for step in runs(seed, "daily_capacity"):
        for public in step.results.of("allocation.completed", product="daily_capacity"):
            bids, offers = (
                [one for one in step.results.of("bid.allocated", product=product) if one["asep"] in public["aseps"]]
                for product in ("daily_capacity", "daily_surrender")
            )
            matched_kwh = figures(bids, "B2.5.11(a)", "matched_kwh")
            assert matched_kwh == figures(offers, "B2.7.11", "matched_kwh")
            assert total(bids) == public["allocated_kwh"] <= public["available_kwh"] + matched_kwh
            received = sum(Decimal(one["price"]) * figures([one], "B2.5.11(a)", "matched_kwh") for one in bids)
            paid = sum(Decimal(one["price"]) * figures([one], "B2.7.11", "matched_kwh") for one in offers)
            assert received > paid or not matched_kwh


def test_nobody_surrenders_more_than_it_holds_and_both_services_agree_on_every_holding(seed):
    for step in runs(seed, "daily_capacity") + runs(seed, "capacity_trade"):
        assert step.after[0] == step.after[1]
        sold = Counter()
        for one in step.results.of("bid.allocated", product="daily_surrender"):
            sold[date.fromisoformat(one["gas_day"]), one["asep"], one["user"]] += one["quantity_kwh"]
        for one in step.results.of("capacity.surrendered"):
            sold[DAYS[0], one["asep"], one["user"]] += one["quantity_kwh"]
        assert all(kwh <= step.before[holder] for holder, kwh in sold.items())


def test_a_trade_keeps_within_nodal_maxima_zones_and_notices(seed):
    trade = tables(played(seed)[0], "trade")
    for node in trade.rows(NODES, MONTH).all():
        assert (
            not (node.recipient and node.allocated_kwh) or node.held_kwh + node.allocated_kwh <= node.nodal_maximum_kwh
        )
    used = Counter()
    for step in (
        step for bid in everything(seed, "bid.allocated", product="capacity_trade") for step in bid["basis"][1:]
    ):
        if "got_kwh" in (given := step["figures"]):
            used[given["zone"]] += given.get("donor_kwh", given["got_kwh"])
            assert given.get("donor_kwh", given["got_kwh"]) >= given["got_kwh"] * Fraction(given["rate"])
    offered = {one["zone"]: one["available_kwh"] for one in everything(seed, "trade.offered")}
    assert offered.keys() == ZONES.keys()
    assert all(kwh <= offered[zone] for zone, kwh in used.items())
    for notice in trade.rows(NOTICES, MONTH).all():
        assert (
            total(everything(seed, "capacity.surrendered", user=notice.user, asep=notice.asep)) <= notice.notified_kwh
        )


def test_a_trade_pays_out_no_more_than_it_takes_beyond_rounding(seed):
    for step in runs(seed, "capacity_trade"):
        charges = step.results.of("charge.raised")
        assert total(charges, "amount_gbp") >= Decimal("-0.01") * len(charges)


def test_transfers_neither_make_nor_destroy_tolerance(seed):
    moved = [Holdings(tables(played(seed)[0], "tolerance"), day).transferred for day in DAYS]
    assert any(any(transferred.values()) for transferred in moved)
    for transferred in moved:
        for direction in ("surplus", "deficit"):
            assert sum(kwh for (_, way), kwh in transferred.items() if way == direction) == 0


def test_a_days_charges_over_all_its_revisions_add_up_to_its_latest_figures(seed):
    latest = {(one["user"], one["gas_day"]): one for one in everything(seed, "imbalance.settled")}
    assert any(one["revision"] > 1 for one in latest.values())
    for kind, field in (("imbalance", "amount_gbp"), ("tolerance_shortfall", "shortfall_gbp")):
        charged = defaultdict(Decimal)
        for charge in everything(seed, "charge.raised", kind=kind):
            charged[charge["user"], charge["gas_day"]] += Decimal(charge["amount_gbp"])
        assert all(charged[key] == Decimal(settled[field]) for key, settled in latest.items())


def test_incentive_shares_add_up_to_the_penny(seed):
    reports = (step.entry.data for step in played(seed)[1] if step.entry.data.type == "incentive.reported")
    latest = {str(report.gas_day): (report.buy_gbp, report.sell_gbp) for report in reports}
    assert latest
    for day, amounts in latest.items():
        for performance, keep in (("superior", max), ("inferior", min)):
            shares = everything(seed, "charge.raised", reference=performance, gas_day=day)
            assert total(shares, "amount_gbp") == sum(keep(gbp, 0) for gbp in amounts)


def test_no_charge_is_zero_and_every_result_has_its_own_id_and_a_basis(seed):
    results = [result for step in played(seed)[1] for result in step.results]
    assert all(Decimal(charge["amount_gbp"]) for charge in everything(seed, "charge.raised"))
    assert len({result["id"] for result in results}) == len(results)
    assert all(result["data"]["basis"] for result in results)
