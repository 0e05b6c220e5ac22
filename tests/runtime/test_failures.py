"""What the runtime does when a handler throws, a record is missing, or a peer is silent."""

import asyncio
from dataclasses import replace
from datetime import timedelta

import pytest

from linepack import memory, services
from linepack.script import Script
from linepack_contracts import topics
from linepack_contracts.parameters import EDITION
from linepack_machine.failures import Halted
from linepack_machine.records import Record
from linepack_machine.state import IDLE_WORK, State
from linepack_market import registry
from linepack_runtime import journal, layout
from linepack_runtime.http_server import probe_reply
from linepack_runtime.ports import Partition
from linepack_tolerance.tables import FLOWS, Flows
from tests.support.market import parsed
from tests.support.simulation import Database, SimulatedStorage, World

HERE = {"asep": "Bacton", "gas_day": "2001-01-15"}
PERIOD = "allocation.requested/daily_capacity"


def with_bug(name, route):
    """The handler does its work, and then throws."""
    service = services.RULE_SERVICES[name]

    def apply(ctx, message):
        service.routes[route].apply(ctx, message)
        raise ZeroDivisionError

    broken = replace(service, handlers=(*service.handlers, replace(service.routes[route], apply=apply)))
    return {**services.RULE_SERVICES, name: broken}


def events():
    script = Script("test").at("2001-01-14", "13:00")
    script.send("user.registered", user="alder")
    script.send("asep.registered", asep="Bacton", reserve_price="0")
    script.send("capability.declared", gas_day=HERE["gas_day"], aseps=["Bacton"], capability_kwh=10**7)
    script.bid("daily_capacity", "alder", "a", 10**6, "1", **HERE)
    script.at("2001-01-14", "13:00:01").send("user.registered", user="birch")
    return [event._replace(time=event.time + timedelta(milliseconds=n - 10)) for n, event in enumerate(script.events())]


def test_a_handler_that_throws_is_rolled_back_and_its_rejection_stands_through_a_rebuild():
    world = World(rule_services=with_bug("capacity", "bid.submitted/daily_capacity"))
    results = parsed(world.play(events()))
    assert (results.one("instruction.rejected", bid_id="a")["reason"], results.got) == ("internal_error", {})
    assert b"ZeroDivisionError" in world.values(layout.FAILURES)[0]

    fixed = World()
    fixed.partitions, fixed.now_ms = world.partitions, world.now_ms
    fixed.drain()
    assert fixed.results() == world.results()


@pytest.mark.parametrize(
    ("name", "route"), [("surrender", PERIOD), ("capacity", PERIOD), ("credit", "user.registered")]
)
def test_a_handler_that_throws_after_another_service_has_acted_halts(name, route):
    with pytest.raises(Halted, match=f"{name} failed on journal entry"):
        World(rule_services=with_bug(name, route)).play(events())


@pytest.mark.parametrize(
    ("topic", "cause"), [(layout.JOURNAL, "journal has a gap"), ("answers.capacity", "answers have a gap")]
)
def test_a_missing_record_halts_its_reader(topic, cause):
    world = World()
    world.play(events())
    records = world.partitions[Partition(topic)]
    records[0].headers, records[0].value = records[1].headers, records[1].value
    world.restore("surrender", Database())
    with pytest.raises(Halted, match=cause):
        world.drain()


def test_the_sequencer_halts_if_kafka_has_lost_entries_or_takes_senders_times():
    world = World()
    world.play(events())
    world.send(events()[0])
    for partition in (Partition(topics.MARKET, number) for number in range(2)):
        for record in world.partitions[partition]:
            record.timestamp_type = 0
    with pytest.raises(Halted, match="LogAppendTime"):
        world.drain()
    world.down = set(services.RULE_SERVICES)
    world.partitions[layout.JOURNAL_PARTITION].clear()
    with pytest.raises(Halted, match="Kafka has lost records"):
        world.drain()


@pytest.mark.parametrize("running", [True, False])
@pytest.mark.parametrize(
    ("reader", "topic"),
    [
        ("sequencer", topics.MARKET),
        ("sequencer", layout.JOURNAL),
        ("credit", layout.JOURNAL),
        ("surrender", "answers.capacity"),
    ],
)
def test_a_log_that_was_cut_and_has_grown_again_halts_its_reader_for_good(reader, topic, running):
    world = World()
    world.play(events())
    world.run(10)
    world.down = set(services.ENGINE) - {reader}
    if not running:
        world.restore(reader, world.databases[reader])
    world.now_ms += 5000
    partition = Partition(topic)
    last = world.partitions[partition].pop()
    for _ in range(3):
        world.append(partition, Record(topic, None, last.value, last.headers))
    if running and reader == "surrender":
        world.down.clear()
        world.send(Script("next").at("2001-01-14", "14:00:01").send("user.registered", user="cedar"))
    elif running and topic == layout.JOURNAL and reader == "sequencer":
        del world.partitions[partition][-3:]
    for _ in range(2):
        with pytest.raises(Halted, match="Kafka has lost records"):
            world.drain()


def test_a_rejection_as_internal_error_outlasts_the_topic_that_records_it():
    world = World(rule_services=with_bug("capacity", "bid.submitted/daily_capacity"))
    world.play(events())
    assert list(world.databases["capacity"].tables["failures"][()]) == [(5,)]


@pytest.mark.parametrize("name", ["sequencer", "incentive"])
@pytest.mark.parametrize("more", ["", ',"new_parameter":1'])
def test_an_edition_from_a_later_release_halts_whoever_meets_it_in_the_journal(name, more):
    world = World()
    world.down = set(services.ENGINE) - {name}
    value = f'{{"source":"a","id":"1","time":"2001-01-01T00:00:00Z","data":{{"edition":{EDITION + 1}{more}}}}}'
    world.append_all([journal.record_of(1, b"parameters.set/edition", value.encode())])
    with pytest.raises(Halted, match=f"to edition {EDITION + 1}"):
        world.drain()


@pytest.mark.parametrize("route", [b"storage.booked", b"bid.submitted/weekly_capacity"])
@pytest.mark.parametrize("name", ["credit", "capacity"])
def test_a_service_halts_at_an_entry_of_a_kind_that_its_release_does_not_know(name, route):
    world = World()
    world.down = set(services.ENGINE) - {name}
    world.append_all([journal.record_of(1, route, b"{}")])
    with pytest.raises(Halted, match="cannot read journal entry 1: a later release"):
        world.drain()


def test_a_run_that_was_cut_short_is_not_jumped_when_a_restored_sequencer_goes_on_with_other_entries():
    world, script = World(), Script("test").at("2001-01-14")
    script.send("user.registered", user="alder")
    for kwh in range(journal.LONG_RUN):
        script.send("nomination.submitted", user="alder", quantity_kwh=kwh, **HERE)
    for number in range(journal.LONG_RUN):
        script.send("user.registered", user=f"user {number}")
    events = script.events()
    nominating, registering = events[: -journal.LONG_RUN], [events[0], *events[-journal.LONG_RUN :]]
    cut_short = [journal.entry_record(entry) for entry in memory.sequence(nominating)]
    journal.mark_runs(cut_short)
    world.append_all(cut_short[:10])
    for event in registering:
        world.send(event)
    world.down = set(services.RULE_SERVICES)
    world.drain()
    world.down.clear()
    world.drain()
    for name in ("capacity", "credit"):
        assert len(world.processes[name].node.state.rows(registry.USERS)) == len(registering)


def test_a_sender_is_told_of_a_repeat_and_a_restored_sequencer_takes_no_first_record_for_one():
    world, sent = World(), events()
    world.play([*sent, sent[0]._replace(time=sent[-1].time + timedelta(seconds=1))])
    world.restore("sequencer", Database())
    world.drain()
    told = parsed(dict.fromkeys(world.values(topics.REPEATED))).one("message.repeated")
    assert (told["message_id"], told["first_received"]) == ("1", "2001-01-14T12:59:59.990000Z")


def test_a_broker_clock_that_is_set_back_does_not_set_the_journal_back():
    world = World()
    world.play(events())
    late = events()[0]._replace(id="late")
    world.send(late)
    world.now_ms += 5000
    world.drain()
    times = [entry["time"] for entry in parsed(world.values(layout.JOURNAL))]
    assert times[-1] >= times[-2] > late.encode().decode().partition('"time":"')[2]


def test_a_long_wait_for_a_peer_makes_a_service_unready_but_leaves_it_alive():
    world = World()
    monitor = world.monitors["capacity"]
    world.down = {"surrender"}
    for event in events():
        world.send(event)
    world.drain()
    world.now_ms += 40_000
    world.run(1)
    replies = [probe_reply(monitor, path) for path in ("/livez", "/readyz")]
    assert [(reply.status_code, reply.body) for reply in replies] == [
        (200, b"active\n"),
        (503, b"waiting for surrender\n"),
    ]
    world.down.clear()
    world.now_ms += 3_600_000
    world.drain()
    assert probe_reply(monitor, "/readyz").status_code == 200
    assert monitor.registry.get_sample_value("linepack_deadlines_missed_total", {"type": "bid.allocated"}) == 1
    world.now_ms += 100_000
    assert probe_reply(monitor, "/readyz").body == b"stalled\n"


def test_memory_holds_the_scopes_in_use_however_many_have_gone_before():
    reads = []
    state = State([FLOWS, registry.USERS], lambda table, scope: reads.append(table.name) or ())
    for day in range(1000):
        state.rows(registry.USERS)
        for user in range(200):
            state.put(FLOWS, Flows(day, user))
        state.keep()
        assert len(state.take_changes()[FLOWS].added) == 200
    assert len(state._scopes) < IDLE_WORK // 200
    assert reads.count("users") == 1


@pytest.mark.parametrize("table", ["periods", "bids"])
def test_only_an_entry_that_can_no_longer_be_rejected_is_published_before_its_commit(table):
    """A bid whose commit fails could yet be rejected as `internal_error`. A period that surrender has run could not."""

    class Stalling(SimulatedStorage):
        async def commit(self, changes, records):
            if stalled and self._name == "capacity" and any(one.name == table for one in changes):
                await asyncio.sleep(3600)
            return await super().commit(changes, records)

    stalled, world = True, World(storage=Stalling)
    for event in events():
        world.send(event)
        world.run(1)
    world.drain()
    results = parsed(world.results())
    assert len(results.of("instruction.accepted")) == len(results.of("bid.allocated")) == (table == "periods")
    assert world.announced["capacity", layout.JOURNAL_PARTITION] < world.end(layout.JOURNAL_PARTITION) - 1

    stalled = False
    world.restore("capacity", world.databases["capacity"])
    world.drain()
    assert world.results() == list(memory.replay(events(), timetable=True))
    assert not world.databases["capacity"].outbox


def test_a_copy_that_has_been_replaced_publishes_nothing_ahead_of_its_commit():
    """It may have read rows that its successor wrote, and so have worked out wrong results."""

    class Unaware(SimulatedStorage):
        async def keep_lease(self):
            await asyncio.Event().wait()

    world = World(storage=Unaware)
    world.down = {"surrender"}
    for event in events():
        world.send(event)
    world.drain()
    replaced = world.processes["capacity"]
    world.epochs["capacity"] += 1
    world.down.clear()
    world.run(5)
    assert str(replaced.task.exception()) == "fenced"
    assert not parsed(world.results()).of("bid.allocated")
    world.drain()
    assert world.results() == list(memory.replay(events(), timetable=True))
