"""Running the benchmarks."""

from typing import Annotated

from typer import Option

from linepack_cli.bench.run import run_benchmarks


def command(
    only: Annotated[list[str] | None, Option(help="rules, live, history or files. May be repeated.")] = None,
    scale: Annotated[float, Option(min=0.01, max=1, help="A fraction of full size. Targets are judged only at 1.")] = 1,
) -> None:
    """Measure speed and memory against the targets."""
    run_benchmarks(only, scale)
