"""What is withheld from a User, tried on results made in memory."""

import json

import pytest

from linepack_code.basis import step
from linepack_contracts.base import Result
from linepack_contracts.catalogue import OUTBOUND
from linepack_gateway import privacy
from tests.support.market import GWH, Market
from tests.support.privacy import assert_private, results_under

DAY = "2000-01-10"
TRANSFER = {"transfer_id": "t", "transferor": "birch", "quantity_kwh": GWH, "first_day": DAY, "last_day": DAY}


def seen_by(user, result, was_notified=False):
    return privacy.screened_event(result, result["data"], user, was_notified=was_notified)


@pytest.mark.parametrize("edition", [1, 2])
@pytest.mark.parametrize("market", range(3))
def test_no_rival_shows_in_a_generated_market_and_no_more_is_withheld_than_need_be(market, edition):
    for result in results_under(edition, market):
        user = privacy.audience(result["type"], result["data"])
        if user is None:
            continue
        event = seen_by(user or "alder", result, was_notified=True)
        assert_private(event, user or "alder")
        # A failure here means that a new step has a figure in words. If that names no rival, list it in privacy.py.
        withheld = {one["paragraph"] for one in event["data"]["basis"] if privacy.WITHHELD_STEP in one["text"]}
        assert withheld <= {"I3.7.7(a)"}, result


def test_a_type_is_private_until_it_is_declared_public_and_hidden_if_it_is_unknown(monkeypatch):
    class Novel(Result):
        user: str | None = None

    assert privacy.audience("novel", {"user": "alder"}) is None
    monkeypatch.setitem(OUTBOUND, "novel", Novel)
    assert [privacy.audience("novel", data) for data in ({"user": "alder"}, {}, {"user": ""})] == ["alder", None, None]
    basis = [step("Z1", "{kwh} was left.", kwh=5), step("Z2", "{winner} won.", winner="birch")]
    result = {"type": "novel", "causationid": "birch-1", "causationsource": "birch", "later": "birch"}
    event = seen_by("alder", result | {"data": {"user": "alder", "rival": "birch", "basis": basis}})
    assert "birch" not in json.dumps(event)
    assert [one["text"] for one in event["data"]["basis"]] == ["5 kWh was left.", privacy.WITHHELD_STEP]


@pytest.mark.parametrize("edition", [1, 2])
def test_a_constraint_shows_a_user_its_own_offers_and_neither_the_others_nor_how_many_there_were(edition):
    market = Market(DAY, ["Bacton"], edition=edition)
    market.send("monthly_rate.published", asep="Bacton", month=DAY[:7], price="0.02")
    for user, price in (("alder", "0.3100"), ("birch", "0.7700"), ("cedar", "0.8800")):
        market.send("holding.registered", user=user, asep="Bacton", month=DAY[:7], quantity_kwh=50 * GWH)
        market.bid("daily_surrender", user, f"{user}-offer", 2 * GWH, price, asep="Bacton", gas_day=DAY)
    users = [{"user": "alder", "quantity_kwh": 20 * GWH}]
    results = market.send("constraint.declared", gas_day=DAY, asep="Bacton", users=users)
    (charge,) = (result for result in results if result["type"] == "charge.raised")
    assert "birch-offer" in json.dumps(charge)
    shown = seen_by("alder", charge)["data"]["basis"]
    assert not any(word in json.dumps(shown) for word in ("birch", "cedar", "0.7700", "0.8800"))
    assert [one["figures"].get("bid_id") for one in shown] == [None, "alder-offer", None, None, None]


@pytest.mark.parametrize(("edition", "kind"), [(1, "transfer"), (2, "transfer"), (2, "capacity_transfer")])
def test_guessing_at_the_transfers_of_others_always_gets_the_same_answer(edition, kind):
    market = Market(aseps=["Bacton"], edition=edition)
    place = {"direction": "surplus"} if kind == "transfer" else {"asep": "Bacton"}
    market.send("holding.registered", user="birch", asep="Bacton", month=DAY[:7], quantity_kwh=GWH)

    def guess(**changes):
        (answer,) = market.send(f"{kind}.confirmed", transferee="alder", **TRANSFER | place | changes)
        return answer["data"]["reason"], json.dumps(seen_by("alder", answer)["data"])

    guesses = [guess(), guess(transferor="nobody"), guess(transferor="Birch")]
    market.send(f"{kind}.notified", transferee="cedar", **TRANSFER | place)
    guesses += [guess(), guess(quantity_kwh=1)]
    market.send(f"{kind}.confirmed", transferee="cedar", **TRANSFER | place)
    guesses.append(guess())
    market.send("user.terminated", user="birch", discontinuance_day=DAY)
    reasons, shown = zip(*guesses, guess(), strict=True)
    assert set(reasons) == {"unknown_transfer", "unknown_user", "details_differ", "already_done", "user_terminated"}
    assert len(set(shown)) == 1


def test_a_notice_does_not_tell_a_terminated_rival_from_an_unknown_one_or_suggest_a_name():
    market, shown = Market(), set()
    market.send("user.terminated", user="cedar", discontinuance_day=DAY)
    for other in ("cedar", "nobody", "Alder"):
        (answer,) = market.send("transfer.notified", transferee=other, direction="surplus", **TRANSFER)
        shown.add(json.dumps(seen_by("birch", answer)["data"]))
    assert [json.loads(one)["reason"] for one in shown] == ["unknown_user"]
    (answer,) = market.send("limits.set", user="Alder")
    assert seen_by("Alder", answer)["data"]["detail"] == '"Alder" is not a registered User.'


def test_under_edition_1_the_answer_to_a_transfer_goes_only_to_a_sender_that_came_through_the_gateway():
    (answer,) = Market(edition=1).send("transfer.notified", transferee="alder", direction="surplus", **TRANSFER)
    sources = ("gateway/birch", "gateway/", "birch")
    assert [privacy.audience(answer["type"], answer["data"], one) for one in sources] == ["birch", None, None]
