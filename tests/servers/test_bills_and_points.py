"""Bills, and the use of capacity at a point, in the portal and the console."""

import csv
import html
from datetime import timedelta
from xml.etree.ElementTree import fromstring

from linepack_contracts import topics
from linepack_runtime.layout import STATE
from linepack_web.credentials import Caller
from tests.files.books import counterparty, directory, nomint, period
from tests.support.bills import close_two_months
from tests.support.interconnection import DAY, EVE, POINT, PointMarket
from tests.support.market import GWH, Market
from tests.support.portal import portal_of, text_of
from tests.support.read_side import client_of, console_of, records_of


def lines_of(reply, *columns):
    return [tuple(row[name] for name in columns) for row in csv.DictReader(reply.text.splitlines())]


async def test_a_user_has_its_own_bills_with_the_adjustments_apart_and_no_close(servers):
    market = close_two_months(Market())
    market.send("payment.received", user="alder", invoice_id="BAL-000001", amount_gbp=10_000)
    async with portal_of(servers, market) as portal:
        listed = (await portal.get("/v1/bills")).json()["items"]
        assert [(one["bill_id"], one["unpaid_gbp"]) for one in listed] == [
            ("BAL-000003", "17500.00"),
            ("BAL-000001", "0.00"),
        ]
        assert len((await portal.get("/v1/bills", unpaid=True)).json()["items"]) == 1
        shown = text_of(await portal.follow("BAL-000003", "/bills"))
        assert "The month's charges: £20,000.00" in shown and "closed before: -£2,500.00" in shown
        assert "was already charged" in text_of(await portal.follow("-£2,500.00", "/bills/BAL-000003"))
        assert lines_of(await portal.get("/bills/BAL-000003.csv"), "amount_gbp", "is_adjustment") == [
            ("20000.00", "False"),
            ("-2500.00", "True"),
        ]
        assert (await portal.get("/v1/bills/BAL-000003.csv")).text == (await portal.get("/bills/BAL-000003.csv")).text
        on_bills = [("10000.00", "BAL-000001"), ("-2500.00", "BAL-000003")]
        assert lines_of(await portal.get("/statement.csv", month="2001-01"), "amount_gbp", "bill_id") == on_bills
        lines = (await portal.get("/v1/statement", month="2001-01")).json()["items"]
        assert [(line["amount_gbp"], line["bill_id"]) for line in lines] == on_bills
        for path in ("/bills/{}", "/bills/{}.csv", "/v1/bills/{}", "/v1/bills/{}.csv"):
            theirs, unused = [await portal.get(path.format(name)) for name in ("BAL-000002", "BAL-000009")]
            assert (theirs.status_code, theirs.text) == (404, unused.text)
        assert await portal.pool.fetchval("SELECT count(*) FROM results WHERE type = 'month.closed'") == 0


async def test_the_console_has_each_close_and_leads_from_the_oldest_unpaid_bill_to_its_payment(servers):
    market = close_two_months(Market())
    market.send("payment.received", user="alder", invoice_id="BAL-000001", amount_gbp=4000)
    market.send("payment.received", user="birch", invoice_id="BAL-000002", amount_gbp=10_000)
    records = records_of(market.journal)
    async with console_of(servers, records) as web:
        closes = text_of(await web.get("/closes"))
        for words in (
            "that leaves £40,000.00",
            "Only one Day has <flows>.",
            "54 gap(s)",
            "birch has no flows for 2001-02-27",
        ):
            assert words in closes
        unpaid = (await web.get("/api/bills?unpaid=true")).json()["items"]
        assert [one["bill_id"][-1] for one in unpaid] == ["1", "3", "4"]
        gaps = (await web.get("/api/statement?name=alder&month=2001-02")).json()["gaps"]
        assert {(gap["user"], gap["kind"]) for gap in gaps} == {("alder", "no_flows")}
        credentials = web.app.state.authenticator.credentials
        key, _ = await credentials.issue(Caller("Ann", role="operator"), timedelta(1))
        credentials.knows_revoked.set()
        page = await client_of(web.app, key).get("/bills?unpaid=true")
        assert "17 day(s) ago" in text_of(page)
        assert "payment.received?user=alder&invoice_id=BAL-000001&amount_gbp=6000.00" in html.unescape(page.text)
    async with console_of(servers, [one for one in records if one.topic != topics.CHARGES]) as behind:
        assert (await behind.get("/bills/BAL-000001.csv")).status_code == 503


async def test_a_bill_that_credit_has_not_heard_of_is_not_called_paid(servers):
    market = close_two_months(Market())
    closed = next(one.position for one in market.journal if one.data.type == "billing.requested")
    earlier = [one for one in records_of(market.journal[: closed - 1]) if one.topic == STATE]
    async with console_of(servers, earlier + [one for one in records_of(market.journal) if one.topic != STATE]) as web:
        listed = (await web.get("/api/bills?ledger=balancing")).json()["items"]
        page = text_of(await web.get("/bills/BAL-000001"))
    assert [one["unpaid_gbp"] for one in listed] == [one["amount_gbp"] for one in listed] != []
    assert ", paid" not in page


async def test_a_user_confirms_a_transfer_nominates_beyond_it_and_sees_where_that_leads(servers):
    market = PointMarket(100 * GWH).at(EVE, "11:00")
    market.hold("birch", 20 * GWH)
    market.for_days("ip_transfer.notified", 10 * GWH, DAY, DAY, transfer_id="t", transferor="birch", transferee="alder")
    async with portal_of(servers, market) as portal:
        assert "passes to alder" in text_of(await portal.confirm(await portal.follow("Confirm")))
        form = await portal.follow("Transfer", "/interconnection")
        await portal.confirm(
            await portal.fill(form, transfer_id="on", transferee="cedar", quantity="1", first_day=DAY, last_day=DAY)
        )
        await portal.confirm(await portal.follow("Call off", "/transfers"))
        assert "capacity at Eastwick 1 kWh/d Tue 27 Jan 2026 cancelled" in text_of(await portal.get("/transfers"))
        for name, is_over in (("A", False), ("A", False), ("B", True)):
            form = await portal.follow("Nominate at a point")
            review = await portal.fill(form, point=POINT, gas_day=DAY, counterparty=name, quantity_kwh="6,000,000")
            assert ("If the other 2,000,000 kWh flows" in text_of(review), "overrun" in text_of(review)) == (
                is_over,
            ) * 2
            await portal.confirm(review)
        market.send(
            "ip_adjacent.nominated", user="alder", point=POINT, gas_day=DAY, counterparty="A", quantity_kwh=5 * GWH
        )
        market.tick(EVE, "14:30")
        (position,) = (await portal.get("/v1/holdings", gas_day=DAY)).json()["at_points"]
        assert (await portal.get("/v1/interconnection/holdings", gas_day=DAY)).json()["items"] == [position]
        names = "transferred", "nominated_kwh", "confirmed_kwh", "overrun_kwh", "overrun_gbp"
        assert [position[name] for name in names] == [10 * GWH, 12 * GWH, 5 * GWH, GWH, "3000.00"]
        assert position["next_auction"]["opens"] == f"{EVE}T15:30:00Z"
        assert (
            "up to £3,000.00 at the prices so far, which a later auction can raise. Cover it in the day-ahead"
            in text_of(await portal.get("/holdings"))
        )


async def test_a_nomint_is_answered_by_an_acknow_and_after_a_cycle_by_a_nomres(servers):
    market, whole = PointMarket().at(EVE, "11:00"), f"{DAY}T05:00Z/2026-01-28T05:00Z"
    async with portal_of(servers, market) as portal:
        portal.app.state.directory = directory(account={"ALDER-1": "alder"}, ip_entry={"EW": POINT})
        document = nomint(counterparty(period(10, whole)), account="ALDER-1", point="EW", validity=whole)
        for code in ("21G", "01G"):
            await portal.catch_up()
            assert (
                fromstring((await portal.web.post("/v1/edigas", content=document)).text).findtext(".//{*}reasonCode")
                == code
            )
        assert (await portal.get("/v1/edigas", point=POINT, gas_day=DAY)).status_code == 404
        market.send(
            "ip_adjacent.nominated", user="alder", point=POINT, gas_day=DAY, counterparty="OTHER", quantity_kwh=200
        )
        market.tick(EVE, "14:30")
        reply = fromstring((await portal.get("/v1/edigas", point=POINT, gas_day=DAY)).text)
        assert [one.text for one in reply.iterfind(".//{*}quantity.amount")] == ["240", "200", "200"]


async def test_a_rejection_at_an_asep_says_when_the_capacity_is_at_an_interconnection_point(servers):
    market = PointMarket(aseps=[f"{POINT} UKCS", "Barrow"]).at(EVE, "14:00")
    market.hold("alder", 50)
    offer = {"product": "daily_surrender", "user": "alder", "gas_day": DAY, "quantity_kwh": GWH, "price": "0.1"}
    places = {POINT: True, f"{POINT} UKCS": True, "Barrow": False}
    events = [{"id": at, "type": "bid.submitted", "data": offer | {"asep": at, "bid_id": at}} for at in places]
    async with portal_of(servers, market) as portal:
        await portal.web.post("/v1/batch", json=events)
        await portal.catch_up()
        answers = [item["answer"]["data"] for item in (await portal.web.post("/v1/batch", json=events)).json()["items"]]
        assert [one["reason"] for one in answers] == ["unknown_asep", "exceeds_holding", "exceeds_holding"]
        assert [f'interconnection point "{POINT}"' in one["detail"] for one in answers] == list(places.values())
        review = await portal.upload(
            "product,bid_id,asep,gas_day,quantity_kwh,price", f"daily_capacity,b,{POINT},{DAY},{GWH},1"
        )
        assert "You hold capacity at the interconnection point" in text_of(review)


async def test_a_confirmation_that_the_transferor_cannot_cover_is_not_blamed_on_the_transferees_own_points(servers):
    market = PointMarket(aseps=[f"{POINT} UKCS"]).at(EVE, "11:00")
    market.hold("alder", 50)
    deal = {"transfer_id": "t", "transferor": "birch", "transferee": "alder", "asep": f"{POINT} UKCS"}
    deal |= {"quantity_kwh": GWH, "first_day": DAY, "last_day": DAY}
    market.send("capacity_transfer.notified", **deal)
    event = {"id": "1", "type": "capacity_transfer.confirmed", "data": deal}
    async with portal_of(servers, market) as portal:
        await portal.web.post("/v1/messages", json=event)
        await portal.catch_up()
        answer = (await portal.web.post("/v1/messages", json=event)).json()["data"]
    assert (answer["reason"], "interconnection" in answer["detail"]) == ("exceeds_holding", False)


async def test_a_review_names_a_place_that_is_not_registered_and_foretells_no_overrun_there(servers):
    market = PointMarket().at(EVE, "11:00")
    market.hold("alder", 50)
    async with portal_of(servers, market) as portal:
        at_point = await portal.upload(
            "point,gas_day,counterparty,quantity_kwh", f"Eastwik,{DAY},A,5", type="ip_nomination.submitted"
        )
        at_asep = await portal.upload("asep,gas_day,quantity_kwh", f"{POINT},{DAY},5", type="nomination.submitted")
    assert "No interconnection point Eastwik is registered, so it would be rejected" in text_of(at_point)
    assert "overrun" not in text_of(at_point)
    assert f'You hold capacity at the interconnection point "{POINT}"' in text_of(at_asep)


async def test_todays_position_at_a_point_is_that_of_the_points_own_day(servers):
    market = PointMarket().at(EVE, "11:00")
    market.hold("alder", 50)
    async with portal_of(servers, market.at(DAY, "05:30")) as portal:
        (position,) = (await portal.get("/v1/interconnection/holdings")).json()["items"]
        assert (await portal.get("/v1/holdings")).json()["at_points"] == [position]
    assert position["gas_day"] == DAY


async def test_a_bill_that_is_overpaid_is_not_called_unpaid(servers):
    market = close_two_months(Market())
    market.send("payment.received", user="alder", invoice_id="BAL-000001", amount_gbp=12_000)
    async with portal_of(servers, market) as portal:
        assert "overpaid by £2,000.00" in text_of(await portal.get("/bills/BAL-000001"))


async def position_of(servers, market):
    async with portal_of(servers, market) as portal:
        (position,) = (await portal.get("/v1/holdings", gas_day=DAY)).json()["at_points"]
    return position


async def test_a_cut_within_the_day_still_heads_for_the_gas_that_flows_before_it_takes_effect(servers):
    market, flow = (
        PointMarket().at(EVE, "11:00"),
        {"user": "alder", "point": POINT, "gas_day": DAY, "counterparty": "A"},
    )
    for message_type in ("ip_nomination.submitted", "ip_adjacent.nominated"):
        market.send(message_type, quantity_kwh=24 * GWH, **flow)
    market.tick(DAY, "15:00")
    market.send("ip_nomination.submitted", quantity_kwh=0, **flow)
    before = await position_of(servers, market.at(DAY, "16:10"))
    assert market.tick(DAY, "16:30").one("ip_nomination.confirmed")["confirmed_kwh"] == 12 * GWH
    assert [one["overrun_kwh"] for one in (before, await position_of(servers, market))] == [12 * GWH] * 2


async def test_a_user_that_holds_less_than_nothing_heads_for_an_overrun_with_no_nomination(servers):
    market = PointMarket().at(EVE, "16:10")
    market.hold("alder", 50)
    for message_type in ("ip_transfer.notified", "ip_transfer.confirmed"):
        market.for_days(message_type, 50, DAY, DAY, transfer_id="t", transferor="alder", transferee="birch")
    market.hold("alder", 10)
    position = await position_of(servers, market)
    assert (position["overrun_kwh"], position["next_auction"]["product"]) == (40, "ip_within_day")


async def test_the_book_has_no_nomination_that_a_later_version_has_withdrawn(servers):
    market = PointMarket(aseps=["Bacton", "Barrow"]).at(EVE, "11:00")
    for version, counterparty_name, asep in ((1, "A", "Bacton"), (1, "B", "Barrow"), (2, "A", "Bacton")):
        fields = {"user": "alder", "gas_day": DAY, "quantity_kwh": 100 * version, "document": "N", "version": version}
        market.send("ip_nomination.submitted", point=POINT, counterparty=counterparty_name, **fields)
        market.send("nomination.submitted", asep=asep, **fields)
    async with portal_of(servers, market) as portal:
        live = [one["data"] for one in (await portal.get("/v1/bids")).json()["others"]]
    assert [(one.get("asep") or one["counterparty"], one["quantity_kwh"]) for one in live] == [
        ("Bacton", 200),
        ("A", 200),
    ]


async def test_a_review_judges_a_table_of_nominations_as_a_whole_and_by_its_days(servers):
    market, flow = PointMarket().at(EVE, "11:00"), {"user": "alder", "point": POINT, "gas_day": DAY}
    market.hold("alder", 50)
    market.send("ip_nomination.submitted", counterparty="Old", quantity_kwh=50, **flow)
    rows = f"{POINT},{DAY},New,50", f"{POINT},{DAY},Old,0", f"{POINT},2026-03-20,New,1"
    async with portal_of(servers, market) as portal:
        review = text_of(
            await portal.upload("point,gas_day,counterparty,quantity_kwh", *rows, type="ip_nomination.submitted")
        )
    assert "1 of its 3 rows cannot be sent" in review and "are not taken now" in review and "overrun" not in review


async def test_a_nomint_of_more_than_a_user_may_send_at_once_gets_an_acknow_that_says_so(servers):
    span = f"{DAY}T05:00Z/2026-02-07T05:00Z"
    parts = (counterparty(period(1, span), account=number) for number in range(100))
    async with portal_of(servers, PointMarket().at(EVE, "11:00")) as portal:
        portal.app.state.directory = directory(account={"ALDER-1": "alder"}, ip_entry={"EW": POINT})
        portal.app.state.desk.limiter.rate.amount = 1000
        reply = await portal.web.post(
            "/v1/edigas", content=nomint(*parts, account="ALDER-1", point="EW", validity=span)
        )
    assert "more than 1,000 nominations" in fromstring(reply.text).findtext(".//{*}text")
