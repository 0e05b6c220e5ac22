"""Keeping each revocation in both Postgres and Kafka, so that it survives a restore or a failover of either."""

import asyncio
import re
from contextlib import suppress

import structlog

from linepack_machine.failures import Unavailable
from linepack_machine.records import Record
from linepack_runtime.kafka import KafkaLog
from linepack_runtime.layout import REVOCATIONS
from linepack_runtime.ports import Cursor, Lost, Partition
from linepack_runtime.reader import Reader
from linepack_web.credentials import DATABASE_FAULTS, QUERY_SECONDS, Credentials

RETRY_SECONDS = 2
_ID = re.compile(b"[0-9a-f]{12,64}")
# Applies those that Kafka has, and gives those that it lacks.
_RECONCILE = """
    WITH copied AS (DELETE FROM revocations WHERE id = ANY ($1)),
        applied AS (UPDATE keys SET revoked_at = now() WHERE id = ANY ($1) AND revoked_at IS NULL)
    SELECT id FROM revocations UNION SELECT id FROM keys WHERE revoked_at IS NOT NULL
    EXCEPT SELECT unnest($1::text[])"""

log = structlog.get_logger()


async def _reconcile(kafka: KafkaLog, credentials: Credentials) -> None:
    partition = Partition(REVOCATIONS)
    reader = await Reader.open(kafka, Cursor(*partition, await kafka.start(partition)))
    end = await kafka.end(partition)
    on_kafka: set[str] = set()
    while True:
        if reader.reached >= end:
            credentials.knows_revoked.set()
            with suppress(*DATABASE_FAULTS):  # the projector reports those, and the tables may not be made yet
                if lacking := await credentials.database.fetch(_RECONCILE, on_kafka, timeout=QUERY_SECONDS):
                    await kafka.publish([Record(REVOCATIONS, None, one.encode(), ()) for (one,) in lacking])
        on_kafka |= {one.value.decode() for one in await reader.take() if one.value and _ID.fullmatch(one.value)}
        credentials.revoked |= on_kafka


async def keep(kafka: KafkaLog, credentials: Credentials) -> None:
    """Runs beside a site's projector. If Kafka has lost the topic's records, they are copied to it again."""
    while True:
        try:
            await _reconcile(kafka, credentials)
        except (Unavailable, Lost) as error:
            log.warning("revocations cannot be followed", cause=str(error))
            await asyncio.sleep(RETRY_SECONDS)
