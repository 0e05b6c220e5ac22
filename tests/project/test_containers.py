"""How the tests' containers are set up. The Docker client is a mock, so no engine is asked for anything."""

import subprocess
import sys
from unittest.mock import Mock

import pytest
import yaml
from docker.utils import convert_port_bindings

from linepack_cli.embedded.kafka import ONE_BROKER
from tests.support import containers
from tests.support.documents import ROOT

REPLICATED = [name for name in ONE_BROKER if name.endswith(("replication.factor", "min.isr"))]


@pytest.fixture(autouse=True)
def no_engine(monkeypatch):
    monkeypatch.setattr(
        "testcontainers.core.container.DockerClient", Mock(**{"return_value.host.return_value": "localhost"})
    )


def test_a_lone_broker_needs_no_replica_for_offsets_or_transactions_in_a_test_or_in_compose():
    kafka = containers.kafka_container()
    kafka.configure()
    composed = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]["kafka"]["environment"]
    for environment in (kafka.env, composed):
        assert [environment[f"KAFKA_{name.upper().replace('.', '_')}"] for name in REPLICATED] == ["1"] * 3
        assert environment["KAFKA_AUTO_CREATE_TOPICS_ENABLE"] == "false"


def test_postgres_gives_a_url_with_no_driver_in_it():
    postgres = containers.postgres_container()
    postgres._container, postgres.get_exposed_port = Mock(), lambda port: port
    assert postgres.get_connection_url("host").startswith("postgresql://")


def test_postgres_has_a_new_password_each_time_and_neither_server_is_published_beyond_loopback():
    first, second = containers.postgres_container(), containers.postgres_container()
    assert first.password != second.password
    for container in (first, containers.kafka_container()):
        assert [binding["HostIp"] for (binding,) in convert_port_bindings(container.ports).values()] == ["127.0.0.1"]


def test_no_deprecated_part_of_testcontainers_is_imported():
    command = [sys.executable, "-W", "error::DeprecationWarning", "-c", "import tests.support.containers"]
    assert subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stderr == ""
