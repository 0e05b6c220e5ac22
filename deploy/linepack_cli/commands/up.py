"""The whole system on one machine, on the real clock."""

from contextlib import suppress
from typing import Annotated

from typer import Option

from linepack import services
from linepack.errors import BadInput
from linepack_cli.embedded.ports import LOOPBACK, require_free
from linepack_cli.embedded.servers import embedded_servers
from linepack_cli.embedded.stack import Stack
from linepack_cli.embedded.supervisor import Supervisor
from linepack_cli.running.connection import CONNECTION_FILE
from linepack_cli.terminal.options import DATA, Data
from linepack_cli.terminal.output import print_table, stderr, stdout
from linepack_runtime.settings import Settings


def command(
    data: Data = DATA,
    kafka_port: Annotated[int, Option(min=1, max=65535, envvar="LINEPACK_KAFKA_PORT")] = 9092,
    postgres_port: Annotated[int, Option(min=1, max=65535, envvar="LINEPACK_POSTGRES_PORT")] = 5439,
    http_port: Annotated[
        int,
        Option(
            min=1,
            max=65536 - len(services.ALL),
            envvar="LINEPACK_HTTP_PORT",
            help=f"The console's. The services take the next {len(services.ALL) - 1}.",
        ),
    ] = 9400,
    metrics_port: Annotated[
        int | None,
        Option(min=1, max=65535, envvar="LINEPACK_METRICS_PORT", help="The gateway's metrics. By default a free port."),
    ] = None,
    timetable: Annotated[bool, Option(envvar="LINEPACK_TIMETABLE", help="Issue commands when they are due.")] = True,
) -> None:
    """Start Kafka, Postgres and every service, until Ctrl-C."""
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
    stderr.print("Starting Kafka, Postgres and the services...")
    with suppress(KeyboardInterrupt), embedded_servers(data, kafka_port, postgres_port) as servers:
        stack = Stack(servers.settings.model_copy(update=given), data.resolve() / "logs", ports)
        try:
            stack.start()
            supervisor = Supervisor(stack, [servers.kafka.child, servers.postgres.child])
            supervisor.await_start()
            addresses = [
                ("Users' portal", f"http://{LOOPBACK}:{ports[services.GATEWAY]}/ (`linepack key issue` gives a key)"),
                ("Kafka", f"{stack.settings.kafka} (`linepack env` gives the login)"),
                ("Postgres", f"{LOOPBACK}:{postgres_port} (the login is in {data / CONNECTION_FILE})"),
                *(
                    (f"Metrics of {name}", f"http://{LOOPBACK}:{at}/metrics")
                    for name, at in stack.metrics_ports.items()
                ),
                ("Data and logs", data.resolve()),
            ]
            halted = f", but {', '.join(supervisor.halted)} halted" if supervisor.halted else ""
            print_table(f"Linepack is up{halted}", ("What", "Where"), addresses)
            stdout.print(f"It runs on {servers.postgres.program} and {servers.kafka.program}.", soft_wrap=True)
            stdout.print(f"Open the console with this link, and keep it secret: {stack.console_link()}", soft_wrap=True)
            stdout.print("Send it messages with `linepack publish FILE`. Ctrl-C stops everything and keeps the data.")
            supervisor.watch()
        finally:
            stack.stop()
    stderr.print("Stopped.")
