"""`linepack up`, as a user starts it."""

import subprocess
from contextlib import contextmanager, suppress

import psutil

from linepack import services
from linepack_cli.embedded.ports import LOOPBACK, free_ports, reserve
from tests.support.servers import LINEPACK, environment


def free_http_port():
    """Reserves a port for `--http-port`, and those after it that the services take."""
    while True:
        (first,) = free_ports(1)
        with suppress(OSError):
            for port in range(first + 1, first + len(services.ALL)):
                reserve(port)
            return first


def port_options(ports):
    return ["--kafka-port", str(ports[0]), "--postgres-port", str(ports[1]), "--http-port", str(free_http_port())]


@contextmanager
def up(folder, ports, **given):
    words = ["up", *port_options(ports)]
    with subprocess.Popen(
        [*LINEPACK, *words],
        cwd=folder,
        env=environment(**given),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    ) as process:
        try:
            told = ""
            while "Ctrl-C" not in told:
                line = process.stdout.readline()
                assert line, "up stopped"
                told += line
            assert f"{LOOPBACK}:{ports[0]}" in told
            yield process, psutil.Process(process.pid).children(recursive=True), told
        finally:
            process.terminate()
