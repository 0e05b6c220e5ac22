"""Start Kafka, Postgres and every service, until Ctrl-C."""

import json
import time
from contextlib import suppress
from functools import partial
from typing import Annotated, NoReturn

from typer import Option

from linepack import services
from linepack.errors import BadInput
from linepack_cli.embedded.child import START_SECONDS, Child
from linepack_cli.embedded.ports import LOOPBACK, require_free
from linepack_cli.embedded.servers import embedded_servers
from linepack_cli.embedded.stack import Stack
from linepack_cli.running.connection import CONNECTION_FILE
from linepack_cli.terminal.options import DATA, Data
from linepack_cli.terminal.output import print_table, say, warn
from linepack_runtime.settings import Settings

_Port = partial(Option, min=1, max=65535)
_HTTP = _Port(max=65536 - len(services.ALL), envvar="LINEPACK_HTTP_PORT", help="The console's. Each service's follows.")


def _cause_of_halt(child: Child) -> str:
    for line in reversed(child.log.read_text(errors="replace").splitlines()):
        with suppress(ValueError, LookupError, TypeError):
            if (logged := json.loads(line))["event"] in ("halted", "reconnecting"):
                return str(logged["cause"])
    return "its log gives the cause"


class Supervisor:
    """Restarts children, and reports halts. A halt stops no other child, as a cure such as `restore` needs them."""

    def __init__(self, stack: Stack, servers: list[Child]) -> None:
        self._stack = stack
        self._children = [*servers, *stack.children.values()]
        self.halted: list[str] = []

    def await_start(self) -> None:
        """Waits until every service is at work, or one has halted and the others have at least been heard from."""
        deadline = time.monotonic() + START_SECONDS
        while slow := [one for one, state in self._look().items() if state != "active" and not (self.halted and state)]:
            for child in self._children:
                if not child.running:
                    raise child.failure("stopped while starting")
            if time.monotonic() > deadline:
                warn(f"Not yet at work after {START_SECONDS} s: {', '.join(slow)}. Their logs say why.")
                return
            time.sleep(0.1)

    def watch(self) -> NoReturn:
        while True:
            self._look()
            time.sleep(1)
            for child in self._children:
                # With a full disk, the servers must still be kept running.
                with suppress(OSError):
                    child.rotate_log()
                if not child.running:
                    warn(f"{child.name} stopped, and is being started again. See {child.log}.")
                    child.start()

    def _look(self) -> dict[str, str | None]:
        """Each service's state. A halt is reported once, and so is its end."""
        states = {name: self._stack.state(name) for name in self._stack.children}
        for name, state in states.items():
            child = self._stack.children[name]
            if state == "halted" and name not in self.halted:
                self.halted.append(name)
                warn(f"{name} has halted: {_cause_of_halt(child)}")
                warn(f"The rest keep running. See {child.log}, and LinepackHalted in the runbook.")
            elif state == "active" and name in self.halted:
                self.halted.remove(name)
                warn(f"{name} is at work again.")
        return states


def command(
    data: Data = DATA,
    kafka_port: Annotated[int, _Port(envvar="LINEPACK_KAFKA_PORT")] = 9092,
    postgres_port: Annotated[int, _Port(envvar="LINEPACK_POSTGRES_PORT")] = 5439,
    http_port: Annotated[int, _HTTP] = 9400,
    metrics_port: Annotated[int | None, _Port(envvar="LINEPACK_METRICS_PORT", help="For gateway metrics.")] = None,
    timetable: Annotated[bool, Option(envvar="LINEPACK_TIMETABLE", help="Issue commands when they are due.")] = True,
) -> None:
    ports = {name: http_port + offset for offset, name in enumerate(services.ALL)}
    wanted = [(kafka_port, "Kafka", "--kafka-port"), (postgres_port, "Postgres", "--postgres-port")]
    wanted += [(port, name, "--http-port") for name, port in ports.items()]
    if metrics_port:
        wanted.append((metrics_port, "the gateway's metrics", "--metrics-port"))
    if len({port for port, *_ in wanted}) < len(wanted):
        raise BadInput(f"The ports given, and the {len(ports)} from --http-port on, must all differ.")
    for use in wanted:
        require_free(LOOPBACK, *use)
    given = Settings().of_sites() | {"timetable": timetable, "metrics_port": metrics_port}
    warn("Starting Kafka, Postgres and the services...")
    with suppress(KeyboardInterrupt), embedded_servers(data, kafka_port, postgres_port) as servers:
        stack = Stack(servers.settings.model_copy(update=given), data.resolve() / "logs", ports)
        try:
            stack.start()
            supervisor = Supervisor(stack, [servers.kafka.child, servers.postgres.child])
            supervisor.await_start()
            addresses = {
                "Users' portal": f"http://{LOOPBACK}:{ports[services.GATEWAY]}/ (`linepack key issue` gives a key)",
                "Kafka": f"{stack.settings.kafka} (`linepack env` gives the login)",
                "Postgres": f"{LOOPBACK}:{postgres_port} (the login is in {data / CONNECTION_FILE})",
                **{f"Metrics of {name}": f"http://{LOOPBACK}:{at}/metrics" for name, at in stack.metrics_ports.items()},
                "Data and logs": data.resolve(),
            }
            halted = f", but {', '.join(supervisor.halted)} halted" if supervisor.halted else ""
            print_table(f"Linepack is up{halted}", ("What", "Where"), addresses.items())
            say(f"It runs on {servers.postgres.program} and {servers.kafka.program}.")
            say(f"Open the console with this link, and keep it secret: {stack.console_link()}")
            say("Send it messages with `linepack publish FILE`. Ctrl-C stops everything and keeps the data.")
            supervisor.watch()
        finally:
            stack.stop()
    warn("Stopped.")
