"""Play an invented market through the real stack, and show who got what."""

import sys
import time
from contextlib import suppress
from itertools import groupby
from pathlib import Path
from typing import Annotated

from rich.progress import track
from typer import Option

from linepack import memory, services
from linepack.results import in_order
from linepack_cli.admin.keys import keys_for
from linepack_cli.demo.market import ALDER, USERS, demo_market
from linepack_cli.demo.tables import show
from linepack_cli.embedded.jars import JarsUnavailable
from linepack_cli.embedded.ports import LOOPBACK
from linepack_cli.embedded.stack import Stack, throwaway_stack
from linepack_cli.running.client import Client
from linepack_cli.terminal.options import Via
from linepack_cli.terminal.output import say, stderr, stdout, warn
from linepack_contracts.envelope import Event
from linepack_runtime.journal import entry_record
from linepack_web.credentials import Role

STAFF: dict[str, Role] = {"Day shift": "operator", "Duty manager": "approver"}


def _on_stack(stack: Stack, events: list[Event]) -> list[bytes]:
    weeks = [list(week) for _, week in groupby(events, key=lambda event: event.time and event.time.isocalendar()[:2])]
    with Client(stack.settings, "demo") as client:
        for week in track(weeks, "Playing the market, week by week", console=stderr):
            assert week[-1].time
            until = memory.timetable_end(events, None) if week is weeks[-1] else week[-1].time
            client.settle(client.send_file(week, until), stack.require_well)
        return in_order(client.values())


def _offer_pages(stack: Stack, wanted: bool | None) -> None:
    if not (wanted or (wanted is None and sys.stdin.isatty() and stdout.is_terminal)):
        say("To explore this market in the console, or as one of its Users, run `linepack demo --console`.")
        return
    portal = f"http://{LOOPBACK}:{stack.ports[services.GATEWAY]}/"
    key = keys_for(stack.settings, [ALDER], sends=False)[ALDER]
    say(f"To see only what {ALDER} sees, sign in at {portal} with this key:", key)
    for name, role in STAFF.items():
        say(f"To act in the console as its {role}, sign in with {keys_for(stack.settings, [name], role)[name]}")
    say(f"To see what wants attention, and why each User got what it did: {stack.console_link()}")
    with suppress(KeyboardInterrupt, EOFError):
        say("Ctrl-C stops the demo." if wanted else "Press Enter to stop the demo.")
        while wanted:
            time.sleep(1)
        input()


def command(
    via: Annotated[Via, Option(help="`memory` needs no server, and offers no console.")] = "kafka",
    console: Annotated[bool | None, Option(help="Keep the console up at the end. A terminal is asked.")] = None,
    save: Annotated[Path | None, Option(help="Also write the journal to this file, for replay and explain.")] = None,
) -> None:
    events = demo_market()
    say(f"An invented November 2007, in {len(events):,} messages: real places, and {len(USERS)} invented Users.")
    if save:
        entries = memory.sequence(events, timetable=True)
        save.write_bytes(b"".join(entry_record(entry).value + b"\n" for entry in entries))
    if via == "kafka":
        warn("Starting Kafka, Postgres and the services...")
        try:
            with throwaway_stack(services.ALL, replay=True, timetable=True) as stack:
                show(_on_stack(stack, events), "through Kafka and Postgres")
                return _offer_pages(stack, console)
        except JarsUnavailable as problem:
            warn(str(problem), "Without Kafka, the demo runs the same services in memory.")
    return show(list(memory.replay(events, timetable=True)), "in memory")
