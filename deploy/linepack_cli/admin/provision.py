"""What an administrator sets up once for a market: topics, and a role and schema for each service."""

import hmac
import os
import time
from collections.abc import Iterable, Mapping
from urllib.parse import urlsplit

import asyncpg
from pydantic import SecretStr

from linepack import services
from linepack.errors import Problem
from linepack_cli.admin import acls
from linepack_cli.running.client import Client
from linepack_cli.running.database import POSTGRES_ERRORS, postgres_url, with_connection
from linepack_contracts import topics
from linepack_machine.failures import Unavailable
from linepack_runtime.schema import quoted
from linepack_runtime.settings import Settings
from linepack_runtime.topics import mend_topics

KAFKA_START_SECONDS = 60


def create_market_topics(settings: Settings) -> list[str]:
    """Creates and mends the topics, and gives remarks for an administrator. It waits for a broker that is starting."""
    deadline = time.monotonic() + KAFKA_START_SECONDS
    while True:
        try:
            with Client(settings, "provision") as client:
                return client.administer(lambda admin: mend_topics(admin, settings, services.AWAITED))
        except Unavailable:
            if time.monotonic() > deadline:
                raise
            time.sleep(0.3)


def _derived_password(admin: Settings, service: str) -> str:
    """A service's password in the embedded stack, which so keeps one secret. It reveals no other service's."""
    secret = postgres_url(admin).rpartition("@")[0]
    return hmac.new(secret.encode(), admin.schema_of(service).encode(), "sha256").hexdigest()


def as_service(admin: Settings, service: str) -> Settings:
    url = urlsplit(postgres_url(admin))
    login = f"{admin.schema_of(service)}:{_derived_password(admin, service)}@{url.netloc.rpartition('@')[2]}"
    return admin.model_copy(update={"postgres": SecretStr(url._replace(netloc=login).geturl())})


async def _create_roles(connection: asyncpg.Connection, admin: Settings, passwords: Mapping[str, str]) -> None:
    # Postgres fails one of two grants on a database that are made at once. The lock ends with the connection.
    await connection.execute("SELECT pg_advisory_lock(hashtext('linepack provision'))")
    database = quoted(await connection.fetchval("SELECT current_database()"))
    for service, password in passwords.items():
        name = admin.schema_of(service)
        verb = "ALTER" if await connection.fetchval("SELECT 1 FROM pg_roles WHERE rolname = $1", name) else "CREATE"
        literal = await connection.fetchval("SELECT quote_literal($1::text)", password)
        await connection.execute(f"{verb} ROLE {quoted(name)} LOGIN PASSWORD {literal}")
        # CREATE lets a service whose schema is lost make it again.
        await connection.execute(f"GRANT CONNECT, CREATE ON DATABASE {database} TO {quoted(name)}")
        if not await connection.fetchval("SELECT 1 FROM pg_namespace WHERE nspname = $1", name):
            # A managed service's administrator is no superuser, and may give a schema only to a role that it is in.
            if not await connection.fetchval("SELECT current_setting('is_superuser')::boolean"):
                await connection.execute(f"GRANT {quoted(name)} TO CURRENT_USER")
            await connection.execute(f"CREATE SCHEMA {quoted(name)} AUTHORIZATION {quoted(name)}")


def create_roles(admin: Settings, passwords: Mapping[str, str]) -> None:
    postgres_url(admin)
    try:
        with_connection(admin, "admin", lambda connection: _create_roles(connection, admin, passwords))
    except POSTGRES_ERRORS as error:
        raise Problem(f"Postgres: the roles could not be created: {error}") from None


def create_own_roles(admin: Settings, names: Iterable[str]) -> None:
    """Creates the roles of services that the embedded stack starts with `as_service`."""
    create_roles(admin, {name: _derived_password(admin, name) for name in names})


def _require_nothing_expired(admin: Settings) -> None:
    """Fails if a public topic has lost its first records, which no mending brings back. Services check the rest."""
    with Client(admin, "provision") as client:
        partitions = client.partitions(*topics.INBOUND, *topics.OUTBOUND)
        cut = [f"{admin.qualified(one.topic)} ({start:,})" for one in partitions if (start := client.start(one))]
    if cut:
        raise Problem(f"Kafka has deleted the first records of {', '.join(cut)}. Run `linepack audit` to see the harm.")


def provision_market(admin: Settings, *, with_acls: bool) -> None:
    passwords = {name: word for name in services.ALL if (word := os.environ.get(f"LINEPACK_PASSWORD_{name.upper()}"))}
    if passwords:
        create_roles(admin, passwords)
    print(f"Postgres roles and schemas: {', '.join(map(admin.schema_of, passwords)) or 'none, as no password is set'}.")
    for remark in create_market_topics(admin):
        print(remark)
    print("Kafka topics: all exist.")
    if with_acls:
        with Client(admin, "provision") as client:
            acls.create_acls(client, admin)
        print(f"Kafka ACLs: {', '.join(map(admin.qualified, acls.accesses()))}.")
    _require_nothing_expired(admin)
