"""Starting the Kafka and the Postgres that many tests use, and giving each market a part of them to itself."""

import os
import secrets
import shutil
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.parse import urlsplit

from pydantic import SecretStr

from linepack_cli.embedded.child import stop_all
from linepack_cli.embedded.jars import JarsUnavailable
from linepack_cli.embedded.kafka import EmbeddedKafka
from linepack_cli.embedded.ports import free_ports
from linepack_cli.embedded.postgres import ADMIN, EmbeddedPostgres
from linepack_cli.running.client import Client
from linepack_runtime.settings import Settings
from tests.support.servers import sql

MEMORY = Path("/dev/shm")
ROOM_BYTES = 4 * 2**30


def docker_answers():
    if os.environ.get("DOCKER_HOST") or Path("/var/run/docker.sock").exists():
        import docker

        with suppress(docker.errors.DockerException):
            return docker.from_env(timeout=3).ping()
    return False


@contextmanager
def quick_folder():
    """A folder in memory if there is room, as each market makes some hundreds of files."""
    has_room = os.access(MEMORY, os.W_OK) and shutil.disk_usage(MEMORY).free >= ROOM_BYTES
    with TemporaryDirectory(prefix="linepack-", dir=MEMORY if has_room else None) as folder:
        yield Path(folder)


@contextmanager
def running_kafka(folder, logs, properties=None, formatting=()):
    """Gives the settings that reach it."""
    kafka = EmbeddedKafka(folder, logs, *free_ports(1), secrets.token_hex(16))
    kafka.properties |= properties or {}
    kafka.format_tool.command += formatting
    try:
        kafka.start()
        kafka.wait()
        yield kafka.login
    finally:
        stop_all([kafka.child])


@contextmanager
def running_postgres(folder, logs, password):
    server = EmbeddedPostgres(folder, logs, *free_ports(1), password)
    try:
        server.start()
        server.wait()
        yield server
    finally:
        stop_all([server.child])
        server.clean_up()


@contextmanager
def shared_kafka(logs):
    with quick_folder() as folder, running_kafka(folder, logs) as login:
        yield login


def given_kafka():
    """The settings in LINEPACK_TEST_KAFKA, LINEPACK_TEST_KAFKA_USER and so on."""
    named = {name: os.environ.get(f"LINEPACK_TEST_{name.upper()}") for name in Settings.model_fields}
    return {name: value for name, value in named.items() if value and name.startswith("kafka")}


@contextmanager
def kafka_for_workers():
    """Starts one unless the tests have another, and sets its login for the workers to inherit."""
    with ExitStack() as running:
        if not os.environ.get("LINEPACK_TEST_KAFKA") and not docker_answers():
            logs = running.enter_context(quick_folder())
            with suppress(JarsUnavailable):  # each test that needs the jars then says so
                login = running.enter_context(shared_kafka(logs))
                os.environ |= {f"LINEPACK_TEST_{name.upper()}": value for name, value in login.items()}
        yield


@contextmanager
def shared_postgres(logs):
    """Gives an administrator's URL. No test kills this server, so it need not wait for the disk.

    It checks passwords by MD5, as SCRAM is slow by design and each market logs in dozens of times. A test's own server
    keeps the defaults.
    """
    password = secrets.token_hex(16)
    with quick_folder() as folder, running_postgres(folder / "data", logs, password) as server:
        admin = Settings.model_construct(postgres=SecretStr(server.url()))
        rules = folder / "data" / "pg_hba.conf"
        rules.write_text(rules.read_text().replace("scram-sha-256", "md5"))
        for setting in ("fsync = off", "password_encryption = md5"):
            sql(admin, f"ALTER SYSTEM SET {setting}")
        sql(admin, "SELECT pg_reload_conf()")
        sql(admin, f"ALTER ROLE {ADMIN} PASSWORD '{password}'")
        yield server.url()


@contextmanager
def new_market(servers, **settings):
    """Gives the settings of a market with a database of its own, and afterwards removes that and the market's topics.

    What is left behind slows every later market: a client lists all the broker's topics, and asyncpg reads through all
    the database's tables to learn a row's type.
    """
    name = f"t{secrets.token_hex(4)}"
    url = urlsplit(servers.postgres.get_secret_value())._replace(path=f"/{name}").geturl()
    own = servers.model_copy(update={"market": name, "postgres": SecretStr(url), "timetable": False, **settings})
    sql(servers, f"CREATE DATABASE {name}")
    try:
        yield own
    finally:
        sql(servers, f"DROP DATABASE {name} WITH (FORCE)")
        with Client(own, "test") as client:
            listed = client.administer(lambda admin: admin.list_topics())
            topics = [topic for topic in listed if topic.startswith(own.qualified(""))]
            client.administer(lambda admin: admin.delete_topics(topics))
