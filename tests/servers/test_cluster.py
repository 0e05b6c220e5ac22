"""Three brokers with three replicas, as the manual advises for production."""

from datetime import UTC, datetime

import pytest

from linepack_cli.client import Client
from linepack_cli.embedded.kafka import EmbeddedKafka
from linepack_cli.embedded.ports import LOOPBACK, free_ports
from linepack_cli.embedded.stack import Stack
from linepack_code.calendar import HOUR, date_of
from linepack_machine.records import Record
from linepack_runtime.layout import JOURNAL
from tests.support.generated import live_market
from tests.support.servers import acknowledged, assert_equals_memory, journal_of

NODES = (1, 2, 3)


@pytest.fixture
def brokers(jars, tmp_path):
    ports = iter(free_ports(2 * len(NODES)))
    clients, controllers = ({node: next(ports) for node in NODES} for _ in range(2))
    nodes = {
        node: EmbeddedKafka(
            tmp_path / str(node),
            tmp_path / str(node),
            clients[node],
            {
                "node.id": str(node),
                "listeners": f"CLIENT://{LOOPBACK}:{clients[node]},CONTROLLER://{LOOPBACK}:{controllers[node]}",
                "controller.quorum.voters": ",".join(f"{n}@{LOOPBACK}:{port}" for n, port in controllers.items()),
                "offsets.topic.replication.factor": "3",
            },
            ["-t", "TGluZXBhY2sgY2x1c3Rlcg"],
        )
        for node in NODES
    }
    try:
        for broker in nodes.values():
            broker.start()
        for broker in nodes.values():
            broker.wait()
        yield nodes
    finally:
        for broker in nodes.values():
            broker.child.kill()


def test_the_market_carries_on_without_the_broker_that_led_the_journal(brokers, servers, tmp_path):
    addresses = ",".join(f"{LOOPBACK}:{broker.port}" for broker in brokers.values())
    replicated = {"replication_factor": 3, "min_insync_replicas": 2, "partitions": 2}
    settings = servers.model_copy(update={"kafka": addresses, "market": "cluster", "timetable": False, **replicated})
    events = live_market(5, date_of(datetime.now(UTC) - 6 * HOUR))
    records = [Record(event.data.topic, event.id, event.encode()) for event in events]

    with Stack.on_free_ports(settings, tmp_path) as stack:
        with Client(settings, "test") as client:
            (topic,) = client.administer(lambda admin: admin.describe_topics([settings.qualified(JOURNAL)]))
            (partition,) = topic["partitions"]
            assert sorted(partition["replicas"]) == list(NODES)
            sent = client.publish(records[: len(records) // 2])
        brokers[partition["leader"]].child.kill()
        sent |= acknowledged(settings, records[len(records) // 2 :])
        with Client(settings, "test") as client:
            client.settle(sent, stack.require_well)
            assert sorted(entry.id for entry in journal_of(client)[1:]) == sorted(event.id for event in events)
            assert assert_equals_memory(client)
