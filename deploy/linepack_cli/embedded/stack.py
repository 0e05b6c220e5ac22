"""A market's services, each in its own process and under its own Postgres role."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from http.client import HTTPConnection
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Self
from urllib.parse import urlencode

from linepack import services
from linepack_cli.admin import provision
from linepack_cli.embedded.child import Child, stop_all
from linepack_cli.embedded.ports import LOOPBACK, free_ports
from linepack_cli.embedded.servers import embedded_servers
from linepack_runtime.settings import Settings

LINEPACK = (sys.executable, "-P", "-m", "linepack_cli")


def probe(port: int, path: str, host: str = LOOPBACK) -> str | None:
    """The body of a good answer from a service's HTTP port."""
    with closing(HTTPConnection(host, port, timeout=5)) as connection, suppress(OSError):
        connection.request("GET", path)
        response = connection.getresponse()
        if response.status == 200:
            return response.read().decode().strip()
    return None


class Stack:
    """The processes of some services. `settings` reach Postgres as an administrator, who creates the roles.

    A gateway's metrics are on a port of their own: `settings.metrics_port`, or else a free one.
    """

    def __init__(self, settings: Settings, logs: Path, ports: Mapping[str, int]) -> None:
        self.settings = settings
        self.ports = dict(ports)
        self.metrics_ports: dict[str, int] = {}
        self._logs = logs
        self.children: dict[str, Child] = {}

    @classmethod
    def on_free_ports(cls, settings: Settings, logs: Path, names: Sequence[str] = services.ENGINE) -> Self:
        return cls(settings, logs, dict(zip(names, free_ports(len(names)), strict=True)))

    def __enter__(self) -> Self:
        try:
            self.start()
            for name in self.ports:
                self.wait(name)
        except BaseException:
            self.stop()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def stop(self) -> None:
        stop_all(list(self.children.values()))

    def start(self) -> None:
        provision.create_market_topics(self.settings)
        provision.create_own_roles(self.settings, {*self.ports, services.CONSOLE})
        for name in self.ports:
            self.add(name, name, self.ports[name])

    def add(self, label: str, service: str, port: int) -> None:
        """Starts a copy of a service. A second copy stands by."""
        self.ports[label] = self.metrics_ports[label] = port
        if service == services.GATEWAY:
            self.metrics_ports[label] = self.settings.metrics_port or free_ports(1)[0]
        self.children[label] = self._child(label, service, port)
        self.children[label].start()

    def _child(self, label: str, service: str, port: int) -> Child:
        metrics_port = self.metrics_ports[label] if service == services.GATEWAY else None
        chosen = {"http_host": LOOPBACK, "http_port": port, "metrics_port": metrics_port, "create_topics": False}
        own = provision.as_service(self.settings, service).model_copy(update=chosen)
        return Child(label, [*LINEPACK, "serve", service], self._logs / f"{label}.log", own.child_environment())

    def console_link(self) -> str:
        """The address that signs a browser in to the console."""
        assert self.settings.console_token
        query = urlencode({"token": self.settings.console_token.get_secret_value()})
        return f"http://{LOOPBACK}:{self.ports[services.CONSOLE]}/sign-in?{query}"

    def state(self, label: str) -> str | None:
        return probe(self.ports[label], "/livez")

    def wait(self, label: str, state: str = "active") -> None:
        self.children[label].wait_until(lambda: self.state(label) == state)

    def require_well(self) -> None:
        for label, child in self.children.items():
            if not child.running:
                raise child.failure("stopped")
            if self.state(label) == "halted":
                raise child.failure("halted")


@contextmanager
def throwaway_stack(names: Sequence[str] = services.ENGINE, **settings: object) -> Iterator[Stack]:
    with TemporaryDirectory(prefix="linepack-") as folder, embedded_servers(Path(folder), *free_ports(2)) as servers:
        chosen = servers.settings.model_copy(update=settings)
        with Stack.on_free_ports(chosen, Path(folder) / "logs", names) as stack:
            yield stack
