"""audit, statement, explain and publish on a running market: each is complete, or says that it is not."""

import asyncio
import json
import os
import signal
import subprocess
import sys
from contextlib import contextmanager
from io import BytesIO, TextIOWrapper
from pathlib import Path

import pytest
from aiokafka import AIOKafkaProducer

from linepack import services
from linepack.errors import Problem
from linepack.script import Script
from linepack_cli.commands.audit import audit
from linepack_cli.embedded.child import stop_all
from linepack_cli.sources import running
from linepack_cli.sources.source import ResultFilter
from linepack_contracts import topics
from linepack_files.messages import parse_messages
from linepack_machine.records import Record
from linepack_runtime import layout
from linepack_runtime.ports import Partition
from tests.support.bills import billed_day
from tests.support.clock import HOURS, TOMORROW
from tests.support.servers import environment, eventually, sql


def settle_day(client, day, kwh):
    script = Script(day)
    script.send("flows.reported", user="alder", gas_day=day, input_kwh=0, output_kwh=kwh)
    script.send("prices.published", gas_day=day, sap="1", smp_buy="1", smp_sell="1")
    script.send("settlement.requested", gas_day=day)
    return client.send(script.events())


@pytest.fixture(scope="module")
def market(open_market):
    with open_market((services.CONSOLE, *services.ENGINE)) as (stack, client):
        client.send([Script("setup").send("user.registered", user="alder")])
        client.settle(settle_day(client, "2020-01-01", 100_000), stack.require_well)
        yield stack, client


def kafka_only(stack):
    return stack.settings.model_copy(update={"postgres": None})


@pytest.fixture
def linepack(run, monkeypatch):
    def command(*words, settings, stdin=""):
        with monkeypatch.context() as patch:
            patch.setattr(os, "environ", environment(settings))
            patch.setattr(sys, "stdin", TextIOWrapper(BytesIO(stdin.encode())))
            return run(*words)

    return command


@pytest.fixture
def statement(linepack):
    return lambda settings, month, *more: linepack(
        "statement", "--month", month, "--format", "json", *more, settings=settings
    )


@contextmanager
def frozen(stack, service):
    stack.children[service].send(signal.SIGSTOP)
    try:
        yield
    finally:
        stack.children[service].send(signal.SIGCONT)


def test_with_tolerance_behind_no_total_is_given_and_explain_says_that_it_may_be_incomplete(
    market, linepack, statement
):
    stack, client = market
    client.settle(settle_day(client, "2020-02-01", 100_000))
    with frozen(stack, "tolerance"):
        client.await_service(services.SEQUENCER, settle_day(client, "2020-02-02", 13_000_000))
        early = statement(kafka_only(stack), "2020-02", "--timeout", 3)
        explained = linepack("explain", "--month", "2020-02", "--timeout", 3, settings=stack.settings)
    assert (early.code, early.out, "The tolerance service" in early.err) == (1, "", True)
    assert (explained.code, "£1,000.00" in explained.out, "incomplete" in explained.err) == (1, True, True)
    assert json.loads(statement(stack.settings, "2020-02", "--timeout", 60).out)["total_gbp"] == "131000.00"


def test_the_consoles_table_gives_what_kafka_does_and_only_what_it_lacks_is_read_from_kafka(
    market, linepack, statement, monkeypatch
):
    stack, client = market
    charges, schema = Partition(topics.CHARGES), stack.settings.schema_of("console")
    client.settle(settle_day(client, "2020-03-01", 100))
    cursor, stored = client.end(charges), f"SELECT next_offset FROM {schema}.cursors WHERE topic = $1"
    eventually(lambda: sql(stack.settings, stored, stack.settings.qualified(topics.CHARGES)) == [(cursor,)])
    stop_all([stack.children["console"]])
    client.settle(settle_day(client, "2020-03-02", 200))
    read, records = [], running.Client.records
    monkeypatch.setattr(running.Client, "records", lambda *call: read.append(call[2]) or records(*call))
    with running.running_market(stack.settings, [], 60) as source:
        found = [one["data"]["amount_gbp"] for one in source.results(ResultFilter(["charge.raised"], "2020-03"))]
    assert (found, min(read)) == (["1.00", "2.00"], cursor - 1)

    first = json.loads(statement(stack.settings, "2020-03").out)["lines"][0]["id"]
    for question in ([first[:8]], ["3", "--day", "2020-03-01"], ["--user", "alder", "--month", "2020-03"]):
        indexed, scanned = (linepack("explain", *question, settings=one) for one in (stack.settings, kafka_only(stack)))
        assert (indexed.out, "£1.00" in indexed.out) == (scanned.out, True)
    assert "did you mean 'alder'?" in statement(stack.settings, "2020-03", "--user", "Alder").err


def test_one_users_statement_is_the_same_from_the_table_and_still_names_a_rejection_that_may_be_its_own(
    market, statement
):
    stack, client = market
    script = Script("misspelt")
    script.send("flows.reported", user="Alder", gas_day="2020-04-02", input_kwh=0, output_kwh=1)
    client.send(script.events())
    client.settle(settle_day(client, "2020-04-01", 100))
    if not stack.children["console"].running:
        stack.children["console"].start()
    schema = stack.settings.schema_of("console")
    stored = f"SELECT count(*) FROM {schema}.results WHERE month = '2020-04' AND type = ANY ($1)"
    eventually(lambda: sql(stack.settings, stored, ["charge.raised", "instruction.rejected"])[0][0] >= 2)
    indexed, scanned = (statement(one, "2020-04", "--user", "alder") for one in (stack.settings, kafka_only(stack)))
    assert json.loads(indexed.out) | {"gaps": None} == json.loads(scanned.out)
    assert json.loads(indexed.out)["total_gbp"] == "1.00"
    assert indexed.err.startswith("1 message was rejected, and had no effect: flows.reported")


def test_bills_and_a_statements_bills_and_gaps_come_from_a_running_market(market, linepack, statement):
    stack, client = market
    for price in ("1", "3"):
        client.settle(client.send(billed_day(price)))
    for settings in (stack.settings, kafka_only(stack)):
        bills = json.loads(linepack("bills", "--format", "json", settings=settings).out)["bills"]
        lines = json.loads(statement(settings, "2019-12").out)["lines"]
        assert [[(one["bill_id"], one["amount_gbp"]) for one in found] for found in (bills, lines)] == [
            [("BAL-000001", "1.00"), ("BAL-000002", "2.00")]
        ] * 2
    gaps = [json.loads(statement(one, "2020-01").out)["gaps"] for one in (stack.settings, kafka_only(stack))]
    assert ([gap["kind"] for gap in gaps[0]], gaps[1]) == (["no_flows"] * 30, None)


def test_a_question_loads_none_of_the_libraries_that_only_a_service_needs():
    code = "import sys, linepack_cli.commands.statement, linepack_cli.sources.running; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert {"aiokafka", "faststream", "fastapi", "uvicorn", "prometheus_client"} & set(loaded) == {"aiokafka"}


def test_publish_names_the_frozen_service_and_not_the_one_that_waits_for_it(market, linepack):
    stack, client = market
    line = json.dumps({"type": "allocation.requested", "data": {"product": "daily_capacity", "gas_day": str(TOMORROW)}})
    script = Script("period")
    script.send("parameters.set", **HOURS)
    script.send("asep.registered", asep="Bacton", reserve_price="0")
    script.send("capability.declared", gas_day=TOMORROW, aseps=["Bacton"], capability_kwh=1)
    client.settle(client.send(script.events()))
    with frozen(stack, "surrender"):
        client.await_service(services.SEQUENCER, client.send(parse_messages(Path(), line, timed=False)))
        eventually(lambda: client.announcement(layout.JOURNAL_PARTITION, "capacity")[1])
        told = linepack("publish", "-", "--timeout", 3, stdin=line, settings=stack.settings)
    assert (told.code, "The surrender service" in told.err, "capacity" in told.err) == (1, True, False)


def test_stray_records_and_a_transactions_marker_are_stepped_over_and_the_strays_are_named(market, linepack, statement):
    stack, client = market

    async def transact():
        producer = AIOKafkaProducer(**stack.settings.kafka_options(), transactional_id=stack.settings.market)
        async with producer, producer.transaction():
            await producer.send(stack.settings.qualified(topics.PAYMENTS), b"refused")

    line = '{"type": "user.registered", "data": {"user": "birch"}}'
    linepack("publish", "-", stdin=line, settings=stack.settings)
    offset = client.end(Partition(topics.CHARGES))
    for value in (b"hello", b'{"type": "charge.raised", "data": {}}'):
        client.publish([Record(topic, None, value) for topic in (*topics.OUTBOUND, layout.JOURNAL, layout.FAILURES)])
    asyncio.run(transact())
    named = f"charge.raised, partition 0, offset {offset};"
    billed = statement(kafka_only(stack), "2020-01", "--timeout", 60)
    assert (json.loads(billed.out)["total_gbp"], named in billed.err) == ("1000.00", True)
    explained = linepack("explain", "--day", "2020-01-01", settings=stack.settings)
    assert (explained.code, "stepped over (14)" in explained.err) == (0, True)
    assert linepack("publish", "-", "--again", stdin=line, settings=stack.settings).code == 0
    audited = linepack("audit", settings=stack.settings)
    assert (audited.code, "stepped over (20): journal" in audited.out) == (0, True)


def test_an_audit_names_a_record_that_was_never_journalled_and_then_keeps_the_earlier_export(market, tmp_path):
    stack, client = market
    export = tmp_path / "journal.jsonl"
    assert audit(stack.settings, export).differences == []
    backup = export.read_text()
    with frozen(stack, "sequencer"):
        ((partition, end),) = client.send([Script("late").send("user.registered", user="cedar")]).items()
        found = audit(stack.settings, export, patience_seconds=3).differences
    assert found == [f"never journalled, refused or repeated: {partition.topic}, partition 0, offset {end - 1}"]
    assert (export.read_text(), list(tmp_path.iterdir())) == (backup, [export])
    export.write_text(backup * 2)
    with pytest.raises(Problem, match="so it was left as it is"):
        audit(kafka_only(stack), export)
    export.write_text(backup)
    assert (audit(stack.settings, export).differences, "cedar" in export.read_text()) == ([], True)


def test_an_audit_finds_a_bill_that_the_journal_does_not_give(market):
    stack, client = market
    client.settle(client.send(billed_day("1")))
    assert audit(stack.settings).differences == []
    bill = next(value for value in client.values([topics.BILLS]) if b'"type":"bill.issued"' in value)
    client.publish([Record(topics.BILLS, "alder", bill.replace(b'"1.00"', b'"9.00"'))])
    (difference,) = audit(stack.settings).differences
    assert json.loads(bill)["id"] in difference
