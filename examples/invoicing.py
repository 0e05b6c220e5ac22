"""Invoicing takes each bill once, and checks that it has them all. Run it as: invoicing.py KAFKA LEDGER_FILE

Kafka delivers at least once, so each row's primary key is its result's id, and a repeat changes nothing. Offsets are
committed after the ledger, so a crash between the two repeats a bill and never loses one.
"""

import asyncio
import json
import os
import sqlite3
import ssl
import sys
from contextlib import closing

from aiokafka import AIOKafkaConsumer, ConsumerRecord

from linepack_contracts.bills import BillIssued, MonthClosed

TABLES = """
CREATE TABLE IF NOT EXISTS bills (id TEXT PRIMARY KEY, close TEXT, bill_id TEXT, user TEXT, due TEXT, pence INTEGER);
CREATE TABLE IF NOT EXISTS closes (close TEXT PRIMARY KEY, name TEXT, bills INTEGER, pence INTEGER, agrees INTEGER)"""
# A close's bills can be in other partitions, and so come after it. Invoice them only once they agree with it.
CHECK = """UPDATE closes SET agrees = true WHERE NOT agrees AND (bills, pence) =
    (SELECT count(*), coalesce(sum(pence), 0) FROM bills WHERE close = closes.close) RETURNING name, bills"""


def login() -> dict:
    """From the environment. For a market that `linepack up` runs, first run: eval "$(linepack env)"."""
    return {
        "security_protocol": os.environ.get("LINEPACK_KAFKA_PROTOCOL", "PLAINTEXT"),
        "ssl_context": ssl.create_default_context(cafile=os.environ.get("LINEPACK_KAFKA_CA_FILE")),
        "sasl_mechanism": os.environ.get("LINEPACK_KAFKA_MECHANISM", "SCRAM-SHA-512"),
        "sasl_plain_username": os.environ.get("LINEPACK_KAFKA_USER"),
        "sasl_plain_password": os.environ.get("LINEPACK_KAFKA_PASSWORD"),
    }


def store(ledger: sqlite3.Connection, record: ConsumerRecord) -> None:
    """A record that is not Linepack's is named and stepped over, so that it cannot hold up the bills behind it."""
    try:
        event = json.loads(record.value)
        if not event["source"].startswith("linepack/"):
            raise ValueError
        close = json.dumps([event["causationsource"], event["causationid"]])  # the request, which its results share
        if event["type"] == BillIssued.type:
            bill = BillIssued.model_validate(event["data"])
            row = event["id"], close, bill.bill_id, bill.user, str(bill.due_date), int(bill.amount_gbp * 100)
            ledger.execute("INSERT OR IGNORE INTO bills VALUES (?, ?, ?, ?, ?, ?)", row)
        elif event["type"] == MonthClosed.type:
            closed = MonthClosed.model_validate(event["data"])
            row = close, f"{closed.ledger} {closed.month}", closed.bill_count, int(closed.amount_gbp * 100)
            ledger.execute("INSERT OR IGNORE INTO closes VALUES (?, ?, ?, ?, false)", row)
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        print(f"Not a bill: {record.topic}, partition {record.partition}, offset {record.offset}", file=sys.stderr)


async def invoice(kafka: str, ledger_file: str, prefix: str = "", group: str = "invoicing.example") -> None:
    consumer = AIOKafkaConsumer(
        prefix + BillIssued.topic,
        bootstrap_servers=kafka,
        group_id=prefix + group,
        enable_auto_commit=False,
        auto_offset_reset="earliest",
        **login(),
    )
    with closing(sqlite3.connect(ledger_file)) as ledger:
        ledger.executescript(TABLES)
        async with consumer:
            while True:
                batches = await consumer.getmany(timeout_ms=1000)
                with ledger:
                    for record in (record for batch in batches.values() for record in batch):
                        store(ledger, record)
                    for name, count in ledger.execute(CHECK).fetchall():
                        print(f"{name}: all {count} bill(s) are here, and agree with the close", flush=True)
                if batches:
                    await consumer.commit()


if __name__ == "__main__":
    asyncio.run(invoice(*sys.argv[1:]))
