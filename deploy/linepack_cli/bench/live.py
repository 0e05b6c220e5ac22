"""The whole engine on real servers and the real clock, with fsync on and `acks=all`."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, date, datetime
from functools import partial
from itertools import count
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import NamedTuple

import psutil

from linepack import memory, services
from linepack.results import count_of
from linepack.script import Script, steady_day
from linepack_cli.bench import answer_times, console, markets
from linepack_cli.bench.baseline_process import running_baseline
from linepack_cli.bench.figures import Figure, expect, median_ratio, ratio, rounds_at, seconds, share, timed, under
from linepack_cli.embedded.ports import free_ports
from linepack_cli.embedded.servers import embedded_servers
from linepack_cli.embedded.stack import Stack
from linepack_cli.running.client import Client
from linepack_contracts import topics
from linepack_domain.calendar import DAY
from linepack_machine.records import Record
from linepack_runtime.ports import Partition
from linepack_runtime.settings import Settings

ROUNDS = 3
DAYS_AT_ONCE = 7
# Bids from each User at each ASEP: at national size, 20 s of steady load.
STEADY_BIDS_EACH = 2
# Plain FastStream is so slow that its rate is taken over one bid in this many.
PLAIN_SAMPLE = 100
_ANSWERS = Partition(topics.ANSWERS)


class _Round(NamedTuple):
    """A national Day in a fresh market, with each baseline measured straight after its work. Rates are a second."""

    rate: float
    bare_rate: float
    plain_rate: float
    period_seconds: float
    memory_seconds: float
    results: int
    largest: tuple[str, float]


class _NationalDay:
    """The messages of a Day that takes bids now and has a period on request."""

    def __init__(self, names: list[str]) -> None:
        today, hours = steady_day(now := datetime.now(UTC))
        self.day = today + DAY
        setup, bids, request = (Script(name) for name in ("setup", "flood", "request"))
        for script in (setup, bids, request):
            script.now = now
        setup.send("parameters.set", **hours)
        markets.register(setup, names)
        markets.pools(setup, names, self.day)
        markets.daily_bids(bids, names, self.day)
        request.send("allocation.requested", product="daily_capacity", gas_day=self.day)
        self.setup = setup.events()
        self.request = request.events()
        self.bids = records_of(bids)
        self.outcomes = len(self.bids) + len(names) * len(markets.ASEPS)
        self._entries = list(memory.sequence([*self.setup, *bids.events(), *self.request]))

    def period_in_memory(self, results_on_servers: int) -> float:
        market = memory.fresh_market()
        *before, request = self._entries
        expect("rejections", count_of(memory.results_of(before, market), "instruction.rejected"), 0)
        results: list[Record] = []
        taken = seconds(lambda: results.extend(market.apply(request)))
        expect("results in memory", len(results), results_on_servers)
        return taken


def largest_service(stack: Stack, *, peak: bool) -> tuple[str, float]:
    """The engine's service with the most resident memory, and its megabytes. Only Linux records a peak."""
    sizes = {}
    for name in services.ENGINE:
        child = stack.children[name]
        assert child.process
        sizes[name] = psutil.Process(child.process.pid).memory_info().rss / 1e6
        if peak and (status := Path(f"/proc/{child.process.pid}/status")).exists():
            sizes[name] = int(status.read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
    return max(sizes.items(), key=lambda item: item[1])


def records_of(script: Script) -> list[Record]:
    return [Record(event.data.topic, None, event.encode()) for event in script.events()]


def _baseline(settings: Settings, name: str, bids: list[Record]) -> float:
    """Bids a second, from the first being published until the last is dealt with."""
    own = settings.model_copy(update={"market": f"{settings.market}{name}"})
    with running_baseline(own, name, len(bids)) as printed, Client(own, "bench") as client:
        started = time.perf_counter()
        client.publish(bids)
        expect("baseline to finish", printed.readline() == "\n", 1)
        return len(bids) / (time.perf_counter() - started)


def flood(stack: Stack, client: Client, bids: list[Record]) -> float:
    """Bids a second, from the first being published until the last is answered."""
    before = client.ends([topics.ANSWERS])
    started = time.perf_counter()
    client.publish(bids)
    for look in count(1):
        if client.end(_ANSWERS) >= before[_ANSWERS] + len(bids):
            break
        time.sleep(0.1)
        if look % 100 == 0:
            stack.require_well()
    rate = len(bids) / (time.perf_counter() - started)
    accepted = count_of(client.values([topics.ANSWERS], before), "instruction.accepted")
    expect("bids to be accepted", accepted, len(bids))
    client.settle({}, stack.require_well)
    return rate


def _period(stack: Stack, client: Client, national: _NationalDay) -> tuple[float, int]:
    """The time from the request until the last result is on Kafka, and the number of results."""
    before = client.ends(topics.RESULTS)
    taken = seconds(lambda: client.settle(client.send(national.request), stack.require_well))
    outcomes = sum(b'"requested_kwh"' in value and b'"rungs"' not in value for value in client.values(since=before))
    expect("results of bids and offers", outcomes, national.outcomes)
    return taken, sum(end - before[partition] for partition, end in client.ends(topics.RESULTS).items())


def _round(stack: Stack, client: Client, national: _NationalDay) -> _Round:
    bids = national.bids
    rate = flood(stack, client, bids)
    bare_rate = _baseline(stack.settings, "bare", bids)
    plain_rate = _baseline(stack.settings, "plain", bids[::PLAIN_SAMPLE])
    period_seconds, results = _period(stack, client, national)
    memory_seconds = national.period_in_memory(results)
    largest = largest_service(stack, peak=True)
    return _Round(rate, bare_rate, plain_rate, period_seconds, memory_seconds, results, largest)


def _figures(national: _NationalDay, rounds: list[_Round]) -> Iterator[Figure]:
    rates, bare, plain, periods, in_memory, results, largest = zip(*rounds, strict=True)
    yield Figure(f"Bids, published to answered: {len(national.bids):,} at once", f"{median(rates):,.0f}/s")
    gain = median_ratio(rates, plain)
    yield Figure(f"  against plain FastStream, at {median(plain):,.0f}/s", f"{gain:.1f} x", "at least 4 x", gain >= 4)
    yield share(f"  against a bare COPY loop, at {median(bare):,.0f}/s", median_ratio(rates, bare), 0.4)
    yield timed(f"A period of {national.outcomes:,} bids and offers, to the last of {results[0]:,} results", *periods)
    yield ratio(f"  against the same in memory, at {median(in_memory):.2f} s", median_ratio(periods, in_memory), 1.5)
    name, size = max(largest, key=lambda service: service[1])
    yield under(f"  peak memory of the largest service ({name})", size, 500, "MB")


def _week(stack: Stack, client: Client, days: list[list[Record]], one_day_rate: float) -> Iterator[Figure]:
    bids = [bid for turn in zip(*days, strict=True) for bid in turn]
    work = f"{len(days)} Days' bids interleaved, {len(bids):,} at once, against one Day's rate"
    yield share(work, flood(stack, client, bids) / one_day_rate, 0.8)
    name, size = largest_service(stack, peak=True)
    yield under(f"  peak memory of the largest service ({name})", size, 1000, "MB")


def _bids_for(day: date, names: list[str], each: int = markets.BIDS_EACH) -> list[Record]:
    markets.daily_bids(script := Script(f"bids/{day}"), names, day, each)
    return records_of(script)


@contextmanager
def _market(servers: Settings, folder: Path, name: str, national: _NationalDay) -> Iterator[tuple[Stack, Client]]:
    (logs := folder / "logs" / name).mkdir()
    settings = servers.model_copy(update={"market": name, "timetable": False})
    with Stack.on_free_ports(settings, logs) as stack, Client(settings, "bench") as client:
        client.settle(client.send(national.setup), stack.require_well)
        yield stack, client


def measure(scale: float) -> Iterator[Figure]:
    names = markets.users(scale)
    national = _NationalDay(names)
    round_count = rounds_at(scale, ROUNDS)
    rounds: list[_Round] = []
    with TemporaryDirectory(prefix="linepack-") as folder, embedded_servers(Path(folder), *free_ports(2)) as servers:
        market = partial(_market, servers.settings, Path(folder))
        for number in range(round_count):
            with market(f"round{number}", national) as (stack, client):
                rounds.append(_round(stack, client, national))
                if len(rounds) == round_count:
                    yield from _figures(national, rounds)
                    steady = _bids_for(national.day + DAY, names, STEADY_BIDS_EACH)
                    yield from answer_times.measure(stack.settings, steady, rounds_at(scale, answer_times.ROUNDS))
                    yield from console.measure_pages(stack, names[0])
        with market("week", national) as (stack, client):
            days = [_bids_for(national.day + number * DAY, names) for number in range(DAYS_AT_ONCE)]
            yield from _week(stack, client, days, median(one.rate for one in rounds))
