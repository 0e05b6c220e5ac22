"""Telling a sender that a record was refused, or was a repeat."""

from base64 import b64encode
from datetime import datetime
from typing import Any

from msgspec import json

from linepack_contracts.envelope import ContractError, Event, legible_attributes
from linepack_contracts.receipts import MessageRefused, MessageRepeated, OfRecord
from linepack_machine.records import Record, as_data, envelope_of, fingerprint
from linepack_runtime.ports import from_timestamp
from linepack_sequencer.merging import Received

QUOTED_BYTES = 8192


def _receipt(model: type[OfRecord], received: Received, **fields: Any) -> Record:
    _, partition, record = received
    receipt = model(original_topic=partition.topic, partition=partition.number, offset=record.offset, **fields)
    # An offset is used again once Kafka has lost records, so the time tells two such records apart.
    event_id = fingerprint(model.type, f"{partition.topic}/{partition.number}/{record.offset}/{record.timestamp}")
    envelope = envelope_of("sequencer", from_timestamp(record.timestamp), event_id, model.type)
    envelope.data = as_data(receipt)
    return Record(model.topic, None, json.encode(envelope))


def refusal(received: Received, error: ContractError) -> Record:
    value = received.record.value or b""
    legible = legible_attributes(value, received.record.headers, received.record.key)
    named = {"instruction" if name == "type" else f"message_{name}": word for name, word in legible.items()}
    quoted = {"bytes_base64": b64encode(value[:QUOTED_BYTES]).decode(), "truncated": len(value) > QUOTED_BYTES}
    return _receipt(MessageRefused, received, reason=error.reason, cause=str(error), size=len(value), **quoted, **named)


def repetition(received: Received, event: Event, first_received: datetime) -> Record:
    named = {"instruction": event.data.type, "message_source": event.source, "message_id": event.id}
    return _receipt(MessageRepeated, received, first_received=first_received, **named)
