"""Writing results and journal entries into a service's schema. A resend changes nothing."""

import json
from collections.abc import Callable, Collection, Sequence
from datetime import date, datetime
from decimal import Decimal
from itertools import count
from typing import Any, NamedTuple

import asyncpg
from aiokafka import ConsumerRecord

from linepack_code.calendar import first_of, last_of
from linepack_contracts.catalogue import INBOUND
from linepack_contracts.results import ChargeRaised
from linepack_machine.records import SOURCE_PREFIX, fingerprint, position_in
from linepack_runtime import journal
from linepack_runtime.layout import JOURNAL
from linepack_runtime.schema import migrations

# Schemas record these under the console's name, as its first release did.
MIGRATIONS = {name.replace("_views/", "_console/"): sql for name, sql in migrations("linepack_views").items()}

_ENTRY_TYPES = "bigint text text timestamptz text text text text text text text date date text"
_RESULT_TYPES = "text text bigint text timestamptz text text text date text text text numeric numeric text"
# Copies take turns, so that they cannot deadlock, and rows are numbered in the order of their commits.
_TURN = "turn AS MATERIALIZED (SELECT pg_advisory_xact_lock(hashtext(current_schema() || '.results')))"


class Insert(NamedTuple):
    """`types` are those of the columns, with spaces between them."""

    into: str
    types: str
    rows: Collection[Sequence[object]]


# More to store of a batch's results, in the same transaction.
Also = Callable[[list[dict[str, Any]]], Insert]


class Stored(NamedTuple):
    id: str
    sequence: str
    position: int
    type: str
    time: datetime
    cause: str
    user: str | None
    kind: str | None
    gas_day: date | None
    month: str | None
    place: str | None
    reference: str | None
    price: Decimal | None
    amount_gbp: Decimal | None
    data: str


def _stored(result: dict[str, Any]) -> Stored:
    data = result["data"]
    month = data.get("month") or data.get("gas_day", "")[:7]
    # A dead letter has no place in the journal, so its time orders it.
    sequence = result.get("sequence")
    return Stored(
        result["id"],
        sequence or result["time"],
        position_in(sequence) if sequence else 0,
        result["type"],
        datetime.fromisoformat(result["time"]),
        result.get("causationid", ""),
        data.get("user"),
        data.get("product") or data.get("kind"),
        date.fromisoformat(data["gas_day"]) if "gas_day" in data else None,
        ChargeRaised.model_validate(data).billing_month if "gas_year" in data else month or None,
        data.get("asep") or data.get("direction"),
        data.get("bid_id") or data.get("reference") or data.get("transfer_id"),
        Decimal(data["price"]) if "price" in data else None,
        Decimal(data["amount_gbp"]) if "amount_gbp" in data else None,
        json.dumps(data),
    )


class StoredEntry(NamedTuple):
    """`user` is the transferor of a transfer. `first_day` and `last_day` span the Days that the entry is about."""

    position: int
    identity: str
    type: str
    time: datetime
    source: str
    id: str
    user: str | None
    transferee: str | None
    product: str | None
    place: str | None
    reference: str | None
    first_day: date | None
    last_day: date | None
    data: str


def identity(message_type: str, source: str, message_id: str) -> str:
    """What the sequencer tells messages apart by."""
    return fingerprint(INBOUND[message_type].topic if message_type in INBOUND else "", source, message_id)


def _span(data: dict[str, Any]) -> tuple[date | None, date | None]:
    if "month" in data:
        return first_of(data["month"]), last_of(data["month"])
    first, last = (data.get(end) or data.get("gas_day") for end in ("first_day", "last_day"))
    return first and date.fromisoformat(first), last and date.fromisoformat(last)


def _stored_entry(position: int, entry: dict[str, Any]) -> StoredEntry:
    data = entry["data"]
    return StoredEntry(
        position,
        identity(entry["type"], entry["source"], entry["id"]),
        entry["type"],
        datetime.fromisoformat(entry["time"]),
        entry["source"],
        entry["id"],
        data.get("user") or data.get("transferor"),
        data.get("transferee"),
        data.get("product"),
        data.get("asep") or data.get("direction"),
        data.get("bid_id") or data.get("transfer_id"),
        *_span(data),
        json.dumps(data),
    )


async def _insert(pool: asyncpg.Pool, inserts: list[Insert]) -> None:
    """In one statement, as a round trip costs more than a small batch's rows. Each is joined to the turn, so waits."""
    parts, numbers = [_TURN], count(1)
    for into, types, _ in inserts:
        arrays = ", ".join(f"${next(numbers)}::{one}[]" for one in types.split())
        insert = f"INSERT INTO {into} SELECT given.* FROM turn, unnest({arrays}) given ON CONFLICT DO NOTHING"
        parts.append(f"part_{len(parts)} AS ({insert})")
    columns = [column for one in inserts for column in zip(*one.rows, strict=True)]
    await pool.execute(f"WITH {', '.join(parts)} SELECT", *columns)


async def store(
    pool: asyncpg.Pool, records: Sequence[ConsumerRecord], also: Also | None = None
) -> list[ConsumerRecord]:
    """Stores a batch, and gives those of its records that were not Linepack's."""
    results, rows, entries, strays = [], [], [], []
    for record in records:
        try:
            event = json.loads(record.value)
            is_entry = record.topic.rpartition(".")[2] == JOURNAL
            if journal.is_stray(record) if is_entry else not event["source"].startswith(SOURCE_PREFIX):
                strays.append(record)
            elif is_entry:
                entries.append(_stored_entry(journal.position_of(record), event))
            else:
                rows.append(_stored(event))
                results.append(event)
        except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError):
            strays.append(record)
    # A rejection may name a User that does not exist.
    active = {(row.user, row.month) for row in rows if row.user and row.month and row.type != "instruction.rejected"}
    inserts = [
        Insert("entries", _ENTRY_TYPES, entries),
        Insert("results", _RESULT_TYPES, rows),
        Insert("user_months", "text text", active),
        *([also(results)] if also else []),
    ]
    await _insert(pool, [one for one in inserts if one.rows])
    return strays
