"""Large tables, and a shipper's own check, each as the whole command that a person would run."""

import csv
import random
from collections.abc import Iterable, Iterator
from datetime import date
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

import linepack
from linepack.api.tables import Table
from linepack_cli.bench.figures import (
    Cost,
    Figure,
    expect,
    in_turns,
    median_ratio,
    ratio,
    rounds_at,
    run_command,
    seconds,
    timed,
    under,
)
from linepack_cli.embedded.stack import throwaway_stack
from linepack_domain.calendar import DAY

FIRST_DAY = date(2015, 1, 1)
USERS = 200
TEN_YEARS = 3650
FIVE_YEARS = 1826
ONE_YEAR = 365


def _table(file: Path, header: str, rows: Iterable[str]) -> Path:
    with file.open("w") as table:
        table.writelines(f"{row}\n" for part in ([header], rows) for row in part)
    return file


def _flows(file: Path, users: int, days: int) -> Path:
    kwh = random.Random(0).randrange
    dates = [f"{FIRST_DAY + number * DAY:%d/%m/%Y}" for number in range(days)]
    rows = (f"u{user},{day},{kwh(10**7)},{kwh(10**7)}" for day in dates for user in range(users))
    return _table(file, "user,gas_day,input_kwh,output_kwh", rows)


def _limits(work: str, run: Cost) -> Iterator[Figure]:
    yield timed(work, run.seconds)
    yield under("  its memory at the peak", run.peak_mb, 400, "MB")


def _large_table(folder: Path, days: int) -> Iterator[Figure]:
    table = _flows(folder / "large.csv", USERS, days)
    rows = USERS * days
    converted = run_command("convert", "flows.reported", table)
    expect("messages", converted.lines, rows)
    yield from _limits(f"Convert a CSV of {rows:,} flows", converted)
    with throwaway_stack(replay=False, timetable=False) as stack:
        words = ("publish", table, "--type", "flows.reported", "--no-wait")
        published = run_command(*words, settings=stack.settings)
    yield from _limits("Publish it, until Kafka has it all", published)


def _convert_in_python(table: Table) -> float:
    return seconds(lambda: linepack.convert("flows.reported", table))


def _other_forms(folder: Path, days: int, rounds: int) -> Iterator[Figure]:
    """The same rows as a workbook and as a frame, each with real dates."""
    from openpyxl import Workbook  # slow to load

    table = _flows(folder / "year.csv", USERS, days)
    header, *rows = csv.reader(table.read_text().splitlines())
    sheet = (book := Workbook(write_only=True)).create_sheet()
    sheet.append(header)
    for user, day, *figures in rows:
        sheet.append([user, date(*map(int, reversed(day.split("/")))), *map(int, figures)])
    book.save(workbook := folder / "year.xlsx")
    runs = in_turns(
        {file: partial(run_command, "convert", "flows.reported", file) for file in (workbook, table)}, rounds
    )
    expect("messages", runs[workbook][0].lines, len(rows))
    taken = ([run.seconds for run in runs[file]] for file in (workbook, table))
    yield ratio(f"Convert a workbook of {len(rows):,} flows, against the CSV", median_ratio(*taken), 3)
    if find_spec("pandas"):
        frame = import_module("pandas").read_csv(table, parse_dates=["gas_day"], dayfirst=True)
        times = in_turns({at: partial(_convert_in_python, one) for at, one in enumerate((frame, table))}, rounds)
        yield ratio("  a pandas frame in Python, against the CSV there", median_ratio(*times.values()), 1.5)


def _shadow(folder: Path, days: int) -> Iterator[Figure]:
    chance = random.Random(0)
    saps = ((FIRST_DAY + number * DAY, chance.randrange(10_000, 90_000) / 10_000) for number in range(-31, days))
    rows = (f"{day},{sap},{sap + 0.05:.4f},{sap - 0.05:.4f}" for day, sap in saps)
    prices = _table(folder / "prices.csv", "gas_day,sap,smp_buy,smp_sell", rows)
    words = ("shadow", "--flows", _flows(folder / "own.csv", 1, days), "--prices", prices, "--format", "csv")
    for work, more in ((f"Shadow {days:,} Days of one shipper", ()), ("  with its credit", ("--security", "1000000"))):
        run = run_command(*words, *more)
        expect("Days", run.lines - 1, days)
        yield timed(work, run.seconds)


def measure(scale: float) -> Iterator[Figure]:
    with TemporaryDirectory(prefix="linepack-") as folder:
        yield from _large_table(Path(folder), round(TEN_YEARS * scale))
        yield from _other_forms(Path(folder), max(1, round(ONE_YEAR * scale)), rounds_at(scale, 3))
        yield from _shadow(Path(folder), round(FIVE_YEARS * scale))
