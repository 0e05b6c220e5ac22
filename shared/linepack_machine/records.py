"""Journal entries going in, and Kafka records coming out."""

from datetime import datetime
from hashlib import blake2b
from typing import Any, NamedTuple
from urllib.parse import unquote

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
# The source of what a User sends through the gateway is this, and then its name, percent-encoded.
GATEWAY_PREFIX = "gateway/"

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


class Envelope(msgspec.Struct, omit_defaults=True):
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


def envelope_of(service: str, time: datetime, event_id: str = "", message_type: str = "") -> Envelope:
    return Envelope("1.0", event_id, SOURCE_PREFIX + service, message_type, time, release=RELEASE)


def as_data(message: Outbound) -> msgspec.Raw:
    return msgspec.Raw(message.__pydantic_serializer__.to_json(message, exclude_defaults=True))


def sequence_start(position: int) -> str:
    """How the `sequence` attribute starts in every result of one entry."""
    return str(position).zfill(12) + "-"


def position_in(sequence: str) -> int:
    """The journal position in a result's `sequence` attribute."""
    return int(sequence.partition("-")[0])
