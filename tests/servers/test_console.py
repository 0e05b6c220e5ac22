"""The console in real Chromium, over the demo's market and a User with a hostile name."""

import json
from urllib.parse import urlencode

import httpx
import pytest

from linepack import memory, services
from linepack_cli.admin import provision
from linepack_cli.demo.market import MAPLE, demo_market
from linepack_cli.embedded.ports import LOOPBACK
from linepack_console.server import SITE
from linepack_contracts import topics
from linepack_contracts.parameters import EDITION
from linepack_files.messages import parse_messages
from linepack_machine.records import Record
from linepack_runtime import layout
from linepack_views import store
from linepack_views.projections import PROJECTIONS, State
from tests.support.browser import HOSTILE, chromium
from tests.support.crawler import operations
from tests.support.gateway import ask_console
from tests.support.read_side import console_app
from tests.support.servers import eventually, sql


def caught_up(client, stack):
    published = len(list(client.values((*topics.RESULTS, topics.REFUSED))))
    count = f"SELECT count(*) FROM {client.settings.schema_of('console')}.results"
    eventually(lambda: ask_console(stack, "/api/users").is_success and sql(client.settings, count) == [(published,)])
    eventually(lambda: set(ask_console(stack, "/api/operations").json()["lag"].values()) == {0})


@pytest.fixture(scope="module")
def console(open_market):
    escaped = json.dumps(HOSTILE)[1:-1]
    text = "\n".join(event.encode().decode() for event in demo_market())
    events = parse_messages(None, text.replace("Cedar Power", escaped).replace("Hornsea", escaped), timed=True)
    with open_market(services.ALL, replay=True, timetable=True) as (stack, client):
        client.publish(
            [Record(layout.REPLAY, None, f'{{"specversion":"1.0","id":"1","source":"s","type":"{escaped}"}}'.encode())]
        )
        client.settle(client.send_file(events, memory.timetable_end(events, None)), stack.require_well)
        address = f"http://{LOOPBACK}:{stack.ports['console']}"
        caught_up(client, stack)
        yield address, stack, client


@pytest.fixture
def browser(console):
    with chromium() as launched:
        yield launched


@pytest.fixture
def page(browser, console):
    """With the content security policy set aside, so that only the escaping is under test."""
    page, faults = browser.new_page(base_url=console[0], bypass_csp=True), []
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: request.url.startswith(console[0]) or faults.append(request.url))
    page.on(
        "response", lambda response: response.status < 400 or "favicon" in response.url or faults.append(response.url)
    )
    page.on("load", lambda loaded: faults.extend(["markup"] * loaded.locator("img, script").count()))
    page.goto(console[1].console_link())
    yield page
    page.close()
    assert faults == []


def test_an_analyst_goes_from_the_day_to_an_auction_to_why_an_offer_got_what_it_did(page):
    page.goto("/day?gas_day=2007-11-15")
    assert "1,080 GWh" in page.get_by_role("row", name="St Fergus").first.inner_text()
    page.get_by_role("row", name="daily surrender").get_by_role("link", name="Chart").click()
    assert page.locator("svg .note").all_text_contents() == ["Cut-off: 0.4500 p/kWh", "Cut-off: 0.3400 p/kWh"]
    page.get_by_role("row").filter(has_text=HOSTILE).get_by_role("link", name="25,000,000 kWh").click()
    assert page.locator("h1").inner_text().startswith(f"{HOSTILE}'s offer buy-back")
    assert "10,000,000 kWh was matched with dearer bids" in page.locator(".steps").first.inner_text()
    assert "is paid £85,000.00" in page.locator("main").inner_text()


def test_a_clock_auction_is_drawn_round_by_round_with_what_each_user_got(page):
    page.goto("/interconnection")
    page.get_by_role("link", name="Results of earlier auctions").click()
    page.get_by_role("link", name="Monthly at Bacton IP, bundled with Northgas").click()
    rounds = page.request.get(page.url.replace("/interconnection", "/api/interconnection")).json()["rounds"]
    assert page.locator("rect.won").count() == len(rounds) > 2
    assert page.locator("rect.over").count() == sum(one["demand"] > one["quantity"] for one in rounds) > 0
    page.locator("table").last.get_by_role("link", name="kWh/").first.click()
    assert "EID B4.5.4" in page.locator(".steps").first.inner_text()


def test_the_demo_leaves_a_short_list_of_different_things_to_do(console):
    kinds = [item["kind"] for item in ask_console(console[1], "/api/today").json()["items"]]
    assert len(kinds) == len(set(kinds)) >= 5
    assert {"no_capability", "no_adjacent_figure", "unpaid_cash_call", "month_ready", "no_flows"} <= set(kinds)


def test_an_operator_goes_from_a_close_to_a_bill_that_prints_and_to_why_it_was_adjusted(page):
    for link in ("Close the month", "Closes", "The month's bills", "BAL-000013"):
        page.get_by_role("link", name=link, exact=True).first.click()
    assert HOSTILE in page.locator(".summary").inner_text()
    assert page.locator("h2").all_inner_texts()[0].startswith("Adjustments to months that were closed before")
    page.emulate_media(media="print")
    assert not any(one.is_visible() for one in page.locator("nav, footer, .button").all())
    page.locator("table").last.get_by_role("link").first.click()
    assert "was already charged" in page.locator(".steps").first.inner_text()


def test_a_points_page_has_each_cycle_and_the_overrun(page):
    page.goto("/holdings?gas_day=2007-11-30")
    page.get_by_role("link", name="Bacton IP").first.click()
    assert "3,000,000 kWh, costing up to" in page.get_by_role("row", name="Alder Gas").first.inner_text()
    assert page.locator("table").nth(1).locator("td").all_inner_texts()[0::3] == [
        "29 Nov 2007 18:00 GMT",
        "18,000,000 kWh",
    ]


def test_a_trade_shows_its_flows(page):
    page.goto("/trades")
    page.get_by_role("link", name="Flows").last.click()
    flows = page.locator("table").first.locator("tbody tr")
    assert flows.count() == 5
    assert flows.filter(has_text=HOSTILE).get_by_role("link").all_inner_texts() == ["20 GWh", "2 GWh"]


def test_a_user_with_a_hostile_name_has_its_pages_and_its_statement_is_paged(page):
    page.goto("/users")
    page.get_by_role("link", name=HOSTILE).click()
    page.get_by_role("link", name="November 2007").click()
    assert page.locator("h1").inner_text() == f"{HOSTILE}: November 2007"
    lines = sum(int(cell) for cell in page.locator("table").first.locator("td:nth-child(2)").all_inner_texts())
    page.get_by_text("Total:").get_by_role("link").click()
    for shown in range(50, lines, 50):
        assert page.locator("tr").count() == 1 + 50
        page.get_by_role("link", name="Next").click()
        assert page.locator("tr").count() == 1 + min(50, lines - shown)
    assert (lines > 50, page.get_by_role("link", name="Next").count()) == (True, 0)
    page.goto("/bids?" + urlencode({"name": HOSTILE, "month": "2007-11"}))
    assert page.get_by_role("link", name="nothing: outbid").count() > 0


def test_a_bar_of_indebtedness_leads_to_its_assessment(page):
    page.goto("/user?" + urlencode({"name": MAPLE, "month": "2007-11"}))
    page.get_by_role("img", name="Indebtedness by Day").locator("rect.over").last.click()
    assert "indebtedness on 2007-11-30" in page.locator("h1").inner_text()
    assert "SAP of 7.4000 p/kWh, kept between" in page.locator(".steps").first.inner_text()


def test_the_operator_finds_the_register_the_edition_the_timetable_and_a_users_holdings(page):
    expected = {
        ("Follow auctions", "Book"): "Polder Gas",
        ("Look up a User", "Transfers"): "confirmed",
        ("Set up", "Parameters"): f"The market runs on edition {EDITION}",
        ("Run the Day", "Timetable"): "Credit assessment",
        ("Set up", "Register"): "terminated, from Tue 27 Nov 2007",
    }
    page.goto("/")
    for links, words in expected.items():
        for link in links:
            page.get_by_role("link", name=link, exact=True).click()
        assert words in page.locator("main").inner_text()
    page.get_by_role("link", name=HOSTILE).click()
    page.get_by_role("link", name="November 2007").click()
    assert page.locator("h1").inner_text() == f"Holdings of {HOSTILE}: November 2007"
    page.get_by_role("row", name="St Fergus").first.get_by_role("link", name="190,000,000").click()
    assert "holds 190,000,000 kWh a Day at St Fergus" in page.locator("h1").inner_text()


def test_operations_shows_lag_rejections_and_dead_letters(page):
    for link in ("Follow auctions", "Auctions", "Check the system", "API", "Operations"):
        page.get_by_role("link", name=link, exact=True).click()
    shown = page.locator("main").inner_text()
    assert all(
        words in shown for words in ("sequencer", "gateway", "below the reserve price", "<img src=x onerror=alert(1)>")
    )
    assert page.locator("[data-label=Source], [data-label=Id]").all_inner_texts() == ["s", "1"]


@pytest.mark.parametrize(
    ("path", "status"),
    [
        ("/day?gas_day=1999-01-01", 200),
        ("/day?gas_day=soon", 422),
        ("/user?name=nobody", 404),
        ("/user?name=a%00b", 422),
        ("/user?name=Elm+Gas&month=1999-01", 200),
        ("/auctions?page=0", 422),
        ("/auctions?page=999", 200),
        (f"/explain/{'0' * 32}", 404),
        ("/book?name=&product=&gas_day=", 200),
        ("/holdings?gas_day=9999-12-31", 422),
        ("/holdings?name=Elm+Gas&month=2099-12", 200),
        (f"/interconnection/auctions/{'0' * 32}", 404),
        ("/interconnection/results?page=999", 200),
        ("/nowhere", 404),
    ],
)
def test_a_page_and_its_json_answer_alike(console, path, status):
    as_page, as_json = (ask_console(console[1], prefix + path) for prefix in ("", "/api"))
    assert (as_page.status_code, as_json.status_code) == (status, status)
    assert ("detail" in as_json.json(), as_page.headers["content-type"]) == (status != 200, "text/html; charset=utf-8")


@pytest.mark.parametrize("width", [375, 1280])
def test_no_page_needs_a_sideways_scroll_and_at_a_desk_the_menu_keeps_to_its_two_lines(page, width):
    page.set_viewport_size({"width": width, "height": 700})
    for path in (path for group in SITE.menu.values() for path, label in group.items() if label):
        page.goto(path)
        hidden = page.evaluate(
            "[...document.querySelectorAll('html, main, table')].some(one => one.scrollWidth > one.clientWidth)"
        )
        assert (path, hidden) == (path, False)
        assert width < 1280 or [nav.bounding_box()["height"] for nav in page.locator("nav").all()] == [44, 44]


def test_nothing_but_the_probes_and_signing_in_is_served_without_the_token(console):
    address, stack, _ = console
    token = stack.settings.console_token.get_secret_value()
    paths = ["/", "/api", "/api/openapi.json", *(one.path for one in operations(console_app(None), "get"))]
    with httpx.Client(base_url=address) as web:
        for given in ({}, {"auth": ("any", token)}, {"headers": {"Authorization": f"Bearer {token}x"}}):
            assert {web.get(path, **given).status_code for path in paths if "sign-in" not in path} == {401}
        assert [web.get(path).status_code for path in ("/readyz", "/sign-in", "/sign-in?token=guess")] == [
            200,
            200,
            401,
        ]
        assert web.get("/sign-in", params={"token": token}).headers["location"] == "/"
        assert (token in str(web.cookies), web.get("/api/day").status_code, web.post("/api/day").status_code) == (
            False,
            200,
            401,
        )


def test_a_lost_schema_is_filled_again_from_kafka(console):
    _, stack, client = console
    before = ask_console(stack, "/api/user", name=MAPLE).json() | {"as_of": None}
    sql(stack.settings, f"DROP SCHEMA {stack.settings.schema_of('console')} CASCADE")
    caught_up(client, stack)
    assert ask_console(stack, "/api/user", name=MAPLE).json() | {"as_of": None} == before


def test_a_schema_of_the_first_release_opens_and_comes_to_equal_one_filled_from_kafka(console):
    stack = console[1]
    settings, child = provision.as_service(stack.settings, "console"), stack.children["console"]
    schema, ((first, tables), *_) = settings.schema_of("console"), store.site_migrations("console").items()
    child.kill()
    script = f"""ALTER SCHEMA {schema} RENAME TO {schema}_filled; CREATE SCHEMA {schema}; SET search_path = {schema};
        {tables} CREATE TABLE migrations (name text PRIMARY KEY); INSERT INTO migrations VALUES ('{first}');
        INSERT INTO results SELECT * FROM {schema}_filled.results;
        INSERT INTO user_months SELECT * FROM {schema}_filled.user_months;
        INSERT INTO cursors SELECT topic, partition, next_offset FROM {schema}_filled.cursors
        WHERE topic !~ 'journal|state';"""
    sql(settings, f"DO $$ BEGIN {script} END $$")
    child.start()
    stack.wait("console")

    def rows(name):
        return [
            sql(settings, f"SELECT * FROM {name}.{table} t ORDER BY t")
            for table in (one.table for one in (*PROJECTIONS, State))
        ]

    filled = rows(f"{schema}_filled")
    assert all(filled)
    eventually(lambda: rows(schema) == filled)
