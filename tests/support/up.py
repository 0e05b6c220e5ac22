"""`linepack up`, as a user starts it."""

import subprocess
from contextlib import contextmanager

import psutil

from linepack_cli.embedded.ports import LOOPBACK
from tests.support.servers import LINEPACK, environment


@contextmanager
def up(folder, ports):
    words = ["up", "--kafka-port", str(ports[0]), "--postgres-port", str(ports[1]), "--http-port", "14910"]
    with subprocess.Popen(
        [*LINEPACK, *words], cwd=folder, env=environment(), stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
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
