"""The whole engine on real servers and the real clock, with fsync on and `acks=all`."""

import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack
from datetime import UTC, datetime
from statistics import median
from subprocess import PIPE, Popen

import linepack
from linepack import memory
from linepack.results import count_of
from linepack.script import Script, steady_day
from linepack_cli.admin import provision
from linepack_cli.bench import bare_loop, markets
from linepack_cli.bench.figures import Figure, compare, expect, in_turns, memory_of, run_command, seconds, shown
from linepack_cli.bench.servers import Servers, throwaway_servers
from linepack_cli.running.client import Client
from linepack_contracts import topics
from linepack_domain.calendar import DAY


class _NationalDay:
    """A Day that takes bids now, and has a period on request. Each `flood` starts a round, in a new market."""

    def __init__(self, servers: Servers, running: ExitStack, names: list[str]) -> None:
        self._servers = servers
        self._running = running
        today, hours = steady_day(now := datetime.now(UTC))
        self.day = today + DAY
        self._setup, bids, self._request = Script("setup"), Script("flood"), Script("request")
        self._setup.now = bids.now = self._request.now = now
        self._setup.send("parameters.set", **hours)
        markets.register(self._setup, names)
        self.bids = markets.records_of(markets.daily_bids(bids, names, self.day))
        self._book = [*markets.records_of(self._setup), *self.bids]
        self._file = servers.folder / "book.jsonl"
        self._file.write_bytes(b"\n".join(record.value for record in self._book))
        markets.pools(self._setup, names, self.day)
        self._request.send("allocation.requested", product="daily_capacity", gas_day=self.day)
        self._entries = list(memory.sequence([*self._setup.events(), *bids.events(), *self._request.events()]))
        self._outcomes = len(self.bids) + len(names) * len(markets.ASEPS)

    def flood(self) -> float:
        self._running.close()
        self.market = self._running.enter_context(self._servers.market())
        self.market.play(self._setup)
        return self.market.flood(self.bids)

    def bare_loop(self) -> float:
        own = self.market.settings.model_copy(update={"market": f"{self.market.settings.market}bare"})
        provision.create_market_topics(own)
        command = [sys.executable, "-P", "-m", bare_loop.__name__, str(len(self.bids))]
        with Popen(command, env=own.child_environment(), stdout=PIPE) as process, Client(own, "bench") as client:
            assert process.stdout
            expect("baseline to start", process.stdout.readline() == b"ready\n", 1)
            started = time.perf_counter()
            client.publish(self.bids)
            expect("baseline to finish", process.stdout.readline() == b"stored\n", 1)
            return len(self.bids) / (time.perf_counter() - started)

    def replay_command(self) -> float:
        return len(self.bids) / run_command("replay", self._file, lines=len(self._book)).seconds

    def replay_in_python(self) -> float:
        taken = seconds(lambda: expect("answers", len(linepack.replay(self._file)), len(self._book)))
        return len(self.bids) / taken

    def period(self) -> float:
        """From the request until the last result is on Kafka."""
        before = self.market.client.ends(topics.RESULTS)
        taken = seconds(self.market.play, self._request)
        self._results = list(self.market.client.values(since=before))
        outcomes = sum(b'"requested_kwh"' in value and b'"rungs"' not in value for value in self._results)
        expect("results of bids and offers", outcomes, self._outcomes)
        return taken

    def period_in_memory(self) -> float:
        market = memory.fresh_market()
        expect("rejections", count_of(memory.results_of(self._entries[:-1], market), "instruction.rejected"), 0)
        return seconds(lambda: expect("results in memory", len(market.apply(self._entries[-1])), len(self._results)))


def measure(scale: float) -> Iterator[Figure]:
    names = markets.users(scale)
    with throwaway_servers() as servers, ExitStack() as running:
        one = _NationalDay(servers, running, names)
        works = one.flood, one.bare_loop, one.replay_command, one.replay_in_python, one.period, one.period_in_memory
        live, bare, by_command, in_python, *periods = in_turns(3, scale, *works)
        book = f"{len(one.bids):,} bids"
        yield compare(f"{book} from Kafka, answered", "a bare COPY loop", (live, bare), 0.3, "bids/s")
        for work, rates in (("linepack replay", by_command), ("linepack.replay", in_python)):
            yield compare(f"`{work}` of those bids", "the live market", (rates, live), 2, "bids/s")
        yield compare("Their period, cleared and published", "the same in memory", periods, 1.5)
        yield memory_of("the largest service in that period", one.market.peak_mb(), 500)
        later = markets.records_of(markets.daily_bids(Script("later"), names, one.day + DAY, each=1))
        alone = median(1 / one.market.flood([bid], look_seconds=0) for bid in later[:21])
        yield Figure("A lone bid from Kafka, answered", shown(alone))
