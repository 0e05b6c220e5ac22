"""The portal's pages for interconnection points, on real Postgres, with a market in memory that answers them."""

import re
from datetime import timedelta
from decimal import Decimal

from linepack_gateway.server import SITE
from linepack_web.credentials import Caller
from tests.support.browser import HOSTILE
from tests.support.crawler import crawl
from tests.support.interconnection import EVE, FEBRUARY, PointMarket
from tests.support.portal import portal_of, text_of
from tests.support.read_side import console_of, records_of, same_tokens

GWH = 1_000_000
POINTS = "/interconnection"


def steps(*rows):
    names = ("up_to_premium", "quantity")
    return {f"steps.{n}.{name}": cell for n, row in enumerate(rows) for name, cell in zip(names, row, strict=True)}


async def test_a_user_surrenders_plans_and_demands_and_sees_the_clock_drawn(servers):
    market = PointMarket(100 * GWH)
    market.hold("alder", 10 * GWH)
    async with portal_of(servers, market) as portal:
        for name in ("regretted", HOSTILE):
            form = await portal.follow("Monthly", POINTS)
            assert f'<option value="{FEBRUARY}"' in form.text
            review = await portal.fill(form, first_day=FEBRUARY, quantity="5,000,000", offer_id=name)
            assert "can be withdrawn until 17:00 GMT on 5 Jan 2026" in text_of(await portal.confirm(review))
        assert "The offer is withdrawn" in text_of(await portal.confirm(await portal.follow("Withdraw")))
        market.publish()
        assert await portal.follow("Withdraw") is await portal.follow("Demand", POINTS) is None
        form = await portal.follow("Plan", POINTS)
        assert "Round 1 opens 19 Jan 2026 08:00 GMT, in 7 days" in text_of(form)
        for rows, problem in {
            (("0.01", "5"), ("", ""), ("0.02", "")): "Steps, row 2, quantity: is required",
            (("0,01", "5"),): "Steps, row 1, up to a premium of: must be a decimal number",
            (("0.02", "5"), ("0.01", "5")): "must rise from step to step",
            tuple((str(n), "5") for n in range(101)): "at most 100 steps",
        }.items():
            assert problem in text_of(await portal.fill(form, **steps(*rows)))
        review = await portal.fill(form, **steps(("0.01", "70,000,000"), ("", ""), ("0.05", "45000000")), user="birch")
        assert "you pay at most £2,156,000.00: 70,000,000 kWh/d x (0.1 + 0.01)" in text_of(review)
        await portal.confirm(review)
        assert 'value="45,000,000"' in (await portal.follow("Plan", POINTS)).text
        market.plan("birch", {"0.01": 50 * GWH})
        market.rounds(1)
        market.open_round()
        market.at("2026-01-19", "12:15")
        form = await portal.follow("Demand")
        assert "Round 2 closes 19 Jan 2026 13:00 GMT, in 45 min" in text_of(form)
        refused = await portal.confirm(await portal.fill(form, quantity="80,000,000"))
        assert (refused.status_code, "must be from 0 to 70,000,000 kWh/d" in text_of(refused)) == (422, True)
        review = await portal.fill(refused, quantity="45,000,000")
        assert "£1,386,000.00" in text_of(review)
        await portal.confirm(review)
        market.close_round()
        page = await portal.follow("Monthly at Eastwick", "/interconnection/results")
        assert (page.text.count('<rect class="won"'), page.text.count('<rect class="over"')) == (2, 1)
        assert ("45,000,000 kWh/d" in page.text, "5,000,000 kWh/d" in page.text, "birch" in page.text) == (
            True,
            True,
            False,
        )
        held = text_of(await portal.get("/holdings", gas_day=FEBRUARY))
        assert "kWh/d 10,000,000 bought elsewhere 45,000,000 bought 5,000,000 surrendered 50,000,000" in held
    async with console_of(servers, records_of(market.journal)) as console:
        whole = text_of(await console.get(page.url.path))
    assert ("alder: 70,000,000, birch: 50,000,000" in whole, "By User" in page.text) == (True, False)


async def test_a_bundled_bid_shows_its_cost_in_pounds_and_is_carried_and_withdrawn(servers):
    market = PointMarket(100, {HOSTILE: 100}, unit="kWh/h", euro=[HOSTILE])
    market.tick(EVE, "15:30")
    async with portal_of(servers, market) as portal:
        form = await portal.follow("Bid", POINTS)
        review = await portal.fill(form, quantity="50", premium="0.175", carry_forward="yes", bid_id=HOSTILE)
        assert "£4.80: 50 kWh/h x (0.325 + 0.175) euro cents x 24 hour(s), at £0.8 to the euro" in text_of(review)
        taken = await portal.confirm(review)
        market.ip_bid("birch", "dearer", 100, "1", bundled_with=HOSTILE)
        market.tick(EVE, "16:00")
        assert "That auction is not under way" in text_of(await portal.get(form.url))
        assert "Accepted" in text_of(await portal.fill(review))
        front = await portal.get("/")
        assert "carried to the first within-day auction" in front.text
        assert not any("<img" in page.text for page in (form, review, taken, front))
        assert "The bid is withdrawn" in text_of(await portal.confirm(await portal.follow("Withdraw")))
        assert await portal.follow("Withdraw") is None


async def test_withdraw_all_takes_out_bids_plans_and_offers_in_every_product(servers):
    market = PointMarket()
    market.hold("alder", 10)
    market.send("asep.registered", asep="Bacton", reserve_price="0.01")
    market.publish()
    market.plan("alder", {"1": 60})
    market.at("2026-01-12", "15:00").tick("2026-01-12", "15:30")
    market.ip_bid("alder", "at a point", 5, day="2026-01-13")
    market.bid("daily_capacity", "alder", "at an ASEP", GWH, "0.05", asep="Bacton", gas_day="2026-01-13")
    market.send("nomination.submitted", user="alder", asep="Bacton", gas_day="2026-01-13", quantity_kwh=7)
    async with portal_of(servers, market) as portal:
        for page in ("/", "/book"):
            shown = text_of(await portal.get(page))
            assert all(words in shown for words in ("at a point", "at an ASEP", "up to a premium of 1", "Nomination"))
        answers = await portal.confirm(await portal.follow("Withdraw all", "/book"))
        book = (await portal.get("/v1/bids")).json()
        assert ("3 accepted." in text_of(answers), book["items"]) == (True, [])
        assert [one["type"] for one in book["others"]] == ["nomination.submitted"]


async def test_an_upload_names_each_rows_auction_and_catches_a_wrong_unit_and_a_slip(servers):
    market = PointMarket(1000)
    market.tick(EVE, "15:30")
    async with portal_of(servers, market) as portal:
        (auction,) = (await portal.get("/v1/interconnection/openings", product="ip_day_ahead")).json()["items"]
        rows = [
            f"ip_day_ahead,{row},Eastwick,{auction['first_day']}"
            for row in ("a,100,kWh/d,0", "b,100,kWh/h,0", "c,100,kWh/d,5")
        ]
        review = await portal.upload(
            "product,bid_id,quantity,unit,premium,point,first_day", *rows, type="ip_bid.submitted"
        )
    assert (auction["premium"], auction["starting_price"]) == ("0.00000000", "0.10000000")
    for words in ("is in kWh/d, and not kWh/h", "51 times the Starting Price", "you pay at most £5.20", "a Day-ahead "):
        assert words in text_of(review)


async def test_the_transporters_price_is_shown_only_to_an_auctions_winners(servers):
    market = PointMarket()
    market.tick(EVE, "15:30")
    market.ip_bid("alder", "won", 5)
    market.tick(EVE, "16:00")
    async with portal_of(servers, market) as portal:
        birch, asked = await portal.client("birch"), {"type": "ip_auction.closed"}
        won, lost = [(await one.get("/v1/results", params=asked)).json()["items"][-1] for one in (portal.web, birch)]
        pages = [await birch.get(f"/v1/{route}/{lost['id']}") for route in ("explain", "interconnection/auctions")]
    assert (won["data"].pop("nts_price"), won) == ("0.10000000", lost)
    assert [(page.status_code, '"nts_price"' in page.text) for page in pages] == [(200, False)] * 2


async def test_a_limit_on_cost_is_told_before_sending_and_a_reader_is_offered_no_form(servers):
    market = PointMarket()
    market.tick(EVE, "15:30")
    async with portal_of(servers, market) as portal:

        async def sign_in(**terms):
            session = await portal.credentials.open_session(Caller("alder", **terms), timedelta(days=1))
            portal.web.cookies.set(SITE.cookie, session)

        await sign_in(max_cost_gbp=Decimal(1))
        form = await portal.follow("Bid", POINTS)
        at, over = [await portal.fill(form, quantity="100", premium=one, bid_id="b") for one in ("0.9", "0.90000001")]
        assert (at.status_code, over.status_code, "It could come to £1.01" in over.text) == (200, 403, True)
        await sign_in(read_only=True)
        assert (await portal.follow("Bid", POINTS), (await portal.web.get(form.url)).status_code) == (None, 403)


async def test_no_page_differs_by_what_a_rival_bid_planned_or_holds(servers, monkeypatch):
    async def pages(rival, premium, bids):
        market, seen, drawn = PointMarket(), [], same_tokens(monkeypatch)
        market.hold(rival, 10)
        async with portal_of(servers, market) as portal:
            for play in (
                lambda: (market.publish(), market.plan("alder", {"1": 60}), market.plan(rival, {premium: 50})),
                lambda: market.rounds(3),
                lambda: (market.tick(EVE, "15:30"), market.ip_bid("alder", "mine", 5)),
                lambda: [market.ip_bid(rival, f"b{number}", 60 // bids, premium) for number in range(bids)],
                lambda: market.tick(EVE, "16:00"),
            ):
                play()
                await portal.catch_up()
                start = [
                    *("/", "/book", "/holdings", "/interconnection", "/v1/interconnection", "/v1/now"),
                    *(f"/v1/interconnection/{one}" for one in ("openings", "bids", "holdings")),
                ]
                replies = await crawl(portal.web, start, re.compile("(interconnection|/ip_)(?!.*gas_day)").search)
                assert {reply.status_code for reply in replies.values()} == {200}
                seen += [re.sub('[0-9a-f]{32}|"cause":"[0-9]+"', "id", reply.text) for reply in replies.values()]
        return seen, len(drawn)

    assert await pages("birch", "0.5", 1) == await pages("cedar", "0.7", 3)
