"""The operator's OpenID Connect provider: checking its tokens, and signing a browser in through it."""

import asyncio
import time
from collections.abc import Awaitable
from contextlib import suppress
from typing import Any
from urllib.parse import quote

import httpx
import structlog
from authlib.oauth2.rfc6749.parameters import prepare_grant_uri
from authlib.oauth2.rfc7636 import create_s256_code_challenge
from joserfc import jwt
from joserfc.errors import InvalidKeyIdError, JoseError
from joserfc.jwk import JWKRegistry, KeySet
from joserfc.jws import JWSRegistry
from starlette.exceptions import HTTPException

from linepack_files.faults import printable
from linepack_runtime.settings import Settings, with_strictness
from linepack_web.credentials import Caller, Credentials, is_user_name, read_gbp

# No shared secrets, or a public key could be passed off as one.
ALGORITHMS = ["RS256", "RS384", "RS512", "PS256", "PS384", "PS512", "ES256", "ES384", "ES512"]
KEYS_FRESH_SECONDS = 300.0
KEYS_USABLE_SECONDS = 3600.0
REFETCH_SECONDS = 5.0
TIMEOUT_SECONDS = 5.0
LEEWAY_SECONDS = 5
LOG_AGAIN_SECONDS = 10.0
# RFC 7515, 4: a header field that is not understood is ignored, unless `crit` names it.
_REGISTRY = JWSRegistry(algorithms=ALGORITHMS, strict_check_header=False)
_REGISTRY.max_header_length = 32 * 1024  # enough for a chain of certificates in `x5c`
# OpenID Connect Core, 2
MAX_SUBJECT_LENGTH = 255
_MALFORMED = (JoseError, ValueError, TypeError, LookupError, AttributeError, RecursionError)
_SIGN_IN_ENDPOINTS = ("authorization_endpoint", "token_endpoint")

Claims = dict[str, Any]

log = structlog.get_logger()


def outage() -> HTTPException:
    return HTTPException(503, "The identity provider cannot be used just now. Try again in a moment")


class Refused(Exception):
    """A token is not good. Its cause is for the log."""


def _usable_keys(published: Any) -> KeySet:
    """RFC 7517, 5: a key that is not understood is ignored."""
    keys = []
    for key in published["keys"]:
        try:
            keys.append(JWKRegistry.import_key(key))
        except _MALFORMED as error:
            log.info("identity provider's key skipped", cause=repr(error))
    if not keys:
        raise ValueError("it publishes no key that can be used")
    return KeySet(keys)


def _is_id_token(claims: Claims, portal: str | None) -> bool:
    """RFC 9068, 4. Such a token proves a sign-in to one client, and gives no right to call an API."""
    audiences = claims["aud"] if isinstance(claims["aud"], list) else [claims["aud"]]
    made_for_portal = portal in audiences and claims.get("azp", portal) == portal
    return made_for_portal or claims.get("typ") == "ID" or claims.get("token_use") == "id"


def _single(claim: Any) -> Any:
    """Entra ID gives a directory extension as a list of one."""
    return claim[0] if isinstance(claim, list) and len(claim) == 1 else claim


class IdentityProvider:
    """Each method raises a 503 if it needs the provider, and the provider is away or answers wrongly."""

    def __init__(self, settings: Settings, web: httpx.AsyncClient, site_url: str | None) -> None:
        assert settings.oidc_issuer
        self._settings = settings
        self._issuer = settings.oidc_issuer
        self._discovery = settings.oidc_discovery_url or f"{self._issuer.rstrip('/')}/.well-known/openid-configuration"
        self._return_address = f"{str(site_url).rstrip('/')}/sign-in/return"
        self.signs_in = bool(settings.oidc_client_id and site_url)
        self._web = web
        self._metadata: dict[str, Any] = {}
        self._keys = KeySet([])
        self._fetched_at = self._tried_at = float("-inf")
        self._fetching = asyncio.Lock()
        self._logged_at: dict[str, float] = {}

    async def _fetch(self) -> None:
        """Seldom, so that tokens with made-up key ids cannot be used to flood the provider."""
        async with self._fetching:
            if time.monotonic() - self._tried_at < REFETCH_SECONDS:
                return
            try:
                metadata = (await self._web.get(self._discovery)).raise_for_status().json()
                if metadata["issuer"] != self._issuer:
                    raise ValueError(f"it calls itself {metadata['issuer']}, which is not LINEPACK_OIDC_ISSUER")
                for name in _SIGN_IN_ENDPOINTS if self.signs_in else ():
                    if not isinstance(metadata.get(name), str):
                        raise ValueError(f"it has no {name}, which signing in needs")
                self._keys = _usable_keys((await self._web.get(metadata["jwks_uri"])).raise_for_status().json())
                self._metadata = metadata
                self._fetched_at = self._tried_at = time.monotonic()
            except (httpx.HTTPError, httpx.InvalidURL, *_MALFORMED) as error:
                log.warning("identity provider unavailable", cause=repr(error))
                self._tried_at = time.monotonic()

    async def _refresh_keys(self) -> None:
        """Keys that are merely old are used while they are fetched again, and for a while if that fails."""
        age = time.monotonic() - self._fetched_at
        if age > KEYS_USABLE_SECONDS or (age > KEYS_FRESH_SECONDS and not self._fetching.locked()):
            await self._fetch()
        if time.monotonic() - self._fetched_at > KEYS_USABLE_SECONDS:
            raise outage()

    async def _signed_claims(self, token: str) -> Claims:
        await self._refresh_keys()
        try:
            with suppress(InvalidKeyIdError):
                return jwt.decode(token, self._keys, registry=_REGISTRY).claims
            await self._fetch()
            if self._tried_at > self._fetched_at:
                raise outage()  # the key may be a new one
            return jwt.decode(token, self._keys, registry=_REGISTRY).claims
        except _MALFORMED as error:
            # Anyone can write such a token, so none of its words go into the log.
            raise Refused(f"its form or signature is not good ({type(error).__name__})") from None

    async def _claims(self, token: str, **expected: str | None) -> Claims:
        claims = await self._signed_claims(token)
        required: dict[str, Any] = {name: {"essential": True, "value": value} for name, value in expected.items()}
        try:
            jwt.JWTClaimsRegistry(leeway=LEEWAY_SECONDS, exp={"essential": True}, **required).validate(claims)
        except _MALFORMED as error:
            found = ", ".join(f"{name} is {claims.get(name)!r}" for name in ("iss", "aud"))
            raise Refused(f"{error} ({found})") from None
        return claims

    async def caller(self, claims: Claims) -> Caller:
        """A limit that cannot be read refuses the token, or a slip at the provider would lift it."""
        user_claim = self._settings.oidc_user_claim
        limit_claim = self._settings.oidc_limit_claim
        if not is_user_name(user := _single(claims.get(user_claim))):
            raise Refused(f"its claim {user_claim} does not name one User")
        if self._settings.oidc_staff_claim in claims:
            raise Refused("it is for a member of the transporter's staff")
        try:
            max_cost_gbp = read_gbp(_single(claims[limit_claim])) if limit_claim in claims else None
        except ValueError:
            raise Refused(f"its claim {limit_claim} is not a sum in pounds") from None
        subject = printable(str(claims.get("sub", "")))[:MAX_SUBJECT_LENGTH]
        return Caller(user, subject=subject, max_cost_gbp=max_cost_gbp)

    async def _holder(self, checking: Awaitable[Claims]) -> Caller | None:
        """Each cause of a refusal is logged only now and then, as anyone can send a bad token."""
        try:
            return await self.caller(await checking)
        except Refused as refusal:
            now = time.monotonic()
            self._logged_at = {cause: at for cause, at in self._logged_at.items() if now - at < LOG_AGAIN_SECONDS}
            if str(refusal) not in self._logged_at:
                self._logged_at[str(refusal)] = now
                log.warning("token refused", cause=str(refusal))
            return None

    async def holder_of_token(self, token: str) -> Caller | None:
        return await self._holder(self._access_claims(token))

    async def holder_of_code(self, code: str, nonce: str, verifier: str) -> Caller | None:
        return await self._holder(self._sign_in_claims(code, nonce, verifier))

    async def _access_claims(self, token: str) -> Claims:
        if not self._settings.oidc_audience:
            raise Refused("LINEPACK_OIDC_AUDIENCE is not set")
        claims = await self._claims(token, iss=self._issuer, aud=self._settings.oidc_audience)
        if _is_id_token(claims, self._settings.oidc_client_id):
            raise Refused("it is an ID token, and not an access token")
        return claims

    async def sign_in_address(self, state: str, nonce: str, verifier: str, *, ask_again: bool = False) -> str:
        """The authorization code flow, with PKCE. With `ask_again`, a session at the provider does not count."""
        await self._refresh_keys()
        client = self._settings.oidc_client_id, "code", self._return_address, self._settings.oidc_scope
        pkce = {"code_challenge": create_s256_code_challenge(verifier), "code_challenge_method": "S256"}
        asked = pkce | {"state": state, "nonce": nonce, "prompt": "login" if ask_again else None}
        return str(prepare_grant_uri(self._metadata["authorization_endpoint"], *client, **asked))

    async def _post_as_client(self, form: dict[str, str]) -> httpx.Response:
        """RFC 6749, 2.3 and 4.1.3: the client identifies itself in one way only."""
        address = self._metadata["token_endpoint"]
        client_id = str(self._settings.oidc_client_id)
        if not self._settings.oidc_client_secret:
            return await self._web.post(address, data=form | {"client_id": client_id})
        secret = self._settings.oidc_client_secret.get_secret_value()
        methods = self._metadata.get("token_endpoint_auth_methods_supported") or ()
        if "client_secret_post" in methods and "client_secret_basic" not in methods:
            return await self._web.post(address, data=form | {"client_id": client_id, "client_secret": secret})
        return await self._web.post(address, data=form, auth=(quote(client_id, safe=""), quote(secret, safe="")))

    async def _sign_in_claims(self, code: str, nonce: str, verifier: str) -> Claims:
        """Only `invalid_grant` is about the person's own attempt. Any other failure is for an operator to mend."""
        await self._refresh_keys()
        form = {"grant_type": "authorization_code", "code": code, "code_verifier": verifier}
        try:
            reply = await self._post_as_client(form | {"redirect_uri": self._return_address})
            body = reply.json()
            if reply.is_client_error and body.get("error") == "invalid_grant":
                raise Refused("the provider does not take the code of a sign-in")
            if not isinstance(token := body.get("id_token"), str):
                raise ValueError(f"its token endpoint gave {reply.status_code} and no ID token: {body.get('error')!r}")
        except (httpx.HTTPError, httpx.InvalidURL, *_MALFORMED) as error:
            log.warning("identity provider unavailable", cause=f"{type(error).__name__}: {error}")
            raise outage() from None
        return await self._claims(token, iss=self._issuer, aud=self._settings.oidc_client_id, nonce=nonce)


class StaffProvider(IdentityProvider):
    """For the console. The provider says who someone is, and the console's own keys say what they may do."""

    def __init__(self, settings: Settings, web: httpx.AsyncClient, credentials: Credentials) -> None:
        super().__init__(settings, web, settings.console_url)
        self._credentials = credentials

    async def caller(self, claims: Claims) -> Caller:
        name = _single(claims.get(self._settings.oidc_staff_claim))
        is_staff = is_user_name(name) and self._settings.oidc_user_claim not in claims
        if not (is_staff and (caller := await self._credentials.member_of_staff(name))):
            raise Refused(f"its claim {self._settings.oidc_staff_claim} names no member of staff with a key in force")
        return caller


def web_client(settings: Settings) -> httpx.AsyncClient:
    trusted = with_strictness(httpx.create_ssl_context(), strict=settings.strict_certificates)
    return httpx.AsyncClient(timeout=TIMEOUT_SECONDS, verify=trusted)
