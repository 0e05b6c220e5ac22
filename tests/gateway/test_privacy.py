"""What is withheld from a User, tried on results made in memory."""

import json

import pytest

from linepack import memory
from linepack_contracts import topics
from linepack_contracts.base import Result
from linepack_contracts.catalogue import OUTBOUND
from linepack_contracts.parameters import EDITION
from linepack_domain.basis import own, public, sealed, step
from linepack_gateway import privacy
from linepack_machine.records import fingerprint
from tests.support import capacity
from tests.support.market import GWH, Market, parsed
from tests.support.privacy import all_seen_by, assert_private, results_under
from tests.support.released_market import each_released_market
from tests.support.rivals import USER, pair_of_markets

DAY = "2000-01-10"
TRANSFER = {"transfer_id": "t", "transferor": "birch", "quantity_kwh": GWH, "first_day": DAY, "last_day": DAY}
each_edition = pytest.mark.parametrize("edition", range(1, EDITION + 1))


def seen(result):
    """An answer that names nobody is taken to be for the sender."""
    return privacy.screen(result if "user" in result["data"] else result | {"causationsource": "gateway/x"}).event


def as_an_old_release_wrote(results):
    def unmarked(steps):
        return [{name: one[name] for name in ("paragraph", "text", "figures")} for one in steps]

    return [
        one | {"release": "0.2.0", "data": one["data"] | {"basis": unmarked(one["data"]["basis"])}} for one in results
    ]


def test_other_bids_that_leave_the_outcome_the_same_leave_all_that_a_user_sees_the_same(seed):
    first, second = (parsed(memory.replay(events)) for events in pair_of_markets(seed))
    assert all_seen_by(USER, first) == all_seen_by(USER, second)


def test_so_they_do_in_results_that_an_old_release_left_unmarked(seed):
    pair = pair_of_markets(seed, 2)
    first, second = (as_an_old_release_wrote(parsed(memory.replay(events))) for events in pair)
    assert all_seen_by(USER, first) == all_seen_by(USER, second)


def test_those_pairs_differ_in_the_users_own_results_until_they_are_screened():
    def own_results(events):
        return [one["data"] for one in parsed(memory.replay(events)) if one["data"].get("user") == USER]

    pairs = [pair_of_markets(seed) for seed in range(6)]
    assert sum(own_results(first) != own_results(second) for first, second in pairs) >= 4


@each_edition
@pytest.mark.parametrize("market", range(3))
def test_no_rival_shows_in_a_generated_market_and_every_result_keeps_an_explanation(market, edition):
    for result in results_under(edition, market):
        if screened := privacy.screen(result):
            assert_private(screened.event, screened.audience or "alder")
            data = screened.event["data"]
            # A failure here means that a new step is unmarked. Mark its figures, or seal it with one to show.
            assert privacy.WITHHELD_BASIS not in data["basis"], result
            assert privacy.WITHHELD not in (data.get("why"), data.get("reason")), result


@each_released_market
def test_no_rival_shows_in_what_an_earlier_release_published(released):
    published = parsed(record.value for topic in topics.RESULTS for record in released.records(topic))
    screened = list(filter(None, map(privacy.screen, published)))
    for one in screened:
        assert_private(one.event, one.audience or "alder")
    cited = {name for one in screened for shown in one.event["data"]["basis"] for name in shown["figures"]}
    assert {"sap_price", "indebtedness_gbp", "amount_gbp"} <= cited
    assert not {"asked_kwh", "estimate_kwh", "left_kwh", "cost_gbp", "drawn_kwh"} & cited


def test_whatever_is_not_marked_is_withheld_and_leaves_no_trace(monkeypatch):
    class Novel(Result):
        user: str | None = None

    assert privacy.audience("novel", {"user": "alder"}) is None
    monkeypatch.setitem(OUTBOUND, "novel", Novel)
    assert [privacy.audience("novel", data) for data in ({"user": "alder"}, {}, {"user": ""})] == ["alder", None, None]
    basis = [
        step("Z1", "{kwh} was left.", kwh=5),
        step("Z2", "{kwh} of {all_kwh}.", own(kwh=6), all_kwh=7),
        step("Z3", "No offer was cheaper."),
        step("Z4", "{kwh} of {all_kwh}.", own(kwh=8), public(all_kwh=9)),
        sealed(step("Z5", "{winner} won.", winner="birch"), step("Z5", "Another won.", public())),
    ]
    result = {"type": "novel", "time": "t", "causationid": "birch-1", "causationsource": "birch", "later": "birch"}
    result["data"] = {"user": "alder", "rival": "birch", "basis": basis}
    assert "birch" not in json.dumps(seen(result))
    assert [one["text"] for one in seen(result)["data"]["basis"]] == ["8 kWh of 9 kWh.", "Another won."]
    monkeypatch.setattr(Novel, "public", True)
    assert [one["text"] for one in seen(result | {"causationsource": ""})["data"]["basis"]] == ["Another won."]


def test_a_private_step_cannot_be_shown_in_place_of_another():
    with pytest.raises(ValueError, match="a private step"):
        sealed(step("Z1", "Whole."), step("Z1", "{kwh}", kwh=1))


@pytest.mark.parametrize("hour", ["09:00", "15:00"])
def test_bids_that_cannot_be_met_learn_neither_the_size_nor_the_price_of_an_offer(hour):
    def probes(gwh, price):
        market = Market(aseps=["Bacton"]).at(capacity.DAY, hour)
        capacity.hold(market, "birch", 50)
        capacity.declare(market, 50)
        capacity.offer(market, "secret", gwh, price, "birch")
        for bid_id, bid_price in (("low", "0.2"), ("high", "0.6")):
            where = {"asep": "Bacton", "gas_day": capacity.DAY, "minimum_kwh": 900 * GWH}
            market.bid("daily_capacity", "alder", bid_id, 900 * GWH, bid_price, **where)
        results = market.run("daily_capacity", gas_day=capacity.DAY)
        return results.missed, all_seen_by("alder", results)

    (reasons, shown), (other_reasons, other_shown) = probes(7, "0.4"), probes(3, "0.1")
    assert reasons != other_reasons
    assert shown == other_shown


def test_a_losing_bid_is_told_why_from_its_own_figures_and_the_public_result():
    market = Market(aseps=["Bacton"]).at(capacity.EVE)
    capacity.declare(market, 10)
    capacity.bid(market, "winner", 9, "0.05", "birch")
    capacity.bid(market, "last", 1, "0.03", "birch")
    capacity.bid(market, "low", 1, "0.02")
    for bid_id, gwh in (("too much", 11), ("squeezed", 2)):
        where = {"asep": "Bacton", "gas_day": capacity.DAY, "minimum_kwh": gwh * GWH}
        market.bid("daily_capacity", "alder", bid_id, gwh * GWH, "0.04", **where)
    shown = [one["data"] for one in all_seen_by("alder", capacity.period(market)) if "why" in one["data"]]
    assert {one["bid_id"]: (one["why"], one["basis"][-1]["text"].split(". ")[1]) for one in shown} == {
        "low": ("outbid", "It was outbid: better prices left too little"),
        "too much": ("below_minimum", "That is below its minimum"),
        "squeezed": ("below_minimum", "At its price, its share of what was left was below its minimum"),
    }
    assert [one["basis"][-1]["figures"] for one in shown] == [{"amount_kwh": 10 * GWH, "cut_off_price": "0.0300"}] * 3


@each_edition
def test_a_constraint_shows_a_user_its_rate_and_none_of_the_offers_behind_it(edition):
    market = Market(DAY, ["Bacton"], edition=edition)
    market.send("monthly_rate.published", asep="Bacton", month=DAY[:7], price="0.02")
    for user, price in (("alder", "0.3100"), ("birch", "0.7700"), ("cedar", "0.8800")):
        market.send("holding.registered", user=user, asep="Bacton", month=DAY[:7], quantity_kwh=50 * GWH)
        market.bid("daily_surrender", user, f"{user}-offer", 2 * GWH, price, asep="Bacton", gas_day=DAY)
    users = [{"user": "alder", "quantity_kwh": 20 * GWH}]
    results = market.send("constraint.declared", gas_day=DAY, asep="Bacton", users=users)
    (charge,) = (result for result in results if result["type"] == "charge.raised")
    assert "birch-offer" in json.dumps(charge)
    shown = seen(charge)["data"]["basis"]
    assert not any(word in json.dumps(shown) for word in ('offer"', "birch", "cedar", "0.7700", "0.8800"))
    assert [one["figures"].get("price") for one in shown] == [None, "0.392"]


@pytest.mark.parametrize(("edition", "kind"), [(1, "transfer"), (EDITION, "transfer"), (EDITION, "capacity_transfer")])
def test_guessing_at_the_transfers_of_others_always_gets_the_same_answer(edition, kind):
    market = Market(aseps=["Bacton"], edition=edition)
    place = {"direction": "surplus"} if kind == "transfer" else {"asep": "Bacton"}
    market.send("holding.registered", user="birch", asep="Bacton", month=DAY[:7], quantity_kwh=GWH)

    def guess(**changes):
        (answer,) = market.send(f"{kind}.confirmed", transferee="alder", **TRANSFER | place | changes)
        return answer["data"]["reason"], json.dumps(seen(answer)["data"])

    guesses = [guess(), guess(transferor="nobody"), guess(transferor="Birch")]
    market.send(f"{kind}.notified", transferee="cedar", **TRANSFER | place)
    guesses += [guess(), guess(quantity_kwh=1)]
    market.send(f"{kind}.confirmed", transferee="cedar", **TRANSFER | place)
    guesses.append(guess())
    market.send("user.terminated", user="birch", discontinuance_day=DAY)
    reasons, shown = zip(*guesses, guess(), strict=True)
    assert set(reasons) == {"unknown_transfer", "unknown_user", "details_differ", "already_done", "user_terminated"}
    assert len(set(shown)) == 1


def test_the_transferee_is_told_the_true_fault_in_its_confirmation():
    market = Market(aseps=["Bacton"])
    details = {"transferee": "alder", "asep": "Bacton", **TRANSFER}
    market.send("capacity_transfer.notified", **details)
    answers = [
        market.send("capacity_transfer.confirmed", **details | change)[0] for change in ({"quantity_kwh": 1}, {})
    ]
    assert [seen(answer)["data"]["reason"] for answer in answers] == ["details_differ", "exceeds_holding"]


def test_a_notice_does_not_tell_a_terminated_rival_from_an_unknown_one_or_suggest_a_name():
    market, shown = Market(), set()
    market.send("user.terminated", user="cedar", discontinuance_day=DAY)
    for other in ("cedar", "nobody", "Alder"):
        (answer,) = market.send("transfer.notified", transferee=other, direction="surplus", **TRANSFER)
        shown.add(json.dumps(seen(answer)["data"]))
    assert [json.loads(one)["reason"] for one in shown] == ["unknown_user"]
    (answer,) = market.send("limits.set", user="Alder")
    assert seen(answer)["data"]["detail"] == '"Alder" is not a registered User.'


@each_edition
@pytest.mark.parametrize("fault", [{"quantity_kwh": 0}, {"last_day": "2000-01-09"}, {"first_day": "2000-01-01"}])
def test_a_notice_that_is_bound_to_fail_does_not_show_who_is_terminated(edition, fault):
    market = Market(edition=edition)
    market.send("user.terminated", user="cedar", discontinuance_day=DAY)
    to_active, to_terminated = (
        market.send("transfer.notified", transferee=other, direction="surplus", **TRANSFER | fault)[0]
        for other in ("alder", "cedar")
    )
    assert to_terminated["data"]["reason"] == "user_terminated"
    assert seen(to_active)["data"] == seen(to_terminated)["data"]


def test_the_id_of_a_result_does_not_confirm_a_guess_at_a_rivals_message():
    def notice_seen_by_alder(earlier_messages):
        market = Market()
        for _ in range(earlier_messages):
            market.send("limits.set", user="birch")
        results = market.send("transfer.notified", transferee="alder", direction="surplus", **TRANSFER)
        (result,) = (one for one in results if one["data"]["user"] == "alder")
        key = f"transfer.notified\0test\0{result['causationid']}\0transfer.updated"
        assert result["id"] == fingerprint(key, "alder", "birch", "t")
        return seen(result)

    assert notice_seen_by_alder(0) == notice_seen_by_alder(1)


def test_under_edition_1_the_answer_to_a_transfer_goes_only_to_a_sender_that_came_through_the_gateway():
    (answer,) = Market(edition=1).send("transfer.notified", transferee="alder", direction="surplus", **TRANSFER)
    sources = ("gateway/birch", "gateway/", "birch")
    assert [privacy.audience(answer["type"], answer["data"], one) for one in sources] == ["birch", None, None]
