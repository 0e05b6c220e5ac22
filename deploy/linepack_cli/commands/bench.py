"""Measure speed and memory against the targets."""

import os
import platform
import time
from typing import Annotated

from typer import Option

from linepack.errors import BadInput, Problem
from linepack_cli.bench import billing, files, gateway, history, live, rules
from linepack_cli.bench.figures import Figure
from linepack_cli.terminal.output import stderr

GROUPS = {
    "live": live.measure,
    "desk": gateway.measure_batches,
    "gateway": gateway.measure_floods,
    "history": history.measure,
    "billing": billing.measure,
    "rules": rules.measure_periods,
    "interconnection": rules.measure_points,
    "files": files.measure,
}
_HEADING = "| Work | Measured | Against | Ratio | Target | Verdict |\n|---|---|---|---|---|---|"


def _row(figure: Figure, scale: float) -> str:
    verdict = ("met" if figure.met else "**missed**") if figure.target and scale == 1 else ""
    return f"| {figure.work} | {figure.measured} | {figure.against} | {figure.ratio} | {figure.target} | {verdict} |"


def command(
    only: Annotated[list[str] | None, Option(help=f"{', '.join(GROUPS)}. May be repeated.")] = None,
    scale: Annotated[float, Option(min=0.01, max=1, help="A fraction of full size. Targets are judged only at 1.")] = 1,
) -> None:
    if unknown := set(only or ()) - GROUPS.keys():
        raise BadInput(f"--only: there is no benchmark {min(unknown)!r}. There are: {', '.join(GROUPS)}.")
    print(_HEADING, flush=True)
    figures = []
    for name in only or GROUPS:
        started = time.monotonic()
        for figure in GROUPS[name](scale):
            figures.append(figure)
            print(_row(figure, scale), flush=True)  # so a run that is cut short loses nothing
        stderr.print(f"{name} took {time.monotonic() - started:.0f} s.")
    machine = f"{os.cpu_count()} cores, {platform.system()} {platform.machine()}, Python {platform.python_version()}"
    print(f"\nAt scale {scale:g} on {machine}.")
    if scale == 1 and (missed := sum(not figure.met for figure in figures)):
        raise Problem(f"{missed} of {sum(bool(figure.target) for figure in figures)} targets were missed.")
