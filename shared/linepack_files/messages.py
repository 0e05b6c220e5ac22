"""Files of messages, as JSON Lines."""

from collections.abc import Iterable
from hashlib import blake2b
from pathlib import Path

from linepack_contracts.envelope import MAX_BYTES, ContractError, Event, read_event, read_json
from linepack_files.faults import BadFile
from linepack_files.text import decode, read_bytes
from linepack_machine.records import CALENDAR, MAX_ENTRY_BYTES

_UNNAMED = "unnamed"
_CONVERT = "`linepack convert TYPE FILE` turns a table into messages."
_NOT_LINES = f". Each line must be one whole message. {_CONVERT}"


def file_source(events: Iterable[Event]) -> str:
    """A hash of the messages and not of the bytes, so that a file has the same source however it was saved."""
    digest = blake2b(digest_size=12)
    for event in events:
        digest.update(event.encode())
    return f"file:{digest.hexdigest()}"


def read_text(path: Path, encoding: str | None = None) -> str:
    raw = read_bytes(path)
    if raw.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        raise BadFile(f"{path}: this is a workbook, not JSON Lines. {_CONVERT}")
    return decode(path, raw, encoding)


def read_messages(path: Path, *, timed: bool, encoding: str | None = None) -> list[Event]:
    return parse_messages(path, read_text(path, encoding), timed=timed)


def parse_messages(path: Path, text: str, *, timed: bool) -> list[Event]:
    """Reads the whole file, or stops at its first fault. `timed` messages need times that never run backwards."""
    events: list[Event] = []
    lines, unsourced = [], []
    for number, line in enumerate(text.split("\n"), start=1):
        if not (line := line.lstrip("\ufeff").strip()):
            continue
        try:
            exported = bool(events) and events[0].source == CALENDAR
            envelope = read_json(line.encode(), MAX_ENTRY_BYTES if exported else MAX_BYTES)
            if "source" not in envelope:
                unsourced.append(len(events))
            if type(envelope.get("id")) is int:
                envelope["id"] = str(envelope["id"])
            event = read_event({"specversion": "1.0", "source": _UNNAMED, "id": str(len(events) + 1), **envelope})
            if timed:
                _require_in_order(event, events[-1] if events else None)
        except ContractError as error:
            hint = "" if events or (line[0] == "{" and line[-1] == "}") else _NOT_LINES
            raise BadFile(f"{path}, line {number}: {error}{hint}") from None
        events.append(event)
        lines.append(number)
    source = file_source(events) if unsourced else ""
    for index in unsourced:
        events[index] = events[index]._replace(source=source)
    _require_distinct_ids(path, events, lines)
    return events


def _require_in_order(event: Event, previous: Event | None) -> None:
    if event.time is None:
        raise ContractError("bad_envelope", "time: is required, as the time of receipt")
    if previous and previous.time and event.time < previous.time:
        before = previous.time.isoformat()
        raise ContractError("bad_envelope", f"time: runs backwards, from {before} to {event.time.isoformat()}")


def _require_distinct_ids(path: Path, events: list[Event], lines: list[int]) -> None:
    first: dict[tuple[str, str, str], Event] = {}
    for event, number in zip(events, lines, strict=True):
        earlier = first.setdefault((event.data.topic, event.source, event.id), event)
        if earlier is not event and earlier._replace(time=None).encode() != event._replace(time=None).encode():
            raise BadFile(f"{path}, line {number}: id: {event.id!r} has already been used for a different message")
