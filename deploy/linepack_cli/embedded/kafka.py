"""One Kafka node that is both broker and controller."""

from base64 import urlsafe_b64encode
from functools import partial
from pathlib import Path
from uuid import uuid4

from linepack_cli.embedded.child import Child
from linepack_cli.embedded.jars import class_path
from linepack_cli.embedded.ports import LOOPBACK, free_ports, is_listening
from linepack_cli.embedded.programs import JAVA

USER = "linepack"
_LIGHT_JVM = ("-Xmx768m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-XX:-UsePerfData")
_JAVA_PROPERTIES = ("-Djava.net.preferIPv4Stack=true", "-Dorg.apache.logging.log4j.level=WARN")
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
    "log.dirs": "data",
    "group.initial.rebalance.delay.ms": "0",
    # Kafka would forget how far each consumer has read once the market had been stopped for a week.
    "offsets.retention.minutes": str(2**31 - 1),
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


def login_properties(password: str, *listeners: str) -> dict[str, str]:
    """What makes these listeners demand a password. A controller's needs one too, as it takes any change of setting."""
    module = "org.apache.kafka.common.security.plain.PlainLoginModule"
    rule = f'{module} required username="{USER}" password="{password}" user_{USER}="{password}";'
    return {
        "listener.security.protocol.map": ",".join(f"{name}:SASL_PLAINTEXT" for name in listeners),
        "sasl.enabled.mechanisms": "PLAIN",
        "sasl.mechanism.controller.protocol": "PLAIN",
        "sasl.mechanism.inter.broker.protocol": "PLAIN",
        **{f"listener.name.{name.lower()}.plain.sasl.jaas.config": rule for name in listeners},
    }


class EmbeddedKafka:
    """A node on one data folder. `login` is the settings with which a client reaches it."""

    def __init__(self, folder: Path, logs: Path, port: int, password: str) -> None:
        self.port = port
        self.login = {
            "kafka": f"{LOOPBACK}:{port}",
            "kafka_protocol": "SASL_PLAINTEXT",
            "kafka_mechanism": "PLAIN",
            "kafka_user": USER,
            "kafka_password": password,
        }
        self._folder = folder
        self.program = JAVA.choose()
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        controller = f"{LOOPBACK}:{free_ports(1)[0]}"
        self.properties = _SINGLE_NODE | login_properties(password, "CLIENT", "CONTROLLER")
        self.properties["listeners"] = f"CLIENT://{LOOPBACK}:{port},CONTROLLER://{controller}"
        self.properties["controller.quorum.voters"] = f"1@{controller}"
        java = [str(self.program.path), *_LIGHT_JVM, *_JAVA_PROPERTIES, "-cp", class_path()]
        cluster = urlsafe_b64encode(b"L" + uuid4().bytes[1:]).decode().rstrip("=")
        format_tool = ["kafka.tools.StorageTool", "format", "-t", cluster, "-c", "server.properties"]
        child = partial(Child, log=logs / "kafka.log", options={"cwd": folder})
        self.format_tool = child("Kafka's format tool", [*java, *format_tool])
        self.child = child("Kafka", [*java, "kafka.Kafka", "server.properties"])

    def start(self) -> None:
        lines = (f"{name}={value}\n" for name, value in self.properties.items())
        (self._folder / "server.properties").write_text("".join(lines))
        if not (self._folder / "data" / "meta.properties").exists():
            self.format_tool.run()
        self.child.start()

    def wait(self) -> None:
        self.child.wait_until(lambda: is_listening(self.port))
