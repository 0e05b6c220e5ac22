"""Messages that are made of several rows: a constraint has one for each User, and a plan one for each step."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from operator import itemgetter
from typing import Any

from linepack_contracts.envelope import ContractError, read_data
from linepack_files.sheets.cells import quoted
from linepack_files.tables.repeats import joined
from linepack_files.tables.table import Record
from linepack_files.tables.wanted import POOL, Wanted


def _pooled(records: Iterable[Record]) -> Iterator[Record]:
    """Each row is a message of its own, unless it names a pool. An ASEP's later message would replace its earlier."""
    pools: dict[Hashable, list[Record]] = defaultdict(list)
    first_rows: dict[Hashable, Record] = {}
    for at, record in enumerate(records):
        day = record.fields.get("gas_day")
        pools[day, record.fields.pop(POOL, at)].append(record)
        for asep in record.fields.get("aseps", ()) if record.table.layout.repeats != "keep" else ():
            if (first := first_rows.setdefault((day, asep.casefold()), record)) is not record:
                cause = f"has {quoted(asep)} for the same Day as {first.place_from(record.table)}."
                record.table.fault(record.number, None, cause)
    for group in pools.values():
        aseps = [asep for record in group for asep in record.fields.pop("aseps", ())]
        pool = joined(group, adding=False)
        yield pool._replace(fields=pool.fields | {"aseps": aseps})


def _items(wanted: Wanted, name: str, group: list[Record]) -> list[dict[str, Any]]:
    """A row gives an item of a list if it has a field that no other list has."""
    model = wanted.items[name]
    shared = {field for other, item in wanted.items.items() if other != name for field in item.model_fields}
    items: dict[Hashable, dict[str, Any]] = {}
    for record in group:
        item = {field: record.fields[field] for field in model.model_fields if field in record.fields}
        try:
            if item.keys() - shared:
                read_data(model, item)
                # Where a row serves several lists, it repeats the items of some.
                items[tuple(item.items()) if shared else len(items)] = item
        except ContractError as error:
            at = next((one.at for one in record.table.columns if one.field == error.field), None)
            record.table.fault(record.number, at, f"{error.problem}.")
    first = next(iter(model.model_fields))
    return sorted(items.values(), key=itemgetter(first)) if first in wanted.figures else list(items.values())


def _nested(record: Record) -> Record:
    """Columns such as `multipliers.ip_yearly` make up a mapping."""
    for outer, _, inner in [name.partition(".") for name in record.fields if "." in name]:
        record.fields.setdefault(outer, {})[inner] = record.fields.pop(f"{outer}.{inner}")
    return record


def gathered(records: Iterable[Record], wanted: Wanted) -> Iterable[Record]:
    """Rows that differ only in their items, in any order, are one message."""
    if POOL in wanted.fields:
        return _pooled(records)
    if not wanted.items:
        return map(_nested, records) if any("." in name for name in wanted.fields) else records
    inner = {field for model in wanted.items.values() for field in model.model_fields}
    groups: dict[tuple[tuple[str, Any], ...], list[Record]] = defaultdict(list)
    for record in records:
        groups[tuple(sorted(pair for pair in record.fields.items() if pair[0] not in inner))].append(record)
    return [
        group[0]._replace(fields=dict(outer) | {name: _items(wanted, name, group) for name in wanted.items})
        for outer, group in groups.items()
    ]
