"""The order of receipt when partitions are idle, slow to replicate, or on a clock that has gone back."""

import asyncio
from copy import deepcopy
from itertools import count

import pytest

from linepack import services
from linepack.script import Script
from linepack_contracts import topics
from linepack_machine.failures import Unavailable
from linepack_runtime import journal, layout
from linepack_runtime.http_server import probe_reply
from linepack_runtime.ports import Partition
from tests.support.simulation import Process, SimulatedLog, World

HERE = {"asep": "Bacton", "gas_day": "2001-01-15"}
BIDS = Partition(topics.BIDS)


@pytest.fixture
def script():
    return Script("test")


@pytest.fixture
def world(script):
    world = World()
    world.down = set(services.RULE_SERVICES)
    world.send(script.at("2001-01-14", "12:58:01").send("user.registered", user="alder"))
    world.drain()
    return world


def bid(script, clock):
    return script.at("2001-01-14", clock).bid("daily_capacity", "alder", clock, 10**6, "1", **HERE)


def nomination(script, clock):
    return script.at("2001-01-14", clock).send("nomination.submitted", user="alder", quantity_kwh=1, **HERE)


def journalled(world):
    entries = map(journal.read_entry, world.partitions[layout.JOURNAL_PARTITION][2:])
    return [(entry.data.type, f"{entry.time:%H:%M:%S}") for entry in entries]


def markers(world):
    return sum(record.key == layout.MARKER for record in world.partitions[Partition(topics.PAYMENTS)])


def test_a_stream_of_bids_costs_an_idle_partition_one_marker_a_minute(world, script):
    before = markers(world)
    for second in range(2, 120):
        world.send(bid(script, f"12:{58 + second // 60}:{second % 60:02}.500"))
        world.run(0.1)
    assert (len(journalled(world)), markers(world) - before) == (118, 1)


@pytest.mark.parametrize(
    ("sent_at", "overtaker"),
    [
        ("12:58:59", lambda script: nomination(script, "12:59:00")),
        ("12:59:00", lambda script: nomination(script, "12:59:01")),
        (
            "12:58:10",
            lambda script: script.at("2001-01-14", "12:58:11").send("settlement.requested", gas_day=HERE["gas_day"]),
        ),
    ],
    ids=["before a gate", "on a gate", "before a command"],
)
def test_a_bid_that_is_slow_to_replicate_keeps_its_time_and_place_wherever_they_matter(
    world, script, sent_at, overtaker
):
    world.unreplicated[BIDS] = world.end(BIDS)
    world.send(bid(script, sent_at), 0)
    world.send(overtaker(script))
    world.drain()
    assert journalled(world) == []
    world.unreplicated.clear()
    world.drain()
    assert journalled(world)[0] == ("bid.submitted", sent_at)


def test_elsewhere_it_can_be_overtaken_but_only_within_its_minute(world, script):
    world.unreplicated[BIDS] = world.end(BIDS)
    world.send(bid(script, "12:58:10"), 0)
    for clock in ("12:58:11", "12:59:01"):
        world.send(nomination(script, clock))
        world.drain()
    world.unreplicated.clear()
    world.drain()
    assert journalled(world) == [
        ("nomination.submitted", "12:58:11"),
        ("bid.submitted", "12:58:11"),
        ("nomination.submitted", "12:59:01"),
    ]


def test_a_clock_that_has_gone_back_is_reported_and_costs_few_markers(world, script):
    world.send(bid(script, "12:59:30"))
    world.now_ms -= 40_000
    before = markers(world)
    world.run(25)
    reply = probe_reply(world.monitors["sequencer"], "/readyz")
    assert (reply.status_code, reply.body.decode()) == (503, f"held up by {world.waiting_for['sequencer']}\n")
    assert markers(world) - before < 60
    world.now_ms += 41_000
    world.drain()
    assert journalled(world) == [("bid.submitted", "12:59:30")]
    assert probe_reply(world.monitors["sequencer"], "/readyz").status_code == 200


@pytest.mark.parametrize("overtaking", [1, 3])
@pytest.mark.parametrize("calls_before_it_wakes", range(0, 90, 2))
def test_a_sequencer_whose_commits_a_failover_lost_cannot_mix_its_order_with_its_successors(
    world, script, monkeypatch, overtaking, calls_before_it_wakes
):
    """Its entries reach Kafka at any one moment of the successor's start, and it had let some bids overtake another."""
    standby, stale = deepcopy(world.databases["sequencer"]), world.processes["sequencer"]
    calls, call, publish = count(), Process.call, SimulatedLog.publish

    async def stalling(log, records):
        if next(stalls) == 0:
            stale.awake.clear()
        return await publish(log, records)

    async def waking(process, weight=0.3):
        if process is not stale and next(calls) == calls_before_it_wakes:
            stale.awake.set()
            await asyncio.sleep(0.001)
        await call(process, weight)

    stalls = count()
    monkeypatch.setattr(SimulatedLog, "publish", stalling)
    world.unreplicated[BIDS] = world.end(BIDS)
    sent = [bid(script, f"12:58:1{second}") for second in range(1 + overtaking)]
    for event in sent:
        world.send(event, 0 if event is sent[0] else 1)
    world.run(1)
    assert len(world.databases["sequencer"].tables["journal"][()]) == 2 + overtaking
    world.unreplicated.clear()
    world.fail_over("sequencer", standby)
    monkeypatch.setattr(Process, "call", waking)
    world.drain()

    taken = []
    for record in world.partitions[layout.JOURNAL_PARTITION]:
        if journal.next_route(record, len(taken)):
            taken.append(record)
    assert sorted(journal.read_entry(record).id for record in taken[2:]) == [event.id for event in sent]
    assert [record.value.decode() for record in taken] == [
        row.message for row in standby.tables["journal"][()].values()
    ]
    assert isinstance(stale.task.exception(), Unavailable)
