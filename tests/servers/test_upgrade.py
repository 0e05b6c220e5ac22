"""Markets that earlier releases stored, opened by this one."""

import asyncio
from datetime import timedelta

import asyncpg
from aiokafka import AIOKafkaConsumer, TopicPartition

from linepack import services
from linepack.script import Script
from linepack_cli.admin import provision
from linepack_cli.embedded.child import stop_all
from linepack_cli.embedded.supervisor import Supervisor
from linepack_cli.running.client import Client
from linepack_contracts import topics
from linepack_runtime import layout
from linepack_sequencer.editions import TABLES
from tests.support.forked import ForkedStack
from tests.support.market import parsed
from tests.support.released_market import FIRST, each_released_market
from tests.support.servers import eventually, linepack, metrics, sql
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
    script.at("2007-11-21", "12:00").send("parameters.set", edition=3)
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


def move_on_within_a_constrained_day(script):
    here = {"asep": "Theddlethorpe", "gas_day": "2007-11-14"}
    script.at("2007-11-14", "21:30").send("parameters.set", edition=3)
    script.send(
        "capability.declared",
        gas_day=here["gas_day"],
        aseps=[here["asep"]],
        capability_kwh=10**9,
        estimated_firm_kwh=10**8,
    )
    script.at("2007-11-15", "09:00").send("delivery.reported", user="dam'son", quantity_kwh=10**8, **here)
    script.send("overrun.requested", gas_day=here["gas_day"])

    def check(results):
        pool = results.of("pool.measured", aseps=[here["asep"]])[0]
        assert (pool["available_kwh"], pool["basis"][1]["figures"]["constrained_kwh"]) == (0, 2_465_809 + 3_100_000)
        overrun = results.one("charge.raised", kind="entry_overrun", user="dam'son", reference=here["asep"])
        assert overrun["basis"][-2]["figures"]["ignored_kwh"] == 3_100_000

    return check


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
            figures = metrics(stack, "sequencer")
            assert (figures["linepack_edition",], figures["linepack_edition_newest",]) == (released.edition, 3)
            Supervisor(stack, []).mention_newer_edition()
            assert f"on edition {released.edition} of the rules, and edition 3 is waiting" in capsys.readouterr().err

            script = Script("upgrade")
            check = (revise_an_old_day if released is FIRST else move_on_within_a_constrained_day)(script)
            client.settle(client.send_file(script.events(), script.now + timedelta(days=1)), stack.require_well)
            check(parsed(client.values(since=published)))
            assert_audits_clean(settings)
            eventually(lambda: metrics(stack, "sequencer")["linepack_edition",] == 3)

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
