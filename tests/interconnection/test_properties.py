"""Invariants of generated markets, and of pairs of markets that should come out the same."""

import json
from collections import Counter, defaultdict
from decimal import Decimal
from random import Random

import pytest

from linepack import memory
from linepack_contracts.catalogue import OUTBOUND
from linepack_contracts.topics import INSTRUCTIONS
from linepack_domain.calendar import gas_year_days
from linepack_domain.narration import headline
from linepack_gateway import privacy
from linepack_interconnection import holdings
from tests.support.generated import USERS
from tests.support.generated_auctions import UNITS, name_of, played_auctions
from tests.support.interconnection import DAY, EVE, PointMarket
from tests.support.market import Results, parsed
from tests.support.played import tables
from tests.support.privacy import all_seen_by, assert_private

N, S = "Northgas", "Seapipe"


def everything(seed):
    return Results(result for step in played_auctions(seed).steps for result in step.results)


def accepted(seed, *types):
    """Each step, with its message if that is of one of these types and was accepted."""
    for entry, results in played_auctions(seed).steps:
        yield entry.data if entry.data.type in types and results.verdict == "accepted" else None, results


def naming(message):
    return name_of(message.model_dump(mode="json"))


def test_no_auction_or_linked_pair_allocates_more_than_it_has(auction_seed):
    offered, allocable, sold = {}, {}, Counter()
    for _, results in played_auctions(auction_seed).steps:
        for closed in results.of("ip_auction.closed"):
            name = name_of(closed)
            winners = [one["quantity"] for one in results.of("ip_bid.allocated") if name_of(one) == name]
            assert sum(winners) == closed["allocated"] <= offered[name]
            sold[name[:3]] += closed["allocated"]
            assert sold[name[:3]] <= allocable[name[:3]]
        for notice in (*results.of("ip_auction.published"), *results.of("ip_round.opened")):
            name = name_of(notice)
            offered[name] = notice["quantity"]
            for figures in (step["figures"] for step in notice["basis"]):
                if (amount := figures.get("allocable", figures.get("declared"))) is not None:
                    allocable[name[:3]], sold[name[:3]] = amount, 0


def test_a_uniform_bid_gets_from_its_minimum_to_its_quantity_at_no_more_than_its_price(auction_seed):
    starting, bids, checked = {}, {}, 0
    for bid, results in accepted(auction_seed, "ip_bid.submitted"):
        if bid:
            bids[bid.user, bid.bid_id] = bid, starting[naming(bid)] + bid.premium
        for won in (one for one in results.of("ip_bid.allocated") if "bid_id" in one):
            bid, price = bids[won["user"], won["bid_id"]]
            assert (bid.minimum or 1) <= won["quantity"] <= bid.quantity
            assert Decimal(won["price"]) <= price
            checked += 1
        starting |= {name_of(one): Decimal(one["price"]) for one in results.of("ip_round.opened")}
    assert checked


def test_a_user_in_a_clock_gets_no_more_than_it_asked_for_at_the_clearing_premium_or_a_higher_one(auction_seed):
    """It can be held to its demand at the undersell, which was at a higher premium."""
    premium, asked, checked = {}, defaultdict(list), 0
    for message, results in accepted(auction_seed, "ip_demand.submitted", "ip_plan.submitted"):
        if message and message.type == "ip_plan.submitted":
            asked[naming(message), message.user] += [(one.up_to_premium, one.quantity) for one in message.steps]
        elif message:
            asked[naming(message), message.user].append((premium[naming(message)], message.quantity))
        for won in (one for one in results.of("ip_bid.allocated") if "bid_id" not in one):
            said = asked[name_of(won), won["user"]]
            assert any(up_to >= Decimal(won["premium"]) and quantity >= won["quantity"] for up_to, quantity in said)
            checked += 1
        premium |= {name_of(one): Decimal(one["premium"]) for one in results.of("ip_round.opened")}
    assert checked


def test_every_auction_ends_exactly_once_and_its_rounds_open_and_close_in_turn(auction_seed):
    rounds = {}
    for result in everything(auction_seed):
        kind, data = result["type"], result["data"]
        name = name_of(data)
        if kind == "ip_auction.published":
            assert name not in rounds
            rounds[name] = 0
        elif kind == "ip_round.opened":
            assert rounds.get(name, 0) == 2 * data["round"] - 2
            rounds[name] = 2 * data["round"] - 1
        elif kind == "ip_round.closed":
            assert rounds[name] == 2 * data["round"] - 1
            rounds[name] += 1
        elif kind in ("ip_auction.closed", "ip_auction.discontinued"):
            del rounds[name]
    # What is left is the last tick's, or has not reached its deadline.
    assert all(first_day > "2026-11" for _, _, first_day, _ in rounds)


def test_every_bid_offer_and_user_in_a_clock_gets_one_last_word(auction_seed):
    def key(data):
        own_id = data.get("bid_id") or data.get("offer_id")
        return data["user"], (data["point"], own_id) if own_id else name_of(data)

    live = set()
    for result in everything(auction_seed):
        kind, data = result["type"], result["data"]
        if "transfer_id" in data:
            continue
        if kind == "instruction.accepted" and not data["instruction"].endswith("withdrawn"):
            live.add(key(data))
        elif kind in ("instruction.accepted", "ip_bid.allocated", "ip_bid.unsuccessful") or "surrender." in kind:
            live.remove(key(data))
    assert {name for _, name in live} <= played_auctions(auction_seed).under_way.keys()


def test_sold_is_the_sum_of_the_users_holdings(auction_seed):
    market = played_auctions(auction_seed)
    ctx = tables(market.memory, "interconnection")
    for point in UNITS:
        for year in (2025, 2026, 2027):
            span = gas_year_days(year)
            each = [holdings.firm_holdings(ctx, point, user, *span) for user in USERS]
            assert list(map(sum, zip(*each, strict=True))) == holdings.sold(ctx, point, *span)


def test_every_message_gets_one_answer_and_every_result_its_own_id_a_basis_and_a_headline(auction_seed):
    for entry, results in played_auctions(auction_seed).steps:
        answers = [one["type"] for one in results if one["type"].startswith("instruction.")]
        taken = "instruction.accepted" if entry.data.topic in INSTRUCTIONS else "instruction.applied"
        assert answers in ([[]] if entry.source.startswith("linepack/") else [[taken], ["instruction.rejected"]])
    results = everything(auction_seed)
    assert len({result["id"] for result in results}) == len(results)
    for result in results:
        written = OUTBOUND[result["type"]].model_validate(result["data"]).model_dump_json(exclude_defaults=True)
        assert list(json.loads(written).items()) == list(result["data"].items())
        assert result["data"]["basis"] and "{" not in headline(result["type"], result["data"])


def test_taking_the_rejected_messages_out_changes_no_result_and_no_time(auction_seed):
    market = played_auctions(auction_seed)
    rejected = {step.entry.id for step in market.steps if step.results.of("instruction.rejected")}
    taken = [event for event in market.events() if event.id not in rejected]
    assert len(rejected) > 20

    def facts(results):
        return [one | {"sequence": None} for one in results if one["type"] != "instruction.rejected"]

    assert facts(parsed(memory.replay(taken, timetable=True, until=market.now))) == facts(everything(auction_seed))


def test_no_rival_shows_and_every_result_keeps_an_explanation(auction_seed):
    for screened in filter(None, map(privacy.screen, everything(auction_seed))):
        assert_private(screened.event, screened.audience or "alder")
        data = screened.event["data"]
        assert privacy.WITHHELD not in json.dumps(data if "transferor" in data else screened.event)
        assert not {"asked", "left", "sold", "available"} & {name for one in data["basis"] for name in one["figures"]}


def random_plans(rng, users=("alder", "birch", "cedar")):
    plans = {}
    for user, operator in ((user, operator) for user in users for operator in (N, S, None)):
        premiums = sorted(rng.sample(range(16), rng.randint(0, 3)))
        quantities = sorted((rng.randint(1, 60) for _ in premiums), reverse=True)
        plans[user, operator] = dict(zip((Decimal(one) / 200 for one in premiums), quantities, strict=True))
    return plans


def public_and_allocated(results):
    kept = (one for one in results if OUTBOUND[one["type"]].public or one["type"] == "ip_bid.allocated")
    return [(one["type"], one["data"] | {"basis": None}) for one in kept]


@pytest.mark.parametrize("technical", [100, 170], ids=["linked", "apart"])
def test_a_plan_gives_what_the_same_demands_by_hand_would(auction_seed, technical):
    plans = random_plans(Random(auction_seed))
    planned, by_hand = PointMarket(technical, {N: 70, S: 60}), PointMarket(technical, {N: 70, S: 60})
    planned.publish()
    by_hand.publish()
    for (user, operator), steps in plans.items():
        planned.plan(user, steps, bundled_with=operator)
    results = Results()
    for _ in range(14):
        opening = by_hand.open_round()
        for notice in opening.of("ip_round.opened", product="ip_monthly"):
            operator = notice.get("bundled_with")
            for user in ("alder", "birch", "cedar"):
                wanted = next(
                    (q for up_to, q in plans[user, operator].items() if up_to >= Decimal(notice["premium"])), 0
                )
                answer = by_hand.demand(user, notice["round"], wanted, bundled_with=operator)
                if answer.verdict == "exceeds_available":
                    ceiling = answer.one("instruction.rejected")["basis"][0]["figures"]["ceiling"]
                    by_hand.demand(user, notice["round"], ceiling, bundled_with=operator)
        results += opening + by_hand.close_round()
    assert len(results.of("ip_auction.closed", product="ip_monthly")) == (2 if technical == 100 else 3)
    assert public_and_allocated(planned.rounds(14)) == public_and_allocated(results)


def sealed_market(plans, bids):
    """Each message has the id and source that it would have whatever its User's rivals had sent."""
    market = PointMarket(100, {N: 70, S: 60})
    market.publish()
    for (user, operator), steps in plans.items():
        market.plan(user, steps, bundled_with=operator)
    market.rounds(12)
    market.tick(EVE, "15:30")
    for number, (user, operator, quantity, premium, minimum) in enumerate(bids):
        market.ip_bid(user, f"b{number}", quantity, premium, bundled_with=operator, minimum=minimum, carry_forward=True)
    for day, clock in ((EVE, "16:00"), (EVE, "18:00"), (DAY, "01:30")):
        market.tick(day, clock)
    results = parsed(memory.results_of(market.journal))
    reasons = dict.fromkeys(("basis", "why", "reason", "paragraph", "detail"))
    outcome = [
        one["data"] | reasons for one in results if OUTBOUND[one["type"]].public or one["data"].get("user") == "alder"
    ]
    return results, outcome


def test_other_bids_that_leave_the_outcome_the_same_leave_all_that_a_user_sees_the_same(auction_seed):
    rng = Random(auction_seed)

    def random_bid(user):
        quantity = rng.randint(10, 30)
        return user, rng.choice([N, N, S]), quantity, Decimal(rng.randint(1, 4)) / 100, rng.choice([1, quantity])

    plans = random_plans(rng)
    bids = [random_bid(user) for user in ("alder", "birch", "cedar") * 3]
    first, outcome = sealed_market(plans, bids)
    swapped = {
        ({"birch": "cedar", "cedar": "birch"}.get(user, user), one): steps for (user, one), steps in plans.items()
    }
    second = first
    for _ in range(8):
        number = rng.choice([number for number, bid in enumerate(bids) if bid[0] != "alder"])
        changed = [*bids[:number], random_bid(bids[number][0]), *bids[number + 1 :]]
        results, other_outcome = sealed_market({key: swapped[key] for key in plans}, changed)
        if other_outcome == outcome:
            bids, second = changed, results
    assert second != first, "no change to the rivals kept the outcome, so this seed shows nothing"
    assert all_seen_by("alder", first) == all_seen_by("alder", second)
