"""The `linepack` command, forked from a process that has done its imports, which are most of what a short run costs."""

import ctypes
import multiprocessing
import os
import runpy
import subprocess
import sys
import threading
from pathlib import Path
from tempfile import TemporaryDirectory

CONTEXT = multiprocessing.get_context("forkserver")
CONTEXT.set_forkserver_preload(["tests.support.preloaded"])
_PYTHONPATH = os.environ.get("PYTHONPATH")
_CLONE_NEWNET = 0x40000000


def can_fork(environment):
    """Not if a test has installed a package, which only a new interpreter would find."""
    return environment.get("PYTHONPATH") == os.environ.get("PYTHONPATH") == _PYTHONPATH


def own_network():
    """This thread's network namespace, by a path that another process can open. Only Linux has one."""
    return Path(f"/proc/{os.getpid()}/task/{threading.get_native_id()}/ns/net")


def join_network(namespace):
    """Moves this thread to a network namespace, given as an open file."""
    assert ctypes.CDLL(None).setns(namespace.fileno(), _CLONE_NEWNET) == 0


def _run(words, environment, cwd, network, stdin, stdout, stderr):
    # The fork server stays in the network that it was started in.
    if network.exists() and not network.samefile(own_network()):
        with network.open() as namespace:
            join_network(namespace)
    for descriptor, (path, mode) in enumerate(((stdin, "rb"), (stdout, "ab"), (stderr, "ab"))):
        with Path(path).open(mode) as file:
            os.dup2(file.fileno(), descriptor)
    sys.stdin = os.fdopen(0, closefd=False)
    os.chdir(cwd or ".")
    os.environ.clear()
    os.environ.update(environment)
    sys.argv = ["linepack", *words]
    runpy.run_module("linepack_cli")


class Process(CONTEXT.Process):
    """Starts at once, and has what `Child` uses of a `Popen`. Its streams are given as paths.

    It runs in the caller's network namespace, unless it is given another.
    """

    def __init__(self, words, environment, stdout, stderr, stdin=os.devnull, cwd=None, network=None):
        arguments = (words, environment, cwd, network or own_network(), stdin, stdout, stderr)
        super().__init__(target=_run, args=arguments, daemon=True)
        for path in (stdout, stderr):
            path.touch()
        self.start()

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


def run(words, environment, cwd=None, text=None):
    """As `subprocess.run`, with its output captured."""
    with TemporaryDirectory() as folder:
        stdin, stdout, stderr = (Path(folder, name) for name in ("stdin", "stdout", "stderr"))
        stdin.write_text(text or "")
        process = Process(words, environment, stdout, stderr, stdin, cwd)
        try:
            return subprocess.CompletedProcess(words, process.wait(), stdout.read_text(), stderr.read_text())
        finally:
            process.kill()
