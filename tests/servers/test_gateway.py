"""The gateway's API on a live market: who may send what, the answers, the limits and the credentials."""

import json
import re
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import time as clock
from urllib.parse import parse_qs, urlsplit

import httpx
import pytest
import schemathesis
from hypothesis import HealthCheck, given, settings
from joserfc import jws, jwt
from joserfc.jwk import OctKey, RSAKey
from openapi_spec_validator import validate
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import response_schema_conformance, status_code_conformance

from linepack import services
from linepack.script import Script
from linepack_cli.embedded.ports import free_ports
from linepack_contracts import topics
from linepack_contracts.catalogue import INBOUND
from linepack_domain.calendar import DAY, on_date
from linepack_files.edigas.document import NOMINT
from linepack_gateway.limits import MAX_STREAMS
from tests.support.clock import HOURS
from tests.support.gateway import LATER, STREAM, Caller, address, identity_provider, on_kafka, paused, sample, set_up
from tests.support.market import parsed
from tests.support.servers import eventually, journal_of, linepack, metrics, sql

AUDIENCE = "linepack-api"
SECRETS = []
# Said here, and not read from the gateway, so that a new type is refused until somebody has thought about it.
OWN_FIELD = {
    **dict.fromkeys(("bid.submitted", "bid.amended", "bid.withdrawn", "limits.set", "nomination.submitted"), "user"),
    **dict.fromkeys(("trade.interest_notified", "trade.surrender_notified"), "user"),
    **dict.fromkeys(("transfer.cancelled", "capacity_transfer.cancelled", "ip_transfer.cancelled"), "user"),
    **dict.fromkeys(("ip_bid.submitted", "ip_bid.withdrawn", "ip_demand.submitted", "ip_plan.submitted"), "user"),
    **dict.fromkeys(("ip_surrender.offered", "ip_surrender.withdrawn", "ip_nomination.submitted"), "user"),
    **dict.fromkeys(("transfer.notified", "capacity_transfer.notified", "ip_transfer.notified"), "transferor"),
    **dict.fromkeys(("transfer.confirmed", "transfer.elected", "capacity_transfer.confirmed"), "transferee"),
    "ip_transfer.confirmed": "transferee",
}


@pytest.fixture(scope="module")
def issuer():
    with identity_provider() as running:
        yield running


@pytest.fixture(scope="module")
def market(open_market, issuer, tmp_path_factory):
    """The copy called `strict` soon gives up waiting, and allows few requests."""
    table = tmp_path_factory.mktemp("edigas") / "table.csv"
    table.write_text(
        "kind,code,name\naccount,ALDER-1,alder\naccount,BIRCH-1,birch\naccount,FIR-1,fir\npoint,BAC,Bacton\n"
    )
    given = {"oidc_issuer": issuer, "oidc_audience": AUDIENCE, "edigas_table": table, "log_level": "debug"}
    names = (*services.ENGINE, services.GATEWAY)
    with open_market(names, gateway_answer_seconds=60, partitions=2, **given) as (stack, client):
        usual = stack.settings
        stack.settings = usual.model_copy(update={"gateway_answer_seconds": 0.2, "gateway_rate": "20/hour"})
        stack.add("strict", services.GATEWAY, *free_ports(1))
        stack.settings = usual
        set_up(stack, client, ["alder", "birch", "cedar", "elm"], birch=7_654_321)
        stack.wait("strict")
        yield stack, client
    logs = "".join(child.log.read_text() for child in stack.children.values())
    assert not any(secret in logs for secret in SECRETS)


@pytest.fixture
def caller(market):
    def make(user, key=None, **more):
        made = Caller(market[0], user, key, **more)
        SECRETS.append(made.key[-40:])
        return made

    return make


@pytest.mark.parametrize("message_type", INBOUND)
def test_a_user_can_send_only_its_own_messages_and_only_as_the_right_party(market, caller, message_type):
    alder, field = caller("alder"), OWN_FIELD.get(message_type)
    parties = {"user": "alder", "transferor": "alder", "transferee": "alder"}
    forged = {"type": message_type, "data": sample(message_type, **parties | {field or "": "birch"})}
    assert alder.tell(message_type, forged["data"], "forged").status_code == 403
    assert [item["status"] for item in alder.batch([forged | {"id": "forged"}])] == [403]
    by_form = alder.sign_in().post(
        "/batch", data={"form_token": alder.token(), "messages": json.dumps([forged | {"id": "forged"}])}
    )
    assert ("0 accepted" in by_form.text, "1 rejected" in by_form.text) == (True, True)
    if field:
        own = alder.tell(message_type, sample(message_type, **dict.fromkeys(parties, "birch") | {field: "alder"}))
        assert (own.status_code in (200, 422), own.json()["data"]["instruction"]) == (True, message_type)
        assert (own.json()["data"]["user"], own.json()["causationsource"]) == ("alder", "gateway/alder")
    assert on_kafka(market[1], "forged") == 0


def test_a_repeat_gets_the_first_answer_from_any_copy_and_ids_do_not_collide(market, caller):
    alder, birch = caller("alder"), caller("birch")
    first, low = alder.bid("one", "same-id"), alder.bid("low", "low", price="0.001")
    assert (first.status_code, low.status_code, low.json()["data"]["reason"]) == (200, 422, "below_reserve")
    for copy in (alder, caller("alder", label="strict")):
        assert [copy.bid("one", "same-id").json(), copy.bid("low", "low", price="0.001").json()] == [
            first.json(),
            low.json(),
        ]
    assert birch.bid("one", "same-id").json()["data"]["user"] == "birch"
    other = alder.bid("two", "same-id")
    assert (other.status_code, other.json()["reason"], on_kafka(market[1], "same-id")) == (400, "id_reused", 2)


def test_of_different_messages_sent_at_once_under_one_id_one_is_taken_and_the_rest_are_told(caller):
    key = caller("elm").key
    with ThreadPoolExecutor(6) as threads:
        replies = list(threads.map(lambda n: caller("elm", key).bid(f"race-{n}", "raced"), range(6)))
    assert sorted(reply.status_code for reply in replies) == [200, *[400] * 5]
    assert all(r.json()["data"]["bid_id"] == f"race-{n}" for n, r in enumerate(replies) if r.status_code == 200)


def test_the_sender_chooses_neither_its_source_nor_its_time(caller):
    event = {"id": "dated", "type": "limits.set", "data": {"user": "alder"}}
    reply = caller("alder").post(
        "/v1/messages", json=event | {"source": "gateway/birch", "time": "2001-01-01T00:00:00Z"}
    )
    assert (reply.json()["causationsource"], reply.json()["time"] > "2020") == ("gateway/alder", True)


@pytest.mark.parametrize(
    ("body", "status", "cause"),
    [
        (b"{", 400, "not JSON"),
        (b"\xff", 400, "not UTF-8"),
        (b'{"type": "limits.set", "data": {"user": "alder"}}', 400, "id: is required"),
        (b'{"id": "1", "type": "limit.set"}', 400, "did you mean limits.set?"),
        (b'{"id": "1", "type": "limits.set", "data": {"user": "alder", "user": "birch"}}', 400, "appears twice"),
        (b'{"id": "1", "type": "limits.set", "data": {"user": "alder", "max_price": 0.00001}}', 400, "max_price"),
        (b" " * 70_000, 413, "at most 65,536 bytes"),
        (iter([b" " * 40_000] * 2), 413, "at most 65,536 bytes"),
    ],
    ids=range(8),
)
def test_a_bad_message_is_told_its_cause(caller, body, status, cause):
    reply = caller("alder").post("/v1/messages", content=body)
    assert (reply.status_code, cause in reply.json()["detail"]) == (status, True)


def test_the_transferee_learns_why_a_confirmation_failed_and_a_stranger_learns_nothing(caller):
    alder, birch, cedar = map(caller, ("alder", "birch", "cedar"))
    deal = {"transfer_id": "deal", "transferor": "birch", "transferee": "alder", "asep": "Bacton"}
    deal |= {"quantity_kwh": 9_000_000, "first_day": LATER, "last_day": LATER}
    assert birch.tell("capacity_transfer.notified", deal, "birchs-own-id").status_code == 200
    replies = [
        alder.tell("capacity_transfer.confirmed", deal | {"quantity_kwh": 1}),
        alder.tell("capacity_transfer.confirmed", deal),
        cedar.tell("capacity_transfer.confirmed", deal | {"transferee": "cedar"}),
    ]
    assert [reply.json()["data"]["reason"] for reply in replies] == [
        "details_differ",
        "exceeds_holding",
        "unknown_transfer",
    ]
    told = eventually(lambda: (read := json.dumps(alder.results()[0])) and '"stage": "notified"' in read and read)
    assert not any(secret in told for secret in ("7654321", "7,654,321", "birchs-own-id", "gateway/birch"))


def test_killed_between_kafkas_acknowledgement_and_its_reply_the_retry_has_one_effect(market, caller):
    stack, client = market
    cedar, hasty = caller("cedar"), caller("cedar", label="strict")
    with paused(stack, "sequencer"), ThreadPoolExecutor(1) as thread:
        cut_off = thread.submit(cedar.bid, "kept", "in-flight")
        eventually(lambda: on_kafka(client, "in-flight"))
        stack.children["gateway"].kill()
        assert isinstance(cut_off.exception(), httpx.TransportError)
        stack.children["gateway"].start()
        assert (hasty.bid("kept", "in-flight").status_code, on_kafka(client, "in-flight")) == (202, 2)
    stack.wait("gateway")
    answer = cedar.bid("kept", "in-flight")
    client.settle(client.ends([topics.BIDS]), stack.require_well)
    assert (answer.status_code, [entry.id for entry in journal_of(client)].count("in-flight")) == (200, 1)
    assert {one["id"] for one in parsed(client.values()) if one["causationid"] == "in-flight"} == {answer.json()["id"]}


def test_a_user_over_its_rate_is_refused_under_any_of_its_keys_and_no_other_user_is(market, caller):
    elm, birch = caller("elm", label="strict"), caller("birch", label="strict")
    assert [elm.post("/v1/messages", content=b"{").status_code for _ in range(21)] == [400] * 20 + [429]
    refused = caller("elm", label="strict").bid("flood", "flooded")
    assert (refused.status_code, int(refused.headers["Retry-After"]) > 0, on_kafka(market[1], "flooded")) == (
        429,
        True,
        0,
    )
    assert (birch.bid("calm").status_code in (200, 202), elm.get("/v1/results").status_code) == (True, 200)
    assert metrics(market[0], "strict")["linepack_gateway_requests_total", "send", "429"] == 2


def key_command(market, *words):
    return linepack("key", *words, settings=market[0].settings)


def test_a_key_is_stored_hashed_and_its_revocation_ends_its_sessions_and_streams(market, caller):
    stack, issued = market[0], key_command(market, "issue", "--user", "birch", "--days", 2)
    birch = caller("birch", issued.stdout.removesuffix("\n")).sign_in()
    key_id = re.search(r"Key (\w+) is for birch", issued.stderr)[1]
    assert birch.key[-40:] not in str(sql(stack.settings, f"SELECT * FROM {stack.settings.schema_of('gateway')}.keys"))
    with birch.stream("GET", "/v1/results", headers=STREAM, params={"after": birch.results()[1]}) as stream:
        lines, other = stream.iter_lines(), caller("birch")
        answer = other.bid("streamed").json()
        assert answer in (json.loads(line[6:]) for line in lines if line.startswith("data: "))
        assert key_command(market, "revoke", key_id).stdout == "Revoked 1 key(s), and signed out 1 browser(s).\n"
        other.bid("after-revocation")
        assert "after-revocation" not in "".join(lines)
    assert (birch.get("/v1/results").status_code, birch.get("/").headers["location"]) == (401, "/sign-in")
    assert re.search(
        f"{key_id} +birch +send and read .* revoked", key_command(market, "list", "--user", "birch").stdout
    )


def test_a_key_that_a_restore_has_brought_back_is_revoked_again_by_a_gateway_that_then_starts(market, caller):
    stack, gone = market[0], caller("birch")
    key_command(market, "revoke", gone.key)
    with paused(stack, "strict"):
        stack.children["gateway"].kill()
        sql(stack.settings, f"UPDATE {stack.settings.schema_of('gateway')}.keys SET revoked_at = NULL")
        stack.children["gateway"].start()
        stack.wait("gateway")
        assert gone.get("/v1/me").status_code == 401


def test_a_read_only_key_sends_nothing_and_an_expired_one_does_nothing(market, caller):
    stack, issued = market[0], key_command(market, "issue", "--user", "stranger", "--read-only")
    assert 'No User "stranger" is registered' in issued.stderr
    reader = caller("stranger", issued.stdout.strip()).sign_in()
    form = reader.post("/send/limits.set", data={"form_token": reader.token("/"), "step": "send", "id": "1"})
    replies = [reader.get("/v1/results"), reader.bid("no"), reader.post("/v1/edigas", content=b"<a/>"), form]
    assert [reply.status_code for reply in replies] == [200, 403, 403, 403]
    sql(stack.settings, f"UPDATE {stack.settings.schema_of('gateway')}.keys SET expires_at = now() WHERE read_only")
    assert (reader.get("/v1/results").status_code, reader.get("/").status_code) == (401, 303)


def test_every_route_of_the_api_needs_a_credential_and_takes_no_cookie(caller):
    browser = caller("alder").sign_in()
    key = browser.headers.pop("Authorization")
    routes = [
        (method, path) for path, methods in browser.get("/openapi.json").json()["paths"].items() for method in methods
    ]
    assert {("post", "/v1/batch"), ("get", "/v1/results"), ("get", "/v1/bids")} < set(routes)
    for header in ("", "Bearer", f"{key}x", key.replace("Bearer", "Basic"), "Bearer a.b.c", b"Bearer \xff"):
        headers = {"Authorization": header}
        assert {browser.request(method, path, headers=headers).status_code for method, path in routes} == {401}


def token_from(issuer, audience=AUDIENCE, **claims):
    with httpx.Client(base_url=issuer, trust_env=False) as provider:
        provider.put("/users/somebody", json={"linepack_user": "alder"} | claims).raise_for_status()
        asked = {"client_id": audience, "redirect_uri": f"{issuer}/back", "response_type": "code", "scope": "openid"}
        back = provider.post("/oauth2/authorize", params=asked, data={"sub": "somebody"}).headers["location"]
        form = {"grant_type": "authorization_code", "code": parse_qs(urlsplit(back).query)["code"][0]}
        return provider.post("/oauth2/token", data=asked | form, auth=(audience, "any")).json()["id_token"]


def test_the_providers_token_speaks_for_the_user_that_its_claim_names(caller, issuer):
    alder = caller("alder", token_from(issuer))
    assert (alder.bid("by-token").status_code, alder.bid("for-birch", user="birch").status_code) == (200, 403)


def signed_again(token, key, **header):
    genuine = jws.extract_compact(token.encode())
    return jwt.encode(genuine.headers() | header, json.loads(genuine.payload), key)


FAULTY_TOKENS = {
    "expired": lambda issuer: token_from(issuer, exp=int(time.time()) - 60),
    "not yet valid": lambda issuer: token_from(issuer, nbf=int(time.time()) + 3600),
    "wrong audience": lambda issuer: token_from(issuer, "another-api"),
    "wrong issuer": lambda issuer: token_from(issuer, iss=f"{issuer}/another"),
    "no User": lambda issuer: token_from(issuer, linepack_user=""),
    "two Users": lambda issuer: token_from(issuer, linepack_user=["alder", "birch"]),
    "wrongly signed": lambda issuer: signed_again(token_from(issuer), RSAKey.generate_key()),
    "by an unpublished key": lambda issuer: signed_again(token_from(issuer), RSAKey.generate_key(), kid="withdrawn"),
    "by a shared secret": lambda issuer: signed_again(token_from(issuer), OctKey.generate_key(), alg="HS256"),
    "unsigned": lambda issuer: f"eyJhbGciOiJub25lIn0.{token_from(issuer).split('.')[1]}.",
}


@pytest.mark.parametrize("fault", FAULTY_TOKENS)
def test_a_faulty_token_is_refused(caller, issuer, fault):
    assert caller("alder", FAULTY_TOKENS[fault](issuer)).get("/v1/results").status_code == 401


def nomint(account, version, kwh):
    start = clock.fromisoformat(HOURS["day_start"])
    days = "/".join(f"{on_date(day, start):%Y-%m-%dT%H:%M}Z" for day in (LATER, LATER + 2 * DAY))
    return f"""<Nomination_Document xmlns="{NOMINT}">
      <identification>NOMINT-1</identification><version>{version}</version><documentCode>01G</documentCode>
      <validityPeriod>{days}</validityPeriod>
      <Internal_Account><internalAccount>{account}</internalAccount><ConnectionPoint>
        <identification>BAC</identification><measureUnit.unitOfMeasureCode>KW2</measureUnit.unitOfMeasureCode>
        <Period><timeInterval>{days}</timeInterval><direction.gasDirectionCode>Z02</direction.gasDirectionCode>
          <quantity.amount>{kwh}</quantity.amount></Period>
      </ConnectionPoint></Internal_Account></Nomination_Document>"""


def test_a_nomint_nominates_for_its_own_user_only_and_an_older_version_replaces_nothing(market, caller):
    alder = caller("alder").sign_in()

    def acknow(*document):
        reply = alder.post("/v1/edigas", content=nomint(*document))
        assert (reply.status_code, reply.headers["content-type"]) == (200, "application/xml")
        return " ".join(re.findall("<(?:reasonCode|text)>(.*?)<", reply.text))

    taken = acknow("ALDER-1", 2, 222_000)
    assert (taken.startswith("01G"), acknow("ALDER-1", 2, 222_000)) == (True, taken)
    assert "version 2 has been taken" in acknow("ALDER-1", 1, 111_000)
    assert acknow("BIRCH-1", 3, 333_000) == acknow("NOBODY", 3, 333_000).replace("NOBODY", "BIRCH-1")
    assert (on_kafka(market[1], ":222000"), on_kafka(market[1], ":333000")) == (2, 0)
    shown = alder.get("/holdings", params={"month": f"{LATER:%Y-%m}"}).text
    assert ("222,000" in shown, "111,000" in shown) == (True, False)
    assert alder.post("/v1/edigas", content=b"<not xml").status_code == 400


def test_a_terminated_users_nomint_is_turned_down(market, caller):
    (stack, client), script, fir = market, Script("termination"), caller("fir")
    script.send("user.registered", user="fir")
    script.send("user.terminated", user="fir", discontinuance_day=LATER)
    client.settle(client.send(script.events()), stack.require_well)
    eventually(lambda: "has been terminated" in fir.sign_in().get("/").text)
    reply = fir.post("/v1/edigas", content=nomint("FIR-1", 1, 444_000))
    assert (re.findall("<reasonCode>(.*?)<", reply.text), on_kafka(client, ":444000")) == (["44G"], 0)


def test_a_user_may_hold_only_so_many_streams_even_if_it_asks_for_them_at_once(caller):
    cedar = caller("cedar")
    cursor = {"after": cedar.results()[1]}
    request = cedar.build_request("GET", "/v1/results", headers=STREAM, params=cursor)
    with ThreadPoolExecutor(2 * MAX_STREAMS) as threads:
        streams = list(threads.map(lambda _: cedar.send(request, stream=True), range(2 * MAX_STREAMS)))
    assert sorted(stream.status_code for stream in streams) == [200] * MAX_STREAMS + [429] * MAX_STREAMS
    cedar.close()
    with caller("cedar") as again:
        eventually(lambda: again.send(request, stream=True).status_code == 200)


@pytest.mark.lengthy
def test_the_openapi_document_is_valid_and_no_generated_request_gets_an_undocumented_reply(market, caller):
    """Each route is tried for a User of its own, which keeps it within the rate."""
    validate(document := caller("0").get("/openapi.json").json())
    schema = schemathesis.openapi.from_dict(document)
    routes = [(path, method) for path, methods in document["paths"].items() for method in methods]
    for number, (path, method) in enumerate(routes):
        fuzz(schema[path][method], address(market[0]), caller(str(number)).key)


def fuzz(operation, base_url, key):
    cases = operation.as_strategy()
    if list(operation.query) or list(operation.body):
        cases |= operation.as_strategy(generation_mode=schemathesis.GenerationMode.NEGATIVE)

    @settings(max_examples=40, suppress_health_check=list(HealthCheck))
    @given(cases)
    def check(case):
        checks = [not_a_server_error, status_code_conformance, response_schema_conformance]
        case.call_and_validate(base_url, headers={"Authorization": f"Bearer {key}"}, checks=checks)

    check()
