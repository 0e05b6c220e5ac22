"""Services forked from a process that has done their imports, which are most of what a short-lived market costs."""

import multiprocessing
import os
import subprocess
import sys

from linepack_cli.embedded.child import Child
from linepack_cli.embedded.stack import Stack
from linepack_cli.main import main

CONTEXT = multiprocessing.get_context("forkserver")
CONTEXT.set_forkserver_preload(["linepack_cli.main", "linepack_cli.commands.serve"])


def _run(words, log, environment):
    with log.open("ab") as file:
        os.dup2(file.fileno(), 1)
        os.dup2(file.fileno(), 2)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv = words
    main()


class _Process(CONTEXT.Process):
    """With what `Child` uses of a `Popen`."""

    def poll(self):
        return self.exitcode

    returncode = property(poll)

    def send_signal(self, number):
        if self.is_alive():
            os.kill(self.pid, number)

    def wait(self, timeout=None):
        self.join(timeout)
        if self.is_alive():
            raise subprocess.TimeoutExpired(self.name, timeout)
        return self.exitcode


class _ForkedChild(Child):
    def start(self):
        words = self.command[self.command.index("linepack_cli") :]
        self.process = _Process(target=_run, args=(words, self.log, self.environment), daemon=True)
        self.process.start()


class ForkedStack(Stack):
    def _child(self, label, service, port):
        return _ForkedChild(**vars(super()._child(label, service, port)))
