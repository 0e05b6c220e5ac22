"""Journal entries going in, and Kafka records coming out."""

from collections.abc import Container
from datetime import datetime
from functools import cache
from hashlib import blake2b
from typing import Any, NamedTuple
from urllib.parse import unquote

import msgspec

from linepack_contracts import RELEASE
from linepack_contracts.base import Inbound, Outbound, Result
from linepack_contracts.envelope import CONTENT_TYPE
from linepack_contracts.states import Held

MAX_RESULT_BYTES = 900_000
_USUAL_BYTES = 1024
# An entry can be longer than its message was: it has a time, its decimals are padded, and an export escapes its text.
MAX_ENTRY_BYTES = 900_000
SOURCE_PREFIX = "linepack/"
# The source of the first entry of a journal.
CALENDAR = f"{SOURCE_PREFIX}calendar"
# The source of what a User sends through the gateway is this, and then its name, percent-encoded.
GATEWAY_PREFIX = "gateway/"
STATE_TOPIC = "state"

Headers = tuple[tuple[str, bytes], ...]
_STRUCTURED: Headers = (CONTENT_TYPE,)


class Entry(NamedTuple):
    """A message with its place in the market's one order of receipt. Positions count from 1, with no gaps.

    `authid` names the person or program that sent it. No rule reads that.
    """

    position: int
    time: datetime
    source: str
    id: str
    data: Inbound
    authid: str | None = None


class Record(msgspec.Struct, frozen=True, array_like=True, gc=False):
    topic: str
    key: str | None
    value: bytes
    headers: Headers = _STRUCTURED


def fingerprint(*parts: str) -> str:
    return blake2b("\0".join(parts).encode(), digest_size=16).hexdigest()


def identity_of(topic: str, source: str, message_id: str) -> str:
    """What tells one message from another. Up to release 0.3.0 the gateway left a name unencoded, so the two match."""
    return fingerprint(topic, unquote(source) if source.startswith(GATEWAY_PREFIX) else source, message_id)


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


_ENCODER = msgspec.json.Encoder()


def _as_data(message: Outbound) -> msgspec.Raw:
    return msgspec.Raw(message.__pydantic_serializer__.to_json(message, exclude_defaults=True))


@cache
def _constants_of(model: type[Result]) -> tuple[str, str, tuple[str, ...]]:
    """Its type, topic and identity, which are slow to read through pydantic's metaclass."""
    return model.type, model.topic, model.identity


def event_record(message: Outbound, event_id: str, service: str, time: datetime) -> Record:
    """For what has no cause in the journal."""
    envelope = _Envelope("1.0", event_id, SOURCE_PREFIX + service, message.type, time, release=RELEASE)
    envelope.data = _as_data(message)
    return Record(message.topic, vars(message).get("user"), _ENCODER.encode(envelope))


def state_record(kind: type[Held], subject: str, position: int, held: Held | None) -> Record:
    """What a service held after an entry. With no `subject`, it says that all of this kind has just been told."""
    data = held and msgspec.Raw(held.model_dump_json(exclude_none=True))
    told = {"kind": kind.__name__, "subject": subject, "position": position, "data": data}
    return Record(STATE_TOPIC, None, _ENCODER.encode(told), ())


def sequence_start(position: int) -> str:
    """How the `sequence` attribute starts in every result of one entry."""
    return str(position).zfill(12) + "-"


def position_in(sequence: str) -> int:
    """The journal position in a result's `sequence` attribute."""
    return int(sequence.partition("-")[0])


class Results:
    """One service's results of one entry, as records.

    For the metrics, it keeps those of the `watched` types as objects, and the first deadline of each type.
    """

    def __init__(self, service: str, cause: Entry, watched: Container[type] = ()) -> None:
        self.records: list[Record] = []
        self.headlines: list[Result] = []
        self.deadlines: dict[str, datetime] = {}
        self._ids: set[str] = set()
        position, time, source, cause_id, data, _ = cause
        self._key = f"{data.topic}\0{source}\0{cause_id}\0"
        self._sequence = f"{sequence_start(position)}{service}-"
        self._envelope = _Envelope("1.0", "", SOURCE_PREFIX + service, "", time, cause_id, source, "", RELEASE)
        self._watched = watched
        self._buffer = bytearray(_USUAL_BYTES)

    def emit(self, result: Result, also_by: str = "") -> None:
        self.emit_fields(type(result), vars(result), _as_data(result), also_by)
        if type(result) in self._watched:
            self.headlines.append(result)

    def emit_fields(
        self, model: type[Result], fields: dict[str, Any], data: msgspec.Raw | None = None, also_by: str = ""
    ) -> None:
        """The id is the same on every resend and replay: it depends only on the cause and the business key.

        `also_by` tells apart results of one entry that can have the same key.
        """
        envelope = self._envelope
        ids = self._ids
        result_type, topic, identity = _constants_of(model)
        envelope.type = result_type
        key = [self._key + result_type + also_by]
        for name in identity:
            part = fields.get(name)
            if type(part) is list:
                key += part
            else:
                key.append(str(part))
        envelope.id = event_id = fingerprint(*key)
        if event_id in ids:
            raise ValueError(f"two {result_type} results of one entry have the same business key")
        ids.add(event_id)
        envelope.sequence = self._sequence + str(len(ids)).zfill(7)
        envelope.data = data or fields
        # A buffer that is used again does not have to grow, and its copy has no room to spare.
        _ENCODER.encode_into(envelope, self._buffer)
        if len(value := bytes(self._buffer)) > MAX_RESULT_BYTES:
            raise ValueError(f"a {result_type} of {len(value):,} bytes is too large to publish")
        self.records.append(Record(topic, fields.get("user"), value))
        if result_type not in self.deadlines and (deadline := fields.get("deadline")):
            self.deadlines[result_type] = deadline
