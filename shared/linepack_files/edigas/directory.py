"""The operator's table of which User each account is, which ASEP each connection point, and its own code."""

from pathlib import Path
from typing import Literal, NamedTuple

from linepack_contracts.base import Inbound
from linepack_contracts.values import Name
from linepack_files.edigas.document import MAX_PARTY_LENGTH
from linepack_files.faults import BadFile
from linepack_files.layout import Layout
from linepack_files.tables.reading import Reading
from linepack_files.tables.wanted import Wanted


class Listing(Inbound):
    type = "the Edig@s table"

    kind: Literal["account", "point", "operator"]
    code: Name
    name: Name


class Directory(NamedTuple):
    """`operators` are the codes by which a document may address this operator. With none, any is taken."""

    users: dict[str, str]
    aseps: dict[str, str]
    operators: tuple[str, ...] = ()


def read_directory(path: Path) -> Directory:
    listed: dict[str, dict[str, str]] = {"account": {}, "point": {}, "operator": {}}
    for table, number, row, _ in list(Reading(Wanted(Listing, {}), [(path, Layout(repeats="keep"))])):
        place, kind, code, name = table.sheet.place(number), row.kind, row.code, row.name
        if kind == "operator" and len(code) > MAX_PARTY_LENGTH:
            raise BadFile.at(place, f"the operator's code {code!r} has more than {MAX_PARTY_LENGTH} characters.")
        if listed[kind].setdefault(code, name) != name:
            raise BadFile.at(place, f"the {kind} {code!r} is both {listed[kind][code]!r} and {name!r}.")
    return Directory(listed["account"], listed["point"], tuple(listed["operator"]))
