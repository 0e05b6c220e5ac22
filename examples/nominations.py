"""A nomination system publishes one nomination. Run it as: nominations.py KAFKA USER ASEP GAS_DAY KWH VERSION"""

import asyncio
import os
import ssl
import sys

from aiokafka import AIOKafkaProducer

from linepack_contracts.envelope import CONTENT_TYPE, Event
from linepack_contracts.quantities import NominationSubmitted


def login() -> dict:
    """From the environment. For a market that `linepack up` runs, first run: eval "$(linepack env)"."""
    return {
        "security_protocol": os.environ.get("LINEPACK_KAFKA_PROTOCOL", "PLAINTEXT"),
        "ssl_context": ssl.create_default_context(cafile=os.environ.get("LINEPACK_KAFKA_CA_FILE")),
        "sasl_mechanism": os.environ.get("LINEPACK_KAFKA_MECHANISM", "SCRAM-SHA-512"),
        "sasl_plain_username": os.environ.get("LINEPACK_KAFKA_USER"),
        "sasl_plain_password": os.environ.get("LINEPACK_KAFKA_PASSWORD"),
    }


async def nominate(kafka: str, nomination: NominationSubmitted, version: int, prefix: str = "") -> None:
    # The id comes from the nomination's own key and version. After a time-out or a crash, just send it again:
    # Linepack drops a repeat, and takes a new version in place of the old.
    event_id = f"{nomination.user}/{nomination.asep}/{nomination.gas_day}/{version}"
    event = Event("example-nominations", event_id, nomination)
    async with AIOKafkaProducer(bootstrap_servers=kafka, acks="all", enable_idempotence=True, **login()) as producer:
        # The key keeps one User's messages in one partition, and so in order.
        topic, key = prefix + nomination.topic, nomination.user.encode()
        await producer.send_and_wait(topic, event.encode(), key=key, headers=[CONTENT_TYPE])


if __name__ == "__main__":
    kafka, user, asep, gas_day, kwh, version = sys.argv[1:]
    fields = {"user": user, "asep": asep, "gas_day": gas_day, "quantity_kwh": int(kwh)}
    asyncio.run(nominate(kafka, NominationSubmitted.model_validate(fields), int(version)))
