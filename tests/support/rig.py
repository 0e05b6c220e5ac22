"""Servers and services that a test may break: one broker or several, on this machine or on hosts of their own."""

import secrets
import shutil
import signal
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from linepack_cli.embedded.kafka import EmbeddedKafka
from linepack_cli.embedded.ports import LOOPBACK, free_ports
from linepack_cli.embedded.postgres import EmbeddedPostgres
from linepack_cli.embedded.stack import probe
from linepack_runtime.settings import Settings
from tests.support.forked import ForkedStack
from tests.support.hosts import Network
from tests.support.shared_servers import running_postgres

CLUSTER_ID = "TGluZXBhY2sgY2x1c3Rlcg"


class Brokers:
    def __init__(self, folder, count):
        ports, numbers = iter(free_ports(2 * count)), range(1, count + 1)
        clients, controllers = ({node: next(ports) for node in numbers} for _ in range(2))
        shared = {
            "controller.quorum.voters": ",".join(f"{node}@{LOOPBACK}:{port}" for node, port in controllers.items()),
            "offsets.topic.replication.factor": str(count),
            "transaction.state.log.replication.factor": str(count),
            "transaction.state.log.num.partitions": "1",
        }
        self.folders, self.nodes = {node: folder / f"kafka{node}" for node in numbers}, {}
        password = secrets.token_hex(16)
        for node, own in self.folders.items():
            listeners = f"CLIENT://{LOOPBACK}:{clients[node]},CONTROLLER://{LOOPBACK}:{controllers[node]}"
            self.nodes[node] = broker = EmbeddedKafka(own, own, clients[node], password)
            broker.properties |= shared | {"node.id": str(node), "listeners": listeners}
            broker.format_tool.command += ["-t", CLUSTER_ID]
        self.ports = list(clients.values())
        self.login = self.nodes[1].login | {"kafka": ",".join(f"{LOOPBACK}:{port}" for port in self.ports)}

    def start(self):
        for broker in self.nodes.values():
            if not broker.child.running:
                broker.start()
        for broker in self.nodes.values():
            broker.wait()

    def kill(self):
        for broker in self.nodes.values():
            broker.child.kill()

    def wipe(self):
        for folder in self.folders.values():
            shutil.rmtree(folder / "data")

    def cut(self, topic):
        """Every replica of the first partition loses the last third of its bytes."""
        segments = [max((folder / "data" / f"{topic}-0").glob("*.log")) for folder in self.folders.values()]
        size = min(segment.stat().st_size for segment in segments) * 2 // 3
        for segment in segments:
            with segment.open("r+b") as file:
                file.truncate(size)


class HostedStack(ForkedStack):
    """With a network, each copy of a service has a host of its own."""

    def __init__(self, settings, logs, ports, network):
        super().__init__(settings, logs, ports)
        self.hosts, self._network = {}, network

    def _child(self, label, service, port):
        child = super()._child(label, service, port)
        if self._network:
            host = self.hosts[label] = self._network.add_host()
            child.network = host.network
            child.environment["LINEPACK_HTTP_HOST"] = host.address
        return child

    def address(self, label):
        return self.hosts[label].address if self._network else LOOPBACK

    def state(self, label):
        return probe(self.ports[label], "/livez", self.address(label))


@dataclass
class Rig:
    brokers: Brokers
    postgres: EmbeddedPostgres
    postgres_folder: Path
    network: Network | None
    stack: HostedStack


@contextmanager
def running_rig(folder, names, broker_count, *, hosted, **settings):
    with ExitStack() as running:
        network = running.enter_context(Network(folder)) if hosted else None
        data = (network.disk if network else folder) / "postgres"
        postgres = running.enter_context(running_postgres(data, folder, secrets.token_hex(8)))
        brokers = Brokers(folder, broker_count)
        running.callback(brokers.kill)
        brokers.start()
        if network:
            with (data / "pg_hba.conf").open("a") as rules:
                print(f"host all all {network.HOSTS} scram-sha-256", file=rules)
            postgres.child.send(signal.SIGHUP)
        own = Settings.only(**brokers.login, postgres=postgres.url(), lease_seconds=4, **settings)
        ports = dict(zip(names, free_ports(len(names)), strict=True))
        yield Rig(brokers, postgres, data, network, running.enter_context(HostedStack(own, folder, ports, network)))
