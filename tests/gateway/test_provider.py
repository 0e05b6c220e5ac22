"""Identity providers as they differ in practice, and as they fail, each played by a mock."""

import time
from urllib.parse import parse_qs

import httpx
import pytest
from joserfc import jwt
from joserfc.jwk import ECKey
from joserfc.jws import JWSRegistry
from starlette.exceptions import HTTPException

from linepack_runtime.settings import Settings
from linepack_web import provider as providers
from linepack_web.credentials import Caller
from linepack_web.provider import IdentityProvider

ISSUER = "http://127.0.0.1"
DISCOVERY = f"{ISSUER}/.well-known/openid-configuration"
METADATA = {"issuer": ISSUER} | {
    name: f"{ISSUER}/{name}" for name in ("jwks_uri", "authorization_endpoint", "token_endpoint")
}
KEY = ECKey.generate_key(parameters={"kid": "usual"})
ALDER = Caller("alder", subject="trader")


def token(header=(), key=KEY, without=None, **claims):
    usual = {"iss": ISSUER, "aud": "api", "exp": int(time.time()) + 600, "linepack_user": "alder", "sub": "trader"}
    usual.pop(without, None)
    writer = JWSRegistry(strict_check_header=False)
    return jwt.encode({"alg": "ES256", "kid": key.kid, **dict(header)}, usual | claims, key, registry=writer)


class Mock:
    """`replies` holds the body, or else the whole response, for each address."""

    def __init__(self, **settings):
        self.requests = []
        self.replies = {
            DISCOVERY: METADATA,
            METADATA["jwks_uri"]: {"keys": [KEY.as_dict(private=False)]},
            METADATA["token_endpoint"]: {"id_token": token(aud="portal", nonce="n")},
        }
        usual = {"oidc_issuer": ISSUER, "oidc_audience": "api", "oidc_client_id": "portal", "gateway_url": ISSUER}
        web = httpx.AsyncClient(transport=httpx.MockTransport(self.reply))
        self.provider = IdentityProvider(settings := Settings(**usual | settings), web, settings.gateway_url)

    def reply(self, request):
        self.requests.append(request)
        reply = self.replies[str(request.url)]
        return reply if isinstance(reply, httpx.Response) else httpx.Response(200, json=reply)

    def sign_in(self):
        return self.provider.holder_of_code("code", "n", "v")


@pytest.mark.parametrize("lacking", METADATA)
async def test_metadata_that_lacks_an_address_is_an_outage_whose_cause_is_logged(lacking, logs):
    mock = Mock()
    mock.replies[DISCOVERY] = {name: METADATA[name] for name in METADATA.keys() - {lacking}}
    with pytest.raises(HTTPException, match="503"):
        await mock.provider.sign_in_address("s", "n", "v")
    assert lacking in logs[-1]["cause"]


@pytest.mark.parametrize(
    ("secret", "methods", "in_body", "in_header"),
    [
        (None, None, {"client_id"}, False),
        ("a secret", None, set(), True),
        ("a secret", ["client_secret_post", "client_secret_basic"], set(), True),
        ("a secret", ["client_secret_post"], {"client_id", "client_secret"}, False),
    ],
)
async def test_the_portal_identifies_itself_in_one_way_only(secret, methods, in_body, in_header):
    mock = Mock(oidc_client_secret=secret)
    mock.replies[DISCOVERY] = METADATA | {"token_endpoint_auth_methods_supported": methods}
    assert await mock.sign_in() == ALDER
    sent = mock.requests[-1]
    named = {name for name in parse_qs(sent.content.decode()) if name.startswith("client")}
    assert (named, "authorization" in sent.headers) == (in_body, in_header)


@pytest.mark.parametrize(
    "good",
    [
        lambda: token({"cat": "private to its issuer"}),
        lambda: token({"x5c": ["A" * 2000] * 3}),
        lambda: token({"typ": "at+jwt"}, aud=["api", "portal"], azp="program"),
        lambda: token(linepack_user=["alder"]),
    ],
)
async def test_a_token_in_any_usual_form_is_taken(good):
    assert await Mock().provider.holder_of_token(good()) == ALDER


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (lambda: token(iss="https://older.example/"), "iss is 'https://older.example/'"),
        (lambda: token(aud="portal"), "aud is 'portal'"),
        (lambda: token(exp=1), "expired"),
        (lambda: token(linepack_user=["alder", "birch"]), "linepack_user does not name one User"),
        (lambda: token(linepack_user=[["alder"]]), "linepack_user does not name one User"),
        (lambda: token(aud=["portal", "api"], azp="portal"), "an ID token"),
        (lambda: token(linepack_max_cost_gbp="lots"), "linepack_max_cost_gbp is not a sum"),
        (lambda: token(linepack_max_cost_gbp=None), "linepack_max_cost_gbp is not a sum"),
        (lambda: token(linepack_max_cost_gbp=-1), "linepack_max_cost_gbp is not a sum"),
        (lambda: token(typ="ID"), "an ID token"),
        (lambda: token(token_use="id"), "an ID token"),
        (lambda: token(key=ECKey.generate_key(parameters={"kid": "usual"})), "BadSignatureError"),
        (lambda: token(key=ECKey.generate_key(parameters={"kid": "made up"})), "InvalidKeyIdError"),
    ],
)
async def test_why_a_token_was_refused_is_logged_but_not_for_each_of_a_flood(bad, cause, logs):
    provider, refused = Mock().provider, bad()
    assert [await provider.holder_of_token(refused) for _ in range(3)] == [None] * 3
    (line,) = logs
    assert (line["log_level"], cause in line["cause"], "made up" in line["cause"]) == ("warning", True, False)


async def test_a_header_field_that_is_critical_and_unknown_is_not_ignored(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(JWSRegistry, "check_header", lambda *_: None)
        critical = token({"crit": ["novel"], "novel": True})
    assert await Mock().provider.holder_of_token(critical) is None


async def test_the_metadata_can_be_at_another_address():
    mock = Mock(oidc_discovery_url=f"{DISCOVERY}?appid=portal")
    mock.replies[f"{DISCOVERY}?appid=portal"] = mock.replies.pop(DISCOVERY)
    assert await mock.provider.holder_of_token(token()) == ALDER


@pytest.mark.parametrize("odd", [KEY.as_dict(private=False) | {"crv": "novel"}, {"kty": "novel"}, {"kty": "RSA"}, 7])
async def test_a_key_that_cannot_be_read_is_skipped_and_is_an_outage_only_if_there_is_no_other(odd):
    beside, alone = Mock(), Mock()
    beside.replies[METADATA["jwks_uri"]]["keys"].insert(0, odd)
    alone.replies[METADATA["jwks_uri"]]["keys"] = [odd]
    assert await beside.provider.holder_of_token(token()) == ALDER
    with pytest.raises(HTTPException, match="503"):
        await alone.provider.holder_of_token(token())


async def test_while_the_provider_is_away_a_known_key_works_and_an_unknown_one_is_an_outage(monkeypatch):
    monkeypatch.setattr(providers, "REFETCH_SECONDS", 0)
    mock = Mock()
    await mock.provider.holder_of_token(token())
    mock.replies[DISCOVERY] = httpx.Response(503)
    with pytest.raises(HTTPException, match="503"):
        await mock.provider.holder_of_token(token(key=ECKey.generate_key(parameters={"kid": "new"})))
    assert await mock.provider.holder_of_token(token()) == ALDER


@pytest.mark.parametrize(
    ("status", "body"),
    [(503, {"error": "temporarily_unavailable"}), (429, {}), (401, {"error": "invalid_client"}), (200, ["id_token"])],
)
async def test_a_token_endpoint_that_fails_is_an_outage_and_says_nothing_of_the_person(status, body, logs):
    mock = Mock()
    mock.replies[METADATA["token_endpoint"]] = httpx.Response(status, json=body)
    with pytest.raises(HTTPException, match="503"):
        await mock.sign_in()
    assert logs[-1]["event"] == "identity provider unavailable"


async def test_a_code_that_the_provider_does_not_take_signs_nobody_in():
    mock = Mock()
    mock.replies[METADATA["token_endpoint"]] = httpx.Response(400, json={"error": "invalid_grant"})
    assert await mock.sign_in() is None


@pytest.mark.parametrize(("claim", "gbp"), [(0, "0.00"), (2500.1, "2500.10"), ("50000", "50000.00"), (["7"], "7.00")])
async def test_a_claim_gives_the_most_that_a_message_may_cost(claim, gbp):
    caller = await Mock().provider.holder_of_token(token(linepack_max_cost_gbp=claim, sub="a\nb"))
    assert (str(caller.max_cost_gbp), caller.authid) == (gbp, "token/a\\nb")
