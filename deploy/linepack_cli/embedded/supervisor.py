"""Looking after the children of `linepack up`, and telling whoever runs it what they need to know."""

import json
import time
from contextlib import suppress
from typing import NoReturn

from linepack_cli.embedded.child import START_SECONDS, Child
from linepack_cli.embedded.stack import Stack
from linepack_cli.terminal.output import plain, stderr

STARTING_SECONDS = 0.1
WATCH_SECONDS = 1.0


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
        while slow := [name for name, state in self._look().items() if not self._has_started(state)]:
            for child in self._children:
                if not child.running:
                    raise child.failure("stopped while starting")
            if time.monotonic() > deadline:
                stderr.print(f"Not yet at work after {START_SECONDS} s: {', '.join(slow)}. Their logs say why.")
                return
            time.sleep(STARTING_SECONDS)

    def watch(self) -> NoReturn:
        while True:
            self._look()
            time.sleep(WATCH_SECONDS)
            for child in self._children:
                # With a full disk, the servers must still be kept running.
                with suppress(OSError):
                    child.rotate_log()
                if not child.running:
                    stderr.print(f"{child.name} stopped, and is being started again. See {child.log}.")
                    child.start()

    def _has_started(self, state: str | None) -> bool:
        return state == "active" or bool(self.halted and state)

    def _look(self) -> dict[str, str | None]:
        """Each service's state. A halt is reported once, and so is its end."""
        states = {name: self._stack.state(name) for name in self._stack.children}
        for name, state in states.items():
            child = self._stack.children[name]
            if state == "halted" and name not in self.halted:
                self.halted.append(name)
                stderr.print(plain(f"{name} has halted: {_cause_of_halt(child)}"))
                stderr.print(f"The rest keep running. See {child.log}, and LinepackHalted in the runbook.")
            elif state == "active" and name in self.halted:
                self.halted.remove(name)
                stderr.print(f"{name} is at work again.")
        return states
