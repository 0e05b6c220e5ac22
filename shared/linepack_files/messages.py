"""Files of messages, as JSON Lines."""

import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from hashlib import blake2b
from pathlib import Path
from typing import Any

from linepack_contracts.base import Inbound
from linepack_contracts.envelope import MAX_BYTES, ContractError, Event, encode_data, read_data, read_event, read_json
from linepack_files.faults import BadFile
from linepack_files.sources import XLS, XLSX, decode, read_bytes
from linepack_machine.records import CALENDAR, MAX_ENTRY_BYTES

_ORDINAL = re.compile("[1-9][0-9]{0,9}")
_UNNAMED = "unnamed"
_NOT_LINES = ". Each line must be one whole message. `linepack convert TYPE FILE` turns a table into messages."


def _source_of(messages: Iterable[bytes]) -> str:
    """A hash of the messages and not of the bytes, so that a file has the same source however it was saved."""
    digest = blake2b(digest_size=12)
    for message in messages:
        digest.update(message)
    return f"file:{digest.hexdigest()}"


class TableMessages(Sequence[Event]):
    """A table's messages, kept encoded, in a tenth of the memory. Their ids are their ordinals."""

    def __init__(self, rows: Iterable[tuple[Inbound, datetime | None]]) -> None:
        self.receipt: list[str] = []
        self._data: list[bytes] = []
        self._times: list[datetime | None] = []
        for self.sample, time in rows:
            self._data.append(encode_data(self.sample))
            self._times.append(time)
        self.source = ""  # it is part of each message, so is empty while they are hashed
        self.source = _source_of(self.encoded())

    def __len__(self) -> int:
        return len(self._data)

    def __getitem__(self, index: Any) -> Any:
        at = range(len(self))[index]
        if isinstance(at, range):
            return [self[one] for one in at]
        data = read_data(type(self.sample), read_json(self._data[at]))
        return Event(self.source, str(at + 1), data, self._times[at])

    def position_of(self, source: object, event_id: object, message_type: object) -> int | None:
        """Of the message that a result names, if it is one of these."""
        ours = (source, message_type) == (self.source, self.sample.type) and _ORDINAL.fullmatch(str(event_id))
        return at if ours and (at := int(str(event_id)) - 1) < len(self) else None

    def encoded(self, authid: str | None = None) -> Iterator[bytes]:
        """Each as `Event.encode` gives it, without the cost of reading it again."""
        if any(self._times):
            rows = enumerate(zip(self._data, self._times, strict=True), start=1)
            return (Event(self.source, str(at), self.sample, time).encode(data, authid) for at, (data, time) in rows)
        head, _, rest = Event(self.source, "#", self.sample).encode(b"#", authid).replace(b"%", b"%%").partition(b"#")
        template = head + b"%d" + rest.removesuffix(b"#}") + b"%b}"
        return map(template.__mod__, enumerate(self._data, start=1))


def read_text(path: Path, encoding: str | None = None) -> str:
    raw = read_bytes(path)
    if raw.startswith((XLS, XLSX)):
        raise BadFile.at(path, f"this is a workbook{_NOT_LINES}")
    return decode(path, raw, encoding).replace("\r\n", "\n").replace("\r", "\n")


def read_messages(path: Path, *, timed: bool, encoding: str | None = None) -> list[Event]:
    return parse_messages(path, read_text(path, encoding), timed=timed)


def parse_messages(path: Path | str, text: str, *, timed: bool, unit: str = "line") -> list[Event]:
    """Reads every line, or stops at the first fault. `timed` messages need times that never run backwards.

    `unit` is what a fault calls a line.
    """
    events: list[Event] = []
    unsourced = []
    first_with: dict[tuple[str, str, str], Event] = {}
    max_bytes = MAX_BYTES
    for number, line in enumerate(text.split("\n"), start=1):
        if not (line := line.lstrip("\ufeff").strip()):
            continue
        try:
            envelope = read_json(line.encode(errors="surrogatepass"), max_bytes)
            if has_no_source := "source" not in envelope:
                unsourced.append(len(events))
                envelope["source"] = _UNNAMED
            if type(envelope.setdefault("id", len(events) + 1)) is int:
                envelope["id"] = str(envelope["id"])
            envelope.setdefault("specversion", "1.0")
            event = read_event(envelope)
            if timed and event.time is None:
                raise ContractError("bad_envelope", "time: is required, as the time of receipt")
            if timed and events and (before := events[-1].time) and (now := event.time) and now < before:
                cause = f"time: runs backwards, from {before.isoformat()} to {now.isoformat()}"
                raise ContractError("bad_envelope", cause)
            earlier = first_with.setdefault((event.data.topic, "" if has_no_source else event.source, event.id), event)
            if earlier is not event and earlier._replace(time=None).encode() != event._replace(time=None).encode():
                raise ContractError("id_reused", f"id: {event.id!r} has already been used for a different message")
        except ContractError as error:
            hint = "" if events or (line[0] == "{" and line[-1] == "}") else _NOT_LINES
            raise BadFile.at(f"{path}, {unit} {number}", f"{error}{hint}", field=error.at_fault) from None
        if not events and event.source == CALENDAR:  # it is an export
            max_bytes = MAX_ENTRY_BYTES
        events.append(event)
    source = _source_of(event.encode() for event in events) if unsourced else ""
    for index in unsourced:
        events[index] = events[index]._replace(source=source)
    return events
