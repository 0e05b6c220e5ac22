"""Large tables and the help, each as the whole command that a person would run."""

import csv
import random
from collections.abc import Iterator
from datetime import date
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import linepack
from linepack.api.values import Table
from linepack.script import Script
from linepack_cli.bench import markets
from linepack_cli.bench.figures import Figure, compare, expect, in_turns, memory_of, run_command, seconds, shown
from linepack_cli.bench.servers import Servers, throwaway_servers
from linepack_domain.calendar import DAY

FIRST_DAY = date(2015, 1, 1)
FLOWS = "flows.reported"
USERS = markets.users(1)


def _flows(file: Path, days: int) -> Path:
    kwh = random.Random(0).randrange
    dates = [f"{FIRST_DAY + number * DAY:%d/%m/%Y}" for number in range(days)]
    rows = (f"{user},{day},{kwh(10**7)},{kwh(10**7)}" for day in dates for user in USERS)
    file.write_text("\n".join(["user,gas_day,input_kwh,output_kwh", *rows]))
    return file


def _other_forms(table: Path, scale: float) -> Iterator[Figure]:
    """The same rows as a workbook and as a frame, each with real dates."""
    from openpyxl import Workbook  # slow to load

    header, *rows = csv.reader(table.read_text().splitlines())
    sheet = (book := Workbook(write_only=True)).create_sheet()
    sheet.append(header)
    for user, day, *figures in rows:
        sheet.append([user, date(*map(int, reversed(day.split("/")))), *map(int, figures)])
    book.save(workbook := table.with_suffix(".xlsx"))

    def by_command(file: Path) -> float:
        return run_command("convert", FLOWS, file, lines=len(rows)).seconds

    def in_python(given: Table) -> float:
        return seconds(lambda: expect("messages", len(linepack.convert(FLOWS, given)), len(rows)))

    times = in_turns(3, scale, partial(by_command, workbook), partial(by_command, table))
    yield compare(f"`convert` of a workbook of {len(rows):,} flows", "the same as CSV", times, 3)
    if find_spec("pandas"):
        frame = import_module("pandas").read_csv(table, parse_dates=["gas_day"], dayfirst=True)
        times = in_turns(3, scale, partial(in_python, frame), partial(in_python, table))
        yield compare("`linepack.convert` of them as a pandas frame", "the same as CSV", times, 1.5)


def _publish(servers: Servers, days: int) -> Iterator[Figure]:
    table = _flows(servers.folder / "large.csv", days)
    with servers.market() as market:
        market.play(markets.register(Script("setup"), USERS))
        published = run_command("publish", table, "--type", FLOWS, "--yes", settings=market.settings)
        market.require_no_rejection()
    yield Figure(f"`publish` of {len(USERS) * days:,} flows, until all are answered", shown(published.seconds))
    yield memory_of("that `publish`", published.peak_mb, 400)


def measure(scale: float) -> Iterator[Figure]:
    with throwaway_servers() as servers:
        folder, year = servers.folder, max(1, round(365 * scale))
        (one := folder / "one.jsonl").write_bytes(Script("bench").send("user.registered", user=USERS[0]).encode())
        works = (lambda: run_command("--help").seconds), (lambda: run_command("replay", one, lines=1).seconds)
        yield compare("`linepack --help`", "a replay of one message", in_turns(9, scale, *works), 1)
        yield from _other_forms(_flows(folder / "year.csv", year), scale)
        yield from _publish(servers, 10 * year)
