"""The `linepack` command: finding a subcommand, and turning a failure into one sentence and an exit code."""

import ast
import atexit
import gc
import signal
import sys
from importlib import import_module
from importlib.resources import files
from io import TextIOWrapper
from pkgutil import iter_modules
from typing import Annotated, Any

import typer
from pydantic import ValidationError
from typer import Option
from typer.core import TyperCommand, TyperGroup

from linepack.errors import BadInput, Problem
from linepack_cli import commands
from linepack_contracts import RELEASE
from linepack_files.faults import BadFile, printable
from linepack_machine.failures import Halted, Unavailable

COMMANDS = [module.name for module in iter_modules(commands.__path__)]
_STOP_SIGNALS = [number for number in signal.Signals if number.name in ("SIGINT", "SIGTERM", "SIGHUP")]


class _LazyGroup(TyperGroup):
    """Imports a command when it is asked for, so that none waits for the others' libraries to load."""

    def list_commands(self, ctx: Any) -> list[str]:
        return COMMANDS

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        if cmd_name not in COMMANDS:
            self.commands = {name: TyperCommand(name) for name in COMMANDS}  # from which the nearest is suggested
            return None
        command = import_module(f"{commands.__name__}.{cmd_name}").command
        holder = typer.Typer(rich_markup_mode=None)
        if isinstance(command, typer.Typer):
            holder.add_typer(command, name=cmd_name)
        else:
            holder.command(cmd_name)(command)
        return typer.main.get_group(holder).commands[cmd_name]

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, _summary(name)) for name in COMMANDS])


def _summary(name: str) -> str:
    """The first line of a command's docstring, or of its module's for a group. It is read without an import."""
    module = ast.parse((files(commands) / f"{name}.py").read_bytes())
    function = [one for one in module.body if isinstance(one, ast.FunctionDef) and one.name == "command"]
    return str(ast.get_docstring(function[0] if function else module)).splitlines()[0]


app = typer.Typer(
    cls=_LazyGroup, add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(RELEASE)
        raise typer.Exit


@app.callback()
def linepack(
    version: Annotated[bool, Option("--version", callback=_print_version, help="Print the release.")] = False,
) -> None:
    """An open engine for the commercial rules of Britain's gas transmission system."""


def _fail(message: str, exit_code: int, *, then: str = "") -> None:
    from linepack_cli.terminal.output import plain

    print(f"linepack: {plain(message)}{then}", file=sys.stderr)
    sys.exit(exit_code)


def _refuse(error: BadInput) -> None:
    """`shadow` has options of its own for each input but the flows."""
    prefix = "--" if error.about in (None, "flows") else f"--{error.about}-"
    advice = f"# A draft layout. Save it as layout.toml, edit it, and add {prefix}layout layout.toml"
    draft = f"\n\n{advice}\n{error.draft.rstrip()}" if error.draft else ""
    first, *others = str(error).split("\n")
    _fail(first, error.exit_code, then="".join(f"\nlinepack: {printable(line)}" for line in others) + draft)


def main() -> None:
    # The services hold many small rows and make no cycles, so the default would collect often and find nothing.
    # This is also above what the imports make. And on the way out, the last collections need look at nothing.
    gc.set_threshold(200_000, 50, 100)
    atexit.register(gc.freeze)
    for number in _STOP_SIGNALS:
        # `nohup` works by having SIGHUP ignored.
        if number.name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _interrupt)
    # Users' names and £ must be printed whatever the locale.
    if isinstance(sys.stdout, TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    try:
        app()
    except BadInput as error:
        _refuse(error)
    except BadFile as fault:
        _refuse(BadInput.of_file(fault))
    except Problem as problem:
        _fail(str(problem), problem.exit_code)
    except Unavailable as error:
        _fail(f"{error}. Is Linepack running? Start it with `linepack up`, or set LINEPACK_KAFKA and its login.", 1)
    except (Halted, OSError) as error:
        _fail(str(error), 1)
    except ValidationError as error:
        if not error.title.endswith("Settings"):
            raise
        faults = [
            f"LINEPACK_{str(one['loc'][0]).upper()}: {one['msg']}" if one["loc"] else str(one["ctx"]["error"])
            for one in error.errors()
        ]
        _fail("; ".join(faults), BadInput.exit_code)


def _interrupt(*_: object) -> None:
    """Interrupts the command only once, so that a second Ctrl-C cannot cut short the stopping of child processes."""
    for number in _STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    raise KeyboardInterrupt
