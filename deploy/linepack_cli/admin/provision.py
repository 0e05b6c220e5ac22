"""What an administrator sets up once for a market: topics, and a role and schema for each service."""

import hmac
import os
import time
from base64 import b64encode
from collections.abc import Iterable, Mapping
from hashlib import pbkdf2_hmac, sha256
from unicodedata import is_normalized
from urllib.parse import urlsplit

from pydantic import SecretStr

from linepack import services
from linepack.errors import BadInput, Problem
from linepack_cli.running.client import Client
from linepack_cli.running.database import Database, postgres_url
from linepack_machine.failures import Unavailable
from linepack_runtime.schema import migrations, quoted
from linepack_runtime.settings import Settings
from linepack_runtime.topics import mend_topics
from linepack_sequencer.tables import TABLES

KAFKA_START_SECONDS = 60
SCRAM_ITERATIONS = 4096
_ABOUT_SESSION = "SELECT current_database(), current_setting('is_superuser')::boolean"
_OWNER = "SELECT pg_get_userbyid(nspowner) FROM pg_namespace WHERE nspname = $1"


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


def _verifier(password: str, iterations: int) -> str:
    """A password as Postgres stores it. The statement that sets one can go to Postgres's log."""
    # A client would change any other password before it hashed it.
    if not (password.isprintable() and is_normalized("NFKC", password)):
        raise BadInput("A LINEPACK_PASSWORD_* has an invisible or unusual character: use letters, digits and signs.")
    salt = os.urandom(16)
    salted = pbkdf2_hmac("sha256", password.encode(), salt, iterations)
    client_key, server_key = (hmac.digest(salted, name, "sha256") for name in (b"Client Key", b"Server Key"))
    parts = (b64encode(part).decode() for part in (salt, sha256(client_key).digest(), server_key))
    return "SCRAM-SHA-256${}:{}${}:{}".format(iterations, *parts)


def create_roles(admin: Settings, passwords: Mapping[str, str], iterations: int = SCRAM_ITERATIONS) -> None:
    with Database(admin) as database:
        # Postgres fails one of two grants on a database that are made at once. The lock ends with the connection.
        database.execute("SELECT pg_advisory_lock(hashtext('linepack provision'))")
        ((database_name, is_superuser),) = database.execute(_ABOUT_SESSION)
        for service, password in passwords.items():
            name = admin.schema_of(service)
            role = quoted(name)
            verb = "ALTER" if database.execute("SELECT FROM pg_roles WHERE rolname = $1", name) else "CREATE"
            database.execute(f"{verb} ROLE {role} LOGIN PASSWORD '{_verifier(password, iterations)}'")
            # CREATE lets a service whose schema is lost make it again.
            database.execute(f"GRANT CONNECT, CREATE ON DATABASE {quoted(database_name)} TO {role}")
            if not (owners := database.execute(_OWNER, name)):
                # A managed service's administrator is no superuser, and may give a schema only to a role that it is in.
                if not is_superuser:
                    database.execute(f"GRANT {role} TO CURRENT_USER")
                database.execute(f"CREATE SCHEMA {role} AUTHORIZATION {role}")
            elif (owner := owners[0][0]) != name and owner in map(admin.schema_of, services.ALL):
                raise Problem(
                    f"The schema {name} was made by {owner}, which could read all that is put in it: drop it."
                )


def create_own_roles(admin: Settings, names: Iterable[str]) -> None:
    """Creates the roles that `as_service` logs in as. Their passwords are random, and so need no slow hash."""
    create_roles(admin, {name: _derived_password(admin, name) for name in names}, iterations=1)


def migrations_of(name: str) -> dict[str, str]:
    if name in (services.CONSOLE, services.GATEWAY):
        from linepack_views.store import site_migrations

        return site_migrations(name)
    tables = {services.SEQUENCER: TABLES} | {one.name: one.all_tables for one in services.RULE_SERVICES.values()}
    return migrations(services.PACKAGES[name], tables.get(name, ()))
