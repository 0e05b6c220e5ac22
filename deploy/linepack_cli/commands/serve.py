"""Run one service, configured by LINEPACK_* environment variables."""

import time
from collections.abc import Callable
from functools import partial
from typing import Annotated

from typer import Argument

from linepack import services
from linepack.errors import BadInput
from linepack_cli.admin.provision import migrations_of
from linepack_cli.embedded.ports import require_free
from linepack_cli.running.database import Database
from linepack_contracts.states import PlannedCommand
from linepack_machine.state import State
from linepack_runtime import host, logs
from linepack_runtime.monitor import Monitor
from linepack_runtime.node import Node, Ports
from linepack_runtime.service_node import ServiceNode
from linepack_runtime.settings import Settings
from linepack_sequencer.node import FileSequencer, LiveSequencer
from linepack_sequencer.tables import TABLES
from linepack_sequencer.timetable import Timetable


async def _serve_node(name: str, settings: Settings) -> None:
    make_node: Callable[[Ports], Node]
    if service := services.RULE_SERVICES.get(name):
        make_node = partial(ServiceNode, service=service)
    else:
        sequencer = FileSequencer if settings.replay else LiveSequencer
        make_node = partial(sequencer, jobs=services.JOBS, timetable_on=settings.timetable)
    monitor = Monitor(time.time, service.peers if service else (), live=not settings.replay)
    await host.Host(name, settings, monitor).serve_node(make_node, migrations_of(name), services.AWAITED)


MIN_TOKEN_LENGTH = 16


def _plan(settings: Settings) -> list[PlannedCommand]:
    """The commands to come, as the sequencer last stored them."""
    with Database(settings) as database:
        database.take_snapshot()
        return Timetable(State(TABLES, partial(database.read, services.SEQUENCER)), services.JOBS).plan()


def command(service: Annotated[str, Argument(help=", ".join(services.ALL))]) -> None:
    settings = Settings()
    if service not in services.ALL:
        raise BadInput(f"There is no service {service!r}. The services are: {', '.join(services.ALL)}.")
    if not settings.postgres:
        raise BadInput("Set LINEPACK_POSTGRES to the service's database, such as postgresql://role:password@host/name.")
    if service == services.CONSOLE and len(settings.console_token or "") < MIN_TOKEN_LENGTH:
        raise BadInput(
            f"The console shows every bid: set LINEPACK_CONSOLE_TOKEN, to at least {MIN_TOKEN_LENGTH} characters."
        )
    if service in (services.CONSOLE, services.GATEWAY) and (fault := settings.identity_fault()):
        raise BadInput(fault)
    require_free(settings.http_host, settings.http_port, service, "LINEPACK_HTTP_PORT")
    if settings.metrics_port:
        require_free(settings.http_host, settings.metrics_port, "its metrics", "LINEPACK_METRICS_PORT")
    elif service == services.GATEWAY:
        settings.metrics_port = 0  # on the Users' port, they would let one count and time a rival's sealed bids
    logs.configure(service, settings.log_level)
    if service == services.CONSOLE:
        from linepack_cli.running.dry_run import try_out
        from linepack_console.server import Engine, serve

        engine = Engine(services.ENGINE, services.OPTIONAL, partial(_plan, settings), partial(try_out, settings))
        host.run(serve(settings, engine))
    elif service == services.GATEWAY:
        from linepack_gateway import server

        host.run(server.serve(settings))
    else:
        host.run(_serve_node(service, settings))
