"""Audits that go on from a checkpoint, one after another on the same market."""

import json
import os

import pytest
from aiokafka import TopicPartition
from aiokafka.admin import RecordsToDelete

from linepack import services
from linepack.script import Script
from linepack_cli.admin import provision
from linepack_cli.admin.audit import checks
from linepack_cli.admin.restore.refill import restore
from linepack_cli.commands.audit import audit
from linepack_cli.embedded.child import stop_all
from linepack_cli.running.client import Client
from linepack_contracts import topics
from linepack_machine.records import Record
from linepack_runtime import journal, layout
from tests.support.servers import environment, eventually, journal_of, sql


def settled_day(day):
    script = Script(day)
    script.send("flows.reported", user="alder", gas_day=day, input_kwh=0, output_kwh=1000)
    script.send("prices.published", gas_day=day, sap="1", smp_buy="2", smp_sell="1")
    script.send("settlement.requested", gas_day=day)
    return script.events()


def begin(client):
    client.settle(client.send([Script("setup").send("user.registered", user="alder"), *settled_day("2020-01-01")]))


@pytest.fixture(scope="module")
def market(open_market):
    with open_market() as (stack, client):
        begin(client)
        yield stack.settings, client


@pytest.fixture
def checkpoint(market, tmp_path):
    assert audit(market[0], checkpoint=tmp_path / "checkpoint").differences == []
    return tmp_path / "checkpoint"


def test_it_says_which_part_it_has_proved_and_reads_nothing_before_it(market, run, tmp_path, monkeypatch):
    settings, client = market
    monkeypatch.setattr(os, "environ", environment(settings))
    words = ("audit", "--checkpoint", tmp_path / "checkpoint")
    proved = len(journal_of(client))
    assert f"Replayed {proved} journal entries" in run(*words).out
    # The correction is charged as a difference from the settlement that the checkpoint holds.
    script = Script("correction")
    script.send("flows.reported", user="alder", gas_day="2020-01-01", input_kwh=0, output_kwh=3000)
    script.send("settlement.requested", gas_day="2020-01-01")
    before = client.ends([layout.JOURNAL, *topics.RESULTS])
    client.settle(client.send(script.events()))
    results = len(list(client.read(since=before)))

    starts, records_after = {}, Client.records_after

    def noting(client, cursor, end):
        starts[cursor.source] = cursor.next_offset
        return records_after(client, cursor, end)

    monkeypatch.setattr(Client, "records_after", noting)
    done = run(*words)
    assert (done.code, f"after entry {proved}. The journal was last replayed from its start" in done.out) == (0, True)
    assert f"Replayed journal entries {proved + 1} to {proved + 2} into {results} results." in done.out
    assert done.out.endswith(f"now stands after entry {proved + 2}.\n")
    assert {partition: starts[partition] for partition in before} == before
    assert "no later entry" in run(*words).out
    assert f"Replayed {proved + 2} journal entries" in run(*words, "--from-start").out


def test_what_was_in_flight_is_checked_by_the_next_audit(market, checkpoint, monkeypatch):
    settings, client = market
    proved, failures = len(journal_of(client)), checks.Audit._read_failures

    def with_more_sent(*call):
        client.publish([Record(topics.PAYMENTS, None, b"refused")])
        client.settle(client.send(settled_day("2020-01-02")))
        client.settle(client.ends(topics.INBOUND))
        return failures(*call)

    with monkeypatch.context() as patch:
        patch.setattr(checks.Audit, "_read_failures", with_more_sent)
        during = audit(settings, checkpoint=checkpoint)
    after = audit(settings, checkpoint=checkpoint)
    assert (during.entries, during.differences, during.remarks) == (proved, [], [])
    assert (after.skipped, after.entries, after.resends) == (proved, proved + 3, 0)
    assert (after.differences, after.remarks) == ([], [])


def test_a_repeat_of_an_old_message_and_a_resend_of_an_old_result_are_no_differences(market, checkpoint):
    settings, client = market
    client.settle(client.send(settled_day("2020-01-01")))
    client.publish([Record(topics.CHARGES, None, next(client.values([topics.CHARGES])))] * 2)
    found = audit(settings, checkpoint=checkpoint)
    assert (found.skipped, found.resends, found.differences, found.remarks) == (found.entries, 2, [], [])


def test_an_export_is_still_of_the_whole_journal(market, checkpoint, tmp_path):
    settings, client = market
    client.settle(client.send(settled_day("2020-01-03")))
    found = audit(settings, tmp_path / "resumed", checkpoint=checkpoint)
    audit(settings, tmp_path / "whole")
    assert (found.entries - found.skipped, found.differences) == (3, [])
    assert (tmp_path / "resumed").read_text() == (tmp_path / "whole").read_text()


def test_the_table_is_checked_at_its_ends_and_wherever_an_audit_without_postgres_left_it_unchecked(market, checkpoint):
    settings, client = market
    change = f"UPDATE {settings.schema_of('sequencer')}.journal SET message = reverse(message) WHERE position = $1"

    def differences_with_changed(position):
        sql(settings, change, position)
        differences = audit(settings, checkpoint=checkpoint).differences
        sql(settings, change, position)
        return differences

    last = len(journal_of(client))
    assert differences_with_changed(last) == [f"the sequencer's table differs from the journal topic: entry {last}"]
    client.settle(client.send(settled_day("2020-01-04")))
    assert audit(settings.model_copy(update={"postgres": None}), checkpoint=checkpoint).entries == last + 3
    assert [fault.split()[-1] for fault in differences_with_changed(last + 1)] == [str(last + 1)]


def test_another_releases_checkpoint_is_made_afresh(market, checkpoint, monkeypatch):
    monkeypatch.setattr(checks, "rules_installed", lambda: "those of the next release")
    first, second = (audit(market[0], checkpoint=checkpoint) for _ in range(2))
    assert (first.skipped, first.differences, "another release" in first.remarks[0]) == (0, [], True)
    assert (second.skipped, second.differences, second.remarks) == (first.entries, [], [])


def test_a_log_that_was_cut_or_replaced_is_noticed_and_an_audit_that_fails_moves_nothing(open_market, tmp_path):
    """One test, as each step spoils its market further."""
    checkpoint = tmp_path / "checkpoint"
    with open_market() as (stack, client):
        settings = stack.settings
        begin(client)
        stop_all(list(stack.children.values()))
        assert audit(settings, checkpoint=checkpoint).differences == []
        entries = journal_of(client)

        def replace(topic, records):
            name = settings.qualified(topic)
            client.administer(lambda admin: admin.delete_topics([name]))
            eventually(lambda: name not in client.administer(lambda admin: admin.list_topics()))
            provision.create_market_topics(settings)
            with Client(settings, "test") as fresh:
                fresh.publish(records)

        def failing():
            before = checkpoint.read_bytes()
            found = audit(settings, patience_seconds=0, checkpoint=checkpoint)
            assert (checkpoint.read_bytes(), found.remarks[-1]) == (before, f"Nothing was written to {checkpoint}.")
            return [fault.partition(":")[0] for fault in found.differences], found.remarks[0]

        charge = next(client.values([topics.CHARGES]))
        client.publish([Record(topics.CHARGES, None, charge.replace(b'gbp":"', b'gbp":"1'))])
        assert failing()[0] == ["published with other figures"]

        start = {TopicPartition(settings.qualified(topics.CHARGES), 0): RecordsToDelete(-1)}
        client.administer(lambda admin: admin.delete_records(start))
        faults, remark = failing()
        assert (set(faults), "charge.raised/0 has been cut or replaced" in remark) == ({"never published"}, True)

        # A restore brings back the same entries and results, at other offsets and times.
        replace(layout.JOURNAL, [journal.entry_record(entry) for entry in entries[:2]])
        assert "the journal does not begin with the 5 entries that the checkpoint proved" in failing()[0]
        restore(settings)
        restored, resumed = (audit(settings, checkpoint=checkpoint) for _ in range(2))
        assert (restored.skipped, restored.differences, "journal/0, charge" in restored.remarks[0]) == (0, [], True)
        assert (resumed.skipped, resumed.differences, resumed.remarks) == (5, [], [])

        # The first entry's time is changed in both copies of the journal, and no result shows it.
        forged = [entries[0]._replace(time=entries[0].time.replace(year=2000)), *entries[1:]]
        replace(layout.JOURNAL, records := [journal.entry_record(entry) for entry in forged])
        change = f"UPDATE {settings.schema_of(services.SEQUENCER)}.journal SET message = $1 WHERE position = 1"
        sql(settings, change, records[0].value.decode())
        for service in services.RULE_SERVICES:
            client.announce(client.ends([layout.JOURNAL]), service)
        assert audit(settings).differences == []
        assert failing()[0] == ["the journal does not begin with the 5 entries that the checkpoint proved"]

        failure = {"service": "tolerance", "position": 3, "traceback": ""}
        client.publish([Record(layout.FAILURES, None, json.dumps(failure).encode(), ())])
        assert "other entries are on record as internal_error than those that the checkpoint proved" in failing()[0]


def test_a_replaying_sequencer_is_not_awaited_on_a_topic_that_it_never_reads(open_market, monkeypatch):
    awaited = []
    monkeypatch.setattr(Client, "await_service", lambda _, service, offsets: awaited.append(service))
    with open_market([services.SEQUENCER], replay=True) as (stack, client):
        client.publish([Record(topics.BIDS, None, b"stray")])
        monkeypatch.setattr(Client, "absent", lambda *_: [])
        audit(stack.settings)
    assert awaited == list(services.RULE_SERVICES)
