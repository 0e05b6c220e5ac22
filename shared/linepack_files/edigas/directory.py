"""The operator's table of which User each account is, and which ASEP each connection point."""

from pathlib import Path
from typing import Literal, NamedTuple

from linepack_contracts.base import Inbound
from linepack_contracts.values import Name
from linepack_files.faults import BadFile
from linepack_files.tables import read_rows


class Listing(Inbound):
    type = "the Edig@s table"

    kind: Literal["account", "point"]
    code: Name
    name: Name


class Directory(NamedTuple):
    users: dict[str, str]
    aseps: dict[str, str]


def read_directory(path: Path) -> Directory:
    directory = Directory({}, {})
    for row in read_rows(path, Listing):
        names = directory.users if row.kind == "account" else directory.aseps
        if names.setdefault(row.code, row.name) != row.name:
            raise BadFile(f"{path}: the {row.kind} {row.code!r} is both {names[row.code]!r} and {row.name!r}.")
    return directory
