"""The gateway's routes for present state, on real Postgres, against what the rules themselves hold."""

import re
from datetime import date
from decimal import Decimal
from functools import cache
from random import Random

import pytest
from jsonschema import Draft202012Validator

from linepack import memory
from linepack.script import Script
from linepack_contracts.catalogue import OUTBOUND
from linepack_contracts.values import DIRECTIONS
from linepack_credit.tables import CASH_CALLS
from linepack_domain.calendar import days
from linepack_gateway import openapi
from linepack_gateway.privacy import source_of
from linepack_market.registry import USERS as REGISTER
from linepack_market.transfers import TRANSFERS
from linepack_runtime.layout import JOURNAL, STATE
from linepack_tolerance.transfers import Holdings
from linepack_web import batching
from tests.support.generated import USERS, generated_market
from tests.support.generated_auctions import played_auctions
from tests.support.market import parsed
from tests.support.played import MONTH, tables
from tests.support.privacy import assert_private, shown_ids
from tests.support.read_side import Gateway, new_schema, records_of, showing_market

DAY, GWH = "2001-01-15", 1_000_000
CHECKED_AFTER = ("user.terminated", "transfer.elected", "user.reinstated", "incentive.year_closed")


class Following(Gateway):
    """A gateway that is given a market's entries as they are applied."""

    def __init__(self, pool):
        super().__init__(pool)
        self.rules, self._unstored, self._clients = showing_market(), [], {}

    def apply(self, entries):
        for entry in entries:
            self._unstored += records_of([entry], self.rules)
            self.market.now = entry.time
        return self

    async def get(self, user, path, /, **query):
        if self._unstored:
            await self.store(self._unstored)
            self._unstored = []
        if user not in self._clients:
            self._clients[user] = await self.client(user)
        return await self._clients[user].get(path, params=query or None)

    async def state(self, user, route, **query):
        return (await self.get(user, f"/v1/{route}", **query)).raise_for_status().json()

    async def results(self, user, **query):
        items, page = [], {"next": "start", "items": [None]}
        while page["items"]:
            page = await self.state(user, "results", after=page["next"], **query)
            items += page["items"]
        return items


@pytest.fixture
async def gateway(servers, monkeypatch):
    monkeypatch.setattr(batching, "SPACING_SECONDS", 0)
    async with new_schema(servers, "gateway") as pool:
        yield Following(pool)


def registered(*more):
    script = Script("state").at("2001-01-12", "09:00")
    for user in ("alder", "birch", "cedar", *more):
        script.send("user.registered", user=user)
    script.send("asep.registered", asep="Bacton", reserve_price="0.01", within_day_reserve_price="0.002")
    return script


async def require_tolerance_as_held(gateway):
    month = days(date(2007, 11, 1), date(2007, 11, 30))
    held = {str(day): Holdings(tables(gateway.rules, "tolerance"), day) for day in month}
    for user in USERS:
        shown = (await gateway.state(user, "tolerance", month=MONTH))["items"]
        by_rule = {(day, way): one.available_kwh(user, way) for day, one in held.items() for way in DIRECTIONS}
        assert by_rule == dict.fromkeys(by_rule, 0) | {(t["gas_day"], t["direction"]): t["held_kwh"] for t in shown}


async def require_waiting_as_held(gateway):
    notices = [
        one
        for service in ("capacity", "tolerance")
        for registered in tables(gateway.rules, service).rows(REGISTER).all()
        for one in tables(gateway.rules, service).rows(TRANSFERS, registered.user).all()
        if not (one.confirmed or one.cancelled) and gateway.market.now <= one.confirm_by
    ]
    for user in USERS:
        shown = (await gateway.state(user, "transfers", awaiting="confirmation"))["items"]
        by_rule = sorted((one.transferor, one.transfer_id) for one in notices if one.transferee == user)
        assert sorted((one["transferor"], one["transfer_id"]) for one in shown) == by_rule


@pytest.mark.parametrize("market_seed", [0, 1])
async def test_tolerance_and_waiting_transfers_are_those_that_the_rules_hold(gateway, market_seed):
    for entry in memory.sequence(generated_market(market_seed), timetable=True):
        gateway.apply([entry])
        if entry.data.type in CHECKED_AFTER:
            await require_tolerance_as_held(gateway)
        if entry.data.type.endswith(("transfer.notified", "transfer.cancelled")):
            await require_waiting_as_held(gateway)
    for user in USERS:
        statement = await gateway.state(user, "statement", month=MONTH)
        assert statement["items"]
        assert Decimal(statement["total_gbp"]) == sum(Decimal(line["amount_gbp"]) for line in statement["items"])


def in_debt(script, amount_gbp, day):
    script.send(
        "invoice.issued",
        user="alder",
        invoice_id=f"{day}",
        month="2000-12",
        amount_gbp=amount_gbp,
        other_gbp=amount_gbp,
    )
    script.send("assessment.requested", gas_day=day)


def with_prices(script):
    for day in days(date(2000, 12, 1), date(2001, 3, 1)):
        script.send("prices.published", gas_day=day, sap=1)
    return script


async def test_the_unpaid_cash_calls_are_those_that_the_rules_hold_through_payments_and_reversals(gateway):
    script, rng, most_at_once = with_prices(registered()), Random(0), 0
    for day in days(date(2001, 1, 15), date(2001, 2, 20)):
        in_debt(script.at(day), rng.randint(1, 900), day)
        for kind in rng.choices(["payment.received", "payment.reversed", "cash_call.withdrawn"], [6, 5, 1], k=2):
            paid = {} if kind == "cash_call.withdrawn" else {"amount_gbp": rng.randint(-50, 700)}
            if kind != "payment.reversed" or paid["amount_gbp"] >= 0:
                script.send(kind, user="alder", **paid | ({"invoice_id": f"{day}"} if paid and not day.day % 7 else {}))
    for entry in memory.sequence(script.events()):
        gateway.apply([entry])
        if entry.time.day != 12:
            shown = (await gateway.state("alder", "credit"))["cash_calls"]
            by_rule = tables(gateway.rules, "credit").rows(CASH_CALLS).group("alder")
            assert [(c["number"], Decimal(c["unpaid_gbp"])) for c in shown] == [
                (c.number, c.unpaid_gbp) for c in by_rule
            ]
            most_at_once = max(most_at_once, len(shown))
    assert most_at_once > 2
    assert (await gateway.state("birch", "credit"))["cash_calls"] == []


def notice(script, transfer_id, transferor, kwh, kind="capacity_transfer.notified"):
    deal = {"transfer_id": transfer_id, "transferor": transferor, "transferee": "alder", "asep": "Bacton"}
    script.send(kind, **deal, quantity_kwh=kwh, first_day=DAY, last_day=DAY)


async def test_no_number_of_notices_hides_a_cash_call_an_election_or_another_partys_transfer(gateway):
    rivals = [f"rival {n}" for n in range(4)]
    script = with_prices(registered(*rivals))
    in_debt(script, 69_235, "2001-01-12")
    kept = {"transfer_id": "kept", "transferor": "cedar", "transferee": "alder", "direction": "surplus"}
    for kind in ("transfer.notified", "transfer.confirmed"):
        script.send(kind, **kept, quantity_kwh=GWH, first_day=DAY, last_day="2001-01-20")
    script.send("user.terminated", user="cedar", discontinuance_day="2001-01-16")
    notice(script, "real", "birch", GWH)
    for number in range(240):
        notice(script, f"noise {number}", rivals[number % 4], 1)
    gateway.apply(memory.sequence(script.events()))
    front = (await gateway.get("alder", "/")).text
    places = [front.index(words) for words in ("£69,235.00", ">Elect<", "transfer_id=real", "rival 0", "Open now")]
    assert (places == sorted(places), "noise" in front, front.count("Call them all off")) == (True, False, 4)
    assert "Call off all 60" in (await gateway.get("alder", "/call-off", party="rival 1")).text
    pages = [await gateway.state("alder", "transfers", awaiting="confirmation", limit=200, page=n) for n in (1, 2)]
    assert [(len(page["items"]), page["more"]) for page in pages] == [(200, True), (41, False)]
    elections = await gateway.state("alder", "transfers", awaiting="election")
    assert [one["transfer_id"] for one in (pages[0]["items"][0], *elections["items"])] == ["real", "kept"]


async def test_a_confirmation_that_exceeds_the_holding_is_explained_as_that(gateway):
    script = registered()
    notice(script, "large", "birch", GWH)
    notice(script, "large", "birch", GWH, "capacity_transfer.confirmed")
    gateway.apply(memory.sequence(script.events()))
    (rejected,) = (await gateway.state("alder", "messages", verdict="rejected"))["items"]
    page = (await gateway.get("alder", f"/explain/{rejected['answer']['id']}")).text
    assert (rejected["answer"]["data"]["reason"], "does not hold" in page) == ("exceeds_holding", True)
    assert "No such transfer" not in page


async def test_a_long_story_says_that_it_is_cut_and_leads_to_the_rest(gateway):
    script, bid = registered(), {"product": "daily_capacity", "user": "alder", "bid_id": "b", "gas_day": DAY}
    script.send("bid.submitted", **bid, asep="Bacton", quantity_kwh=GWH, price="0.05")
    for number in range(120):
        script.send("bid.amended", **bid, quantity_kwh=GWH + number, price="0.05")
    gateway.apply(memory.sequence(script.events()))
    (last,) = (await gateway.state("alder", "messages", limit=1))["items"]
    pages = [(await gateway.get("alder", f"/explain/{last['answer']['id']}", page=n)).text for n in (1, 2)]
    assert [(page.count("<h3>"), "?page=2" in page) for page in pages] == [(100, True), (20, False)]


async def test_openings_give_each_days_own_reserve_price_and_the_published_quantities(gateway):
    script = registered()
    script.send("capability.declared", gas_day="2001-01-13", aseps=["Bacton"], capability_kwh=7 * GWH)
    script.send("demand.published", gas_day="2001-01-14", forecast_kwh=3000 * GWH, system_factor="0.01")
    script.bid("daily_capacity", "birch", "b", GWH, "0.05", asep="Bacton", gas_day="2001-01-13")
    script.at("2001-01-12", "13:00").send("allocation.requested", product="daily_capacity", gas_day="2001-01-13")
    gateway.apply(memory.sequence(script.events()))
    today, tomorrow, *_ = (await gateway.state("alder", "openings", product="daily_capacity"))["items"]
    assert [one["reserve_prices"][0]["price"] for one in (today, tomorrow)] == ["0.0020", "0.0100"]
    (pool,) = tomorrow["quantities"]
    assert (today["quantities"], pool["aseps"], pool["available_kwh"], pool["allocated_kwh"]) == (
        [],
        ["Bacton"],
        7 * GWH,
        GWH,
    )
    (offer,) = (await gateway.state("alder", "openings", product="daily_tolerance", gas_day="2001-01-14"))["items"]
    assert sorted(one["direction"] for one in offer["quantities"]) == ["deficit", "surplus"]


async def test_every_route_refuses_a_parameter_that_it_does_not_know_or_is_given_twice(gateway):
    gateway.apply(memory.sequence(registered().events()))
    paths = [path for path, methods in gateway.app.openapi()["paths"].items() if "get" in methods and "{" not in path]
    for path in paths:
        if path not in ("/v1/edigas", "/v1/interconnection/point"):  # they need a point
            assert (await gateway.state("alder", path.removeprefix("/v1/")))["as_of"] == "2001-01-12T09:00:00Z"
        refused = await gateway.get("alder", path, user="birch")
        assert (refused.status_code, "no parameter 'user'" in refused.json()["detail"]) == (400, True), path
    assert "did you mean gas_day?" in (await gateway.get("alder", "/v1/bids", gasday=DAY)).text
    assert (await gateway.get("alder", "/v1/bids", gas_day=[DAY, DAY])).status_code == 400
    assert (await gateway.get("alder", "/v1/holdings", gas_day=DAY, month=DAY[:7])).status_code == 422


async def test_results_of_some_types_are_those_of_the_whole_list_in_the_same_order(gateway):
    gateway.apply(memory.sequence(generated_market(0), timetable=True))
    types = ["charge.raised", "capacity.curtailed", "instruction.rejected"]

    some = await gateway.results("alder", type=types, limit=7)
    for event in {event["type"]: event for event in await gateway.results("alder")}.values():
        require_as_documented(gateway, "AnyResult", event)
    assert (some, len(some) > 7) == ([one for one in await gateway.results("alder") if one["type"] in types], True)
    assert (await gateway.get("alder", "/v1/results", type="auction.stacked")).status_code == 422


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"price": "0.09"}, None),
        ({"price": "5"}, "500 times the reserve price"),
        ({"price": "5", "product": "interruptible_capacity"}, "500 times the entry point&#39;s firm reserve price"),
        ({"price": "0.005"}, "below the reserve price"),
        ({"price": "0.005", "gas_day": "2001-01-12"}, None),
        ({"gas_day": "2002-01-15"}, "not taking bids"),
        ({"asep": "Backton"}, "No entry point Backton"),
        ({"price": "5", "asep": None, "bid_id": "placed"}, "500 times the reserve price"),
    ],
)
async def test_the_review_page_warns_of_a_likely_slip(gateway, changes, warning):
    script = registered()
    script.bid("daily_capacity", "alder", "placed", GWH, "0.05", asep="Bacton", gas_day=DAY)
    gateway.apply(memory.sequence(script.events()))
    token = re.search('name="form_token" value="(.+?)"', (await gateway.get("alder", "/")).text)[1]
    bid = {"product": "daily_capacity", "bid_id": "b", "asep": "Bacton", "gas_day": DAY, "quantity_kwh": GWH}
    bid |= {"price": "0.05", "form_token": token} | changes
    page = await gateway._clients["alder"].post("/send/bid.submitted" if bid["asep"] else "/send/bid.amended", data=bid)
    assert re.findall(f"Check this.</strong> .*?({warning or ''})", page.raise_for_status().text) == [warning] * bool(
        warning
    )


documented = cache(openapi.document)


def require_as_documented(gateway, schema, value):
    document = documented(gateway.app)
    Draft202012Validator({"$ref": f"#/components/schemas/{schema}", "components": document["components"]}).validate(
        value
    )


async def test_each_type_of_result_reaches_only_its_user_and_has_the_form_that_the_document_gives(gateway):
    at_points = {name for name in OUTBOUND if name.startswith("ip_")}
    market = next(
        one
        for one in map(played_auctions, range(10))
        if at_points <= {result["type"] for step in one.steps for result in step.results}
    )
    published = parsed(record.value for record in records_of(market.journal) if record.topic not in (JOURNAL, STATE))
    gateway.apply(market.journal)
    for user in USERS[:2]:
        events = await gateway.results(user)
        assert sorted(event["id"] for event in events) == sorted(shown_ids(published, user).values())
        for event in events:
            assert_private(event, user)
        for event in {event["type"]: event for event in events}.values():
            require_as_documented(gateway, "AnyResult", event)
            assert (await gateway.get(user, f"/explain/{event['id']}")).status_code == 200
        require_as_documented(gateway, "MessagesReply", await gateway.state(user, "messages", limit=20))
        assert (await gateway.get(user, "/sent")).status_code == 200


async def test_a_source_is_a_uri_reference_and_an_id_stored_under_the_unencoded_name_still_counts_once(gateway):
    script, name = registered("Alder Gas/é"), "Alder Gas/é"
    stored = script.send("limits.set", user=name)._replace(source=f"gateway/{name}", id="sent")
    resent = stored._replace(source=source_of(name))
    entries = list(memory.sequence([*script.events()[:-1], stored, resent]))
    assert (resent.source, [one.id for one in entries].count("sent")) == ("gateway/Alder%20Gas%2F%C3%A9", 1)
    await gateway.store(records_of(entries))
    event = {"id": "sent", "type": "limits.set", "data": {"user": name}}
    reply = await (await gateway.client(name)).post("/v1/messages", json=event)
    assert (reply.status_code, reply.json()["causationid"]) == (200, "sent")


@pytest.mark.parametrize("is_served", [False, True])
async def test_a_message_for_a_service_that_does_not_run_is_told_why_it_has_no_answer(gateway, is_served):
    script = registered()
    script.send("ip.registered", point="Moffat", direction="exit", unit="kWh/d", technical=5, adjacent=[])
    records = records_of(memory.sequence(script.events()))
    await gateway.store([one for one in records if is_served or b"Moffat" not in one.value or one.topic == JOURNAL])
    event = {"id": "1", "type": "ip_surrender.withdrawn", "data": {"user": "alder", "point": "Moffat", "offer_id": "o"}}
    reply = await (await gateway.client("alder")).post("/v1/messages", json=event)
    assert (reply.status_code, "may not run it" in reply.json()["detail"]) == (202, not is_served)
