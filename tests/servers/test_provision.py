"""Setting a market up on servers that somebody else has configured."""

import json
import secrets
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest
from aiokafka.admin import NewTopic
from aiokafka.admin.config_resource import ConfigResource
from pydantic import SecretStr

from linepack import services
from linepack.script import Script
from linepack_cli.admin.provision import create_own_roles
from linepack_cli.embedded.child import stop_all
from linepack_cli.embedded.ports import free_ports
from linepack_cli.embedded.stack import Stack, probe
from linepack_cli.running.client import Client
from linepack_machine.failures import Halted, Unavailable
from linepack_machine.records import MAX_RESULT_BYTES, Record
from linepack_runtime.topics import REQUIRED, prepare_topics
from tests.support.forked import ForkedStack
from tests.support.gateway import LATER, Caller
from tests.support.servers import eventually, linepack, sql
from tests.support.shared_servers import running_kafka

UNCLEAN = "unclean.leader.election.enable"


@pytest.fixture(scope="module")
def lax(jars, servers, tmp_path_factory):
    """A broker that auto-creates topics, with a week's retention, as Kafka does by default, and takes small batches."""
    folder = tmp_path_factory.mktemp("lax")
    properties = {"auto.create.topics.enable": "true", UNCLEAN: "true", "message.max.bytes": "524288"}
    with running_kafka(folder, folder, properties) as kafka:
        yield lambda market, **more: servers.model_copy(
            update={"kafka": kafka, "market": market + secrets.token_hex(4), **more}
        )


def make(client, settings, topic, partitions=1, **config):
    new = NewTopic(settings.qualified(topic), partitions, 1, topic_configs=config)
    assert client.administer(lambda admin: admin.create_topics([new])).topic_errors[0][1] == 0


def config_of(client, settings, topic):
    (reply,) = client.administer(
        lambda admin: admin.describe_configs([ConfigResource("topic", settings.qualified(topic))])
    )
    return {key: (value, source) for key, value, _, source, *_ in reply.resources[0][-1]}


def test_a_service_started_too_soon_creates_nothing_and_halts_on_a_wrong_topic_until_it_is_mended(lax, tmp_path):
    settings = lax("early", create_topics=False)
    stack = ForkedStack(settings, tmp_path, {})
    create_own_roles(settings, ["credit"])
    stack.add("credit", "credit", *free_ports(1))
    try:
        with Client(settings, "test") as client:
            eventually(lambda: "run `linepack provision`" in stack.children["credit"].log.read_text())
            with pytest.raises(Unavailable):
                client.partitions("journal")
            assert [name for name in client.administer(lambda admin: admin.list_topics()) if "early" in name] == []

            make(client, settings, "journal", **{"max.message.bytes": "2000000"})
            make(client, settings, "charge.raised", **REQUIRED | {"cleanup.policy": "compact"})
            creating = settings.model_copy(update={"create_topics": True})
            with pytest.raises(Halted, match=r"cleanup.policy=compact, .*and needs cleanup.policy=delete"):
                client.administer(lambda admin: prepare_topics(admin, creating, services.AWAITED))
            eventually(lambda: probe(stack.ports["credit"], "/livez") == "halted")

            told = linepack("provision", settings=settings)
            assert (told.returncode, told.stdout.count("Mended")) == (0, 2)
            assert "journal, which had retention.ms=604800000, message.timestamp.type=CreateTime" in told.stdout
            config = {key: value for key, (value, _) in config_of(client, settings, "journal").items()}
            assert config.items() >= (REQUIRED | {"max.message.bytes": "2000000", UNCLEAN: "false"}).items()
        stack.wait("credit")
    finally:
        stop_all(list(stack.children.values()))


def test_the_largest_batch_and_record_fit_a_new_topic_and_a_mended_one(lax):
    settings = lax("small")
    with Client(settings, "test") as client:
        make(client, settings, "journal", **REQUIRED)
        make(client, settings, "journal.failures", **REQUIRED | {"min.insync.replicas": "2"})
        with pytest.raises(Halted, match=r"has max.message.bytes=524288, and needs max.message.bytes=1048588"):
            client.administer(lambda admin: prepare_topics(admin, settings, services.AWAITED))
        told = linepack("provision", settings=settings).stdout
        assert f"Mended {settings.market}.journal, which had max.message.bytes=524288." in told
        assert "journal.failures has min.insync.replicas=2 and only 1 replica(s)" in told
        for topic in ("journal", "charge.raised"):
            records = [Record(topic, "k" * 256, bytes(size)) for size in [300] * 5000 + [MAX_RESULT_BYTES]]
            assert list(client.publish(records).values()) == [5001]


def test_the_console_serves_on_ipv6_loopback(unopened, tmp_path):
    class OnIpv6(ForkedStack):
        def _child(self, label, service, port):
            child = super()._child(label, service, port)
            child.environment["LINEPACK_HTTP_HOST"] = "::1"
            return child

        def state(self, label):
            return probe(self.ports[label], "/livez", "::1")

    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        pytest.skip("this machine has no IPv6")
    with OnIpv6.on_free_ports(unopened, tmp_path, ["console"]) as stack:
        assert "lag" in json.loads(probe(stack.ports["console"], "/api/operations", "::1"))


def test_provision_fails_on_a_journal_with_several_partitions(lax):
    settings = lax("split")
    with Client(settings, "test") as client:
        make(client, settings, "journal", 3)
    told = linepack("provision", settings=settings)
    assert (told.returncode, "journal has 3 partitions, and must have one" in told.stderr) == (1, True)


def test_administrators_can_create_roles_in_one_database_at_once(unopened):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(create_own_roles, [unopened] * 4, [services.ALL] * 4))
    schemas = sql(unopened, "SELECT nspname FROM pg_namespace WHERE starts_with(nspname, $1)", unopened.market)
    assert {name for (name,) in schemas} == set(map(unopened.schema_of, services.ALL))


def test_an_administrator_need_be_no_superuser_and_no_needless_setting_is_sent(unopened):
    name, word = unopened.market, secrets.token_hex(8)
    sql(unopened, f"CREATE ROLE {name} LOGIN CREATEROLE PASSWORD '{word}'")
    sql(unopened, f"ALTER DATABASE {name} OWNER TO {name}")
    database = unopened.postgres.get_secret_value().rpartition("@")[2]
    admin = unopened.model_copy(update={"postgres": SecretStr(f"postgresql://{name}:{word}@{database}")})
    for _ in range(2):
        told = linepack("provision", settings=admin, LINEPACK_PASSWORD_CREDIT=secrets.token_hex(8))
        assert (told.returncode, told.stderr) == (0, "")
    owner = sql(admin, "SELECT nspowner::regrole::text FROM pg_namespace WHERE nspname = $1", f"{name}_credit")
    assert owner == [(f"{name}_credit",)]
    with Client(admin, "test") as client:
        config = config_of(client, admin, "journal")
    assert config[UNCLEAN][1] != config["retention.ms"][1], "it is the broker's setting, and not the topic's"


def test_a_service_from_another_package_is_served_and_its_product_is_in_the_timetable_the_portal_and_the_console(
    unopened, toy, tmp_path
):
    settings = unopened
    told = linepack("provision", settings=settings, LINEPACK_PASSWORD_TOY=secrets.token_hex(8))
    assert f"Postgres roles and schemas: {settings.market}_toy." in told.stdout
    with Stack.on_free_ports(settings, tmp_path, ("sequencer", "toy", "console", "gateway")) as stack:
        script = Script("test")
        script.send("user.registered", user="alder")
        script.send("asep.registered", asep="Bacton", reserve_price=0)
        script.send("capability.declared", gas_day=LATER, aseps=["Bacton"], capability_kwh=0)
        lines = "\n".join(event.encode().decode() for event in script.events())
        assert linepack("publish", "-", "--no-wait", stdin=lines, settings=settings).returncode == 0
        with Caller(stack, "alder") as alder:
            assert alder.bid("s", product="daily_storage").status_code == 200
            alder.sign_in()
            assert "Room in the store" in alder.get("/").text
            assert f'value="{LATER}"' in alder.get("/send/bid.submitted?product=daily_storage").text
        eventually(lambda: "Auction of daily storage" in probe(stack.ports["console"], "/timetable"))
        eventually(lambda: json.loads(probe(stack.ports["console"], "/api/book?product=daily_storage"))["items"])
        eventually(lambda: json.loads(probe(stack.ports["console"], "/api/operations"))["lag"].get("toy") == 0)
        with Client(settings, "test") as client:
            (charge,) = map(json.loads, eventually(lambda: list(client.values(["charge.raised"]))))
    assert (charge["source"], charge["data"]["amount_gbp"]) == ("linepack/toy", "25.00")
    assert sql(settings, f"SELECT * FROM {settings.market}_toy.members") == [("alder",)]
