"""Faults on real servers while a generated market runs. `make chaos` asks for 50 in each of the two markets."""

import json
import signal
import time
from collections import Counter
from datetime import UTC, datetime
from itertools import cycle, islice
from random import Random

import pytest

from linepack_cli import replay, services
from linepack_cli.client import Client
from linepack_cli.embedded.ports import free_ports
from linepack_code.calendar import HOUR, date_of
from linepack_contracts import topics
from linepack_machine.records import Record
from linepack_runtime import layout
from tests.support.generated import generated_market, live_market
from tests.support.servers import acknowledged, assert_equals_memory, journal_of

SERVERS = ["Kafka", "Postgres"]
SHORT_RUN = {
    "file": [*SERVERS, *services.RULE_SERVICES, "freeze surrender"],
    "live": [*SERVERS, "sequencer", "freeze sequencer"],
}
EVERY_FAULT = [*SERVERS, *services.ENGINE, *(f"freeze {name}" for name in services.ENGINE)]


class Chaos:
    def __init__(self, embedded, stack, rng):
        self._servers, self._stack, self._rng = {"Kafka": embedded.kafka, "Postgres": embedded.postgres}, stack, rng
        self._active = {name: name for name in services.ENGINE}

    def strike(self, fault):
        time.sleep(self._rng.uniform(0, 0.15))
        if server := self._servers.get(fault):
            server.child.kill()
            server.start()
            server.wait()
        elif fault.startswith("freeze"):
            self._freeze(fault.split()[1])
        else:
            child = self._stack.children[self._active[fault]]
            child.kill()
            child.start()

    def prepare(self, fault):
        """So that the fault lands on services that are working, and not on ones that are still recovering."""
        for label in self._active.values():
            self._stack.wait(label)
        if fault.startswith("freeze"):
            self._standby = f"standby-{len(self._stack.children)}"
            self._stack.add(self._standby, fault.split()[1], *free_ports(1))
            self._stack.wait(self._standby, "standby")

    def _freeze(self, name):
        old, self._active[name] = self._active[name], self._standby
        self._stack.children[old].send(signal.SIGSTOP)
        self._stack.wait(self._standby)
        self._stack.children[old].send(signal.SIGCONT)
        self._stack.wait(old, "standby")
        self._stack.children[old].kill()


@pytest.mark.parametrize("market", SHORT_RUN)
def test_no_fault_loses_a_message_doubles_a_charge_or_changes_a_result(own_market, pytestconfig, market):
    rng, count = Random(7), pytestconfig.getoption("faults")
    faults = list(islice(cycle(EVERY_FAULT), count)) or SHORT_RUN[market][:]
    rng.shuffle(faults)
    from_file = market == "file"
    events = generated_market(7) if from_file else live_market(7, date_of(datetime.now(UTC) - 6 * HOUR))
    records = [Record(layout.REPLAY if from_file else event.data.topic, None, event.encode()) for event in events]

    with own_market(replay=from_file, timetable=True) as (embedded, stack, _):
        chaos, sent = Chaos(embedded, stack, rng), {}
        for number, fault in enumerate(faults):
            chaos.prepare(fault)
            part = records[number * len(records) // len(faults) : (number + 1) * len(records) // len(faults)]
            sent |= acknowledged(stack.settings, part)
            chaos.strike(fault)
        chaos.prepare("")
        with Client(stack.settings, "chaos") as client:
            client.settle(sent)
            # A live timetable could issue a command in mid-check, so the sequencer is stopped first.
            for label, child in stack.children.items():
                if child.command[-1] == "sequencer":
                    stack.children[label].kill()
            client.settle({})
            journalled = Counter(entry.id for entry in journal_of(client) if entry.source == events[0].source)
            assert journalled == Counter(event.id for event in events)
            published = assert_equals_memory(client)
            charges = {value: json.loads(value)["id"] for value in client.values([topics.CHARGES])}
            resends = len(list(client.values())) - len(published)
    assert len(set(charges.values())) == len(charges) > 0
    if from_file:
        assert published == list(replay.via_memory(events, timetable=True))
    print(f"\n{len(faults)} faults; {len(events)} messages; {len(published)} results; {resends} resends")
