"""Messages for a market: from a file, a table, a frame or a list."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias, overload

from linepack.api import values
from linepack.api.display import SHOWN, Displayed, Line, View, counted
from linepack.api.values import DataFrame, Layout, Table, as_instant, as_json, public_call
from linepack.errors import BadInput
from linepack_contracts.envelope import Event, encode_data
from linepack_contracts.values import write_instant
from linepack_domain.basis import show_time
from linepack_files.messages import parse_messages, read_messages
from linepack_files.tables import read_table

# A JSON Lines file's path, or what its lines would hold.
Journal: TypeAlias = "str | PathLike[str] | DataFrame | Iterable[Event | Mapping[str, Any]]"
_ATTRIBUTES = ("specversion", "source", "id", "type", "time")
_NAME = "messages"


def _described(event: Event) -> str:
    received = f"{show_time(event.time)}: " if event.time else ""
    return f"{received}{event.data.type} {encode_data(event.data).decode()[:300]}"


class Messages(Displayed, Sequence[Event]):
    """Each has a `source`, an `id`, its `data` and perhaps a `time`. `receipt` says what was read from a table."""

    notes: list[str]
    receipt: list[str]

    def __init__(self, events: Iterable[Event], receipt: Iterable[str] = ()) -> None:
        self._events = list(events)
        self.notes = []
        self.receipt = list(receipt)

    def __len__(self) -> int:
        return len(self._events)

    @overload
    def __getitem__(self, index: int) -> Event: ...
    @overload
    def __getitem__(self, index: slice) -> "Messages": ...
    def __getitem__(self, index: int | slice) -> "Event | Messages":
        return Messages(self._events[index]) if isinstance(index, slice) else self._events[index]

    def to_jsonl(self) -> bytes:
        """A file of messages, for `linepack replay` or `linepack publish`."""
        return b"".join(event.encode() + b"\n" for event in self._events)

    def _view(self) -> View:
        lines = [Line(_described(event)) for event in self._events[:SHOWN]]
        return View(counted(len(self), "message"), self.receipt, lines, len(self))


def convert(message_type: str, table: Table, *, layout: Layout | None = None) -> Messages:
    """A table's rows as messages of one type, such as "flows.reported". A table that is in any doubt is refused."""
    with public_call():
        messages = read_table(values.as_source(table, "table"), str(message_type), values.as_layout(layout))
        return Messages(messages, messages.receipt)


def _envelope(message: object) -> dict[str, Any]:
    """In a message with no `data`, such as a frame's row, the fields stand beside the attributes."""
    if isinstance(message, Event):
        message = {**message._asdict(), "type": getattr(message.data, "type", None)}
    if not isinstance(message, Mapping):
        raise BadInput(f"must be a dict or an Event, not {type(message).__name__}", _NAME)
    attributes = {name: message[name] for name in _ATTRIBUTES if message.get(name) is not None}
    # pandas reads "1.0" as a number.
    if str(attributes.get("specversion")) in ("1", "1.0"):
        attributes["specversion"] = "1.0"
    if "time" in attributes:
        attributes["time"] = write_instant(as_instant(attributes["time"], "time"))
    fields = message.get("data", {name: value for name, value in message.items() if name not in _ATTRIBUTES})
    return {**as_json(attributes), "data": as_json(fields)}


def _lines(messages: Iterable[object]) -> Iterator[str]:
    for number, message in enumerate(messages, start=1):
        try:
            yield json.dumps(_envelope(message), separators=(",", ":"))
        except BadInput as error:
            raise BadInput(f"{_NAME}, item {number}: {error}", error.field) from None


def as_messages(given: Journal, *, timed: bool, encoding: str | None = None) -> list[Event]:
    """Messages in memory are read as the lines of a file, so that they meet the same checks and get the same ids."""
    if isinstance(given, str | PathLike):
        return read_messages(Path(given), timed=timed, encoding=encoding)
    if isinstance(given, Mapping | Event | bytes) or not isinstance(given, Iterable):
        raise BadInput(f"{_NAME}: must be a path, a list or a DataFrame, not {type(given).__name__}", _NAME)
    text = "\n".join(_lines(values.records_of(given) if values.is_frame(given) else given))
    return parse_messages(_NAME, text, timed=timed, unit="item")
