"""The operator's table of the codes that documents use for Users, for places and for itself."""

from collections.abc import Mapping
from pathlib import Path
from typing import Literal, get_args

from linepack_contracts.base import Inbound
from linepack_contracts.values import Name
from linepack_files.edigas.document import MAX_CODE_LENGTH, MAX_PARTY_LENGTH
from linepack_files.faults import BadFile
from linepack_files.layout import Layout
from linepack_files.tables.reading import Reading
from linepack_files.tables.wanted import Wanted

# A `point` is an ASEP. An interconnection point's code has a row for each direction, and a `party` is a User's own.
Kind = Literal["account", "party", "point", "ip_entry", "ip_exit", "operator"]
# For each kind, the name that each code stands for.
Directory = Mapping[Kind, Mapping[str, str]]


class Listing(Inbound):
    type = "the Edig@s table"

    kind: Kind
    code: Name
    name: Name


def read_directory(path: Path | None) -> Directory:
    listed: dict[Kind, dict[str, str]] = {kind: {} for kind in get_args(Kind)}
    for table, number, row, _ in list(Reading(Wanted(Listing, {}), [(path, Layout(repeats="keep"))])) if path else ():
        place, kind, code, name = table.sheet.place(number), row.kind, row.code, row.name
        if len(code) > (longest := MAX_PARTY_LENGTH if kind in ("operator", "party") else MAX_CODE_LENGTH):
            raise BadFile.at(place, f"the {kind}'s code {code!r} has more than {longest} characters.")
        if listed[kind].setdefault(code, name) != name:
            raise BadFile.at(place, f"the {kind} {code!r} is both {listed[kind][code]!r} and {name!r}.")
        if code in listed["point"] and (code in listed["ip_entry"] or code in listed["ip_exit"]):
            raise BadFile.at(place, f"{code!r} is both an ASEP and an interconnection point.")
        # One direction's quantities would replace the other's.
        if name in listed["ip_entry"].values() and name in listed["ip_exit"].values():
            raise BadFile.at(place, f"{name!r} is both ip_entry and ip_exit. Each direction is a point of its own.")
    return listed
