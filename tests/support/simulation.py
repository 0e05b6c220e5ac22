"""The real nodes, on an event loop with no real time, and a Kafka and a Postgres that dawdle or fail at any call."""

import asyncio
from collections import defaultdict
from copy import deepcopy
from dataclasses import dataclass, field
from functools import partial
from random import Random
from types import SimpleNamespace

from async_solipsism import EventLoop

from linepack import services
from linepack.results import in_order
from linepack_contracts import topics
from linepack_machine.failures import Unavailable
from linepack_machine.records import Record
from linepack_runtime.layout import JOURNAL_PARTITION, MARKER
from linepack_runtime.monitor import Monitor
from linepack_runtime.node import Ports
from linepack_runtime.ports import LOG_APPEND_TIME, POLL_SECONDS, Lost, Partition
from linepack_runtime.service_node import ServiceNode
from linepack_sequencer.node import LiveSequencer

INBOUND_PARTITIONS = 2
STEP_SECONDS = 0.01
DELAY_SECONDS = (0.001, 0.005, 0.02, 0.1)
# Those that have not been closed. A fixture closes them after each test.
WORLDS = []


@dataclass
class Database:
    tables: dict = field(default_factory=lambda: defaultdict(lambda: defaultdict(dict)))
    outbox: dict = field(default_factory=dict)


class Process:
    """One copy of a service. All that it does passes through `call`, where it can be delayed, frozen or killed."""

    def __init__(self, world, name):
        self.world, self.name, self.is_killed, self.awake = world, name, False, asyncio.Event()
        self.awake.set()
        ports = Ports(world.storage(self), SimulatedLog(self), world.monitors[name], world.clock, self._compute)
        self.node = world.makers[name](ports)
        self.task = world.loop.create_task(self.node.run())

    async def call(self, weight=0.3):
        world = self.world
        if world.fault_rate and world.rng.random() < 0.2:
            await asyncio.sleep(world.rng.choice(DELAY_SECONDS))
        await self.awake.wait()
        self.check(weight)

    def check(self, weight=0.3):
        if self.is_killed or self.world.happens(weight):
            raise Unavailable("injected")

    def kill(self):
        self.is_killed = True
        self.awake.set()
        self.task.cancel()

    async def _compute(self, work):
        await self.call(0)
        result = work()
        await self.call(0)
        return result


class SimulatedStorage:
    def __init__(self, process):
        self._process, self._world, self._name = process, process.world, process.name
        self._world.epochs[self._name] += 1
        self._epoch, self._database = self._world.epochs[self._name], self._world.databases[self._name]

    def _require_connection(self):
        if self._database is not self._world.databases[self._name]:
            raise Unavailable("Postgres has failed over")

    def read(self, table, scope):
        self._process.check()
        self._require_connection()
        rows = list(self._database.tables[table.name][scope].values())
        self._world.rng.shuffle(rows)
        return rows

    async def rows(self, table, scope=()):
        await self._process.call(0)
        return self.read(table, scope)

    async def scopes(self, table):
        await self._process.call(0)
        return list(self._database.tables[table.name])

    async def find(self, table, column, values):
        await self._process.call()
        self._require_connection()
        wanted = set(values)
        return [row for row in self._database.tables[table.name][()].values() if getattr(row, column) in wanted]

    async def commit(self, changes, records):
        await self._process.call()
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
        number = self._world.numbers = self._world.numbers + 1
        if records:
            self._database.outbox[number] = list(records)
        await self._process.call()
        return number

    async def unsent(self, after):
        await self._process.call(0)
        self._require_connection()
        return next(((number, records) for number, records in self._database.outbox.items() if number > after), None)

    async def sent(self, number):
        await self._process.call()
        for earlier in [n for n in self._database.outbox if n <= number]:
            del self._database.outbox[earlier]

    async def keep_lease(self):
        while self._epoch == self._world.epochs[self._name]:
            await asyncio.sleep(2)
            await self._process.call(0)
        raise Unavailable("fenced")


class SimulatedSubscription:
    def __init__(self, process, partition, offset):
        self._process, self._partition, self._offset = process, partition, offset

    def seek(self, offset):
        self._offset = offset

    async def take(self, most):
        world, partition = self._process.world, self._partition
        if self._offset == world.end(partition):
            await world.change_in(partition)
        await self._process.call(0.1 if self._offset < world.end(partition) else 0.01)
        if self._offset > world.end(partition):
            raise Lost(f"{partition} has no offset {self._offset}")
        most = min(most, world.rng.choice([1, 7, 200]) if world.fault_rate else 200)
        records = world.partitions[partition][self._offset : min(self._offset + most, world.end(partition))]
        self._offset += len(records)
        return records, self._offset


class SimulatedLog:
    def __init__(self, process):
        self._process, self._world, self._name = process, process.world, process.name

    async def partitions(self, *names):
        return [Partition(topic, number) for topic in names for number in range(INBOUND_PARTITIONS)]

    async def start(self, partition):
        return 0

    async def end(self, partition):
        await self._process.call(0.02)
        return self._world.end(partition)

    async def written(self, partitions):
        await self._process.call(0.1)
        return {partition: self._world.end(partition) for partition in partitions}

    async def subscribe(self, partition, offset):
        return SimulatedSubscription(self._process, partition, offset)

    async def publish(self, records):
        world = self._world
        await self._process.call(0)
        if world.happens():
            world.append_all(records[: world.rng.randint(0, len(records))])
            raise Unavailable("cut off in mid-publish")
        ends = world.append_all(records)
        if world.happens():
            world.echoes.append(records)
        await self._process.call(0)
        return ends

    async def mark(self, partitions):
        await self._process.call()
        return {one: self._world.append(one, Record(one.topic, MARKER.decode(), b"", ())) for one in partitions}

    async def announce(self, offsets, waiting_for):
        await self._process.call(0.1)
        self._world.announced.update({(self._name, partition): offset for partition, offset in offsets.items()})
        self._world.waiting_for[self._name] = waiting_for

    async def announced(self, partition):
        return self._world.announced.get((self._name, partition), 0)


class World:
    """`now_ms` is the broker's clock, which moves only when it is set. The event loop has a time of its own."""

    def __init__(self, seed=0, fault_rate=0.0, storage=SimulatedStorage, rule_services=services.RULE_SERVICES):
        self.rng, self.fault_rate, self.faults = Random(seed), fault_rate, 0
        self.loop, self.storage = EventLoop(), storage
        self.now_ms = self.numbers = self._set_at = 0
        self.partitions = defaultdict(list)
        # For a partition that is slow to replicate, the offset from which nothing is acknowledged or can be read.
        self.unreplicated = {}
        self.databases, self.epochs, self.announced, self.waiting_for = defaultdict(Database), defaultdict(int), {}, {}
        self.echoes, self.processes, self.down = [], {}, set()
        self._replaced, self._backups, self._listeners = [], {}, defaultdict(list)
        self.makers = {name: partial(ServiceNode, service=service) for name, service in rule_services.items()}
        self.makers["sequencer"] = partial(LiveSequencer, jobs=services.JOBS, timetable_on=True)
        self.monitors = {name: Monitor(self.clock, services.AWAITED) for name in self.makers}
        WORLDS.append(self)

    def close(self):
        for process in (*self.processes.values(), *self._replaced):
            process.kill()
        tasks = asyncio.all_tasks(self.loop)
        if tasks:
            self.loop.run_until_complete(asyncio.gather(*tasks, return_exceptions=True))
        self.loop.close()

    def clock(self):
        """The services' clock runs on, ahead of the broker's."""
        return self.now_ms / 1000 + self.loop.time() - self._set_at

    def happens(self, weight=1.0):
        happened = self.rng.random() < self.fault_rate * weight
        self.faults += happened
        return happened

    def end(self, partition):
        return self.unreplicated.get(partition, len(self.partitions[partition]))

    async def change_in(self, partition):
        change = asyncio.Event()
        self._listeners[partition].append(change)
        timer = self.loop.call_later(POLL_SECONDS, change.set)
        await change.wait()
        timer.cancel()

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
        for change in self._listeners.pop(partition, ()):
            change.set()
        return len(stored) - 1

    def append_all(self, records):
        return {Partition(record.topic): self.append(Partition(record.topic), record) + 1 for record in records}

    def at(self, instant):
        self.now_ms, self._set_at = round(instant.timestamp() * 1000), self.loop.time()

    def send(self, event, number=None):
        self.at(event.time)
        record = Record(event.data.topic, None, event._replace(time=None).encode())
        for _ in range(1 + self.happens()):
            self.append(
                Partition(record.topic, self.rng.randrange(INBOUND_PARTITIONS) if number is None else number), record
            )

    def run(self, seconds):
        """A node that fails is thrown away, as its host would, and the next run starts another. A halt is raised."""
        for name in self.makers:
            if name not in self.processes and name not in self.down:
                self.processes[name] = Process(self, name)
            if process := self.processes.get(name):
                (process.awake.clear if name in self.down else process.awake.set)()
        self.loop.run_until_complete(asyncio.sleep(seconds))
        for name in [name for name, process in self.processes.items() if process.task.done()]:
            if not isinstance(error := self.processes.pop(name).task.exception(), Unavailable):
                raise error

    def stir(self):
        name = self.rng.choice(list(self.makers))
        if self.happens(0.3) and name in self.processes:
            self._replace(name)
        if self.happens(0.05) and name in self.processes:
            self.fail_over(name, deepcopy(self._backups.get(name, Database())))
        if self.happens() and (frozen := [one for one in self._replaced if not one.awake.is_set()]):
            frozen[0].awake.set()
        if self.happens() and self.echoes:
            self.append_all(self.echoes.pop(0))
        if self.happens(0.2):
            self.down ^= {name}
        if self.happens(0.2) and name in self.processes:
            self._stop(name, kill=self.rng.random() < 0.5)
        if self.happens(0.05):
            self._backups[name] = deepcopy(self.databases[name])
        if self.happens(0.05):
            self.restore(name, deepcopy(self._backups.get(name, Database())))
        self.run(STEP_SECONDS)
        for process in [one for one in self._replaced if one.task.done()]:
            self._replaced.remove(process)
            if not process.task.cancelled() and not isinstance(process.task.exception(), Unavailable):
                raise process.task.exception()

    def _replace(self, name):
        self._replaced.append(frozen := self.processes.pop(name))
        frozen.awake.clear()
        self.epochs[name] += 1

    def fail_over(self, name, database):
        """No copy is stopped. The one that was at work is frozen, and can still reach Kafka when it wakes."""
        self._replace(name)
        self.databases[name] = database

    def _stop(self, name, *, kill):
        self._replaced.append(process := self.processes.pop(name))
        (process.kill if kill else process.task.cancel)()

    def restore(self, name, database):
        """Every copy of the service is stopped first, as the manual says."""
        if name in self.processes:
            self._stop(name, kill=True)
        for process in self._replaced:
            if process.name == name:
                process.kill()
        self.databases[name] = database

    def drain(self):
        """With no more faults, until nothing moves."""
        self.fault_rate, self.now_ms, quiet = 0, self.now_ms + 1, 0
        while quiet < 3:
            before = self._progress()
            self.run(1)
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
            for _ in range(self.rng.choice([0, 0, 2, 6])):
                self.stir()
        self.down.clear()
        self.drain()
        return self.results()

    def values(self, *names):
        return [record.value for topic in names for record in self.partitions[Partition(topic)]]

    def results(self):
        return in_order(self.values(*topics.RESULTS))
