"""Invariants of whole generated markets."""

import json
from collections import Counter, defaultdict
from datetime import date
from decimal import Decimal
from fractions import Fraction

from linepack_contracts.catalogue import OUTBOUND
from linepack_contracts.topics import INSTRUCTIONS
from linepack_market import holdings
from linepack_market.book import BIDS
from linepack_tolerance.transfers import Holdings
from linepack_trade.tables import NODES, NOTICES
from tests.support.bills import assert_billed_once
from tests.support.generated import ZONES
from tests.support.played import DAYS, MONTH, everything, played, runs, tables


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


def test_what_a_trade_allocates_comes_from_unsold_capacity_a_surrender_or_real_headroom(seed):
    """A zone's headroom is what its maximum exceeds its holdings by. Its ASEPs never gain more than that, net."""
    gained, drawn = Counter(), Counter()
    zone_of = {asep: zone for zone, aseps in ZONES.items() for asep in aseps}
    for one in everything(seed, "bid.allocated", product="capacity_trade"):
        gained[zone_of[one["asep"]]] += sum(
            step["figures"]["got_kwh"]
            for step in one["basis"]
            if "room_kwh" in step["figures"] and "got_kwh" in step["figures"]
        )
    for flow in (flow for cleared in everything(seed, "trade.cleared") for flow in cleared["flows"]):
        if zone_of[flow["donor_asep"]] == zone_of[flow["recipient_asep"]]:
            drawn[zone_of[flow["donor_asep"]]] += flow["donor_kwh"]
    for offered in everything(seed, "trade.offered"):
        given = offered["basis"][0]["figures"]
        assert gained[offered["zone"]] - drawn[offered["zone"]] <= max(0, given["maximum_kwh"] - given["held_kwh"])


def test_no_period_leaves_a_pools_firm_holdings_above_both_its_capability_and_what_they_were(seed):
    for step in runs(seed, "daily_capacity"):
        for pool in step.results.of("pool.measured"):
            before, after = (
                sum(
                    kwh for (day, asep, _), kwh in held.items() if str(day) == pool["gas_day"] and asep in pool["aseps"]
                )
                for held in (step.before, step.after[0])
            )
            assert after == pool["firm_kwh"] <= max(before, pool["capability_kwh"])


def test_transfers_neither_make_nor_destroy_capacity_and_all_three_services_agree(seed):
    market, steps = played(seed)
    confirmations = [step for step in steps if step.entry.data.type == "capacity_transfer.confirmed"]
    assert any(step.before != step.after[0] for step in confirmations)
    for step in confirmations:
        assert step.after[0] == step.after[1]
    for table in (holdings.MONTHLY, holdings.TRANSFERRED):
        copies = [tables(market, service).rows(table, MONTH).all() for service in ("capacity", "surrender", "trade")]
        assert copies[0] == copies[1] == copies[2]
    moved = Counter()
    for row in copies[0]:
        moved[row.gas_day, row.asep] += row.net_kwh
    assert set(moved.values()) == {0}


def test_imbalance_and_neutrality_charges_of_a_day_with_a_balancing_report_add_up_to_its_cost_after_every_settlement(
    seed,
):
    costs, charged, checked = {}, defaultdict(Decimal), 0
    for step in played(seed)[1]:
        if step.entry.data.type == "balancing.reported":
            costs[step.entry.data.gas_day] = step.entry.data.cost_gbp
        elif settled := step.results.of("imbalance.settled"):
            day, charges = step.entry.data.gas_day, step.results.of("charge.raised")
            charged[day] += total(
                [one for one in charges if one["kind"] in ("imbalance", "balancing_neutrality")], "amount_gbp"
            )
            if day in costs and total(settled, "throughput_kwh"):
                assert charged[day] == costs[day]
                checked += 1
    assert checked


def test_every_accepted_bid_ends_exactly_once(seed):
    def names(results):
        return Counter((one["product"], one["user"], one["bid_id"]) for one in results)

    ended = [
        *everything(seed, "bid.allocated"),
        *everything(seed, "bid.unsuccessful", lapsed=True),
        *everything(seed, "instruction.accepted", instruction="bid.withdrawn"),
    ]
    accepted = names(everything(seed, "instruction.accepted", instruction="bid.submitted"))
    assert (names(ended), set(accepted.values())) == (accepted, {1})


def test_every_message_gets_one_answer_and_a_command_of_the_timetable_only_a_rejection(seed):
    for step in played(seed)[1]:
        answers = [one["type"] for one in step.results if one["type"].startswith("instruction.")]
        taken = "instruction.accepted" if step.entry.data.topic in INSTRUCTIONS else "instruction.applied"
        assert answers in (["instruction.rejected"], [] if step.entry.source.startswith("linepack/") else [taken])


def test_a_result_that_is_written_without_its_model_is_just_what_the_model_would_write(seed):
    for result in (result for step in played(seed)[1] for result in step.results):
        written = OUTBOUND[result["type"]].model_validate(result["data"]).model_dump_json(exclude_defaults=True)
        assert list(json.loads(written).items()) == list(result["data"].items())


def test_each_charge_is_on_one_bill_and_a_users_bills_add_up_to_its_charges(seed):
    assert_billed_once([result for step in played(seed)[1] for result in step.results])
