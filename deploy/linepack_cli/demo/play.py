"""Playing the demo's market, on the real stack where that can be had."""

import json
import sys
import time
from contextlib import suppress
from itertools import groupby
from pathlib import Path

from rich.progress import track

from linepack import memory, services
from linepack.results import in_order
from linepack_cli.admin.keys import keys_for, staff_key
from linepack_cli.demo.market import ALDER, USERS, demo_market
from linepack_cli.demo.tables import show
from linepack_cli.embedded.jars import JarsUnavailable, class_path
from linepack_cli.embedded.ports import LOOPBACK
from linepack_cli.embedded.stack import Stack, throwaway_stack
from linepack_cli.running.client import Client
from linepack_cli.terminal.output import stderr, stdout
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


def _show(events: list[Event], results: list[bytes], how: str) -> None:
    show([json.loads(result) for result in results])
    stdout.print(f"{len(events):,} messages gave {len(results):,} results, {how}.")


def _offer_pages(stack: Stack, wanted: bool | None) -> None:
    if not (wanted or (wanted is None and sys.stdin.isatty() and stdout.is_terminal)):
        stdout.print("To explore this market in the console, or as one of its Users, run `linepack demo --console`.")
        return
    portal = f"http://{LOOPBACK}:{stack.ports[services.GATEWAY]}/"
    key = keys_for(stack.settings, [ALDER], read_only=True)[ALDER]
    stdout.print(f"To see only what {ALDER} sees, sign in at {portal} with this key:\n{key}", soft_wrap=True)
    for name, role in STAFF.items():
        stdout.print(
            f"To act in the console as its {role}, sign in with {staff_key(stack.settings, name, role)}", soft_wrap=True
        )
    stdout.print(
        f"To see what wants attention, and why each User got what it did: {stack.console_link()}", soft_wrap=True
    )
    with suppress(KeyboardInterrupt, EOFError):
        if wanted:
            stdout.print("Ctrl-C stops the demo.")
            while True:
                time.sleep(1)
        input("Press Enter to stop the demo. ")


def play(*, on_kafka: bool, console: bool | None, save: Path | None) -> None:
    events = demo_market()
    stdout.print(f"An invented November 2007: real places, and {len(USERS)} invented Users, prices and flows.")
    if save:
        entries = memory.sequence(events, timetable=True)
        save.write_bytes(b"".join(entry_record(entry).value + b"\n" for entry in entries))
    try:
        if on_kafka:
            class_path()
    except JarsUnavailable as problem:
        stderr.print(f"{problem}\nWithout Kafka, the demo runs the same services in memory.")
        on_kafka = False
    if not on_kafka:
        _show(events, list(memory.replay(events, timetable=True)), "in memory")
        return
    stderr.print("Starting Kafka, Postgres and the services...")
    with throwaway_stack(services.ALL, replay=True, timetable=True) as stack:
        _show(events, _on_stack(stack, events), "through Kafka and Postgres")
        _offer_pages(stack, console)
