"""Setting a market up on servers that somebody else has configured."""

import json
import secrets
import socket
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import quote

import pytest
from aiokafka.admin import NewTopic
from aiokafka.admin.config_resource import ConfigResource
from pydantic import SecretStr

from linepack import services
from linepack.errors import Problem
from linepack.script import Script
from linepack_cli.admin.provision import create_market_topics, create_own_roles, create_roles
from linepack_cli.embedded.child import stop_all
from linepack_cli.embedded.ports import LOOPBACK, free_ports
from linepack_cli.embedded.stack import Stack, probe
from linepack_cli.running.client import Client
from linepack_cli.running.database import Database
from linepack_machine.failures import Halted, Unavailable
from linepack_machine.records import MAX_RESULT_BYTES, Record
from linepack_runtime.settings import Settings
from linepack_runtime.topics import REQUIRED, prepare_topics
from tests.support.forked import ForkedStack
from tests.support.gateway import LATER, Caller, ask_console
from tests.support.rig import Brokers
from tests.support.servers import acknowledged, eventually, linepack, sql
from tests.support.shared_servers import running_kafka

UNCLEAN = "unclean.leader.election.enable"


@pytest.fixture(scope="module")
def lax(jars, servers, tmp_path_factory):
    """A broker that auto-creates topics, with a week's retention, as Kafka does by default, and takes small batches."""
    folder = tmp_path_factory.mktemp("lax")
    properties = {"auto.create.topics.enable": "true", UNCLEAN: "true", "message.max.bytes": "524288"}
    properties["log.flush.interval.messages"] = str(2**63 - 1)
    with running_kafka(folder, folder, properties) as kafka:
        given = kafka | {"postgres": servers.postgres, "console_token": servers.console_token}
        yield lambda market, **more: Settings.only(**given, market=market + secrets.token_hex(4), **more)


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
        with pytest.raises(Halted, match=r"max.message.bytes=524288, and needs .*max.message.bytes=1048588"):
            client.administer(lambda admin: prepare_topics(admin, settings, services.AWAITED))
        told = linepack("provision", settings=settings).stdout
        assert f"Mended {settings.market}.journal, which had {UNCLEAN}=true, max.message.bytes=524288." in told
        assert config_of(client, settings, "journal.failures")["min.insync.replicas"][0] == "1"
        assert config_of(client, settings, "charge.raised")["flush.messages"][0] == "1", "it has no other replica"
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
        assert "lag" in ask_console(stack, "/api/operations", "[::1]").json()


def test_provision_fails_on_a_journal_with_several_partitions(lax):
    settings = lax("split")
    with Client(settings, "test") as client:
        make(client, settings, "journal", 3)
    told = linepack("provision", settings=settings)
    assert (told.returncode, "journal has 3 partitions, and must have one" in told.stderr) == (1, True)


@pytest.mark.lengthy
def test_on_three_brokers_a_new_topic_has_three_replicas_and_one_that_has_fewer_is_given_them(jars, tmp_path, request):
    brokers = Brokers(tmp_path, 3)
    request.addfinalizer(brokers.kill)
    brokers.start()
    settings = Settings.only(**brokers.login)

    def copies(client):
        listed = client.administer(lambda admin: admin.describe_topics())
        in_sync = {config_of(client, settings, name)["min.insync.replicas"][0] for name in ("journal", "charge.raised")}
        return {len(partition["isr"]) for topic in listed for partition in topic["partitions"]}, in_sync

    with Client(settings, "test") as client:
        eventually(lambda: len(client.administer(lambda admin: admin.describe_cluster())["brokers"]) == 3)
        make(client, settings, "journal", **REQUIRED)  # as release 0.3.0 made it
        eventually(lambda: "journal" in client.administer(lambda admin: admin.list_topics()))
        acknowledged(settings, [Record("journal", None, b"kept")])
        assert "Asked for 3 replicas of journal, which had 1." in create_market_topics(settings)
        eventually(lambda: not create_market_topics(settings))
        eventually(lambda: copies(client) == ({3}, {"2"}))
        assert list(client.values(["journal"])) == [b"kept"]


def test_a_live_market_is_not_turned_into_a_replay(unopened):
    create_market_topics(unopened)
    with pytest.raises(Halted, match="LINEPACK_REPLAY is set"):
        create_market_topics(unopened.model_copy(update={"replay": True}))


def test_no_password_reaches_postgress_log_and_no_services_function_runs_as_the_administrator(postgres):
    admin, password = Settings.only(postgres=postgres.url()), "a £ and a ' in it"
    sql(admin, "ALTER ROLE postgres SET log_statement = 'all'")
    create_roles(admin, {"credit": password})
    credit = Settings.only(
        postgres=f"postgresql://linepack_credit:{quote(password)}@{LOOPBACK}:{postgres.port}/postgres"
    )
    log = postgres.child.log.read_text()
    assert ("CREATE ROLE" in log, "and a " in log) == (True, False)

    for schema in ("linepack_admin", "linepack_reader", "postgres", "linepack_trade"):
        sql(credit, f"CREATE SCHEMA {schema}")
    with Database(admin) as database:
        assert database.execute("SELECT current_schemas(true)::text[]")[0][0] == ["pg_catalog"]
    with pytest.raises(Problem, match="linepack_trade was made by linepack_credit"):
        create_roles(admin, {"trade": password})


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
        eventually(lambda: "Auction of daily storage" in ask_console(stack, "/timetable").text)
        eventually(lambda: ask_console(stack, "/api/book?product=daily_storage").json()["items"])
        eventually(lambda: ask_console(stack, "/api/operations").json()["lag"].get("toy") == 0)
        with Client(settings, "test") as client:
            (charge,) = map(json.loads, eventually(lambda: list(client.values(["charge.raised"]))))
    assert (charge["source"], charge["data"]["amount_gbp"]) == ("linepack/toy", "25.00")
    assert sql(settings, f"SELECT * FROM {settings.market}_toy.members") == [("alder",)]
