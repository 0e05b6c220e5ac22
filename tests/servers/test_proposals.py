"""Staff at the console of a live market: roles, four eyes, and a day's work in a real browser."""

import json
import os
import subprocess
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from itertools import count
from types import SimpleNamespace

import asyncpg
import httpx
import pytest

from linepack import services
from linepack_cli.admin import provision
from linepack_cli.admin.keys import keys_for
from linepack_cli.embedded.ports import LOOPBACK, free_ports
from linepack_console.desk import FORMS
from linepack_contracts.catalogue import INBOUND
from linepack_contracts.topics import INSTRUCTIONS
from tests.support.browser import chromium
from tests.support.clock import TODAY
from tests.support.portal import hidden, submit, text_of
from tests.support.servers import LINEPACK, environment, eventually, journal_of, linepack, metrics, sql

ROLES = {"Day shift": "approver", "Manager": "approver", "Clerk": "operator", "Analyst": "viewer"}
OLD_DAYS = (TODAY - timedelta(60 + number) for number in count())


@pytest.fixture(scope="module")
def desk(open_market):
    with open_market(services.ALL, timetable=True) as (stack, client):
        keys = {name: keys_for(stack.settings, [name], role)[name] for name, role in ROLES.items()}
        keys["token"] = stack.settings.console_token.get_secret_value()

        def web(name, service="console"):
            address = f"http://{LOOPBACK}:{stack.ports[service]}"
            return httpx.Client(base_url=address, headers={"Authorization": f"Bearer {keys[name]}"}, timeout=60)

        yield SimpleNamespace(stack=stack, client=client, settings=stack.settings, keys=keys, web=web)


def message(message_type, **data):
    return {"type": message_type, "data": {name: str(one) if name == "gas_day" else one for name, one in data.items()}}


def propose(desk, *messages, by="Clerk", **more):
    return desk.web(by).post("/api/proposals", json={"messages": messages, **more})


def decide(desk, proposal, decision="approve", by="Manager", service="console"):
    return desk.web(by, service).post(f"/api/proposals/{proposal['id']}/{decision}")


def entries_of(desk, proposal):
    return [entry for entry in journal_of(desk.client) if entry.source == f"console/{proposal['id']}"]


def a_day_short_by(desk, gwh, user="cedar"):
    """The prices of an old Day, which would settle it at once, at £10,000 for each GWh."""
    day = next(OLD_DAYS)
    flows = message("flows.reported", user=user, gas_day=day, input_kwh=0, output_kwh=int(gwh * 10**6))
    assert propose(desk, message("user.registered", user=user), flows).json()["status"] == "sent"
    return message("prices.published", gas_day=day, sap="1", smp_buy="1", smp_sell="1")


def sign_in(browser, desk, name):
    page = browser.new_page(base_url=str(desk.web(name).base_url))
    page.goto("/sign-in")
    page.get_by_label("Your key").fill(desk.keys[name])
    page.get_by_role("button", name="Sign in").click()
    return page


def fill(page, button="Send", **typed):
    for name, text in typed.items():
        field = page.locator(f"[name='{name}']")
        (field.select_option if field.evaluate("one => one.tagName") == "SELECT" else field.fill)(text)
    page.get_by_role("button", name="Review").click()
    review = page.locator("main").inner_text()
    page.get_by_role("button", name=button, exact=True).dblclick()
    page.wait_for_url("**/proposals/*")
    return review


def follow(page, label, address="/"):
    page.goto(address)
    page.get_by_role("link", name=label, exact=True).first.click()
    return page


def test_two_members_of_staff_run_a_day_from_an_empty_market_and_the_second_stops_a_slip(desk):
    day = str(next(OLD_DAYS))
    with chromium() as browser:
        first, second = (sign_in(browser, desk, name) for name in ("Day shift", "Manager"))
        fill(follow(first, "Register a User"), user="alder")
        fill(follow(first, "Register an entry point"), asep="Bacton", reserve_price="0.01")
        for _ in ("today", "tomorrow"):
            fill(follow(first, "Declare capability"), capability_kwh="6,000,000")
        first.goto("/")
        assert "Nothing wants attention" in first.locator("main").inner_text()

        follow(first, "Report flows", f"/day?gas_day={day}")
        first.get_by_label("User").select_option("alder")
        first.get_by_label("Input in kWh").fill("4 million")
        first.get_by_label("Output in kWh").fill("5,000,000")
        first.get_by_role("button", name="Review").click()
        assert first.get_by_role("alert").inner_text().startswith("Input in kWh: ")
        fill(first, input_kwh="4,000,000")

        review = fill(follow(first, "Publish prices"), "Propose", sap="7", smp_buy="45", smp_sell="6.9")
        assert "It moves £450,000.00" in review
        assert first.get_by_role("button", name="Approve").count() == 0
        first.goto("/user?name=alder")
        assert "Day shift has proposed a change that is not on this page yet" in first.locator("main").inner_text()
        follow(second, "Look at it").get_by_role("button", name="Reject").click()
        assert "nothing was sent" in second.get_by_role("status").inner_text()

        fill(follow(first, "Publish prices"), sap="7", smp_buy="7.5", smp_sell="6.9")
        fill(follow(first, "Close a month"), "Propose", ledger="balancing", month=day[:7], waiver="A trial.")
        assert "BAL-000001 alder 1 £75,000.00" in " ".join(follow(second, "Look at it").inner_text("main").split())
        second.get_by_role("button", name="Approve and send").dblclick()
        second.get_by_text("It has been sent").wait_for()
        follow(second, "taken", second.url).get_by_role("link", name="of the journal").first.click()
        assert "Day shift Manager the console applied" in " ".join(second.inner_text("main").split())
    sent = [(one.data.type, one.authid) for one in journal_of(desk.client) if one.source.startswith("console/")]
    assert (len(sent), sent[-1]) == (7, ("billing.requested", "staff/Day shift/Manager"))


def test_only_an_operator_proposes_and_only_another_approver_decides(desk):
    change = message("parameters.set", overrun_multiplier="7")
    assert [propose(desk, change, by=name).status_code for name in ("Analyst", "token")] == [403, 403]
    bid = message("limits.set", user="alder")
    assert [propose(desk, *sent).status_code for sent in ([bid], [], [{"type": "nonsense"}], [3])] == [
        403,
        400,
        400,
        400,
    ]
    proposal = propose(desk, change, by="Day shift").json()
    assert (proposal["status"], propose(desk, change, by="Day shift").json()["id"]) == ("pending", proposal["id"])
    assert "Set parameters" in text_of(desk.web("Analyst").get("/parameters"))
    for name in ("Day shift", "Clerk", "Analyst", "token"):
        assert {decide(desk, proposal, step, name).status_code for step in ("approve", "reject")} == {403}
    assert entries_of(desk, proposal) == []
    assert [decide(desk, proposal, "reject").status_code, decide(desk, proposal).status_code] == [200, 409]
    (listed, *_) = desk.web("token").get("/api/proposals").json()["items"]
    assert [listed[name] for name in ("status", "proposed_by", "decided_by")] == ["rejected", "Day shift", "Manager"]


def test_a_key_works_only_at_its_own_site_and_not_once_it_is_revoked(desk):
    desk.keys |= keys_for(desk.settings, ["alder"])
    issued = linepack("key", "issue", "--staff", "Leaver", "--role", "viewer", settings=desk.settings)
    desk.keys["Leaver"] = issued.stdout.strip()
    assert desk.web("alder").get("/api/today").status_code == 401
    assert desk.web("Manager", "gateway").get("/v1/me").status_code == 401
    assert desk.web("Leaver").get("/api/today").status_code == 200
    assert linepack("key", "revoke", "--staff", "Leaver", settings=desk.settings).returncode == 0
    assert desk.web("Leaver").get("/api/today").status_code == 401
    assert "Leaver viewer" in " ".join(linepack("key", "list", settings=desk.settings).stdout.split())


def test_the_sum_counts_revisions_and_ignores_signs_and_a_retry_has_no_second_effect(desk):
    small = a_day_short_by(desk, 10)
    proposals = [propose(desk, small, id="mine").json() for _ in range(2)]
    assert [(one["id"], one["status"]) for one in proposals] == [(proposals[0]["id"], "sent")] * 2
    assert (proposals[0]["effect"]["charges"], len(entries_of(desk, proposals[0]))) == ({"cedar": "100000.00"}, 1)
    assert propose(desk, a_day_short_by(desk, 1), id="mine").status_code == 409
    both_ways = a_day_short_by(desk, 6)
    long = message(
        "flows.reported", user="elm", gas_day=both_ways["data"]["gas_day"], input_kwh=6 * 10**6, output_kwh=0
    )
    assert propose(desk, message("user.registered", user="elm"), long, both_ways).json()["status"] == "pending"


def test_a_proposal_is_stopped_if_its_effect_has_changed_and_lapses_after_a_day(desk):
    prices = a_day_short_by(desk, 11)
    proposal = propose(desk, prices).json()
    more = message("flows.reported", user="cedar", gas_day=prices["data"]["gas_day"], input_kwh=0, output_kwh=10**9)
    assert propose(desk, more).json()["status"] == "sent"
    assert (decide(desk, proposal).status_code, entries_of(desk, proposal)) == (409, [])
    assert "It moves £10,000,000.00" in text_of(desk.web("Clerk").get(f"/proposals/{proposal['id']}/again"))
    proposal = propose(desk, prices).json()
    table = f"{desk.settings.schema_of('console')}.proposals"
    sql(desk.settings, f"UPDATE {table} SET proposed_at = now() - interval '25 hours' WHERE id = '{proposal['id']}'")
    assert "lapsed" in decide(desk, proposal).json()["detail"]


def test_it_is_sent_once_through_a_second_copy_and_a_restart_between_approval_and_sending(desk):
    desk.stack.add("second", "console", *free_ports(1))
    desk.stack.wait("second")
    proposal = propose(desk, a_day_short_by(desk, 20)).json()
    with ThreadPoolExecutor() as pool:
        replies = pool.map(lambda copy: decide(desk, proposal, service=copy).status_code, ["console", "second"] * 2)
    assert (sorted(replies), len(entries_of(desk, proposal))) == ([200, 409, 409, 409], 1)
    cut_short = propose(desk, a_day_short_by(desk, 20)).json()
    table = f"{desk.settings.schema_of('console')}.proposals"
    sql(desk.settings, f"UPDATE {table} SET status = 'sending' WHERE id IN ('{proposal['id']}', '{cut_short['id']}')")
    eventually(lambda: not sql(desk.settings, f"SELECT FROM {table} WHERE status = 'sending'"))
    desk.client.settle({})
    assert [len(entries_of(desk, one)) for one in (proposal, cut_short)] == [1, 1]


def test_every_message_that_is_not_a_users_has_a_form_and_an_upload_that_a_page_leads_to(desk):
    web = desk.web("Clerk")
    theirs = {name for name, model in INBOUND.items() if model.topic not in INSTRUCTIONS and "nomination" not in name}
    assert {name for names in FORMS.values() for name in names} == theirs
    for name in theirs:
        assert [web.get(path).status_code for path in (f"/send/{name}", f"/upload/template.csv?of={name}")] == [200] * 2
    assert hidden(form := web.get("/send/parameters.set?only=first_period")) and form.text.count("<label") == 2


def test_an_upload_shows_each_rows_rejection_and_sends_the_rest(desk):
    propose(desk, message("user.registered", user="fir"))
    web = httpx.Client(base_url=desk.web("Clerk").base_url, follow_redirects=True, timeout=60)
    submit(web, web.get("/sign-in"), key=desk.keys["Clerk"])
    table = {"file": ("security.csv", "user,secured_limit_gbp\nfir,5000\nnobody,1\n")}
    review = web.post("/upload", data=hidden(web.get("/upload")) | {"type": "security.lodged"}, files=table)
    assert "1 of its 2 rows cannot be sent" in text_of(review) and "would be rejected, unknown_user" in text_of(review)
    assert "It has been sent." in text_of(submit(web, review))
    (entry,) = web.get("/api/journal", params={"person": "clerk", "type": "security.lodged"}).json()["items"]
    assert (entry["data"]["user"], entry["sent_by"], entry["verdict"]) == ("fir", "Clerk", "applied")


def test_publish_records_its_login_and_reports_the_money_that_it_moved(desk):
    day = a_day_short_by(desk, 30, "gean")["data"]["gas_day"]
    table = f"gas_day,sap,smp_buy,smp_sell\n{day},1,1,1\n"
    done = linepack("publish", "-", "--type", "prices.published", stdin=table, settings=desk.settings)
    assert "£300,000.00" in done.stdout, done.stderr
    assert [one.authid for one in journal_of(desk.client) if one.data.type == "prices.published"][-1].startswith(
        "login/"
    )


@pytest.mark.parametrize(("answer", "code"), [(b"n\n", 1), (b"y\n", 0)])
def test_on_a_terminal_publish_asks_before_it_moves_a_large_sum(desk, tmp_path, answer, code):
    (file := tmp_path / "prices.jsonl").write_text(json.dumps(a_day_short_by(desk, 11)))
    keyboard, terminal = os.openpty()
    os.write(keyboard, answer)
    command = [*LINEPACK, "publish", file]
    done = subprocess.run(command, stdin=terminal, env=environment(desk.settings), capture_output=True, text=True)
    assert (done.returncode, "This moves £110,000.00. Send it?" in done.stderr) == (code, True), done.stderr
    assert ("1 sent" in done.stdout) == (code == 0)
    os.close(keyboard), os.close(terminal)


def test_the_console_can_read_the_services_schemas_and_write_none_and_counts_what_wants_attention(desk):
    console, table = provision.as_service(desk.settings, "console"), f"{desk.settings.schema_of('credit')}.lease"
    assert sql(console, f"SELECT count(*) FROM {table}") == [(1,)]
    with pytest.raises(asyncpg.InsufficientPrivilegeError):
        sql(console, f"DELETE FROM {table}")
    eventually(lambda: ("linepack_today_items", "pending_proposal") in metrics(desk.stack, "console"))


def test_the_sum_counts_a_settlement_that_comes_between_new_prices_and_the_flows_sent_after_them(desk):
    prices = a_day_short_by(desk, 50, "hazel")
    mended = message("flows.reported", user="hazel", gas_day=prices["data"]["gas_day"], input_kwh=0, output_kwh=1000)
    proposal = propose(desk, prices, mended).json()
    assert (proposal["status"], proposal["effect"]["moved_gbp"]) == ("pending", "999990.00")
    assert propose(desk, mended, prices).json()["effect"]["moved_gbp"] == "10.00"


def test_only_its_proposer_can_withdraw_a_proposal(desk):
    proposal = propose(desk, message("parameters.set", overrun_multiplier="70")).json()
    assert "What it would do" in text_of(desk.web("Clerk").get(f"/proposals/{proposal['id']}"))
    assert [decide(desk, proposal, "withdraw", name).status_code for name in ("Manager", "Clerk")] == [403, 200]
    assert (decide(desk, proposal).status_code, entries_of(desk, proposal)) == (409, [])
    assert "It was withdrawn" in text_of(desk.web("Clerk").get(f"/proposals/{proposal['id']}"))


def test_a_payment_from_a_table_needs_its_reference_and_so_counts_once(desk):
    propose(desk, message("user.registered", user="larch"))
    web = httpx.Client(base_url=desk.web("Clerk").base_url, follow_redirects=True, timeout=60)
    submit(web, web.get("/sign-in"), key=desk.keys["Clerk"])
    assert "Reference (optional)" not in text_of(web.get("/send/payment.received"))

    def review(table):
        chosen = hidden(web.get("/upload")) | {"type": "payment.received"}
        return web.post("/upload", data=chosen, files={"file": ("paid.csv", table)})

    assert "so it needs a reference" in text_of(review("user,amount_gbp\nlarch,50\n"))
    assert "It has been sent." in text_of(submit(web, review("user,amount_gbp,reference\nlarch,50,R1\n")))
    assert "duplicate_id" in text_of(review("user,amount_gbp,reference\nlarch,50,R1\n"))
