"""The real nodes, on a Kafka and a Postgres made of lists and dicts that fail at any call."""

from collections import defaultdict
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field
from functools import partial
from random import Random
from types import SimpleNamespace

from linepack_cli import services
from linepack_cli.results import in_order
from linepack_contracts import topics
from linepack_machine.machine import Unavailable
from linepack_machine.records import Record
from linepack_runtime.layout import JOURNAL_PARTITION, MARKER
from linepack_runtime.monitor import Monitor
from linepack_runtime.node import Ports
from linepack_runtime.ports import LOG_APPEND_TIME, Partition
from linepack_runtime.service_node import ServiceNode
from linepack_sequencer.node import LiveSequencer

INBOUND_PARTITIONS = 2


@dataclass
class Database:
    tables: dict = field(default_factory=lambda: defaultdict(lambda: defaultdict(dict)))
    outbox: dict = field(default_factory=dict)


class SimulatedStorage:
    def __init__(self, world, name):
        self._world, self._name = world, name
        world.epochs[name] += 1
        self._epoch, self._database = world.epochs[name], world.databases[name]

    def read(self, table, scope):
        self._world.maybe_fail()
        rows = list(self._database.tables[table.name][scope].values())
        self._world.rng.shuffle(rows)
        return rows

    def find(self, table, column, values):
        self._world.maybe_fail()
        wanted = set(values)
        return [row for row in self._database.tables[table.name][()].values() if getattr(row, column) in wanted]

    def commit(self, changes, records):
        self._world.maybe_fail()
        if self._epoch != self._world.epochs[self._name]:
            raise Unavailable("fenced")
        for table, change in changes.items():
            stored = self._database.tables[table.name]
            for key in change.removed:
                del stored[key[table.scope_slice]][key]
            for row in change.added:
                key = row[: len(table.primary_key)]
                assert key not in stored[row[table.scope_slice]], "a primary key is violated"
                stored[row[table.scope_slice]][key] = row
        self._world.numbers += 1
        if records:
            self._database.outbox[self._world.numbers] = list(records)
        self._world.maybe_fail()
        return self._world.numbers

    def outbox(self):
        return iter(list(self._database.outbox.items()))

    def sent(self, number):
        self._world.maybe_fail()
        for earlier in [n for n in self._database.outbox if n <= number]:
            del self._database.outbox[earlier]


class SimulatedLog:
    def __init__(self, world, name):
        self._world, self._name = world, name

    def partitions(self, *names):
        return [Partition(topic, number) for topic in names for number in range(INBOUND_PARTITIONS)]

    def end(self, partition):
        return len(self._world.partitions[partition])

    def fetch(self, offsets, wait_seconds, most=None):
        world = self._world
        world.maybe_fail()
        limits = [0, 1, 7, 200] if world.fault_rate else [200]
        found = {one: world.partitions[one][at : at + world.rng.choice(limits)] for one, at in offsets.items()}
        return {partition: records for partition, records in found.items() if records}

    def publish(self, records):
        world = self._world
        if world.happens():
            world.append_all(records[: world.rng.randint(0, len(records))])
            raise Unavailable("cut off in mid-publish")
        world.append_all(records)
        if world.happens():
            world.echoes.append(records)
        return {}

    def mark(self, partitions):
        self._world.maybe_fail()
        return {one: self._world.append(one, Record(one.topic, MARKER.decode(), b"", ())) for one in partitions}

    def announce(self, offsets):
        if not self._world.happens():
            self._world.announced.update({(self._name, partition): offset for partition, offset in offsets.items()})

    def announced(self, partition):
        return self._world.announced.get((self._name, partition), 0)


class World:
    def __init__(self, seed=0, fault_rate=0.0, storage=SimulatedStorage, rule_services=services.RULE_SERVICES):
        self.rng, self.fault_rate, self.faults = Random(seed), fault_rate, 0
        self.now_ms = self.numbers = self._ticks = 0
        self.partitions = defaultdict(list)
        self.databases, self.epochs, self.announced = defaultdict(Database), defaultdict(int), {}
        self.echoes, self.nodes, self.down = [], {}, set()
        self._frozen, self._backups, self._storage = [], {}, storage
        self._makers = {name: partial(ServiceNode, service=service) for name, service in rule_services.items()}
        self._makers["sequencer"] = partial(LiveSequencer, timetable_on=True)
        self.monitors = {name: Monitor(self.clock, services.TELLERS) for name in self._makers}

    def clock(self):
        """The services' clock runs a little ahead of the broker's."""
        return self.now_ms / 1000 + self._ticks * 0.03

    def happens(self, weight=1.0):
        happened = self.rng.random() < self.fault_rate * weight
        self.faults += happened
        return happened

    def maybe_fail(self):
        if self.happens(0.3):
            raise Unavailable("injected")

    def append(self, partition, record):
        stored = self.partitions[partition]
        stored.append(
            SimpleNamespace(
                offset=len(stored),
                timestamp=self.now_ms,
                timestamp_type=LOG_APPEND_TIME,
                key=record.key and record.key.encode(),
                value=record.value,
                headers=record.headers,
            )
        )
        return len(stored) - 1

    def append_all(self, records):
        for record in records:
            self.append(Partition(record.topic), record)

    def at(self, instant):
        self.now_ms, self._ticks = round(instant.timestamp() * 1000), 0

    def send(self, event):
        self.at(event.time)
        record = Record(event.data.topic, None, event._replace(time=None).encode())
        for _ in range(1 + self.happens()):
            self.append(Partition(record.topic, self.rng.randrange(INBOUND_PARTITIONS)), record)

    def step(self, name):
        """A node that fails is thrown away, as a process would be, and the next step starts another."""
        self._ticks += 1
        node = self.nodes.pop(name, None)
        with suppress(Unavailable):
            ports = node or Ports(
                self._storage(self, name), SimulatedLog(self, name), self.monitors[name], self.clock, float
            )
            node = node or self._makers[name](ports)
            node.step()
            self.nodes[name] = node

    def stir(self):
        name = self.rng.choice(list(self._makers))
        if self.happens(0.3) and name in self.nodes:
            self._frozen.append(self.nodes.pop(name))
            self.epochs[name] += 1
        if self.happens() and self._frozen:
            with suppress(Unavailable):
                self._frozen.pop(0).step()
        if self.happens() and self.echoes:
            self.append_all(self.echoes.pop(0))
        if self.happens(0.2):
            self.down ^= {name}
        if self.happens(0.05):
            self._backups[name] = deepcopy(self.databases[name])
        if self.happens(0.05):
            self.restore(name, deepcopy(self._backups.get(name, Database())))
        if name not in self.down:
            self.step(name)

    def restore(self, name, database):
        """Every copy of the service is stopped first, as the manual says."""
        self.nodes.pop(name, None)
        self._frozen = [node for node in self._frozen if node.storage._name != name]
        self.databases[name] = database

    def drain(self):
        """With no more faults, until nothing moves."""
        self.fault_rate, self.now_ms, quiet = 0, self.now_ms + 1, 0
        while quiet < 40:
            before = self._progress()
            for name in sorted(self._makers.keys() - self.down):
                self.step(name)
            quiet = quiet + 1 if self._progress() == before else 0

    def _progress(self):
        written = sum(len(records) for one, records in self.partitions.items() if one.topic not in topics.INBOUND)
        return (
            written,
            {key: at for key, at in self.announced.items() if key[1] == JOURNAL_PARTITION},
            self._unsequenced(),
        )

    def _unsequenced(self):
        return sum(
            bool(record.value)
            for one, records in list(self.partitions.items())
            if one.topic in topics.INBOUND
            for record in records[self.announced.get(("sequencer", one), 0) :]
        )

    def play(self, events):
        for event in events:
            self.send(event)
            for _ in range(self.rng.choice([0, 0, 3, 12])):
                self.stir()
        self.down.clear()
        self.drain()
        return self.results()

    def values(self, *names):
        return [record.value for topic in names for record in self.partitions[Partition(topic)]]

    def results(self):
        return in_order(self.values(*topics.RESULTS))
