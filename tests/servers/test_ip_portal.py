"""The portal's pages for interconnection points, on real Postgres, with a market in memory that answers them."""

import html
import re
from contextlib import asynccontextmanager
from datetime import timedelta
from decimal import Decimal

from linepack import memory
from linepack_contracts.envelope import model_for, read_data, read_json
from linepack_gateway.authentication import COOKIE
from linepack_gateway.credentials import Caller, Credentials
from linepack_gateway.portal.ip_forms import KINDS
from linepack_gateway.senders import SENDER_FIELDS
from tests.support.browser import HOSTILE
from tests.support.crawler import crawl
from tests.support.interconnection import EVE, FEBRUARY, PointMarket
from tests.support.read_side import Gateway, new_schema, records_of, same_tokens

GWH = 1_000_000


def text_of(reply):
    text = html.unescape(re.sub("<[^>]+>", "", reply.text.partition("<main>")[2]))
    return " ".join(text.split()).replace("\N{MULTIPLICATION SIGN}", "x")


def hidden(reply):
    found = re.findall('type="hidden" name="(.+?)" value="(.*?)"', reply.text, re.DOTALL)
    return {name: html.unescape(value) for name, value in found}


class Portal(Gateway):
    """What a User sends goes to `played`. Its answer is stored only later, so the User has to ask again."""

    def __init__(self, pool, played):
        super().__init__(pool)
        self.played, self._replay, self._stored = played, memory.fresh_market(), 0

    async def _drop(self, records):
        for event in (read_json(record.value) for record in records):
            message = read_data(model_for(event["type"]), event["data"])
            self.played.receive(event["source"], event["id"], message)

    async def catch_up(self):
        await self.store(records_of(self.played.journal[self._stored :], self._replay))
        self._stored, self.market.now = len(self.played.journal), self.played.now

    async def follow(self, label, address="/interconnection"):
        await self.catch_up()
        link = re.search(f'href="([^"]+)"[^>]*>{label}', (await self.web.get(address)).text)
        return link and await self.web.get(html.unescape(link[1]))

    async def fill(self, form, **typed):
        return await self.web.post(form.url.path, data=hidden(form) | typed)

    async def confirm(self, review):
        waiting = await self.fill(review, step="send")
        assert waiting.status_code == 202
        await self.catch_up()
        return await self.fill(waiting, step="send")


@asynccontextmanager
async def portal_of(servers, played, user="alder"):
    async with new_schema(servers, "gateway") as pool:
        portal = Portal(pool, played)
        portal.web = await portal.client(user)
        yield portal


def test_each_message_that_a_user_may_send_for_a_point_has_a_form():
    assert set(KINDS) == {name for name in SENDER_FIELDS if name.startswith("ip_")}


async def test_a_user_surrenders_plans_and_demands_and_sees_the_clock_drawn(servers):
    market = PointMarket(100 * GWH)
    market.hold("alder", 10 * GWH)
    async with portal_of(servers, market) as portal:
        for name in ("regretted", HOSTILE):
            form = await portal.follow("Offer to surrender")
            assert f'value="ip_monthly {FEBRUARY}"' in form.text
            review = await portal.fill(form, period=f"ip_monthly {FEBRUARY}", quantity="5,000,000", offer_id=name)
            assert "can be withdrawn until 17:00 GMT on 5 Jan 2026" in text_of(await portal.confirm(review))
        assert "The offer is withdrawn" in text_of(await portal.confirm(await portal.follow("Withdraw")))
        market.publish()
        assert await portal.follow("Withdraw") is await portal.follow("Demand") is None
        form = await portal.follow("Plan")
        assert "Round 1 opens 19 Jan 2026 08:00 GMT, in 7 days" in text_of(form)
        for steps, problem in {
            "0.01 5\n0.02": "Steps: line 2 must have a premium, a space and a quantity",
            "0,01 5": "Steps, line 1, premium: must be a decimal number",
            "0.02 5\n0.01 5": "The premium must rise from step to step",
        }.items():
            assert problem in text_of(await portal.fill(form, steps=steps))
        review = await portal.fill(form, steps="0.01\t70,000,000\r\n\r\n0.05 45000000", user="birch")
        assert "The most that it could cost is £2,156,000.00: 70,000,000 kWh/d x (0.1 + 0.01)" in text_of(review)
        await portal.confirm(review)
        assert "0.01 70,000,000\n0.05 45,000,000</textarea>" in (await portal.follow("Plan")).text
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
        assert ("alder's bid" in text_of(page), "got 45,000,000" in page.text, "birch" in page.text) == (
            True,
            True,
            False,
        )
        held = text_of(await portal.web.get("/interconnection", params={"gas_day": FEBRUARY}))
        assert "Eastwick, in kWh/d10,000,00045,000,000 5,000,00050,000,0000" in held


async def test_a_bundled_bid_shows_its_cost_in_pounds_and_is_carried_and_withdrawn(servers):
    market = PointMarket(100, {HOSTILE: 100}, unit="kWh/h", euro=[HOSTILE])
    market.tick(EVE, "15:30")
    async with portal_of(servers, market) as portal:
        form = await portal.follow("Bid<")
        review = await portal.fill(form, quantity="50", premium="0.175", carry_forward="yes", bid_id=HOSTILE)
        assert "£4.80: 50 kWh/h x (0.325 + 0.175) euro cents x 24 hours, at £0.8 to the euro" in text_of(review)
        taken = await portal.confirm(review)
        market.ip_bid("birch", "dearer", 100, "1", bundled_with=HOSTILE)
        market.tick(EVE, "16:00")
        await portal.catch_up()
        assert "That auction is not under way" in text_of(await portal.web.get(form.url))
        assert "Accepted" in text_of(await portal.fill(review, step="send"))
        front = await portal.web.get("/interconnection")
        assert "is carried to the first within-day auction" in front.text
        assert not any("<img" in page.text for page in (form, review, taken, front))
        assert "The bid is withdrawn" in text_of(await portal.confirm(await portal.follow("Withdraw")))
        assert await portal.follow("Withdraw") is None


async def test_a_limit_on_cost_is_told_before_sending_and_a_reader_is_offered_no_form(servers):
    market = PointMarket()
    market.tick(EVE, "15:30")
    async with portal_of(servers, market) as portal:

        async def sign_in(**terms):
            session = await Credentials(portal.pool).open_session(Caller("alder", **terms), timedelta(days=1))
            portal.web.cookies.set(COOKIE, session)

        await sign_in(max_cost_gbp=Decimal(1))
        form = await portal.follow("Bid<")
        at, over = [await portal.fill(form, quantity="100", premium=one, bid_id="b") for one in ("0.9", "0.90000001")]
        assert (at.status_code, over.status_code, "It could come to £1.01" in over.text) == (200, 403, True)
        key, _ = await Credentials(portal.pool).issue("alder", timedelta(days=1), read_only=True)
        await sign_in(key_id=(await Credentials(portal.pool).holder_of_key(key)).key_id)
        assert (await portal.follow("Bid<"), (await portal.web.get(form.url)).status_code) == (None, 403)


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
                    "/interconnection",
                    *(f"/v1/interconnection/{one}" for one in ("openings", "bids", "holdings")),
                ]
                replies = await crawl(portal.web, start, lambda link: "interconnection" in link)
                assert {reply.status_code for reply in replies.values()} == {200}
                seen += [re.sub("[0-9a-f]{32}", "id", reply.text) for reply in replies.values()]
        return seen, len(drawn)

    assert await pages("birch", "0.5", 1) == await pages("cedar", "0.7", 3)
