"""API keys and browser sessions. Each is 256 random bits, so a plain hash is enough to store it safely."""

import asyncio
import secrets
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from hashlib import sha256
from hmac import compare_digest
from typing import Literal, NamedTuple
from urllib.parse import quote

import asyncpg
from pydantic import BaseModel, Field, TypeAdapter

from linepack_contracts.values import MAX_NAME_LENGTH, Gbp
from linepack_web.batching import RequestBatcher

KEY_PREFIX = "lpk_"
# The longest that a caller waits to be identified, or for Postgres before a message is sent.
QUERY_SECONDS = 5.0
DATABASE_FAULTS = (OSError, asyncpg.PostgresError, asyncpg.InterfaceError, asyncpg.InternalClientError)
_GBP = TypeAdapter[Decimal](Gbp)
# Each includes those before it.
Role = Literal["viewer", "operator", "approver"]
_IN_FORCE = "k.revoked_at IS NULL AND k.expires_at > now()"


class Caller(NamedTuple):
    """It has a key, with its `label`, or a token's `subject`. `max_cost_gbp` is the most that one message may cost.

    In the console, `user` is the name of a member of staff, who has a `role`, and whose messages may be `approved_by`
    another.
    """

    user: str
    read_only: bool = False
    key_id: str | None = None
    label: str | None = None
    subject: str | None = None
    max_cost_gbp: Decimal | None = None
    role: Role | None = None
    approved_by: str | None = None

    @property
    def authid(self) -> str:
        """How the journal names it. A key's label goes with its id, since the keys are not in the journal."""
        if self.role:
            return "/".join(quote(name, safe=" @") for name in ("staff", self.user, self.approved_by) if name)
        return f"key/{self.key_id}/{self.label or ''}" if self.key_id else f"token/{self.subject or ''}"

    @property
    def authtype(self) -> str:
        """The kind of `authid`, as the Auth Context extension of CloudEvents names it."""
        return "api_key" if self.key_id else "app_user"


class Key(BaseModel):
    id: str
    user: str
    read_only: bool
    issued_at: datetime
    expires_at: datetime
    revoked_at: datetime | None
    label: str | None
    max_cost_gbp: Decimal | None
    role: Role | None = Field(exclude=True)

    @property
    def state(self) -> str:
        return "revoked" if self.revoked_at else "expired" if self.expires_at <= datetime.now(UTC) else "in force"


def read_gbp(value: object) -> Decimal:
    """Raises ValueError if it is not a sum in pounds and pence."""
    return _GBP.validate_python(str(value))


def is_user_name(name: object) -> bool:
    """A name or a label is shown on terminals and kept in the journal, so it must be printable."""
    return isinstance(name, str) and 0 < len(name) <= MAX_NAME_LENGTH and name.isprintable()


def new_secret() -> str:
    return secrets.token_urlsafe(32)


def digest(secret: str) -> bytes:
    return sha256(secret.encode(errors="replace")).digest()


class Credentials:
    """Nothing is cached, so a revocation holds at once, in every copy of a site.

    `token` is the console's, which only views. The sessions that were opened under it end when it is changed.
    `revoked` has the revocations that Kafka holds, which Postgres can lose. No key works until it `knows_revoked`.
    """

    def __init__(self, database: "asyncpg.Pool | asyncpg.Connection", token: str = "") -> None:
        self.database = database
        self.revoked: set[str] = set()
        self.knows_revoked = asyncio.Event()
        self._token = token
        self._holders = RequestBatcher(self._holders_of, QUERY_SECONDS)

    async def issue(self, holder: Caller, lifetime: timedelta) -> tuple[str, Key]:
        key_id = secrets.token_hex(6)
        secret = f"{KEY_PREFIX}{key_id}_{new_secret()}"
        query = """INSERT INTO keys (id, digest, expires_at, "user", read_only, label, max_cost_gbp, role)
            VALUES ($1, $2, now() + $3, $4, $5, $6, $7, $8) RETURNING *"""
        terms = holder.read_only or holder.role == "viewer", holder.label, holder.max_cost_gbp, holder.role
        (row,) = await self.database.fetch(query, key_id, digest(secret), lifetime, holder.user, *terms)
        return secret, Key(**row)

    async def keys(self, user: str | None) -> list[Key]:
        query = 'SELECT * FROM keys WHERE "user" = coalesce($1, "user") ORDER BY "user", issued_at'
        return [Key(**row) for row in await self.database.fetch(query, user)]

    async def revoke(self, key_id: str | None, user: str | None) -> tuple[int, int]:
        """One key, or all of a User's keys and sessions. Says how many keys and sessions that was."""
        query = """WITH revoked AS (
                UPDATE keys SET revoked_at = coalesce(revoked_at, now()) WHERE id = $1 OR "user" = $2 RETURNING id
            ), ended AS (DELETE FROM sessions WHERE key_id = $1 OR "user" = $2 RETURNING encode(digest, 'hex')
            ), noted AS (INSERT INTO revocations TABLE revoked UNION TABLE ended ON CONFLICT DO NOTHING)
            SELECT (SELECT count(*) FROM revoked), (SELECT count(*) FROM ended)"""
        ((keys, sessions),) = await self.database.fetch(query, key_id, user)
        return keys, sessions

    async def _holders_of(self, digests: list[bytes]) -> dict[bytes, Caller]:
        query = f"""SELECT digest, "user", read_only, id, label, NULL, max_cost_gbp, role FROM keys k
            WHERE digest = ANY ($1) AND {_IN_FORCE}"""
        return {found: Caller(*holder) for found, *holder in await self.database.fetch(query, digests)}

    async def _unless_revoked(self, caller: Caller | None, hashed: bytes) -> Caller | None:
        if caller and caller.user and not self.knows_revoked.is_set():
            await asyncio.wait_for(self.knows_revoked.wait(), QUERY_SECONDS)
        return None if caller and self.revoked & {caller.key_id, hashed.hex()} else caller

    def holder_of_token(self, secret: str) -> Caller | None:
        """It has no name."""
        is_token = self._token and compare_digest(digest(secret), digest(self._token))
        return Caller("", read_only=True) if is_token else None

    async def holder_of_key(self, secret: str) -> Caller | None:
        is_key = secret.startswith(KEY_PREFIX)
        return self.holder_of_token(secret) or (await self._holder_of(digest(secret)) if is_key else None)

    async def _holder_of(self, hashed: bytes) -> Caller | None:
        return await self._unless_revoked((await self._holders([hashed])).get(hashed), hashed)

    async def member_of_staff(self, name: str) -> Caller | None:
        """Someone whom the provider has named has the role of their latest key, and only while that is in force."""
        query = f'SELECT digest FROM keys k WHERE "user" = $1 AND {_IN_FORCE} ORDER BY issued_at DESC'
        hashed = await self.database.fetchval(query, name, timeout=QUERY_SECONDS)
        return await self._holder_of(hashed) if hashed else None

    async def open_session(self, caller: Caller, lifetime: timedelta) -> str:
        secret = new_secret()
        await self.database.execute("DELETE FROM sessions WHERE expires_at < now()")
        query = "INSERT INTO sessions VALUES ($1, $2, $3, now() + $4, $5, $6, $7)"
        whose = caller.user, caller.key_id, lifetime, caller.subject, caller.max_cost_gbp, caller.read_only
        await self.database.execute(query, digest(self._token + secret), *whose)
        return secret

    async def holder_of_session(self, secret: str) -> Caller | None:
        query = f"""SELECT s."user", s.read_only, k.id, k.label, s.subject, s.max_cost_gbp, k.role
            FROM sessions s LEFT JOIN keys k ON k.id = key_id
            WHERE s.digest = $1 AND s.expires_at > now() AND (key_id IS NULL OR {_IN_FORCE})"""
        async with asyncio.timeout(QUERY_SECONDS):
            row = await self.database.fetchrow(query, hashed := digest(self._token + secret))
        return await self._unless_revoked(Caller(*row) if row else None, hashed)

    async def close_session(self, secret: str) -> None:
        await self.database.execute("DELETE FROM sessions WHERE digest = $1", digest(self._token + secret))
