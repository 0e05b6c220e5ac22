"""Writing results and journal entries into a service's schema. A resend changes nothing."""

import json
from collections.abc import Awaitable, Callable, Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import Any, NamedTuple

import asyncpg
from aiokafka import ConsumerRecord
from asyncpg.pool import PoolConnectionProxy

from linepack_code.calendar import first_of, last_of
from linepack_contracts.catalogue import INBOUND
from linepack_contracts.results import ChargeRaised
from linepack_machine.records import SOURCE_PREFIX, fingerprint, position_in
from linepack_runtime import journal
from linepack_runtime.layout import JOURNAL
from linepack_runtime.schema import migrations

# Schemas record these under the console's name, as its first release did.
MIGRATIONS = {name.replace("_views/", "_console/"): sql for name, sql in migrations("linepack_views").items()}

_INSERT_ENTRIES = """
    INSERT INTO entries SELECT * FROM unnest(
        $1::bigint[], $2::text[], $3::text[], $4::timestamptz[], $5::text[], $6::text[], $7::text[], $8::text[],
        $9::text[], $10::text[], $11::text[], $12::date[], $13::date[], $14::text[])
    ON CONFLICT DO NOTHING"""
_INSERT = """
    INSERT INTO results SELECT * FROM unnest(
        $1::text[], $2::text[], $3::bigint[], $4::text[], $5::timestamptz[], $6::text[], $7::text[], $8::text[],
        $9::date[], $10::text[], $11::text[], $12::text[], $13::numeric[], $14::numeric[], $15::text[])
    ON CONFLICT DO NOTHING"""
_NOTE_USERS = "INSERT INTO user_months SELECT * FROM unnest($1::text[], $2::text[]) ON CONFLICT DO NOTHING"

# More to store of a batch's results, in the same transaction.
Also = Callable[[PoolConnectionProxy, list[dict[str, Any]]], Awaitable[None]]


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
    async with pool.acquire() as connection, connection.transaction():
        # Copies take turns, so that they cannot deadlock, and rows are numbered in the order of their commits.
        await connection.execute("SELECT pg_advisory_xact_lock(hashtext(current_schema() || '.results'))")
        for statement, values in ((_INSERT_ENTRIES, entries), (_INSERT, rows), (_NOTE_USERS, active)):
            if values:
                await connection.execute(statement, *zip(*values, strict=True))
        if also and results:
            await also(connection, results)
    return strays
