"""Markets that earlier releases stored, opened by this one."""

import asyncio
from datetime import timedelta

import asyncpg
from aiokafka import AIOKafkaConsumer, TopicPartition

from linepack import services
from linepack.script import Script
from linepack_cli.admin import provision
from linepack_cli.embedded.child import stop_all
from linepack_cli.running.client import Client
from linepack_contracts import topics
from linepack_contracts.parameters import EDITION
from linepack_runtime import layout
from linepack_sequencer.tables import TABLES
from tests.support.forked import ForkedStack
from tests.support.market import parsed
from tests.support.released_market import FIRST, each_released_market
from tests.support.servers import eventually, journal_of, linepack, metrics, sql
from tests.support.shared_servers import new_market

OLD_DAY = "2007-11-13"


async def load_service(admin, released, service):
    connection = await asyncpg.connect(provision.as_service(admin, service).postgres.get_secret_value())
    await connection.execute(released.stored["schemas"][service])
    if released is not FIRST:
        # A mark holds its record's time of append, which is new now that the record has been published again.
        await connection.execute(f"UPDATE {admin.schema_of(service)}.cursors SET mark = ''")
    await connection.close()
    if reached := released.stored["groups"].get(service):
        group = admin.qualified(layout.group(service))
        async with AIOKafkaConsumer(**admin.kafka_options(), group_id=group, enable_auto_commit=False) as consumer:
            consumer.assign([partition := TopicPartition(admin.qualified(reached[0]), 0)])
            await consumer.commit({partition: reached[1]})


def load(admin, client, released):
    provision.create_market_topics(admin)
    provision.create_own_roles(admin, released.stored["schemas"])
    for topic in released.stored["topics"]:
        client.publish(released.records(topic))
    for service in released.stored["schemas"]:
        asyncio.run(load_service(admin, released, service))


def contents(settings):
    """Every row that the rules and the timetable keep, written as text so that 0.00 differs from 0."""
    tables = {"sequencer": TABLES} | {name: service.all_tables for name, service in services.RULE_SERVICES.items()}
    return {
        (name, table.name): sorted(sql(settings, f"SELECT t::text FROM {settings.schema_of(name)}.{table.name} t"))
        for name in tables
        for table in tables[name]
    }


def assert_audits_clean(settings):
    done = linepack("audit", settings=settings)
    assert (done.returncode, "They match what was published" in done.stdout) == (0, True), done.stdout + done.stderr


def revise_an_old_day(script):
    script.at("2007-11-21", "12:00")
    script.send("flows.reported", user="alder", gas_day=OLD_DAY, input_kwh=0, output_kwh=9_000_000)
    script.send("balancing.reported", gas_day=OLD_DAY, cost_gbp=1000)

    def check(results):
        revised = results.one("imbalance.settled", user="alder", gas_day=OLD_DAY)
        assert (revised["imbalance_kwh"], revised["revision"] > 1, "neutrality_gbp" in revised) == (
            -9_000_000,
            True,
            True,
        )

    return check


def flow_on_a_constrained_day(script):
    here = {"asep": "Theddlethorpe", "gas_day": "2007-11-14"}
    script.at("2007-11-14", "21:30").send(
        "capability.declared",
        gas_day=here["gas_day"],
        aseps=[here["asep"]],
        capability_kwh=10**9,
        estimated_firm_kwh=10**8,
    )
    script.at("2007-11-15", "09:00").send("delivery.reported", user="cedar", quantity_kwh=10**8, **here)
    script.send("overrun.requested", gas_day=here["gas_day"])

    def check(results):
        pool = results.of("pool.measured", aseps=[here["asep"]])[0]
        assert (pool["available_kwh"], pool["basis"][1]["figures"]["constrained_kwh"] > 3_000_000) == (0, True)
        overrun = results.one("charge.raised", kind="entry_overrun", user="cedar", reference=here["asep"])
        assert any("Edition 3 recorded no lots" in step["text"] for step in overrun["basis"])

    return check


def start_live_for_a_moment(stack, client):
    """These markets were played from a file, and a replay stays on its edition. A live sequencer moves it on."""
    stop_all([stack.children["sequencer"]])
    live = stack.settings.model_copy(update={"replay": False, "timetable": False})
    with ForkedStack.on_free_ports(live, stack.children["sequencer"].log.parent, ["sequencer"]):
        eventually(lambda: journal_of(client)[-1].source == "linepack/upgrade")
    assert journal_of(client)[-1].data.edition == EDITION
    stack.children["sequencer"].start()
    stack.wait("sequencer")


@each_released_market
def test_it_opens_audits_clean_moves_on_audits_clean_again_and_equals_a_rebuild(released, servers, tmp_path, capsys):
    with (
        new_market(servers, market=released.prefix, replay=True, timetable=True) as settings,
        Client(settings, "test") as client,
    ):
        load(settings, client, released)
        published = client.ends(topics.RESULTS)
        with ForkedStack.on_free_ports(settings, tmp_path, (*services.ENGINE, services.CONSOLE)) as stack:
            assert_audits_clean(settings)
            assert client.ends(topics.RESULTS) == published
            assert metrics(stack, "sequencer")["linepack_edition",] == released.edition
            start_live_for_a_moment(stack, client)
            assert client.ends(topics.RESULTS) == published

            script = Script("upgrade")
            check = (revise_an_old_day if released is FIRST else flow_on_a_constrained_day)(script)
            client.settle(client.send_file(script.events(), script.now + timedelta(days=1)), stack.require_well)
            check(parsed(client.values(since=published)))
            assert_audits_clean(settings)

            migrated = contents(settings)
            stop_all(list(stack.children.values()))
            for name in services.ENGINE:
                sql(settings, f"DROP SCHEMA {settings.schema_of(name)} CASCADE")
                stack.children[name].start()
            for name in services.ENGINE:
                stack.wait(name)
            last = f"SELECT position FROM {settings.schema_of('{}')}.cursors WHERE topic = 'journal'"
            end = [(len(migrated["sequencer", "journal"]),)]
            eventually(lambda: all(sql(settings, last.format(name)) == end for name in services.ENGINE))
            assert contents(settings) == migrated
