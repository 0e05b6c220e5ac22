"""audit, statement, explain and publish on a running market: each is complete, or says that it is not."""

import json
import signal
from contextlib import contextmanager

import pytest

from linepack_cli import services
from linepack_cli.commands.audit import audit
from linepack_cli.embedded.child import stop_all
from linepack_cli.problem import Problem
from linepack_cli.script import Script
from linepack_cli.sources import running
from linepack_cli.sources.source import Wanted
from linepack_contracts import topics
from linepack_runtime.ports import Partition
from tests.support.servers import eventually, linepack, sql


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


def statement(settings, month, *options):
    return linepack("statement", "--month", month, "--format", "json", *options, settings=settings)


@contextmanager
def frozen(stack, service):
    stack.children[service].send(signal.SIGSTOP)
    try:
        yield
    finally:
        stack.children[service].send(signal.SIGCONT)


def test_with_tolerance_behind_no_total_is_given_and_explain_says_that_it_may_be_incomplete(market):
    stack, client = market
    client.settle(settle_day(client, "2020-02-01", 100_000))
    with frozen(stack, "tolerance"):
        client.await_service(services.SEQUENCER, settle_day(client, "2020-02-02", 13_000_000))
        early = statement(kafka_only(stack), "2020-02", "--timeout", 3)
        explained = linepack("explain", "--month", "2020-02", "--timeout", 3, settings=stack.settings)
    assert (early.returncode, early.stdout, "The tolerance service" in early.stderr) == (1, "", True)
    assert (explained.returncode, "£1,000.00" in explained.stdout, "incomplete" in explained.stderr) == (1, True, True)
    assert json.loads(statement(stack.settings, "2020-02", "--timeout", 60).stdout)["total_gbp"] == "131000.00"


def test_the_consoles_table_gives_what_kafka_does_and_only_what_it_lacks_is_read_from_kafka(market, monkeypatch):
    stack, client = market
    charges, schema = Partition(topics.CHARGES), stack.settings.schema_of("console")
    client.settle(settle_day(client, "2020-03-01", 100))
    stored = f"SELECT 1 FROM {schema}.results WHERE month = '2020-03' AND type = 'charge.raised'"
    eventually(lambda: sql(stack.settings, stored))
    stop_all([stack.children["console"]])
    cursor = client.end(charges)
    client.settle(settle_day(client, "2020-03-02", 200))
    read, records = [], running.Client.records
    monkeypatch.setattr(running.Client, "records", lambda *call: read.append(call[2]) or records(*call))
    with running.running_market(stack.settings, [], 60) as source:
        found = [one["data"]["amount_gbp"] for one in source.results(Wanted(["charge.raised"], "2020-03"))]
    assert (found, min(read)) == (["1.00", "2.00"], cursor - 1)

    first = json.loads(statement(stack.settings, "2020-03").stdout)["lines"][0]["id"]
    for question in ([first[:8]], ["3", "--day", "2020-03-01"], ["--user", "alder", "--month", "2020-03"]):
        indexed, scanned = (linepack("explain", *question, settings=one) for one in (stack.settings, kafka_only(stack)))
        assert (indexed.stdout, "£1.00" in indexed.stdout) == (scanned.stdout, True)
    assert "did you mean 'alder'?" in statement(stack.settings, "2020-03", "--user", "Alder").stderr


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
