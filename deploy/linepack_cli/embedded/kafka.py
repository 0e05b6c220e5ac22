"""One Kafka node that is both broker and controller."""

from base64 import urlsafe_b64encode
from collections.abc import Mapping, Sequence
from pathlib import Path
from uuid import uuid4

from linepack_cli.embedded.child import Child
from linepack_cli.embedded.jars import class_path
from linepack_cli.embedded.ports import LOOPBACK, free_ports, is_listening
from linepack_cli.embedded.programs import JAVA

_JVM = (
    "-Xmx768m",
    "-XX:+UseSerialGC",
    "-XX:TieredStopAtLevel=1",
    "-XX:-UsePerfData",
    "-Djava.net.preferIPv4Stack=true",
)
# What any broker needs that is alone in its cluster.
ONE_BROKER = {
    "auto.create.topics.enable": "false",
    "offsets.topic.replication.factor": "1",
    "offsets.topic.num.partitions": "1",
    "transaction.state.log.replication.factor": "1",
    "transaction.state.log.min.isr": "1",
}
_SINGLE_NODE = {
    **ONE_BROKER,
    "process.roles": "broker,controller",
    "node.id": "1",
    "controller.listener.names": "CONTROLLER",
    "inter.broker.listener.name": "CLIENT",
    "listener.security.protocol.map": "CLIENT:PLAINTEXT,CONTROLLER:PLAINTEXT",
    "log.dirs": "data",
    "group.initial.rebalance.delay.ms": "0",
    # With no replica to fall back on, an acknowledgement must mean that the record is on disk.
    "log.flush.interval.messages": "1",
    # After a crash, the broker cannot register again until its old session has expired.
    "broker.session.timeout.ms": "4000",
    "broker.heartbeat.interval.ms": "500",
    # Nothing reads its metrics, or the empty records that it would otherwise write and flush twice a second.
    "metric.reporters": "",
    "metadata.max.idle.interval.ms": "0",
    "socket.send.buffer.bytes": "-1",
    "socket.receive.buffer.bytes": "-1",
    "log.cleaner.dedupe.buffer.size": str(16 * 1024 * 1024),
}


class EmbeddedKafka:
    def __init__(
        self,
        folder: Path,
        logs: Path,
        port: int,
        properties: Mapping[str, str] | None = None,
        formatting: Sequence[str] = (),
    ) -> None:
        self.port = port
        self._folder = folder
        self._formatting = formatting
        self.program = JAVA.choose()
        folder.mkdir(parents=True, exist_ok=True)
        (controller_port,) = free_ports(1)
        listening = {
            "listeners": f"CLIENT://{LOOPBACK}:{port},CONTROLLER://{LOOPBACK}:{controller_port}",
            "controller.quorum.voters": f"1@{LOOPBACK}:{controller_port}",
        }
        settings = {**_SINGLE_NODE, **listening, **(properties or {})}
        (folder / "server.properties").write_text("".join(f"{name}={value}\n" for name, value in settings.items()))
        self._java = [str(self.program.path), *_JVM, "-Dorg.apache.logging.log4j.level=WARN", "-cp", class_path()]
        self.child = Child("Kafka", [*self._java, "kafka.Kafka", "server.properties"], logs / "kafka.log")
        self.child.options["cwd"] = folder

    def start(self) -> None:
        if not (self._folder / "data" / "meta.properties").exists():
            cluster = urlsafe_b64encode(b"L" + uuid4().bytes[1:]).decode().rstrip("=")
            format_tool = ["kafka.tools.StorageTool", "format", "-t", cluster, "-c", "server.properties"]
            command = [*self._java, *format_tool, *self._formatting]
            Child("Kafka's format tool", command, self.child.log, options=self.child.options).run()
        self.child.start()

    def wait(self) -> None:
        self.child.wait_until(lambda: is_listening(self.port))
