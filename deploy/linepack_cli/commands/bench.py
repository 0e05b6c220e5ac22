"""Measure speed and memory against the targets."""

from typing import Annotated

from typer import Option

from linepack_cli.bench.run import GROUPS, run_benchmarks


def command(
    only: Annotated[list[str] | None, Option(help=f"{', '.join(GROUPS)}. May be repeated.")] = None,
    scale: Annotated[float, Option(min=0.01, max=1, help="A fraction of full size. Targets are judged only at 1.")] = 1,
) -> None:
    run_benchmarks(only, scale)
