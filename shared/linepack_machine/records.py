"""Journal entries going in, and Kafka records coming out."""

from datetime import datetime
from hashlib import blake2b
from json.encoder import encode_basestring
from typing import NamedTuple

from linepack_contracts import RELEASE
from linepack_contracts.base import Inbound, Outbound
from linepack_contracts.envelope import CONTENT_TYPE
from linepack_contracts.values import write_instant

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


def event_record(message: Outbound, event_id: str, service: str, time: datetime, attributes: str = "") -> Record:
    head = (
        f'{{"specversion":"1.0","id":"{event_id}","source":"{SOURCE_PREFIX}{service}","type":"{message.type}",'
        f'"time":"{write_instant(time)}",{attributes}"release":"{RELEASE}","data":'
    )
    value = b"".join((head.encode(), message.__pydantic_serializer__.to_json(message, exclude_defaults=True), b"}"))
    if len(value) > MAX_RESULT_BYTES:
        raise ValueError(f"a {message.type} of {len(value):,} bytes is too large to publish")
    return Record(message.topic, vars(message).get("user"), value)


def result_id(cause: Entry, result: Outbound) -> str:
    """The same on every resend and every replay: it depends only on the cause and the result's business key."""
    words = [cause.data.topic, cause.source, cause.id, result.type]
    for name in result.identity:
        part = getattr(result, name)
        words += part if type(part) is list else (str(part),)
    return fingerprint(*words)


def sequence_start(position: int) -> str:
    """How the `sequence` attribute starts in every result of one entry."""
    return f"{position:012}-"


def position_in(sequence: str) -> int:
    """The journal position in a result's `sequence` attribute."""
    return int(sequence.partition("-")[0])


def result_record(cause: Entry, result: Outbound, event_id: str, service: str, ordinal: int) -> Record:
    attributes = (
        f'"causationid":{encode_basestring(cause.id)},"causationsource":{encode_basestring(cause.source)},'
        f'"sequence":"{sequence_start(cause.position)}{service}-{ordinal:07}",'
    )
    return event_record(result, event_id, service, cause.time, attributes)
