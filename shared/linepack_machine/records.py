"""Journal entries going in, and Kafka records coming out."""

from collections.abc import Mapping
from datetime import datetime
from hashlib import blake2b
from typing import Any, NamedTuple

import msgspec

from linepack_contracts import RELEASE
from linepack_contracts.base import Inbound, Outbound
from linepack_contracts.envelope import CONTENT_TYPE

MAX_RESULT_BYTES = 900_000
# An entry can be longer than its message was: it has a time, its decimals are padded, and an export escapes its text.
MAX_ENTRY_BYTES = 900_000
SOURCE_PREFIX = "linepack/"
# The source of the first entry of a journal.
CALENDAR = f"{SOURCE_PREFIX}calendar"

Headers = tuple[tuple[str, bytes], ...]
_STRUCTURED: Headers = (CONTENT_TYPE,)


class Entry(NamedTuple):
    """A message with its place in the market's one order of receipt. Positions count from 1, with no gaps."""

    position: int
    time: datetime
    source: str
    id: str
    data: Inbound


class Record(NamedTuple):
    topic: str
    key: str | None
    value: bytes
    headers: Headers = _STRUCTURED


def fingerprint(*parts: str) -> str:
    return blake2b("\0".join(parts).encode(), digest_size=16).hexdigest()


class _Envelope(msgspec.Struct, omit_defaults=True):
    specversion: str
    id: str
    source: str
    type: str
    time: datetime
    causationid: str = ""
    causationsource: str = ""
    sequence: str = ""
    release: str = ""
    data: Any = None


_encode = msgspec.json.Encoder().encode


def as_data(message: Outbound) -> msgspec.Raw:
    return msgspec.Raw(message.__pydantic_serializer__.to_json(message, exclude_defaults=True))


def _record(model: type[Outbound], user: str | None, envelope: _Envelope) -> Record:
    if len(value := _encode(envelope)) > MAX_RESULT_BYTES:
        raise ValueError(f"a {envelope.type} of {len(value):,} bytes is too large to publish")
    return Record(model.topic, user, value)


def event_record(message: Outbound, event_id: str, service: str, time: datetime) -> Record:
    """For what has no cause in the journal."""
    envelope = _Envelope("1.0", event_id, SOURCE_PREFIX + service, message.type, time, release=RELEASE)
    envelope.data = as_data(message)
    return _record(type(message), vars(message).get("user"), envelope)


def sequence_start(position: int) -> str:
    """How the `sequence` attribute starts in every result of one entry."""
    return f"{position:012}-"


def position_in(sequence: str) -> int:
    """The journal position in a result's `sequence` attribute."""
    return int(sequence.partition("-")[0])


class Results:
    """One service's results of one entry, as records."""

    def __init__(self, service: str, cause: Entry) -> None:
        self.records: list[Record] = []
        self._cause, self._source, self._ids = cause, SOURCE_PREFIX + service, set[str]()
        self._key = f"{cause.data.topic}\0{cause.source}\0{cause.id}"
        self._sequence = f"{sequence_start(cause.position)}{service}-"

    def add(self, model: type[Outbound], fields: Mapping[str, Any], data: object) -> None:
        """The id is the same on every resend and replay: it depends only on the cause and the business key."""
        cause, ids, key = self._cause, self._ids, f"{self._key}\0{model.type}"
        for name in model.identity:
            part = fields.get(name)
            key = "\0".join((key, *part)) if type(part) is list else f"{key}\0{part}"
        if (event_id := fingerprint(key)) in ids:
            raise ValueError(f"two {model.type} results of one entry have the same business key")
        ids.add(event_id)
        sequence = f"{self._sequence}{len(ids):07}"
        envelope = _Envelope(
            "1.0", event_id, self._source, model.type, cause.time, cause.id, cause.source, sequence, RELEASE, data
        )
        self.records.append(_record(model, fields.get("user"), envelope))
