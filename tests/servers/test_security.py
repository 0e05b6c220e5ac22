"""A broker with TLS, SCRAM and Linepack's ACLs."""

import asyncio
import secrets
import subprocess

import pytest
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.errors import TopicAuthorizationFailedError
from pydantic import SecretStr

from linepack import services
from linepack_cli.admin import acls
from linepack_cli.commands.audit import audit
from linepack_cli.embedded.ports import LOOPBACK
from linepack_cli.embedded.programs import JAVA
from linepack_cli.running.client import Client
from linepack_contracts import topics
from linepack_machine.failures import Unavailable
from linepack_machine.records import Record
from linepack_runtime import layout
from linepack_runtime.postgres import PostgresStorage
from tests.support.forked import ForkedStack
from tests.support.gateway import Caller, ask_console
from tests.support.generated import live_market
from tests.support.servers import eventually, linepack
from tests.support.shared_servers import running_kafka

MARKET = "secure"
PASSWORDS = {name: secrets.token_hex(8) for name in ("admin", *acls.accesses())}
SENDERS = {
    topic: name
    for name in ("gateway", "nominations", "transporter", "invoicing")
    for topic in acls.accesses()[name].writes
}


def login(settings, name):
    return settings.model_copy(update={"kafka_user": f"{MARKET}.{name}", "kafka_password": SecretStr(PASSWORDS[name])})


@pytest.fixture(scope="module")
def admin(jars, servers, tmp_path_factory):
    folder, word = tmp_path_factory.mktemp("secure"), secrets.token_hex(8)
    keytool = [
        JAVA.choose().path.with_name("keytool"),
        "-keystore",
        folder / "keys.p12",
        "-storepass",
        word,
        "-alias",
        "broker",
    ]
    subprocess.run(
        [*keytool, "-genkeypair", "-keyalg", "EC", "-dname", "CN=broker", "-ext", f"san=ip:{LOOPBACK}"], check=True
    )
    subprocess.run([*keytool, "-exportcert", "-rfc", "-file", folder / "ca.pem"], check=True)
    jaas = "org.apache.kafka.common.security.scram.ScramLoginModule required "
    jaas += f'username="{MARKET}.admin" password="{PASSWORDS["admin"]}";'
    properties = {
        "listener.security.protocol.map": "CLIENT:SASL_SSL,CONTROLLER:SASL_PLAINTEXT",
        "listener.name.client.sasl.enabled.mechanisms": "SCRAM-SHA-512",
        "sasl.mechanism.inter.broker.protocol": "SCRAM-SHA-512",
        "listener.name.client.scram-sha-512.sasl.jaas.config": jaas,
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        # The second is the login of the controller's own listener.
        "super.users": f"User:{MARKET}.admin;User:linepack",
        **{
            f"ssl.{store}.{key}": value
            for store in ("keystore", "truststore")
            for key, value in (("location", "keys.p12"), ("password", word))
        },
    }
    users = [
        part
        for name, word in PASSWORDS.items()
        for part in ("--add-scram", f"SCRAM-SHA-512=[name={MARKET}.{name},password={word}]")
    ]
    with running_kafka(folder, folder, properties, users) as kafka:
        secure = {
            "market": MARKET,
            "kafka": kafka["kafka"],
            "kafka_mechanism": "SCRAM-SHA-512",
            "kafka_protocol": "SASL_SSL",
            "kafka_ca_file": folder / "ca.pem",
        }
        settings = login(servers.model_copy(update=secure | {"timetable": False}), "admin")
        provisioned = linepack("provision", "--acls", settings=settings)
        assert (provisioned.returncode, provisioned.stderr) == (0, "")
        yield settings


class EachAsItself(ForkedStack):
    def add(self, label, service, port):
        admin, self.settings = self.settings, login(self.settings, acls.login_of(service))
        super().add(label, service, port)
        self.settings = admin

    def _child(self, label, service, port):
        """With the default, by which a service tries to create the topics that it does not find."""
        child = super()._child(label, service, port)
        del child.environment["LINEPACK_CREATE_TOPICS"]
        return child


@pytest.mark.lengthy
def test_a_market_runs_with_each_service_and_client_under_its_own_login(admin, tmp_path):
    events = live_market(3)[:260]
    with EachAsItself.on_free_ports(admin, tmp_path, services.ALL) as stack:
        for topic in topics.INBOUND:
            with Client(login(admin, SENDERS[topic]), "test") as client:
                client.settle(client.send(event for event in events if event.data.topic == topic), stack.require_well)
        findings = audit(login(admin, "auditor"), checkpoint=tmp_path / "checkpoint")
        assert (findings.entries, findings.differences, findings.remarks) == (len(events) + 1, [], [])
        invoicing = login(admin, "invoicing").model_copy(update={"postgres": None})
        billed = linepack("statement", "--month", "2020-01", "--timeout", 60, settings=invoicing)
        assert (billed.returncode, billed.stderr) == (0, "")
        with pytest.raises(Unavailable, match="authorization"):
            audit(login(admin, "transporter"))
        eventually(lambda: "alder" in ask_console(stack, "/api/users").text)
        assert Caller(stack, "alder").tell("limits.set", {"user": "alder"}).status_code in (200, 202)
    logs = "".join(child.log.read_text() for child in stack.children.values())
    assert not any(word in logs for word in PASSWORDS.values())


async def test_a_users_gateway_can_neither_write_the_market_topic_nor_read_the_journal(admin):
    options = login(admin, "gateway").kafka_options()
    async with AIOKafkaProducer(**options) as producer:
        await producer.send_and_wait(admin.qualified(topics.BIDS), b"allowed")
        for topic in (topics.MARKET, layout.JOURNAL, topics.CHARGES):
            with pytest.raises(TopicAuthorizationFailedError):
                await producer.send_and_wait(admin.qualified(topic), b"forbidden")
    async with AIOKafkaConsumer(**options) as consumer:
        journal = TopicPartition(admin.qualified(layout.JOURNAL), 0)
        consumer.assign([journal])
        consumer.seek(journal, 0)
        with pytest.raises(TopicAuthorizationFailedError):
            await asyncio.wait_for(consumer.getone(), 30)


async def test_the_gateway_service_writes_only_what_a_user_may_send(admin):
    async with AIOKafkaProducer(**login(admin, acls.login_of("gateway")).kafka_options()) as producer:
        await producer.send_and_wait(admin.qualified(topics.QUANTITIES), b"allowed")
        for topic in (topics.MARKET, topics.PAYMENTS, layout.JOURNAL, topics.ANSWERS):
            with pytest.raises(TopicAuthorizationFailedError):
                await producer.send_and_wait(admin.qualified(topic), b"forbidden")


@pytest.mark.parametrize("fault", [{"kafka_password": SecretStr("wrong-password")}, {"kafka_ca_file": None}])
def test_a_wrong_password_or_an_untrusted_broker_is_refused(admin, fault):
    with (
        Client(login(admin, "gateway").model_copy(update=fault), "test") as client,
        pytest.raises(Unavailable) as failure,
    ):
        client.publish([Record(topics.BIDS, None, b"never sent")])
    assert "wrong-password" not in str(failure.value)


async def test_postgres_is_not_used_unless_its_certificate_can_be_verified(admin):
    strict = admin.model_copy(update={"postgres_sslmode": "verify-full", "postgres_ca_file": admin.kafka_ca_file})
    with pytest.raises(Unavailable, match="SSL"):
        await PostgresStorage(strict, "credit").__aenter__()
