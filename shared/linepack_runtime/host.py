"""A process: a FastStream application that answers probes, and runs one session after another until it is stopped."""

import asyncio
import gc
import signal
import sys
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine, Mapping, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass
from typing import Any

import structlog
import uvloop
from faststream.asgi import AsgiFastStream, AsgiResponse
from faststream.asgi.types import ASGIApp, Receive, Scope, Send
from faststream.kafka import KafkaBroker
from prometheus_client import start_http_server

from linepack_machine.failures import Halted, Unavailable
from linepack_runtime.broker import BrokerLog, make_broker
from linepack_runtime.http_server import http_server, probe_routes
from linepack_runtime.kafka import KafkaLog
from linepack_runtime.monitor import Monitor
from linepack_runtime.node import Node, Ports
from linepack_runtime.postgres import PostgresStorage
from linepack_runtime.settings import Settings
from linepack_runtime.topics import prepare_topics

STANDBY_SECONDS = 0.25
RETRY_SECONDS = (0.2, 0.5, 1.0, 2.0)
HALT_SECONDS = 15.0
# How long the rules' thread may keep the event loop waiting, each time that the loop has something to do.
SWITCH_SECONDS = 0.001

Session = Callable[[KafkaLog], Awaitable[None]]

log = structlog.get_logger()


def run(main: Coroutine[Any, Any, None]) -> None:
    # uvicorn stops on either signal, and then raises it again for whatever handler came before.
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: None)
    sys.setswitchinterval(SWITCH_SECONDS)
    gc.freeze()  # what is loaded by now lasts for good, so no collection need look at it
    uvloop.run(main)
    log.info("stopped")


class _Application(AsgiFastStream):
    others: ASGIApp

    async def not_found(self, scope: Scope, receive: Receive, send: Send) -> None:
        await self.others(scope, receive, send)


@dataclass(frozen=True)
class Host:
    name: str
    settings: Settings
    monitor: Monitor

    async def serve(self, session: Session, web: ASGIApp | None = None) -> None:
        """Runs sessions until SIGTERM or SIGINT cancels one. `web` answers every path but the probes'."""
        broker = make_broker(self.settings, self.name)
        routes = probe_routes(self.monitor, with_metrics=self.settings.metrics_port is None)
        if self.settings.metrics_port:
            start_http_server(self.settings.metrics_port, self.settings.http_host, self.monitor.registry)

        @asynccontextmanager
        async def lifespan() -> AsyncIterator[None]:
            await broker.start()
            sessions = asyncio.create_task(self._keep_running(session, broker))
            sessions.add_done_callback(lambda _: signal.raise_signal(signal.SIGTERM))  # never live on without them
            yield
            sessions.cancel()
            await asyncio.wait([sessions])

        app = _Application(broker, asgi_routes=routes, lifespan=lifespan, logger=None)
        app.others = web or AsgiResponse(b"Try /livez, /readyz or /metrics\n", 404)
        await http_server(app, self.settings).serve()

    async def _keep_running(self, session: Session, broker: KafkaBroker) -> None:
        failures = 0
        while True:
            async with BrokerLog(self.settings, self.name, broker) as kafka:
                try:
                    await session(kafka)
                except Unavailable as error:
                    failures = 0 if self.monitor.state == "active" else failures + 1
                    log.warning("reconnecting", cause=str(error))
                    self.monitor.become("disconnected")
                except Exception as error:
                    log.error("halted", cause=str(error), exc_info=not isinstance(error, Halted) or error.__cause__)
                    self.monitor.become("halted")
            gc.collect()  # the last session's state
            retry_seconds = RETRY_SECONDS[min(failures, len(RETRY_SECONDS) - 1)]
            await asyncio.sleep(HALT_SECONDS if self.monitor.state == "halted" else retry_seconds)

    async def serve_node(
        self, make_node: Callable[[Ports], Node], migrations: Mapping[str, str], awaited: Sequence[str]
    ) -> None:
        """Serves the sequencer or a rule service. `awaited` are all the market's services that others wait for."""

        async def session(kafka: KafkaLog) -> None:
            async with PostgresStorage(self.settings, self.name) as storage:
                await storage.migrate(migrations)
                has_run = await storage.has_cursors()
                await kafka.administer(lambda admin: prepare_topics(admin, self.settings, awaited, has_run=has_run))
                while not await storage.take_lease():
                    await self._stand_by(storage)
                await make_node(Ports(storage, kafka, self.monitor, time.time, asyncio.to_thread)).run()

        await self.serve(session)

    async def _stand_by(self, storage: PostgresStorage) -> None:
        if not await storage.is_being_restored():
            self.monitor.become("standby")
        elif self.monitor.state != "halted":
            log.error("halted", cause="a restore has begun and not finished: wait for it, or run `linepack restore`")
            self.monitor.become("halted")
        await asyncio.sleep(STANDBY_SECONDS)
