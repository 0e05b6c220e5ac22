"""Services that are killed, frozen or left down, and databases that are lost or restored."""

import json
import signal
import subprocess
import time
from datetime import UTC, datetime
from functools import cache

import pytest
from pydantic import SecretStr

from linepack import memory, services
from linepack.results import in_order
from linepack.script import Script
from linepack_cli.commands.audit import audit
from linepack_cli.embedded.child import stop_all
from linepack_cli.embedded.ports import free_ports
from linepack_cli.embedded.stack import probe
from linepack_contracts import topics
from linepack_domain.calendar import MINUTE, UK
from linepack_machine.records import Record
from linepack_runtime import layout
from linepack_sequencer.commands import SOURCE
from tests.support.clock import HOURS, TOMORROW
from tests.support.generated import generated_market
from tests.support.market import parsed
from tests.support.servers import assert_equals_memory, eventually, journal_of, linepack, metrics, restart, sql

EVENTS = generated_market(1)
FIRST_PERIODS = next(n for n, event in enumerate(EVENTS) if event.data.type == "constraint.declared")


@cache
def expected():
    return list(memory.replay(EVENTS, timetable=True))


def send(client, start, stop=None):
    """Part of the generated market. The timetable runs up to the next message."""
    until = EVENTS[stop].time if stop else memory.timetable_end(EVENTS, None)
    return client.send_file(EVENTS[start:stop], until)


def test_killing_the_sequencer_and_capacity_in_mid_stream_changes_no_result(open_market):
    with open_market(replay=True, timetable=True) as (stack, client):
        cuts = [0, 200, FIRST_PERIODS, FIRST_PERIODS + 150]
        for start, stop in zip(cuts, [*cuts[1:], None], strict=True):
            before = client.ends([topics.ANSWERS])
            sent = send(client, start, stop)
            eventually(lambda before=before: client.ends([topics.ANSWERS]) != before)
            restart(stack, "sequencer", "capacity")
        client.settle(sent, stack.require_well)
        assert in_order(client.values()) == expected()


@pytest.mark.parametrize(("down", "waiting"), [("surrender", "capacity"), ("capacity", "surrender")])
def test_one_side_of_the_exchange_is_down_for_several_periods_and_the_other_is_killed_as_it_waits(
    open_market, down, waiting
):
    with open_market(replay=True, timetable=True) as (stack, client):
        stack.children[down].kill()
        sent = send(client, 0)
        eventually(lambda: metrics(stack, waiting)["linepack_peer_wait_seconds", down] > 0.5)
        client.await_service("sequencer", sent)
        client.await_service("incentive", client.ends([layout.JOURNAL]))
        assert not parsed(client.values()).of("bid.allocated", product="daily_capacity"), "neither side of any match"
        restart(stack, waiting, down)
        client.settle(sent, stack.require_well)
        assert in_order(client.values()) == expected()


def test_a_frozen_copy_is_replaced_by_its_standby_and_fenced_when_it_wakes(open_market):
    with open_market(replay=True, timetable=True, lease_seconds=4) as (stack, client):
        stack.add("standby", "capacity", *free_ports(1))
        stack.wait("standby", "standby")
        send(client, 0, FIRST_PERIODS)
        eventually(lambda: any(client.ends([topics.ANSWERS]).values()))
        stack.children["capacity"].send(signal.SIGSTOP)
        stack.wait("standby")
        sent = send(client, FIRST_PERIODS)
        stack.children["capacity"].send(signal.SIGCONT)
        stack.wait("capacity", "standby")
        client.settle(sent, stack.require_well)
        assert in_order(client.values()) == expected()


@pytest.mark.parametrize("outbox_works", [True, False])
def test_results_that_were_committed_and_not_published_are_saved_by_the_outbox_and_missed_by_the_audit_without(
    open_market, outbox_works
):
    with open_market(replay=True) as (stack, client):
        schema = stack.settings.schema_of("capacity")
        pause = "BEGIN PERFORM pg_sleep(1.5); RETURN NULL; END"
        skip, each_row = "BEGIN RETURN NULL; END", "FOR EACH ROW EXECUTE FUNCTION"
        slow_commit = f"DEFERRABLE INITIALLY DEFERRED {each_row}"
        sql(
            stack.settings,
            f"CREATE FUNCTION {schema}.linger() RETURNS trigger LANGUAGE plpgsql AS '{pause}'",
        )
        sql(
            stack.settings,
            f"CREATE CONSTRAINT TRIGGER linger AFTER INSERT ON {schema}.aseps {slow_commit} {schema}.linger()",
        )
        if not outbox_works:
            sql(stack.settings, f"CREATE FUNCTION {schema}.skip() RETURNS trigger LANGUAGE plpgsql AS '{skip}'")
            sql(stack.settings, f"CREATE TRIGGER skip BEFORE INSERT ON {schema}.outbox {each_row} {schema}.skip()")
        script = Script("test")
        script.send("asep.registered", asep="Bacton", reserve_price="0")
        script.send("capability.declared", gas_day="2000-01-02", aseps=["Bacton"], capability_kwh=1)
        sent = client.send_file(script.events(), script.now)
        eventually(lambda: sql(stack.settings, "SELECT 1 FROM pg_stat_activity WHERE wait_event = 'PgSleep'"))
        restart(stack, "capacity")
        client.settle(sent, stack.require_well)
        checked = linepack("audit", settings=stack.settings)
        assert (checked.returncode, "never published: pool.measured" in checked.stdout) == (
            (0, False) if outbox_works else (1, True)
        )


def test_a_lost_schema_is_rebuilt_and_a_backup_restored_with_nothing_published_twice(open_market, postgres, tmp_path):
    with open_market(replay=True, timetable=True, postgres=SecretStr(postgres.url())) as (stack, client):
        url, backup = stack.settings.postgres.get_secret_value(), tmp_path / "backup"
        client.settle(send(client, 0, 300), stack.require_well)
        subprocess.run([postgres.binaries / "pg_dump", "-Fc", "-f", backup, url], check=True)
        client.settle(send(client, 300, FIRST_PERIODS + 150), stack.require_well)

        stop_all(list(stack.children.values()))
        subprocess.run([postgres.binaries / "pg_restore", "--clean", "--if-exists", "-d", url, backup], check=True)
        for lost in ("capacity", "tolerance"):
            sql(stack.settings, f"DROP SCHEMA {stack.settings.schema_of(lost)} CASCADE")
        restart(stack, *services.ENGINE)
        client.settle(send(client, FIRST_PERIODS + 150), stack.require_well)

        published = list(client.values())
        assert (in_order(published), len(published)) == (expected(), len(expected()))
        stored = sql(
            stack.settings, f"SELECT message FROM {stack.settings.schema_of('sequencer')}.journal ORDER BY position"
        )
        assert [json.loads(message)["id"] for (message,) in stored] == [entry.id for entry in journal_of(client)]
        assert audit(stack.settings, tmp_path / "journal.jsonl").differences == []
        sql(
            stack.settings,
            f"UPDATE {stack.settings.schema_of('sequencer')}.journal SET message = '' WHERE position = 9",
        )
        # Any service's charge can be first on the topic, and a digit before a minus sign would be no sum at all.
        charge = next(value for value in client.values([topics.CHARGES]) if b'gbp":"-' not in value)
        client.publish([Record(topics.CHARGES, None, charge.replace(b'gbp":"', b'gbp":"1'))])
        faults = [fault.partition(":")[0] for fault in audit(stack.settings).differences]
        assert faults == ["the sequencer's table differs from the journal topic", "published with other figures"]
    assert linepack("replay", tmp_path / "journal.jsonl").stdout.encode().splitlines() == expected()


def test_a_service_stops_cleanly_on_sigterm_and_logs_json_that_names_the_cause(open_market):
    with open_market(replay=True, timetable=True) as (stack, client):
        client.settle(send(client, 0), stack.require_well)
        figures = metrics(stack, "capacity")
        rejected = parsed(value for value in expected() if b"linepack/capacity" in value).of(
            "instruction.rejected", reason="unknown_user"
        )
        assert figures["linepack_messages_total", "rejected", "unknown_user"] == len(rejected) > 0
        assert figures["linepack_allocated_kwh_total", "daily_capacity"] > 0
        assert probe(stack.ports["capacity"], "/readyz") == "active"
        stop_all(list(stack.children.values()))
        secret = stack.children["capacity"].environment["LINEPACK_POSTGRES"].split(":")[2].partition("@")[0]
        assert [child.process.returncode for child in stack.children.values()] == [0] * len(services.ENGINE)
        log = stack.children["capacity"].log.read_text()
        lines = [json.loads(line) for line in log.splitlines()]
        assert lines[-1]["event"] == "stopped"
        assert all(line["causationid"] for line in lines if line["event"] == "handled")
        assert secret not in log


@pytest.mark.lengthy
def test_the_sequencer_is_down_across_a_gate_and_several_periods_and_puts_each_bid_in_its_place(open_market):
    """On the real clock, with periods a minute apart. Clock times have no seconds, so this takes over a minute.

    It cannot pass in the hour that repeats when the clocks go back, since no clock time names a gate in that hour.
    """
    with open_market(timetable=True) as (stack, client):
        now = datetime.now(UTC)
        first = (now + MINUTE * 1.25).replace(second=0, microsecond=0)
        gate = first + MINUTE
        day, script = TOMORROW, Script("test")
        clocks = {"first_period": first, "interruptible_close": gate}
        clocks = {name: f"{instant.astimezone(UK):%H:%M}" for name, instant in clocks.items()}
        script.send("parameters.set", period_minutes=1, period_interval_minutes=1, **HOURS | clocks)
        script.send("user.registered", user="alder")
        script.send("asep.registered", asep="Bacton", reserve_price="0")
        script.send("capability.declared", gas_day=day, aseps=["Bacton"], capability_kwh=10**9)
        client.settle(client.send(script.events()), stack.require_well)
        stack.children["sequencer"].kill()

        sent = {}
        for name, after in (("before", now), ("between", first), ("late", gate)):
            time.sleep(max(0, (after - datetime.now(UTC)).total_seconds() + 0.3))
            products = ("daily_capacity", "interruptible_capacity")
            sent = client.send(
                [script.bid(one, "alder", name, 10**6, "1", asep="Bacton", gas_day=day) for one in products]
            )
        stack.children["sequencer"].start()
        client.settle(sent, stack.require_well)

        entries = journal_of(client)[5:]
        order = [entry.data.product if entry.source == SOURCE else entry.data.bid_id for entry in entries]
        assert order[:9] == ["before", "before", "daily_capacity", "between", "between", *products, "late", "late"]
        assert [entry.time for entry in entries if entry.source == SOURCE][:3] == [first, gate, gate]
        results = parsed(assert_equals_memory(client))
        assert sorted(one["bid_id"] for one in results.of("bid.allocated"))[:4] == [
            "before",
            "before",
            "between",
            "between",
        ]
        assert results.one("instruction.rejected", product="interruptible_capacity")["bid_id"] == "late"
