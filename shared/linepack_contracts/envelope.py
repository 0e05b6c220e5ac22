"""CloudEvents 1.0: reading inbound messages exactly, and writing them."""

import json
import re
from base64 import b64decode
from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import datetime
from decimal import Decimal
from difflib import get_close_matches
from itertools import chain
from json.encoder import encode_basestring
from typing import Any, Literal, NamedTuple, NoReturn, TypeGuard

from pydantic import ValidationError
from pydantic_core import from_json

from linepack_contracts.base import Inbound
from linepack_contracts.catalogue import INBOUND
from linepack_contracts.values import read_instant, write_instant

MAX_BYTES = 256 * 1024
MAX_DEPTH = 16
MAX_ATTRIBUTE_LENGTH = 500
CONTENT_TYPE = ("content-type", b"application/cloudevents+json")

_REQUIRED = ("specversion", "id", "source", "type")
_FILE_SOURCE = re.compile("file:[0-9a-f]{24}")
_UNDECODED = re.compile("[\udc80-\udcff]")

RawHeaders = Iterable[tuple[str, bytes | None]]
Fault = Literal[
    "too_large",
    "too_deep",
    "not_utf8",
    "not_json",
    "bad_header",
    "bad_envelope",
    "unknown_type",
    "wrong_topic",
    "bad_data",
    "id_reused",
]


class ContractError(ValueError):
    """A message breaks the contract. `field` names the place in `data`, where there is one."""

    def __init__(self, reason: Fault, cause: str, field: str | None = None) -> None:
        self.reason = reason
        self.field = field
        self.problem = cause
        # The field or attribute. A check of the envelope, or of a product's fields, only says which in its cause.
        named = re.match(r"data: (\w+) is |(specversion|source|id|type|time|data): ", cause)
        self.at_fault = field or (named[1] or named[2] if named else None)
        whole = f"data.{field}: {cause}" if field else cause
        # The cause may quote anything that a sender wrote, and must itself be storable.
        super().__init__(whole[:600].encode(errors="backslashreplace").decode().replace("\0", "\\0"))


class Event(NamedTuple):
    """An inbound message. In the journal, `time` is its time of receipt."""

    source: str
    id: str
    data: Inbound
    time: datetime | None = None

    @property
    def has_own_source(self) -> bool:
        """A message whose sender gave it none has a hash of its file's messages."""
        return not _FILE_SOURCE.fullmatch(self.source)

    def encode(self, data: bytes | None = None, authid: str | None = None, authtype: str | None = None) -> bytes:
        """Structured JSON, to send to `data.topic`. A caller that has already used `encode_data` can pass that in.

        `authid` names the person or program that sent it, and is kept in the journal. `authtype` is its kind.
        """
        time = f'"time":"{write_instant(self.time)}",' if self.time else ""
        sent_by = f'"authid":{encode_basestring(authid)},' if authid else ""
        sent_by += f'"authtype":{encode_basestring(authtype)},' if authtype else ""
        head = (
            f'{{"specversion":"1.0","id":{encode_basestring(self.id)},"source":{encode_basestring(self.source)},'
            f'"type":"{self.data.type}",{time}{sent_by}"data":'
        )
        return b"".join((head.encode(), data or encode_data(self.data), b"}"))


def encode_data(data: Inbound) -> bytes:
    return data.__pydantic_serializer__.to_json(data, exclude_unset=True, exclude_none=True)


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        seen: set[str] = set()
        for name, _ in pairs:
            if name in seen:
                raise ValueError(f"the key {name!r} appears twice")
            seen.add(name)
    return fields


def _not_a_number(word: str) -> NoReturn:
    raise ValueError(f"{word} is not a number")


_DECODER = json.JSONDecoder(parse_float=Decimal, parse_constant=_not_a_number, object_pairs_hook=_unique)


def _deeper_than(value: Any, levels: int) -> bool:
    inside: list[Any] = [[value]]
    for _ in range(levels + 1):
        values = chain.from_iterable(one.values() if type(one) is dict else one for one in inside)
        inside = [one for one in values if type(one) in (dict, list)]
    return bool(inside)


def _encoded_twice(value: object) -> str:
    twice = isinstance(value, str) and value.lstrip().startswith("{")
    return ", and this is text that holds one: it has been encoded twice" if twice else ""


def read_json(raw: bytes, max_bytes: int = MAX_BYTES) -> dict[str, Any]:
    """One JSON object within the limits of size and nesting. No number passes through a float."""
    if len(raw) > max_bytes:
        raise ContractError("too_large", f"the message has {len(raw):,} bytes, and the limit is {max_bytes:,}")
    try:
        value = _DECODER.decode(raw.decode().removeprefix("\ufeff"))
        too_deep = raw.count(b"{") + raw.count(b"[") > MAX_DEPTH and _deeper_than(value, MAX_DEPTH)
    except UnicodeDecodeError as error:
        raise ContractError("not_utf8", f"byte {error.start} is not UTF-8") from None
    except RecursionError:
        too_deep = True
    except json.JSONDecodeError as error:
        raise ContractError("not_json", f"not JSON: {error.msg} at character {error.pos + 1}") from None
    except ValueError as error:
        raise ContractError("not_json", f"not JSON that can be read exactly: {error}") from None
    except ArithmeticError:
        raise ContractError("not_json", "not JSON that can be read exactly: a number is out of range") from None
    if too_deep:
        raise ContractError("too_deep", f"the message is nested more than {MAX_DEPTH} levels deep")
    if not isinstance(value, dict):
        raise ContractError("bad_envelope", f"the message must be a JSON object{_encoded_twice(value)}")
    return value


def suggest(word: str, known: Iterable[str]) -> str:
    close = get_close_matches(word[:100], list(known), n=1)
    return f" (did you mean {close[0]}?)" if close else ""


def model_for(message_type: object) -> type[Inbound]:
    if not isinstance(message_type, str):
        raise ContractError("bad_envelope", "type: is required, as text")
    if message_type not in INBOUND:
        hint = suggest(message_type, INBOUND)
        raise ContractError("unknown_type", f"type: {message_type[:100]!r} is not an inbound message type{hint}")
    return INBOUND[message_type]


def read_data(model: type[Inbound], fields: object) -> Inbound:
    if not isinstance(fields, dict):
        raise ContractError("bad_data", f"data: is required, as a JSON object{_encoded_twice(fields)}")
    try:
        data: Inbound = model.__pydantic_validator__.validate_python(fields)
    except ValidationError as failure:
        # A misspelt field is also a missing one, and the misspelling is the cause.
        error = min(failure.errors(include_url=False), key=lambda error: error["type"] != "extra_forbidden")
        place = ".".join(str(part)[:100] for part in error["loc"])
        problem = error["msg"].removeprefix("Value error, ").replace("Input should", "must")
        if error["type"] == "extra_forbidden":
            problem = f"is not a field of {model.type}{suggest(place, model.model_fields)}"
        elif error["type"] == "missing":
            problem = "is required"
        elif place:
            got = error["input"]
            problem += f" (got {(repr(got) if isinstance(got, str) else str(got))[:60]})"
        raise ContractError("bad_data", problem if place else f"data: {problem}", place) from None
    return data


def _is_attribute(value: object) -> TypeGuard[str]:
    return isinstance(value, str) and 0 < len(value) <= MAX_ATTRIBUTE_LENGTH and value.isprintable()


def read_attribute(envelope: Mapping[str, Any], name: str) -> str:
    value = envelope.get(name)
    if not _is_attribute(value):
        raise ContractError("bad_envelope", f"{name}: is required, as 1 to {MAX_ATTRIBUTE_LENGTH} printable characters")
    return value


def _fields(envelope: Mapping[str, Any]) -> object:
    """CloudEvents lets a sender give `data_base64` in place of `data`."""
    if (encoded := envelope.get("data_base64")) is None or envelope.get("data") is not None:
        return envelope.get("data")
    try:
        raw = b64decode("".join(encoded.split()), validate=True)
    except (ValueError, AttributeError):
        raise ContractError("bad_data", "data_base64: must be text in base64") from None
    try:
        return read_json(raw)
    except ContractError as error:
        raise ContractError(error.reason, f"data_base64: {error}") from None


def read_event(envelope: Mapping[str, Any]) -> Event:
    if envelope.get("specversion") != "1.0":
        raise ContractError("bad_envelope", 'specversion: must be "1.0"')
    source = read_attribute(envelope, "source")
    event_id = read_attribute(envelope, "id")
    model = model_for(envelope.get("type"))
    try:
        time = None if envelope.get("time") is None else read_instant(envelope["time"])
    except ValueError as error:
        raise ContractError("bad_envelope", f"time: {error}") from None
    return Event(source, event_id, read_data(model, _fields(envelope)), time)


def _binary_attributes(headers: RawHeaders) -> dict[str, str]:
    """Kafka's binding spells them `ce_id`, and bridges from HTTP leave `ce-id`. Other headers are none of ours."""
    named = {name.lower(): content or b"" for name, content in headers}
    if not named or b"cloudevents" in named.get("content-type", b"").lower():
        return {}
    return {
        name: named[prefix + name].decode(errors="surrogateescape")
        for prefix in ("ce-", "ce_")
        for name in (*_REQUIRED, "authid")
        if prefix + name in named
    }


def read_authid(envelope: Mapping[str, Any]) -> str | None:
    """The attribute of CloudEvents' Auth Context extension. No rule reads it, so one that is malformed is dropped."""
    return authid if _is_attribute(authid := envelope.get("authid")) else None


def read_record(value: bytes | None, headers: RawHeaders = ()) -> tuple[Event, str | None]:
    """The message and `authid` of a Kafka record in either mode. Its `time` is dropped, for the broker's."""
    envelope = read_json(value or b"")
    if "specversion" not in envelope and (attributes := _binary_attributes(headers)):
        for name in _REQUIRED:
            if _UNDECODED.search(attributes.get(name, "")):
                raise ContractError("bad_header", f"the header ce_{name} is not UTF-8")
        envelope = {**attributes, "data": envelope}
    envelope.pop("time", None)
    return read_event(envelope), read_authid(envelope)


def legible_attributes(value: bytes | None, headers: RawHeaders = (), key: bytes | None = None) -> dict[str, str]:
    """Whichever of `id`, `source`, `type` and `key` can be made out in a record, however broken the rest of it is."""
    # DEL is not printable, so an attribute that is not UTF-8 stays illegible.
    text = (value or b"")[:MAX_BYTES].decode("utf-8-sig", "replace").replace("\ufffd", "\x7f")
    found: dict[str, object] = {}
    for part in (text.partition('"data"')[0], text):
        with suppress(ValueError, AttributeError):
            members = from_json(part, allow_partial=True).items()
            found = {name: str(word) if type(word) is int else word for name, word in members}
    if "specversion" not in found and (attributes := _binary_attributes(headers)):
        found = dict(attributes)
    found["key"] = key and key.decode(errors="surrogateescape")
    return {name: word for name in ("id", "source", "type", "key") if _is_attribute(word := found.get(name))}
