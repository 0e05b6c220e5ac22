"""A desk on a live market: batches, who sent what, limits on cost, uploads, and a generated client."""

import html
import io
import json
import re
import subprocess
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from itertools import count
from pathlib import Path
from urllib.parse import quote

import httpx
import pytest
from openpyxl import Workbook

from linepack import services
from linepack.script import Script
from linepack_cli.embedded.ports import free_ports
from linepack_contracts import topics
from linepack_contracts.products import PRODUCTS
from linepack_domain.calendar import DAY, days
from tests.support.browser import HOSTILE, chromium
from tests.support.clock import TODAY
from tests.support.gateway import LATER, Caller, address, on_kafka, paused, set_up
from tests.support.servers import eventually, journal_of, linepack, sql, tool

ASEPS = ["Bacton", *(f"ASEP {n}" for n in range(24))]
USERS = [f"desk {n}" for n in range(14)]
RIVALS = [f"rival {n}" for n in range(10)]
EXAMPLE = Path(__file__).parents[2] / "examples" / "desk_client.py"
_UNUSED = iter(USERS)


@pytest.fixture(scope="module")
def market(open_market):
    """The copy called `strict` allows few requests."""
    names = (*services.ENGINE, services.GATEWAY)
    with open_market(names, gateway_answer_seconds=60, gateway_rate="5000/second", partitions=2) as (stack, client):
        usual = stack.settings
        stack.settings = usual.model_copy(update={"gateway_rate": "20/hour"})
        stack.add("strict", services.GATEWAY, *free_ports(1))
        stack.settings = usual
        script = Script("entry points")
        for asep in ASEPS[1:]:
            script.send("asep.registered", asep=asep, reserve_price="0.01")
        client.send(script.events())
        set_up(stack, client, [*RIVALS, *USERS])
        stack.wait("strict")
        yield stack, client


@pytest.fixture
def desk(market):
    """A User that no other test has used."""
    with Caller(market[0], next(_UNUSED)) as caller:
        yield caller


def with_key(market, user, *options):
    return Caller(
        market[0], user, linepack("key", "issue", "--user", user, *options, settings=market[0].settings).stdout.strip()
    )


def book(desk):
    return [desk.bid_event(f"b{n}", f"{desk.user}/{n}", asep=ASEPS[n % 25]) for n in range(500)]


def journalled(market, desk):
    return [entry.id for entry in journal_of(market[1]) if entry.source == f"gateway/{quote(desk.user)}"]


def test_a_whole_book_goes_in_one_request_in_order_and_has_one_effect_however_often_it_is_sent(market, desk):
    events = book(desk)
    items = desk.batch(events)
    assert [(item["id"], item["status"]) for item in items] == [(event["id"], 200) for event in events]
    assert desk.batch(events[::-1]) == items[::-1]
    assert desk.post("/v1/messages", content=json.dumps(events[7], default=str)).json() == items[7]["answer"]
    assert (journalled(market, desk), on_kafka(market[1], f'"{desk.user}/')) == ([one["id"] for one in events], 500)
    live = desk.state("bids")
    assert (len(live["items"]), live["more"], len(desk.state("bids", asep="Bacton")["items"])) == (500, False, 20)
    assert desk.state("bids", gas_day=LATER + DAY)["items"] == []
    asked = datetime.now(UTC)
    eventually(lambda: datetime.fromisoformat(desk.state("me")["as_of"] or "2000-01-01T00:00Z") > asked)


def test_each_item_gets_what_it_would_have_got_alone_and_a_bad_one_fails_alone(market, desk):
    def text(bid_id, message_id=None, **more):
        return json.dumps(desk.bid_event(bid_id, message_id or bid_id, **more), default=str)

    items = {
        text("good"): 200,
        text("low", price="0.001"): 422,
        text("rival's", user=RIVALS[0]): 403,
        text("misspelt", prise="1"): 400,
        text("other", "good"): 400,
        text("twice").replace('"price"', '"price": 1, "price"'): 400,
        text("long", note=" " * 70_000): 413,
        '{"id": "deep", "type": "limits.set", "data": ' + "[" * 40 + "]" * 40 + "}": 400,
        '{"id": "not ours", "type": "user.registered", "data": {"user": "x"}}': 403,
        "7": 400,
        text("exact").replace('"0.05"', "0.0700"): 200,
    }
    replies = desk.post("/v1/batch", content=f"[{','.join(items)}]").json()["items"]
    assert [item["status"] for item in replies] == list(items.values())
    assert [item["id"] for item in replies[3:6]] == ["misspelt", "good", "twice"]
    assert all(("answer" in item) != ("detail" in item) for item in replies)
    assert [desk.post("/v1/messages", content=one).status_code for one in items] == list(items.values())
    assert journalled(market, desk) == ["good", "low", "exact"]
    for body, status in (("{}", 400), ("[", 400), ("[" * 100_000, 400), (json.dumps([{}] * 1001), 413), ("[]", 200)):
        assert desk.post("/v1/batch", content=body).status_code == status


def test_order_is_kept_across_topics(market, desk):
    nomination = {"user": desk.user, "asep": "Bacton", "gas_day": LATER, "quantity_kwh": 1}
    deal = {"transferor": desk.user, "transferee": RIVALS[0], "direction": "surplus", "quantity_kwh": 1}
    deal |= {"first_day": LATER, "last_day": LATER}
    events = []
    for n in range(6):
        events.append({"id": f"n{n}", "type": "nomination.submitted", "data": nomination})
        events.append({"id": f"t{n}", "type": "transfer.notified", "data": deal | {"transfer_id": f"t{n}"}})
        events.append(desk.bid_event(f"b{n}"))
    assert {item["status"] for item in desk.batch(events)} == {200}
    assert journalled(market, desk) == [event["id"] for event in events]


def test_a_batch_counts_towards_the_rate_and_one_that_does_not_fit_is_not_sent(market, desk):
    strict, numbers = Caller(market[0], desk.user, label="strict"), count()

    def status(size):
        events = [desk.bid_event(f"b{next(numbers)}") for _ in range(size)]
        return strict.post("/v1/batch", content=json.dumps(events, default=str)).status_code

    assert [status(size) for size in (12, 12, 7, 1)] == [200, 429, 200, 429]
    assert len(journalled(market, desk)) == 19


def test_killed_in_the_middle_of_a_batch_the_resend_has_one_effect_for_each_item(market, desk):
    """Each change of topic is a step of its own, so the gateway is killed with some sent and some not."""
    stack, client = market
    nomination = {"user": desk.user, "asep": "Bacton", "gas_day": LATER, "quantity_kwh": 1}
    events = []
    for bid in book(desk)[:100]:
        events += [bid, {"id": f"{bid['id']} again", "type": "nomination.submitted", "data": nomination}]
    before = client.ends([topics.BIDS])
    with paused(stack, "sequencer"), ThreadPoolExecutor(1) as thread:
        cut_off = thread.submit(desk.batch, events)
        eventually(lambda: client.ends([topics.BIDS]) != before)
        stack.children["gateway"].kill()
        assert isinstance(cut_off.exception(), httpx.TransportError)
        stack.children["gateway"].start()
    assert 0 < on_kafka(client, f'"{desk.user}/') < len(events)
    stack.wait("gateway")
    assert {item["status"] for item in desk.batch(events)} == {200}
    assert journalled(market, desk) == [event["id"] for event in events]


def test_the_record_says_who_sent_what_survives_a_refill_and_is_not_a_rivals_to_see(market, desk):
    stack, night = market[0], with_key(market, desk.user, "--label", "Night/shift", "--days", 2)
    which = {"product": "daily_capacity", "user": desk.user, "bid_id": "kept", "gas_day": LATER}
    replies = [desk.bid("kept", "one"), night.bid("low", price="0.001"), night.tell("bid.withdrawn", which)]
    assert night.bid("kept", "one").json() == replies[0].json()
    day_key, night_key = (key["id"] for key in desk.state("keys")["items"])
    record = desk.state("messages")["items"]
    assert [(one["type"], one["key_id"], one["label"], one["verdict"]) for one in record] == [
        ("bid.withdrawn", night_key, "Night/shift", "accepted"),
        ("bid.submitted", night_key, "Night/shift", "rejected"),
        ("bid.submitted", day_key, None, "accepted"),
    ]
    assert [one["answer"] for one in record] == [reply.json() for reply in reversed(replies)]
    assert desk.state("messages", by=night_key, reference="kept")["items"] == record[:1]
    rival = Caller(stack, RIVALS[1]).sign_in()
    seen = [
        rival.get(path).text for path in (f"/v1/messages?by={night_key}", "/v1/keys", "/sent", "/keys", "/v1/results")
    ]
    assert not any(words in text for words in (desk.user, "Night") for text in seen)

    schema = stack.settings.schema_of("gateway")
    sql(stack.settings, f"TRUNCATE {schema}.entries, {schema}.cursors")
    sql(stack.settings, f"DELETE FROM {schema}.keys WHERE id = '{night_key}'")
    eventually(lambda: desk.state("messages")["items"] == record)


def test_a_key_with_a_limit_sends_nothing_dearer_in_any_product_and_cannot_set_limits(market, desk):
    junior = with_key(market, desk.user, "--max-cost", "500").sign_in()
    assert (junior.state("me")["max_cost_gbp"], desk.state("me")["max_cost_gbp"]) == ("500.00", None)
    assert [junior.bid("fits").status_code, junior.bid("over", price="0.0501").status_code] == [200, 403]
    fields = {"asep": "Bacton", "direction": "surplus", "gas_day": LATER, "month": f"{LATER:%Y-%m}"}
    dear = []
    for name, product in PRODUCTS.items():
        bid = {"product": name, "user": desk.user, "bid_id": "dear", product.period: fields[product.period]}
        bid |= {"quantity_kwh": 1_000_000, "price": "0.002" if product.period == "month" else "0.06"}
        dear += [("bid.amended", bid), ("bid.submitted", bid | {product.place: fields[product.place]})]
    at_a_point = {"user": desk.user, "point": "Moffat", "product": "ip_day_ahead", "first_day": LATER, "unit": "kWh/d"}
    election = {"transfer_id": "t", "transferor": RIVALS[0], "transferee": desk.user, "first_day": LATER}
    dear += [
        ("ip_bid.submitted", at_a_point | {"bid_id": "b", "quantity": 1, "premium": "0"}),
        ("transfer.elected", election | {"last_day": LATER, "quantity_kwh": 1}),
        ("limits.set", {"user": desk.user}),
    ]
    items = junior.batch([{"id": f"dear {n}", "type": kind, "data": data} for n, (kind, data) in enumerate(dear)])
    assert {item["status"] for item in items} == {403}
    assert items[0]["detail"].startswith("It could come to £600.00, and one message")
    form = {"form_token": junior.token("/")}
    held = json.dumps([{"id": "by form", "type": dear[1][0], "data": dear[1][1]}], default=str)
    assert junior.post("/send/bid.submitted", data=form | dear[1][1]).status_code == 403
    assert "1 rejected" in junior.post("/batch", data=form | {"messages": held}).text
    assert (junior.get("/send/limits.set").status_code, len(journalled(market, desk))) == (403, 1)
    assert desk.tell("limits.set", {"user": desk.user, "max_price": "2"}).status_code == 200
    assert junior.state("limits") | {"as_of": None} == {"as_of": None, "max_price": "2.0000", "max_quantity_kwh": None}


def upload(desk, name, content, **fields):
    reply = desk.post("/upload", data={"form_token": desk.token("/upload")} | fields, files={"file": (name, content)})
    return reply.status_code, html.unescape(reply.text)


def workbook(rows):
    made, saved = Workbook(), io.BytesIO()
    for row in rows:
        made.active.append(row)
    made.save(saved)
    return saved.getvalue()


def test_an_upload_reads_a_workbook_the_template_or_a_layout_and_refuses_what_is_too_much(market, desk):
    headings = desk.sign_in().get("/upload/template.csv").content.decode("utf-8-sig").strip()
    row = ["daily_capacity", "Bacton", None, LATER, None, 1_000_000, 0.05, None, None, "b"]
    own_words = f"Ref;Terminal;Delivery;MWh;p/kWh\nb;Bacton;{LATER};1000;0,05"
    layout = 'constants.product = "daily_capacity"\nunits.quantity_kwh = "MWh"\n'
    layout += (
        'columns = { bid_id = "Ref", asep = "Terminal", gas_day = "Delivery", quantity_kwh = "MWh", price = "p/kWh" }'
    )
    for status, page in (
        upload(desk, "bids.xlsx", workbook([headings.replace('"', "").split(","), row])),
        upload(desk, "bids.csv", f"{headings}\ndaily_capacity,Bacton,,{LATER},,1000000,0.05,,,b"),
        upload(desk, "bids.csv", own_words, layout=layout),
    ):
        assert (status, "you pay <strong>£500.00" in page, ">Send<" in page) == (200, True, True), page
    short = "product,bid_id,asep,gas_day,quantity_kwh,price"
    rows = [f"daily_capacity,b{n},Bacton,{LATER},1000000,0.05" for n in range(1001)]
    for content, status, words in (
        (f"user,{short}\n{RIVALS[0]},{rows[0]}", 200, f"The user of this message must be {desk.user}"),
        (own_words, 400, "columns."),
        ("\n".join([short, *rows]), 400, "the most is 1,000"),
        (workbook([["x" * 30_000 + str(n)] for n in range(200)]), 400, "unpack"),
        (b"PK\x03\x04" + bytes(100), 400, "bids.csv"),
        (bytes(1_100_000), 413, "at most 1,048,576 bytes"),
    ):
        got, page = upload(desk, "bids.csv", content)
        assert (got, words in page, 'action="/batch"' in page) == (status, True, False), page
    forged = desk.post("/upload", data={"form_token": "x"}, files={"file": ("a.csv", short)})
    broken = desk.post("/upload", content=b"x", headers={"Content-Type": "multipart/form-data"})
    assert (forged.status_code, broken.status_code, journalled(market, desk)) == (403, 400, [])


def test_a_client_that_is_generated_from_the_document_sends_a_batch_and_reads_typed_results(market, desk, tmp_path):
    generator = Path(tool("openapi-python-client")).resolve()
    (tmp_path / "openapi.json").write_bytes(desk.get("/openapi.json").content)
    # Its hooks only tidy the code that it has written.
    (tmp_path / "config.json").write_text('{"post_hooks": []}')
    generate = [generator, "generate", "--path", "openapi.json", "--meta", "none", "--fail-on-warning"]
    subprocess.run([*generate, "--config", "config.json"], cwd=tmp_path, check=True)
    words = [generator.with_name("python"), EXAMPLE, address(market[0]), "Bacton"]
    given = {"PYTHONPATH": str(tmp_path), "LINEPACK_KEY": desk.key}
    printed = subprocess.run(words, env=given, capture_output=True, text=True, check=False)
    assert printed.stderr == ""
    assert re.fullmatch(
        r"(bid-\S+: accepted\n){2}bid-\S+: rejected, below_reserve\n2 live, for 3,000,000 kWh\n"
        r"Rejected under B2.5.14\(a\): .*\n",
        printed.stdout,
    )


def signed_in(browser, market, caller, width):
    page = browser.new_page(base_url=address(market[0]), viewport={"width": width, "height": 667})
    page.set_default_timeout(90_000)
    page.goto("/")
    page.get_by_label("key").fill(caller.key)
    follow(page, "button", "Sign in with the key")
    return page


def follow(page, role, name):
    page.get_by_role(role, name=name).first.click()
    page.wait_for_load_state()
    assert not page.evaluate("document.documentElement.scrollWidth > innerWidth"), page.url
    assert page.locator("img, script").count() == 0


def choose(page, rows):
    table = "\n".join(["product,bid_id,asep,gas_day,quantity_kwh,price", *rows]).encode()
    page.get_by_label("File").set_input_files({"name": "bids.csv", "mimeType": "text/csv", "buffer": table})
    follow(page, "button", "Review")


@pytest.mark.parametrize("width", [375, 1280])
def test_500_bids_with_two_bad_rows_are_mended_sent_traced_and_withdrawn(market, desk, width):
    trader = with_key(market, desk.user, "--label", HOSTILE)
    rows = [f"daily_capacity,b{n},{ASEPS[n % 25]},{LATER},1000000,0.05" for n in range(500)]
    with chromium() as browser:
        page = signed_in(browser, market, trader, width)
        follow(page, "link", "Upload bids")
        choose(page, [*rows[:40], rows[40].replace("1000000", "lots"), *rows[41:499], rows[499] + "5555"])
        assert "2 of its 500 rows cannot be sent" in page.get_by_role("alert").inner_text()
        faults = page.locator("tr:has(.alarm)").all_inner_texts()
        assert [(re.search(r"(\d+)", one)[1], "quantity_kwh" in one) for one in faults] == [
            ("42", True),
            ("501", False),
        ]
        choose(page, rows)
        assert "you pay £250,000.00" in page.locator(".cost").inner_text()
        follow(page, "button", "Send all 500")
        assert page.get_by_role("status").inner_text() == "500 accepted."
        page.reload()
        follow(page, "link", "Everything sent")
        assert page.get_by_role("link", name=HOSTILE).count() == 50
        follow(page, "link", re.compile("^Book$"))
        for box in page.get_by_role("checkbox").all()[:3]:
            box.check()
        follow(page, "button", "Withdraw those ticked")
        follow(page, "button", "Withdraw all 3")
        follow(page, "link", "My book")
        follow(page, "link", "Withdraw all")
        follow(page, "button", "Withdraw all 497")
        assert page.get_by_role("status").inner_text() == "497 accepted."
    assert (desk.state("bids")["items"], len(journalled(market, desk))) == ([], 1000)


def test_with_1000_notices_from_rivals_the_cash_call_is_on_a_phones_first_screen(market, desk):
    (stack, client), script = market, Script("flood")
    for day in days(TODAY - 40 * DAY, TODAY):
        script.send("prices.published", gas_day=day, sap=1)
    script.send(
        "invoice.issued", user=desk.user, invoice_id="i", month=f"{TODAY:%Y-%m}", amount_gbp=69_235, other_gbp=69_235
    )
    script.send("parameters.set", cash_call_due="23:59")
    client.settle(client.send(script.events()), stack.require_well)
    script = Script("notices")
    script.send("assessment.requested", gas_day=TODAY)
    deal = {"transferee": desk.user, "asep": "Bacton", "quantity_kwh": 1, "first_day": LATER, "last_day": LATER}
    for n in range(1000):
        script.send("capacity_transfer.notified", transfer_id=f"t{n}", transferor=RIVALS[n % 10], **deal)
    client.settle(client.send(script.events()), stack.require_well)
    eventually(lambda: len(desk.state("transfers", awaiting="confirmation", page=2)["items"]) == 500)
    eventually(lambda: desk.state("credit")["cash_calls"])
    with chromium() as browser:
        page = signed_in(browser, market, desk, 375)
        call = page.get_by_role("link", name="£69,235.00").first.bounding_box()
        assert call["y"] + call["height"] < 667
        follow(page, "link", "Call them all off")
        follow(page, "button", "Call off all 100")
        assert page.get_by_role("status").inner_text() == "100 accepted."
    eventually(lambda: len(desk.state("transfers", awaiting="confirmation", page=2)["items"]) == 400)
