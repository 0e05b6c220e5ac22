"""A child process that logs to a file, can be started again, and does not outlive its parent."""

import ctypes
import os
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import psutil

from linepack.errors import Problem

START_SECONDS = 120
STOP_SECONDS = 25
LOG_BYTES = 20 * 1024 * 1024
_PR_SET_PDEATHSIG = 1
_PRCTL = ctypes.CDLL(None).prctl if sys.platform == "linux" else None


@dataclass
class Child:
    name: str
    command: list[str]
    log: Path
    environment: Mapping[str, str] | None = None
    stop_signal: signal.Signals = signal.SIGTERM
    options: dict[str, Any] = field(default_factory=dict)
    process: subprocess.Popen[bytes] | None = None

    def start(self) -> None:
        """Starts it in a session of its own, so that Ctrl-C reaches only the parent, which stops children in order."""
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(
                self.command,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env=self.environment,
                start_new_session=True,
                preexec_fn=partial(_PRCTL, _PR_SET_PDEATHSIG, int(self.stop_signal)) if _PRCTL else None,
                **self.options,
            )

    @property
    def running(self) -> bool:
        return self.process is not None and self.process.poll() is None

    def failure(self, what: str) -> Problem:
        last_lines = " / ".join(self.log.read_text(errors="replace").strip().splitlines()[-3:])
        return Problem(f"{self.name} {what}. Its log, {self.log}, ends: {last_lines[-600:]}")

    def rotate_log(self) -> None:
        """Rotates a long log by copying and emptying it, as the child keeps the file open."""
        if self.log.stat().st_size >= LOG_BYTES:
            shutil.copy(self.log, f"{self.log}.1")
            os.truncate(self.log, 0)

    def wait_until(self, ready: Callable[[], object]) -> None:
        deadline = time.monotonic() + START_SECONDS
        while not ready():
            if not self.running:
                raise self.failure("stopped while starting")
            if time.monotonic() > deadline:
                raise self.failure(f"was not ready after {START_SECONDS} s")
            time.sleep(0.1)

    def run(self) -> None:
        self.start()
        if self.process and self.process.wait():
            raise self.failure("failed")

    def send(self, number: signal.Signals) -> None:
        if self.process:
            self.process.send_signal(number)

    def kill(self) -> None:
        """Kills it and its own children, and waits for all, as Postgres will not start while one has its memory."""
        if self.process and self.running:
            self.send(signal.SIGSTOP)
            descendants = psutil.Process(self.process.pid).children(recursive=True)
            for descendant in descendants:
                with suppress(psutil.NoSuchProcess):
                    descendant.kill()
            self.process.kill()
            self.process.wait()
            for descendant in descendants:
                with suppress(psutil.NoSuchProcess):
                    while descendant.is_running() and descendant.status() != psutil.STATUS_ZOMBIE:
                        time.sleep(0.01)


def stop_all(children: list[Child]) -> None:
    for child in children:
        child.send(child.stop_signal)
        child.send(signal.SIGCONT)
    deadline = time.monotonic() + STOP_SECONDS
    for child in children:
        try:
            if child.process:
                child.process.wait(max(0.1, deadline - time.monotonic()))
        except subprocess.TimeoutExpired:
            child.kill()
