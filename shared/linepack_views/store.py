"""Writing results into the console's schema. A resend changes nothing."""

import json
from collections.abc import Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import Any, NamedTuple

import asyncpg
import structlog
from aiokafka import ConsumerRecord

from linepack_contracts.results import ChargeRaised
from linepack_machine.records import position_in

_INSERT = """
    INSERT INTO results SELECT * FROM unnest(
        $1::text[], $2::text[], $3::bigint[], $4::text[], $5::timestamptz[], $6::text[], $7::text[], $8::text[],
        $9::date[], $10::text[], $11::text[], $12::text[], $13::numeric[], $14::numeric[], $15::text[])
    ON CONFLICT DO NOTHING"""
_NOTE_USERS = "INSERT INTO user_months SELECT * FROM unnest($1::text[], $2::text[]) ON CONFLICT DO NOTHING"
_MOVE = """
    INSERT INTO cursors VALUES ($1, $2, $3) ON CONFLICT (topic, partition)
    DO UPDATE SET next_offset = greatest(cursors.next_offset, excluded.next_offset)"""

log = structlog.get_logger()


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


async def store(pool: asyncpg.Pool, records: Sequence[ConsumerRecord]) -> int:
    """Stores a batch with the offsets that it reaches, and says how many results it held."""
    rows = []
    for record in records:
        try:
            rows.append(_stored(json.loads(record.value)))
        except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError):
            log.warning("not a result", topic=record.topic, partition=record.partition, offset=record.offset)
    # A rejection may name a User that does not exist.
    active = {(row.user, row.month) for row in rows if row.user and row.month and row.type != "instruction.rejected"}
    ends = {(record.topic, record.partition): record.offset + 1 for record in records}
    async with pool.acquire() as connection, connection.transaction():
        if rows:
            await connection.execute(_INSERT, *zip(*rows, strict=True))
        if active:
            await connection.execute(_NOTE_USERS, *zip(*active, strict=True))
        await connection.executemany(_MOVE, [(*partition, end) for partition, end in ends.items()])
    return len(rows)


async def cursors(pool: asyncpg.Pool) -> dict[tuple[str, int], int]:
    return {(topic, number): offset for topic, number, offset in await pool.fetch("SELECT * FROM cursors")}
