"""What the pages make of constraints, withdrawn capability and dated parameters, on real Postgres."""

import re
from datetime import UTC, date, datetime, timedelta

import pytest

from linepack import memory
from linepack.script import Script
from linepack_domain.calendar import days
from tests.support import capacity, tolerance
from tests.support.interconnection import PointMarket
from tests.support.market import Market
from tests.support.portal import text_of
from tests.support.read_side import Gateway, client_of, console_app, console_of, new_schema, records_of

DAY, GWH = "2001-01-15", 1_000_000


def registered():
    script = Script("views").at(DAY, "09:00")
    for user in ("alder", "birch"):
        script.send("user.registered", user=user)
    for asep in ("Bacton", "Barrow", "Teesside"):
        script.send("asep.registered", asep=asep, reserve_price="0.01")
    return script


def records(script, edition=None):
    first, *rest = memory.sequence(script.events())
    start = first.data.model_copy(update={"edition": edition or first.data.edition})
    return records_of([first._replace(data=start), *rest])


def constrained():
    """Alder's 2 and 1 GWh stand. What came before was cancelled, and what is more than it holds is rejected."""
    script = registered()
    script.send("monthly_rate.published", asep="Bacton", month=DAY[:7], price="0.02")
    for user in ("alder", "birch"):
        script.send("holding.registered", user=user, asep="Bacton", month=DAY[:7], quantity_kwh=10 * GWH)
    for lines in ([("alder", 4)], None, [("alder", 2), ("birch", 7), ("alder", 1)], [("alder", 9)]):
        if lines:
            users = [{"user": user, "quantity_kwh": gwh * GWH} for user, gwh in lines]
            script.send("constraint.declared", gas_day=DAY, asep="Bacton", users=users)
        else:
            script.send("constraint.cancelled", gas_day=DAY, asep="Bacton")
    return script


@pytest.mark.parametrize(
    ("edition", "moves_on", "alder", "birch"), [(3, False, 3, 7), (2, False, 0, 0), (2, True, 3, 7), (1, True, 0, 0)]
)
async def test_an_entitlement_is_net_of_the_constraints_that_stand_from_edition_3(
    servers, edition, moves_on, alder, birch
):
    script = constrained()
    if moves_on:
        script.send("parameters.set", edition=3)
    async with console_of(servers, records(script, edition)) as web:
        items = (await web.get("/api/holdings", params={"gas_day": DAY})).json()["items"]
    shown = [(one["constrained_kwh"] // GWH, one["entitlement_kwh"] // GWH) for one in items]
    assert shown == [(alder, 10 - alder), (birch, 10 - birch)]


async def test_a_user_sees_its_own_constrained_quantity_and_nothing_of_a_rivals_in_the_same_declaration(servers):
    async with new_schema(servers, "gateway") as pool:
        gateway, script = Gateway(pool), constrained()
        gateway.market.now = script.now
        await gateway.store(records(script))
        page = (await (await gateway.client("birch")).get("/holdings")).text
    assert ("Constrained" in page, page.count(">7,000,000<"), page.count(">3,000,000<")) == (True, 1, 1)
    assert "alder" not in page


async def test_a_withdrawn_capability_leaves_the_day_and_what_it_replaced_does_not_come_back(servers):
    script = registered()
    for aseps in (["Bacton"], ["Bacton", "Barrow"], ["Teesside"]):
        script.send("capability.declared", gas_day=DAY, aseps=aseps, capability_kwh=GWH)
    script.send("capability.withdrawn", gas_day=DAY, aseps=["Barrow"])
    withdrawn = records(script)
    script.send("capability.declared", gas_day=DAY, aseps=["Barrow"], capability_kwh=GWH)
    for stored, expected in ((withdrawn, [["Teesside"]]), (records(script), [["Barrow"], ["Teesside"]])):
        async with console_of(servers, stored) as web:
            assert [pool["data"]["aseps"] for pool in (await web.get("/api/day")).json()["pools"]] == expected


async def test_a_dated_change_is_listed_and_leaves_the_parameters_in_force(servers):
    script = registered()
    script.send("parameters.set", overrun_multiplier=5)
    script.send("parameters.set", overrun_multiplier=3, from_day="2001-02-01")
    script.send("parameters.set", capacity_bid_limit=1, from_day="2001-02-01")  # rejected, as it cannot be dated
    async with console_of(servers, records(script)) as web:
        view, page = (await web.get("/api/parameters")).json(), (await web.get("/parameters")).text
    assert {one["name"]: one["value"] for one in view["parameters"]}["overrun_multiplier"] == "5"
    assert [(one["name"], one["value"], one["from_day"]) for one in view["dated"]] == [
        ("overrun_multiplier", "3", "2001-02-01")
    ]
    assert "Thu 1 Feb 2001" in page


async def test_a_day_whose_settlement_was_rejected_stays_on_the_timetable_until_it_is_settled(servers):
    market = Market(DAY, timetable=True)
    market.send("flows.reported", user="alder", gas_day=DAY, input_kwh=0, output_kwh=GWH)
    market.at("2001-01-30").advance()
    rejected = records_of(market.journal)
    market.send("prices.published", gas_day=DAY, sap="1", smp_buy="1", smp_sell="1")
    market.at("2001-01-30", "23:00").advance()
    for stored, wanted in ((rejected, [DAY]), (records_of(market.journal), [])):
        async with console_of(servers, stored) as web:
            listed = [one["data"] for one in (await web.get("/api/timetable")).json()["rejected"]]
            assert [one["gas_day"] for one in listed if one["instruction"] == "settlement.requested"] == wanted
            assert ("settlement.requested Mon 15 Jan 2001" in text_of(await web.get("/timetable"))) == bool(wanted)


async def test_a_bad_address_is_explained_in_words_and_a_short_id_is_enough(servers):
    script = registered()
    for name, day in (("low", DAY), ("other", "2001-01-16")):
        script.bid("daily_capacity", "alder", name, GWH, "0.001", asep="Bacton", gas_day=day)
    async with console_of(servers, records(script)) as web:
        for path in ("/holdings", "/statement", "/bids", "/book", "/transfers", "/user"):
            page = await web.get(path, params={"name": "aldre"})
            assert (page.status_code, "no such User as 'aldre' (did you mean alder?)" in text_of(page)) == (404, True)
        assert "month: must be a month in the years" in text_of(await web.get("/user?name=alder&month=2001-13"))
        assert "must be a result's id" in text_of(await web.get("/explain/nonsense"))
        for query in ({"reference": "other"}, {"gas_day": "2001-01-16", "user": "alder", "reason": "below reserve"}):
            (found,) = (await web.get("/api/operations", params=query)).json()["rejections"]["items"]
            assert "alder other Tue 16 Jan 2001 below reserve" in text_of(await web.get("/operations", params=query))
        assert (await web.get(f"/api/explain/{found['id'][:12]}")).json()["result"]["id"] == found["id"]


async def test_every_page_says_which_service_is_behind(servers):
    async with console_of(servers, records(registered())) as web:
        projector, now = web.app.state.projector, datetime.now(UTC)
        projector.lags |= {"capacity": 5, "credit": 5, "trade": 0, "gateway": 5, "interconnection": 5}
        projector.read_up_to = dict.fromkeys(("capacity", "trade"), now - timedelta(minutes=5)) | {
            "credit": now + timedelta(hours=1)
        }
        for path in ("/day", "/book", "/register"):
            (warning,) = re.findall("These services are behind: (.*?)</p>", (await web.get(path)).text)
            assert re.fullmatch("capacity, since [^;]*", warning)


async def test_a_change_of_token_signs_the_consoles_browsers_out(servers):
    async with new_schema(servers, "console") as pool:
        before, after = (client_of(console_app(pool, token), None) for token in ("the first token", "the second"))
        await before.get("/sign-in", params={"token": "the first token"})
        after.cookies = before.cookies
        assert [(await one.get("/register")).status_code for one in (before, after)] == [200, 401]


async def test_the_cut_off_of_a_long_stack_is_the_last_price_accepted(servers):
    market = Market(capacity.EVE, aseps=["Bacton"])
    market.send("parameters.set", capacity_bid_limit=500)
    for number in range(401):
        capacity.bid(market, str(number), 1, f"0.{1000 + number}")
    capacity.bid(market, "between", 1, "0.1500")
    capacity.declare(market, 4)
    capacity.period(market)
    async with console_of(servers, records_of(market.journal)) as web:
        (run,) = (await web.get("/api/auctions")).json()["items"]
        (side,) = (await web.get(f"/api/auctions/{run['id']}")).json()["sides"]
    last_rung = [rung["price"] for rung in side["stack"]["data"]["rungs"] if rung["allocated_kwh"]][-1]
    assert (side["cut_off"], last_rung < side["cut_off"]) == ("0.1398", True)


async def test_a_clocks_page_has_the_surrenders_that_were_accepted(servers):
    market = PointMarket()
    market.hold("alder", 100)
    market.offer("alder", "given up", 30)
    market.publish()
    market.round(("birch", 20))
    async with console_of(servers, records_of(market.journal)) as web:
        (ending,) = (await web.get("/api/interconnection/results")).json()["items"]
        shown = text_of(await web.get(f"/interconnection/auctions/{ending['id']}"))
    assert re.search("birch ip monthly .* 20 kWh/d alder given up ip monthly, surrender .* 20 kWh/d", shown)


async def test_the_day_shows_each_pool_as_it_stands_with_its_constraints_and_one_unmet_shortfall(servers):
    market = Market(capacity.EVE, aseps=["Bacton"])
    capacity.hold(market, "alder", 10)
    capacity.rate(market, "0.05")
    capacity.declare(market, 6)
    market.send("nomination.submitted", user="alder", asep="Bacton", gas_day=DAY, quantity_kwh=10 * GWH)
    before = records_of(market.journal)
    for clock in ("13:00", "14:00", "15:00"):
        capacity.period(market, clock=clock)
    capacity.constrain(market.at(DAY), alder=1)
    async with console_of(servers, before) as web:
        (pool,) = (await web.get("/api/day")).json()["now"]
        assert (pool["shortfall_kwh"], pool["positions"][0]["nominated_kwh"]) == (4 * GWH, 10 * GWH)
    async with console_of(servers, records_of(market.journal)) as web:
        assert [one["type"] for one in (await web.get("/api/day")).json()["events"]].count("shortfall.unmet") == 1
        assert "Bacton alder, by 1 GWh" in text_of(await web.get("/day"))


async def test_a_cash_call_is_shown_as_unpaid_only_until_it_is_paid(servers):
    market = Market("2002-04-02")
    for day in days(date(2002, 2, 1), date(2002, 4, 1)):
        tolerance.prices(market, day, "1", "1", "1")
    tolerance.flows(market, "alder", 0, 10 * GWH, "2002-02-01")
    tolerance.settle(market, "2002-02-01")
    market.send("assessment.requested", gas_day="2002-04-02")
    market.at("2002-04-05")
    for paid_gbp, unpaid in ((40_000, "£60,000.00"), (60_000, None)):
        market.send("payment.received", user="alder", amount_gbp=paid_gbp)
        async with console_of(servers, records_of(market.journal)) as web:
            page, listed = text_of(await web.get("/user?name=alder")), text_of(await web.get("/users"))
        assert re.findall("Cash call: (£[0-9,.]+) was due", page) == ([unpaid] if unpaid else [])
        assert "overdue" not in page and "alder Tue 2 Apr 2002 £100,000.00 £0.00" in listed
