"""The `linepack` command: finding a subcommand, and turning a failure into one sentence and an exit code."""

import ast
import atexit
import gc
import signal
import sys
from collections.abc import Callable
from dataclasses import is_dataclass
from importlib import import_module
from importlib.resources import files
from inspect import Signature, signature
from io import TextIOWrapper
from itertools import chain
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
_BAD_INPUT_CODE = 2
_STOP_SIGNALS = [number for number in signal.Signals if number.name in ("SIGINT", "SIGTERM", "SIGHUP")]


class _LazyGroup(TyperGroup):
    """Imports a command when it is asked for, so that none waits for the others' libraries to load."""

    def list_commands(self, ctx: Any) -> list[str]:
        return COMMANDS

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        if cmd_name not in COMMANDS:
            self.commands = {name: TyperCommand(name) for name in COMMANDS}  # from which the nearest is suggested
            return None
        module, holder = import_module(f"{commands.__name__}.{cmd_name}"), typer.Typer(rich_markup_mode=None)
        if isinstance(module.command, typer.Typer):
            holder.add_typer(module.command, name=cmd_name, help=module.__doc__)
        else:
            holder.command(cmd_name, help=module.__doc__)(_with_shared_options(module.command))
        return typer.main.get_group(holder).commands[cmd_name]

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        """Each command's help is read from its file, which is not imported."""
        helps = (ast.get_docstring(ast.parse((files(commands) / f"{name}.py").read_bytes())) for name in COMMANDS)
        with formatter.section("Commands"):
            formatter.write_dl([(name, str(next(helps)).splitlines()[0]) for name in COMMANDS])


def _with_shared_options(command: Callable[..., None]) -> Callable[..., None]:
    """A parameter that is a dataclass stands for its fields, each of which is an option."""
    own = signature(command).parameters
    shared = {name: signature(own[name].annotation).parameters for name in own if is_dataclass(own[name].annotation)}

    def run(**given: Any) -> None:
        groups = {name: own[name].annotation(*map(given.pop, options)) for name, options in shared.items()}
        command(**given, **groups)

    every = chain((own[name] for name in own if name not in shared), *(group.values() for group in shared.values()))
    run.__signature__ = Signature(list(every))  # type: ignore[attr-defined]
    return run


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


def _fail(*lines: str, exit_code: int = 1, then: str = "") -> None:
    print("\n".join(f"linepack: {printable(line)}" for line in lines) + then, file=sys.stderr)
    sys.exit(exit_code)


def _refuse(error: BadInput | BadFile) -> None:
    """`shadow` has options of its own for each input but the flows."""
    prefix = f"--{error.about}-" if isinstance(error, BadInput) and error.about not in (None, "flows") else "--"
    advice = f"# A draft layout. Save it as layout.toml, edit it, and add {prefix}layout layout.toml"
    draft = f"\n\n{advice}\n{error.draft.rstrip()}" if error.draft else ""
    _fail(*str(error).split("\n"), exit_code=_BAD_INPUT_CODE, then=draft)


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
    except (BadInput, BadFile) as error:
        _refuse(error)
    except (Problem, Halted, OSError) as error:
        _fail(str(error))
    except Unavailable as error:
        _fail(f"{error}. Is Linepack running? Start it with `linepack up`, or set LINEPACK_KAFKA and its login.")
    except ValidationError as error:
        if not error.title.endswith("Settings"):
            raise
        faults = [
            f"LINEPACK_{str(one['loc'][0]).upper()}: {one['msg']}" if one["loc"] else str(one["ctx"]["error"])
            for one in error.errors()
        ]
        _fail("; ".join(faults), exit_code=_BAD_INPUT_CODE)


def _interrupt(*_: object) -> None:
    """Interrupts the command only once, so that a second Ctrl-C cannot cut short the stopping of child processes."""
    for number in _STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    raise KeyboardInterrupt
