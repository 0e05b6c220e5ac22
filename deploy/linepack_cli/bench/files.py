"""Large tables, and a shipper's own check, each as the whole command that a person would run."""

import os
import random
import subprocess
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import psutil

from linepack_cli.bench.figures import Figure, expect, under
from linepack_cli.embedded.stack import throwaway_stack
from linepack_code.calendar import DAY

FIRST_DAY = date(2015, 1, 1)
USERS, TEN_YEARS, FIVE_YEARS = 200, 3650, 1826


class Run(NamedTuple):
    seconds: float
    peak_mb: float
    lines: int


def _linepack(folder: Path, *words: object, environment: dict[str, str] | None = None) -> Run:
    command, peak, started = [sys.executable, "-m", "linepack_cli", *map(str, words)], 0, time.perf_counter()
    with (folder / "output").open("w+b") as output:
        process = psutil.Popen(command, stdout=output, stderr=subprocess.DEVNULL, env=os.environ | (environment or {}))
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, process.memory_info().rss)
            time.sleep(0.02)
        elapsed = time.perf_counter() - started
        expect(f"as the exit code of {words[0]}", process.returncode, 0)
        output.seek(0)
        return Run(elapsed, peak / 1e6, sum(1 for _ in output))


def _table(file: Path, header: str, rows: Iterable[str]) -> Path:
    with file.open("w") as table:
        table.writelines(f"{row}\n" for part in ([header], rows) for row in part)
    return file


def _flows(file: Path, users: int, days: int) -> Path:
    kwh = random.Random(0).randrange
    dates = [f"{FIRST_DAY + number * DAY:%d/%m/%Y}" for number in range(days)]
    rows = (f"u{user},{day},{kwh(10**7)},{kwh(10**7)}" for day in dates for user in range(users))
    return _table(file, "user,gas_day,input_kwh,output_kwh", rows)


def _limits(work: str, run: Run) -> Iterator[Figure]:
    yield under(work, run.seconds, 20)
    yield under("  its memory at the peak", run.peak_mb, 400, "MB")


def _large_table(folder: Path, days: int) -> Iterator[Figure]:
    table, rows = _flows(folder / "large.csv", USERS, days), USERS * days
    converted = _linepack(folder, "convert", "flows.reported", table)
    expect("messages", converted.lines, rows)
    yield from _limits(f"Convert a CSV of {rows:,} flows", converted)
    with throwaway_stack(replay=False, timetable=False) as stack:
        words = ("publish", table, "--type", "flows.reported", "--no-wait")
        published = _linepack(folder, *words, environment=stack.settings.environment())
    yield from _limits("Publish it, until Kafka has it all", published)


def _shadow(folder: Path, days: int) -> Iterator[Figure]:
    chance = random.Random(0)
    saps = ((FIRST_DAY + number * DAY, chance.randrange(10_000, 90_000) / 10_000) for number in range(-31, days))
    rows = (f"{day},{sap},{sap + 0.05:.4f},{sap - 0.05:.4f}" for day, sap in saps)
    prices = _table(folder / "prices.csv", "gas_day,sap,smp_buy,smp_sell", rows)
    words = ("shadow", "--flows", _flows(folder / "own.csv", 1, days), "--prices", prices, "--format", "csv")
    for work, more in ((f"Shadow {days:,} Days of one shipper", ()), ("  with its credit", ("--security", "1000000"))):
        run = _linepack(folder, *words, *more)
        expect("Days", run.lines - 1, days)
        yield under(work, run.seconds, 5)


def measure(scale: float) -> Iterator[Figure]:
    with TemporaryDirectory(prefix="linepack-") as folder:
        yield from _large_table(Path(folder), round(TEN_YEARS * scale))
        yield from _shadow(Path(folder), round(FIVE_YEARS * scale))
