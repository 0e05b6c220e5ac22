"""A Kafka that is cut, emptied or left behind."""

import json
import shutil
import signal
import struct
from datetime import timedelta

import psutil
import pytest
from aiokafka import TopicPartition
from aiokafka.admin import RecordsToDelete
from aiokafka.record.util import calc_crc32c

from linepack import memory, services
from linepack.errors import BadInput, Problem
from linepack.results import in_order
from linepack.script import Script
from linepack_cli.admin.keys import keys_for
from linepack_cli.admin.provision import as_service
from linepack_cli.admin.restore.refill import restore
from linepack_cli.commands.audit import audit
from linepack_cli.embedded.child import stop_all
from linepack_cli.embedded.stack import probe
from linepack_cli.running.client import Client
from linepack_contracts import topics
from linepack_machine.failures import Unavailable
from linepack_runtime import layout
from linepack_runtime.ports import Partition
from linepack_runtime.topics import topic_names
from tests.support.bills import assert_billed_once, billed_day
from tests.support.clock import HOURS, TOMORROW
from tests.support.generated import generated_market
from tests.support.market import parsed
from tests.support.servers import assert_equals_memory, eventually, journal_of, linepack, metrics, restart, sql

BIDS = Partition(topics.BIDS)


def state(stack, name):
    return probe(stack.ports[name], "/livez")


def segment(folder, settings, topic):
    """The file of a stopped broker's partition, and where each of its batches starts, by its first offset."""
    (path,) = (folder / "kafka" / "data" / f"{settings.qualified(topic)}-0").glob("*.log")
    raw, places, at = path.read_bytes(), {}, 0
    while at < len(raw):
        offset, length = struct.unpack_from(">qi", raw, at)
        places[offset], at = at, at + 12 + length
    return path, places


def cut(folder, settings, topic, offset):
    path, places = segment(folder, settings, topic)
    path.write_bytes(path.read_bytes()[: places[max(first for first in places if first <= offset)]])


def postdate_last_batch(folder, settings, topic, seconds):
    """Which leaves the log as it would be if the broker's clock had since been set back."""
    path, places = segment(folder, settings, topic)
    raw, at = bytearray(path.read_bytes()), max(places.values())
    struct.pack_into(">q", raw, at + 35, struct.unpack_from(">q", raw, at + 35)[0] + seconds * 1000)
    struct.pack_into(">I", raw, at + 17, calc_crc32c(bytes(raw[at + 21 :])))
    path.write_bytes(raw)


@pytest.mark.lengthy
def test_a_market_notices_each_way_that_its_servers_let_it_down_and_is_brought_back(own_market, tmp_path, monkeypatch):
    """One test, as servers of its own are slow to start."""
    day, script = TOMORROW, Script("test")
    script.send("parameters.set", capacity_bid_limit=100, **HOURS)
    script.send("user.registered", user="alder")
    script.send("asep.registered", asep="Bacton", reserve_price="0")
    script.send("capability.declared", gas_day=day, aseps=["Bacton"], capability_kwh=10**9)
    setup = script.events()
    bids = [script.bid("daily_capacity", "alder", f"b{n}", 10**6, "1", asep="Bacton", gas_day=day) for n in range(40)]
    script.send("allocation.requested", product="daily_capacity", gas_day=day)

    with own_market(names=(services.CONSOLE, *services.ENGINE)) as (embedded, stack, client):
        settings, kafka = stack.settings, embedded.kafka

        def start_kafka():
            kafka.start()
            kafka.wait()
            return Client(settings, "test")

        client.settle(client.send(setup), stack.require_well)
        ends = [client.send([bid]) for bid in bids[:20]]
        client.settle(ends[-1], stack.require_well)
        read_to, answered = client.announced(layout.JOURNAL_PARTITION, "credit"), client.end(Partition(topics.ANSWERS))

        # The last ten bids and the last answer are cut off, and the log grows past the cursor again unseen.
        stack.children["sequencer"].send(signal.SIGSTOP)
        kafka.child.kill()
        cut(tmp_path, settings, topics.BIDS, ends[10][BIDS] - 1)
        cut(tmp_path, settings, topics.ANSWERS, answered - 1)
        with start_kafka() as client:
            assert client.announced(layout.JOURNAL_PARTITION, "credit") == read_to, "not 0, as the coordinator loads"
            sent = client.send(bids[20:39])
            assert sent[BIDS] > ends[-1][BIDS]
            stack.children["sequencer"].send(signal.SIGCONT)
            eventually(lambda: state(stack, "sequencer") == "halted")
            restart(stack, "sequencer")
            eventually(lambda: state(stack, "sequencer") == "halted")
            assert "bid.submitted/0 is not the one that was read" in stack.children["sequencer"].log.read_text()
            eventually(lambda: metrics(stack, "console")["linepack_logs_replaced_total", topics.ANSWERS])

            done = linepack("restore", settings=settings)
            assert (done.returncode, "read again what Kafka still has of bid.submitted/0." in done.stdout) == (0, True)
            restart(stack, "sequencer")
            client.await_service("sequencer", sent)
            client.settle(client.send(script.events()[-1:]))
            journal, published = journal_of(client), assert_equals_memory(client)
            assert [entry.id for entry in journal[5:-1]] == [bid.id for bid in bids[:39]]
            assert len(list(client.values([topics.CHARGES]))) == 39
            client.settle(client.send(billed_day("1")))
            journal, published = journal_of(client), assert_equals_memory(client)

        # Kafka loses everything, and the first restore dies half way.
        kafka.child.kill()
        shutil.rmtree(tmp_path / "kafka" / "data")
        with start_kafka() as client:
            for name in ("trade", "console"):
                restart(stack, name)
                log = stack.children[name].log
                eventually(lambda log=log: "if Kafka has lost it, run `linepack restore`" in log.read_text())
            with monkeypatch.context() as patch:
                patch.setattr(Client, "announce", lambda *_: (_ for _ in ()).throw(Unavailable("cut off")))
                with pytest.raises(Unavailable):
                    restore(settings)
            restart(stack, "capacity")
            eventually(lambda: "a restore has begun and not finished" in stack.children["capacity"].log.read_text())
            assert "No result was missing." in restore(settings)
            assert (journal_of(client), sorted(client.values())) == (journal, sorted(published))
            client.settle(client.send(bids[38:]))
            assert journal_of(client)[len(journal) :][0].id == bids[39].id
            assert len(list(client.values())) == len(assert_equals_memory(client)) == len(published) + 1
            client.settle(client.send(billed_day("3")))
            bills = parsed(client.values([topics.BILLS])).of("bill.issued")
            assert [(one["bill_id"], one["amount_gbp"]) for one in bills] == [
                ("BAL-000001", "1.00"),
                ("BAL-000002", "2.00"),
            ]
            assert audit(settings).differences == []
            assert [name for name, child in stack.children.items() if "provision" in child.log.read_text()] == []

            stack.children["sequencer"].kill()
            client.send(setup[:1])
        kafka.child.kill()
        postdate_last_batch(tmp_path, settings, topics.MARKET, 3600)
        with start_kafka() as client:
            stack.children["sequencer"].start()
            assert eventually(lambda: client.announcement(BIDS, "sequencer")[1]).partition("/")[0] in topics.INBOUND
            assert max(age for name, age in metrics(stack, "sequencer").items() if "held" in name[0]) > 1

        eventually(lambda: all(probe(stack.ports[name], "/readyz") for name in ("credit", "console")))
        frozen = [postgres := psutil.Process(embedded.postgres.child.process.pid), *postgres.children()]
        try:
            for process in frozen:
                process.suspend()
            eventually(lambda: not any(probe(port, "/readyz") for port in stack.ports.values()), 60)
        finally:
            for process in frozen:
                process.resume()


def test_a_market_moves_by_its_export_to_servers_that_have_nothing_or_only_the_end_of_it(open_market, tmp_path):
    events, export, older = generated_market(2)[:400], tmp_path / "journal.jsonl", tmp_path / "older.jsonl"
    with open_market((*services.ENGINE, services.GATEWAY), replay=True, timetable=True) as (stack, client):
        settings = stack.settings

        def stored_up_to():
            tables = (f"{settings.schema_of('gateway')}.{name}" for name in ("entries", "answers", "deliveries"))
            return [sql(settings, f"SELECT coalesce(max(position), 0) FROM {table}")[0][0] for table in tables]

        client.settle(client.send_file(events[:300], events[300].time), stack.require_well)
        export.touch(0o644)
        audit(settings, export)
        assert export.stat().st_mode & 0o777 == 0o600
        lines, journal = export.read_text().splitlines(keepends=True), journal_of(client)
        older.write_text("".join(lines[:100]))
        eventually(lambda: min(stored_up_to()) > 100)
        stop_all(list(stack.children.values()))

        # The journal's first half has expired, and the sequencer's table is lost.
        half = {TopicPartition(settings.qualified(layout.JOURNAL), 0): RecordsToDelete(len(lines) // 2)}
        client.administer(lambda admin: admin.delete_records(half))
        sql(settings, f"DROP SCHEMA {settings.schema_of('sequencer')} CASCADE")
        with pytest.raises(Problem, match=f"reached entry {len(lines)}, and only the first 100 can be found"):
            restore(settings, older)
        (tmp_path / "other.jsonl").write_text("".join(lines[:-2] + lines[-1:]))
        with pytest.raises(Problem, match="not of one market"):
            restore(settings, tmp_path / "other.jsonl")
        (tmp_path / "plain.jsonl").write_text("".join(lines[1:]))
        with pytest.raises(BadInput, match="does not start as a journal does"):
            restore(settings, tmp_path / "plain.jsonl")
        assert "No result was missing." in restore(settings, export)
        assert journal_of(client) == journal

        # Now all of Kafka has gone too, with one service's schema, and the export is an old one.
        names = [settings.qualified(name) for name in topic_names(settings, services.AWAITED)]
        client.administer(lambda admin: admin.delete_topics(names))
        eventually(lambda: set(names).isdisjoint(client.administer(lambda admin: admin.list_topics())))
        sql(settings, f"DROP SCHEMA {settings.schema_of('surrender')} CASCADE")
        assert any(f"Entries 101 to {len(lines)}." in line for line in restore(settings, older, accept_loss=True))
        assert max(stored_up_to()) == 100
        restart(stack, *services.ENGINE, services.GATEWAY)
        with Client(settings, "test") as client:
            client.settle(client.send_file(events, memory.timetable_end(events, None)), stack.require_well)
            published = list(client.values())
    assert in_order(published) == list(memory.replay(events, timetable=True))
    assert len({json.loads(value)["id"] for value in published}) == len(published)


def test_the_charges_of_discarded_entries_are_set_aside_and_never_billed(open_market, tmp_path):
    def settle(script, day):
        script.send("prices.published", gas_day=day, sap=1, smp_buy=2, smp_sell=1)
        script.send("flows.reported", user="alder", gas_day=day, input_kwh=0, output_kwh=10**6)
        script.send("settlement.requested", gas_day=day)

    script, later = Script("test").at("2001-02-02"), Script("later").at("2001-02-03")
    script.send("user.registered", user="alder")
    settle(script, "2001-01-30")
    settle(script, "2001-01-31")
    settle(later, "2001-01-29")
    later.send("billing.requested", ledger="balancing", month="2001-01", waiver="Agreed.")
    export, discarded = tmp_path / "journal.jsonl", tmp_path / "discarded.jsonl"
    with open_market((*services.ENGINE, services.GATEWAY), replay=True) as (stack, client):
        settings = stack.settings
        client.settle(client.send_file(script.events(), script.now + timedelta(hours=1)), stack.require_well)
        client.await_service(services.BILLING, client.ends([topics.CHARGES]))
        audit(settings, export)
        export.write_text("".join(export.read_text().splitlines(keepends=True)[:-3]))

        # The journal is lost, and the results are not. The gateway stays running.
        stop_all([stack.children[name] for name in services.ENGINE])
        names = [settings.qualified(name) for name in (layout.JOURNAL, layout.REPLAY)]
        client.administer(lambda admin: admin.delete_topics(names))
        eventually(lambda: set(names).isdisjoint(client.administer(lambda admin: admin.list_topics())))
        sql(settings, f"DROP SCHEMA {settings.schema_of('sequencer')} CASCADE")
        with pytest.raises(FileNotFoundError):
            restore(settings, export, accept_loss=True, discarded=tmp_path / "none" / "discarded.jsonl")
        assert any(str(discarded) in line for line in restore(settings, export, accept_loss=True, discarded=discarded))
        restart(stack, *services.ENGINE)
        with Client(settings, "test") as client:
            client.settle(client.send_file(later.events(), later.now + timedelta(hours=1)), stack.require_well)
            results = parsed(assert_equals_memory(client))
        assert audit(settings).differences == []
        stored = f"SELECT gas_day::text FROM {settings.schema_of('gateway')}.results WHERE type = 'charge.raised'"
        eventually(lambda: sorted(sql(settings, stored)) == [("2001-01-29",), ("2001-01-30",)])
    assert_billed_once(results)
    assert results.one("bill.issued")["amount_gbp"] == "40000.00"
    assert parsed(discarded.read_bytes().splitlines()).one("charge.raised")["gas_day"] == "2001-01-31"
    assert discarded.stat().st_mode & 0o777 == 0o600


def test_an_administrators_command_runs_nothing_that_a_service_has_planted_with_its_own_rights(open_market):
    with open_market((services.SEQUENCER, services.GATEWAY)) as (stack, client):
        settings, script = stack.settings, Script("test")
        client.await_service(services.SEQUENCER, client.send([script.send("user.registered", user="alder")]))
        stop_all(list(stack.children.values()))
        planted = {services.SEQUENCER: "lease", services.GATEWAY: "keys"}
        commands = {services.SEQUENCER: lambda: restore(settings), services.GATEWAY: lambda: keys_for(settings, ["a"])}
        for name, table in planted.items():
            own, schema = as_service(settings, name), settings.schema_of(name)
            # This fails any change that is made with other rights than the service's.
            sql(own, f"ALTER TABLE {schema}.{table} ADD CHECK (current_user = '{schema}') NOT VALID")
            commands[name]()
            sql(own, f"CREATE FUNCTION {schema}.f() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RESET ROLE; END'")
            sql(own, f"CREATE TRIGGER f AFTER INSERT OR UPDATE ON {schema}.{table} EXECUTE FUNCTION {schema}.f()")
            with pytest.raises(Problem, match=f"has made the function {schema}.f,"):
                commands[name]()
