"""What each User of a generated market can read, by every route, and that the views agree with the rules."""

import csv
import html
import json
import re
import time
from datetime import date, datetime
from decimal import Decimal
from threading import Thread

import pytest

from linepack import memory, services
from linepack_cli.embedded.ports import free_ports
from linepack_contracts.base import Result
from linepack_contracts.catalogue import OUTBOUND
from linepack_contracts.instructions import AboutTransfer
from linepack_contracts.parameters import EDITION
from linepack_gateway.server import SITE
from linepack_market.book import BIDS, LIVE
from tests.support.gateway import STREAM, Caller, ask_console
from tests.support.generated import USERS, generated_market
from tests.support.market import Results, parsed
from tests.support.privacy import assert_private, results_under, shown_ids
from tests.support.servers import eventually, sql

# Those of interconnection points have a market of their own, in test_state.py.
EVERY_TYPE = {name for name, model in OUTBOUND.items() if issubclass(model, Result) and not name.startswith("ip_")}
# Bids are live then, and transfers wait to be confirmed.
PAUSE = "2007-11-13T12:00Z"


def own_source(event):
    """A User's messages come under a source and ids that would give it away."""
    sender = getattr(event.data, event.data.sender) if isinstance(event.data, AboutTransfer) else None
    return event._replace(source=f"system of {sender}", id=f"{sender}-{event.id}") if sender else event


def play(stack, client, events):
    client.settle(client.send_file(events, memory.timetable_end(events, None)), stack.require_well)
    published = {result["id"] for result in parsed(client.values())}
    for name, table in ((services.CONSOLE, "results"), (services.GATEWAY, "deliveries")):
        schema = stack.settings.schema_of(name)
        stored = f"SELECT count(*), max(position) <= (SELECT max(position) FROM {schema}.entries) FROM {schema}.{table}"
        eventually(lambda stored=stored: sql(stack.settings, stored) == [(len(published), True)])


def console(stack, path, **query):
    """Every page of a list."""
    pages = []
    while not pages or pages[-1]["more"]:
        asked = query | {"page": len(pages) + 1}
        pages.append(ask_console(stack, f"/api{path}", **asked).json())
    return [item for page in pages for item in page["items"]]


@pytest.fixture(scope="module")
def market(open_market):
    """Two copies of the gateway store the results, while a reader goes from one to the other."""
    seed = next((n for n in range(10) if {result["type"] for result in results_under(EDITION, n)} == EVERY_TYPE), 0)
    events = [own_source(event) for event in generated_market(seed)]
    early = [event for event in events if event.time.isoformat() < PAUSE]
    with open_market(services.ALL, replay=True, timetable=True, gateway_rate="100000/second") as (stack, client):
        stack.add("second", services.GATEWAY, *free_ports(1))
        stack.wait("second")
        callers = {user: Caller(stack, user).sign_in() for user in USERS}
        noted = {"polled": [], "playing": True, "early": early}

        def poll():
            cursor, copies = "", [Caller(stack, "alder", label=label) for label in ("gateway", "second")]
            while True:
                last = not noted["playing"]
                copies.reverse()
                items, cursor = copies[0].results(7, cursor)
                noted["polled"] += items
                if last:
                    return
                time.sleep(0.1)

        (reader := Thread(target=poll)).start()
        try:
            play(stack, client, early)
            noted |= {"book": console(stack, "/book"), "plan": console(stack, "/timetable")}
            noted["pages"] = {user: caller.get("/").text + caller.get("/book").text for user, caller in callers.items()}
            play(stack, client, events[len(early) :])
        finally:
            noted["playing"] = False
            reader.join()
        yield stack, callers, parsed(dict.fromkeys(client.values())), noted


def test_the_market_has_every_type_of_result(market):
    """So a new type fails here until the generated markets have it, and then it is checked below."""
    assert {result["type"] for result in market[2]} == EVERY_TYPE


@pytest.mark.parametrize("user", USERS)
def test_a_user_gets_the_public_results_and_its_own_once_each_and_nothing_of_a_rival(market, user):
    _, callers, published, _ = market
    events, _ = callers[user].results()
    wanted = shown_ids(published, user).values()
    assert sorted(event["id"] for event in events) == sorted(wanted)
    for event in events:
        assert_private(event, user)
        assert not any(rival in event["causationid"] + event["causationsource"] for rival in set(USERS) - {user})


def test_a_cursor_skips_and_repeats_nothing_while_two_copies_store_results(market):
    assert [event["id"] for event in market[3]["polled"]] == [one["id"] for one in market[1]["alder"].results()[0]]


def test_a_cursor_counts_nothing_and_is_of_no_use_to_another_user(market):
    _, callers, _, _ = market
    own = next(n for n, event in enumerate(callers["alder"].results()[0]) if "user" in event["data"])
    page = callers["alder"].get("/v1/results", params={"limit": own + 1}).json()
    result_id, _, stored_at = page["next"].partition("-")
    assert result_id == page["items"][-1]["id"]
    # The third is what a cursor becomes when the schema is restored, or filled again from Kafka.
    tries = [("birch", page["next"]), ("birch", f"{'0' * 32}-{stored_at}"), ("alder", f"{result_id}-1")]
    replies = [callers[user].get("/v1/results", params={"after": cursor}) for user, cursor in tries]
    assert {(reply.status_code, reply.text) for reply in replies} == {(410, replies[0].text)}


def test_the_stream_gives_the_same_events_and_resumes_from_its_last_id(market):
    alder = market[1]["alder"]
    expected, _ = alder.results()

    def take(count, headers):
        with alder.stream("GET", "/v1/results", headers=STREAM | headers) as stream:
            lines = (line.partition(": ")[2] for line in stream.iter_lines() if line.startswith(("id:", "data:")))
            return [(next(lines), json.loads(next(lines))) for _ in range(count)]

    first = take(10, {})
    assert [event for _, event in first + take(len(expected) - 10, {"Last-Event-ID": first[-1][0]})] == expected


def partners(published, user):
    updates = published.of("transfer.updated", user=user)
    return {data[party] for data in updates for party in ("transferor", "transferee")}


@pytest.mark.parametrize("user", USERS[2:])
def test_no_page_of_the_portal_names_a_rival_even_when_asked_to(market, user):
    _, callers, published, noted = market
    rivals = set(USERS) - {user}
    paths = ["/statement.csv", *(path for group in SITE.menu.values() for path in group)]
    pages = {
        path: callers[user]
        .get(path, params={"name": "alder", "user": "alder", "month": "2007-11"})
        .raise_for_status()
        .text
        for path in paths
    }
    for path, page in [*pages.items(), ("/", noted["pages"][user])]:
        allowed = partners(published, user) if path in ("/", "/transfers", "/sent", "/results") else set()
        assert [name for name in rivals - allowed if name in html.unescape(page)] == [], path
    shown = set(re.findall("/explain/([0-9a-f]{32})", "".join(pages.values())))
    assert shown
    assert shown <= set(shown_ids(published, user).values())


def test_why_is_shown_for_each_type_to_its_own_user_and_to_a_rival_it_does_not_exist(market):
    _, callers, published, _ = market
    kinds = {(one["type"], one["data"].get("kind"), one["data"].get("reason")): one for one in published}
    shown = {user: shown_ids(published, user) for user in USERS}
    for result in kinds.values():
        owner = result["data"].get("user")
        for user in {owner, "alder", "birch"} & set(USERS):
            page = callers[user].get(f"/explain/{shown[user].get(result['id'], result['id'])}")
            if result["id"] in shown[user]:
                of_transfer = "transfer" in json.dumps(result["data"])
                rivals = set(USERS) - {user} - (partners(published, user) if of_transfer else set())
                assert (page.status_code, [name for name in rivals if name in html.unescape(page.text)]) == (200, [])
            else:
                assert (page.status_code, page.text) == (404, callers[user].get(f"/explain/{'0' * 32}").text)


def test_the_csv_has_each_charge_and_keeps_a_name_from_running_as_a_formula(market):
    _, callers, published, _ = market
    download = callers["=fir"].get("/statement.csv?month=2007-11").content
    assert download.startswith(b"\xef\xbb\xbf")
    lines = list(csv.DictReader(download.decode("utf-8-sig").splitlines()))
    charges = [data for data in published.of("charge.raised", user="=fir") if "gas_year" not in data]
    assert sorted(Decimal(line["amount_gbp"]) for line in lines) == sorted(Decimal(c["amount_gbp"]) for c in charges)
    assert {line["user"] for line in lines} == {"'=fir"}


def test_the_live_book_is_the_one_that_the_rules_hold(market):
    noted, replayed = market[3], memory.fresh_market()
    entries = list(memory.sequence(noted["early"], timetable=True))
    list(memory.results_of(entries, replayed))
    books = {(entry.data.product, entry.data.first_day) for entry in entries if entry.data.type == "bid.submitted"}
    held = [
        (bid.user, bid.bid_id, bid.place, bid.quantity_kwh, str(bid.price))
        for name in ("capacity", "surrender", "trade", "tolerance")
        for book in books
        for bid in replayed.machines[name].state.rows(BIDS, *book).all()
        if bid.status == LIVE
    ]
    shown = [
        (b["user"], b["bid_id"], b["asep"] or b["direction"], b["quantity_kwh"], b["price"]) for b in noted["book"]
    ]
    assert len(held) > 20
    assert sorted(shown) == sorted(held)

    def rank(bid):
        price = Decimal(bid["price"]) * (1 if bid["product"] == "daily_surrender" else -1)
        return bid["gas_day"] or f"{bid['month']}-01", bid["product"], bid["asep"] or bid["direction"], price

    assert noted["book"] == sorted(noted["book"], key=rank)


def test_the_timetable_shows_what_is_then_run(market):
    noted = market[3]
    done = len(list(memory.sequence(noted["early"], timetable=True)))
    later = list(memory.sequence(noted["early"], timetable=True, until=datetime.fromisoformat("2008-01-01T00:00Z")))[
        done:
    ]
    run = {(*entry.id.split("/")[:2], entry.time) for entry in later}
    planned = {(one["kind"], one["day"], datetime.fromisoformat(one["due"])) for one in noted["plan"]}
    assert len({kind for kind, *_ in planned}) >= 5
    assert {one for one in planned if one[0] != "year_close"} <= run
    assert any(one["lacks"] for one in noted["plan"])


def test_the_entitlement_shown_is_the_one_that_overruns_were_charged_on(market):
    stack, _, published, _ = market
    charged = {
        (data["gas_day"], data["user"], told["figures"]["asep"]): told["figures"]
        for data in Results(sorted(published, key=lambda one: one["sequence"])).of(
            "charge.raised", kind="entry_overrun"
        )
        for told in data["basis"]
        if "entitlement_kwh" in told["figures"]
    }
    days = {day for day, *_ in charged}
    held = {(day, one["user"], one["asep"]): one for day in days for one in console(stack, "/holdings", gas_day=day)}
    names = ("firm_kwh", "interruptible_kwh", "entitlement_kwh", "delivered_kwh")
    assert len(charged) > 5
    assert {key: [held[key][n] for n in names] for key in charged} == {
        k: [f[n] for n in names] for k, f in charged.items()
    }
    assert any(one["transferred_kwh"] for one in held.values())


def test_holdings_read_in_pages_that_end_before_the_last_asep_are_those_read_whole(market):
    day = date.fromisoformat(PAUSE[:10])
    whole = console(market[0], "/holdings", gas_day=day)
    assert len({one["asep"] for one in whole if one["monthly_id"]}) > 1
    assert any(one["bought_kwh"] for one in whole)

    pages = [
        ask_console(market[0], "/api/holdings", gas_day=day, limit=1, page=number + 1).json()
        for number in range(len(whole))
    ]
    assert [one for page in pages for one in page["items"]] == whole
    assert [page["more"] for page in pages] == [True] * (len(whole) - 1) + [False]


def test_the_console_shows_each_transfer_at_its_last_stage_and_each_days_neutrality(market):
    stack, _, published, _ = market
    in_order = Results(sorted(published, key=lambda one: one["sequence"]))
    stages = {data["transfer_id"]: data["stage"] for data in in_order.of("transfer.updated")}
    assert {one["transfer_id"]: one["stage"] for one in console(stack, "/transfers")} == stages
    day = published.of("charge.raised", kind="balancing_neutrality")[0]["gas_day"]
    that_day = Results(one for one in published if one["data"].get("gas_day") == day)
    shown = ask_console(stack, "/api/day", gas_day=day).json()["neutrality"]
    assert {one["user"]: one["amount_gbp"] for one in shown} == that_day.charges("balancing_neutrality")
