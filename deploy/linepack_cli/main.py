"""The commands. Each imports what it needs when it runs, so that none waits for the others' libraries to load."""

import gc
import signal
import sys
from collections.abc import Iterable
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Annotated

import typer
from pydantic import ValidationError
from typer import Argument, Option

from linepack_cli.choices import DecimalMark, Format, Via
from linepack_cli.problem import BadInput, Problem
from linepack_contracts.values import read_instant
from linepack_machine import RELEASE
from linepack_machine.machine import Halted, Unavailable

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

_STOP_SIGNALS = [number for number in signal.Signals if number.name in ("SIGINT", "SIGTERM", "SIGHUP")]
DATA = Path(".linepack")
Data = Annotated[Path, Option(envvar="LINEPACK_DATA", help="The folder in which `linepack up` keeps its data.")]
Encoding = Annotated[str | None, Option(help="The file's encoding, if it is neither Unicode nor Windows-1252.")]
Timetable = Annotated[bool, Option("--timetable", help="Issue the *.requested commands when the Code says so.")]
FromFile = Annotated[Path | None, Option("--file", help="Replay this file of messages, in place of a running system.")]
Mark = Annotated[
    DecimalMark | None, Option("--decimal", help="A table's decimal mark, where its numbers leave that in doubt.")
]
Sheet = Annotated[str | None, Option(help="A workbook's sheet, where more than one fits.")]


def _print_lines(lines: Iterable[bytes]) -> None:
    sys.stdout.buffer.writelines(line + b"\n" for line in lines)
    sys.stdout.buffer.flush()


def _instant(text: str | None) -> datetime | None:
    try:
        return None if text is None else read_instant(text)
    except ValueError as error:
        raise BadInput(f"--until: {error}") from None


def _print_version(wanted: bool) -> None:
    if wanted:
        print(RELEASE)
        raise typer.Exit


@app.callback()
def linepack(
    version: Annotated[bool, Option("--version", callback=_print_version, help="Print the release.")] = False,
) -> None:
    """An open engine for the commercial rules of Britain's gas transmission system."""


@app.command()
def demo(
    via: Annotated[Via, Option(help="`memory` needs no server, and offers no console.")] = Via.kafka,
    console: Annotated[
        bool | None, Option(help="Keep the console up at the end. By default it is offered, on a terminal.")
    ] = None,
    save: Annotated[
        Path | None, Option(help="Also write the demo's journal to this file, for replay and explain.")
    ] = None,
) -> None:
    """Play an invented market through the real stack, and show who got what."""
    from linepack_cli.demo.play import play

    play(on_kafka=via is Via.kafka, console=console, save=save)


@app.command()
def up(
    data: Data = DATA,
    kafka_port: Annotated[int, Option(min=1, max=65535, envvar="LINEPACK_KAFKA_PORT")] = 9092,
    postgres_port: Annotated[int, Option(min=1, max=65535, envvar="LINEPACK_POSTGRES_PORT")] = 5439,
    http_port: Annotated[
        int, Option(min=1, max=65528, envvar="LINEPACK_HTTP_PORT", help="The console's. The services take the next 7.")
    ] = 9400,
    timetable: Annotated[bool, Option(envvar="LINEPACK_TIMETABLE", help="Issue commands when they are due.")] = True,
) -> None:
    """Start Kafka, Postgres and every service, until Ctrl-C."""
    from linepack_cli.up import run_stack

    run_stack(data, kafka_port, postgres_port, http_port, timetable=timetable)


@app.command()
def serve(
    service: Annotated[
        str, Argument(help="sequencer, capacity, surrender, trade, tolerance, incentive, credit or console")
    ],
) -> None:
    """Run one service, configured by LINEPACK_* environment variables."""
    from linepack_cli.serve import serve
    from linepack_runtime.settings import Settings

    serve(service, Settings())


@app.command()
def provision(
    acls: Annotated[
        bool, Option("--acls", help="Also create the Kafka ACLs for each service and kind of client.")
    ] = False,
) -> None:
    """Create a market's topics, and a Postgres role and schema for each service.

    It connects as an administrator, by the LINEPACK_* settings. A role is made for each service whose password is in
    the environment, as in LINEPACK_PASSWORD_CAPACITY.
    """
    from linepack_cli.provision import provision_market
    from linepack_runtime.settings import Settings

    provision_market(Settings(), with_acls=acls)


@app.command()
def replay(
    file: Annotated[Path, Argument(help="JSON Lines, or - for standard input.")],
    via: Annotated[Via, Option(help="`kafka` runs the real services on throwaway servers.")] = Via.memory,
    timetable: Timetable = False,
    until: Annotated[str | None, Option(help="Run the timetable on to this time, past the last message.")] = None,
    settings: Annotated[
        list[str] | None, Option("--set", metavar="NAME=VALUE", help="Hold a parameter at this value.")
    ] = None,
    compare: Annotated[bool, Option("--compare", help="Show what --set changes, by User and kind of charge.")] = False,
    output: Annotated[Format, Option("--format", help="The form of the comparison.")] = Format.table,
    encoding: Encoding = None,
) -> None:
    """Run a file of messages on a fresh market, and print every result as JSON Lines."""
    from linepack_cli import replay, what_if
    from linepack_cli.files.messages import read_messages

    if compare and not settings:
        raise BadInput("--compare needs a change to compare with: add --set NAME=VALUE.")
    if until and not timetable:
        raise BadInput("--until runs the timetable on, so it needs --timetable.")
    run = partial(
        replay.via_kafka if via is Via.kafka else replay.via_memory, timetable=timetable, until=_instant(until)
    )
    events = read_messages(file, timed=True, encoding=encoding)
    changed = what_if.with_parameters(events, settings) if settings else events
    if compare:
        what_if.compare(run(events), run(changed), output)
    else:
        _print_lines(run(changed))


@app.command()
def convert(
    message_type: Annotated[str, Argument(metavar="TYPE", help="Such as bid.submitted or prices.published.")],
    file: Annotated[Path, Argument(help="CSV or xlsx, with columns named as the type's fields are.")],
    encoding: Encoding = None,
    decimal: Mark = None,
    sheet: Sheet = None,
) -> None:
    """Print a table as messages, one to a line."""
    from linepack_cli.files.tables import read_table

    _print_lines(event.encode() for event in read_table(file, message_type, encoding, decimal, sheet))


@app.command()
def publish(
    file: Annotated[Path, Argument(help="JSON Lines, or with --type a CSV or xlsx table.")],
    message_type: Annotated[str | None, Option("--type", help="The type of message in each row of a table.")] = None,
    source: Annotated[
        str | None, Option(help="Send under this source. Under a new one, messages sent before count again.")
    ] = None,
    timeout: Annotated[float, Option(min=0, help="Seconds to wait for a service that makes no progress.")] = 60,
    data: Data = DATA,
    encoding: Encoding = None,
    decimal: Mark = None,
    sheet: Sheet = None,
) -> None:
    """Send messages to a running system, and report the answers."""
    from linepack_cli.embedded.servers import client_settings
    from linepack_cli.files.messages import read_messages
    from linepack_cli.files.tables import read_table
    from linepack_cli.publish import publish, with_source

    if message_type:
        events = read_table(file, message_type, encoding, decimal, sheet)
    else:
        events = read_messages(file, timed=False, encoding=encoding)
    publish(events if source is None else with_source(events, source), client_settings(data), timeout)


@app.command()
def statement(
    month: Annotated[str, Option(help="Such as 2001-01.")],
    messages: Annotated[Path | None, Argument(metavar="[FILE]", help="The same as --file.")] = None,
    user: Annotated[str | None, Option(help="Only this User.")] = None,
    output: Annotated[Format, Option("--format")] = Format.table,
    file: FromFile = None,
    timetable: Timetable = False,
    data: Data = DATA,
) -> None:
    """Give a month's charges and totals."""
    from linepack_cli.sources import results_from
    from linepack_cli.statement import print_statement
    from linepack_contracts.topics import CHARGES

    print_statement(results_from(file or messages, data, (CHARGES,), timetable=timetable), month, user, output)


@app.command()
def explain(
    subject: Annotated[
        str | None, Argument(metavar="[ID]", help="A bid or offer's bid_id, a result's id, or a message's id.")
    ] = None,
    user: Annotated[str | None, Option(help="Only this User.")] = None,
    day: Annotated[str | None, Option(help="Only this Day, such as 2001-01-15.")] = None,
    month: Annotated[str | None, Option(help="Only this month, such as 2001-01.")] = None,
    kind: Annotated[str | None, Option(help="A product, a kind of charge, `assessment` or `settlement`.")] = None,
    file: FromFile = None,
    timetable: Timetable = False,
    data: Data = DATA,
) -> None:
    """Say why a bid, offer, charge or assessment came out as it did, step by step."""
    from linepack_cli.explain import Question, explain
    from linepack_cli.sources import results_from
    from linepack_contracts.topics import RESULTS

    explain(results_from(file, data, RESULTS, timetable=timetable), Question(subject, user, day, month, kind))


@app.command()
def audit(
    export: Annotated[Path | None, Option(help="Also write the journal to this file, which `replay` runs.")] = None,
    data: Data = DATA,
) -> None:
    """Replay the stored journal, and compare the results with what was published."""
    from linepack_cli.audit import audit, report
    from linepack_cli.embedded.servers import client_settings

    report(audit(client_settings(data), export))


@app.command()
def bench(
    only: Annotated[list[str] | None, Option(help="rules, live or history. May be repeated.")] = None,
    scale: Annotated[float, Option(min=0.01, max=1, help="A fraction of full size. Targets are judged only at 1.")] = 1,
) -> None:
    """Measure speed and memory against the targets."""
    from linepack_cli.bench.run import run_benchmarks

    run_benchmarks(only, scale)


@app.command()
def contract(folder: Annotated[Path, Argument(help="Where to write them.")]) -> None:
    """Write the AsyncAPI document and a JSON Schema for each message."""
    from linepack_contracts.asyncapi import write_documents

    write_documents(folder, RELEASE)


def _fail(message: str, exit_code: int) -> None:
    from linepack_cli.terminal import plain

    print(f"linepack: {plain(message)}", file=sys.stderr)
    sys.exit(exit_code)


def main() -> None:
    # The services hold many small rows and make no cycles, so the default would collect often and find nothing.
    gc.set_threshold(100_000, 50, 100)
    for number in _STOP_SIGNALS:
        # `nohup` works by having SIGHUP ignored.
        if number.name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _interrupt)
    try:
        app()
    except Problem as problem:
        _fail(str(problem), problem.exit_code)
    except Unavailable as error:
        _fail(f"{error}. Is Linepack running? Start it with `linepack up`, or set LINEPACK_KAFKA.", 1)
    except (Halted, OSError) as error:
        _fail(str(error), 1)
    except ValidationError as error:
        if not error.title.endswith("Settings"):
            raise
        _fail("; ".join(f"LINEPACK_{str(one['loc'][0]).upper()}: {one['msg']}" for one in error.errors()), 2)


def _interrupt(*_: object) -> None:
    """Only once, so that a second Ctrl-C cannot cut short the stopping of child processes."""
    for number in _STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    raise KeyboardInterrupt
