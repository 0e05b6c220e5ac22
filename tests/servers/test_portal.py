"""The portal in real Chromium, on a live market, for a User with a hostile name."""

import re
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest
from pydantic import SecretStr

from linepack import services
from linepack.script import Script
from linepack_cli.admin import provision
from linepack_cli.embedded.ports import LOOPBACK, free_ports
from linepack_contracts.catalogue import SENDER_FIELDS
from linepack_gateway.server import SITE
from tests.support.browser import HOSTILE, chromium
from tests.support.clock import TOMORROW
from tests.support.gateway import LATER, Caller, address, identity_provider, sample, set_up
from tests.support.portal import hidden, submit
from tests.support.servers import eventually, journal_of

PHONE = {"width": 375, "height": 700}


@pytest.fixture(scope="module")
def market(open_market):
    with identity_provider() as issuer, open_market(services.ENGINE) as (stack, client):
        (port,) = free_ports(1)
        given = {"oidc_issuer": issuer, "oidc_client_id": "portal", "oidc_client_secret": SecretStr("a secret")}
        given |= {"gateway_url": f"http://{LOOPBACK}:{port}", "gateway_answer_seconds": 60}
        stack.settings = stack.settings.model_copy(update=given | {"gateway_rate": "10000/second"})
        provision.create_own_roles(stack.settings, [services.GATEWAY])
        stack.add(services.GATEWAY, services.GATEWAY, port)
        stack.wait(services.GATEWAY)
        set_up(stack, client, [HOSTILE, "alder", "birch"], birch=5_000_000)
        httpx.put(f"{issuer}/users/trader", json={"linepack_user": HOSTILE}).raise_for_status()
        yield stack, client


@pytest.fixture
def page(market):
    """With the content security policy set aside, so that only the escaping is under test."""
    faults, here = [], (address(market[0]), market[0].settings.oidc_issuer)

    def inspect(loaded):
        if loaded.url.startswith(here[0]):
            too_wide = loaded.evaluate("document.documentElement.scrollWidth > innerWidth")
            faults.extend([loaded.url] * (loaded.locator("img, script").count() + too_wide))

    with chromium() as browser:
        page = browser.new_page(base_url=here[0], bypass_csp=True, viewport=PHONE)
        # The mock provider's page would fetch a style sheet from elsewhere.
        page.route(lambda url: not url.startswith(here), lambda route: route.abort())
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.follow = lambda role, name: (
            page.get_by_role(role, name=name).first.click(),
            page.wait_for_load_state(),
            inspect(page),
        )
        yield page
    assert faults == []


def outside(work, *arguments):
    """Playwright holds this thread's event loop."""
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(work, *arguments).result()


def run_period(stack, client, day):
    script = Script("transporter")
    script.send("capability.declared", gas_day=day, aseps=["Bacton"], capability_kwh=6_500_000)
    script.send("holding.registered", user="birch", asep="Bacton", month=f"{day:%Y-%m}", quantity_kwh=5_000_000)
    script.send("allocation.requested", product="daily_capacity", gas_day=day)
    client.settle(client.send(script.events()), stack.require_well)


def test_a_newcomer_signs_in_bids_sees_it_allocated_and_reads_why(market, page):
    page.goto("/")
    page.follow("link", "Sign in with your account")
    page.get_by_placeholder("sub").fill("trader")
    page.follow("button", "Authorize")
    assert page.locator("h1").inner_text() == HOSTILE

    page.follow("link", re.compile("^Bid$"))
    assert page.get_by_label("Day", exact=True).input_value() == str(TOMORROW)
    page.get_by_label("Quantity").fill("2,000,000")
    page.get_by_label("Name of the bid").fill(HOSTILE)
    for price, problem in (("0,05", "Price: must be a decimal number"), ("0.005", "below the reserve price")):
        page.get_by_label("Price").fill(price)
        page.follow("button", "Review")
        if price == "0.005":
            page.follow("button", "Send")
        assert problem in page.get_by_role("alert").inner_text()
    page.get_by_label("Price").fill("0.04")
    page.follow("button", "Review")
    assert "you pay £800.00" in page.locator(".cost").inner_text()
    page.follow("button", "Send")
    assert "entered the book" in page.get_by_role("status").inner_text()

    page.follow("link", "My book")
    page.follow("link", "Amend")
    page.get_by_label("Price").fill("0.05")
    page.follow("button", "Review")
    page.follow("button", "Send")
    outside(run_period, *market, TOMORROW)
    eventually(lambda: page.goto("/") and page.get_by_role("link", name="got 1,500,000 kWh").count())
    assert "Nothing is live" in page.locator("main").inner_text()
    page.follow("link", "got 1,500,000 kWh at 0.0500")
    assert "It stood at the last price" in page.locator(".steps").first.inner_text()
    page.goto(f"/holdings?month={TOMORROW:%Y-%m}")
    assert page.get_by_role("link", name="1,500,000").count() == 1
    eventually(lambda: page.goto("/user") and "£750.00" in page.locator("main").inner_text())
    page.follow("button", "Sign out")
    page.goto("/user")
    assert page.locator("h1").inner_text() == "Sign in"


def test_a_transfer_waits_for_its_transferee_who_confirms_it_and_then_withdraws_a_bid(market, page):
    alder, birch = (outside(Caller, market[0], user) for user in ("alder", "birch"))
    deal = {"transfer_id": HOSTILE, "transferor": "birch", "transferee": "alder", "asep": "Bacton"}
    deal |= {"quantity_kwh": 1_250_000, "first_day": LATER, "last_day": LATER}
    assert [birch.tell("capacity_transfer.notified", deal).status_code, alder.bid("regretted").status_code] == [
        200,
        200,
    ]
    page.goto("/")
    page.get_by_label("key").fill(alder.key)
    page.follow("button", "Sign in with the key")
    for action, button in (("Confirm", "Send"), ("Withdraw", "Withdraw")):
        page.follow("link", re.compile(f"^{action}$"))
        assert all(words in page.locator("main").inner_text() for words in ("Bacton", ",000 kWh"))
        page.follow("button", button)
        assert page.get_by_role("status").inner_text().startswith("Accepted")
        page.follow("link", "Back to the front page")
        assert page.get_by_role("link", name=action, exact=True).count() == 0
    page.goto(f"/holdings?month={LATER:%Y-%m}")
    page.follow("link", "1,250,000")
    assert page.get_by_role("link", name="confirmed").count() == 1


@pytest.mark.parametrize(("kind", "party"), [("capacity_transfer", "birch"), ("transfer", "alder")])
def test_either_party_calls_a_transfer_off_and_both_see_that_it_is(market, page, kind, party):
    callers = {user: outside(Caller, market[0], user).sign_in() for user in ("alder", "birch")}
    deal = sample(f"{kind}.notified", transferor="birch", transferee="alder", transfer_id=f"{kind} off")
    assert callers["birch"].tell(f"{kind}.notified", deal).status_code == 200
    page.goto("/")
    page.get_by_label("key").fill(callers[party].key)
    page.follow("button", "Sign in with the key")
    eventually(lambda: page.goto("/transfers") and page.get_by_role("link", name="notified").count())
    page.follow("link", "Call off")
    page.follow("button", "Call off")
    assert page.get_by_role("status").inner_text().startswith("Accepted")

    def its_row(caller):
        return caller.get("/transfers").text.partition(f">{kind} off<")[2].partition("</tr>")[0]

    for caller in callers.values():
        eventually(lambda caller=caller: ">cancelled<" in its_row(caller))
        assert "button" not in its_row(caller)
    assert f"{kind} off" not in callers["alder"].get("/").text.partition("Open now")[0]


@pytest.mark.parametrize("message_type", SENDER_FIELDS)
def test_each_form_sends_once_and_only_as_the_user_that_is_signed_in(market, message_type):
    alder, path = Caller(market[0], "alder").sign_in(), f"/send/{message_type}"
    typed = sample(message_type, user="birch", transferor="birch", transferee="birch")
    review = alder.post(path, data=typed | {"form_token": alder.token()})
    sent = [submit(alder, review).status_code for _ in range(2)]
    (entry,) = (entry for entry in journal_of(market[1]) if f'"{entry.id}"' in hidden(review)["messages"])
    assert (sent in ([200, 200], [422, 422]), getattr(entry.data, SENDER_FIELDS[message_type])) == (True, "alder")


@pytest.mark.parametrize("path", ["/send/limits.set", "/batch", "/sign-out", "/sign-in"])
def test_a_form_from_another_site_is_refused(market, path):
    alder, birch = (Caller(market[0], user).sign_in() for user in ("alder", "birch"))
    form = {"messages": "[]", "key": birch.key}
    own = {"form_token": alder.token()}
    tries = [
        (form, {}),
        (form | {"form_token": birch.token()}, {}),
        (form | own, {"Sec-Fetch-Site": "same-site"}),
        (form | own, {"Origin": "https://elsewhere.example"}),
        (form | own, {"Origin": "null"}),
    ]
    assert [alder.post(path, data=data, headers=headers).status_code for data, headers in tries] == [403] * 5
    assert "<h1>alder</h1>" in alder.get("/").text
    assert alder.post(path, data=form | own, headers={"Origin": address(market[0])}).status_code in (200, 303)


def test_no_page_opens_without_a_session_and_no_form_is_offered_for_the_transporters_messages(market):
    paths = [f"/explain/{'0' * 32}", "/statement.csv", *(path for group in SITE.menu.values() for path in group)]
    paths += ["/send/limits.set", "/upload", "/upload/template.csv", "/withdraw", "/call-off"]
    alder = Caller(market[0], "alder")
    assert {alder.get(path).headers["location"] for path in paths} == {"/sign-in"}
    before = alder.token() and dict(alder.cookies)
    assert httpx.get(address(market[0]), cookies=alder.sign_in() and before).status_code == 303
    assert alder.get("/send/user.registered").status_code == 403


def test_after_a_sign_out_the_provider_is_told_to_ask_for_the_password_again(market):
    with httpx.Client(base_url=address(market[0])) as browser:

        def sign_in():
            asked = httpx.URL(browser.get("/sign-in/provider").headers["location"])
            browser.get(httpx.post(asked, data={"sub": "trader"}).headers["location"])
            return asked.params.get("prompt")

        first = sign_in()
        browser.post("/sign-out", data=hidden(browser.get("/").raise_for_status()))
        assert [first, sign_in(), sign_in()] == [None, "login", None]


@pytest.mark.parametrize(("error", "status"), [("temporarily_unavailable", 503), ("access_denied", 401)])
def test_a_provider_that_sends_the_browser_back_with_an_outage_is_not_said_to_have_refused_it(market, error, status):
    with httpx.Client(base_url=address(market[0])) as browser:
        state = httpx.URL(browser.get("/sign-in/provider").headers["location"]).params["state"]
        assert browser.get("/sign-in/return", params={"state": state, "error": error}).status_code == status


def test_a_sign_in_that_this_browser_did_not_start_or_that_names_no_user_opens_no_session(market):
    def return_address(browser, subject):
        return httpx.post(browser.get("/sign-in/provider").headers["location"], data={"sub": subject}).headers[
            "location"
        ]

    with httpx.Client(base_url=address(market[0])) as one, httpx.Client(base_url=address(market[0])) as other:
        theirs, nameless = return_address(other, "trader"), return_address(one, "visitor")
        own_state = re.search("state=[^&]+", nameless)[0]
        tries = [theirs, re.sub("state=[^&]+", own_state, theirs), nameless]
        assert [one.get(back).status_code for back in tries] == [400, 401, 401]
        assert one.get("/").status_code == 303
