"""What a release promises to keep. `make release-record` saves it, and a test holds later work to it."""

import inspect
import json
from hashlib import sha256
from pathlib import Path
from typing import get_args, get_type_hints

import typer

import linepack
from linepack import memory, services
from linepack_cli.admin.provision import migrations_of
from linepack_cli.main import app
from linepack_contracts import RELEASE
from linepack_contracts.asyncapi import schemas
from linepack_contracts.catalogue import INBOUND, OUTBOUND
from linepack_files.layout import Layout
from linepack_files.messages import read_messages
from linepack_runtime import journal
from linepack_runtime.schema import migrations
from linepack_runtime.settings import Settings
from tests.support.crawler import operations
from tests.support.documents import metric_families
from tests.support.read_side import Gateway, console_app
from tests.support.scenarios import FOLDER

RECORD = Path(__file__).parents[1] / "project" / "released"
# The first release is recorded at the top, and each later one in a folder of its own.
RELEASES = sorted(path.parent for path in RECORD.rglob("journal.jsonl"))
NAMES = RECORD / "names.txt"
JOURNALLED = FOLDER / "surrender-and-matching.jsonl"
# The form that it had in the releases of editions 1 and 2.
JOURNALLED_BEFORE = dict.fromkeys(("released", "0.2.0"), FOLDER / "edition-2" / JOURNALLED.name)
_LOWER, _UPPER = ("minimum", "minLength", "minItems"), ("maximum", "maxLength", "maxItems")


def _commands(group, prefix=""):
    for name in group.list_commands(None):
        command = group.get_command(None, name)
        yield prefix + name, command
        if hasattr(command, "list_commands"):
            yield from _commands(command, f"{prefix}{name} ")


def _arguments(name, function):
    """Adding an optional argument at the end adds a line. Any other change loses one."""
    arguments = [one for one in inspect.signature(function).parameters.values() if one.name != "self"]
    required = [one for one in arguments if one.default is one.empty and one.kind != one.VAR_KEYWORD]
    yield f"python {name} requires {len(required)}"
    for place, one in enumerate(arguments):
        by_place = str(place) if one.kind in (one.POSITIONAL_ONLY, one.POSITIONAL_OR_KEYWORD) else ""
        by_name = {one.POSITIONAL_ONLY: "", one.VAR_KEYWORD: "**"}.get(one.kind, one.name)
        default = "" if one.default is one.empty else f"={one.default!r}"
        yield f"python {name}({':'.join(filter(None, (by_place, by_name)))}{default})"


def _fields(name, hint):
    """Those of a report, and of the rows in it. The contract's own are held by its schemas."""
    for inner in get_args(hint):
        yield from _fields(name, inner)
    if inspect.isclass(hint) and hint.__module__.startswith("linepack."):
        models = getattr(hint, "model_fields", {})
        hints = {field: one.annotation for field, one in models.items() if not one.exclude} or get_type_hints(hint)
        for field, inner in hints.items():
            yield f"python {name}.{field}"
            yield from _fields(f"{name}.{field}", inner)


def python_names(name, value):
    """A public name, with its arguments or its members."""
    yield f"python {name}"
    if inspect.isfunction(value):
        yield from _arguments(name, value)
    elif value is linepack.BadInput:
        yield from (f"python {name}.{attribute}" for attribute in vars(value("cause")))
    elif inspect.isclass(value):
        # A caller makes only a Market. It is given the others.
        yield from _arguments(name, value) if value is linepack.Market else _fields(name, value)
        for owner in (owner for owner in value.__mro__ if owner.__module__.startswith("linepack.")):
            for member, inner in vars(owner).items():
                if member[0] != "_" and (inspect.isfunction(inner) or isinstance(inner, property)):
                    yield from python_names(f"{name}.{member}", inner)


def names():
    """Everything that a program or a stored schema can depend on by name, one to a line."""
    commands = dict(_commands(typer.main.get_command(app)))
    gateway = Gateway(None).app
    files = migrations("linepack_runtime")
    for service in services.BUILT_IN:
        files |= migrations_of(service)
    return sorted(
        {
            *(
                f"command {name} {option}"
                for name, command in commands.items()
                for one in command.params
                for option in one.opts
            ),
            *(
                f"metric {one.name} {','.join(one.labels)}"
                for family in metric_families()
                for one in family.samples
                if one.name.startswith("linepack")
            ),
            *(f"route {route.path}" for route in operations(console_app(None), "get")),
            *(f"gateway {method} {path}" for path, methods in gateway.openapi()["paths"].items() for method in methods),
            *(line for name in linepack.__all__ for line in python_names(f"linepack.{name}", getattr(linepack, name))),
            *(f"layout {name}" for name in Layout.model_fields),
            *(f"setting {name}" for name in Settings.model_fields),
            *(f"message {name} {model.topic}" for name, model in (INBOUND | OUTBOUND).items()),
            *(f"identity {name} {','.join(model.identity)}" for name, model in OUTBOUND.items()),
            *(f"migration {name} {sha256(sql.encode()).hexdigest()[:16]}" for name, sql in files.items()),
        }
    )


def breaks(old, new, inbound, place=""):
    """Inbound, all that was valid must stay so. Outbound, all that a reader could count on must stay true."""
    narrow, wide = (old, new) if inbound else (new, old)
    if "anyOf" in old or "anyOf" in new:
        for branch in narrow.get("anyOf", [narrow]):
            pairs = [(branch, other) if inbound else (other, branch) for other in wide.get("anyOf", [wide])]
            if all(list(breaks(*pair, inbound)) for pair in pairs):
                yield f"{place}: its type has changed"
        return
    for key in ("type", "const", "format", "pattern"):
        if key in wide and narrow.get(key) != wide[key]:
            yield f"{place}: its {key} has changed"
    if "enum" in wide and not set(narrow.get("enum", [None])) <= set(wide["enum"]):
        yield f"{place}: its values have changed"
    for key in (*_LOWER, *_UPPER):
        if key in wide and (
            key not in narrow or (narrow[key] < wide[key] if key in _LOWER else narrow[key] > wide[key])
        ):
            yield f"{place}: its {key} has changed"
    for name in set(wide.get("required", ())) - set(narrow.get("required", ())):
        yield f"{place}.{name}: whether it is required has changed"
    if any(rule not in new.get("allOf", ()) for rule in old.get("allOf", ())):
        yield f"{place}: a product's fields have changed"
    for name, field in old.get("properties", {}).items():
        if name in new.get("properties", {}):
            yield from breaks(field, new["properties"][name], inbound, f"{place}.{name}")
        else:
            yield f"{place}.{name}: it has gone"
    if isinstance(old.get("items"), dict):
        yield from breaks(old["items"], new.get("items", {}), inbound, f"{place}[]")


def _journal_sample():
    entries = list(memory.sequence(read_messages(JOURNALLED, timed=True)))
    market = memory.fresh_market()
    for entry in entries:
        record, ids = journal.entry_record(entry), [json.loads(one.value)["id"] for one in market.apply(entry)]
        yield {
            "headers": [[name, value.decode()] for name, value in record.headers],
            "value": record.value.decode(),
            "results": ids,
        }


if __name__ == "__main__":
    folder = RECORD / RELEASE
    folder.mkdir()  # a record that exists is never written again
    NAMES.write_text("".join(f"{name}\n" for name in names()))
    (folder / "schemas.jsonl").write_text("".join(json.dumps(schema) + "\n" for schema in schemas().values()))
    (folder / "journal.jsonl").write_text("".join(json.dumps(line) + "\n" for line in _journal_sample()))
