"""Invoicing bills each charge exactly once. Run it as: invoicing.py KAFKA LEDGER_FILE

Kafka delivers at least once, so the ledger's primary key is the charge's id, and a repeat changes nothing. Offsets are
committed after the ledger, so a crash between the two repeats a charge and never loses one.
"""

import asyncio
import json
import os
import sqlite3
import ssl
import sys
from contextlib import closing

from aiokafka import AIOKafkaConsumer, ConsumerRecord

from linepack_contracts.results import ChargeRaised


def login() -> dict:
    """From the environment. For a market that `linepack up` runs, first run: eval "$(linepack env)"."""
    return {
        "security_protocol": os.environ.get("LINEPACK_KAFKA_PROTOCOL", "PLAINTEXT"),
        "ssl_context": ssl.create_default_context(cafile=os.environ.get("LINEPACK_KAFKA_CA_FILE")),
        "sasl_mechanism": os.environ.get("LINEPACK_KAFKA_MECHANISM", "SCRAM-SHA-512"),
        "sasl_plain_username": os.environ.get("LINEPACK_KAFKA_USER"),
        "sasl_plain_password": os.environ.get("LINEPACK_KAFKA_PASSWORD"),
    }


def read_line(record: ConsumerRecord) -> tuple[str, str, str, int] | None:
    """A record that is no charge is named and stepped over, so that it cannot hold up the charges behind it."""
    try:
        event = json.loads(record.value)
        if event["type"] == ChargeRaised.type and event["source"].startswith("linepack/"):
            charge = ChargeRaised.model_validate(event["data"])
            return str(event["id"]), charge.user, charge.billing_month, int(charge.amount_gbp * 100)
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        pass
    print(f"Not a charge: {record.topic}, partition {record.partition}, offset {record.offset}", file=sys.stderr)
    return None


async def bill(kafka: str, ledger_file: str, prefix: str = "", group: str = "invoicing.example") -> None:
    consumer = AIOKafkaConsumer(
        prefix + ChargeRaised.topic,
        bootstrap_servers=kafka,
        group_id=prefix + group,
        enable_auto_commit=False,
        auto_offset_reset="earliest",
        **login(),
    )
    with closing(sqlite3.connect(ledger_file)) as ledger:
        ledger.execute("CREATE TABLE IF NOT EXISTS lines (id TEXT PRIMARY KEY, user TEXT, month TEXT, pence INTEGER)")
        async with consumer:
            while True:
                batches = await consumer.getmany(timeout_ms=1000)
                with ledger:
                    for record in (record for batch in batches.values() for record in batch):
                        if line := read_line(record):
                            ledger.execute("INSERT INTO lines VALUES (?, ?, ?, ?) ON CONFLICT DO NOTHING", line)
                if batches:
                    await consumer.commit()


if __name__ == "__main__":
    asyncio.run(bill(*sys.argv[1:]))
