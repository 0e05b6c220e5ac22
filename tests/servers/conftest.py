import os
import shutil
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from uuid import uuid4

import pytest
from pydantic import SecretStr

from linepack import services
from linepack_cli.embedded.child import stop_all
from linepack_cli.embedded.jars import JarsUnavailable, class_path
from linepack_cli.embedded.ports import free_ports
from linepack_cli.embedded.postgres import EmbeddedPostgres
from linepack_cli.embedded.servers import embedded_servers
from linepack_cli.running.client import Client
from linepack_runtime.settings import Settings
from tests.support.forked import ForkedStack
from tests.support.servers import sql, unavailable

MEMORY = Path("/dev/shm")
ROOM_BYTES = 4 * 2**30


@pytest.fixture(scope="session")
def jars():
    try:
        class_path()
    except JarsUnavailable as problem:
        unavailable(str(problem))


def docker_answers():
    if os.environ.get("DOCKER_HOST") or Path("/var/run/docker.sock").exists():
        import docker

        with suppress(docker.errors.DockerException):
            return docker.from_env(timeout=3).ping()
    return False


@contextmanager
def quick_folder(on_disk):
    """A folder in memory if there is room, as each market makes some hundreds of files. Its logs stay `on_disk`."""
    if not os.access(MEMORY, os.W_OK) or shutil.disk_usage(MEMORY).free < ROOM_BYTES:
        yield on_disk
        return
    with TemporaryDirectory(prefix="linepack-", dir=MEMORY) as folder:
        Path(folder, "logs").symlink_to(on_disk)
        yield Path(folder)


@pytest.fixture(scope="session")
def servers(request, tmp_path_factory):
    """From the settings if they are given, else from a Docker engine if one answers, else embedded."""
    kafka, postgres = os.environ.get("LINEPACK_TEST_KAFKA"), os.environ.get("LINEPACK_TEST_POSTGRES")
    with ExitStack() as running:
        if not (kafka and postgres) and docker_answers():
            from tests.support.containers import running_containers  # slow to load

            kafka, postgres = running.enter_context(running_containers())
        if kafka and postgres:
            yield Settings.model_construct(kafka=kafka, postgres=SecretStr(postgres))
        else:
            request.getfixturevalue("jars")
            folder = running.enter_context(quick_folder(tmp_path_factory.mktemp("servers")))
            embedded = running.enter_context(embedded_servers(folder, *free_ports(2)))
            # No test kills this Postgres, and making a market's tables would wait for the disk hundreds of times.
            sql(embedded.settings, "ALTER SYSTEM SET fsync = off")
            sql(embedded.settings, "SELECT pg_reload_conf()")
            yield embedded.settings


@contextmanager
def running_market(servers, logs, names=services.ENGINE, **settings):
    own = servers.model_copy(update={"market": f"t{uuid4().hex[:8]}", "timetable": False, **settings})
    with ForkedStack.on_free_ports(own, logs, names) as stack, Client(own, "test") as client:
        yield stack, client


def delete_topics(client):
    """Every client lists all of a broker's topics, so those left behind would slow each later market."""
    prefix = client.settings.qualified("")
    names = [name for name in client.administer(lambda admin: admin.list_topics()) if name.startswith(prefix)]
    client.administer(lambda admin: admin.delete_topics(names))


@pytest.fixture(scope="session")
def open_market(servers, tmp_path_factory):
    """Gives a new market, with its services running, to a `with` block."""

    @contextmanager
    def start(*names, **settings):
        with running_market(servers, tmp_path_factory.mktemp("logs"), *names, **settings) as (stack, client):
            yield stack, client
            stack.stop()
            delete_topics(client)

    return start


@pytest.fixture
def postgres(tmp_path):
    """A server of the test's own, for a market on the shared Kafka."""
    server = EmbeddedPostgres(tmp_path / "postgres", tmp_path, *free_ports(1), "password")
    try:
        server.start()
        server.wait()
        yield server
    finally:
        stop_all([server.child])
        server.clean_up()


@pytest.fixture
def own_market(jars, tmp_path):
    """As `open_market`, but on servers of its own, which the test may kill."""

    @contextmanager
    def start(**settings):
        with (
            embedded_servers(tmp_path, *free_ports(2)) as embedded,
            running_market(embedded.settings, tmp_path / "logs", **settings) as (stack, client),
        ):
            yield embedded, stack, client

    return start
