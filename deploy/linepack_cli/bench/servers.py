"""Throwaway servers, and the markets that the benchmarks run on them."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp

import httpx
import psutil

from linepack import services
from linepack.results import count_of
from linepack.script import Script
from linepack_cli.bench.figures import expect
from linepack_cli.embedded.ports import LOOPBACK, free_ports
from linepack_cli.embedded.servers import embedded_servers
from linepack_cli.embedded.stack import Stack
from linepack_cli.running.client import Client
from linepack_contracts import topics
from linepack_machine.records import Record
from linepack_runtime.ports import Partition
from linepack_runtime.settings import Settings

ANSWERS = Partition(topics.ANSWERS)
PATIENCE_SECONDS = 120


@dataclass
class Market:
    stack: Stack
    client: Client
    web: httpx.Client
    settings: Settings

    def play(self, script: Script) -> None:
        """Sends messages, and returns when all their results are on Kafka."""
        client, events = self.client, script.events()
        sent = client.send_file(events, script.now) if self.settings.replay else client.send(events)
        client.settle(sent, self.stack.require_well)

    def require_no_rejection(self) -> None:
        expect("rejections", count_of(self.client.values([topics.ANSWERS]), "instruction.rejected"), 0)

    def await_answers(self, end: int, look_seconds: float = 0.01) -> None:
        deadline = time.monotonic() + 10 * PATIENCE_SECONDS
        while (answered := self.client.end(ANSWERS)) < end:
            if time.monotonic() > deadline:
                expect("answers", answered, end)
            time.sleep(look_seconds)

    def flood(self, bids: list[Record], look_seconds: float = 0.05) -> float:
        """Bids a second, from the first being published until the last is answered."""
        before = self.client.ends([topics.ANSWERS])
        started = time.perf_counter()
        self.client.publish(bids)
        self.await_answers(before[ANSWERS] + len(bids), look_seconds)
        rate = len(bids) / (time.perf_counter() - started)
        accepted = count_of(self.client.values([topics.ANSWERS], before), "instruction.accepted")
        expect("bids to be accepted", accepted, len(bids))
        self.client.settle({}, self.stack.require_well)
        return rate

    def ask(self, site: str, key: str, path: str, body: bytes | None = None) -> httpx.Response:
        address = f"http://{LOOPBACK}:{self.stack.ports[site]}{path}"
        headers = {"Authorization": f"Bearer {key}"}
        return self.web.request("POST" if body else "GET", address, content=body, headers=headers)

    def time_of(self, site: str, key: str, path: str, body: bytes | None = None, has: str = "") -> float:
        """Of a request that must succeed, with a reply that `has` some text."""
        reply = self.ask(site, key, path, body).raise_for_status()
        expect(f"reply with {has}", has in reply.text, 1)
        return reply.elapsed.total_seconds()

    def peak_mb(self, names: Sequence[str] = services.ENGINE) -> float:
        """Of the largest of these services. Only Linux records a peak, so elsewhere it is the present size."""
        sizes = []
        for process in filter(None, (self.stack.children[name].process for name in names)):
            sizes.append(psutil.Process(process.pid).memory_info().rss)
            if (status := Path(f"/proc/{process.pid}/status")).exists():
                sizes.append(int(status.read_text().partition("VmHWM:")[2].split()[0]) * 1024)
        return max(sizes) / 1e6


@dataclass
class Servers:
    settings: Settings
    folder: Path

    @contextmanager
    def market(self, *sites: str, **given: object) -> Iterator[Market]:
        """A new market with the engine and these sites. It has no timetable, so only what is sent is measured."""
        logs = Path(mkdtemp(dir=self.folder))
        name = f"bench{len(list(self.folder.iterdir()))}"
        settings = self.settings.model_copy(update={"market": name, "timetable": False, **given})
        with (
            Stack.on_free_ports(settings, logs, (*services.ENGINE, *sites)) as stack,
            Client(settings, "bench", PATIENCE_SECONDS) as client,
            httpx.Client(timeout=PATIENCE_SECONDS, trust_env=False) as web,
        ):
            yield Market(stack, client, web, settings)


@contextmanager
def throwaway_servers() -> Iterator[Servers]:
    with TemporaryDirectory(prefix="linepack-") as folder, embedded_servers(Path(folder), *free_ports(2)) as servers:
        yield Servers(servers.settings, Path(folder))
