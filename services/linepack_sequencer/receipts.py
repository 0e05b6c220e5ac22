"""Telling a sender that a record was refused, or was a repeat."""

from base64 import b64encode
from datetime import datetime
from typing import Any

from linepack_contracts.envelope import ContractError, Event, legible_attributes
from linepack_contracts.receipts import MessageRefused, MessageRepeated, OfRecord
from linepack_machine.records import Record, event_record, fingerprint
from linepack_runtime.ports import Incoming, Partition, from_timestamp

NAME = "sequencer"
QUOTED_BYTES = 8192


def _receipt(model: type[OfRecord], partition: Partition, record: Incoming, **fields: Any) -> Record:
    receipt = model(original_topic=partition.topic, partition=partition.number, offset=record.offset, **fields)
    # An offset is used again once Kafka has lost records, so the time tells two such records apart.
    event_id = fingerprint(model.type, f"{partition.topic}/{partition.number}/{record.offset}/{record.timestamp}")
    return event_record(receipt, event_id, NAME, from_timestamp(record.timestamp))


def refusal(partition: Partition, record: Incoming, error: ContractError) -> Record:
    value = record.value or b""
    legible = legible_attributes(value, record.headers, record.key)
    return _receipt(
        MessageRefused,
        partition,
        record,
        reason=error.reason,
        cause=str(error),
        size=len(value),
        bytes_base64=b64encode(value[:QUOTED_BYTES]).decode(),
        truncated=len(value) > QUOTED_BYTES,
        instruction=legible.get("type"),
        message_source=legible.get("source"),
        message_id=legible.get("id"),
        message_key=legible.get("key"),
    )


def repetition(partition: Partition, record: Incoming, event: Event, first_received: datetime) -> Record:
    return _receipt(
        MessageRepeated,
        partition,
        record,
        instruction=event.data.type,
        message_source=event.source,
        message_id=event.id,
        first_received=first_received,
    )
