"""The portal in real Chromium, behind a proxy that ends TLS, with a market in memory whose clock the test moves."""

import asyncio
import ssl
from contextlib import asynccontextmanager, suppress
from datetime import timedelta

import pytest
from playwright.async_api import async_playwright

from linepack_web.credentials import Caller
from tests.support.bills import close_two_months
from tests.support.browser import QUIET, chromium_program
from tests.support.certificates import make_certificates
from tests.support.interconnection import PointMarket
from tests.support.market import GWH, Market
from tests.support.portal import portal_of, served

HOST = "portal.test"


@asynccontextmanager
async def tls_proxy(port, folder):
    """Gives its own port. It adds no header, and the gateway is not told of it."""

    async def copy(reader, writer):
        with suppress(OSError):
            while data := await reader.read(65536):
                writer.write(data)
        writer.close()

    async def forward(from_browser, to_browser):
        from_gateway, to_gateway = await asyncio.open_connection("127.0.0.1", port)
        await asyncio.gather(copy(from_browser, to_gateway), copy(from_gateway, to_browser))

    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.load_cert_chain(make_certificates(folder)[1])
    server = await asyncio.start_server(forward, "127.0.0.1", 0, ssl=context)
    yield server.sockets[0].getsockname()[1]
    server.close()


@asynccontextmanager
async def signed_in(portal, folder, width):
    key, _ = await portal.credentials.issue(Caller("alder"), timedelta(days=1))
    async with served(portal.app) as port, tls_proxy(port, folder) as public, async_playwright() as playwright:
        options = [
            *QUIET,
            f"--host-resolver-rules=MAP {HOST} 127.0.0.1",
            "--no-proxy-server",
            "--ignore-certificate-errors",
        ]
        browser = await playwright.chromium.launch(executable_path=chromium_program(), args=options)
        page = await browser.new_page(base_url=f"https://{HOST}:{public}", viewport={"width": width, "height": 700})

        async def follow(role, name):
            await portal.catch_up()
            await page.get_by_role(role, name=name, exact=True).first.click()
            await page.wait_for_load_state()
            assert not await page.evaluate(
                "[...document.querySelectorAll('html, main')].some(one => one.scrollWidth > one.clientWidth)"
            )
            return await page.locator("main").inner_text()

        await page.goto("/")
        await page.get_by_label("key").fill(key)
        await follow("button", "Sign in with the key")
        yield page, follow
        await browser.close()


@pytest.mark.parametrize("width", [375, 1280])
async def test_a_user_demands_in_a_clocks_open_round_and_sees_what_it_won(servers, tmp_path, width):
    market = PointMarket(100 * GWH)
    market.publish()
    market.plan("birch", {"1": 50 * GWH})
    market.open_round()
    async with portal_of(servers, market) as portal, signed_in(portal, tmp_path, width) as (page, follow):
        assert [(one["name"], one["secure"]) for one in await page.context.cookies()] == [("linepack_session", True)]
        assert min([(await link.bounding_box())["height"] for link in await page.locator("nav a").all()]) >= 44
        for quantity, cost in (("70,000,000", "£1,960,000.00"), ("50,000,000", "£1,540,000.00")):
            await follow("link", "Now")
            await follow("link", "Demand")
            await page.get_by_label("Quantity").fill(quantity)
            assert cost in await follow("button", "Review")
            await page.go_back()
            assert await page.get_by_label("Quantity").input_value() == quantity
            await follow("button", "Review")
            assert "not answered yet" in await follow("button", "Send")
            assert (await follow("button", "Ask for the answer")).count("Accepted at") == 1
            assert quantity in await follow("link", "My book")
            market.close_round()
            market.open_round()
        await follow("link", "Interconnection")
        await follow("link", "Results")
        shown = await follow("link", "Monthly at Eastwick")
        assert (
            "100,000,000 kWh/d was allocated at a premium of 0.01" in shown,
            "birch" in shown,
            len(portal.sent),
        ) == (
            True,
            False,
            2,
        )


async def test_on_a_phone_a_user_reads_its_bill_nominates_and_sees_its_position(servers, tmp_path):
    market = close_two_months(Market())
    market.send("ip.registered", point="Bacton IP", direction="entry", unit="kWh/d", technical=GWH, adjacent=[])
    async with portal_of(servers, market) as portal, signed_in(portal, tmp_path, 375) as (page, follow):
        await follow("link", "Account")
        await follow("link", "Bills")
        assert "Each adjustment" in await follow("link", "BAL-000003")
        assert "was already charged" in await follow("link", "-£2,500.00")
        await follow("link", "Now")
        await follow("link", "Nominate at a point")
        await page.get_by_label("Counterparty").fill("Polder Gas")
        await page.get_by_label("Quantity").fill("1,000,000")
        assert "it is charged as an overrun" in await follow("button", "Review")
        await follow("button", "Send")
        await follow("button", "Ask for the answer")
        assert "1,000,000 kWh, costing up to £300.00" in await follow("link", "My holdings")
        assert "Cycles" in await follow("link", "Bacton IP")
