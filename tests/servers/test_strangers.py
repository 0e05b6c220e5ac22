"""What other programs can do to a market's topics: stray records, open transactions and their own times."""

import asyncio
import json
import sqlite3
from contextlib import closing
from datetime import UTC, datetime
from http.client import HTTPConnection

import pytest
from aiokafka import AIOKafkaProducer
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from linepack import services
from linepack.script import Script
from linepack_cli.admin import provision
from linepack_cli.admin.restore.entries import Entries
from linepack_cli.commands.audit import audit
from linepack_cli.embedded.ports import LOOPBACK
from linepack_cli.embedded.stack import probe
from linepack_contracts import topics
from linepack_contracts.parameters import EDITION
from linepack_machine.records import Entry, Record
from linepack_runtime import journal, layout
from linepack_runtime.ports import Partition
from linepack_runtime.topics import REQUIRED
from tests.support.clock import HOURS, TOMORROW
from tests.support.market import parsed
from tests.support.servers import eventually, journal_of, metrics, restart, spoil_header_name, sql

BIDS = Partition(topics.BIDS)
HELD = ("linepack_held_seconds", "0", topics.PAYMENTS)


@pytest.fixture(scope="module")
def live(open_market):
    script = Script("setup")
    script.send("parameters.set", **HOURS)
    script.send("user.registered", user="alder")
    script.send("asep.registered", asep="Bacton", reserve_price="0")
    script.send("capability.declared", gas_day=TOMORROW, aseps=["Bacton"], capability_kwh=10**9)
    with open_market((services.CONSOLE, *services.ENGINE)) as (stack, client):
        client.settle(client.send(script.events()), stack.require_well)
        yield stack, client


def bid(name):
    return Script(name).bid("daily_capacity", "alder", name, 10**6, "1", asep="Bacton", gas_day=TOMORROW)


def answers_to(client, name):
    return parsed(value for value in client.values([topics.ANSWERS]) if f'"bid_id":"{name}"'.encode() in value)


def why_unready(stack, name):
    connection = HTTPConnection(LOOPBACK, stack.ports[name], timeout=30)
    connection.request("GET", "/readyz")
    response = connection.getresponse()
    body = response.read().decode().strip()
    connection.close()
    return body if response.status == 503 else None


def test_an_open_transaction_makes_the_sequencer_unready_and_is_named_until_it_ends(live):
    stack, client = live
    payments = Partition(topics.PAYMENTS)

    async def begin():
        producer = AIOKafkaProducer(
            **stack.settings.kafka_options(),
            transactional_id=stack.settings.market,
            transaction_timeout_ms=600_000,
        )
        await producer.start()
        await producer.begin_transaction()
        await producer.send_and_wait(stack.settings.qualified(topics.PAYMENTS), b"never committed")
        return producer

    with asyncio.Runner() as runner:
        producer = runner.run(begin())
        sent = client.send([bid("held")])
        assert eventually(lambda: why_unready(stack, "sequencer"), 60) == "held up by payment.recorded/0"
        assert metrics(stack, "sequencer")[HELD] >= 20
        assert (client.announcement(BIDS, "sequencer")[1], answers_to(client, "held")) == (str(payments), [])
        runner.run(producer.abort_transaction())
        runner.run(producer.stop())
    client.settle(sent | client.ends([topics.PAYMENTS]), stack.require_well)
    assert answers_to(client, "held").verdict == "accepted"
    eventually(lambda: probe(stack.ports["sequencer"], "/readyz"))
    assert metrics(stack, "sequencer")[HELD] == 0


def test_a_record_with_its_senders_time_halts_the_sequencer_until_the_topic_is_mended_and_is_then_refused(live):
    stack, client = live
    config = REQUIRED | {"message.timestamp.type": "CreateTime"}
    resource = ConfigResource(ConfigResourceType.TOPIC, stack.settings.qualified(topics.BIDS), config)
    client.administer(lambda admin: admin.alter_configs([resource]))

    def send_untimed():
        sent = client.send([bid("untimed")])
        return not next(client.records(BIDS, sent[BIDS] - 1, sent[BIDS])).timestamp_type and sent

    sent = eventually(send_untimed)
    eventually(lambda: probe(stack.ports["sequencer"], "/livez") == "halted")
    provision.create_market_topics(stack.settings)
    restart(stack, "sequencer")
    client.settle(sent)
    refused = parsed(client.values([topics.REFUSED])).of("message.refused", message_source="untimed")
    assert "no time of receipt" in refused[-1]["cause"]


def test_an_edition_that_this_release_does_not_know_is_refused_before_it_can_halt_anything(live):
    stack, client = live
    client.settle(client.send([Script("typo").send("parameters.set", edition=EDITION + 1)]), stack.require_well)
    refused = parsed(client.values([topics.REFUSED])).one("message.refused", message_source="typo")
    assert (refused["reason"], metrics(stack, "sequencer")["linepack_edition",]) == ("bad_data", EDITION)


def test_a_stray_record_on_any_topic_is_stepped_over_counted_and_named(live):
    stack, client = live
    private = [layout.JOURNAL, layout.FAILURES, *(layout.answers(name).topic for name in services.AWAITED)]
    names, before = [*private, *topics.OUTBOUND], len(journal_of(client))
    first = client.end(layout.JOURNAL_PARTITION)
    strays = [(b"hello", ()), (b"[]", (("position", b"next"), ("route", b"x"))), (b'{"service":"credit"}', ())]
    client.publish([Record(name, None, *stray) for name in names for stray in strays])

    async def send_spoilt():
        async with AIOKafkaProducer(**stack.settings.kafka_options()) as producer:
            for name in names:
                batch = producer.create_batch()
                batch.append(timestamp=None, key=b"no value", value=None, headers=[("SPOIL", None)])
                spoil_header_name(batch)
                await (await producer.send_batch(batch, stack.settings.qualified(name), partition=0))

    asyncio.run(send_spoilt())
    restart(stack, "sequencer", "surrender")
    request = Script("run").send("allocation.requested", product="daily_capacity", gas_day=TOMORROW)
    client.settle(client.send([bid("after"), request]), stack.require_well)

    findings = audit(stack.settings)
    assert (findings.entries, findings.differences) == (before + 2, [])
    assert any("stepped over" in remark for remark in findings.remarks)
    for name, topic in (
        ("capacity", layout.JOURNAL),
        ("capacity", "answers.surrender"),
        ("surrender", layout.FAILURES),
    ):
        assert metrics(stack, name)["linepack_stray_records_total", topic] == 4
    eventually(lambda: metrics(stack, "console")["linepack_stray_records_total", topics.CHARGES] == 4)
    logged = [json.loads(line) for line in stack.children["trade"].log.read_text().splitlines()]
    named = [(line["topic"], line["offset"]) for line in logged if line["event"] == "stray record"]
    assert named == [(layout.JOURNAL, first + number) for number in range(4)]


def test_a_replaced_sequencers_late_entry_is_void_for_every_reader_and_what_it_displaced_is_sent_again(live):
    stack, client = live
    position, late, sent = len(journal_of(client)) + 1, bid("late"), bid("displaced")
    entry = Entry(position, datetime.now(UTC), late.source, late.id, late.data)
    client.publish(journal.placed([journal.entry_record(entry)], client.end(layout.JOURNAL_PARTITION) - 1))
    client.settle(client.send([sent]), stack.require_well)

    assert [one.source for one in journal_of(client)[position - 1 :]] == ["displaced"]
    assert audit(stack.settings).differences == []
    stored = f"SELECT reference FROM {stack.settings.schema_of('console')}.entries WHERE position = $1"
    assert eventually(lambda: sql(stack.settings, stored, position)) == [("displaced",)]
    with closing(sqlite3.connect("")) as db:
        pieced = Entries(db)
        pieced.add_topic(client.read([layout.JOURNAL]))
        assert [b"displaced" in record.value for record in pieced.records(position - 1, position)] == [True]
