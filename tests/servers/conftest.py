import os
import secrets
from contextlib import ExitStack, contextmanager

import pytest

from linepack import services
from linepack_cli.embedded.jars import JarsUnavailable, class_path
from linepack_cli.embedded.ports import free_ports
from linepack_cli.embedded.servers import embedded_servers
from linepack_cli.running.client import Client
from linepack_runtime.settings import Settings
from tests.support.forked import ForkedStack
from tests.support.servers import unavailable
from tests.support.shared_servers import (
    docker_answers,
    given_kafka,
    new_market,
    running_postgres,
    shared_kafka,
    shared_postgres,
)


@pytest.fixture(scope="session")
def jars():
    try:
        class_path()
    except JarsUnavailable as problem:
        unavailable(str(problem))


@pytest.fixture(scope="session")
def servers(request, tmp_path_factory):
    """Each from its setting if that is given. With neither, from a Docker engine if one answers. Else embedded."""
    kafka, postgres = given_kafka(), os.environ.get("LINEPACK_TEST_POSTGRES")
    logs = tmp_path_factory.mktemp("servers")
    with ExitStack() as running:
        if not (kafka or postgres) and docker_answers():
            from tests.support.containers import running_containers  # slow to load

            kafka, postgres = running.enter_context(running_containers())
        if not kafka:
            request.getfixturevalue("jars")
            kafka = running.enter_context(shared_kafka(logs))
        postgres = postgres or running.enter_context(shared_postgres(logs))
        yield Settings.only(**kafka, postgres=postgres, console_token=secrets.token_hex(16))


@pytest.fixture
def unopened(servers):
    """The settings of a new market, for a test that starts the services itself."""
    with new_market(servers) as settings:
        yield settings


@contextmanager
def running_market(settings, logs, names):
    with ForkedStack.on_free_ports(settings, logs, names) as stack, Client(settings, "test") as client:
        yield stack, client


@pytest.fixture(scope="session")
def open_market(servers, tmp_path_factory):
    """Gives a new market, with its services running, to a `with` block."""

    @contextmanager
    def start(names=services.ENGINE, **settings):
        with (
            new_market(servers, **settings) as own,
            running_market(own, tmp_path_factory.mktemp("logs"), names) as running,
        ):
            yield running

    return start


@pytest.fixture
def postgres(tmp_path):
    """A server of the test's own, for a market on the shared Kafka."""
    with running_postgres(tmp_path / "postgres", tmp_path, "password") as server:
        yield server


@pytest.fixture
def own_market(jars, tmp_path):
    """As `open_market`, but on servers of its own, which the test may kill."""

    @contextmanager
    def start(names):
        with embedded_servers(tmp_path, *free_ports(2)) as embedded:
            settings = embedded.settings.model_copy(update={"market": "own", "timetable": False})
            with running_market(settings, tmp_path / "logs", names) as (stack, client):
                yield embedded, stack, client

    return start
