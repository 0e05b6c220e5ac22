"""What the portal says before a message is sent and after it, with a market in memory that answers."""

import csv
import re
from datetime import timedelta
from unittest.mock import AsyncMock

import pytest

from linepack_files.edigas.document import NOMINT
from linepack_gateway.server import SITE
from linepack_machine.failures import Unavailable
from linepack_web.credentials import Caller
from linepack_web.sender import MAX_BATCH
from tests.support import capacity
from tests.support.market import GWH, Market
from tests.support.portal import hidden, portal_of, text_of
from tests.support.read_side import client_of

DAY = "2000-01-10"
HEADINGS = "product,bid_id,asep,gas_day,quantity_kwh,price"
BID = {"asep": "Bacton", "gas_day": DAY, "quantity_kwh": "1,000,000", "price": "0.05", "bid_id": "new"}


def market_with_a_bid():
    market = Market(aseps=["Bacton"])
    market.bid("daily_capacity", "alder", "placed", GWH, "0.05", asep="Bacton", gas_day=DAY)
    return market


@pytest.fixture
async def portal(servers):
    async with portal_of(servers, market_with_a_bid()) as opened:
        yield opened


async def reviewed(portal, **changes):
    return await portal.fill(await portal.follow("Bid"), **BID | changes)


@pytest.mark.parametrize("away", ["Kafka", "Postgres"])
async def test_a_bid_that_may_not_have_been_sent_is_asked_for_again_under_the_same_id(portal, monkeypatch, away):
    review = await reviewed(portal)
    with monkeypatch.context() as patch:
        if away == "Kafka":
            patch.setattr(portal.app.state.desk.sender, "_publish", AsyncMock(side_effect=Unavailable("away")))
        else:
            patch.setattr(portal.credentials, "holder_of_session", AsyncMock(side_effect=TimeoutError))
        doubt = await portal.fill(review)
    assert (doubt.status_code, hidden(doubt)["messages"]) == (503, hidden(review)["messages"])
    assert ("Ask for the answer" if away == "Kafka" else "Try again") in text_of(doubt)
    assert "Accepted" in text_of(await portal.confirm(doubt))
    assert [(one["data"]["bid_id"], one["authtype"]) for one in portal.sent] == [("new", "app_user")]


async def test_rows_that_are_sure_to_be_rejected_are_named_and_left_out_of_the_total(portal):
    portal.played.send("limits.set", user="alder", max_price="0.08", max_quantity_kwh=5 * GWH)
    rows = {
        ("good", GWH, "0.05"): None,
        ("good", GWH, "0.06"): "name has already been used",
        ("placed", GWH, "0.05"): "name has already been used",
        ("small", 99_999, "0.05"): "at least 100,000 kWh",
        ("dear", GWH, "0.09"): "over your own limit of 0.0800 p/kWh",
        ("large", 6 * GWH, "0.05"): "over your own limit of 5,000,000 kWh",
        ("cheap", GWH, "0.001"): "below the reserve price",
    }
    review = await portal.upload(
        HEADINGS, *(f"daily_capacity,{name},Bacton,{DAY},{kwh},{price}" for name, kwh, price in rows)
    )
    assert ("6 of its 7 rows cannot be sent" in text_of(review), "you pay £500.00" in text_of(review)) == (True, True)
    for number, ((name, kwh, price), cause) in list(enumerate(rows.items(), start=2))[1:]:
        assert re.search(f" {number} {name} Daily capacity (?:(?!Daily).)*{cause}", text_of(review))
        single = await reviewed(portal, bid_id="placed" if name == "good" else name, quantity_kwh=kwh, price=price)
        assert re.search(f"Check this\\. .*{cause}", text_of(single))
        assert (await portal.confirm(single)).status_code == 422  # so the review says what the rules do


async def test_the_answers_to_an_upload_name_the_row_that_was_rejected(portal):
    review = await portal.upload(HEADINGS, *(f"daily_capacity,b{n},Bacton,{DAY},{GWH},0.05" for n in range(20)))
    answers = text_of(await portal.confirm(review))
    assert ("19 accepted, 1 rejected" in answers, " 21 b19 Daily capacity " in answers) == (True, True)


async def test_an_amendment_starts_from_the_bid_as_it_stands_and_shows_old_against_new(portal):
    link = (await portal.follow("Amend")).url.copy_merge_params({"quantity_kwh": GWH, "price": "0.05"})
    which = {"product": "daily_capacity", "user": "alder", "bid_id": "placed", "gas_day": DAY}
    portal.played.send("bid.amended", **which, quantity_kwh=2 * GWH, price="0.07")
    form = await portal.get(link)
    assert ('value="2,000,000"' in form.text, 'value="0.0700"' in form.text) == (True, True)
    review = await portal.fill(form, quantity_kwh="2,000,000", price="0.08")
    assert "Quantity 2,000,000 kWh 2,000,000 kWh Price 0.0700 p/kWh 0.0800 p/kWh" in text_of(review)
    assert 'value="0.0800"' in (await portal.fill(review, step="change")).text


async def test_a_rejected_form_keeps_its_day_after_the_gate_has_closed(portal):
    review = await reviewed(portal)
    portal.played.at("2000-01-11", "03:00")
    form = await portal.confirm(review)
    first = re.search('name="gas_day".*?<option value="(.*?)"', form.text, re.DOTALL)[1]
    assert (form.status_code, first, " selected>Tue" in form.text) == (422, DAY, False)


async def test_sending_after_a_revocation_says_that_nothing_was_sent(portal):
    review = await reviewed(portal)
    await portal.credentials.revoke(None, "alder")
    refused = await portal.fill(review)
    assert (refused.status_code, "nothing was sent" in text_of(refused), portal.sent) == (401, True, [])


async def test_the_largest_upload_that_passes_its_review_can_be_sent_at_once_at_the_usual_rate(servers):
    async with portal_of(servers, market_with_a_bid(), rate="1000/hour") as portal:
        long = "\N{FIRE}" * 196
        rows = (f"daily_capacity,{n:04}{long},Bacton,{DAY},{GWH},0.05" for n in range(MAX_BATCH))
        review = await portal.upload(HEADINGS, *rows)
        sent = await portal.web.post("/batch", data=hidden(review), files={"none": ("", b"")})
    assert ("Send all 1,000" in text_of(review), sent.status_code, len(portal.sent)) == (True, 202, MAX_BATCH)


async def test_a_withdrawal_is_shown_as_the_bid_that_it_takes_out(portal):
    for review in (
        await portal.follow("Withdraw"),
        await portal.get("/send/bid.withdrawn", product="daily_capacity", bid_id="placed", gas_day=DAY),
    ):
        assert all(words in text_of(review) for words in ("Bacton", "1,000,000 kWh", "0.0500 p/kWh"))
        assert ">Withdraw</button>" in review.text


async def test_a_share_is_shown_to_the_kwh_and_capacity_given_away_as_out(servers):
    market = Market(aseps=["Bacton"]).at(capacity.EVE)
    market.send("capability.declared", gas_day=capacity.DAY, aseps=["Bacton"], capability_kwh=996_543)
    capacity.bid(market, "most", 1, "0.05")
    capacity.period(market)
    deal = {"transfer_id": "t", "transferor": "alder", "transferee": "birch", "asep": "Bacton", "quantity_kwh": 120_000}
    for step in ("notified", "confirmed"):
        market.send(f"capacity_transfer.{step}", **deal, first_day=capacity.DAY, last_day=capacity.DAY)
    async with portal_of(servers, market) as portal:
        assert "1,000,000 kWh 996,543 kWh" in text_of(await portal.get("/bids", month=capacity.DAY[:7]))
        assert "120,000 out" in text_of(await portal.get("/holdings", gas_day=capacity.DAY))


async def test_a_statement_says_which_days_are_not_settled_and_its_csv_has_the_point(portal):
    market = portal.played.at("2000-01-20")
    for day in ("2000-01-05", "2000-01-06"):
        market.send("flows.reported", user="alder", gas_day=day, input_kwh=0, output_kwh=GWH)
    market.send("prices.published", gas_day="2000-01-05", sap="1", smp_buy="1", smp_sell="1")
    market.send("settlement.requested", gas_day="2000-01-05")
    gaps = [(gap["kind"], gap["gas_day"][-2:]) for gap in (await portal.get("/v1/statement")).json()["gaps"]]
    assert gaps == [("unsettled", "06"), *(("no_flows", f"{day:02}") for day in range(7, 20))]
    for page in ("/statement", "/user"):
        assert "2000-01-06 has not been settled" in text_of(await portal.get(page))
    (line,) = csv.DictReader((await portal.get("/statement.csv")).text.splitlines())
    assert (line["amount_gbp"], line["point"]) == ("10000.00", "")


@pytest.mark.parametrize(
    ("address", "headers", "is_secure"),
    [
        ("http://127.0.0.1:9408", {}, False),
        ("http://gas.example", {}, True),
        ("http://127.0.0.1:9408", {"X-Forwarded-For": "192.0.2.1"}, True),
        ("http://localhost:9408", {"Origin": "https://localhost:9408"}, True),
    ],
)
async def test_a_cookie_is_secure_unless_the_browser_has_come_straight_to_loopback(portal, address, headers, is_secure):
    key, _ = await portal.credentials.issue(Caller("alder"), timedelta(days=1))
    browser = client_of(portal.app, None, address)
    page = await browser.get("/sign-in")
    headers = headers | {"Cookie": f"{SITE.cookie}={page.cookies[SITE.cookie]}"}
    signed_in = await browser.post("/sign-in", data=hidden(page) | {"key": key}, headers=headers)
    assert (signed_in.status_code, "; Secure" in signed_in.headers["set-cookie"]) == (303, is_secure)


async def test_with_no_table_of_accounts_an_acknow_says_so(servers):
    account = "<Internal_Account><internalAccount>ALDER-1</internalAccount></Internal_Account>"
    async with portal_of(servers, Market()) as portal:
        await portal.catch_up()
        document = f'<Nomination_Document xmlns="{NOMINT}">{account}</Nomination_Document>'
        assert "has not set up its table" in (await portal.web.post("/v1/edigas", content=document)).text
