"""A service's process: connect, take the lease, step until something fails, and start again from storage."""

import gc
import signal
import time
from collections.abc import Callable
from dataclasses import dataclass
from threading import Event

import structlog

from linepack_machine.machine import Halted, Unavailable
from linepack_runtime.kafka import KafkaLog
from linepack_runtime.monitor import Monitor
from linepack_runtime.node import Node, Ports
from linepack_runtime.postgres import PostgresStorage
from linepack_runtime.probes import serve_probes
from linepack_runtime.settings import Settings
from linepack_runtime.topics import prepare_topics

STANDBY_SECONDS = 0.25
RETRY_SECONDS = (0.2, 0.5, 1.0, 2.0)
HALT_SECONDS = 15.0

log = structlog.get_logger()


@dataclass(frozen=True)
class Host:
    """`tellers` are all the services of the market that others wait for."""

    name: str
    migrations: dict[str, str]
    peers: list[str]
    tellers: list[str]
    make_node: Callable[[Ports], Node]
    settings: Settings

    def run(self) -> None:
        """Until SIGTERM or SIGINT, which let the batch in hand finish."""
        stop = Event()
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: stop.set())
        monitor = Monitor(time.time, self.peers, live=not self.settings.replay)
        with serve_probes(monitor, self.settings.http_host, self.settings.http_port):
            gc.freeze()  # what is loaded by now lasts for good, so no collection need look at it
            failures = 0
            while not stop.is_set():
                try:
                    self._session(monitor, stop)
                except Unavailable as error:
                    failures = 0 if monitor.state == "active" else failures + 1
                    log.warning("reconnecting", cause=str(error))
                    monitor.become("disconnected")
                    stop.wait(RETRY_SECONDS[min(failures, len(RETRY_SECONDS) - 1)])
                except Exception as error:
                    log.error("halted", cause=str(error), exc_info=not isinstance(error, Halted) or error.__cause__)
                    monitor.become("halted")
                    stop.wait(HALT_SECONDS)
                gc.collect()  # the last session's state
        log.info("stopped")

    def _session(self, monitor: Monitor, stop: Event) -> None:
        with PostgresStorage(self.settings, self.name) as storage, KafkaLog(self.settings, self.name) as kafka:
            storage.open(self.migrations)
            kafka.administer(lambda admin: prepare_topics(admin, self.settings, self.tellers))
            while not storage.take_lease():
                monitor.become("standby")
                if stop.wait(STANDBY_SECONDS):
                    return
            node = self.make_node(Ports(storage, kafka, monitor, time.time, time.sleep))
            while not stop.is_set():
                node.step()
                storage.require_lease()
                if monitor.state != "active":
                    monitor.become("active")
